"""What a fit to pairs can say of their dependence."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtrc, expit

from glfr_jax._distributions.copulas import COPULAS, Copula
from glfr_jax._distributions.coupled import DEPENDENCE
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.experiment import Resamples, child_ids
from glfr_jax._estimation.point_estimates import PointEstimates, value_of
from glfr_jax._intervals.hypothesis import HypothesisTest
from glfr_jax._intervals.interval import Interval
from glfr_jax._intervals.request import share_beyond
from glfr_jax._methods.single import parameter_interval
from glfr_jax._model.model import with_copula
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._results.design_values import DesignValues
from glfr_jax._runtime.errors import FitError, one_of, whole_number
from glfr_jax._runtime.progress import progress_bar
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import Lanes
from glfr_jax._samples.given import as_sample

if TYPE_CHECKING:
    import pandas as pd


class Dependence(DesignValues):
    @property
    def _copula(self) -> Copula:
        if not (copula := self._lane.structure.copula):
            raise ValueError('This model has no copula. Fit one with copula="gaussian".')
        return copula

    def _under(self, copula: Copula | None, estimator: str) -> BlockFit:
        lane = self._lane
        if not lane.structure.is_paired:
            raise ValueError("This needs a fit to pairs, of a model with a copula.")
        model = with_copula(lane.experiment.model, copula)
        return BlockFit.of(replace(lane.experiment, model=model, estimator=estimator), lane.data)

    def kendall_tau(self) -> float:
        """Kendall's rank correlation of the strength and the stress, under the fitted copula.

        Returns
        -------
        :
            From -1 to 1.

        Raises
        ------
        ValueError
            If the model has no copula.
        """
        return self._copula.tau(self.params[DEPENDENCE])

    @in_float64
    def kendall_tau_interval(
        self, method: str = "profile", level: float = 0.95, side: str = "two-sided"
    ) -> Interval:
        """A confidence interval for `kendall_tau`.

        Parameters
        ----------
        method, level, side
            See `Fit.parameter_interval`.

        Returns
        -------
        :
            That for the copula's parameter, transformed.

        Raises
        ------
        ValueError
            If the model has no copula, or fixes it.
        """
        if self._copula and DEPENDENCE not in self.free_parameters:
            raise ValueError("The model fixes the dependence, so that has no interval.")
        low, high = map(
            self._copula.tau, parameter_interval(self._lane, DEPENDENCE, method, level, side)
        )
        return Interval(low, high, math.nan, math.nan, method, level, side, of="Kendall's tau")

    @in_float64
    def test_independence(
        self,
        *,
        method: str = "bootstrap",
        resamples: int = 999,
        seed: int = 0,
        progress: bool | None = None,
    ) -> HypothesisTest:
        """The likelihood-ratio test of whether the strength and the stress are independent.

        Parameters
        ----------
        method
            "bootstrap", or "chi_square", which is too bold with few pairs, and for the Clayton and
            Gumbel copulas with any number.
        resamples
            For the bootstrap.
        seed
            The same seed gives the same result.
        progress
            Whether to show a bar. By default a terminal or a notebook does, after a few seconds.

        Returns
        -------
        :
            A small p-value shows that they are dependent.

        Raises
        ------
        ValueError
            If the model has no copula.
        FitError
            If a margin has no estimate by itself.
        """
        method, wide = (
            one_of("method", method, ("bootstrap", "chi_square")),
            self._under(self._copula, "mle"),
        )
        narrow = self._under(None, "mle").seeded(whole_number("seed", seed, 0))

        def deviance(own: BlockFit) -> Lanes:
            other = BlockFit.of(replace(wide.experiment, driver=own.driver), own.data)
            gain = np.asarray(other.maximum.log_likelihood) - np.asarray(own.maximum.log_likelihood)
            return np.where(other.ok & own.ok, np.maximum(2 * gain, 0), np.nan)

        def statistic(new: Resamples) -> Lanes:
            return deviance(narrow.refit(new))

        if np.isnan(observed := deviance(narrow)).item():
            raise FitError("The model has no estimate without its copula, so there is no test.")
        p_value = chdtrc(1, observed)
        if method == "bootstrap":
            ids = child_ids(narrow.ids, whole_number("resamples", resamples))
            with progress_bar(progress, "independence", resamples, "fits") as bar:
                drawn = narrow.experiment.resample(narrow.params, ids, statistic, bar.update)
            p_value = share_beyond(drawn, observed)
        return HypothesisTest("independence", observed.item(), p_value.item(), method)

    @in_float64
    def compare_copulas(self) -> "pd.DataFrame":
        """Every copula, and none, with this model's families.

        Returns
        -------
        :
            The best `aic` first, with Akaike's `weight`, `dependence`, `kendall_tau` and the
            `failure_probability` of one component. One that has no estimate comes last.

        Raises
        ------
        ValueError
            If this is not a fit to pairs.
        """
        import pandas as pd

        def row(copula: Copula | None) -> dict[str, float]:
            lane = self._under(copula, self.estimator if copula else "mle")
            if not lane.ok.item():
                return {}
            found = PointEstimates(lane, [as_sample(each) for each in (self.strength, self.stress)])  # type: ignore[arg-type]
            theta = found.params.get(DEPENDENCE, math.nan)
            odds = math.nan if lane.structure.lacking() else value_of(found, Reliability.of())
            return {
                "dependence": theta,
                "kendall_tau": copula.tau(theta) if copula else 0.0,
                "log_likelihood": found.log_likelihood,
                "aic": found.aic,
                "failure_probability": float(expit(-odds)),
            }

        choices = {**COPULAS, "independent": None}
        table = pd.DataFrame(map(row, choices.values()), pd.Index(choices, name="copula"))
        odds = np.exp((table["aic"].min() - table["aic"]) / 2)
        return table.assign(weight=odds / odds.sum()).sort_values("aic", kind="stable")
