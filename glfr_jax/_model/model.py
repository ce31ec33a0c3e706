"""Which families describe the variables, and which parameters they share."""

import warnings
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, TypeAlias, TypeVar, cast

import jax
import numpy as np

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.copulas import Copula, copula_named
from glfr_jax._distributions.coupled import DEPENDENCE, copula_of
from glfr_jax._distributions.family import (
    Family,
    combined,
    family as named_family,
    in_the_manner_of,
    law_of,
)
from glfr_jax._distributions.weakest import Modes
from glfr_jax._model.counterparts import carried_over
from glfr_jax._model.covariates import SIZE_POWER, Covariates
from glfr_jax._model.depending import Depends, at_values, with_dependences
from glfr_jax._model.sharing import Member, Shared, arrange, reduced, sharing_of, without_moments
from glfr_jax._model.structure import Structure
from glfr_jax._runtime.errors import ReliabilityWarning, number
from glfr_jax._samples.table import label_of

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


def _with_modes(
    kinds: Iterable[tuple[str, str, Family]], modes: Kinds
) -> Iterator[tuple[str, str, Family]]:
    given = [modes] if isinstance(modes, str) else list(modes or ())
    for name, side, own in kinds:
        if modes is not None and own is _CONSTANT:
            raise ValueError("A constant strength has no modes. Give modes or strength_value.")
        parts = [modes[each] if isinstance(modes, Mapping) else own for each in given]
        yield (
            name,
            side,
            own if modes is None else combined("weakest", parts, list(map(label_of, given))),
        )


def _without_modes(family: str | Family) -> str | Family:
    """The stress does not share the strength's."""
    law = law_of(family)
    return Family(law.components[0].law) if isinstance(law, Modes) else family


