"""From the user's `depends` and `at` to each variable's `Dependences`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._features.covariates.counterparts import meant_by
from glfr_jax._features.covariates.dependences import (
    Dependences,
    FixedCoefficient,
    Form,
    dependences_in,
)
from glfr_jax._features.covariates.feature import Covariates, changed_features
from glfr_jax._features.covariates.formula import read_formula
from glfr_jax._features.covariates.predictor import Predictor
from glfr_jax._features.covariates.scaled import FACTOR
from glfr_jax._model.declaration import Declaration
from glfr_jax._model.feature import Feature
from glfr_jax._model.sharing import Sharing
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.errors import OptionError, exactly_one_of, number
from glfr_jax._samples.arrays import are_time_spans, seconds

Depends = Mapping[str, str | Predictor] | None


def _dependence(key: str, given: object) -> Form:
    if not isinstance(given, str | Predictor):
        raise ValueError(f"{key} must depend on a formula or on a gj.Predictor, not on {given!r}.")
    return read_formula(given) if isinstance(given, str) else given


def _meant(declaration: Declaration, key: object, dependence: Form | None = None) -> list[str]:
    """Return the parameters of this variable that a key of `depends` stands for."""
    name = None if key == declaration.name else str(key).removeprefix(f"{declaration.name}_")
    return meant_by(declaration.family, name, dependence)


def _check_scaling(declaration: Declaration, dependence: Form) -> None:
    """Raise if this dependence cannot be a factor on all the variable's values."""
    law = declaration.family
    names = ", ".join(
        f"{declaration.name}_{each.name}" for each in law.parameters if not each.is_end
    )
    if law.has_sharp_end:
        cause = "its density jumps at an end, which a factor on the values would move"
    elif isinstance(dependence, Predictor):
        cause = "no single parameter scales it, and its parameters already set its level"
    else:
        return
    raise ValueError(
        f"The {declaration.name} cannot depend on this as a whole under {law.name}, since {cause}. "
        f"Name the parameter that depends, which is one of {names}; or use a family like weibull."
    )


def _own_dependences(declaration: Declaration, depends: Mapping[str, object]) -> dict[str, Form]:
    """Return the form of each of this variable's parameters that `depends` names."""
    given = {key: _dependence(key, each) for key, each in depends.items()}
    found = {}
    for parameter in dict.fromkeys((*declaration.family.parameters, Parameter(FACTOR))):
        keys = [key for key in given if parameter.name in _meant(declaration, key, given[key])]
        if not keys:
            continue
        if len(keys) > 1:
            raise ValueError(f"{' and '.join(keys)} are the same parameter. Keep one.")
        if parameter.is_end and declaration.family.has_sharp_end:
            raise ValueError(
                f"The density of {declaration.family.name} jumps at {parameter.name}, so no slope "
                "of it can be found by derivatives. Let another parameter depend instead."
            )
        if parameter.name == FACTOR:
            _check_scaling(declaration, given[keys[0]])
        found[parameter.name] = given[keys[0]]
    batched = [name for name, each in found.items() if each.batch]
    if len(batched) > 1:
        raise ValueError(
            f"Only one parameter of the {declaration.name} can have a batch effect, not "
            f"{' and '.join(batched)}. Give it to one by name, as in "
            f"'{declaration.name}_{batched[0]}' with the formula '(1 | batch)'."
        )
    return found


def with_changed_dependences(
    declaration: Declaration, change: Callable[[Dependences], Dependences]
) -> Declaration:
    """Return the variable with its dependences changed. One that has none gets the feature."""
    features = declaration.features
    if not any(isinstance(each, Covariates) for each in features):
        features = *features, Covariates(Dependences())
    return replace(declaration, features=changed_features(features, change))


def with_dependences(declared: Sequence[Declaration], depends: Depends) -> list[Declaration]:
    """Return the variables, each with those of the user's formulas that are for it."""
    depends = depends or {}
    if not isinstance(depends, Mapping):
        raise ValueError(
            'depends maps parameters to formulas, as in {"strength_scale": "log(volts)"}.'
        )
    random = [each for each in declared if each.family is not CONSTANT]
    keys = []
    for each in random:
        for name in each.family.names:
            keys += [f"{each.name}_{name}", name, each.name]
    for key in depends:
        if not any(_meant(each, key) for each in random):
            exactly_one_of("parameter in depends", key, dict.fromkeys(keys))

    def with_own(declaration: Declaration) -> Declaration:
        own = _own_dependences(declaration, depends) if declaration in random else {}
        if not own:
            return declaration
        return with_changed_dependences(declaration, lambda _: Dependences((*own.items(),)))

    return list(map(with_own, declared))


def with_fixed_coefficients(
    declared: Sequence[Declaration], fixed: Mapping[str, float]
) -> tuple[list[Declaration], dict[str, float]]:
    """Return the variables with their fixed coefficients, and what is left of `fixed`.

    Only a table can tell which coefficients there are, so the user's names are read here, once.
    """
    rest = dict(fixed)

    def with_own(declaration: Declaration) -> Declaration:
        if not (dependences := dependences_in(declaration.features)):
            return declaration
        known = {each.name: each for term in dependences.supplied for each in term.defaults}
        prefix = f"{declaration.name}_"
        for key in [key for key in rest if ":" in str(key) and key.startswith(prefix)]:
            parameter, _, label = key.removeprefix(prefix).partition(":")
            coefficient = FixedCoefficient(parameter, label, number(key, rest.pop(key)))
            known[coefficient.name] = coefficient
        own = tuple(known.values())
        return with_changed_dependences(declaration, lambda old: replace(old, known=own))

    return list(map(with_own, declared)), rest


def check_free(
    declared: Sequence[Declaration], sharing: Sharing, fixed: Mapping[str, float]
) -> None:
    """Raise if a parameter that depends on columns is also shared or fixed."""
    for declaration in declared:
        dependences = dependences_in(declaration.features)
        if not dependences:
            continue
        for name, _ in dependences.depends:
            slot = f"{declaration.name}_{name}"
            is_shared = declaration.name in sharing.get(name, ())
            if is_shared or name in fixed or slot in fixed:
                raise ValueError(
                    f"{slot} depends on columns, so it cannot be shared or fixed. To fix a "
                    f"coefficient, name that, as in '{slot}:intercept'."
                )


def _value(name: str, given: Any) -> float | str:
    """Return one value of `at` as a number, or as the text that it is."""
    if isinstance(given, bool | np.bool_):
        return float(given)
    if isinstance(given, str):
        return given
    return number(name, float(seconds(given)) if are_time_spans(given) else given)


def asked_at(
    features: Sequence[tuple[Feature, ...]], at: Mapping[str, object]
) -> list[tuple[Feature, ...]]:
    """Return each variable's features with these values, beside those that were given before."""
    present = [each for each in map(dependences_in, features) if each is not None]
    if not present:
        raise OptionError("This model has no covariates. Give it some with depends.", "at")
    columns = dict.fromkeys(name for each in present for name in each.columns)
    for name in at:
        if name not in columns and any(name in each.batch for each in present):
            raise OptionError(
                f"Answers are for a unit from a new batch, so leave out {name}. For one of the "
                f"tested batches, make it a fixed effect: C({name}).",
                "at",
            )
        if name not in columns:
            choices = ", ".join(columns) or "(none)"
            raise OptionError(f"Unknown covariate {name!r}. Choose from: {choices}.", "at")

    def moved(each: Dependences) -> Dependences:
        own = dict(each.at) | {name: _value(name, at[name]) for name in each.columns if name in at}
        return each.asked_at(own)

    return [changed_features(own, moved) for own in features]
