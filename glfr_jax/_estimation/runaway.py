"""Coefficients of a formula that the data do not hold to any finite value.

Before the search, a linear program finds a location that can move for ever towards the open side of
censored units. After it, the information finds every other
direction in which the likelihood has gone flat, since a search takes that for a maximum.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from glfr_jax._distributions.composite import composite_in
from glfr_jax._distributions.law import Parameter
from glfr_jax._distributions.predictors import CurveRule, LinearRule
from glfr_jax._distributions.regression import regression_in
from glfr_jax._distributions.scaled import FACTOR
from glfr_jax._distributions.weakest import MODE
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.experiment import BlockData
from glfr_jax._model.counterparts import locations_of
from glfr_jax._model.structure import Structure, Variable
from glfr_jax._runtime.lanes import take, to_host
from glfr_jax._runtime.types import HostArray, Lanes
from glfr_jax._samples.designs.with_covariates import WithCovariates
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.table import label_of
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


class Runaway(NamedTuple):
    message: str
    may_be_a_law: bool = False
    """Whether the limit can be a law in its own right, as GLFR is when b tends to 0."""


class _Predictor(NamedTuple):
    """A formula's free coefficients, in combinations whose columns are orthonormal."""

    parameter: Parameter
    slots: list[str]
    to_coefficients: HostArray
    design: HostArray
    """With a row for each of the table's."""


def _predictors(variable: Variable, sample: WithCovariates) -> Iterator[_Predictor]:
    regression, columns = regression_in(variable.law), sample._columns()
    for rule in regression.rules.values() if regression else ():
        if not isinstance(rule, LinearRule):
            continue
        own = {c: columns[x] for c, x in zip(rule.coefficients, rule.columns, strict=True)}
        if rule.intercept:
            own[rule.intercept] = np.ones(len(sample))
        if free := [name for name in own if variable.role(name) in ("own", "shared")]:
            design, triangle = np.linalg.qr(np.transpose([own[name] for name in free]))
            size, slots = np.sqrt(len(sample)), list(map(variable.slot, free))
            yield _Predictor(rule.parameter, slots, size * np.linalg.inv(triangle), size * design)


def _with_tables(
    structure: Structure, samples: Sequence[Sample], data: BlockData
) -> Iterator[tuple[Variable, WithCovariates, Terms]]:
    for variable, sample, terms in zip(structure.sampled, samples, data, strict=True):
        if variable.covariates and isinstance(sample, WithCovariates):
            yield variable, sample, to_host(terms)


def _units(variable: Variable, sample: WithCovariates, chosen: HostArray) -> str:
    """Return the words that tell the chosen rows from the others, such as "with grade = B"."""
    assert variable.covariates is not None
    labels = {n: list(map(label_of, sample.table[n].tolist())) for n in variable.covariates.columns}
    for size in range(1, _MOST_NAMED + 1):
        for names in itertools.combinations(labels, size):
            cells = list(zip(*(labels[name] for name in names), strict=True))
            inside = sorted(set(itertools.compress(cells, chosen)))
            outside = set(itertools.compress(cells, ~chosen))
            if len(inside) <= _MOST_NAMED and outside.isdisjoint(inside):
                words = (map(" = ".join, zip(names, cell, strict=True)) for cell in inside)
                return f"with {' or '.join(map(', '.join, words))}"
    rows = np.flatnonzero(chosen)
    more = ", ..." if len(rows) > _MOST_NAMED else ""
    return f"in the rows {', '.join(map(str, rows[:_MOST_NAMED]))}{more} (counting from 0)"


def _mode_of(variable: Variable, parameter: Parameter) -> int | None:
    """Return the number of the recorded mode to which the parameter belongs."""
    law = composite_in(variable.law)
    for number, part in enumerate(law.components if law and law.modes else ()):
        if parameter.name in map(part.name_of, part.law.names):
            return number
    return None


def _open_sides(terms: Terms, mode: int | None, count: int) -> HostArray:
    """Return for each row of the table 1 if its units only lie above limits, -1 if only below,
    0 if they are held on both sides, and NaN if they tell nothing."""
    held, above, below = terms.total("exact", "between"), terms.total("above"), terms.total("below")
    if mode is not None:  # a failure by another mode is a survivor of this one
        assert terms.columns is not None
        by_others = terms.exact * (terms.columns[MODE] != mode)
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
    if (sides > 0).all():
        return f"no unit {units} failed" + (f" by the mode {mode!r}" if mode else "")
    if (sides < 0).all():
        return f"every unit {units} is only known to lie below a limit"
    return f"the formula can separate the units {units} into those that failed and those that held"


