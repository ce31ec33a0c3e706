"""The size effect: a unit is a chain of like links, and fails with the weakest."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.law import Law, Point, weighed
from glfr_jax._distributions.wrapping import Wrapping
from glfr_jax._numerics.special import cumulative_hazard, log, log1mexp_exp
from glfr_jax._parameters.axes import Axis, Log, Scale
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params

SIZE = "size"


class WeakestLink(Wrapping):
    """The law whose survival function is the inner law's to the power `size`."""

    log_reversed_hazard = Law.log_reversed_hazard

    def __init__(self, inner: Law) -> None:
        super().__init__(inner)
        self.parameters += (Parameter(SIZE),)

    def log_survival(self, p: Params, at: Point) -> Array:
        return weighed(self, p[SIZE], self.inner.log_survival(p, at))

    def log_cdf(self, p: Params, at: Point) -> Array:
        tails = self.inner.log_cdf(p, at), self.inner.log_survival(p, at)
        return log1mexp_exp(cumulative_hazard(*tails)[1] + log(p[SIZE]))

    def log_hazard(self, p: Params, at: Point) -> Array:
        return self.inner.log_hazard(p, at) + log(p[SIZE])

    def log_pdf(self, p: Params, at: Point) -> Array:
        return self.log_hazard(p, at) + self.log_survival(p, at)

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        log_total = cumulative_hazard(log_cdf, log_survival)[1] - log(p[SIZE])
        return self.inner.invert(p, log1mexp_exp(log_total), log_survival / p[SIZE])

    def starts(self, scale: Scale) -> dict[str, Array]:
        found = self.inner.starts(scale)
        return found | {SIZE: jnp.ones_like(found[self.names[0]])}

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return [*self.inner.axes(role), Log(SIZE)]
