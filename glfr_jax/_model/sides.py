"""From what the user gives for each side to the variables of a model, and back."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._model.covariates import Covariates
from glfr_jax._model.model import (
    Model,
    current,
    structure_of,
    with_covariates,
    with_samples_of,
    without_side,
)
from glfr_jax._model.pairs import paired
from glfr_jax._model.structure import Structure, Variable
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.designs.with_covariates import WithCovariates, WithCovariatesPlan
from glfr_jax._samples.designs.with_modes import with_the_modes
from glfr_jax._samples.pair import SIDES
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.table import check_same_order
from glfr_jax._samples.validation import check_layout

T = TypeVar("T")


def observing(model: Model, strength: object, stress: object) -> Model:
    """`model` as it is now, for these samples or plans. A variable that gets none must be known; or
    else its whole side is left out."""
    if strength is None and stress is None:
        raise DataError(
            "Give the strength, the stress or both. For known laws, use gj.reliability."
        )
    model, observed = current(model), []
    if structure_of(model).copula:
        check_same_order(strength, stress)
    for side, given in zip(SIDES, (strength, stress), strict=True):
        variables = structure_of(model).on(side)
        unknown = [variable.name for variable in variables if Structure((variable,)).free]
        if given is None:
            model = without_side(model, side) if unknown else model
        elif not variables or variables[0].law is CONSTANT:
            raise DataError(f"{model} takes no {side} data. Leave them out, or change the model.")
        else:
            named = (
                given if isinstance(given, Mapping) else [variable.name for variable in variables]
            )
            observed += [g.name for g in variables if g.name in named or g.name in unknown] or [
                variables[0].name
            ]
    model = with_samples_of(model, observed)
    if not structure_of(model).has_columns:
        return model
    given = dict(zip(SIDES, (strength, stress), strict=True))
    return with_covariates(
        model, [_learnt(g, given[g.side]) for g in structure_of(model).variables]
    )


def _with_table(variable: Variable, given: object) -> WithCovariates | WithCovariatesPlan:
    if not isinstance(given, WithCovariates | WithCovariatesPlan):
        assert variable.covariates is not None
        columns = ", ".join([*variable.covariates.columns, *variable.covariates.batch])
        raise DataError(
            f"The {variable.name} depends on columns ({columns}). Give it as "
            "gj.WithCovariates(values, table), or in a study as gj.plans.WithCovariates(n, table)."
        )
    return given


def _learnt(variable: Variable, given: object) -> Covariates | None:
    if not variable.covariates:
        return None
    given = _with_table(variable, given.get(variable.name) if isinstance(given, Mapping) else given)
    if isinstance(given, WithCovariates):
        check_layout(variable.name, given, None)
    return variable.covariates.learnt(variable.name, given.table)


def _encoded(variable: Variable, given: Any) -> Any:
    """A sample or a plan, with the columns that the variable's law reads."""
    if isinstance(given, Sample):
        given = with_the_modes(variable.name, given, variable.law.modes)
    if variable.covariates:
        given = _with_table(variable, given)
        return given._encoded(variable.covariates.encoded(variable.name, given.table))
    if isinstance(given, WithCovariatesPlan):
        return given.plan
    return given._encoded(None) if isinstance(given, WithCovariates) else given


def names_on(model: Model, side: str) -> list[str]:
    """Of the variables that have a sample."""
    return [variable.name for variable in structure_of(model).sampled if variable.side == side]


def by_variable(model: Model, strength: object, stress: object, read: Callable[..., T]) -> list[T]:
    """What the user gave for each side, `read` as samples or plans, in the order of the
    variables."""
    result: list[object] = []
    for side, given in zip(SIDES, (strength, stress), strict=True):
        names = names_on(model, side)
        if given is None and not names:
            continue
        if not isinstance(given, Mapping) and len(names) == 1:
            result.append(given)
        elif isinstance(given, Mapping) and set(given) == set(names):
            result += [given[name] for name in names]
        else:
            raise DataError(
                f"{side} must be a dict with one entry for each of: {', '.join(names)}. To change "
                "those, give the model its strengths or stresses."
            )
    structure = structure_of(model)
    found = list(map(_encoded, structure.sampled, map(read, result)))
    return paired(structure, found) if structure.is_paired else found


def by_side(model: Model, values: Sequence[T]) -> dict[str, T | dict[str, T] | None]:
    """The inverse of `by_group`."""
    named = dict(zip(structure_of(model).names, values, strict=True))
    sides = {side: {name: named[name] for name in names_on(model, side)} for side in SIDES}
    return {side: own[side] if list(own) == [side] else own or None for side, own in sides.items()}
