"""What each failure mode costs one component."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from glfr_jax._estimation.point_estimates import PointEstimates, lane_of, value_of
from glfr_jax._features.modes.likelihood import failures_by
from glfr_jax._features.modes.sample import modes_of
from glfr_jax._features.modes.shares import mode_shares
from glfr_jax._features.modes.system import Without
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.lanes import take
from glfr_jax._runtime.result import Table, show_odds
from glfr_jax._runtime.settings import in_float64

if TYPE_CHECKING:
    import pandas as pd

_LEAST_LOG_FAILURE = -1e4


class _ModeCost(NamedTuple):
    mode: str
    failures: float
    """So many units failed by it in the test."""
    share: float
    """This is its share of the failures under the stress."""
    odds_without: float
    """These are the log-odds of R if no unit could fail by it."""


def _can_remove_a_mode(fit: PointEstimates) -> bool:
    structure = lane_of(fit).structure
    return not structure.why_not_with("system", Without.__name__, structure.names[:1])


@in_float64
def _costs(fit: PointEstimates, safety_factor: float) -> list[_ModeCost]:
    lane = lane_of(fit)
    structure, strength = lane.structure, lane.structure.sampled[0]
    modes = modes_of(strength.family)
    if not modes or strength.side != "strength":
        raise ValueError('This model has no modes. Fit one with modes=("bond", "wire").')
    log_failure = log_expit(-value_of(fit, Reliability.of(safety_factor=safety_factor)))
    found = mode_shares(
        structure,
        {variable.name: variable.conditions for variable in structure.variables},
        lane.params,
        np.full(1, float(safety_factor)),
        np.maximum([log_failure], _LEAST_LOG_FAILURE),
    )
    shares = np.asarray(found)[0] if log_failure > -np.inf else np.full(len(modes), np.nan)

    def odds_without(mode: str) -> float:
        if not _can_remove_a_mode(fit):
            return np.nan
        return value_of(fit, Reliability(Without(mode), safety_factor))

    terms = take(lane.data[0], 0)
    return [
        _ModeCost(mode, float(failures_by(terms, i).sum()), float(shares[i]), odds_without(mode))
        for i, mode in enumerate(modes)
    ]


def modes_table(fit: PointEstimates) -> Table:
    """Return the costs in words, for a summary."""
    head = "mode", "failures in the test", "share of the failures in service", "R without it"
    rows = [
        (each.mode, f"{each.failures:.0f}", f"{each.share:.3g}", show_odds(each.odds_without))
        for each in _costs(fit, 1.0)
    ]
    if _can_remove_a_mode(fit):
        return [head, *rows]
    return [row[:-1] for row in (head, *rows)]


def modes_frame(fit: PointEstimates, safety_factor: float) -> "pd.DataFrame":
    """Return the costs as numbers."""
    import pandas as pd

    modes, failures, shares, odds = map(np.array, zip(*_costs(fit, safety_factor), strict=True))
    columns = {
        "failures": failures.astype(int),
        "share": shares,
        "reliability_without": expit(odds),
        "failure_probability_without": expit(-odds),
    }
    return pd.DataFrame(columns, pd.Index(modes, name="mode"))
