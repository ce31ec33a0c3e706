"""The posterior law of the log-odds of R, from draws or in closed form, for many lanes at once."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import betainc, expit, log_expit, logsumexp, polygamma

from glfr_jax._bayes.conjugate import Gammas
from glfr_jax._bayes.tail import Weighted
from glfr_jax._core.compilation import kernel
from glfr_jax._intervals.closed_form import log_gamma_ratio_quantile
from glfr_jax._intervals.request import quantile
from glfr_jax._intervals.theory import log_gamma_ratio_density, odds_and_slope
from glfr_jax._model import reliability
from glfr_jax._model.effects import effect_at, for_effect, odds_of
from glfr_jax._model.model import Structure
from glfr_jax._model.system import System

_GOLDEN = (math.sqrt(5) - 1) / 2
_GRID = np.linspace(-5, 5, 257)


def _minimize(function: Callable[[Any], Any], low: Any, high: Any, steps: int = 42) -> Any:
    """Golden-section search in every lane."""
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


def width(low: Any, high: Any) -> Any:
    """R(high) - R(low), without cancellation near 1."""
    return expit(high) * expit(-low) - expit(low) * expit(-high)


class OddsLaw:
    """Methods return one value a lane."""

    @property
    def nodes(self) -> tuple[Any, Any]:
        """Log-odds and their weights, of the shape (lanes, nodes)."""
        raise NotImplementedError

    def quantile(self, level: Any) -> Any:
        raise NotImplementedError

    def mode(self) -> Any:
        """The log-odds at the peak of the density of R itself."""
        raise NotImplementedError

    def shortest(self, level: float) -> tuple[Any, Any]:
        raise NotImplementedError

    def above(self, odds: float) -> Any:
        raise NotImplementedError

    def log_density(self, odds: float) -> Any:
        """The density of R itself, at the R with these log-odds."""
        raise NotImplementedError

    def expect(self, function: Callable[[Any], Any]) -> Any:
        odds, weights = self.nodes
        return (weights * function(odds)).sum(-1)

    def interval(self, kind: str, tails: tuple[float, float]) -> tuple[Any, Any]:
        if kind == "hpd" and all(tails):
            return self.shortest(1 - sum(tails))
        low, high = self.quantile(tails[0] or 0.5), self.quantile(1 - (tails[1] or 0.5))
        return low if tails[0] else low - np.inf, high if tails[1] else high + np.inf


class DrawnLaw(OddsLaw):
    """Means come from `weighted` draws, if one lane has any; all else from the plain ones."""

    def __init__(self, odds: Any, weighted: Weighted | None = None) -> None:
        self.odds, self.weighted = np.sort(odds, axis=-1), weighted

    @property
    def nodes(self) -> tuple[Any, Any]:
        if self.weighted:
            return self.weighted.odds[None], self.weighted.weights[None]
        return self.odds, np.full(self.odds.shape, 1 / self.odds.shape[-1])

    def quantile(self, level: Any) -> Any:
        return quantile(self.odds, level)

    def shortest(self, level: float) -> tuple[Any, Any]:
        count = self.odds.shape[-1]
        span = min(round(level * (count + 1)), count - 1)
        first = width(self.odds[:, : count - span], self.odds[:, span:]).argmin(-1)
        rows = np.arange(len(first))
        return self.odds[rows, first], self.odds[rows, first + span]

    def above(self, odds: float) -> Any:
        return (self.odds > odds).mean(-1)

    def log_density(self, odds: Any) -> Any:
        """A Gaussian kernel estimate in the log-odds, shrunk so as to keep their variance."""
        count, centre = self.odds.shape[-1], self.odds.mean(-1, keepdims=True)
        relative = count ** (-1 / 7)  # wider than for a density alone: the mode needs its slope
        bandwidth = np.maximum(relative * self.odds.std(-1, keepdims=True), 1e-12)
        kernels = centre + (self.odds - centre) * math.sqrt(1 - relative**2)
        z = (np.reshape(odds, (-1, 1)) - kernels) / bandwidth
        density = logsumexp(-z * z / 2 - np.log(bandwidth * count * math.sqrt(2 * math.pi)), -1)
        return density - log_expit(odds) - log_expit(-odds)

    def mode(self) -> Any:
        return _minimize(
            lambda odds: -self.log_density(odds), self.quantile(0.002), self.quantile(0.998), 25
        )


class GammaRatioLaw(OddsLaw):
    """The effect is `offset` + v, where v = log(G_top / G_bottom)."""

    def __init__(self, structure: Structure, system: System, gammas: Gammas) -> None:
        assert structure.ratio is not None
        self.structure, self.system = structure, system
        shapes = [np.asarray(shape) for shape in gammas.shapes]
        self.top, self.bottom = shapes if structure.ratio.kind == "reversed" else shapes[::-1]
        effect = kernel(reliability.effect, 2)(
            structure, for_effect(structure, system), gammas.unit_params
        )
        self.offset = np.asarray(effect)

    def _odds(self, v: Any) -> Any:
        return np.asarray(odds_of(self.structure, self.system, (self.offset + v.T).T))

    def _v_quantile(self, level: Any) -> Any:
        lower = np.less_equal(level, 0.5)
        shapes = np.where(lower, self.top, self.bottom), np.where(lower, self.bottom, self.top)
        return np.where(lower, 1, -1) * log_gamma_ratio_quantile(
            *shapes, np.minimum(level, 1 - level)
        )

    def _log_density(self, v: Any) -> Any:
        odds, slope = map(np.asarray, odds_and_slope(self.structure, self.system, self.offset + v))
        stretch = np.log(slope) + log_expit(odds) + log_expit(-odds)
        return log_gamma_ratio_density(self.top, self.bottom, v) - stretch

    @cached_property
    def nodes(self) -> tuple[Any, Any]:  # type: ignore[override]
        top, bottom = self.top[:, None], self.bottom[:, None]
        spread = np.sqrt(polygamma(1, top) + polygamma(1, bottom))
        v = np.log(top / bottom) + spread * np.sinh(_GRID)
        weights = np.cosh(_GRID) * np.exp(log_gamma_ratio_density(top, bottom, v))
        return self._odds(v), weights / weights.sum(-1, keepdims=True)

    def quantile(self, level: Any) -> Any:
        return self._odds(self._v_quantile(level))

    def mode(self) -> Any:
        ends = (np.clip(self._v_quantile(level), -600, 600) for level in (1e-12, 1 - 1e-12))
        return self._odds(_minimize(lambda v: -self._log_density(v), *ends))

    def shortest(self, level: float) -> tuple[Any, Any]:
        def ends(below: Any) -> tuple[Any, Any]:
            return self.quantile(below), self.quantile(np.minimum(below + level, 1))

        none = np.zeros(len(self.offset))
        return ends(_minimize(lambda below: width(*ends(below)), none, none + 1 - level, 34))

    def _v(self, odds: float) -> Any:
        return effect_at(self.structure, self.system, odds) - self.offset

    def above(self, odds: float) -> Any:
        return betainc(self.bottom, self.top, expit(-self._v(odds)))

    def log_density(self, odds: float) -> Any:
        return self._log_density(self._v(odds))
