"""The coordinate and the default prior of the standard deviation between batches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._features.covariates.rules import Rule
from glfr_jax._numerics.special import log
from glfr_jax._parameters.axes import Axis, Range, Scale, snapped_to_zero
from glfr_jax._runtime.types import Params


@dataclass(frozen=True)
class BatchSpread(Axis):
    """The coordinate of the standard deviation between batches.

    The likelihood is even in it, so a search may pass through 0, where it is always level.
    """

    rule: Rule
    name: str
    is_interior: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        size = snapped_to_zero(jnp.sinh(jnp.where(z[0] < 0, -z[0], z[0])))
        size = jnp.exp(z[0]) if self.is_interior else size
        return {self.names[0]: self.rule.width(scale) * size}

    def locate(self, p: Mapping[str, Array], scale: Scale) -> list[Array]:
        size = p[self.names[0]] / self.rule.width(scale)
        # No ascent could leave 0.
        return [log(size) if self.is_interior else jnp.arcsinh(jnp.where(size > 0, size, 0.1))]

    def ranges(self, scale: Scale) -> list[Range]:
        return [Range(-30.0, 30.0, 0.5)]

    def interior(self) -> Axis:
        return replace(self, is_interior=True)

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Params) -> Array:
        return log(p[self.names[0]])

    def log_prior(self, p: Params, scale: Scale) -> Array:
        """Return the log-density of a half-Cauchy prior, which Gelman advises for few batches."""
        width = self.rule.width(scale)
        return -jnp.log(np.pi / 2 * width * (1 + (p[self.names[0]] / width) ** 2))
