"""Models that follow from another: with other samples, families, features or fixed values."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias, TypeVar

import jax

from glfr_jax._distributions.family import Family, law_of
from glfr_jax._model.declaration import Declaration
from glfr_jax._model.dependence import Dependence
from glfr_jax._model.feature import Feature
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.sharing import Shared, arrange, reduced, sharing_of
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Variable
from glfr_jax._runtime.errors import DataError

M = TypeVar("M", bound=BaseModel)
Declared: TypeAlias = dict[Declaration, Family]


def _declared(model: BaseModel) -> Declared:
    declarations = map(Declaration.of, structure_of(model).variables)
    return dict(zip(declarations, model._families, strict=True))


def _dependence(model: BaseModel) -> Dependence | None:
    coupling = structure_of(model).coupling
    return coupling.dependence if coupling else None


def _assembled(
    like: M,
    declared: Declared,
    shared: Shared,
    fixed: Mapping[str, float],
    dependence: Dependence | None,
) -> M:
    """Return a model of the same class as `like`, with the same meaning of failure."""
    failure = structure_of(like).failure
    structure, values = arrange(list(declared), shared, fixed, failure, dependence)
    return like._of(list(declared.values()), structure, values)


def fixed_by_the_user(model: BaseModel) -> dict[str, float]:
    """Return the fixed values, but for the coefficients, which their features supply."""
    parameters = structure_of(model).parameters
    return {slot: v for slot, v in model.fixed.items() if parameters[slot].stands_for is None}


def _own_values(model: BaseModel, names: Iterable[str]) -> dict[str, float]:
    """Return the fixed values of these variables, each under its variable's name."""
    fixed = fixed_by_the_user(model)
    variables = map(structure_of(model).named, names)
    result = {}
    for variable in variables:
        for name, value in variable.local(fixed).items():
            result[f"{variable.name}_{name}"] = value
    return result


def with_samples_of(model: M, names: Collection[str]) -> M:
    """Return the model for data in which only these variables have a sample."""
    old = structure_of(model)
    variables = (replace(each, is_observed=each.name in names) for each in old.variables)
    structure = replace(old, variables=tuple(variables))
    return model if structure == old else model._of(model._families, structure, model.fixed)


def with_features(model: M, features: Sequence[tuple[Feature, ...]]) -> M:
    """Return the model with these features for each of its variables."""
    pairs = zip(_declared(model).items(), features, strict=True)
    declared = {replace(each, features=own): family for (each, family), own in pairs}
    sharing = sharing_of(structure_of(model))
    return _assembled(model, declared, sharing, fixed_by_the_user(model), _dependence(model))


def with_dependence(model: M, dependence: Dependence | None) -> M:
    """Return the model with another dependence, whose parameters are free, or with none."""
    structure = structure_of(model)
    old = structure.coupling.slots if structure.coupling else ()
    fixed = {slot: value for slot, value in model.fixed.items() if slot not in old}
    return _assembled(model, _declared(model), sharing_of(structure), fixed, dependence)


def without_side(model: M, side: str) -> M:
    """Return the model without that side's variables, and so without any dependence."""
    kept = {each: family for each, family in _declared(model).items() if each.side != side}
    if len(kept) == len(model.groups):
        return model
    names = [each.name for each in kept]
    sharing = sharing_of(structure_of(model))
    among = {slot: [name for name in own if name in names] for slot, own in sharing.items()}
    shared = {slot: own for slot, own in among.items() if len(own) > 1}
    return _assembled(model, kept, shared, _own_values(model, names), None)


def _with_family(
    model: BaseModel, variable: Variable, new: Family, *, with_components: bool
) -> tuple[Declaration, Family]:
    """Return the variable with another family, and with the features that belong to its data."""
    old = variable.family
    try:
        for feature in variable.features:
            new = feature.imposed_on(new, old, with_components=with_components)
    except ValueError as error:
        raise DataError(str(error)) from None
    law = law_of(new)
    kept = [f.for_family(old, law) for f in variable.features if not f.comes_with_the_family]
    features = *model._features_of_family(law), *kept
    return replace(Declaration.of(variable), family=law, features=features), new


def with_families(
    model: M,
    by_side: Mapping[str, Family],
    *,
    keeping: Collection[str] = (),
    with_components: bool = False,
) -> M:
    """Return `model` with other families for the variables that it estimates, and nothing shared.

    The sides in `keeping` stay as they are, and so does a law that is wholly known. The variables
    of any other side that `by_side` does not name are left out.
    """
    structure = structure_of(model)
    declared: Declared = {}
    unchanged = []
    for variable, family in zip(structure.variables, model._families, strict=True):
        if variable.has_known_law or variable.side in keeping:
            declared[Declaration.of(variable)] = family
            unchanged.append(variable.name)
        elif variable.side in by_side:
            new = by_side[variable.side]
            declaration, new = _with_family(model, variable, new, with_components=with_components)
            declared[declaration] = new
    fixed = _own_values(model, unchanged)
    dependence = None
    if structure.coupling and len(declared) == len(structure.variables):
        dependence = structure.coupling.dependence  # it belongs to no family, so it stays as it is
        fixed |= structure.coupling.local(model.fixed)
    try:
        model._check_features(list(declared), dependence)
    except ValueError as error:
        raise DataError(str(error)) from None
    fixed, _ = reduced(list(declared), (), fixed, dependence)
    return _assembled(model, declared, (), fixed, dependence)


def changed(
    model: M, *, separate: Iterable[str] = (), fixed: Mapping[str, float] | None = None
) -> M:
    """Return `model` with fewer parameters shared, or with more of them fixed."""
    sharing = sharing_of(structure_of(model))
    shared = {slot: among for slot, among in sharing.items() if slot not in separate}
    values = {**model.fixed, **(fixed or {})}
    return _assembled(model, _declared(model), shared, values, _dependence(model))


def current(model: M) -> M:
    """Return `model` with its user's families as they are now. A result keeps them as they were."""
    old = structure_of(model)
    laws = list(map(law_of, model._families))
    if all(variable.family == law for variable, law in zip(old.variables, laws, strict=True)):
        return model

    def refreshed(variable: Variable, declaration: Declaration) -> Variable:
        # The multipliers were those of the old functions.
        return replace(
            variable,
            family=declaration.family,
            law=declaration.law,
            likelihood=declaration.likelihood,
            multiplier=None,
            shared_multiplier=None,
        )

    pairs = zip(_declared(model), laws, strict=True)
    declarations = (replace(each, family=law) for each, law in pairs)
    variables = tuple(map(refreshed, old.variables, declarations))
    plain = model._of(model._families, Structure(variables, old.coupling, old.failure), model.fixed)
    # Multipliers are found by probing, which traced values do not allow.
    is_traced = any(isinstance(value, jax.core.Tracer) for value in model.fixed.values())
    return plain if is_traced else changed(plain)
