"""A `Spec` says what a study is: its cells, its rows, and its options."""

import itertools
import json
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from glfr_jax._bayes.nuts import Sampler
from glfr_jax._bayes.prior import Prior
from glfr_jax._estimation.family_choice import CheckedFamilies
from glfr_jax._methods.table import ESTIMATORS
from glfr_jax._model.model import BaseModel, complete_params, stored_values, structure_of
from glfr_jax._model.observation import check_plans
from glfr_jax._model.sides import by_variable, names_on
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.parameter import ParameterValue
from glfr_jax._quantities.quantile import Quantile
from glfr_jax._quantities.quantity import Question
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.errors import number
from glfr_jax._samples.designs.complete import as_plan
from glfr_jax._samples.pair import SIDES
from glfr_jax._samples.plan import Plan, Plans, describe


def as_stored(model: BaseModel, params: Mapping[str, float]) -> dict[str, float]:
    """Return the parameters together with the conditions that the answers are for.

    A study records both under one key, as in "strength_column t", and its seeds depend on them.
    Each variable's conditions follow the parameters of its units' own law.
    """
    structure, others = structure_of(model), stored_values(model)
    after: dict[str, dict[str, float]] = {}
    for variable in structure.variables:
        pairs = zip(variable.slots, variable.law.parameters, strict=True)
        own = {slot for slot, parameter in pairs if parameter.kind != "effect_sd"}
        last = [slot for slot in structure.parameters if slot in own][-1]
        after[last] = after.get(last, {}) | others[variable.name]
    result = {}
    for slot in structure.parameters:
        if slot in params:
            result[slot] = params[slot]
        result |= after.get(slot, {})
    return result


class Cell(NamedTuple):
    params: dict[str, float]
    plans: tuple[Plan, ...]
    variables: tuple[str, ...]
    prior: Prior
    true_plans: tuple[Plan, ...]
    """These are the same plans, with the columns that the true model reads."""
    stored_params: dict[str, float]
    """These are the parameters as a folder and a table have them. See `as_stored`."""

    def description(self) -> dict[str, object]:
        return {
            "params": self.stored_params,
            **dict(zip(self.variables, map(describe, self.plans), strict=True)),
        }

    def checksum(self) -> int:
        """Return a checksum of what the cell is, so that adding a cell changes no other's."""
        return zlib.crc32(json.dumps(self.description(), sort_keys=True).encode())


class Row(NamedTuple):
    question: Question
    kind: str
    method: str
    function: Callable[..., object] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Spec:
    model: BaseModel
    true_model: BaseModel
    cells: tuple[Cell, ...]
    rows: tuple[Row, ...]
    replications: int
    seed: int
    tails: tuple[float, float]
    safety_factor: float
    required: float | None
    prior: Prior
    """This is the prior as the first cell has it."""
    sampler: Sampler
    resamples: int
    inner_resamples: int
    coverage_only: bool
    common_random_numbers: bool
    families: CheckedFamilies = None


def listed(what: str, value: object) -> list[Any]:
    """Return one item or several as a list, and refuse an empty one."""
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        return [value]
    items = list(value)
    if not items:
        raise ValueError(f"{what} is empty. Give at least one entry.")
    return items


def parameter_grid(model: BaseModel, params: object) -> list[dict[str, float]]:
    """Return every point of true values. Lists inside a dict give their product."""
    grid = []
    for entry in listed("params", params):
        if not isinstance(entry, Mapping):
            raise ValueError(
                f"params must be a dict of true values, or a list of them, not {entry!r}."
            )
        columns = [
            [number(name, v) for v in listed(name, values)] for name, values in entry.items()
        ]
        for values in itertools.product(*columns):
            point = complete_params(model, dict(zip(entry, values, strict=True)))
            if not structure_of(model).valid(point):
                kinds = structure_of(model).parameters.items()
                rules = ", ".join(f"{name} {parameter.constraint}" for name, parameter in kinds)
                raise ValueError(
                    f"params: {point} is not valid. It needs {rules}, and some hazard."
                )
            grid.append(point)
    return grid


