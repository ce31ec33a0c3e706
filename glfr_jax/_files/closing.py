"""This module finds the closing rows of a table, which sum up the rows above them.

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

# A run whose chance is below the first may be left out. Below the second, it gets a warning.
_SURE = 1e-5
_WORTH_A_WARNING = 1e-2

# These are the chances that an ordinary specimen stands apart in each way.
_NAMED = 1e-9  # it has the name of a statistic
_ODD = 3e-3  # its name is unlike the others
_NAMELESS = 1e-2  # it has no name, though the others do
_AFTER_GAP = 1e-2  # there is an empty line above it

_LEAST_BODY = 3  # rows that a statistic must sum up
_LONGEST_RUN = 16
_MOST_STARTS = 200
_MOST_ROWS_SEARCHED = 5000  # in a longer table, only the last rows are searched
UNKNOWN = "not recognised"


@dataclass
class Closing:
    """These map the lines of the sure and the possible closing rows to their statistics."""

    sure: dict[int, str] = field(default_factory=dict)
    possible: dict[int, str] = field(default_factory=dict)


class _Run(NamedTuple):
    """These rows may be closing rows. Specimens would match as well with this `chance`."""

    chance: float
    names: dict[int, str]
    """This names each row's statistic, by the row's position in the table."""
    is_sure: bool


def _form(cell: Cell) -> str:
    """Return what the cell looks like: "empty", "numbered", "word" or "letter"."""
    if is_missing(cell):
        return "empty"
    text = str(cell).strip()
    if any(map(str.isdecimal, text)):
        return "numbered"
    return "word" if len(text) > 1 else "letter"


class _Rows:
    """This holds a table's numbers, and what else sets its rows apart."""

    def __init__(self, table: Table, decimal: str | None, marked: Collection[int]) -> None:
        self.lines = np.array([line for line, _ in table.rows])
        self.size = len(self.lines)
        self.marked = np.isin(self.lines, list(marked))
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
        """Return the columns of measurements that have a number in this row."""
        return [c for c in self.measured if np.isfinite(self.numbers[c.place][row])]

    def has_a_name(self, row: int) -> bool:
        """Say whether the row has a numbered name, as the first specimens do."""
        return any(
            self.usual[c.place] == {"numbered"} == {_form(c.cells[row])}
            and len(set(c.cells[:_LEAST_BODY])) == _LEAST_BODY
            and not is_summary_label(c.cells[row])
            for c in self.columns
            if c.place not in self.numbers
        )

    def _apart(self, row: int) -> float:
        """Return the chance that a specimen's labels are as unusual as this row's, or 1 if they are
        usual.
        """
        filled = self.filled(row)
        has_a_name = self.has_a_name(row)
        chance = 1.0
        for column in self.columns:
            cell = column.cells[row]
            form = _form(cell)
            is_before_numbers = not filled or column.place < filled[0].place
            is_rare = self.repeats[column.place][cell] <= max(1, self.size / 4)
            stands_alone = is_rare and column.cells[max(row - 1, 0) : row + 2].count(cell) == 1
            if stands_alone and (is_before_numbers or not has_a_name) and is_summary_label(cell):
                return _NAMED
            if has_a_name or not is_before_numbers or form in self.usual[column.place]:
                continue
            if form == "empty":
                chance = min(chance, 1.0 if column.place in self.numbers else _NAMELESS)
            elif stands_alone and not flags.is_state(cell, column.cells[0]):
                chance = min(chance, _ODD)
        return chance

    def follows_a_gap(self, row: int, since: int) -> bool:
        """Say whether the first gap in the lines after the row `since` lies just above this row."""
        gaps = np.diff(self.lines[since : row + 1]) > 1
        return bool(gaps[-1:].any() and not gaps[:-1].any())

    def body(self, rows: np.ndarray) -> dict[int, Body]:
        """Return the values in these rows, for each column of measurements that has enough."""
        found = {}
        for column in self.measured:
            numbers = self.numbers[column.place]
            own = rows[np.isfinite(numbers[rows])]
            if len(own) >= _LEAST_BODY:
                step = min(last_digit(column.cells[i], numbers[i]) for i in own[:50])
                found[column.place] = Body(numbers[own], step)
        return found

    def explain(self, row: int, body: dict[int, Body], taken: Collection[str]) -> tuple[float, str]:
        """Return the chance of a coincidence, and the name, of the statistic that suits the row
        best.
        """
        found = []
        for column in self.filled(row):
            if column.place not in body:
                continue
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
    """Return the run of rows from `start` that sums up the `body`, or None if there is no sign of
    one.
    """
    is_apart = rows.apart[start] < 1
    names: dict[int, str] = {}
    chance = 1.0
    for row in range(start, min(start + _LONGEST_RUN, rows.size)):
        if not rows.filled(row):
            continue
        own, name = rows.explain(row, body, names.values())
        # A run that stands apart ends at an ordinary row, and any other at one with no statistic.
        ends_the_run = (rows.apart[row] == 1) if is_apart else (name == UNKNOWN)
        if ends_the_run:
            break
        names[row] = name
        chance *= 30 if name == UNKNOWN else own
    known = [row for row, name in names.items() if name != UNKNOWN]
    if not known or 2 * len(known) < len(names):
        return None
    apart = min(rows.apart[row] for row in known)
    after_gap = rows.follows_a_gap(start, since)
    chance *= apart * (_AFTER_GAP if after_gap else 1)
    is_last = not any(map(rows.filled, range(max(names) + 1, rows.size)))
    has_several_numbers = len(rows.filled(start)) > 1
    is_backed = len(known) > 1 or (is_last and (is_apart or after_gap or has_several_numbers))
    is_sure = chance < _SURE and (apart == _NAMED or (is_backed and not rows.has_a_name(start)))
    is_sure = is_sure and (is_apart or apart == 1)  # or else it may start with a specimen
    if not (is_last or is_apart or after_gap):  # any row might start such a run
        is_sure = is_sure and chance < _SURE / 100
        chance *= 1e3
    return _Run(chance, names, bool(is_sure)) if chance < _WORTH_A_WARNING else None


