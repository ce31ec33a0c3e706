"""From a formula and a table to columns of numbers, in a way that also serves new rows."""

import functools
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from glfr_jax._model.formula import Factor, Formula, unreadable
from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.arrays import is_number
from glfr_jax._samples.table import label_of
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
    error = DataError(
        f"{variable}: {problem.format(f' in row {row} (counting from 0)' * (size > 1))}"
    )
    error.side, error.position = variable, row
    return error


def _quoted(value: object) -> str:
    return repr(value).replace("{", "{{").replace("}", "}}")


def filled(variable: str, table: Mapping[str, HostArray], name: str) -> HostArray:
    if name not in table:
        raise DataError(
            f"{variable}: the model depends on {name!r}, but the covariates have only: "
            f"{', '.join(table) or 'no columns'}. Correct the name."
        )
    column = table[name]
    is_missing = np.equal(column, None) if column.dtype == object else ~np.isfinite(column)  # type: ignore[call-overload]
    for row in np.flatnonzero(is_missing)[:1].tolist():
        problem = f"the column {_quoted(name)} has a missing or infinite cell{{}}."
        raise _error(variable, row, len(column), f"{problem} Fill it in, or leave out that unit.")
    return column


def _spells_a_number(cell: object) -> bool:
    try:
        return is_number(cell) or (isinstance(cell, str) and math.isfinite(float(cell)))
    except ValueError:
        return False


def numbers(variable: str, table: Mapping[str, HostArray], name: str) -> HostArray:
    if (column := filled(variable, table, name)).dtype != object:
        return column
    if all(map(_spells_a_number, column)):  # as the levels of a categorical column may
        return column.astype(float)
    row = next(row for row, cell in enumerate(column) if not _spells_a_number(cell))
    problem = f"{_quoted(column[row])}{{}} of the column {_quoted(name)} is not a number."
    raise _error(variable, row, len(column), f"{problem} Correct it; or for levels, write C(name).")


def labels(variable: str, table: Mapping[str, HostArray], name: str) -> HostArray:
    cells, rows = (column := filled(variable, table, name)), slice(None)
    if column.dtype != object:
        cells, rows = np.unique(column, return_inverse=True)  # type: ignore[assignment]
    return np.array(list(map(label_of, cells)), str)[rows]


def levels_of(variable: str, table: Mapping[str, HostArray], factor: Factor) -> tuple[str, ...]:
    """Nothing for a factor of numbers. A column that mixes words with them counts as numbers."""
    column = filled(variable, table, factor.columns[0])
    are_words = column.dtype == object and all(isinstance(cell, str) for cell in column)
    if factor.kind != "levels" and not (factor.kind == "column" and are_words):
        return ()
    found = np.unique(
        column if column.dtype != object else labels(variable, table, factor.columns[0])
    )
    if len(found) < 2:
        raise DataError(
            f"{variable}: every unit has {factor.label} = {label_of(found[0])}, so its effect "
            "cannot be estimated. Leave it out of the formula."
        )
    return tuple(map(label_of, found))


@functools.lru_cache(64)
def products_of(formula: Formula, tested: Levels) -> tuple[DesignColumn, ...]:
    """The first level is the reference, wherever the formula needs one."""
    levels = dict(tested)
    if formula.algebra == "1":
        return (DesignColumn(()),)
    with_levels = {f"f{i}" for i, factor in enumerate(formula.factors) if factor in levels}
    for nesting in formula.nestings:
        if with_levels.isdisjoint(nesting.outer):
            raise unreadable(formula.text, nesting.complaint)
    import formulaic
    import pandas as pd

    row = {
        f"f{i}": pd.Categorical([0], range(len(levels[factor]))) if factor in levels else [1.0]
        for i, factor in enumerate(formula.factors)
    }
    try:
        terms = formulaic.Formula(formula.algebra)
        names = ([factor.expr for factor in term.factors] for term in terms)  # type: ignore[attr-defined]
        sizes = [[len(getattr(row.get(n), "categories", "1")) for n in each] for each in names]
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
        return factor, levels[factor][int(level)] if level else None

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
    """Its numbers, or its labels."""
    if levels:
        found = labels(variable, table, factor.columns[0])
        for row in np.flatnonzero(~np.isin(found, levels))[:1].tolist():
            problem = f"{_quoted(factor.label)} has no level {_quoted(str(found[row]))}{{}}."
            known = _quoted(list(levels))
            raise _error(variable, row, len(found), f"{problem} The tested ones are {known}.")
        return found
    found = factor.numbers(
        {name: numbers(variable, table, name) for name in factor.columns}, scales
    )
    for row in np.flatnonzero(~np.isfinite(found))[:1].tolist():
        given = _quoted({name: float(table[name][row]) for name in factor.columns})
        problem = f"{_quoted(factor.label)} is not defined for {given}{{}}."
        raise _error(variable, row, len(found), f"{problem} Correct that, or change the formula.")
    return found
