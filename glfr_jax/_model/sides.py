"""From what the user gives for each side to the variables of a model, and back."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._model.editing import current, without_side
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.observation import observed, prepared
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Variable
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.pair import SIDES

T = TypeVar("T")
M = TypeVar("M", bound=BaseModel)


def needs_a_sample(structure: Structure, variable: Variable) -> bool:
    """Say whether something about the variable is estimated, if only its dependence on others."""
    return bool(variable.free or (structure.coupling and structure.coupling.free))


def observing(model: M, strength: object, stress: object) -> M:
    """Return `model` as it is now, for these samples or plans.

    A variable that gets none must be known. Otherwise its whole side is left out.
    """
    if strength is None and stress is None:
        raise DataError(
            "Give the strength, the stress or both. For known laws, use gj.reliability."
        )
    model = current(model)
    by_name: dict[str, object] = {}
    for side, given in zip(SIDES, (strength, stress), strict=True):
        structure = structure_of(model)
        variables = structure.on(side)
        unknown = [each.name for each in variables if needs_a_sample(structure, each)]
        if given is None:
            if unknown:
                model = without_side(model, side)
            continue
        if not variables or variables[0].law is CONSTANT:
            raise DataError(f"{model} takes no {side} data. Leave them out, or change the model.")
        names = [variable.name for variable in variables]
        if isinstance(given, Mapping):
            # A name that is wrong or missing is reported by `by_variable`, which knows them all.
            wanted = [name for name in names if name in given or name in unknown] or names[:1]
            by_name |= {name: given.get(name) for name in wanted}
        else:
            by_name |= dict.fromkeys(names, given)
    return observed(model, by_name)


def names_on(model: BaseModel, side: str) -> list[str]:
    """Return the names of that side's sampled variables."""
    return [variable.name for variable in structure_of(model).sampled if variable.side == side]


def by_variable(
    model: BaseModel, strength: object, stress: object, read: Callable[..., T]
) -> list[T]:
    """Return what the user gave, `read` as samples or as plans, in the order of the variables."""
    result: list[Any] = []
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
    return prepared(model, result, read)


def by_side(model: BaseModel, values: Sequence[T]) -> dict[str, T | dict[str, T] | None]:
    """Return one value for each sample in the form that users give. It undoes `by_variable`."""
    named = dict(zip(structure_of(model).names, values, strict=True))
    result: dict[str, T | dict[str, T] | None] = {}
    for side in SIDES:
        own = {name: named[name] for name in names_on(model, side)}
        if list(own) == [side]:
            result[side] = own[side]
        else:
            result[side] = own or None
    return result
