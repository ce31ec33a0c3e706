"""One parameter, as a quantity."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import jax.numpy as jnp
from jax import Array

from glfr_jax._core.types import STATIC, Params, pytree
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.evaluation import Effect, Landmarks
from glfr_jax._quantities.quantity import Affine, Formula, Identity, Quantity
from glfr_jax._quantities.scales import POSITIVE, REAL


@pytree
class _Parameter(Effect):
    link: Affine
    group: str = field(metadata=STATIC)
    name: str = field(metadata=STATIC)
    by_logarithm: bool = field(metadata=STATIC)

    @classmethod
    def of(cls, structure: Structure, slot: str, link: Affine, by_logarithm: bool) -> "_Parameter":
        group = next(group for group in structure.every if slot in group.slots)
        return cls(link, group.name, group.law.names[group.slots.index(slot)], by_logarithm)

    def __call__(self, structure: Structure, params: Params, landmarks: Landmarks = None) -> Array:
        value = params[structure.named(self.group).slot(self.name)]
        return (
            (jnp.log(value) if self.by_logarithm else value) - self.link.centre
        ) / self.link.unit


def parameter(structure: Structure, slot: str, near: float = 1.0, width: float = 1.0) -> Quantity:
    """`near` is a value of the usual size, and `width` a moderate step for a real parameter."""
    is_real = structure.parameters[slot].constraint == "real"
    link = Affine(near, width) if is_real else Affine(POSITIVE.working(near), 1.0)
    formula = Formula(_Parameter.of(structure, slot, link, not is_real), link)
    return Quantity(structure, formula, slot, REAL if is_real else POSITIVE, pins=slot)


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
        plain = _Parameter.of(structure, self.slot, Affine(0.0, 1.0), by_logarithm=False)
        return replace(
            parameter(structure, self.slot), scale=REAL, formula=Formula(plain, Identity())
        )
