"""This module decides which rows are specimens.

No row is left out without a note, and an unclear one is kept, with a warning.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from glfr_jax._checks.outliers import far_values
from glfr_jax._files import cells, roles
from glfr_jax._files.cells import Column, is_missing
from glfr_jax._files.closing import UNKNOWN, find_closing_rows
from glfr_jax._files.layout import SideCells
from glfr_jax._files.names import WARNING, has_word
from glfr_jax._files.options import Options
from glfr_jax._files.spelling import option
from glfr_jax._files.summaries import is_summary_label
from glfr_jax._files.table import Table
from glfr_jax._runtime.errors import DataError

_MARKED_NAME = re.compile(r"[x×*][ _-]?[a-z]{0,3}[ _-]?\d+|.*\d ?(\*|\(x\)| x)", re.IGNORECASE)
_REJECTED = re.compile(
    r"\b(exclude|reject|invalid|not valid|discard|void(ed)?$|outlier|ungültig|verworfen)", re.I
)


def _listed(found: Mapping[int, str]) -> str:
    shown = [f"{line} ({what})" for line, what in sorted(found.items())[:12]]
    if len(found) > 12:
        shown.append("...")
    noun = "lines" if len(found) > 1 else "line"
    return f"{noun} {', '.join(shown)}"


def _marks(column: Column) -> dict[int, str]:
    """Return the cells that may mark a specimen as rejected, by their lines.

    A mark is a word for that, or a cross on a few specimens' names or in an otherwise empty column.
    """
    filled = {cell for cell in set(column.cells) if isinstance(cell, str) and not is_missing(cell)}
    marks = {cell for cell in filled if _REJECTED.search(cell.strip())}
    crossed = {cell for cell in filled if _MARKED_NAME.fullmatch(cell.strip())}
    if {cell.strip().casefold() for cell in filled} in ({"x"}, {"×"}):
        crossed = filled
    if 2 * sum(cell in crossed for cell in column.cells) < len(column.cells):
        marks |= crossed
    if not marks:
        return {}
    rows = zip(column.lines, column.cells, strict=True)
    return {line: repr(cell.strip()) for line, cell in rows if cell in marks}


def _rejected(table: Table, indices: Iterable[int]) -> dict[int, str]:
    """Return the marks of rejection in these columns, by their lines."""
    texts = (index for index in indices if not cells.are_plain(table.column(index)))
    return {line: mark for index in texts for line, mark in _marks(table.column(index)).items()}


def _closing(
    table: Table, whole: Table, where: str, options: Options
) -> tuple[set[int], list[str]]:
    """Return the closing lines of `table`, which is some or all of the `whole`, and notes on them.

    The lines that only may be closing rows are recorded in the `whole`.
    """
    found = find_closing_rows(table, options["decimal"], _rejected(table, table.visible))
    whole.possibly_closing |= found.possible
    sure = {line: name for line, name in found.sure.items() if line not in whole.kept}
    notes = [f"Left out closing rows of {where}: {_listed(sure)}."] if sure else []
    if unknown := {line: name for line, name in sure.items() if name == UNKNOWN}:
        notes.append(
            f"{WARNING} in {where}, {_listed(unknown)} stood among the closing rows. If that is "
            f"data, give the line to {option('keep_lines')}; if not, to {option('skip_lines')}."
        )
    return set(sure), notes


def drop_closing_rows(table: Table, options: Options) -> list[str]:
    """Remove the table's closing rows, and return notes on those and on any skipped lines."""
    lines, notes = _closing(table, table, table.source, options)
    table.rows = [row for row in table.rows if row[0] not in lines]
    if table.skipped:
        asked = dict.fromkeys(table.skipped, "as asked")
        notes.insert(0, f"Left out of {table.source}: {_listed(asked)}.")
    return notes


def drop_own_closing_rows(
    own: SideCells, sides: Iterable[SideCells], options: Options
) -> Iterator[str]:
    """Remove the closing rows of one group, or of one column among several, and yield notes."""
    table = own.table
    is_alone = sum(len(other.parts) for other in sides if other.table is table) == 1
    for position, part in enumerate(own.parts):
        values = part.values
        present = set(values.lines)
        if (is_alone and len(present) == len(table.rows)) or "end" in part.design:
            continue
        if own.group:
            some = replace(table, rows=[row for row in table.rows if row[0] in present])
            where = f"the group {own.label!r} of {table.source}"
        else:
            rows = [(line, [cell]) for line, cell in zip(values.lines, values.cells, strict=True)]
            some = Table(table.source, [values.name], rows)
            where = f"the column {values.name!r} of {table.source}"
        lines, notes = _closing(some, table, where, options)
        own.parts[position] = part.at([i for i, n in enumerate(values.lines) if n not in lines])
        yield from notes


def _refuse_summary_labels(table: Table, lines: Collection[int]) -> None:
    """Refuse a row of data near the table's end that is labelled like a summary.

    The label must stand there only once, unlike the name of a group.
    """
    places = [i for i in table.visible if not has_word(table.header[i], roles.NOTE_WORDS)]
    rows = [(line, [row[i] for i in places if i < len(row)]) for line, row in table.rows[-200:]]
    recent = [cell for _, row in rows for cell in row]
    for line, row in rows[-10:]:
        if line not in lines:
            continue
        for cell in row:
            if is_summary_label(cell) and recent.count(cell) == 1:
                raise DataError(
                    f"{table.source}, line {line}: {cell!r} looks like a summary, but the rows "
                    f"above do not bear it out. Give the line to {option('skip_lines')}; or if it "
                    f"is data, to {option('keep_lines')}."
                )


def row_warnings(table: Table, sides: Iterable[SideCells], unused: Iterable[int]) -> Iterator[str]:
    """Yield warnings of rows that were read as data, but may be closing rows or rejects."""
    parts = [part for own in sides if own.table is table for part in own.parts]
    lines = {line for part in parts for line in part.values.lines} - table.kept
    _refuse_summary_labels(table, lines)
    for found, warning in (
        (table.possibly_closing, "may sum up the rows above"),
        (_rejected(table, unused), "may be marked as rejected"),
    ):
        if found := {line: what for line, what in found.items() if line in lines}:
            yield (
                f"{WARNING} {table.source}, {_listed(found)} {warning}, but was read as data. Give "
                f"the line to {option('skip_lines')} to leave it out, or to "
                f"{option('keep_lines')} to confirm it."
            )


def outliers(own: SideCells, low: np.ndarray, high: np.ndarray) -> Iterator[str]:
    """Yield a warning for each exact value that lies far from the others.

    Censored values are left out, since a survivor may well lie far above the failures.
    """
    exact = np.flatnonzero(low == high)
    for position in exact[far_values(low[exact])].tolist():
        column, index = own.cell_at(position)
        if column.lines[index] not in own.table.kept:
            yield (
                f"{WARNING} {column.where(index)}: {low[position]:.10g} lies far from the rest "
                f"(median {np.median(low[exact]):.6g}), by the maximum normed residual. It was "
                f"kept. Check it, and confirm it with {option('keep_lines')}."
            )