def plan_pairs(strength: object, stress: object, pairs: object) -> list[list[Any]]:
    """Return the (strength, stress) pairs of plans. A side that is known, or left out, has None."""
    has_sides = strength is not None or stress is not None
    has_pairs = pairs is not None
    if has_sides == has_pairs:
        raise ValueError("Give both strength and stress (sizes or plans), or else pairs of them.")
    if pairs is None:
        pairs = itertools.product(listed("strength", strength), listed("stress", stress))
    grid = [listed("pairs", pair) for pair in listed("pairs", pairs)]
    if any(len(pair) != 2 for pair in grid):
        raise ValueError("pairs must be a list of (strength, stress) sizes or plans.")
    return grid


def plans_of(model: BaseModel, pair: Sequence[Plans], *, check: bool = True) -> tuple[Plan, ...]:
    """Return a plan for each sampled variable. One plan for a side serves all its variables."""
    strength, stress = (
        given if isinstance(given, Mapping | None) else dict.fromkeys(names_on(model, side), given)
        for side, given in zip(SIDES, pair, strict=True)
    )
    plans = tuple(by_variable(model, strength, stress, as_plan))
    if check:
        check_plans(structure_of(model), plans, for_a_study=True)
    return plans


def true_plans_of(
    true_model: BaseModel, pair: Sequence[Plans], plans: Sequence[Plan]
) -> tuple[Plan, ...]:
    """Return the plans by which the true model draws.

    If either model tells the units apart, they are drawn in their own rows.
    """
    return tuple(
        fitted._without_columns() if fitted._units_differ and not own._units_differ else own
        for own, fitted in zip(plans_of(true_model, pair, check=False), plans, strict=True)
    )


def _named(what: str, methods: Any) -> list[tuple[str, Callable[..., object] | None]]:
    """Return (name, function) for each method. A built-in one has no function."""
    named: list[tuple[str, Callable[..., object] | None]] = []
    is_single = isinstance(methods, str | Mapping) or callable(methods)
    for method in [methods] if is_single else methods:
        if isinstance(method, Mapping) and all(map(callable, method.values())):
            named += [(str(name), function) for name, function in method.items()]
        elif callable(method):
            named.append((getattr(method, "__name__", type(method).__name__), method))
        elif isinstance(method, str):
            named.append((method.lower(), None))
        else:
            raise ValueError(
                f"{what} takes names, functions and dicts of functions, not {method!r}."
            )
    return named


def reliabilities(systems: object, safety_factor: float = 1.0) -> list[Reliability]:
    def question(system: Any) -> Reliability:
        if isinstance(system, System | str):
            return Reliability.of(1, 1, safety_factor, system)
        if np.shape(system) != (2,):
            raise ValueError(
                "systems must be a list of (s, k) pairs, such as [(1, 1)], or of gj.systems, not "
                f"{systems}."
            )
        return Reliability.of(system[0], system[1], safety_factor)

    return list(map(question, listed("systems", systems)))


def quantiles_in(quantiles: Iterable[Any]) -> list[Quantile]:
    return [
        Quantile(*each) if isinstance(each, tuple | list) else Quantile(each) for each in quantiles
    ]


def row_grid(
    questions: Iterable[Question], estimators: object, intervals: object
) -> tuple[Row, ...]:
    """Return a row for each question and each method that suits it.

    The user's functions, and estimators of a probability, are for reliabilities only. A parameter
    has no intervals here.
    """
    methods = [("estimator", *method) for method in _named("estimators", estimators)]
    methods += [("interval", *method) for method in _named("intervals", intervals)]
    names = [name for _, name, _ in methods]
    if not names or len(set(names)) < len(names):
        raise ValueError(
            f"Give at least one estimator or interval, each under its own name: {names}."
        )

    def suits(row: Row) -> bool:
        only_for_r = row.function or getattr(
            ESTIMATORS.get(row.method), "is_for_probabilities", False
        )
        is_parameter_interval = isinstance(row.question, ParameterValue) and row.kind == "interval"
        return isinstance(row.question, Reliability) or not (only_for_r or is_parameter_interval)

    every = (Row(question, *method) for question in questions for method in methods)
    rows = tuple(filter(suits, every))
    if not rows:
        raise ValueError("There is nothing to study. Give a stress, quantiles, or parameters=True.")
    return rows
