"""From the user's `shared` and `fixed` to a `Structure`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

from glfr_jax._distributions.law import Ratio
from glfr_jax._distributions.moments import from_moments
from glfr_jax._model.declaration import Declaration
from glfr_jax._model.dependence import Dependence
from glfr_jax._model.failure import FailureStatement
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Coupling, Variable
from glfr_jax._parameters.space import Role
from glfr_jax._runtime.errors import exactly_one_of, number

Shared: TypeAlias = Iterable[str] | str | Mapping[str, Iterable[str]]
Sharing: TypeAlias = dict[str, tuple[str, ...]]
"""This maps each common parameter to the variables that have it in common."""
Values: TypeAlias = Mapping[str, float]


def checked_sharing(declared: Sequence[Declaration], shared: Shared) -> Sharing:
    """Return which variables share each parameter, from any form in which a user may say that."""
    names = (name for each in declared for name in each.law.names)
    having = {n: tuple(each.name for each in declared if n in each.law.names) for n in names}
    common = [name for name, variables in having.items() if len(variables) > 1]
    if isinstance(shared, str):
        shared = [name.strip() for name in shared.split(",")]
    result = {}
    for name in shared or ():
        among = having[exactly_one_of("shared parameter", name, common)]
        if isinstance(shared, Mapping):
            chosen = {exactly_one_of(f"group with a {name}", each, among) for each in shared[name]}
            among = tuple(each for each in among if each in chosen)
            if len(among) < 2:
                raise ValueError(f"Name at least two groups that share {name}.")
        result[name] = among
    return result


def _checked_values(
    declared: Sequence[Declaration], fixed: Values, dependence: Dependence | None
) -> dict[str, float]:
    """Return the fixed values as numbers. Raise if a name is not that of a parameter."""
    if not isinstance(fixed, Mapping):
        raise ValueError(f'fixed must map names to values, such as {{"a": 1}}, not {fixed!r}.')
    valid = [name for each in declared for name in each.law.names]
    valid += dependence.names if dependence else ()
    valid += [f"{each.name}_{name}" for each in declared for name in each.law.names]
    choices = dict.fromkeys(valid)
    return {exactly_one_of("parameter", n, choices): number(n, v) for n, v in fixed.items()}


def _known_values(declaration: Declaration, sharing: Sharing, values: Values) -> dict[str, float]:
    """Return one variable's fixed values, under the names of its law."""
    variable, law = declaration.name, declaration.law
    known = {}
    for parameter in law.parameters:
        name = parameter.name
        keys = [f"{variable}_{name}"]
        # A bare name stands for every variable, unless only some of them share it.
        if name not in sharing or variable in sharing[name]:
            keys.append(name)
        given = {values[key] for key in keys if key in values}
        if len(given) > 1:
            raise ValueError(f"{variable}_{name} is fixed at two values. Keep one.")
        if given:
            known[name] = given.pop()
            if not parameter.allows(known[name]):
                allowed = parameter.constraint.replace("share", "between 0 and 1")
                raise ValueError(f"{name} must be {allowed}, not {known[name]}.")
    if not law.valid(law.trial_params() | known):
        raise ValueError(
            f"The fixed {known} leave the {variable} with no hazard. Free one of them."
        )
    return known


def without_moments(declared: Sequence[Declaration], fixed: Values) -> Values:
    """Return `fixed`, with a mean and an sd such as "stress_mean" turned into parameters."""
    if not isinstance(fixed, Mapping):
        return fixed
    result = dict(fixed)
    for declaration in declared:
        variable, law = declaration.name, declaration.family
        mean, sd = f"{variable}_mean", f"{variable}_sd"
        if mean in fixed and not {"mean", "sd"} & set(law.names):
            keys = ((name, key) for name in law.names for key in (name, f"{variable}_{name}"))
            known = {name: number(key, fixed[key]) for name, key in keys if key in fixed}
            spread = number(sd, result.pop(sd)) if sd in fixed else None
            found = from_moments(law, number(mean, result.pop(mean)), spread, known)
            result |= {f"{variable}_{name}": value for name, value in found.items()}
    return result


def reduced(
    declared: Sequence[Declaration], shared: Shared, fixed: Values, dependence: Dependence | None
) -> tuple[dict[str, float], list[str]]:
    """Return `fixed`, with each parameter that no data could identify at 1; and the reasons."""
    common = checked_sharing(declared, shared)
    result = _checked_values(declared, fixed, dependence)
    known = [_known_values(each, common, result) for each in declared]
    reasons = []
    for declaration, values in zip(declared, known, strict=True):
        law = declaration.law
        for name, others in law.redundant.items():
            if values.keys() & {name, *others}:
                continue
            reason = (
                f"In {law.name}, {name} cannot be told apart from {' and '.join(others)}: they can "
                "change together and leave the law as it is."
            )
            if len({common.get(each) for each in (name, *others)}) > 1:
                raise ValueError(f"{reason} Fix one of them, or share all or none.")
            result[f"{declaration.name}_{name}"] = 1.0
            reasons.append(f"{reason} The model is reduced, with {name} fixed at 1.")
    return result, list(dict.fromkeys(reasons))


