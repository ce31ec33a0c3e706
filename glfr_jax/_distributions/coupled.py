"""The stress's law, as the keeper of the copula that ties the strength to it."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.copulas import Copula
from glfr_jax._distributions.law import Law, Parameter
from glfr_jax._distributions.wrapping import Wrapping
from glfr_jax._parameters.axes import Axis, Range, Scale, log_normal_density, without_a_trace
from glfr_jax._runtime.types import Params, Scalar, Truth

DEPENDENCE = "dependence"
_FURTHEST, _PRIOR_SD = 9.0, 1.2


@dataclass(frozen=True)
class _Dependence(Axis):
    """For a search it is level at a kink and at an edge, so that a maximum there is smooth."""

    copula: Copula
    is_interior: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return (DEPENDENCE,)

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        (own,) = z
        if self.copula.has_edges and not self.is_interior:
            size = 1 - without_a_trace(1 - jnp.abs(jnp.sin(own)), 1e-12)
            return {DEPENDENCE: jnp.where(size < 0.5, jnp.sin(own), jnp.sign(jnp.sin(own)) * size)}
        if self.copula.has_a_kink and not self.is_interior:
            own = jnp.where(own < 0, -1, 1) * without_a_trace(own * own, 1e-12)
        return {DEPENDENCE: self.copula.natural(own)}

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        """No ascent could leave a level point, so a start keeps off those."""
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


class Coupled(Wrapping):
    """Its own formulas are the margin's."""

    copula: Copula

    def __init__(self, inner: Law, copula: Copula) -> None:
        super().__init__(inner)
        self.copula = copula
        self.parameters += (Parameter(DEPENDENCE, "real"),)

    def identity(self) -> Hashable:
        return self.inner, self.copula

    def trial_params(self) -> dict[str, float]:
        return self.inner.trial_params() | {DEPENDENCE: self.copula.independent}

    def valid(self, p: Mapping[str, Scalar]) -> Truth:
        return self.inner.valid(p) & self.copula.allows(p[DEPENDENCE])

    def starts(self, scale: Scale) -> dict[str, Array]:
        sizes = jnp.array([0.3, -0.3][: 1 + self.copula.has_a_kink], scale.typical.dtype)
        found = {n: jnp.repeat(v, len(sizes)) for n, v in self.inner.starts(scale).items()}
        shape = found[self.names[0]].shape
        return found | {DEPENDENCE: jnp.resize(self.copula.natural(sizes), shape)}

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return [*self.inner.axes(role), _Dependence(self.copula)]


def copula_of(law: Law) -> Copula | None:
    return law.copula if isinstance(law, Coupled) else None
