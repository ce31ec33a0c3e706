"""A law whose values are all multiplied by one factor, as in an accelerated test."""

import functools
import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions import probing
from glfr_jax._distributions.law import Ends, Law, Point
from glfr_jax._distributions.wrapping import Wrapping
from glfr_jax._numerics.special import log
from glfr_jax._parameters.axes import Axis, Log, Scale
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params, Value

FACTOR = "scale_factor"
_TRIAL_FACTOR = 1.7


@functools.lru_cache(256)
def scaling_power(law: Law, name: str) -> float:
    """Return u if values c times as large need only this parameter to change, by u·log(c).

    That change is in the parameter's logarithm, or for a real parameter in itself. So u is 1 for a
    scale and -1 for a rate. It is 0 if the parameter cannot scale the law on its own.
    """
    parameter = law.parameters[law.names.index(name)]
    if not law.positive or not parameter.unit or parameter.spread:
        return 0.0
    if law.standard:
        return 1.0
    trial, x = law.trial_params(), np.geomspace(1.5, 6, 8)
    powers = (1.0, -1.0) if parameter.unit == "log" else (float(parameter.unit),)
    moved = [probing.moved(trial, parameter, u * math.log(_TRIAL_FACTOR)) for u in powers]
    before = probing.logs_at(law, [trial], x)[:2, 0]
    after = probing.logs_at(law, moved, _TRIAL_FACTOR * x)[:2]
    for i, power in enumerate(powers):
        if np.allclose(after[:, i], before, rtol=1e-8, atol=0):
            return power
    return 0.0


class Scaled(Wrapping):
    """The law of the inner law's values times the parameter `FACTOR`."""

    def __init__(self, inner: Law) -> None:
        super().__init__(inner)
        self.parameters += (Parameter(FACTOR),)

    def _unscaled(self, p: Params, at: Point) -> Point:
        return Point(at.x / p[FACTOR], at.log_x - log(p[FACTOR]))

    def _scaled(self, p: Params, at: Point) -> Point:
        return Point(at.x * p[FACTOR], at.log_x + log(p[FACTOR]))

    def _scaled_end(self, p: Params, end: Value) -> Value:
        is_unmoved = isinstance(end, float) and (end == 0 or math.isinf(end))
        return end if is_unmoved else end * p[FACTOR]

    def ends(self, p: Params) -> Ends:
        return Ends(
            *(end if end is None else self._scaled_end(p, end) for end in self.inner.ends(p))
        )

    def support(self, p: Params) -> tuple[Value, Value]:
        low, high = self.inner.support(p)
        return self._scaled_end(p, low), self._scaled_end(p, high)

    def log_pdf(self, p: Params, at: Point) -> Array:
        log_pdf = self.inner.log_pdf(p, self._unscaled(p, at))
        # The chance of exactly 0 is no density, so it does not spread out with the values.
        return log_pdf - jnp.where(self.has_atom & (at.x == 0), 0, log(p[FACTOR]))

    def log_cdf(self, p: Params, at: Point) -> Array:
        return self.inner.log_cdf(p, self._unscaled(p, at))

    def log_survival(self, p: Params, at: Point) -> Array:
        return self.inner.log_survival(p, self._unscaled(p, at))

    def log_hazard(self, p: Params, at: Point) -> Array:
        if self.has_atom:
            return Law.log_hazard(self, p, at)
        return self.inner.log_hazard(p, self._unscaled(p, at)) - log(p[FACTOR])

    def log_reversed_hazard(self, p: Params, at: Point) -> Array:
        if self.has_atom:
            return Law.log_reversed_hazard(self, p, at)
        return self.inner.log_reversed_hazard(p, self._unscaled(p, at)) - log(p[FACTOR])

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        return self._scaled(p, self.inner.invert(p, log_cdf, log_survival))

    def landmarks(
        self, p: Params, log_cdf: Array, log_survival: Array, repeats: Value | None
    ) -> Point:
        return self._scaled(p, self.inner.landmarks(p, log_cdf, log_survival, repeats))

    def starts(self, scale: Scale) -> dict[str, Array]:
        found = self.inner.starts(scale)
        return found | {FACTOR: jnp.ones_like(found[self.names[0]])}

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        if not self.has_moving_ends:
            return [*self.inner.axes(role), Log(FACTOR)]
        # An end differs from unit to unit, so no coordinate may tie it to the first or last value.
        return [parameter.axis() for parameter in self.parameters]