def _with_equal_values_shared(
    declared: Sequence[Declaration], sharing: Sharing, known: Mapping[str, Values]
) -> Sharing:
    """Return the sharing, with one slot for a parameter that all variables fix at one value."""
    result = dict(sharing)
    # A coefficient belongs to its own variable's formula, whatever another's is called.
    plain = {p.name for each in declared for p in each.law.parameters if p.kind == "plain"}
    for name in dict.fromkeys(n for own in known.values() for n in own if n in plain):
        among = sharing.get(name) or tuple(each.name for each in declared if name in each.law.names)
        values = {known[variable].get(name) for variable in among}
        if len(values) > 1 and name in sharing:
            raise ValueError(f"{name} is shared, so fix it on both sides, as {name!r}, or not.")
        if len(among) > 1 and len(values) == 1 and None not in values:
            result[name] = among
    return result


def _role(name: str, known: Values, *, is_shared: bool) -> Role:
    if name in known:
        return "zero" if known[name] == 0 else "fixed"
    return "shared" if is_shared else "own"


def _variable(
    declaration: Declaration, sharing: Sharing, known: Values, *, is_plain: bool
) -> Variable:
    """Return the variable with its slots. Only a plain one has the short cuts of a multiplier."""
    law = declaration.law
    shared = {name for name in law.names if declaration.name in sharing.get(name, ())}
    roles = {name: _role(name, known, is_shared=name in shared) for name in law.names}

    def multiplier(role: Role) -> Ratio | None:
        """Return the first parameter with this role that multiplies log F or log S, if any."""
        if not is_plain:
            return None
        for name in law.names:
            if roles[name] == role and (ratio := law.ratio({name}, known)):
                return ratio
        return None

    return Variable(
        name=declaration.name,
        side=declaration.side,
        family=declaration.family,
        law=law,
        likelihood=declaration.likelihood,
        slots=tuple(n if n in shared else f"{declaration.name}_{n}" for n in law.names),
        roles=tuple(roles.values()),
        multiplier=multiplier("own"),
        shared_multiplier=multiplier("shared"),
        is_observed=declaration.is_observed,
        features=declaration.features,
    )


def _coupling(dependence: Dependence, known: Values) -> Coupling:
    dependence.check_fixed(known)
    roles = tuple(_role(name, known, is_shared=False) for name in dependence.names)
    return Coupling(
        name=dependence.name, slots=dependence.names, roles=roles, dependence=dependence
    )


def _ratio(
    variables: Sequence[Variable], sharing: Sharing, known: Mapping[str, Values]
) -> Ratio | None:
    """Return the multiplier in which alone one strength and one stress differ, if they do."""
    if [each.side for each in variables] != ["strength", "stress"]:
        return None
    strength, stress = variables
    if strength.law is not stress.law or strength.features or stress.features:
        return None
    equal = {name: value for name, value in known[strength.name].items() if name in sharing}
    return strength.law.ratio(set(strength.law.names) - set(sharing), equal)


def arrange(
    declared: Sequence[Declaration],
    shared: Shared,
    fixed: Values,
    failure: FailureStatement | None,
    dependence: Dependence | None = None,
) -> tuple[Structure, dict[str, float]]:
    """Return the structure, and the fixed values under its slots."""
    of_features = {
        f"{each.name}_{name}": value
        for each in declared
        for feature in each.features
        for name, value in feature.fixed_values().items()
    }
    sharing = checked_sharing(declared, shared)
    values = _checked_values(declared, {**fixed, **of_features}, dependence)
    known = {each.name: _known_values(each, sharing, values) for each in declared}
    sharing = _with_equal_values_shared(declared, sharing, known)
    variables = tuple(
        _variable(each, sharing, known[each.name], is_plain=not (each.features or dependence))
        for each in declared
    )
    by_slot: dict[str, float] = {}
    for variable in variables:
        by_slot |= variable.named(known[variable.name])
    if dependence:
        own = {name: values[name] for name in dependence.names if name in values}
        structure = Structure(variables, _coupling(dependence, own), failure)
        by_slot |= own
    else:
        structure = Structure(variables, None, failure, _ratio(variables, sharing, known))
    places: set[tuple[str, str]] = set()
    for owner in structure.owners:
        places.update(zip(owner.slots, owner.space.names, strict=True))
    if len(places) > len({slot for slot, _ in places}):
        raise ValueError("Two parameters would have the same name. Rename a group.")
    return structure, by_slot


def sharing_of(structure: Structure) -> Sharing:
    """Return which variables share each free parameter."""
    shared = structure.with_role("shared")
    return {slot: tuple(structure.names[i] for i in structure.having(slot)) for slot in shared}
