"""From the user's `shared` and `fixed` to a `Structure`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from glfr_jax._distributions.copulas import Copula
from glfr_jax._distributions.coupled import DEPENDENCE, Coupled, copula_of
from glfr_jax._distributions.law import Law, Ratio
from glfr_jax._distributions.moments import from_moments
from glfr_jax._model.covariates import Covariates
from glfr_jax._model.structure import Structure, Variable
from glfr_jax._runtime.errors import exactly_one_of, number

Shared: TypeAlias = Iterable[str] | str | Mapping[str, Iterable[str]]
Sharing: TypeAlias = dict[str, tuple[str, ...]]
"""For each common parameter, the variables that have it in common."""


class Member(NamedTuple):
    """A variable before its parameters have their places."""

    name: str
    side: str
    law: Law
    is_observed: bool = True
    covariates: Covariates | None = None

    @classmethod
    def of(cls, variable: Variable) -> "Member":
        return cls(
            variable.name, variable.side, variable.law, variable.is_observed, variable.covariates
        )

    def with_copula(self, copula: Copula | None) -> "Member":
        margin = self.law.inner if isinstance(self.law, Coupled) else self.law
        return self._replace(law=Coupled(margin, copula) if copula else margin)

    def with_law(self, family: Law, covariates: Covariates | None) -> "Member":
        law, copula = covariates.law(family) if covariates else family, copula_of(self.law)
        law = Coupled(law, copula) if copula else law
        return self._replace(law=law, covariates=covariates)


def _sharing(members: Sequence[Member], shared: Shared) -> Sharing:
    having = {
        name: tuple(each.name for each in members if name in each.law.names)
        for member in members
        for name in member.law.names
    }
    common = [name for name, variables in having.items() if len(variables) > 1]
    shared = [name.strip() for name in shared.split(",")] if isinstance(shared, str) else shared
    result = {}
    for name in shared or ():
        among = having[exactly_one_of("shared parameter", name, common)]
        if isinstance(shared, Mapping):
            chosen = {exactly_one_of(f"group with a {name}", each, among) for each in shared[name]}
            if len(among := tuple(each for each in among if each in chosen)) < 2:
                raise ValueError(f"Name at least two groups that share {name}.")
        result[name] = among
    return result


def _known_values(
    members: Sequence[Member], sharing: Sharing, fixed: Mapping[str, float]
) -> list[dict[str, float]]:
    if not isinstance(fixed, Mapping):
        raise ValueError(f'fixed must map names to values, such as {{"a": 1}}, not {fixed!r}.')
    valid = [name for member in members for name in member.law.names]
    valid += [f"{member.name}_{name}" for member in members for name in member.law.names]
    values = {
        exactly_one_of("parameter", n, dict.fromkeys(valid)): number(n, v) for n, v in fixed.items()
    }
    known: list[dict[str, float]] = [{} for _ in members]
    for (variable, _, law, *_), found in zip(members, known, strict=True):
        for parameter in law.parameters:
            name = parameter.name
            keys = [
                f"{variable}_{name}",
                *([name] if variable in sharing.get(name, [variable]) else []),
            ]
            given = {values[key] for key in keys if key in values}
            if len(given) > 1:
                raise ValueError(f"{variable}_{name} is fixed at two values. Keep one.")
            for value in given:
                if not parameter.allows(value):
                    allowed = parameter.constraint.replace("share", "between 0 and 1")
                    raise ValueError(f"{name} must be {allowed}, not {value}.")
                found[name] = value
        if (copula := copula_of(law)) and not copula.allows(
            found.get(DEPENDENCE, copula.independent)
        ):
            raise ValueError(
                f"The dependence of the {copula.name} copula must be {copula.allowed}."
            )
        if not law.valid(law.trial_params() | found):
            raise ValueError(
                f"The fixed {found} leave the {variable} with no hazard. Free one of them."
            )
    return known


def without_moments(members: Sequence[Member], fixed: Mapping[str, float]) -> Mapping[str, float]:
    """`fixed`, with any "stress_mean" and "stress_sd" turned into that variable's parameters."""
    if not isinstance(fixed, Mapping):
        return fixed
    result = dict(fixed)
    for variable, _, law, *_ in members:
        mean, sd = f"{variable}_mean", f"{variable}_sd"
        if mean in fixed and not {"mean", "sd"} & set(law.names):
            keys = ((name, key) for name in law.names for key in (name, f"{variable}_{name}"))
            known = {name: number(key, fixed[key]) for name, key in keys if key in fixed}
            spread = number(sd, result.pop(sd)) if sd in fixed else None
            found = from_moments(law, number(mean, result.pop(mean)), spread, known)
            result |= {f"{variable}_{name}": value for name, value in found.items()}
    return result


