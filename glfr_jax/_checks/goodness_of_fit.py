"""Goodness-of-fit tests, with p-values by parametric bootstrap."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array

from glfr_jax._checks.empirical import STATISTICS, Steps, statistics_of, steps_of
from glfr_jax._core.compilation import kernel
from glfr_jax._core.errors import whole_number
from glfr_jax._core.lanes import to_host
from glfr_jax._core.progress import progress_bar
from glfr_jax._estimation.engine import Advance, Fitted, child_ids
from glfr_jax._intervals.hypothesis import share_beyond
from glfr_jax._intervals.interval import failure_note
from glfr_jax._model.likelihood import Data
from glfr_jax._model.model import Structure
from glfr_jax._samples import plans
from glfr_jax._samples.pair import SIDES

if TYPE_CHECKING:
    import pandas as pd

_ANDERSON_DARLING = STATISTICS.index("anderson_darling")
_WORTH_TESTING = 1.0
_CLEAR_MISFIT = 0.005
_HUGE, _TOO_HUGE = 20_000, 200_000
# One statistic in 1,000 exceeds this if the parameters are known, and fewer if they were estimated.
_RARE_IF_KNOWN = 6.0


def _log_tails(structure: Structure, params: Mapping[str, Array], data: Data) -> Any:
    return [
        (
            side.law.log_cdf(side.local(params), terms.at),
            side.law.log_survival(side.local(params), terms.at),
        )
        for side, terms in zip(structure.sides, data, strict=True)
    ]


def steps_by_side(fitted: Fitted) -> list[Steps]:
    tails = to_host(kernel(_log_tails)(fitted.structure, fitted.params, fitted.data))
    return [steps_of(terms, *both) for terms, both in zip(to_host(fitted.data), tails, strict=True)]


def _statistics(fitted: Fitted) -> Any:
    """Of the shape (lanes, sides, statistics), and NaN where the fit failed."""
    with np.errstate(all="ignore"):
        values = np.stack([statistics_of(steps) for steps in steps_by_side(fitted)], axis=1)
    return np.where(fitted.ok[:, None, None], values, np.nan)


def _resampled(fitted: Fitted, resamples: int, advance: Advance = None) -> Any:
    """The statistics of new samples, along the last axis."""

    def statistic(data: Data, ids: Any, _: Any) -> Any:
        return _statistics(fitted.setting.fit(data, ids))

    ids = child_ids(fitted.ids, resamples)
    return np.moveaxis(fitted.setting.resample(fitted.params, ids, statistic, advance)[0], 0, -1)


def goodness_of_fit(fitted: Fitted, resamples: int, progress: bool | None) -> "pd.DataFrame":
    import pandas as pd
    from scipy.stats import kstwo

    observed, resamples = _statistics(fitted)[0], whole_number("resamples", resamples)
    with progress_bar(progress, "goodness of fit", resamples, "fits") as bar:
        resampled = _resampled(fitted, resamples, bar.update).reshape(observed.size, -1)
    p_values, failed = share_beyond(resampled, observed.ravel()), int(np.isnan(resampled[0]).sum())
    failure_note(failed, resamples)
    naive = np.full(observed.shape, np.nan)
    for side, plan in enumerate(fitted.setting.plans):
        if isinstance(plan, plans.Complete | plans.Records | plans.RecordRankedSet):
            naive[side, 0] = kstwo.sf(observed[side, 0], plan.n)
    columns = {"statistic": observed, "p_value": p_values, "p_value_if_parameters_known": naive}
    index = pd.MultiIndex.from_product([SIDES, STATISTICS], names=["side", "test"])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    return table.assign(failed_resamples=failed)


def misfit_notes(fitted: Fitted) -> list[str]:
    """For each side that the model clearly does not fit. Only a large statistic is worth the
    bootstrap, so a model that fits costs almost nothing."""
    observed = _statistics(fitted)[0, :, _ANDERSON_DARLING]
    if not (observed > _WORTH_TESTING).any():
        return []
    rows = sum(plans.drawn_sizes(fitted.setting.plans))
    if rows > _TOO_HUGE:
        clear = observed > _RARE_IF_KNOWN
    elif rows > _HUGE:  # few resamples, which the statistic must then exceed by far
        clear = observed > 2 * np.fmax.reduce(_resampled(fitted, 19)[:, _ANDERSON_DARLING], -1)
    else:
        resampled = _resampled(fitted, 399)[:, _ANDERSON_DARLING]
        clear = share_beyond(resampled, observed) <= _CLEAR_MISFIT
    sides = zip(SIDES, fitted.structure.sides, observed, clear, strict=True)
    return [
        f"Warning: {side.law.name} clearly does not fit the {label} (Anderson-Darling statistic "
        f"{statistic:.3g}), so R and its interval may be far off. Compare other families."
        for label, side, statistic, is_clear in sides
        if is_clear
    ]
