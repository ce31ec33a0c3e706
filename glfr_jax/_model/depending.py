"""From the user's `depends`, `size` and `at` to each variable's `Covariates`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.law import Parameter
from glfr_jax._distributions.scaled import FACTOR
from glfr_jax._model.counterparts import meant_by
from glfr_jax._model.covariates import SIZE_POWER, Covariates, Dependence
from glfr_jax._model.formula import read_formula
from glfr_jax._model.predictor import Predictor
from glfr_jax._model.sharing import Member
from glfr_jax._runtime.errors import OptionError, exactly_one_of, number
from glfr_jax._samples.arrays import are_time_spans, seconds

Depends = Mapping[str, str | Predictor] | None


def _dependence(key: str, given: object) -> Dependence:
    if not isinstance(given, str | Predictor):
        raise ValueError(f"{key} must depend on a formula or on a gj.Predictor, not on {given!r}.")
    return read_formula(given) if isinstance(given, str) else given


def _meant(member: Member, key: object, dependence: Dependence | None = None) -> list[str]:
    name = None if key == member.name else str(key).removeprefix(f"{member.name}_")
    return meant_by(member.law, name, dependence)


def _check_scaling(member: Member, dependence: Dependence) -> None:
    """Raise if this dependence cannot be a factor on all the member's values."""
    law = member.law
    names = ", ".join(f"{member.name}_{each.name}" for each in law.parameters if not each.is_end)
    if law.has_sharp_end:
        cause = "its density jumps at an end, which a factor on the values would move"
    elif isinstance(dependence, Predictor):
        cause = "no single parameter scales it, and its parameters already set its level"
    else:
        return
    raise ValueError(
        f"The {member.name} cannot depend on this as a whole under {law.name}, since {cause}. "
        f"Name the parameter that depends, which is one of {names}; or use a family like weibull."
    )


def _own_dependences(member: Member, depends: Mapping[str, object]) -> dict[str, Dependence]:
    given = {key: _dependence(key, each) for key, each in depends.items()}
    found = {}
    for parameter in dict.fromkeys((*member.law.parameters, Parameter(FACTOR))):
        keys = [key for key in given if parameter.name in _meant(member, key, given[key])]
        if len(keys) > 1:
            raise ValueError(f"{' and '.join(keys)} are the same parameter. Keep one.")
        if keys and parameter.is_end and member.law.has_sharp_end:
            raise ValueError(
                f"The density of {member.law.name} jumps at {parameter.name}, so no slope of it "
                "can be found by derivatives. Let another parameter depend instead."
            )
        if keys and parameter.name == FACTOR:
            _check_scaling(member, given[keys[0]])
        if keys:
            found[parameter.name] = given[keys[0]]
    if len(batched := [name for name, each in found.items() if each.batch]) > 1:
        raise ValueError(
            f"Only one parameter of the {member.name} can have a batch effect, not "
            f"{' and '.join(batched)}. Give it to one by name, as in "
            f"'{member.name}_{batched[0]}' with the formula '(1 | batch)'."
        )
    return found


def with_dependences(
    members: Sequence[Member], depends: Depends, size: str | None, fixed: Mapping[str, float]
) -> tuple[list[Member], dict[str, float]]:
    """And what is left of `fixed` without the coefficients, which only a table can name."""
    if not isinstance(depends := depends or {}, Mapping) or not isinstance(size, str | None):
        raise ValueError(
            'depends maps parameters to formulas, as in {"strength_scale": "log(volts)"}, and size '
            "names a column."
        )
    random = [each for each in members if each.law is not CONSTANT]
    keys = [k for m in random for n in m.law.names for k in (f"{m.name}_{n}", n, m.name)]
    for key in (key for key in depends if not any(_meant(each, key) for each in random)):
        exactly_one_of("parameter in depends", key, dict.fromkeys(keys))
    result, rest = [], dict(fixed)
    for member in members:
        own = _own_dependences(member, depends) if member in random else {}
        own_size = size if member in random and member.side == "strength" else None
        if not own and not own_size:
            result.append(member)
            continue
        if member.law.has_atom and (own_size or any(each.batch for each in own.values())):
            raise ValueError("A size or a batch effect needs a continuous law, without zeros.")
        known, prefix = {SIZE_POWER: 1.0} if own_size else {}, f"{member.name}_"
        for key in [key for key in rest if ":" in str(key) and key.startswith(prefix)]:
            known[key.removeprefix(prefix)] = number(key, rest.pop(key))
        covariates = Covariates((*own.items(),), own_size, (*known.items(),))
        result.append(member._replace(covariates=covariates))
    if size and not any(each.covariates and each.covariates.size for each in result):
        raise ValueError("size is for a strength that has a family, and this model has none.")
    return result, rest


def _value(name: str, given: Any) -> float | str:
    if isinstance(given, bool | np.bool_):
        return float(given)
    if isinstance(given, str):
        return given
    return number(name, float(seconds(given)) if are_time_spans(given) else given)


def at_values(
    every: Sequence[Covariates | None], at: Mapping[str, object]
) -> list[Covariates | None]:
    """With these values, beside those that were given before."""
    present = [each for each in every if each]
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

    def moved(each: Covariates) -> Covariates:
        own = dict(each.at) | {name: _value(name, at[name]) for name in each.columns if name in at}
        return each.asked_at(own)

    return [each and moved(each) for each in every]
