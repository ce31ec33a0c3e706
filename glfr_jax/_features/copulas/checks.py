"""How strong the dependence of pairs is, whether there is any, and which copula fits best."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtrc, expit

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.experiment import Resamples, child_ids
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of, value_of
from glfr_jax._features.copulas.axis import DEPENDENCE
from glfr_jax._features.copulas.catalogue import COPULAS, Copula, copula_of
from glfr_jax._features.copulas.dependence import CopulaDependence
from glfr_jax._intervals.hypothesis import HypothesisTest
from glfr_jax._intervals.interval import Interval
from glfr_jax._intervals.request import share_beyond
from glfr_jax._methods.single import parameter_interval
from glfr_jax._model.editing import with_dependence
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.errors import FitError, one_of, whole_number
from glfr_jax._runtime.progress import progress_bar
from glfr_jax._runtime.types import Lanes

if TYPE_CHECKING:
    import pandas as pd


def _own_copula(fit: BlockFit) -> Copula:
    if not (copula := copula_of(fit.structure)):
        raise ValueError('This model has no copula. Fit one with copula="gaussian".')
    return copula


def _refitted(fit: BlockFit, copula: Copula | None, estimator: str) -> BlockFit:
    """Return the fit of the same pairs under another copula, or under none."""
    if not fit.structure.joint:
        raise ValueError("This needs a fit to pairs, of a model with a copula.")
    model = with_dependence(fit.experiment.model, CopulaDependence(copula) if copula else None)
    return BlockFit.of(replace(fit.experiment, model=model, estimator=estimator), fit.data)


def kendall_tau(fit: BlockFit) -> float:
    return _own_copula(fit).tau(fit.params[DEPENDENCE].item())


def kendall_tau_interval(fit: BlockFit, method: str, level: float, side: str) -> Interval:
    """Return the interval for the copula's parameter, carried over to Kendall's tau."""
    copula = _own_copula(fit)
    if DEPENDENCE not in fit.structure.free:
        raise ValueError("The model fixes the dependence, so that has no interval.")
    low, high = map(copula.tau, parameter_interval(fit, DEPENDENCE, method, level, side))
    return Interval(low, high, math.nan, math.nan, method, level, side, of="Kendall's tau")


def independence_test(
    fit: BlockFit, method: str, resamples: int, seed: int, progress: bool | None
) -> HypothesisTest:
    """Test the model without its copula against that with it, by their likelihood ratio."""
    method = one_of("method", method, ("bootstrap", "chi_square"))
    wide = _refitted(fit, _own_copula(fit), "mle")
    narrow = _refitted(fit, None, "mle").seeded(whole_number("seed", seed, 0))

    def deviance(own: BlockFit) -> Lanes:
        other = BlockFit.of(replace(wide.experiment, driver=own.driver), own.data)
        gain = np.asarray(other.maximum.log_likelihood) - np.asarray(own.maximum.log_likelihood)
        return np.where(other.ok & own.ok, np.maximum(2 * gain, 0), np.nan)

    def statistic(new: Resamples) -> Lanes:
        return deviance(narrow.refit(new))

    observed = deviance(narrow)
    if np.isnan(observed).item():
        raise FitError("The model has no estimate without its copula, so there is no test.")
    p_value = chdtrc(1, observed)
    if method == "bootstrap":
        ids = child_ids(narrow.ids, whole_number("resamples", resamples))
        with progress_bar(progress, "independence", resamples, "fits") as bar:
            drawn = narrow.experiment.resample(narrow.params, ids, statistic, bar.update)
        p_value = share_beyond(drawn, observed)
    return HypothesisTest("independence", observed.item(), p_value.item(), method)


def copula_table(fit: PointEstimates) -> "pd.DataFrame":
    """Return a row for each copula and one for independence, with the best AIC first."""
    import pandas as pd

    def row(copula: Copula | None) -> dict[str, float]:
        lane = _refitted(lane_of(fit), copula, fit.estimator if copula else "mle")
        if not lane.ok.item():
            return {}
        found = PointEstimates(lane, fit._samples)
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
    weights = np.exp((table["aic"].min() - table["aic"]) / 2)  # Akaike's
    return table.assign(weight=weights / weights.sum()).sort_values("aic", kind="stable")