def _tied(members: Sequence[Member], copula: Copula) -> list[Member]:
    if len(members) != 2 or any(each.law is CONSTANT for each in members):
        raise ValueError(
            "A copula ties one kind of strength to one kind of stress, and neither can be constant."
        )
    if any(each.law.has_atom or (each.covariates and each.covariates.batch) for each in members):
        raise ValueError(
            "A copula needs independent pairs of continuous values, which zeros and batches are "
            "not. Leave out one or the other."
        )
    return [members[0], members[1].with_copula(copula)]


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
    depends
        For a parameter, a formula such as "arrhenius(temp_c) + log(volts) + (1 | batch)", or a
        `Predictor`. A positive parameter is the exponential of that, and a real one that itself. A
        formula under a group's name scales its whole law, or shifts it if it is one such as the
        normal. The sample is then a `WithCovariates`.
    size
        A column of lengths, areas or volumes, on which the strength depends by the weakest-link
        law. The family is that of the smallest size tested.
    at
        The covariates of the unit that questions are about. See `Model.at`.
    modes
        The ways in which the strength fails, each with a law of its own. A mapping gives each its
        family. The sample is then a `WithModes`.
    copula
        "gaussian", "clayton", "gumbel", "frank" or "fgm". The i-th strength then belongs with the
        i-th stress, and the parameter "dependence" is the copula's.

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
        depends: Depends = None,
        size: str | None = None,
        at: Mapping[str, float | str] | None = None,
        modes: Kinds = None,
        copula: str | None = None,
    ) -> None:
        kinds = [
            *_with_modes(_kinds("strength", strengths, family, strength_value), modes),
            *_kinds("stress", stresses, stress_family or _without_modes(family), stress_value),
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
        if isinstance(fixed, Mapping):
            members, fixed = with_dependences(members, depends, size, fixed)
        if at:
            placed = zip(members, at_values([m.covariates for m in members], at), strict=True)
            members = [member._replace(covariates=each) for member, each in placed]
        members = _tied(members, copula_named(copula)) if copula is not None else members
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
        """The names of the variables, the strengths first."""
        return tuple(variable.name for variable in self._structure.variables)

    @property
    def shared(self) -> tuple[str, ...]:
        """The free parameters that several variables have in common."""
        return self._structure.with_role("shared")

    @property
    def fixed(self) -> Mapping[str, float]:
        """The known values."""
        return MappingProxyType(self._fixed)

    @property
    def parameters(self) -> tuple[str, ...]:
        """Every parameter's name, fixed ones included."""
        return tuple(n for n, each in self._structure.parameters.items() if not each.is_column)

    @property
    def free_parameters(self) -> tuple[str, ...]:
        """The estimated parameters, in the order of a covariance matrix."""
        return self._structure.free

    def at(self, /, **covariates: float | str) -> "Model":
        """The same model, with its questions put for a unit that has these covariates.

        Parameters
        ----------
        **covariates
            A value for each column that the model depends on, but for the batch.

        Returns
        -------
        :
            For `simulate`, `compare` and the other functions that give R straight from a model.

        Raises
        ------
        ValueError
            If a name is unknown, or a level was not tested.
        """
        every = self._structure.variables
        placed = zip(every, at_values([g.covariates for g in every], covariates), strict=True)
        variables, fixed = (
            tuple(replace(g, covariates=each) for g, each in placed),
            dict(self._fixed),
        )
        for variable in variables:
            if variable.covariates and variable.covariates.coding:
                fixed |= variable.named(
                    variable.covariates.placed(variable.name, variable.law.family)
                )
        structure = replace(self._structure, variables=variables)
        return Model.tree_unflatten((self._families, structure), (fixed,))

    def _arguments(self) -> dict[str, object]:
        """The keywords that make this model again, beside its `family`."""
        structure, sharing = self._structure, sharing_of(self._structure)
        arguments: dict[str, object] = {}
        if self.stress_family is not self.family:
            arguments["stress_family"] = self.stress_family
        by_all = all(
            (slot in variable.law.names) == (slot in variable.slots)
            for slot in sharing
            for variable in structure.variables
        )
        arguments |= {
            "shared": self.shared if by_all else sharing,
            "fixed": (fixed := _plainly_fixed(self)),
        }
        families = dict(zip(self.groups, self._families, strict=True))
        sides: dict[str, object] = {}
        for side, key in _PLURALS.items():
            own = {variable.name: families[variable.name] for variable in structure.on(side)}
            if own.get(side) is _CONSTANT:
                sides[f"{side}_value"] = fixed.pop(f"{side}_value")
            elif list(own) != [side]:
                sides[key] = tuple(own) if len(set(own.values())) <= 1 else own
        for variable, given in (
            (g.name, g.covariates) for g in structure.variables if g.covariates
        ):
            fixed |= {
                f"{variable}_{n}": value
                for n, value in given.known
                if (n, value) != (SIZE_POWER, 1)
            }
            texts = {f"{variable}_{n}": getattr(each, "text", each) for n, each in given.depends}
            for key, new in (("depends", texts), ("at", dict(given.at))):
                arguments[key] = cast(dict[str, object], arguments.get(key, {})) | new
            arguments["size"] = arguments.get("size") or given.size
        later = {key: arguments.pop(key, None) for key in ("depends", "size", "at")}
        arguments |= sides | later | {"copula": structure.copula and structure.copula.name}
        return {key: value for key, value in arguments.items() if value or key in sides}

    def __repr__(self) -> str:
        named = jax.tree.map(lambda v: v.name if isinstance(v, Family) else v, self._arguments())
        keywords = (
            f"{key}={value if key in ('fixed', 'depends', 'at') else named[key]!r}"
            for key, value in self._arguments().items()
        )
        return f"Model({', '.join([repr(self.family.name), *keywords])})"

    def _identity(self) -> Hashable:
        every = self._structure.variables
        variables = tuple((g.name, g.side, g.law, g.slots, g.roles, g.covariates) for g in every)
        return variables, tuple(sorted(self._fixed.items()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __reduce__(self) -> tuple[object, ...]:
        structure = self._structure
        if any(variable.law.family.code_owners for variable in structure.variables):
            # To build it again would read the user's functions anew.
            return Model.tree_unflatten, self.tree_flatten()[::-1]
        given = self.family, self._arguments(), structure.names
        return _rebuild, (*given, [variable.covariates for variable in structure.variables])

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
    family: Family,
    arguments: dict[str, Any],
    observed: Sequence[str] | None = None,
    covariates: Sequence[Covariates | None] = (),
) -> Model:
    model = Model(family, **arguments)
    model = with_covariates(model, covariates) if any(covariates) else model
    return model if observed is None else with_samples_of(model, observed)


def _plainly_fixed(model: Model) -> dict[str, float]:
    """Without the coefficients and the columns, which follow from the covariates."""
    return {slot: value for slot, value in model.fixed.items() if slot.isidentifier()}


def _without_dependence(fixed: Mapping[str, float]) -> dict[str, float]:
    return {slot: v for slot, v in fixed.items() if slot.rpartition("_")[2] != DEPENDENCE}


def _assembled(
    members: Mapping[Member, Family], shared: Shared, fixed: Mapping[str, float]
) -> Model:
    kept = list(members)
    if len(kept) == 1 and copula_of(kept[0].law):  # its partner was left out
        kept, fixed = [kept[0].with_copula(None)], _without_dependence(fixed)
    structure, values = arrange(kept, shared, fixed)
    return Model.tree_unflatten((tuple(members.values()), structure), (values,))


def _members(model: Model) -> dict[Member, Family]:
    return dict(zip(map(Member.of, structure_of(model).variables), model._families, strict=True))


def with_samples_of(model: Model, names: Sequence[str]) -> Model:
    variables = (replace(g, is_observed=g.name in names) for g in model._structure.variables)
    if (structure := replace(model._structure, variables=tuple(variables))) == model._structure:
        return model
    return Model.tree_unflatten((model._families, structure), (model._fixed,))


def with_covariates(model: Model, covariates: Sequence[Covariates | None]) -> Model:
    """Those of each variable."""
    pairs = zip(_members(model).items(), covariates, strict=True)
    members = {m.with_law(m.law.family, each): family for (m, family), each in pairs}
    return _assembled(members, sharing_of(model._structure), _plainly_fixed(model))


def with_copula(model: Model, copula: Copula | None) -> Model:
    """With its parameter free."""
    members = {
        m.with_copula(copula) if m.side == "stress" else m: f for m, f in _members(model).items()
    }
    return _assembled(members, sharing_of(model._structure), _without_dependence(model.fixed))


def _own_values(model: Model, names: Iterable[str]) -> dict[str, float]:
    """The fixed values of these variables, each under its variable's name."""
    variables, fixed = map(model._structure.named, names), _plainly_fixed(model)
    return {f"{g.name}_{n}": value for g in variables for n, value in g.local(fixed).items()}


def without_side(model: Model, side: str) -> Model:
    kept = {member: family for member, family in _members(model).items() if member.side != side}
    names = [member.name for member in kept]
    among = {s: [n for n in own if n in names] for s, own in sharing_of(model._structure).items()}
    shared = {slot: each for slot, each in among.items() if len(each) > 1}
    return _assembled(kept, shared, _own_values(model, names))


def with_families(
    model: Model,
    by_side: Mapping[str, Family],
    *,
    keeping: Collection[str] = (),
    with_components: bool = False,
) -> Model:
    """Return `model` with other families for the variables that it estimates, and nothing shared.

    The sides in `keeping` stay as they are, and so does a law that is wholly known. The variables
    of any other side that `by_side` does not name are left out.
    """
    members, unchanged = dict[Member, Family](), []
    for member, family in _members(model).items():
        if model._structure.named(member.name).has_known_law or member.side in keeping:
            members[member] = family
            unchanged.append(member.name)
        elif member.side in by_side:
            new = in_the_manner_of(
                member.law, by_side[member.side], with_components=with_components
            )
            law, own = law_of(new), member.covariates
            members[member.with_law(law, own and carried_over(own, member.law.family, law))] = new
    fixed = _own_values(model, unchanged)
    if DEPENDENCE in model.fixed and len(members) == 2:  # it belongs to the copula, which stays
        fixed = _without_dependence(fixed) | {DEPENDENCE: model.fixed[DEPENDENCE]}
    return _assembled(members, (), reduced(list(members), (), fixed)[0])


def structure_of(model: Model) -> Structure:
    if not isinstance(model, Model):
        raise TypeError(f'Expected a Model, such as gj.Model("glfr"), not {model!r}.')
    return model._structure


def current(model: Model) -> Model:
    """`model` with its user's families as they are now. A result keeps them as they were."""
    pairs = list(zip(structure_of(model).variables, map(law_of, model._families), strict=True))
    if all(variable.law.family == law for variable, law in pairs):
        return model
    # The multipliers were those of the old functions. Traced values cannot be probed anew.
    laws = ((g, Member.of(g).with_law(law, g.covariates).law) for g, law in pairs)
    variables = (replace(g, law=law, multiplier=None, shared_multiplier=None) for g, law in laws)
    plain = Model.tree_unflatten((model._families, Structure(tuple(variables))), (model._fixed,))
    is_traced = any(isinstance(value, jax.core.Tracer) for value in model._fixed.values())
    return plain if is_traced else changed(plain)


def changed(
    model: Model, *, separate: Iterable[str] = (), fixed: Mapping[str, float] | None = None
) -> Model:
    """`model` with fewer parameters shared, or with more of them fixed."""
    shared = {s: each for s, each in sharing_of(structure_of(model)).items() if s not in separate}
    return _assembled(_members(model), shared, {**model.fixed, **(fixed or {})})


def complete_params(model: Model, params: Mapping[str, T]) -> dict[str, T | float]:
    """`params` under the model's names, with its fixed values. "a" can stand for every variable."""
    structure = structure_of(model)
    result: dict[str, T | float] = dict(model.fixed)
    used = set()
    for variable in structure.variables:
        for name, slot in zip(variable.law.names, variable.slots, strict=True):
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
