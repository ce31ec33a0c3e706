"""Numbers and flags as people write them."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from glfr_jax._core.errors import DataError
from glfr_jax._files.names import plain
from glfr_jax._samples.arrays import is_number

_MISSING = {
    "",
    "na",
    "n/a",
    "#n/a",
    "n.a.",
    "<na>",
    "nan",
    "null",
    "none",
    "-",
    "--",
    "–",
    "—",
    ".",
    "?",
}
_TRUE = ("1", "true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "sí", "si")
_FALSE = ("0", "false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso")
_FLAGS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)
_STATES = dict.fromkeys(("failed", "failure", "observed", "event"), True)
_STATES |= dict.fromkeys(("censored", "suspended", "suspension", "survived"), False)
_SIMPLE = re.compile(r"[0-9.eE+\-\n ]*")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '’])\d{{3}}(?:(?P=mark)\d{{3}})*"
    return re.compile(rf"[+-]?(?=[{decimal}]?\d)(?:{grouped}|\d*)(?:[{decimal}]\d*)?(?:e[+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Column(NamedTuple):
    source: str
    name: str
    lines: Sequence[int]
    cells: Sequence[Any]

    def error(self, index: int, problem: str) -> DataError:
        cell = str(self.cells[index]).strip()
        shown = cell if len(cell) < 40 else f"{cell[:37]}..."
        where = f"{self.source}, line {self.lines[index]}, column {self.name!r}"
        return DataError(f"{where}: {shown!r} {problem}.")

    def at(self, indices: Sequence[int]) -> "Column":
        return self._replace(
            lines=[self.lines[i] for i in indices], cells=[self.cells[i] for i in indices]
        )


def is_blank(row: Sequence[Any]) -> bool:
    return not any(cell.strip() if isinstance(cell, str) else cell is not None for cell in row)


def is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.strip().casefold() in _MISSING
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def reading(cell: Any, decimal: str) -> float | None:
    """The cell's number if `decimal` is the decimal mark, or None if it is not one."""
    if not isinstance(cell, str):
        return float(cell) if is_number(cell) else None
    text = (cell.strip().lower() if cell.isascii() else plain(cell)).replace("−", "-")
    text = (
        text.removeprefix("'").removeprefix('="').removesuffix('"')
    )  # a spreadsheet's marks of text
    if not (match := _PATTERNS[decimal].fullmatch(text)):
        return None
    return float(text.replace(match["mark"] or " ", "").replace(",", "."))


def looks_numeric(cell: Any) -> bool:
    return not is_missing(cell) and any(reading(cell, decimal) is not None for decimal in ".,")


def _simple(column: Column) -> Any:
    """Quickly, a column of nothing but plain numbers; or None."""
    try:
        if _SIMPLE.fullmatch("\n".join(column.cells)):
            return np.array(column.cells, dtype=float)
    except (TypeError, ValueError):
        pass
    return None


def numbers(columns: Sequence[Column], decimal: str | None, *, dots_may_group: bool) -> list[Any]:
    """Columns without missing cells, read with one decimal mark: the one that all cells allow."""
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
        for index in np.flatnonzero(np.isnan(values))[:1]:
            if looks_numeric(column.cells[index]):
                raise column.error(
                    index, f"does not fit the decimal mark {best!r}. Use one throughout"
                )
            raise column.error(index, "is not a number. Correct it, or leave the cell empty")
    if list(faults.values()) == [0, 0]:
        for column, as_dot, as_comma in zip(columns, *readings.values(), strict=True):
            for index in np.flatnonzero(as_dot != as_comma):
                if dots_may_group or "," in column.cells[index]:
                    both = f"{as_dot[index]:.10g} or {as_comma[index]:.10g}"
                    raise column.error(
                        index, f"is ambiguous: {both}. Give the option decimal, '.' or ','"
                    )
    return readings[best]


def flags(column: Column, *, true_means_observed: bool) -> list[bool]:
    """Whether each value was observed."""

    def observed(index: int, cell: Any) -> bool:
        value = reading(cell, ".") if reading(cell, ".") is not None else reading(cell, ",")
        text = plain(cell) if value is None else f"{value:g}"
        if text in _STATES:
            return _STATES[text]
        if text not in _FLAGS:
            raise column.error(index, "is not a flag. Use 1 and 0, yes and no, or TRUE and FALSE")
        return _FLAGS[text] == true_means_observed

    known: dict[Any, bool] = {}
    for index, cell in enumerate(column.cells):
        if cell not in known:
            known[cell] = observed(index, cell)
    return [known[cell] for cell in column.cells]
