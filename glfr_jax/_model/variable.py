"""The owners of a model's parameters: its variables, and any dependence between them.

A *slot* is a parameter's name in the model. It is "a" if variables share it, and "stress_a" if it
is the stress's own.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

from glfr_jax._distributions.law import Law, Ratio
from glfr_jax._model.dependence import Dependence
from glfr_jax._model.feature import Columns, Conditional, Feature
from glfr_jax._parameters.space import ParameterSpace, Role
from glfr_jax._runtime.types import Lanes
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.prepare import terms_under
from glfr_jax._samples.rows import with_columns
from glfr_jax._samples.terms import Terms

T = TypeVar("T")
F = TypeVar("F", bound=Feature)
ESTIMATED: tuple[Role, ...] = ("own", "shared")


@dataclass(frozen=True, kw_only=True)
class Owner:
    """An owner gives each parameter of its `space` a slot and a role, in the same order."""

    name: str
    slots: tuple[str, ...]
    roles: tuple[Role, ...]

    @property
    def space(self) -> ParameterSpace:
        raise NotImplementedError

    @property
    def free(self) -> tuple[str, ...]:
        """Return the slots that are estimated."""
        pairs = zip(self.slots, self.roles, strict=True)
        return tuple(slot for slot, role in pairs if role in ESTIMATED)

    def role(self, name: str) -> Role:
        return self.roles[self.space.names.index(name)]

    def slot(self, name: str) -> str:
        return self.slots[self.space.names.index(name)]

    def local(self, params: Mapping[str, T]) -> dict[str, T]:
        """Return those of a model's parameters that are its own, under its own names."""
        pairs = zip(self.space.names, self.slots, strict=True)
        return {name: params[slot] for name, slot in pairs if slot in params}

    def named(self, local: Mapping[str, T]) -> dict[str, T]:
        """Return its parameters under their slots. This is the inverse of `local`."""
        return {self.slot(name): value for name, value in local.items()}


@dataclass(frozen=True, kw_only=True)
class Variable(Owner):
    """A variable has one law, and at most one sample."""

    side: str
    """This is "strength" if its low values cause failure, and "stress" if its high values do."""
    family: Law
    """This is the law that the user named, before any feature changed it."""
    law: Law
    """This is the law of a unit in service. `likelihood.law` is that of a recorded value."""
    likelihood: Likelihood
    multiplier: Ratio | None = None
    """This is a parameter of its own that multiplies its log F or its log S, if it has one."""
    shared_multiplier: Ratio | None = None
    is_observed: bool = True
    """This says whether it has a sample. Otherwise its law is known."""
    features: tuple[Feature, ...] = field(default=(), compare=False)
    """No kernel reads these, so variables that differ only here share their compiled code."""

    @property
    def space(self) -> ParameterSpace:
        return self.law

    @property
    def has_known_law(self) -> bool:
        return not self.free

    def feature(self, kind: type[F]) -> F | None:
        """Return its feature of this class, if it has one."""
        return next((each for each in self.features if isinstance(each, kind)), None)

    @property
    def conditionals(self) -> list[Conditional]:
        return [each for each in self.features if isinstance(each, Conditional)]

    @cached_property
    def conditions(self) -> dict[str, float]:
        """Return what its law reads of the unit that questions are about."""
        found = (each.conditions(self.name) for each in self.conditionals)
        return {name: value for own in found for name, value in own.items()}

    @property
    def where(self) -> str:
        """Return the conditions of that unit in words."""
        return ", ".join(each.where for each in self.conditionals if each.where)

    def in_service(self, params: Mapping[str, T]) -> dict[str, T | float]:
        """Return all that its law's formulas take for that unit. This is not for a kernel."""
        return {**self.local(params), **self.conditions}

    def derived_columns(self, columns: Columns) -> Columns:
        """Return the columns, with all those that its features work out from them."""
        for feature in self.features:
            columns = feature.derived_columns(self, columns)
        return columns

    def adopted(self, terms: Terms) -> tuple[Terms, Lanes]:
        """Return terms that were made for another family, and the lanes that it cannot have."""
        terms, is_outside = terms_under(self.likelihood.law, terms)
        if terms.columns:
            terms = with_columns(terms, self.derived_columns(terms.columns))  # type: ignore[arg-type]
        return terms, is_outside


@dataclass(frozen=True, kw_only=True)
class Coupling(Owner):
    """A coupling owns the parameters of the dependence between a model's variables."""

    dependence: Dependence

    @property
    def space(self) -> ParameterSpace:
        return self.dependence


def all_as(role: Role, owner: Owner) -> tuple[Role, ...]:
    """Return this role for each of the owner's parameters."""
    return (role,) * len(owner.slots)