def reduced(
    members: Sequence[Member], shared: Shared, fixed: Mapping[str, float]
) -> tuple[dict[str, float], list[str]]:
    """`fixed`, with each parameter that no data could identify at 1; and the reasons."""
    common = _sharing(members, shared)
    known, result, reasons = _known_values(members, common, fixed), dict(fixed), list[str]()
    for (variable, _, law, *_), values in zip(members, known, strict=True):
        for name, others in law.redundant.items():
            if values.keys() & {name, *others}:
                continue
            reason = (
                f"In {law.name}, {name} cannot be told apart from {' and '.join(others)}: they can "
                "change together and leave the law as it is."
            )
            if len({common.get(each) for each in (name, *others)}) > 1:
                raise ValueError(f"{reason} Fix one of them, or share all or none.")
            result[f"{variable}_{name}"] = 1.0
            reasons.append(f"{reason} The model is reduced, with {name} fixed at 1.")
    return result, list(dict.fromkeys(reasons))


def _variable(member: Member, common: Sharing, known: Mapping[str, float]) -> Variable:
    law = member.law
    slots = tuple(
        n if member.name in common.get(n, ()) else f"{member.name}_{n}" for n in law.names
    )

    slots = (*slots[:-1], DEPENDENCE) if copula_of(law) else slots

    def role(name: str, slot: str) -> str:
        if law.parameters[law.names.index(name)].is_column:
            return "column"
        if name in known:
            return "zero" if known[name] == 0 else "fixed"
        return "shared" if slot == name and name in common else "own"

    roles = tuple(map(role, law.names, slots))

    def multiplier(role: str) -> Ratio | None:
        names = (name for name, each in zip(law.names, roles, strict=True) if each == role)
        return next(filter(None, (law.ratio({name}, known) for name in names)), None)

    return Variable(*member[:3], slots, roles, multiplier("own"), multiplier("shared"), *member[3:])


def _given_by_covariates(
    members: Sequence[Member], common: Sharing, fixed: Mapping[str, float]
) -> dict[str, float]:
    """The columns' values and the fixed coefficients."""
    result: dict[str, float] = {}
    owners = ((each.name, each.law.family, each.covariates) for each in members if each.covariates)
    for variable, family, covariates in owners:
        for name, _ in covariates.depends:
            if variable in common.get(name, ()) or fixed.keys() & {name, f"{variable}_{name}"}:
                raise ValueError(
                    f"{variable}_{name} depends on columns, so it cannot be shared or fixed. To "
                    f"fix a coefficient, name that, as in '{variable}_{name}:intercept'."
                )
        own = (
            dict(covariates.known) | covariates.placed(variable, family)
            if covariates.coding
            else {}
        )
        result |= {f"{variable}_{name}": value for name, value in own.items()}
    return result


def arrange(
    members: Sequence[Member], shared: Shared, fixed: Mapping[str, float]
) -> tuple[Structure, dict[str, float]]:
    """The structure, and the fixed values under its names."""
    common = _sharing(members, shared)
    by_covariates = _given_by_covariates(members, common, fixed)
    known = _known_values(members, common, {**fixed, **by_covariates})
    names = [member.name for member in members]
    for name in dict.fromkeys(name for values in known for name in values):
        if not name.isidentifier():  # a coefficient or a column is always its group's own
            continue
        among = common.get(name) or tuple(m.name for m in members if name in m.law.names)
        if len(values := {known[names.index(variable)].get(name) for variable in among}) > 1:
            if name in common:
                raise ValueError(f"{name} is shared, so fix it on both sides, as {name!r}, or not.")
        elif len(among) > 1 and values != {None}:
            common[name] = among
    variables = tuple(
        _variable(m, common, values) for m, values in zip(members, known, strict=True)
    )
    if any(copula_of(each.law) for each in variables):  # no likelihood of one side stands alone
        variables = tuple(
            replace(each, multiplier=None, shared_multiplier=None) for each in variables
        )
    places = {(s, n) for each in variables for s, n in zip(each.slots, each.law.names, strict=True)}
    if len(places) > len(dict(places)):
        raise ValueError("Two parameters would have the same name. Rename a group.")
    ratio = None
    is_pair = [each.side for each in variables] == ["strength", "stress"]
    if (
        is_pair
        and variables[0].law is variables[1].law
        and not any(each.covariates for each in variables)
    ):
        equal = {name: value for name, value in known[0].items() if name in common}
        ratio = variables[0].law.ratio(set(variables[0].law.names) - set(common), equal)
    values_by_slot = (
        variable.named(values) for variable, values in zip(variables, known, strict=True)
    )
    return Structure(variables, ratio), {k: v for each in values_by_slot for k, v in each.items()}


def sharing_of(structure: Structure) -> Sharing:
    shared = structure.with_role("shared")
    return {slot: tuple(structure.names[i] for i in structure.having(slot)) for slot in shared}
