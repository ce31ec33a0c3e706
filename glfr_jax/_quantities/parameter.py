"""One parameter, as a quantity."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.copulas import Copula
from glfr_jax._distributions.coupled import DEPENDENCE
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.evaluation import Effect, Landmarks
from glfr_jax._quantities.quantity import Affine, Identity, LinkedEffect, Quantity
from glfr_jax._quantities.scales import POSITIVE, PROBABILITY, REAL, A, WorkingScale
from glfr_jax._runtime.types import STATIC, Params, pytree


@dataclass(frozen=True)
class _OfACopula(WorkingScale):
    copula: Copula

    def working(self, natural: float) -> float:
        return float(self.copula.working(jnp.asarray(natural)))

    def natural(self, value: A) -> A:
        found = self.copula.natural(jnp.asarray(value))
        return found if isinstance(value, Array) else np.asarray(found)


@pytree
class _Parameter(Effect):
    link: Affine
    variable: str = field(metadata=STATIC)
    name: str = field(metadata=STATIC)
    scale: WorkingScale = field(metadata=STATIC)

    @classmethod
    def of(cls, structure: Structure, slot: str, link: Affine, scale: WorkingScale) -> "_Parameter":
        variable = next(variable for variable in structure.variables if slot in variable.slots)
        return cls(link, variable.name, variable.law.names[variable.slots.index(slot)], scale)

    def __call__(self, structure: Structure, params: Params, landmarks: Landmarks = None) -> Array:
        value = params[structure.named(self.variable).slot(self.name)]
        if isinstance(self.scale, _OfACopula):
            value = self.scale.copula.working(value)
        elif self.scale != REAL:
            value = jnp.log(value) - (jnp.log1p(-value) if self.scale == PROBABILITY else 0)
        return (value - self.link.centre) / self.link.unit


def parameter(structure: Structure, slot: str, near: float = 1.0, width: float = 1.0) -> Quantity:
    """`near` is a value of the usual size, and `width` a moderate step for a real parameter."""
    constraint = structure.parameters[slot].constraint
    variables = tuple(variable.name for variable in structure.variables if slot in variable.slots)
    if constraint == "share" or (structure.copula and slot == DEPENDENCE):
        # Not every value could be fixed, so a constraint holds it.
        scale: WorkingScale = (
            _OfACopula(structure.copula) if structure.copula and slot == DEPENDENCE else PROBABILITY
        )
        effect = _Parameter.of(structure, slot, Affine(0.0, 1.0), scale)
        return Quantity(
            structure, LinkedEffect(effect, Identity()), slot, scale, variables=variables
        )
    scale = REAL if constraint == "real" else POSITIVE
    link = Affine(near, width) if scale == REAL else Affine(POSITIVE.working(near), 1.0)
    return Quantity(
        structure,
        LinkedEffect(_Parameter.of(structure, slot, link, scale), link),
        slot,
        scale,
        pins=slot,
        variables=variables,
    )


@dataclass(frozen=True)
class ParameterValue:
    """As a study asks for it."""

    slot: str

    @property
    def columns(self) -> dict[str, int | str]:
        return {"quantity": self.slot}

    def framed(self, structure: Structure, params: Mapping[str, float]) -> "ParameterValue":
        return self

    def under(self, structure: Structure) -> Quantity:
        if self.slot not in structure.parameters:
            raise ValueError(f"The true model has no parameter {self.slot}, so that has no bias.")
        plain = _Parameter.of(structure, self.slot, Affine(0.0, 1.0), REAL)
        return replace(
            parameter(structure, self.slot), scale=REAL, formula=LinkedEffect(plain, Identity())
        )
