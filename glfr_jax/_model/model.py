"""Which families describe the two sides, and which parameters they share."""

import copy
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import jax
import numpy as np

from glfr_jax._core.errors import exactly_one_of, number
from glfr_jax._families.family import Family, law_of
from glfr_jax._families.family import family as named_family
from glfr_jax._families.law import Law, Parameter, Ratio
from glfr_jax._samples.pair import SIDES


@dataclass(frozen=True)
class Side:
    """For each of the law's parameters, its name in the model and its role (see `Law.axes`)."""

    law: Law
    slots: tuple[str, ...]
    roles: tuple[str, ...]
    multiplier: Ratio | None = None
    """A parameter of this side's own that multiplies its log F or its log S."""

    def role(self, name: str) -> str:
        return self.roles[self.law.names.index(name)]

    def slot(self, name: str) -> str:
        return self.slots[self.law.names.index(name)]

    def local(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Those of `params` that belong to this side, under the family's own names."""
        pairs = zip(self.law.names, self.slots, strict=True)
        return {name: params[slot] for name, slot in pairs if slot in params}

    def named(self, local: Mapping[str, Any]) -> dict[str, Any]:
        return {self.slot(name): value for name, value in local.items()}


@jax.tree_util.register_static
@dataclass(frozen=True)
class Structure:
    """All that compiled code needs to know of a model (or of one side), but the fixed values."""

    sides: tuple[Side, ...]
    ratio: Ratio | None = None

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        found: dict[str, Parameter] = {}
        for side in self.sides:
            for slot, parameter in zip(side.slots, side.law.parameters, strict=True):
                if slot not in found or parameter.constraint == "positive":
                    found[slot] = parameter
        return dict(sorted(found.items(), key=lambda item: item[0].startswith(SIDES)))

    @property
    def laws(self) -> tuple[Law, ...]:
        return tuple(side.law for side in self.sides)

    @property
    def code_owners(self) -> tuple[Hashable, ...]:
        return tuple(owner for law in self.laws for owner in law.code_owners)

    def with_role(self, *roles: str) -> tuple[str, ...]:
        role = {s: r for side in self.sides for s, r in zip(side.slots, side.roles, strict=True)}
        return tuple(slot for slot in self.parameters if role[slot] in roles)

    @cached_property
    def free(self) -> tuple[str, ...]:
        return self.with_role("own", "shared")

    @cached_property
    def with_edge(self) -> tuple[str, ...]:
        """The free parameters that may be exactly 0."""
        return tuple(n for n in self.free if self.parameters[n].constraint == "nonnegative")

    def alone(self, index: int) -> "Structure":
        """One side on its own, under the family's names."""
        side = self.sides[index]
        return Structure((replace(side, slots=side.law.names),))

    def valid(self, params: Mapping[str, Any]) -> Any:
        first, second = (side.law.valid(side.local(params)) for side in self.sides)
        return first & second


@jax.tree_util.register_pytree_node_class
class Model:
    """A family for each side, with any parameter shared, separate or fixed.

    `shared` lists the parameters that both sides have in common. `fixed` gives known values: "a"
    fixes both sides, "stress_a" one. Everything else is estimated for each side. A model is
    hashable and a pytree, so it can be a static or an ordinary argument of `jax.jit`.

    >>> gj.Model("glfr", shared=("a", "b")).parameters
    ('a', 'b', 'strength_alpha', 'stress_alpha')
    """

    _families: tuple[Family, Family]
    _structure: Structure
    _fixed: dict[str, Any]

    def __init__(
        self,
        family: str | Family = "glfr",
        *,
        stress_family: str | Family | None = None,
        shared: Iterable[str] | str = (),
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        self._families = named_family(family), named_family(stress_family or family)
        self._build([law_of(each) for each in self._families], shared, fixed)

    def _build(
        self, laws: list[Law], shared: Iterable[str] | str, fixed: Mapping[str, float] | None
    ) -> None:
        shared = [name.strip() for name in shared.split(",")] if isinstance(shared, str) else shared
        common = [name for name in laws[0].names if name in laws[1].names]
        shared = {exactly_one_of("shared parameter", name, common) for name in shared or ()}
        known = _known_values(laws, fixed or {})
        both = {
            name for name in common if name in known[0] and known[0][name] == known[1].get(name)
        }
        for name in shared - both:
            if name in known[0] or name in known[1]:
                raise ValueError(f"{name} is shared, so fix it on both sides, as {name!r}, or not.")

        def role(name: str, values: Mapping[str, float]) -> str:
            if name in values:
                return "zero" if values[name] == 0 else "fixed"
            return "shared" if name in shared else "own"

        def multiplier(law: Law, values: Mapping[str, float]) -> Ratio | None:
            own = (name for name in law.names if role(name, values) == "own")
            return next(filter(None, (law.ratio({name}, values) for name in own)), None)

        sides = tuple(
            Side(
                law,
                tuple(n if n in shared | both else f"{label}_{n}" for n in law.names),
                tuple(role(name, values) for name in law.names),
                multiplier(law, values),
            )
            for label, law, values in zip(SIDES, laws, known, strict=True)
        )
        separate = set(common) - shared - both
        equal = {name: known[0][name] for name in both}
        ratio = laws[0].ratio(separate, equal) if laws[0] is laws[1] else None
        self._structure = Structure(sides, ratio)
        self._fixed = {**sides[0].named(known[0]), **sides[1].named(known[1])}

    @property
    def family(self) -> Family:
        """The family of the strength."""
        return self._families[0]

    @property
    def stress_family(self) -> Family:
        return self._families[1]

    @property
    def shared(self) -> tuple[str, ...]:
        return self._structure.with_role("shared")

    @property
    def fixed(self) -> Mapping[str, float]:
        return MappingProxyType(self._fixed)

    @property
    def parameters(self) -> tuple[str, ...]:
        """Every parameter's name, fixed ones included."""
        return tuple(self._structure.parameters)

    @property
    def free_parameters(self) -> tuple[str, ...]:
        """The estimated parameters, in the order of a covariance matrix."""
        return self._structure.free

    def __repr__(self) -> str:
        parts = [repr(self.family.name)]
        if self.stress_family is not self.family:
            parts.append(f"stress_family={self.stress_family.name!r}")
        if self.shared:
            parts.append(f"shared={self.shared}")
        if self._fixed:
            parts.append(f"fixed={self._fixed}")
        return f"Model({', '.join(parts)})"

    def _identity(self) -> tuple[Any, ...]:
        roles = tuple((side.slots, side.roles) for side in self._structure.sides)
        return self._families, roles, tuple(sorted(self._fixed.items()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (*self._families, self.shared, self._fixed)

    def tree_flatten(self) -> tuple[tuple[Any], tuple[Any, ...]]:
        return (self._fixed,), (self._families, self._structure)

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], children: tuple[Any]) -> "Model":
        model = object.__new__(cls)
        (model._families, model._structure), (model._fixed,) = static, children
        return model


def _rebuild(family: Family, stress_family: Family, shared: Any, fixed: Any) -> Model:
    return Model(family, stress_family=stress_family, shared=shared, fixed=fixed)


def _known_values(laws: list[Law], fixed: Mapping[str, Any]) -> list[dict[str, float]]:
    if not isinstance(fixed, Mapping):
        raise ValueError(f'fixed must map names to values, such as {{"a": 1}}, not {fixed!r}.')
    valid = [name for law in laws for name in law.names]
    valid += [f"{side}_{name}" for side, law in zip(SIDES, laws, strict=True) for name in law.names]
    values = {
        exactly_one_of("parameter", n, dict.fromkeys(valid)): number(n, v) for n, v in fixed.items()
    }
    known: list[dict[str, float]] = [{}, {}]
    for side, law, found in zip(SIDES, laws, known, strict=True):
        for parameter in law.parameters:
            given = {values[n] for n in (parameter.name, f"{side}_{parameter.name}") if n in values}
            if len(given) > 1:
                raise ValueError(f"{side}_{parameter.name} is fixed at two values. Keep one.")
            for value in given:
                if not parameter.allows(value):
                    raise ValueError(
                        f"{parameter.name} must be {parameter.constraint}, not {value}."
                    )
                found[parameter.name] = value
        trial: dict[str, Any] = dict.fromkeys(law.names, 1.0) | found
        if not law.valid(trial):
            raise ValueError(
                f"The fixed {found} leave the {side} with no hazard. Free one of them."
            )
    return known


def structure_of(model: Model) -> Structure:
    if not isinstance(model, Model):
        raise TypeError(f'Expected a Model, such as gj.Model("glfr"), not {model!r}.')
    return model._structure


def current(model: Model) -> Model:
    """`model` with its user's families as they are now. A result keeps them as they were."""
    structure = structure_of(model)
    laws = tuple(map(law_of, model._families))
    if laws == structure.laws:
        return model
    sides = tuple(replace(side, law=law) for side, law in zip(structure.sides, laws, strict=True))
    return Model.tree_unflatten((model._families, replace(structure, sides=sides)), (model._fixed,))


def changed(model: Model, *, shared: Any = None, fixed: Mapping[str, float] | None = None) -> Model:
    """`model` with other shared parameters, or with more of them fixed."""
    shared = model.shared if shared is None else shared
    result = copy.copy(model)
    result._build(list(model._structure.laws), shared, {**model.fixed, **(fixed or {})})
    return result


def complete_params(model: Model, params: Mapping[str, Any]) -> dict[str, Any]:
    """`params` under the model's names, with its fixed values. "a" can stand for both sides."""
    structure = structure_of(model)
    result, used = dict(model.fixed), set()
    for side in structure.sides:
        for name, slot in zip(side.law.names, side.slots, strict=True):
            key = slot if slot in params else name
            used.add(key)
            if slot in model.fixed:
                pair = params.get(key, result[slot]), result[slot]
                if not any(isinstance(v, jax.core.Tracer) for v in pair) and not np.allclose(
                    *pair, rtol=1e-6, atol=0
                ):
                    raise ValueError(f"The model fixes {slot} at {pair[1]}, but got {pair[0]}.")
            elif key in params:
                result[slot] = params[key]
    missing = [slot for slot in structure.parameters if slot not in result]
    if unknown := [name for name in params if name not in used]:
        problem = f"Unknown parameter {', '.join(map(str, unknown))}"
    elif missing:
        problem = f"No value for {', '.join(missing)}"
    else:
        return {slot: result[slot] for slot in structure.parameters}
    raise ValueError(f"{problem}. {model} takes: {', '.join(structure.free)}.")