def _runs(rows: _Rows, start: int, since: int, is_data: np.ndarray) -> Iterator[_Run]:
    """Return the runs from `start`, for each choice of the rows that they might sum up.

    Those are the rows since the last run, or all of them, with or without the rejected specimens.
    """
    above = np.flatnonzero(is_data[:start])
    choices = [above[above >= since], above] if since else [above]
    choices += [each[~rows.marked[each]] for each in choices if rows.marked[each].any()]
    return filter(None, (_run(rows, start, since, rows.body(each)) for each in choices))


def _starts(rows: _Rows) -> list[int]:
    """Return the rows at which a run may start: those apart, after a gap, or near the end."""
    after_gap = np.diff(rows.lines, prepend=0) > 1
    found = [
        row
        for row, apart in rows.apart.items()
        if apart < 1 or after_gap[row] or row >= rows.size - _LONGEST_RUN
        if row >= _LEAST_BODY and rows.filled(row)
    ]
    return found[-_MOST_STARTS:]


def find_closing_rows(table: Table, decimal: str | None, marked: Collection[int]) -> Closing:
    """Return the rows that surely sum up those above them, and the rows that may.

    `marked` are the lines of rejected specimens, which the statistics may leave out.
    """
    result = Closing()
    rows = _Rows(table, decimal, marked)
    since = 0  # the first row after the last sure run
    is_data = np.full(rows.size, True)

    def best_from(start: int) -> _Run | None:
        runs = _runs(rows, start, since, is_data) if start < rows.size else ()
        return min(runs, key=lambda run: (not run.is_sure, run.chance), default=None)

    for start in _starts(rows):
        if start < since:
            continue
        run = best_from(start)
        if not run:
            continue
        # Rounded statistics may not show whether the last specimen is among those they sum up.
        later = best_from(start + 1) if run.is_sure and rows.apart[start] > _NAMED else None
        is_rivalled = later and run.chance > 1e-3 * later.chance
        if not run.is_sure or is_rivalled:
            for row in [start] if is_rivalled else run.names:
                result.possible.setdefault(int(rows.lines[row]), run.names[row])
            continue
        since = max(run.names) + 1
        # Rows of text just above the run, such as its title, go with it.
        first = start
        while not rows.filled(first - 1) and rows.apart.get(first - 1, 1) < 1:
            first -= 1
        is_data[first:since] = False
        result.sure |= {int(rows.lines[i]): run.names.get(i, "text") for i in range(first, since)}
    rest = [row for row in range(since, rows.size) if rows.filled(row)] if since else []
    named = [row for row, apart in rows.apart.items() if apart == _NAMED and rows.filled(row)]
    # One or two rows below the last run more likely belong to it than to a new group of specimens.
    unexplained = named + rest if len(rest) < _LEAST_BODY else named
    for row in unexplained:
        result.possible.setdefault(int(rows.lines[row]), UNKNOWN)
    return result
