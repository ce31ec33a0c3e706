"""The linear failure rate law has the hazard a + b x. Either term may be absent."""

import math
from collections.abc import Callable, Mapping, Set

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.crossover import Crossover
from glfr_jax._distributions.law import Law, Point, Ratio
from glfr_jax._numerics.special import cumulative_hazard, log, log1mexp, tiny
from glfr_jax._parameters.axes import PRIOR_SD, TYPICAL_CDF, Axis, Log, PriorMoments, Scale
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params, Scalar, Truth

_UNITS = {"a": -1, "b": -2}
# The edges come first, then an ever finer grid. A search that stops early has so looked everywhere.
_START_POSITIONS = (0.0, 1.0, 0.5, 0.25, 0.75, 0.125, 0.375, 0.625, 0.875)


def _hazard_prior_moments(scale: Scale) -> tuple[Array, float]:
    """Return the prior mean and sd of the log cumulative hazard, from the share that failed."""
    return jnp.log(scale.log_survival / math.log(1 - TYPICAL_CDF)), PRIOR_SD


class LinearHazard(Law):
    """S = exp(-(a x + b x²/2)). With one term only, it is the exponential or the Rayleigh law."""

    def __init__(self, name: str, *terms: str) -> None:
        self.name = name
        self.parameters = tuple(
            Parameter(term, "nonnegative" if len(terms) == 2 else "positive", _UNITS[term])
            for term in terms
        )

    @staticmethod
    def _slope(p: Params, at: Point, weight: float) -> tuple[Array, Array]:
        """Return a + weight·b·x, as a factor that does not underflow and the log of the rest."""
        if "b" not in p:
            return p["a"] + jnp.zeros_like(at.x), jnp.zeros_like(at.x)
        a = p.get("a", 0.0)
        x, rest = _floored(at)
        return a + weight * p["b"] * jnp.where(a > 0, at.x, x), jnp.where(a > 0, 0.0, rest)

    def log_hazard(self, p: Params, at: Point) -> Array:
        factor, rest = self._slope(p, at, 1.0)
        return log(factor) + rest

    def log_survival(self, p: Params, at: Point) -> Array:
        return -at.x * self._slope(p, at, 0.5)[0]

    def log_pdf(self, p: Params, at: Point) -> Array:
        return self.log_hazard(p, at) + self.log_survival(p, at)

    def log_cdf(self, p: Params, at: Point) -> Array:
        factor, rest = self._slope(p, at, 0.5)
        x, rest_of_x = _floored(at)
        return log1mexp(x * factor, log(factor) + at.log_x) + (rest + rest_of_x)

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        total, log_total = cumulative_hazard(log_cdf, log_survival)
        a = p.get("a", 0.0)
        b = p.get("b", 0.0)
        # x = total / slope solves the quadratic without cancellation. At a = 0 the slope is
        # proportional to sqrt(total), which may have underflowed.
        floored = jnp.where(a > 0, total, jnp.maximum(total, tiny(total) ** 0.6))
        rest = jnp.where(floored > total, (log_total - jnp.log(tiny(total) ** 0.6)) / 2, 0.0)
        slope = (a + jnp.sqrt(a * a + 2 * b * floored)) / 2
        log_x = log_total - jnp.log(slope) - rest
        deep = total < tiny(total) ** 0.6
        return Point(jnp.where(deep, jnp.exp(log_x), total / slope), log_x)

    def starts(self, scale: Scale) -> dict[str, Array]:
        return self.starts_at(scale, -scale.log_survival, -scale.log_survival)

    def starts_at(self, scale: Scale, linear: Array, square: Array) -> dict[str, Array]:
        """Return starts from the edge a = 0 to the edge b = 0.

        Their cumulative hazard at the typical value is `square` on the first edge, and `linear` on
        the second.
        """
        if self.names == ("a",):
            return {"a": (linear / scale.typical)[None]}
        if self.names == ("b",):
            return {"b": (2 * square / scale.typical**2)[None]}
        position = jnp.array(_START_POSITIONS)
        unit = Crossover(_hazard_prior_moments).value(
            [jnp.zeros_like(position), position], scale, {}
        )
        total = square + (linear - square) * unit["a"] * scale.typical
        return {name: total * value for name, value in unit.items()}

    def valid(self, p: Mapping[str, Scalar]) -> Truth:
        return super().valid(p) & (p.get("a", 0.0) + p.get("b", 0.0) > 0)

    def axes(
        self, role: Callable[[str], str], prior_moments: PriorMoments = _hazard_prior_moments
    ) -> list[Axis]:
        roles = [role(name) for name in self.names]
        if roles in (["own", "own"], ["shared", "shared"]):
            return [Crossover(prior_moments)]
        if "zero" in roles or len(roles) == 1:
            return [Log(name, _UNITS[name], prior_moments=prior_moments) for name in self.names]
        return super().axes(role)

    def ratio(self, separate: Set[str], known: Mapping[str, float]) -> Ratio | None:
        present = [name for name in self.names if known.get(name) != 0]
        if len(present) == 1 and separate == set(present):
            return Ratio("upper", present[0], _UNITS[present[0]], carries_the_unit=True)
        return None


def _floored(at: Point) -> tuple[Array, Array]:
    """Return x, raised so its square cannot underflow, and the log of the factor left out."""
    floor = tiny(at.x) ** 0.4
    low = at.x < floor
    return jnp.where(low, floor, at.x), jnp.where(low, at.log_x - jnp.log(floor), 0.0)
