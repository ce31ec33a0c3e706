"""This module gives the exact sampling theory of the MLE and the UMVUE, as functions of the true
R_{s,k}."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from glfr_jax._intervals import unbiased
from glfr_jax._intervals.f_pivot import f_shapes, log_gamma_ratio_density, log_gamma_ratio_quantile
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.sides import by_variable
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.errors import probability
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.designs.complete import as_plan
from glfr_jax._samples.plan import Plan

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_PANELS = 64


class ExactTheory:
    """This gives exact properties of the estimates of R_{s,k}.

    Parameters
    ----------
    model
        The families, and what they share.
    strength, stress
        Sizes or plans.
    s, k
        Which reliability: see `gj.reliability`.

    Raises
    ------
    ValueError
        Where there is no exact interval.

    Examples
    --------
    >>> plan = gj.plans.RecordRankedSet(3)
    >>> theory = gj.ExactTheory(gj.Model("exponential"), strength=plan, stress=plan)
    >>> round(float(theory.mle_mse(0.5)), 5)
    0.01923
    """

    def __init__(
        self, model: BaseModel, *, strength: int | Plan, stress: int | Plan, s: int = 1, k: int = 1
    ) -> None:
        self._quantity = Reliability.of(s, k).under(structure_of(model))
        self._plans = by_variable(model, strength, stress, as_plan)
        unbiased.counts_for(self._quantity, self._plans, "exact theory")
        self._shapes = f_shapes(self._quantity, self._plans)
        self._centre = np.log(self._shapes[0] / self._shapes[1])

    def _effect(self, reliability: float) -> float:
        """Return the effect at which R_{s,k} has this value."""
        odds = logit(probability("reliability", reliability))
        return self._quantity.effect_at(odds)

    @in_float64
    def _expect(
        self,
        reliability: ArrayLike,
        function: Callable[[float, HostArray], HostArray],
        kinks: ArrayLike = (),
    ) -> HostArray:
        """Return the mean of function(R, v) at each true R, where v is log(G_top / G_bottom) plus
        the true effect. The function may have `kinks` at some values of v."""
        # Gauss's rule is taken on panels that end at the kinks, and cover all but 1e-22 of each
        # tail.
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

    def _mle_error(self, true: float, v: HostArray) -> HostArray:
        """Return the MLE less the true value, computed in the smaller tail to keep its digits."""
        odds = np.asarray(self._quantity.value_of(v - self._centre))
        return expit(odds) - true if true < 0.5 else (1 - true) - expit(-odds)

    def mle_bias(self, reliability: ArrayLike) -> HostArray:
        """Return the bias of the MLE.

        Parameters
        ----------
        reliability
            The true R_{s,k}, as a number or an array.

        Returns
        -------
        :
            One for each true value.

        Raises
        ------
        ValueError
            Unless it lies between 0 and 1.
        """
        return self._expect(reliability, self._mle_error)

    def mle_mse(self, reliability: ArrayLike) -> HostArray:
        """Return the mean squared error of the MLE.

        Parameters
        ----------
        reliability
            The true R_{s,k}, as a number or an array.

        Returns
        -------
        :
            One for each true value.

        Raises
        ------
        ValueError
            Unless it lies between 0 and 1.
        """
        return self._expect(reliability, lambda true, v: self._mle_error(true, v) ** 2)

    def umvue_variance(self, reliability: ArrayLike) -> HostArray:
        """Return the variance of the UMVUE.

        Parameters
        ----------
        reliability
            The true R_{s,k}, as a number or an array.

        Returns
        -------
        :
            One for each true value.

        Raises
        ------
        ValueError
            Unless it lies between 0 and 1.
        """
        series = unbiased.float_series(self._quantity, self._plans)
        assert self._quantity.ratio is not None
        sign = -self._quantity.ratio.sign

        def squared_error(true: float, v: HostArray) -> HostArray:
            estimate = unbiased.from_exposures(self._quantity.structure, series, sign * v)
            return (np.asarray(estimate) - true) ** 2

        return self._expect(reliability, squared_error, sign * np.log(series.j))

    @in_float64
    def mle_density(self, estimate: ArrayLike, reliability: ArrayLike) -> HostArray:
        """Return the density of the MLE.

        Parameters
        ----------
        estimate
            The values of the MLE at which to take the density.
        reliability
            The true R_{s,k}, as a number or an array.

        Returns
        -------
        :
            The two arguments broadcast.

        Raises
        ------
        ValueError
            Unless it lies between 0 and 1.
        """

        def one(value: float, true: float) -> float:
            if value <= 0 or value >= 1:
                return 0.0
            effect = self._effect(value)
            _, slopes = self._quantity.value_and_slope(np.array([effect]))
            v = effect - self._effect(true) + self._centre
            density = np.exp(log_gamma_ratio_density(*self._shapes, v))
            # The divisor is the derivative of R by the effect.
            return float(density / (float(slopes[0]) * value * (1 - value)))

        return np.vectorize(one, otypes=[float])(estimate, reliability)[()]
