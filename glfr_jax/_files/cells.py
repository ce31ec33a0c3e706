"""This module reads numbers as people write them."""

import datetime
import math
import re
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from glfr_jax._files.names import plain
from glfr_jax._files.spelling import option
from glfr_jax._files.units import split_unit
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.arrays import is_number

Cell = Hashable
_MISSING = {"", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "nat", "null", "none"}
_MISSING |= {".", "?", "*", "•"}
_CENSORED = re.compile(r"\s*+(?:(?P<sign>[<>]=?|[≥≤])(?P<after>.++)|(?P<before>.*[^eE])\+)\s*+")
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:\.\d*)?)")
_SIMPLE = re.compile(r"[0-9.eE+\-\t ]*")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Return the pattern of a number with this decimal mark, and perhaps with grouped thousands."""
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '’])\d{{3}}(?:(?P=mark)\d{{3}})*"
    return re.compile(rf"[+-]?(?=[{decimal}]?\d)(?:{grouped}|\d*)(?:[{decimal}]\d*)?(?:e[+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Column(NamedTuple):
    """These are cells of the column at `place` in a table, with the line number of each."""

    source: str
    name: str
    place: int
    lines: Sequence[int]
    cells: Sequence[Any]

    def where(self, index: int) -> str:
        """Return the file, line and column of a cell, for a message."""
        return f"{self.source}, line {self.lines[index]}, column {self.name!r}"

    def error(self, index: int, problem: str) -> DataError:
        """Return an error that locates and quotes a cell, and then states its `problem`."""
        cell = str(self.cells[index]).strip()
        shown = cell if len(cell) < 40 else f"{cell[:37]}..."
        return DataError(f"{self.where(index)}: {shown!r} {problem}.")

    def at(self, indices: Sequence[int]) -> "Column":
        """Return the column with only the cells at these indices."""
        return self._replace(
            lines=[self.lines[i] for i in indices], cells=[self.cells[i] for i in indices]
        )


def is_blank(row: Sequence[Any]) -> bool:
    return not any(cell.strip() if isinstance(cell, str) else cell is not None for cell in row)


def is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.strip().casefold() in _MISSING or not cell.strip().strip("-–—")
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def says_none(cell: Any) -> bool:
    """Return whether it is the word "None", which is a gap among numbers, but may be a name."""
    return isinstance(cell, str) and cell.strip().casefold() == "none"


def _seconds(cell: Cell) -> float | None:
    """Return the seconds in a time span, such as 26:30:00 or 1 days 02:30:00, or else None."""
    if isinstance(cell, datetime.timedelta):
        return cell / datetime.timedelta(seconds=1)
    if not isinstance(cell, str | datetime.time):
        return None
    match = _CLOCK.fullmatch(str(cell).strip())
    if not match:
        return None
    return sum(
        float(n or 0) * size for n, size in zip(match.groups(), (86400, 3600, 60, 1), strict=True)
    )


def reading(cell: Any, decimal: str) -> float | None:
    """Return the cell's number if `decimal` is the decimal mark, or None if it is not a number."""
    if not isinstance(cell, str):
        return float(cell) if is_number(cell) else _seconds(cell)
    text = (cell.strip().lower() if cell.isascii() else plain(cell)).replace("−", "-")
    # A spreadsheet marks a cell as text in these ways.
    text = text.removeprefix("'").removeprefix('="').removesuffix('"')
    if marked := _CENSORED.fullmatch(text):
        text = (marked["after"] or marked["before"]).strip()
    if not (match := _PATTERNS[decimal].fullmatch(text)):
        return _seconds(text)
    return float(text.replace(match["mark"] or " ", "").replace(",", "."))


def number_in(cell: Cell) -> float | None:
    """Return the cell's number, with whichever decimal mark makes it one, or else None."""
    number = reading(cell, ".")
    return reading(cell, ",") if number is None else number


def label_of(cell: Cell) -> float | str:
    """Return the cell's number or its plain text, which is equal for cells that mean the same."""
    number = number_in(cell)
    return plain(cell) if number is None else number


def looks_numeric(cell: Cell) -> bool:
    return not is_missing(cell) and number_in(cell) is not None


def marks(column: Column) -> np.ndarray:
    """Return for each cell 1 if it is written as 478+ or >478, -1 if as <478, and otherwise 0."""

    def mark(cell: Cell) -> int:
        if not isinstance(cell, str) or cell.replace(".", "").isdecimal():
            return 0
        found = _CENSORED.fullmatch(
            plain(cell).removeprefix("'").removeprefix('="').removesuffix('"')
        )
        if not found:
            return 0
        return -1 if found["sign"] in ("<", "<=", "≤") else 1

    return np.array(list(map(mark, column.cells)), int)


