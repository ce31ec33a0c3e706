"""A model: named variables, what they share or fix, and a statement of what failure means."""

from collections.abc import Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, Self, TypeVar

import jax
import numpy as np

from glfr_jax._distributions.family import Family
from glfr_jax._distributions.law import Law
from glfr_jax._model.declaration import Declaration
from glfr_jax._model.dependence import Dependence
from glfr_jax._model.feature import Feature
from glfr_jax._model.structure import Structure

T = TypeVar("T")


class _StaticPart(NamedTuple):
    """This is all of a model but its fixed values."""

    families: tuple[Family, ...]
    structure: Structure
    features: tuple[tuple[Feature, ...], ...]
    """Two structures that differ only in these are equal, but `jax.jit` must tell them apart."""


class BaseModel:
    """The engine works on this class. A subclass reads the user's description of a model.

    A model is hashable and a pytree, so it can be a static or an ordinary argument of `jax.jit`.
    """

    _families: tuple[Family, ...]
    """There is one for each variable."""
    _structure: Structure
    _fixed: dict[str, float]

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node_class(cls)

    @classmethod
    def _of(
        cls, families: Sequence[Family], structure: Structure, fixed: Mapping[str, float]
    ) -> Self:
        """Return a model with these parts, which are not checked."""
        model = object.__new__(cls)
        model._families, model._structure, model._fixed = tuple(families), structure, dict(fixed)
        return model

    def _features_of_family(self, family: Law) -> tuple[Feature, ...]:
        """Return the features that a variable has by having this family."""
        return ()

    def _check_features(
        self, declared: Sequence[Declaration], dependence: Dependence | None
    ) -> None:
        """Raise if two of these variables' features, or one and the dependence, do not combine."""

    @property
    def groups(self) -> tuple[str, ...]:
        """Return the names of the groups, the strengths first."""
        return tuple(variable.name for variable in self._structure.variables)

    @property
    def shared(self) -> tuple[str, ...]:
        """Return the free parameters that several groups have in common."""
        return self._structure.with_role("shared")

    @property
    def fixed(self) -> Mapping[str, float]:
        """Return the known values."""
        return MappingProxyType(self._fixed)

    @property
    def parameters(self) -> tuple[str, ...]:
        """Return every parameter's name, the fixed ones included."""
        return tuple(self._structure.parameters)

    @property
    def free_parameters(self) -> tuple[str, ...]:
        """Return the estimated parameters, in the order of a covariance matrix."""
        return self._structure.free

    def at(self, /, **conditions: float | str) -> Self:
        """Return the same model, with its questions put for a unit under these conditions."""
        raise ValueError("The answers of this model depend on no conditions.")

    def _identity(self) -> Hashable:
        structure = self._structure
        variables = tuple(
            (each.name, each.side, each.law, each.slots, each.roles, each.features)
            for each in structure.variables
        )
        return variables, structure.coupling, structure.failure, tuple(sorted(self._fixed.items()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BaseModel) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def tree_flatten(self) -> tuple[tuple[dict[str, float]], _StaticPart]:
        features = tuple(variable.features for variable in self._structure.variables)
        return (self._fixed,), _StaticPart(self._families, self._structure, features)

    @classmethod
    def tree_unflatten(cls, static: _StaticPart, children: tuple[dict[str, float]]) -> Self:
        return cls._of(static.families, static.structure, children[0])


def structure_of(model: BaseModel) -> Structure:
    if not isinstance(model, BaseModel):
        raise TypeError(f'Expected a Model, such as gj.Model("glfr"), not {model!r}.')
    return model._structure


def stored_values(model: BaseModel) -> dict[str, dict[str, float]]:
    """Return, for each variable, the numbers that a study records beside its parameters."""
    return {
        variable.name: {
            f"{variable.name}_{name}": value
            for feature in variable.features
            for name, value in feature.stored_values(variable).items()
        }
        for variable in structure_of(model).variables
    }


def _check_agrees(name: str, given: Any, fixed: Any) -> None:
    is_traced = isinstance(given, jax.core.Tracer) or isinstance(fixed, jax.core.Tracer)
    if not is_traced and not np.allclose(given, fixed, rtol=1e-6, atol=0):
        raise ValueError(f"The model fixes {name} at {fixed}, but got {given}.")


def complete_params(model: BaseModel, params: Mapping[str, T]) -> dict[str, T | float]:
    """Return `params` under the model's slots, with its fixed values.

    A bare name, such as "a", stands for every variable that has no value under its own slot.
    """
    structure = structure_of(model)
    result: dict[str, T | float] = dict(model.fixed)
    used = set()
    for owner in structure.owners:
        for name, slot in zip(owner.space.names, owner.slots, strict=True):
            key = slot if slot in params else name
            used.add(key)
            if key in params and slot in model.fixed:
                _check_agrees(slot, params[key], model.fixed[slot])
            elif key in params:
                result[slot] = params[key]
    # A row of a study's table may come back as `params`, and holds these too.
    recorded: dict[str, float] = {}
    for own in stored_values(model).values():
        recorded |= own
    for name in recorded.keys() & params.keys():
        _check_agrees(name, params[name], recorded[name])
    unknown = [name for name in params if name not in used and name not in recorded]
    missing = [slot for slot in structure.parameters if slot not in result]
    if unknown:
        problem = f"Unknown parameter {', '.join(map(str, unknown))}"
    elif missing:
        problem = f"No value for {', '.join(missing)}"
    else:
        return {slot: result[slot] for slot in structure.parameters}
    raise ValueError(f"{problem}. {model} takes: {', '.join(structure.free)}.")