def escapes(
    structure: Structure, samples: Sequence[Sample], data: BlockData
) -> Iterator[tuple[int, Runaway]]:
    """Yield each lane in which a formula can move some censored units without end."""
    for variable, sample, terms in _with_tables(structure, samples, data):
        locations = [FACTOR, *locations_of(variable.law.family)]
        for predictor in (
            p for p in _predictors(variable, sample) if p.parameter.name in locations
        ):
            mode = _mode_of(variable, predictor.parameter)
            design = predictor.design
            if predictor.parameter.name == FACTOR:  # the family's parameters are its intercept
                design = np.column_stack([design, np.ones(len(design))])
            for lane in range(len(terms.exact)):
                sides = _open_sides(take(terms, lane), mode, len(sample))
                if (rows := _escaping(design, sides)).any():
                    label = None if mode is None else variable.law.modes[mode]
                    cause = _why_it_escapes(_units(variable, sample, rows), sides[rows], label)
                    message = (
                        f"{variable.name}: {cause}, so their {predictor.parameter.name} has no "
                        f"finite estimate. {_REMEDY}"
                    )
                    yield lane, Runaway(message)


def _moderate_change(parameter: Parameter, x: HostArray) -> float:
    """Return it for a predictor. That of any but a real parameter is already relative."""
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
        if ":" not in each.name and each.constraint != "nonnegative" and not each.is_end
    }
    regression = regression_in(variable.law)
    for rule in regression.rules.values() if regression else ():
        if isinstance(rule, CurveRule):
            for name, start in zip(rule.coefficients, rule.start, strict=True):
                changes[name] = max(
                    abs(float(fit.params[variable.slot(name)][lane])), abs(start), 1
                )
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
    if not (flat := directions[:, np.abs(sizes) < _FLAT]).size:
        return None
    *parts, rest = np.split(flat, np.cumsum([len(each.slots) for each in predictors], dtype=int))
    lengths = [np.linalg.norm(each) for each in (*parts, *rest)]
    if (leader := int(np.argmax(lengths))) >= len(predictors):
        return list(others)[leader - len(predictors)], None
    moves = np.linalg.norm(predictors[leader].design @ parts[leader], axis=1)
    return predictors[leader].parameter.name, moves


def plateaus(fit: BlockFit, samples: Sequence[Sample]) -> Iterator[tuple[int, Runaway]]:
    """Yield each lane whose search stopped where the likelihood is flat in some direction."""
    if fit.unfailed or fit.experiment.estimator != "mle":
        return
    has_stopped = np.isin(fit.maximum.status, [Status.OK, Status.NO_FINITE_MAXIMUM])
    for variable, sample, terms in _with_tables(fit.structure, samples, fit.data):
        predictors = list(_predictors(variable, sample))
        for lane in np.flatnonzero(has_stopped).tolist():
            x = np.asarray(terms.at.x[lane])
            if not (found := _flat_part(fit, lane, variable, predictors, x)):
                continue
            name, moves = found
            remedy = "Add data, fix that parameter, or use fewer terms."
            if moves is not None and not (rows := moves > 0.01 * moves.max()).all():
                name, remedy = f"{name} of the units {_units(variable, sample, rows)}", _REMEDY
            message = (
                f"{variable.name}: the {name} has no finite estimate that the data single out. The "
                "likelihood is flat there, or rises towards a limit, as when no value is observed "
                f"or one limit separates the failures from the survivors. {remedy}"
            )
            yield lane, Runaway(message, variable.law.has_limits)


def lanes_without_an_estimate(fit: BlockFit, samples: Sequence[Sample]) -> Lanes:
    """Return the lanes of a batch that a single fit would refuse."""
    found = itertools.chain(escapes(fit.structure, samples, fit.data), plateaus(fit, samples))
    refused = [lane for lane, each in found if not each.may_be_a_law]
    return np.isin(np.arange(len(fit.ok)), refused)


def limit_warnings(fit: BlockFit, samples: Sequence[Sample]) -> list[str]:
    """Return a warning for each variable of a single fit whose estimate lies on a plateau."""
    return [
        f"Warning: {each.message} The figures shown are those of a point where the search stopped."
        for _, each in plateaus(fit, samples)
    ]
