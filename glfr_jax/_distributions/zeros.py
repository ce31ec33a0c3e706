"""A value is exactly 0 with some chance, and otherwise follows a positive law."""

from collections.abc import Callable, Hashable, Mapping

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.law import Law, Point, choose_point
from glfr_jax._distributions.spans import LOG_OF_NONE
from glfr_jax._distributions.wrapping import Wrapping
from glfr_jax._numerics.special import (
    complement,
    consistent,
    cumulative_hazard,
    log,
    log1mexp_exp,
    log_expm1_exp,
    log_softplus,
    still_where,
    tiny,
)
from glfr_jax._parameters.axes import Axis, LogOdds, Scale
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params, Scalar, Truth, Value

ZERO = "zero"


def is_zero(at: Point) -> Array:
    """Say whether the point is exactly 0, and not a positive value that has underflowed."""
    return (at.x == 0) & ((at.log_x == 0) | (at.log_x <= LOG_OF_NONE))


class ZeroInflated(Wrapping):
    """This law has a chance of exactly 0. Its log-density at 0 is the logarithm of that chance."""

    log_hazard, log_reversed_hazard = Law.log_hazard, Law.log_reversed_hazard

    def __init__(self, name: str, inner: Law) -> None:
        super().__init__(inner)
        self.name, self.has_atom, self.has_limits = name, True, True
        self.parameters += (Parameter(ZERO, "share"),)

    def __reduce__(self) -> tuple[object, ...]:
        return ZeroInflated, (self.name, self.inner)

    def identity(self) -> Hashable:
        return self.name, self.inner

    def refreshed(self) -> Law:
        inner = self.inner.refreshed()
        return self if inner is self.inner else ZeroInflated(self.name, inner)

    def valid(self, p: Mapping[str, Scalar]) -> Truth:
        return Law.valid(self, p) & self.inner.valid(p)

    def log_atom(self, p: Params) -> Array:
        return log(p[ZERO])

    def _beyond_zero(self, formula: str, p: Params, at: Point, at_zero: float) -> Array:
        """Return the inner law's formula, plus the log-chance that a value is positive."""
        safe = choose_point(is_zero(at), Point.at(jnp.full_like(at.x, 0.5)), Point(at.x, at.log_x))
        found = getattr(self.inner, formula)(*still_where(is_zero(at), (p, safe)))
        found = jnp.where(is_zero(at), at_zero, found)
        return found + jnp.log1p(-p[ZERO])

    def log_pdf(self, p: Params, at: Point) -> Array:
        return jnp.where(is_zero(at), log(p[ZERO]), self._beyond_zero("log_pdf", p, at, 0))

    def log_survival(self, p: Params, at: Point) -> Array:
        return self._beyond_zero("log_survival", p, at, 0)

    def log_cdf(self, p: Params, at: Point) -> Array:
        rest = jnp.maximum(self._beyond_zero("log_cdf", p, at, LOG_OF_NONE), LOG_OF_NONE)
        return consistent(jnp.logaddexp(log(p[ZERO]), rest), self.log_survival(p, at))[0]

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        within, log_rest = log_cdf <= log(p[ZERO]), jnp.log1p(-p[ZERO])
        lower = log_cdf + complement(jnp.where(within, -1, log(p[ZERO]) - log_cdf)) - log_rest
        tails = consistent(
            jnp.where(within, -1, lower), jnp.where(within, -0.5, log_survival - log_rest)
        )
        at = self.inner.invert(p, *tails)
        return Point(jnp.where(within, 0, at.x), jnp.where(within, LOG_OF_NONE, at.log_x))

    def landmarks(
        self, p: Params, log_cdf: Array, log_survival: Array, repeats: Value | None
    ) -> Point:
        """Return quantiles of the largest of so many values, given that it is positive."""
        if repeats is None:
            return self.inner.invert(p, log_cdf, log_survival)
        log_none, log_rest = repeats * log(p[ZERO]), jnp.log1p(-p[ZERO])
        log_some = complement(log_none)
        rise = log_softplus(log_cdf + log_some - log_none) - jnp.log(repeats)
        lower = log(p[ZERO]) + log_expm1_exp(rise) - log_rest
        above = log_survival + log_some
        depth = cumulative_hazard(above, complement(above))[1] - jnp.log(repeats)
        upper = jnp.minimum(log1mexp_exp(depth) - log_rest, -tiny(depth))
        return self.inner.invert(p, *consistent(lower, upper))

    def starts(self, scale: Scale) -> dict[str, Array]:
        found = self.inner.starts(scale)
        return found | {ZERO: jnp.full_like(found[self.names[0]], 0.2)}

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return [*self.inner.axes(role), LogOdds(ZERO)]
