"""Coefficients of a formula that the data do not hold to any finite value.

Before the search, a linear program finds a location that can move for ever towards the open side of
censored units. After it, the information finds every other direction in which the likelihood has
gone flat, since a search takes that for a maximum.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from glfr_jax._distributions.composite import composite_in
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.review import Runaway
from glfr_jax._features.covariates.counterparts import locations_of
from glfr_jax._features.covariates.regression import regression_in
from glfr_jax._features.covariates.rules import CurveRule, LinearRule
from glfr_jax._features.covariates.sample import WithCovariates
from glfr_jax._features.covariates.scaled import FACTOR
from glfr_jax._model.variable import Variable
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.lanes import take
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.labels import label_of
from glfr_jax._samples.likelihood import Outcomes
from glfr_jax._samples.terms import Terms
from glfr_jax._search.maximum import Status

_UNMOVED = 1e-9  # a singular value of a design whose columns have the mean square 1
_FURTHEST = 1e4  # in the linear program, so that it cannot magnify rounding errors
# The information for a moderate change. One failure gives about 1, and a search that stops on a
# curved plateau can leave 1e-4. At this limit a scale is uncertain by a factor of about 1e13.
_FLAT = 1e-3
_MOST_INFORMATION = 1e12  # beyond it, rounding errors reach that limit
_MOST_NAMED = 3
_REMEDY = (
    "Merge that level with another, leave its units out, use a column of numbers, or take the "
    "term out of the formula."
)


class _Predictor(NamedTuple):
    """A formula's free coefficients, in combinations whose columns are orthonormal."""

    parameter: Parameter
    slots: list[str]
    to_coefficients: HostArray
    design: HostArray
    """This has a row for each row of the table."""


def _predictors(variable: Variable, sample: WithCovariates) -> Iterator[_Predictor]:
    """Yield each linear predictor of the variable that has a free coefficient."""
    regression, columns = regression_in(variable.law), sample._columns()
    if regression is None:
        return
    for rule in regression.rules.values():
        if not isinstance(rule, LinearRule):
            continue
        own = {c: columns[x] for c, x in zip(rule.coefficients, rule.columns, strict=True)}
        if rule.intercept:
            own[rule.intercept] = np.ones(len(sample))
        if free := [name for name in own if variable.role(name) in ("own", "shared")]:
            design, triangle = np.linalg.qr(np.transpose([own[name] for name in free]))
            size, slots = np.sqrt(len(sample)), list(map(variable.slot, free))
            yield _Predictor(rule.parameter, slots, size * np.linalg.inv(triangle), size * design)


def _units(columns: Sequence[str], sample: WithCovariates, chosen: HostArray) -> str:
    """Return the words that tell the chosen rows from the others, such as "with grade = B"."""
    labels = {n: list(map(label_of, sample.table[n].tolist())) for n in columns}
    for size in range(1, _MOST_NAMED + 1):
        for names in itertools.combinations(labels, size):
            cells = list(zip(*(labels[name] for name in names), strict=True))
            inside = sorted(set(itertools.compress(cells, chosen)))
            outside = set(itertools.compress(cells, ~chosen))
            if len(inside) <= _MOST_NAMED and outside.isdisjoint(inside):
                descriptions = []
                for cell in inside:
                    pairs = zip(names, cell, strict=True)
                    descriptions.append(", ".join(f"{name} = {label}" for name, label in pairs))
                return f"with {' or '.join(descriptions)}"
    rows = np.flatnonzero(chosen)
    more = ", ..." if len(rows) > _MOST_NAMED else ""
    return f"in the rows {', '.join(map(str, rows[:_MOST_NAMED]))}{more} (counting from 0)"


def _own_outcome(variable: Variable, parameter: Parameter) -> tuple[Outcomes, int] | None:
    """Return which recorded outcome is that of the parameter's component, if they are recorded."""
    law, recorded = composite_in(variable.family), variable.likelihood.traits.outcomes
    if not law or not recorded:
        return None
    for number, part in enumerate(law.components):
        if parameter.name in map(part.name_of, part.law.names):
            return recorded[0], number
    return None


