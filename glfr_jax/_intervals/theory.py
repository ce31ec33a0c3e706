"""The exact sampling theory of the MLE and the UMVUE, as functions of the true R_{s,k}."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from scipy.special import betaln, expit, logit

from glfr_jax._core.compilation import compiled
from glfr_jax._core.errors import probability
from glfr_jax._core.lanes import in_float64
from glfr_jax._intervals import unbiased
from glfr_jax._intervals.closed_form import f_shapes, log_gamma_ratio_quantile
from glfr_jax._model.effects import effect_at, odds_of
from glfr_jax._model.model import Model, Structure, structure_of
from glfr_jax._model.system import System, system_of
from glfr_jax._samples.plans import Plan, as_plan

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_PANELS = 64


def log_gamma_ratio_density(top: Any, bottom: Any, value: Any) -> Any:
    """The log-density of log(G_top / G_bottom)."""
    return -top * np.logaddexp(0, -value) - bottom * np.logaddexp(0, value) - betaln(top, bottom)


@compiled
def odds_and_slope(structure: Structure, system: System, effect: jax.Array) -> Any:
    return jax.jvp(lambda e: odds_of(structure, system, e), (effect,), (0 * effect + 1,))


class ExactTheory:
    """Exact properties of the estimates of R_{s,k}, for a model and plans with an F pivot.

    Each method takes the true R_{s,k}, as a number or an array.

    >>> plan = gj.plans.RecordRankedSet(3)
    >>> theory = gj.ExactTheory(gj.Model("exponential"), strength=plan, stress=plan)
    >>> round(float(theory.mle_mse(0.5)), 5)
    0.01923
    """

    def __init__(
        self, model: Model, *, strength: int | Plan, stress: int | Plan, s: int = 1, k: int = 1
    ) -> None:
        self._structure, self._system = structure_of(model), system_of(s, k)
        self._plans = as_plan(strength), as_plan(stress)
        unbiased.counts_for(self._structure, self._plans, self._system, "exact theory")
        self._shapes = f_shapes(self._structure, self._plans)
        self._centre = np.log(self._shapes[0] / self._shapes[1])

    def _effect(self, reliability: float) -> float:
        odds = logit(probability("reliability", reliability))
        return effect_at(self._structure, self._system, odds)

    @in_float64
    def _expect(self, reliability: Any, function: Callable[..., Any], kinks: Any = ()) -> Any:
        """E function(R, v), where v = log(G_top / G_bottom) + the true effect."""
        top, bottom = self._shapes
        low = log_gamma_ratio_quantile(top, bottom, 1e-22)
        high = -log_gamma_ratio_quantile(bottom, top, 1e-22)

        def one(true: float) -> float:
            effect = self._effect(true)
            ends = np.append(np.linspace(low, high, _PANELS), np.subtract(kinks, effect))
            ends = np.sort(np.clip(ends, low, high))
            half = np.diff(ends)[:, None] / 2
            v = ends[:-1, None] + half * (_NODES + 1)
            weights = half * _WEIGHTS * np.exp(log_gamma_ratio_density(top, bottom, v))
            return float((weights * function(true, v + effect)).sum())

        return np.vectorize(one, otypes=[float])(reliability)[()]

    def _mle_error(self, true: float, v: Any) -> Any:
        odds = np.asarray(odds_of(self._structure, self._system, v - self._centre))
        return expit(odds) - true if true < 0.5 else (1 - true) - expit(-odds)

    def mle_bias(self, reliability: Any) -> Any:
        return self._expect(reliability, self._mle_error)

    def mle_mse(self, reliability: Any) -> Any:
        return self._expect(reliability, lambda true, v: self._mle_error(true, v) ** 2)

    def umvue_variance(self, reliability: Any) -> Any:
        series = unbiased.float_series(self._structure, self._plans, self._system)
        assert self._structure.ratio is not None
        sign = -1 if self._structure.ratio.kind == "reversed" else 1

        def squared_error(true: float, v: Any) -> Any:
            return (
                np.asarray(unbiased.from_exposures(self._structure, series, sign * v)) - true
            ) ** 2

        return self._expect(reliability, squared_error, sign * np.log(series.j))

    @in_float64
    def mle_density(self, estimate: Any, reliability: Any) -> Any:
        """The density of the MLE at `estimate`."""

        def one(value: float, true: float) -> float:
            if value <= 0 or value >= 1:
                return 0.0
            effect = self._effect(value)
            slope = odds_and_slope(self._structure, self._system, np.array([effect]))[1][0]
            v = effect - self._effect(true) + self._centre
            density = np.exp(log_gamma_ratio_density(*self._shapes, v))
            return float(density / (float(slope) * value * (1 - value)))

        return np.vectorize(one, otypes=[float])(estimate, reliability)[()]
