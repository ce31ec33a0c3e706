"""Find the rows that sum up those above them.

A run of rows is judged by the chance that ordinary specimens would match the statistics as well,
and by how far it stands apart: by a label, or by an empty line.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from glfr_jax._files import cells, flags, roles
from glfr_jax._files.cells import Cell, Column, is_missing
from glfr_jax._files.summaries import Body, is_summary_label, last_digit
from glfr_jax._files.table import Table

_SURE, _DOUBTFUL = 1e-5, 1e-2
# The chance that a specimen has a statistic's name; a name unlike the others, or none; a gap above.
_NAMED, _ODD, _NAMELESS, _AFTER_GAP = 1e-9, 3e-3, 1e-2, 1e-2
_LEAST_BODY, _LONGEST_RUN, _MOST_STARTS, _MOST_ROWS_SEARCHED = 3, 16, 200, 5000
UNKNOWN = "not recognised"


@dataclass
class Closing:
    """By line, the statistic that each row holds."""

    sure: dict[int, str] = field(default_factory=dict)
    doubtful: dict[int, str] = field(default_factory=dict)


class _Run(NamedTuple):
    chance: float
    names: dict[int, str]
    """By position in the table."""
    is_sure: bool


def _form(cell: Cell) -> str:
    if is_missing(cell):
        return "empty"
    text = str(cell).strip()
    return "numbered" if any(map(str.isdecimal, text)) else "word" if len(text) > 1 else "letter"


class _Rows:
    """A table's numbers, and what else sets its rows apart."""

    def __init__(self, table: Table, decimal: str | None, marked: Collection[int]) -> None:
        self.lines = np.array([line for line, _ in table.rows])
        self.size, self.marked = len(self.lines), np.isin(self.lines, list(marked))
        self.columns = [table.column(index) for index in table.visible]
        self.numbers: dict[int, np.ndarray] = {}
        for column in self.columns:
            head = cells.readable(table.column(column.place, 200), decimal)
            head = head[np.isfinite(head)]
            counts_rows = (np.diff(head[: min(max(3, len(head) // 2), 5)]) == 1).all()
            is_label = counts_rows or roles.holds_labels(table, column.place)
            if len(head) >= _LEAST_BODY and not is_label:
                self.numbers[column.place] = cells.readable(column, decimal)
        self.measured = [column for column in self.columns if column.place in self.numbers]
        self.first = 0 if self.size <= _MOST_ROWS_SEARCHED else self.size - _LONGEST_RUN
        self.usual = {c.place: set(map(_form, c.cells[:_LEAST_BODY])) for c in self.columns}
        self.repeats = {c.place: Counter(c.cells[self.first :]) for c in self.columns}
        self.apart = {row: self._apart(row) for row in range(self.first, self.size)}

    def filled(self, row: int) -> list[Column]:
        return [c for c in self.measured if np.isfinite(self.numbers[c.place][row])]

    def has_a_name(self, row: int) -> bool:
        """Like the specimens above it."""
        return any(
            self.usual[c.place] == {"numbered"} == {_form(c.cells[row])}
            and len(set(c.cells[:_LEAST_BODY])) == _LEAST_BODY
            and not is_summary_label(c.cells[row])
            for c in self.columns
            if c.place not in self.numbers
        )

    def _apart(self, row: int) -> float:
        filled, has_a_name, chance = self.filled(row), self.has_a_name(row), 1.0
        for column in self.columns:
            cell, is_before = column.cells[row], not filled or column.place < filled[0].place
            form, is_rare = _form(cell), self.repeats[column.place][cell] <= max(1, self.size / 4)
            stands_alone = is_rare and column.cells[max(row - 1, 0) : row + 2].count(cell) == 1
            if stands_alone and (is_before or not has_a_name) and is_summary_label(cell):
                return _NAMED
            if has_a_name or not is_before or form in self.usual[column.place]:
                continue
            if form == "empty":
                chance = min(chance, 1.0 if column.place in self.numbers else _NAMELESS)
            elif stands_alone and not flags.is_state(cell, column.cells[0]):
                chance = min(chance, _ODD)
        return chance

    def follows_a_gap(self, row: int, since: int) -> bool:
        gaps = np.diff(self.lines[since : row + 1]) > 1
        return bool(gaps[-1:].any() and not gaps[:-1].any())

    def body(self, rows: np.ndarray) -> dict[int, Body]:
        found = {}
        for column in self.measured:
            numbers = self.numbers[column.place]
            if len(own := rows[np.isfinite(numbers[rows])]) >= _LEAST_BODY:
                step = min(last_digit(column.cells[i], numbers[i]) for i in own[:50])
                found[column.place] = Body(numbers[own], step)
        return found

    def explain(self, row: int, body: dict[int, Body], taken: Collection[str]) -> tuple[float, str]:
        """The statistic that suits the row best, with the chance of that."""
        found = []
        for column in (column for column in self.filled(row) if column.place in body):
            number = self.numbers[column.place][row]
            found.append(body[column.place].matches(number, last_digit(column.cells[row], number)))
        names = [name for each in found for name in each if name not in taken]
        if self.apart[row] > _NAMED:  # only a named row may mix, say, sums and means
            names = [name for name in names if all(name in each for each in found)]
        if not names or not all(found):
            return 1.0, UNKNOWN

        def chance(name: str) -> float:
            # Columns may go together, as a force and its stress do, so the second adds little.
            first, second, *_ = sorted([*(each.get(name, 1.0) for each in found), 1.0])
            return first * max(second, 0.03)

        return min((chance(name), name) for name in names)


def _run(rows: _Rows, start: int, since: int, body: dict[int, Body]) -> _Run | None:
    is_apart, names, chance = rows.apart[start] < 1, dict[int, str](), 1.0
    for row in range(start, min(start + _LONGEST_RUN, rows.size)):
        if not rows.filled(row):
            continue
        own, name = rows.explain(row, body, names.values())
        if rows.apart[row] == 1 if is_apart else name == UNKNOWN:
            break
        names[row] = name
        chance *= 30 if name == UNKNOWN else own
    known = [row for row, name in names.items() if name != UNKNOWN]
    if not known or 2 * len(known) < len(names):
        return None
    apart, after_gap = min(rows.apart[row] for row in known), rows.follows_a_gap(start, since)
    chance *= apart * (_AFTER_GAP if after_gap else 1)
    is_last = not any(map(rows.filled, range(max(names) + 1, rows.size)))
    is_backed = len(known) > 1 or (is_last and (is_apart or after_gap or rows.filled(start)[1:]))
    is_sure = chance < _SURE and (apart == _NAMED or (is_backed and not rows.has_a_name(start)))
    is_sure = is_sure and (is_apart or apart == 1)  # or else it may start with a specimen
    if not (is_last or is_apart or after_gap):  # any row might start such a run
        is_sure, chance = is_sure and chance < _SURE / 100, 1e3 * chance
    return _Run(chance, names, bool(is_sure)) if chance < _DOUBTFUL else None


def _runs(rows: _Rows, start: int, since: int, is_data: np.ndarray) -> Iterator[_Run]:
    """Over the rows since the last run, or over all; with or without the rejected specimens."""
    above = np.flatnonzero(is_data[:start])
    choices = [above[above >= since], above][: 1 + bool(since)]
    choices += [each[~rows.marked[each]] for each in choices if rows.marked[each].any()]
    return filter(None, (_run(rows, start, since, rows.body(each)) for each in choices))


def _starts(rows: _Rows) -> list[int]:
    after_gap = np.diff(rows.lines, prepend=0) > 1
    found = [
        row
        for row, apart in rows.apart.items()
        if apart < 1 or after_gap[row] or row >= rows.size - _LONGEST_RUN
        if row >= _LEAST_BODY and rows.filled(row)
    ]
    return found[-_MOST_STARTS:]


def find_closing_rows(table: Table, decimal: str | None, marked: Collection[int]) -> Closing:
    """`marked` are the lines of rejected specimens, which the statistics may leave out."""
    result, rows, since = Closing(), _Rows(table, decimal, marked), 0
    is_data = np.full(rows.size, True)

    def best_from(start: int) -> _Run | None:
        runs = _runs(rows, start, since, is_data) if start < rows.size else ()
        return min(runs, key=lambda run: (not run.is_sure, run.chance), default=None)

    for start in _starts(rows):
        if start < since or not (run := best_from(start)):
            continue
        # Rounded statistics may not show whether the last specimen is among those they sum up.
        later = best_from(start + 1) if run.is_sure and rows.apart[start] > _NAMED else None
        is_rivalled = later and run.chance > 1e-3 * later.chance
        if not run.is_sure or is_rivalled:
            for row in [start] if is_rivalled else run.names:
                result.doubtful.setdefault(int(rows.lines[row]), run.names[row])
            continue
        first, since = start, max(run.names) + 1
        while not rows.filled(first - 1) and rows.apart.get(first - 1, 1) < 1:
            first -= 1
        is_data[first:since] = False
        result.sure |= {int(rows.lines[i]): run.names.get(i, "text") for i in range(first, since)}
    rest = [row for row in range(since, rows.size) if rows.filled(row)] if since else []
    named = [row for row, apart in rows.apart.items() if apart == _NAMED and rows.filled(row)]
    for row in (*named, *(rest if len(rest) < _LEAST_BODY else ())):
        result.doubtful.setdefault(int(rows.lines[row]), UNKNOWN)
    return result