def _open_sides(terms: Terms, outcome: tuple[Outcomes, int] | None, count: int) -> HostArray:
    """Return the side on which the units of each row of the table are unbounded.

    It is 1 if they only lie above limits, -1 if only below, 0 if they are held on both sides, and
    NaN if they tell nothing.
    """
    held, above, below = terms.total("exact", "between"), terms.total("above"), terms.total("below")
    if outcome is not None:  # a failure by another mode is a survivor of this one
        assert terms.columns is not None
        by_others = terms.exact * (terms.columns[outcome[0].column] != outcome[1])
        held, above = held - by_others, above + by_others
    row = np.arange(len(held)) % count  # the terms are blocks, each as long as the table
    has_floor, has_ceiling = (np.bincount(row, held + each) > 0 for each in (above, below))
    return np.where(has_floor | has_ceiling, 1.0 * has_floor - has_ceiling, np.nan)


def _escaping(design: HostArray, sides: HostArray) -> HostArray:
    """Return which rows can move towards their open sides, while no other row loses by it."""
    escaping, is_open, held = np.zeros(len(sides), bool), np.abs(sides) == 1, design[sides == 0]
    # The rows of zeros make the decomposition give every direction, however few rows are held.
    padded = np.vstack([held, np.zeros((design.shape[1],) * 2)])
    _, sizes, directions = np.linalg.svd(padded, full_matrices=False)
    free = directions[sizes < _UNMOVED]
    if not len(free) or not is_open.any():
        return escaping

    from scipy import sparse
    from scipy.optimize import linprog

    gains = np.round(sides[is_open, None] * design[is_open] @ free.T, 11)
    gains, row = np.unique(gains, axis=0, return_inverse=True)
    # Each row scores its own gain, up to 1, and none may be negative.
    found = linprog(
        np.append(np.zeros(len(free)), -np.ones(len(gains))),
        sparse.hstack([sparse.csr_array(-gains), sparse.identity(len(gains))]),
        np.zeros(len(gains)),
        bounds=[(-_FURTHEST, _FURTHEST)] * len(free) + [(0, 1)] * len(gains),
    )
    if found.success:  # otherwise the check after the search is left to decide
        escaping[is_open] = found.x[len(free) :][row.ravel()] > 0.5
    return escaping


def _why_it_escapes(units: str, sides: HostArray, mode: str | None) -> str:
    """Return the words that say why these units have no finite estimate."""
    if (sides > 0).all():
        return f"no unit {units} failed" + (f" by the mode {mode!r}" if mode else "")
    if (sides < 0).all():
        return f"every unit {units} is only known to lie below a limit"
    return f"the formula can separate the units {units} into those that failed and those that held"


def escapes(
    variable: Variable, columns: Sequence[str], sample: WithCovariates, terms: Terms
) -> Iterator[Runaway]:
    """Yield each lane in which a formula can move some censored units without end."""
    locations = [FACTOR, *locations_of(variable.family)]
    for predictor in _predictors(variable, sample):
        if predictor.parameter.name not in locations:
            continue
        outcome = _own_outcome(variable, predictor.parameter)
        design = predictor.design
        if predictor.parameter.name == FACTOR:  # the family's parameters are its intercept
            design = np.column_stack([design, np.ones(len(design))])
        for lane in range(len(terms.exact)):
            sides = _open_sides(take(terms, lane), outcome, len(sample))
            if (rows := _escaping(design, sides)).any():
                mode = outcome[0].labels[outcome[1]] if outcome else None
                cause = _why_it_escapes(_units(columns, sample, rows), sides[rows], mode)
                yield Runaway(
                    lane,
                    f"{variable.name}: {cause}, so their {predictor.parameter.name} has no finite "
                    f"estimate. {_REMEDY}",
                )


