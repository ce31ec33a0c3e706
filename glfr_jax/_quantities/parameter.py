"""One parameter, as a quantity."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._model.dependence import Dependence
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.evaluation import Effect, Landmarks
from glfr_jax._quantities.quantity import Affine, Identity, LinkedEffect, Quantity
from glfr_jax._quantities.scales import POSITIVE, PROBABILITY, REAL, A, WorkingScale
from glfr_jax._runtime.types import STATIC, Params, pytree


@dataclass(frozen=True)
class _OfADependence(WorkingScale):
    dependence: Dependence
    name: str

    def working(self, natural: float) -> float:
        return float(self.dependence.working(self.name, jnp.asarray(natural)))

    def natural(self, value: A) -> A:
        found = self.dependence.natural(self.name, jnp.asarray(value))
        return found if isinstance(value, Array) else np.asarray(found)


@pytree
class _Parameter(Effect):
    link: Affine
    owner: int = field(metadata=STATIC)
    """This is the place of the parameter's owner in `Structure.owners`."""
    name: str = field(metadata=STATIC)
    scale: WorkingScale = field(metadata=STATIC)

    @classmethod
    def of(cls, structure: Structure, slot: str, link: Affine, scale: WorkingScale) -> "_Parameter":
        owner = next(i for i, each in enumerate(structure.owners) if slot in each.slots)
        return cls(link, owner, structure.parameters[slot].name, scale)

    def __call__(self, structure: Structure, params: Params, landmarks: Landmarks = None) -> Array:
        value = params[structure.owners[self.owner].slot(self.name)]
        if isinstance(self.scale, _OfADependence):
            value = self.scale.dependence.working(self.name, value)
        elif self.scale != REAL:
            # This is the log-odds of a share, or the logarithm of a positive parameter.
            value = jnp.log(value) - (jnp.log1p(-value) if self.scale == PROBABILITY else 0)
        return (value - self.link.centre) / self.link.unit


def _bounded_scale(structure: Structure, slot: str) -> WorkingScale | None:
    """Return the scale of a parameter that a model could not fix at every value."""
    own = structure.parameters[slot]
    if own.kind == "dependence" and structure.coupling:
        return _OfADependence(structure.coupling.dependence, own.name)
    return PROBABILITY if own.constraint == "share" else None


def parameter(structure: Structure, slot: str, near: float = 1.0, width: float = 1.0) -> Quantity:
    """Return one parameter as a quantity.

    `near` is a value of the usual size, and `width` is a moderate step for a real parameter.
    """
    names = tuple(variable.name for variable in structure.variables if slot in variable.slots)
    if scale := _bounded_scale(structure, slot):  # a constraint holds it, so nothing is pinned
        effect = _Parameter.of(structure, slot, Affine(0.0, 1.0), scale)
        return Quantity(structure, LinkedEffect(effect, Identity()), slot, scale, variables=names)
    scale = REAL if structure.parameters[slot].constraint == "real" else POSITIVE
    link = Affine(near, width) if scale == REAL else Affine(POSITIVE.working(near), 1.0)
    formula = LinkedEffect(_Parameter.of(structure, slot, link, scale), link)
    return Quantity(structure, formula, slot, scale, pins=slot, variables=names)


@dataclass(frozen=True)
class ParameterValue:
    """This is the question for one parameter's value, as a study asks it."""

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
