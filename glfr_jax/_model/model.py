"""Which families describe the groups, and which parameters they share."""

import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, TypeAlias, TypeVar

import jax
import numpy as np

from glfr_jax._core.errors import ReliabilityWarning, number
from glfr_jax._families.constant import CONSTANT
from glfr_jax._families.family import Family, family as named_family, law_of
from glfr_jax._model.sharing import Member, Shared, arrange, reduced, sharing_of, without_moments
from glfr_jax._model.structure import Group, Structure

T = TypeVar("T")
Kinds: TypeAlias = Iterable[str] | Mapping[str, str | Family] | None


_CONSTANT = Family(CONSTANT)
_PLURALS = {"strength": "strengths", "stress": "stresses"}


def _kinds(
    side: str, kinds: Kinds, family: str | Family, value: float | None
) -> Iterator[tuple[str, str, Family]]:
    if value is not None and kinds is not None:
        raise ValueError(f"Give {side}_value or {_PLURALS[side]}, not both.")
    names = [side] if kinds is None else [kinds] if isinstance(kinds, str) else list(kinds)
    if not all(isinstance(name, str) and name.isidentifier() for name in names):
        raise ValueError(f'Name each kind of {side} by one word, such as "steel", not {kinds!r}.')
    for name in names:
        own = named_family(kinds[name] if isinstance(kinds, Mapping) else family)
        yield name, side, own if value is None else _CONSTANT


