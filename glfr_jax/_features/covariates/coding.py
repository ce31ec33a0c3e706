"""From a formula and a table to columns of numbers, in a way that also serves new rows."""

import functools
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from glfr_jax._features.covariates.formula import Factor, Formula, unreadable
from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.arrays import is_number
from glfr_jax._samples.labels import label_of
from glfr_jax._samples.temperatures import TemperatureScale

_MOST_COLUMNS = 100
Levels = tuple[tuple[Factor, tuple[str, ...]], ...]


class DesignColumn(NamedTuple):
    """One column of the design. A factor with a level is 1 there, and 0 elsewhere."""

    factors: tuple[tuple[Factor, str | None], ...]

    @property
    def label(self) -> str:
        parts = (f.label if level is None else f"{f.label}[{level}]" for f, level in self.factors)
        return ":".join(parts) or "intercept"

    @property
    def term(self) -> str:
        return ":".join(factor.label for factor, _ in self.factors) or "intercept"

    @property
    def is_offset(self) -> bool:
        return any(factor.kind == "offset" for factor, _ in self.factors)


def _error(variable: str, row: int, size: int, problem: str) -> DataError:
    """Return the error for one cell. The "{}" in `problem` is where the row is named."""
    where = f" in row {row} (counting from 0)" if size > 1 else ""
    error = DataError(f"{variable}: {problem.format(where)}")
    error.side, error.position = variable, row
    return error


def _quoted(value: object) -> str:
    """Return the value's repr, with its braces doubled so that `_error` leaves them alone."""
    return repr(value).replace("{", "{{").replace("}", "}}")


def filled(variable: str, table: Mapping[str, HostArray], name: str) -> HostArray:
    """Return the column of that name. Refuse it if a cell is missing or infinite."""
    if name not in table:
        raise DataError(
            f"{variable}: the model depends on {name!r}, but the covariates have only: "
            f"{', '.join(table) or 'no columns'}. Correct the name."
        )
    column = table[name]
    is_missing = np.equal(column, None) if column.dtype == object else ~np.isfinite(column)  # type: ignore[call-overload]
    if is_missing.any():
        row = int(np.argmax(is_missing))
        problem = f"the column {_quoted(name)} has a missing or infinite cell{{}}."
        raise _error(variable, row, len(column), f"{problem} Fill it in, or leave out that unit.")
    return column


def _spells_a_number(cell: object) -> bool:
    try:
        return is_number(cell) or (isinstance(cell, str) and math.isfinite(float(cell)))
    except ValueError:
        return False


def numbers(variable: str, table: Mapping[str, HostArray], name: str) -> HostArray:
    """Return the column as floats. Refuse it if a cell is not a number."""
    column = filled(variable, table, name)
    if column.dtype != object:
        return column
    if all(map(_spells_a_number, column)):  # as the levels of a categorical column may
        return column.astype(float)
    row = next(row for row, cell in enumerate(column) if not _spells_a_number(cell))
    problem = f"{_quoted(column[row])}{{}} of the column {_quoted(name)} is not a number."
    raise _error(variable, row, len(column), f"{problem} Correct it; or for levels, write C(name).")


def labels(variable: str, table: Mapping[str, HostArray], name: str) -> HostArray:
    """Return the label of each cell of the column."""
    column = filled(variable, table, name)
    if column.dtype == object:
        return np.array([label_of(cell) for cell in column], str)
    distinct, places = np.unique(column, return_inverse=True)
    return np.array([label_of(cell) for cell in distinct], str)[places]


def levels_of(variable: str, table: Mapping[str, HostArray], factor: Factor) -> tuple[str, ...]:
    """Return the factor's levels, of which a factor of numbers has none.

    A column that mixes words with numbers counts as numbers.
    """
    column = filled(variable, table, factor.columns[0])
    are_words = column.dtype == object and all(isinstance(cell, str) for cell in column)
    has_levels = factor.kind == "levels" or (factor.kind == "column" and are_words)
    if not has_levels:
        return ()
    if column.dtype == object:
        column = labels(variable, table, factor.columns[0])
    found = np.unique(column)
    if len(found) < 2:
        raise DataError(
            f"{variable}: every unit has {factor.label} = {label_of(found[0])}, so its effect "
            "cannot be estimated. Leave it out of the formula."
        )
    return tuple(map(label_of, found))