def is_open(cell: Cell, end: float) -> bool:
    """Say whether an interval's end or a limit is missing or spells `end`, which is -inf or inf."""
    sign = "[-−]" if end < 0 else r"\+?"
    return is_missing(cell) or bool(re.fullmatch(f"(?i){sign}(inf(inity)?|∞)", str(cell).strip()))


def is_time_span(cell: Cell) -> bool:
    """Say whether a cell, which is taken to be numeric, is a time span and not a plain number."""
    return not is_missing(cell) and (":" in cell if isinstance(cell, str) else not is_number(cell))


def check_one_unit(columns: Sequence[Column]) -> None:
    """Refuse a mixture of time spans and plain numbers.

    Time spans become seconds, and a plain number beside them may be in another unit.
    """
    first = next(is_time_span(cell) for column in columns for cell in column.cells)
    for column in columns:
        for index, cell in enumerate(column.cells):
            if is_time_span(cell) != first:
                problem = "mixes time spans with plain numbers. Use one or the other"
                raise column.error(index, problem)


def _simple(column: Column) -> Any:
    """Convert a column of only plain numbers in one quick step. Return None for any other."""
    try:
        if _SIMPLE.fullmatch("\t".join(column.cells)):
            return np.array(column.cells, dtype=float)
    except (TypeError, ValueError):
        pass
    return None


def are_plain(column: Column) -> bool:
    """Say whether every cell is the text of a plain number, with no unit, mark or comma."""
    return _simple(column) is not None


def readable(column: Column, decimal: str | None) -> np.ndarray:
    """Return the column's numbers for a first look, with NaN for any cell that is not one.

    Without `decimal`, the mark is the one that suits most cells.
    """
    if decimal != "," and (simple := _simple(column)) is not None:
        return np.asarray(simple)
    bare = {cell: split_unit(cell)[0] for cell in set(column.cells) if not is_missing(cell)}
    found = [
        {cell: reading(number, mark) for cell, number in bare.items()} for mark in decimal or ".,"
    ]
    best = min(found, key=lambda numbers: list(numbers.values()).count(None))
    return np.array([best.get(cell) for cell in column.cells], dtype=float)


def numbers(columns: Sequence[Column], decimal: str | None, *, dots_may_group: bool) -> list[Any]:
    """Return an array for each column, read with the one decimal mark that all their cells allow.

    No cell may be missing. With `dots_may_group`, 1.500 may mean 1500, and so may be ambiguous.
    """
    if decimal == "." or not (decimal or dots_may_group):
        simple = list(map(_simple, columns))
        if all(values is not None for values in simple):
            return simple

    def read(mark: str) -> list[Any]:
        return [
            np.array([reading(cell, mark) for cell in column.cells], dtype=float)
            for column in columns
        ]

    readings = {mark: read(mark) for mark in decimal or ".,"}
    faults = {
        mark: sum(np.isnan(values).sum() for values in found) for mark, found in readings.items()
    }
    best = min(faults, key=faults.__getitem__)
    for column, values in zip(columns, readings[best], strict=True):
        if np.isnan(values).any():
            index = int(np.isnan(values).argmax())
            if looks_numeric(column.cells[index]):
                raise column.error(
                    index, f"does not fit the decimal mark {best!r}. Use one throughout"
                )
            raise column.error(index, "is not a number. Correct it, or leave the cell empty")
    both_marks_fit = list(faults.values()) == [0, 0]
    if both_marks_fit:
        for column, as_dot, as_comma in zip(columns, *readings.values(), strict=True):
            for index in np.flatnonzero(as_dot != as_comma).tolist():
                if dots_may_group or "," in column.cells[index]:
                    both = f"{as_dot[index]:.10g} or {as_comma[index]:.10g}"
                    raise column.error(
                        index, f"is ambiguous: {both}. Give {option('decimal')}, '.' or ','"
                    )
    return readings[best]


def whole_numbers(column: Column, decimal: str | None) -> np.ndarray:
    """Return a column of counts or ranks. The caller checks that they are whole."""
    for index, cell in enumerate(column.cells):
        if is_missing(cell):
            problem = "is missing. Fill in every row, with 0 for no removal or unit"
            raise column.error(index, problem)
    grouped = any(number_in(cell) != int(number_in(cell) or 0) for cell in column.cells)
    return numbers([column], decimal, dots_may_group=grouped)[0]
