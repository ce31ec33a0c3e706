"""What a fit can say of its failure modes, or of the components of a mixture."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit, log_expit

from glfr_jax._checks.components import components_test, unobserved
from glfr_jax._checks.mode_shares import mode_shares
from glfr_jax._distributions.weakest import MODE
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of, value_of
from glfr_jax._intervals.hypothesis import HypothesisTest
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._quantities.systems import Without
from glfr_jax._results.design_values import DesignValues
from glfr_jax._runtime.errors import exactly_one_of, whole_number
from glfr_jax._runtime.lanes import take
from glfr_jax._runtime.progress import progress_bar
from glfr_jax._runtime.result import Table, show_odds
from glfr_jax._runtime.settings import in_float64

if TYPE_CHECKING:
    import pandas as pd


@in_float64
def _modes(fit: PointEstimates, safety_factor: float) -> list[tuple[str, float, float, float]]:
    """For each: its failures in the test, its share at the load, and the log-odds without it."""
    lane, question = lane_of(fit), Reliability.of(safety_factor=safety_factor)
    variable = lane.structure.sampled[0]
    if not variable.law.modes or variable.side != "strength":
        raise ValueError('This model has no modes. Fit one with modes=("bond", "wire").')
    terms, log_failure = take(lane.data[0], 0), log_expit(-value_of(fit, question))
    given = lane.params, np.full(1, float(safety_factor)), np.maximum([log_failure], -1e4)
    assert terms.columns is not None
    return [
        (
            mode,
            float(terms.exact @ (terms.columns[MODE] == number)),
            float(share) if log_failure > -np.inf else np.nan,
            np.nan
            if lane.structure.copula
            else value_of(fit, Reliability(Without(mode), safety_factor)),
        )
        for number, (mode, share) in enumerate(
            zip(variable.law.modes, np.asarray(mode_shares(lane.structure, *given))[0], strict=True)
        )
    ]


def modes_table(fit: PointEstimates, safety_factor: float) -> Table:
    head = "mode", "failures in the test", "share of the failures in service", "R without it"
    rows = _modes(fit, safety_factor)
    table = [
        head,
        *((m, f"{n:.0f}", f"{share:.3g}", show_odds(odds)) for m, n, share, odds in rows),
    ]
    return [row[:-1] for row in table] if lane_of(fit).structure.copula else table


class Components(DesignValues):
    def modes(self, *, safety_factor: float = 1.0) -> "pd.DataFrame":
        """What each failure mode costs one component.

        Parameters
        ----------
        safety_factor
            See `gj.reliability`.

        Returns
        -------
        :
            For each mode: its `failures` in the test; its `share` of those under the stress; and
            the `reliability_without` it, with the `failure_probability_without` it. For a bound on
            that, give `gj.systems.Without(mode)` to `Fit.interval`.
            With a copula those two are NaN.

        Raises
        ------
        ValueError
            If the model has no modes, or no stress.
        """
        import pandas as pd

        modes, failures, shares, odds = map(
            np.array, zip(*_modes(self, safety_factor), strict=True)
        )
        columns = {"failures": failures.astype(int), "share": shares}
        columns |= {"reliability_without": expit(odds), "failure_probability_without": expit(-odds)}
        return pd.DataFrame(columns, pd.Index(modes, name="mode"))

    @in_float64
    def test_components(
        self,
        of: str | None = None,
        *,
        resamples: int = 199,
        seed: int = 0,
        progress: bool | None = None,
    ) -> HypothesisTest:
        """Test a `mixture` or a `weakest` against the best law with one component fewer.

        The likelihood ratio is not chi-square there, so it is bootstrapped (McLachlan).

        Parameters
        ----------
        of
            The group. By default the first with such a family.
        resamples
            For the bootstrap.
        seed
            The same seed gives the same result.
        progress
            Whether to show a bar. By default a terminal or a notebook does, after a few seconds.

        Returns
        -------
        :
            A small p-value shows that the extra component is needed.

        Raises
        ------
        ValueError
            If the model has no such family.
        """
        structure = self._lane.structure
        if not (names := [variable.name for variable in structure.sampled if unobserved(variable)]):
            raise ValueError('This model has no family such as "mixture(weibull, weibull)".')
        variable = structure.named(exactly_one_of("group with components", of or names[0], names))
        with progress_bar(
            progress, "components", whole_number("resamples", resamples), "fits"
        ) as bar:
            return components_test(self._seeded(seed), variable, resamples, bar.update)
