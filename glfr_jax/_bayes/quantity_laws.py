"""These classes give a quantity's posterior, from draws or in closed form, for many lanes."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import betainc, expit, logsumexp, polygamma

from glfr_jax._bayes.conjugate import Gammas
from glfr_jax._bayes.tail import Weighted
from glfr_jax._intervals.f_pivot import log_gamma_ratio_density, log_gamma_ratio_quantile
from glfr_jax._intervals.request import quantile
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._quantities.scales import WorkingScale
from glfr_jax._runtime.once import once
from glfr_jax._runtime.types import Lanes

_GOLDEN = (math.sqrt(5) - 1) / 2
_GRID = np.linspace(-5, 5, 257)


def golden_minimum(
    function: Callable[[Lanes], Lanes], low: Lanes, high: Lanes, steps: int = 42
) -> Lanes:
    """Return the point between `low` and `high` at which `function` is least, in every lane.

    This is a golden-section search, so it assumes that there is one minimum.
    """
    point = low + _GOLDEN * (high - low)
    value = function(point)
    for _ in range(steps):
        # `point` is always the golden point nearer to `high`; the ends swap to keep it so.
        other = low + _GOLDEN * (point - low)
        other_value = function(other)
        better = other_value < value
        low, high = np.where(better, low, high), np.where(better, point, other)
        point, value = np.where(better, other, point), np.where(better, other_value, value)
    return point


class QuantityLaw:
    """This is a quantity's posterior on its working `scale`. Methods return one value a lane."""

    scale: WorkingScale

    @property
    def nodes(self) -> tuple[Lanes, Lanes]:
        """Return the values and weights that give means, each of the shape (lanes, nodes)."""
        raise NotImplementedError

    def quantile(self, level: Lanes | float) -> Lanes:
        raise NotImplementedError

    def mode(self) -> Lanes:
        """Return the working value at which the density on the natural scale peaks."""
        raise NotImplementedError

    def shortest(self, level: float) -> tuple[Lanes, Lanes]:
        """Return the ends of the interval of this `level` that is shortest on the natural scale."""
        raise NotImplementedError

    def above(self, value: float) -> Lanes:
        """Return the probability that the quantity exceeds this working value."""
        raise NotImplementedError

    def log_density(self, value: float) -> Lanes:
        """Return the log of the density on the natural scale, at this working value."""
        raise NotImplementedError

    def expect(self, function: Callable[[Lanes], Lanes]) -> Lanes:
        """Return the posterior mean of a `function` of the working value."""
        value, weights = self.nodes
        return (weights * function(value)).sum(-1)

    def interval(self, kind: str, tails: tuple[float, float]) -> tuple[Lanes, Lanes]:
        """Return the ends of a credible interval. An end whose tail is 0 is infinite."""
        if kind == "hpd" and all(tails):
            return self.shortest(1 - sum(tails))
        below, above = tails
        # For an infinite end, the median only supplies the shape, and NaN where a lane failed.
        low = self.quantile(below) if below else self.quantile(0.5) - np.inf
        high = self.quantile(1 - above) if above else self.quantile(0.5) + np.inf
        return low, high


class DrawnLaw(QuantityLaw):
    """This posterior is given by draws.

    A single lane may also have `weighted` draws. Means then come from those, and all else from the
    plain ones.
    """

    def __init__(
        self, scale: WorkingScale, values: Lanes, weighted: Weighted | None = None
    ) -> None:
        self.scale = scale
        self.values = np.sort(values, axis=-1)
        self.weighted = weighted

    @property
    def nodes(self) -> tuple[Lanes, Lanes]:
        if self.weighted:
            return self.weighted.odds[None], self.weighted.weights[None]
        return self.values, np.full(self.values.shape, 1 / self.values.shape[-1])

    def quantile(self, level: Lanes | float) -> Lanes:
        return quantile(self.values, level)

    def shortest(self, level: float) -> tuple[Lanes, Lanes]:
        count = self.values.shape[-1]
        span = min(round(level * (count + 1)), count - 1)
        first = self.scale.width(self.values[:, : count - span], self.values[:, span:]).argmin(-1)
        rows = np.arange(len(first))
        return self.values[rows, first], self.values[rows, first + span]

    def above(self, value: float) -> Lanes:
        return (self.values > value).mean(-1)

    def log_density(self, value: Lanes | float) -> Lanes:
        """Return the log of a kernel estimate of the density on the natural scale.

        The kernels are Gaussian on the working scale. Their centres are shrunk towards the mean, so
        that the estimate keeps the variance of the draws.
        """
        count = self.values.shape[-1]
        centre = self.values.mean(-1, keepdims=True)
        relative = count ** (-1 / 7)  # wider than for a density alone: the mode needs its slope
        bandwidth = np.maximum(relative * self.values.std(-1, keepdims=True), 1e-12)
        kernels = centre + (self.values - centre) * math.sqrt(1 - relative**2)
        z = (np.reshape(value, (-1, 1)) - kernels) / bandwidth
        density = logsumexp(-z * z / 2 - np.log(bandwidth * count * math.sqrt(2 * math.pi)), -1)
        return density - self.scale.log_slope(np.asarray(value))

    def mode(self) -> Lanes:
        return golden_minimum(
            lambda value: -self.log_density(value), self.quantile(0.002), self.quantile(0.998), 25
        )


