"""Signs that a table does not mean what it was read as. Strong ones raise; the rest are notes."""

import re
from collections.abc import Iterator, Sequence

from glfr_jax._core.errors import DataError
from glfr_jax._files.cells import reading
from glfr_jax._files.layout import Options, SideCells
from glfr_jax._files.names import DESIGN_KEYS, plain, words
from glfr_jax._files.table import Table

CHECK = "Check:"
_SUMMARY_WORDS = {
    *("total", "totals", "sum", "count", "mean", "average", "avg", "median", "variance", "cv"),
    *("sd", "std", "stdev", "stddev", "st", "standard", "dev", "deviation"),
    *("min", "minimum", "max", "maximum"),
}
_UNCLEAR_FLAGS = {"cens", "censor", "censoring"}
_NEGATIONS = {"not", "non", "no"}
_COUNTS = {"count", "counts", "freq", "frequency", "quantity", "qty"}


def _refuse_summary_rows(table: Table) -> None:
    """A label that closes the table and stands there once, unlike the name of a group."""
    recent = [cell for _, row in table.rows[-200:] for cell in row]
    for line, row in table.rows[-10:]:
        for cell in row:
            found = set(words(cell)) if isinstance(cell, str) else set()
            if found and found <= _SUMMARY_WORDS and recent.count(cell) == 1:
                raise DataError(
                    f"{table.source}, line {line}: {cell!r} looks like a summary, not data. "
                    "Remove that row."
                )


def _refuse_unclear_flags(table: Table, used: Sequence[str], flags: Sequence[str]) -> None:
    for name in table.header:
        found = set(words(name))
        if (name in flags and found & _NEGATIONS) or (name not in used and found & _UNCLEAR_FLAGS):
            raise DataError(
                f"{table.source}: it is unclear whether 1 in the column {name!r} means a failure. "
                "If so, name it with the option observed; if not, with the option censored. In a "
                "wide table, rename it, as in strength_observed."
            )


def _refuse_joined_numbers(table: Table) -> None:
    column = table.column(0, 200)
    for index, cell in enumerate(column.cells):
        if isinstance(cell, str) and re.search(r"\d([ ,])\d{3}\1\d", cell):
            raise column.error(
                index, "may be several values. Put one on a line, or give the option decimal"
            )


def _unit(name: str) -> str:
    """Brackets that hold a number more likely describe the specimen, as in "(10 mm)"."""
    found = re.search(r"[(\[]([^\d)\]][^)\]]*)[)\]]", name)
    return plain(found[1]).replace(" ", "") if found else ""


def table_notes(table: Table, sides: Sequence[SideCells], options: Options) -> Iterator[str]:
    used = [column.name for side in sides for column in (*side.values, *side.design.values())]
    _refuse_summary_rows(table)
    if all(options[key] is None for key in DESIGN_KEYS[:2]):
        flags = [
            side.design[key].name for side in sides for key in DESIGN_KEYS[:2] if key in side.design
        ]
        _refuse_unclear_flags(table, used, flags)
    if len(table.header) == 1 and options["decimal"] is None:
        _refuse_joined_numbers(table)
    if table.numeric_rows_above:
        yield f"{CHECK} {table.numeric_rows_above} rows of numbers above the header were left out."
    for name in table.header:
        if name not in used and set(words(name)) & _COUNTS:
            yield f"{CHECK} the column {name!r} was not used. Each row counts as one unit."


def pair_notes(sides: Sequence[SideCells], options: Options) -> Iterator[str]:
    first, second = (side.values[0].name for side in sides)
    if _unit(first) and _unit(second) and _unit(first) != _unit(second):
        yield f"{CHECK} {first!r} and {second!r} seem to differ in unit. Nothing was converted."
    for side in sides if options["rank"] is options["records"] is None else ():
        if ranks := side.design.get("rank"):
            cells = zip(side.values[0].cells, ranks.cells, strict=True)
            pairs = sorted(
                (reading(v, ".") or reading(v, ",") or 0, reading(r, ".") or 0) for v, r in cells
            )
            if len(pairs) > 2 and [rank for _, rank in pairs] == list(range(1, len(pairs) + 1)):
                yield (
                    f"{CHECK} the column {ranks.name!r} was read as the ranks of upper records. "
                    "If it only sorts the values, remove it."
                )
                return
