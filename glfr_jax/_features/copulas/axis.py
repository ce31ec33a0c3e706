"""The coordinate and the default prior of a copula's parameter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._features.copulas.catalogue import Copula
from glfr_jax._parameters.axes import Axis, Range, Scale, log_normal_density, snapped_to_zero
from glfr_jax._runtime.types import Params

DEPENDENCE = "dependence"
_FURTHEST, _PRIOR_SD = 9.0, 1.2


@dataclass(frozen=True)
class DependenceAxis(Axis):
    """The coordinate of a copula's parameter.

    For a search it is level at a kink and at an edge, so that a maximum there is smooth.
    """

    copula: Copula
    is_interior: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return (DEPENDENCE,)

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        (own,) = z
        if self.copula.has_edges and not self.is_interior:
            size = 1 - snapped_to_zero(1 - jnp.abs(jnp.sin(own)), 1e-12)
            return {DEPENDENCE: jnp.where(size < 0.5, jnp.sin(own), jnp.sign(jnp.sin(own)) * size)}
        if self.copula.has_a_kink and not self.is_interior:
            own = jnp.where(own < 0, -1, 1) * snapped_to_zero(own * own, 1e-12)
        return {DEPENDENCE: self.copula.natural(own)}

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        """Return the coordinate. It keeps off the level points, which no ascent could leave."""
        z = self.copula.working(p[DEPENDENCE])
        if self.copula.has_edges and not self.is_interior:
            return [jnp.arcsin(jnp.clip(p[DEPENDENCE], -0.98, 0.98))]
        if self.copula.has_a_kink and not self.is_interior:
            return [jnp.where(z < 0, -1, 1) * jnp.sqrt(jnp.maximum(jnp.abs(z), 1e-3))]
        return [z]

    def ranges(self, scale: Scale) -> list[Range]:
        if self.copula.has_edges:
            return [Range()]
        reach = _FURTHEST**0.5 if self.copula.has_a_kink and not self.is_interior else _FURTHEST
        return [Range(-reach, reach, 0.5)]

    def interior(self) -> Axis:
        return replace(self, is_interior=True)

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Params) -> Array:
        return jnp.log(jax.grad(self.copula.natural)(z[0]))

    def log_prior(self, p: Params, scale: Scale) -> Array:
        z = self.locate(p, scale)
        return log_normal_density(z[0], 0, _PRIOR_SD) - self.log_jacobian(z, scale, p)