class GammaRatioLaw(QuantityLaw):
    """In this posterior the effect is `offset` + v, where v = log(G_top / G_bottom).

    The two G are independent gamma variables with the rate 1 and the shapes `top` and `bottom`.
    """

    def __init__(self, quantity: Quantity, gammas: Gammas) -> None:
        assert quantity.ratio is not None
        self.quantity = quantity
        self.scale = quantity.scale
        # The sign is 1 or -1, and -1 swaps the two shapes.
        self.top, self.bottom = map(np.asarray, gammas.shapes[:: quantity.ratio.sign])
        self.offset = np.asarray(quantity.effects(gammas.unit_params))

    def _value(self, v: Lanes) -> Lanes:
        """Return the quantity's working value at v."""
        return np.asarray(self.quantity.value_of((self.offset + v.T).T))

    def _v_quantile(self, level: Lanes | float) -> Lanes:
        """Return a quantile of v. To keep its digits, an upper one is a lower one of -v."""
        lower = np.less_equal(level, 0.5)
        shapes = np.where(lower, self.top, self.bottom), np.where(lower, self.bottom, self.top)
        return np.where(lower, 1, -1) * log_gamma_ratio_quantile(
            *shapes, np.minimum(level, 1 - np.asarray(level))
        )

    def _log_density(self, v: Lanes) -> Lanes:
        """Return the log of the quantity's density on the natural scale, at v."""
        value, slope = map(np.asarray, self.quantity.value_and_slope(self.offset + v))
        log_jacobian = np.log(slope) + self.scale.log_slope(value)
        return log_gamma_ratio_density(self.top, self.bottom, v) - log_jacobian

    @once
    def nodes(self) -> tuple[Lanes, Lanes]:  # type: ignore[override]
        top, bottom = self.top[:, None], self.bottom[:, None]
        # This is the trapezoid rule after a sinh substitution, scaled by v's standard deviation.
        spread = np.sqrt(polygamma(1, top) + polygamma(1, bottom))
        v = np.log(top / bottom) + spread * np.sinh(_GRID)
        weights = np.cosh(_GRID) * np.exp(log_gamma_ratio_density(top, bottom, v))
        return self._value(v), weights / weights.sum(-1, keepdims=True)

    def quantile(self, level: Lanes | float) -> Lanes:
        return self._value(self._v_quantile(level))

    def mode(self) -> Lanes:
        ends = (np.clip(self._v_quantile(level), -600, 600) for level in (1e-12, 1 - 1e-12))
        return self._value(golden_minimum(lambda v: -self._log_density(v), *ends))

    def shortest(self, level: float) -> tuple[Lanes, Lanes]:
        def ends(below: Lanes) -> tuple[Lanes, Lanes]:
            return self.quantile(below), self.quantile(np.minimum(below + level, 1))

        def width(below: Lanes) -> Lanes:
            return self.scale.width(*ends(below))

        # The probability below the interval can be anything from 0 to 1 - level.
        zero = np.zeros(len(self.offset))
        return ends(golden_minimum(width, zero, zero + 1 - level, 34))

    def _v(self, value: float) -> Lanes:
        """Return the v at which the quantity has this working value."""
        return self.quantity.effect_at(value) - self.offset

    def above(self, value: float) -> Lanes:
        return betainc(self.bottom, self.top, expit(-self._v(value)))

    def log_density(self, value: float) -> Lanes:
        return self._log_density(self._v(value))