@jax.tree_util.register_pytree_node_class
class Model:
    """A family for each group, with any parameter shared, separate or fixed.

    The usual groups are "strength" and "stress". A model is hashable and a pytree, so it can be a
    static or an ordinary argument of `jax.jit`.

    Parameters
    ----------
    family
        The family, or its name.
    stress_family
        The stress's, if it differs.
    shared
        The parameters that the groups have in common. A mapping, as in `{"shape": ("steel",
        "alloy")}`, shares one among some groups only. All others are estimated for each group.
    fixed
        Known values. "a" fixes every group's, and "stress_a" one. "stress_mean" and "stress_sd"
        give a law by those. A group whose parameters are all known needs no sample.
    strengths, stresses
        The names of several kinds of component, or of stress, each with a sample of its own. A
        mapping gives each its family.
    strength_value, stress_value
        That side is this one number, such as a design load.

    Raises
    ------
    ValueError
        If a name is unknown, or a fixed value is not valid.

    Examples
    --------
    >>> gj.Model("glfr", shared=("a", "b")).parameters
    ('a', 'b', 'strength_alpha', 'stress_alpha')
    """

    _families: tuple[Family, ...]
    _structure: Structure
    _fixed: dict[str, float]

    def __init__(
        self,
        family: str | Family = "glfr",
        *,
        stress_family: str | Family | None = None,
        shared: Shared = (),
        fixed: Mapping[str, float] | None = None,
        strengths: Kinds = None,
        stresses: Kinds = None,
        strength_value: float | None = None,
        stress_value: float | None = None,
    ) -> None:
        kinds = [
            *_kinds("strength", strengths, family, strength_value),
            *_kinds("stress", stresses, stress_family or family, stress_value),
        ]
        if all(each is _CONSTANT for _, _, each in kinds):
            raise ValueError("A model needs a family on at least one side.")
        if stress_family and stress_value is not None:
            raise ValueError("Give stress_family or stress_value, not both.")
        if len({name for name, _, _ in kinds}) < len(kinds):
            raise ValueError("Two groups have the same name. Rename one.")
        self._families = tuple(each for _, _, each in kinds)
        members = [
            Member(name, side, law_of(each), each is not _CONSTANT) for name, side, each in kinds
        ]
        fixed = without_moments(members, fixed or {})
        for key, value in (("strength_value", strength_value), ("stress_value", stress_value)):
            fixed = fixed if value is None else {**fixed, key: number(key, value)}
        shared = shared if isinstance(shared, str | Mapping) else tuple(shared or ())
        fixed, reasons = reduced(members, shared, fixed)
        self._structure, self._fixed = arrange(members, shared, fixed)
        for reason in reasons:
            warnings.warn(reason, ReliabilityWarning, stacklevel=2)

    @property
    def family(self) -> Family:
        """The family of the strength, or of its first kind."""
        return next(each for each in self._families if each is not _CONSTANT)

    @property
    def stress_family(self) -> Family:
        """The family of the stress, or of its last kind."""
        return next(each for each in self._families[::-1] if each is not _CONSTANT)

    @property
    def groups(self) -> tuple[str, ...]:
        """The names of the groups, the strengths first."""
        return tuple(group.name for group in self._structure.every)

    @property
    def shared(self) -> tuple[str, ...]:
        """The free parameters that several groups have in common."""
        return self._structure.with_role("shared")

    @property
    def fixed(self) -> Mapping[str, float]:
        """The known values."""
        return MappingProxyType(self._fixed)

    @property
    def parameters(self) -> tuple[str, ...]:
        """Every parameter's name, fixed ones included."""
        return tuple(self._structure.parameters)

    @property
    def free_parameters(self) -> tuple[str, ...]:
        """The estimated parameters, in the order of a covariance matrix."""
        return self._structure.free

    def _arguments(self) -> dict[str, object]:
        """The keywords that make this model again, beside its `family`."""
        structure, sharing = self._structure, sharing_of(self._structure)
        arguments: dict[str, object] = {}
        if self.stress_family is not self.family:
            arguments["stress_family"] = self.stress_family
        by_all = all(
            (slot in group.law.names) == (slot in group.slots)
            for slot in sharing
            for group in structure.every
        )
        arguments |= {
            "shared": self.shared if by_all else sharing,
            "fixed": (fixed := dict(self._fixed)),
        }
        families = dict(zip(self.groups, self._families, strict=True))
        sides: dict[str, object] = {}
        for side, key in _PLURALS.items():
            own = {group.name: families[group.name] for group in structure.on(side)}
            if own.get(side) is _CONSTANT:
                sides[f"{side}_value"] = fixed.pop(f"{side}_value")
            elif list(own) != [side]:
                sides[key] = tuple(own) if len(set(own.values())) <= 1 else own
        return {key: value for key, value in arguments.items() if value} | sides

    def __repr__(self) -> str:
        named = jax.tree.map(lambda v: v.name if isinstance(v, Family) else v, self._arguments())
        keywords = (
            f"{key}={value if key == 'fixed' else named[key]!r}"
            for key, value in self._arguments().items()
        )
        return f"Model({', '.join([repr(self.family.name), *keywords])})"

    def _identity(self) -> Hashable:
        groups = tuple((g.name, g.side, g.law, g.slots, g.roles) for g in self._structure.every)
        return groups, tuple(sorted(self._fixed.items()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __reduce__(self) -> tuple[object, ...]:
        if self._structure.code_owners:  # to build it again would read the user's functions anew
            return Model.tree_unflatten, self.tree_flatten()[::-1]
        return _rebuild, (self.family, self._arguments(), self._structure.names)

    def tree_flatten(self) -> tuple[tuple[dict[str, float]], tuple[tuple[Family, ...], Structure]]:
        return (self._fixed,), (self._families, self._structure)

    @classmethod
    def tree_unflatten(
        cls, static: tuple[tuple[Family, ...], Structure], children: tuple[dict[str, float]]
    ) -> "Model":
        model = object.__new__(cls)
        (model._families, model._structure), (model._fixed,) = static, children
        return model


def _rebuild(
    family: Family, arguments: dict[str, Any], observed: Sequence[str] | None = None
) -> Model:
    model = Model(family, **arguments)
    return model if observed is None else with_samples_of(model, observed)


def _with_groups(model: Model, groups: Iterable[Group]) -> Model:
    structure = replace(model._structure, every=tuple(groups))
    if structure == model._structure:
        return model
    return Model.tree_unflatten((model._families, structure), (model._fixed,))


def with_samples_of(model: Model, names: Sequence[str]) -> Model:
    return _with_groups(
        model, (replace(g, is_observed=g.name in names) for g in model._structure.every)
    )


def without_side(model: Model, side: str) -> Model:
    structure, result = structure_of(model), object.__new__(Model)
    kept = {
        g: family
        for g, family in zip(structure.every, model._families, strict=True)
        if g.side != side
    }
    names = [group.name for group in kept]
    among = {s: [n for n in each if n in names] for s, each in sharing_of(structure).items()}
    fixed = {f"{g.name}_{n}": value for g in kept for n, value in g.local(model.fixed).items()}
    result._families = tuple(kept.values())
    result._structure, result._fixed = arrange(
        [Member(g.name, g.side, g.law, g.is_observed) for g in kept],
        {slot: each for slot, each in among.items() if len(each) > 1},
        fixed,
    )
    return result


def with_families(model: Model, by_side: Mapping[str, Family]) -> Model:
    """With other families for the groups that `model` estimates, and nothing shared. Those of a
    side that is not named are left out."""
    result, members, fixed, families = object.__new__(Model), [], dict[str, float](), []
    for group, family in zip(structure_of(model).every, model._families, strict=True):
        law = group.law
        if not Structure((group,)).free:
            fixed |= {f"{group.name}_{n}": value for n, value in group.local(model.fixed).items()}
        elif group.side in by_side:
            law = law_of(family := by_side[group.side])
        else:
            continue
        families.append(family)
        members.append(Member(group.name, group.side, law, group.is_observed))
    result._families = tuple(families)
    result._structure, result._fixed = arrange(members, (), reduced(members, (), fixed)[0])
    return result


def structure_of(model: Model) -> Structure:
    if not isinstance(model, Model):
        raise TypeError(f'Expected a Model, such as gj.Model("glfr"), not {model!r}.')
    return model._structure


def current(model: Model) -> Model:
    """`model` with its user's families as they are now. A result keeps them as they were."""
    pairs = list(zip(structure_of(model).every, map(law_of, model._families), strict=True))
    if all(group.law == law for group, law in pairs):
        return model
    # The multipliers were those of the old functions. Traced values cannot be probed anew.
    groups = (replace(g, law=law, multiplier=None, shared_multiplier=None) for g, law in pairs)
    plain = Model.tree_unflatten((model._families, Structure(tuple(groups))), (model._fixed,))
    is_traced = any(isinstance(value, jax.core.Tracer) for value in model._fixed.values())
    return plain if is_traced else changed(plain)


def changed(
    model: Model, *, separate: Iterable[str] = (), fixed: Mapping[str, float] | None = None
) -> Model:
    """`model` with fewer parameters shared, or with more of them fixed."""
    structure, result = structure_of(model), object.__new__(Model)
    result._families = model._families
    members = [Member(g.name, g.side, g.law, g.is_observed) for g in structure.every]
    shared = {slot: each for slot, each in sharing_of(structure).items() if slot not in separate}
    result._structure, result._fixed = arrange(members, shared, {**model.fixed, **(fixed or {})})
    return result


def complete_params(model: Model, params: Mapping[str, T]) -> dict[str, T | float]:
    """`params` under the model's names, with its fixed values. "a" can stand for every group."""
    structure = structure_of(model)
    result: dict[str, T | float] = dict(model.fixed)
    used = set()
    for group in structure.every:
        for name, slot in zip(group.law.names, group.slots, strict=True):
            key = slot if slot in params else name
            used.add(key)
            if slot in model.fixed:
                pair: tuple[Any, Any] = params.get(key, result[slot]), result[slot]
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