def _moderate_change(parameter: Parameter, x: HostArray) -> float:
    """Return a moderate change of the parameter's predictor.

    The predictor of any but a real parameter is already relative, so there it is 1.
    """
    if parameter.constraint != "real" or not parameter.unit:
        return 1.0
    # Not the spread of the values alone: limits of censoring may all be alike.
    if parameter.unit == "log":
        return max(float(np.log(x[x > 0]).std()), 1.0)
    return (float(np.abs(x).max()) or 1.0) ** parameter.unit


def _other_changes(fit: BlockFit, lane: int, variable: Variable, x: HostArray) -> dict[str, float]:
    """Return a moderate change of each free parameter that is in no linear formula.

    Those that can rest on an edge are taken as known, as they are for the standard errors.
    """
    changes = {
        each.name: _moderate_change(each, x)
        for each in variable.law.parameters
        if each.kind == "plain" and each.constraint != "nonnegative" and not each.is_end
    }
    regression = regression_in(variable.law)
    rules = regression.rules.values() if regression else ()
    for rule in rules:
        if isinstance(rule, CurveRule):
            for name, start in zip(rule.coefficients, rule.start, strict=True):
                estimate = float(fit.params[variable.slot(name)][lane])
                changes[name] = max(abs(estimate), abs(start), 1)
    return {
        name: size for name, size in changes.items() if variable.slot(name) in fit.structure.free
    }


def _flat_part(
    fit: BlockFit, lane: int, variable: Variable, predictors: Sequence[_Predictor], x: HostArray
) -> tuple[str, HostArray | None] | None:
    """Return the parameter that leads a flat direction, if there is one, and how each row moves."""
    from scipy.linalg import block_diag

    others = _other_changes(fit, lane, variable, x)
    slots = [*(slot for each in predictors for slot in each.slots), *map(variable.slot, others)]
    if not slots:
        return None
    blocks = [each.to_coefficients * _moderate_change(each.parameter, x) for each in predictors]
    steps = block_diag(*blocks, *others.values())
    places = list(map(fit.structure.free.index, slots))
    information = steps.T @ fit.curvature.information[lane][np.ix_(places, places)] @ steps
    if not (np.abs(information) < _MOST_INFORMATION).all():
        return None
    sizes, directions = np.linalg.eigh(information)
    flat = directions[:, np.abs(sizes) < _FLAT]
    if flat.size == 0:
        return None
    *parts, rest = np.split(flat, np.cumsum([len(each.slots) for each in predictors], dtype=int))
    lengths = [np.linalg.norm(each) for each in (*parts, *rest)]
    leader = int(np.argmax(lengths))
    if leader >= len(predictors):
        return list(others)[leader - len(predictors)], None
    moves = np.linalg.norm(predictors[leader].design @ parts[leader], axis=1)
    return predictors[leader].parameter.name, moves


def plateaus(
    fit: BlockFit, variable: Variable, columns: Sequence[str], sample: WithCovariates
) -> Iterator[Runaway]:
    """Yield each lane whose search stopped where the likelihood is flat in some direction."""
    if fit.unfailed or fit.experiment.estimator != "mle":
        return
    has_stopped = np.isin(fit.maximum.status, [Status.OK, Status.NO_FINITE_MAXIMUM])
    values = np.asarray(fit.data[fit.structure.names.index(variable.name)].at.x)
    predictors = list(_predictors(variable, sample))
    for lane in np.flatnonzero(has_stopped).tolist():
        if not (found := _flat_part(fit, lane, variable, predictors, values[lane])):
            continue
        name, moves = found
        remedy = "Add data, fix that parameter, or use fewer terms."
        if moves is not None:
            is_moved = moves > 0.01 * moves.max()
            if not is_moved.all():
                name = f"{name} of the units {_units(columns, sample, is_moved)}"
                remedy = _REMEDY
        message = (
            f"{variable.name}: the {name} has no finite estimate that the data single out. The "
            "likelihood is flat there, or rises towards a limit, as when no value is observed "
            f"or one limit separates the failures from the survivors. {remedy}"
        )
        yield Runaway(lane, message, variable.law.has_limits)
