"""One parameter, as a quantity."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import jax.numpy as jnp
from jax import Array

from glfr_jax._core.types import STATIC, Params, pytree
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.quantity import Affine, Effect, Formula, Identity, Quantity
from glfr_jax._quantities.scales import POSITIVE, REAL


@pytree
class _Parameter(Effect):
    link: Affine
    slot: str = field(metadata=STATIC)

    def __call__(self, structure: Structure, params: Params) -> Array:
        value = params[self.slot]
        value = value if structure.parameters[self.slot].constraint == "real" else jnp.log(value)
        return (value - self.link.centre) / self.link.unit


def parameter(structure: Structure, slot: str, near: float = 1.0, width: float = 1.0) -> Quantity:
    """`near` is a value of the usual size, and `width` a moderate step for a real parameter."""
    is_real = structure.parameters[slot].constraint == "real"
    link = Affine(near, width) if is_real else Affine(POSITIVE.working(near), 1.0)
    formula = Formula(_Parameter(link, slot), link)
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
        return replace(
            parameter(structure, self.slot),
            scale=REAL,
            formula=Formula(_Plain(self.slot), Identity()),
        )


@pytree
class _Plain(Effect):
    slot: str = field(metadata=STATIC)

    def __call__(self, structure: Structure, params: Params) -> Array:
        return params[self.slot]