@functools.lru_cache(64)
def products_of(formula: Formula, tested: Levels) -> tuple[DesignColumn, ...]:
    """Return the columns of the formula's design.

    The first level is the reference, wherever the formula needs one.
    """
    levels = dict(tested)
    if formula.algebra == "1":
        return (DesignColumn(()),)
    with_levels = {f"f{i}" for i, factor in enumerate(formula.factors) if factor in levels}
    for nesting in formula.nestings:
        if with_levels.isdisjoint(nesting.outer):
            raise unreadable(formula.text, nesting.complaint)
    import formulaic
    import pandas as pd

    # formulaic only has to name the columns, so one made-up row is enough.
    row = {
        f"f{i}": pd.Categorical([0], range(len(levels[factor]))) if factor in levels else [1.0]
        for i, factor in enumerate(formula.factors)
    }

    def column_count(name: str) -> int:
        cell = row.get(name)
        return len(cell.categories) if isinstance(cell, pd.Categorical) else 1

    try:
        terms = formulaic.Formula(formula.algebra)
        names = ([factor.expr for factor in term.factors] for term in terms)  # type: ignore[attr-defined]
        sizes = [[column_count(name) for name in each] for each in names]
        if sum(map(math.prod, sizes)) > _MOST_COLUMNS:
            raise ValueError(
                f"it has over {_MOST_COLUMNS} columns. For many levels, use a batch effect"
            )
        matrix = formulaic.model_matrix(terms, pd.DataFrame(row), context={})
    except formulaic.errors.FormulaicError:
        raise unreadable(formula.text, "its operators and brackets do not fit together") from None
    except ValueError as error:
        raise unreadable(formula.text, error) from None

    def part(number: str, level: str) -> tuple[Factor, str | None]:
        factor = formula.factors[int(number)]
        return factor, (levels[factor][int(level)] if level else None)

    # A name such as "f0:f1[T.2]" has the number of each factor, and that of its level if any.
    parts = (re.findall(r"f(\d+)(?:\[(?:T\.)?(\d+)\])?", name) for name in matrix.columns)
    products = tuple(DesignColumn(tuple(part(*pair) for pair in each)) for each in parts)
    if any(each.is_offset and len(each.factors) > 1 for each in products):
        raise unreadable(formula.text, "an offset, or eyring, cannot be part of an interaction")
    return products


def factor_values(
    variable: str,
    table: Mapping[str, HostArray],
    factor: Factor,
    levels: tuple[str, ...],
    scales: Mapping[str, TemperatureScale],
) -> HostArray:
    """Return the factor's value in each row: a label if it has `levels`, and otherwise a number."""
    if levels:
        found = labels(variable, table, factor.columns[0])
        is_unknown = ~np.isin(found, levels)
        if is_unknown.any():
            row = int(np.argmax(is_unknown))
            problem = f"{_quoted(factor.label)} has no level {_quoted(str(found[row]))}{{}}."
            known = _quoted(list(levels))
            raise _error(variable, row, len(found), f"{problem} The tested ones are {known}.")
        return found
    found = factor.numbers(
        {name: numbers(variable, table, name) for name in factor.columns}, scales
    )
    is_undefined = ~np.isfinite(found)
    if is_undefined.any():
        row = int(np.argmax(is_undefined))
        given = _quoted({name: float(table[name][row]) for name in factor.columns})
        problem = f"{_quoted(factor.label)} is not defined for {given}{{}}."
        raise _error(variable, row, len(found), f"{problem} Correct that, or change the formula.")
    return found
