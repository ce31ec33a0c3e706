"""Some tables can be read in two ways. These steps choose by the cells, and name the other way."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from glfr_jax._files import cells, flags, roles
from glfr_jax._files.layout import Part, SideCells
from glfr_jax._files.names import (
    ENTRIES,
    OF_A_SPECIMEN,
    OF_A_SPECIMEN_OR_NOT,
    WARNING,
    has_word,
)
from glfr_jax._files.options import Options
from glfr_jax._files.spelling import option
from glfr_jax._files.table import Table
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.pair import SIDES


def two_strengths(found: Mapping[str, SideCells], options: Options) -> Iterator[str]:
    """Raise, or yield a warning, if the stress's name suggests a second strength.

    A yield stress beside a tensile strength is no load.
    """
    if options["stress"] is not None or len(found) < 2 or found["stress"].group:
        return
    strength, stress = (found[side].parts[0].values for side in SIDES)
    if has_word(stress.name, ("applied", "service", "working", "operating")):
        return
    problem = (
        f"{stress.name!r} may be a second strength of the same specimens, and not the load on "
        f"them. If it is the load, say so with {option(*SIDES)}. If not, read one column alone: "
        f"give the file to {option('strength')}, and the column to {option('value')}."
    )
    if has_word(stress.name, (*OF_A_SPECIMEN, "proof", "offset", "flow")):
        raise DataError(f"{stress.source}: {problem}")
    is_second = has_word(stress.name, OF_A_SPECIMEN_OR_NOT) and has_word(strength.name, ["yield"])
    if is_second or has_word(stress.name, ["failure"]):
        yield f"{WARNING} in {stress.source}, {problem}"


def _open_ends(part: Part, options: Options) -> Iterator[str]:
    """Take an upper end of -1 for an open one, as WeibullR writes it, and yield a note."""
    if not (end := part.design.get("end")):
        return
    is_open = cells.readable(end, options["decimal"]) == -1
    if is_open.any() and not (cells.readable(part.values, options["decimal"]) < 0).any():
        rows = zip(end.cells, is_open, strict=True)
        part.design["end"] = end._replace(cells=["" if empty else cell for cell, empty in rows])
        yield f"Took -1 in the column {end.name!r} for an open end."


def _censored_rows(table: Table, part: Part, options: Options) -> np.ndarray | None:
    """Return whether each row is censored, or None if the part has no flags.

    The rows are those of the whole table, so that both sides of a long one are read alike.
    """
    for role, own in part.design.items():
        if roles.kind_of(role) == "flag":
            column = table.column(own.place)
            filled = [i for i, cell in enumerate(column.cells) if not cells.is_missing(cell)]
            censored = np.full(len(column.cells), False)
            censored[filled] = np.logical_not(
                roles.failures(table, column.at(filled), role, options)
            )
            return censored
    return None


def _entries_or_intervals(table: Table, part: Part, options: Options) -> Iterator[str]:
    """Decide whether starts and ends are intervals or times of entry and exit, and yield a note.

    A censored unit has just one end to an interval, but it has both an entry and an exit.
    """
    start = part.values
    end = part.design.get("end")
    if not end or options["end"] is not None or "truncated_below" in part.design:
        return
    is_named = any(f" {name} " in f" {roles.phrase(start.name)} " for name in ENTRIES)
    if not (is_named or has_word(start.name, ["start", "starting", "begin"])):
        return
    low, high = (cells.readable(table.column(c.place), options["decimal"]) for c in (start, end))
    censored = _censored_rows(table, part, options)
    filled = ~(np.isnan(low) & np.isnan(high))
    has_both = censored is not None and (censored & (low < high)).any()
    is_told = censored is not None or has_word(end.name, ["stop"])
    if not (is_named or has_both or (is_told and (low < high)[filled].all())):
        return
    spans = sorted(set(zip(low[filled], high[filled], strict=True)))
    are_inspections = all(first[1] <= second[0] for first, second in pairwise(spans))
    are_exact = censored is not None and (~censored & (low == high)).any()
    as_entries = f"{end.name!r} to {option('value')} and {start.name!r} to "
    as_entries += option("truncated_below")
    as_intervals = f"{start.name!r} to {option('value')} and {end.name!r} to {option('end')}"
    look_like_entries = (
        has_both and (low <= high)[filled].all() and not (are_inspections or are_exact)
    )
    if is_named or look_like_entries:
        part.values = part.design.pop("end")
        part.design["truncated_below"] = start
        reason = ", since censored rows have both ends" if has_both else ""
        yield (
            f"Took {start.name!r} for the times at which units entered the study"
            f"{reason}. If units failed between "
            f"the two columns instead, give {as_intervals}."
        )
    else:
        yield (
            f"{WARNING} {start.name!r} and {end.name!r} were read as intervals in which units "
            f"failed. To confirm that, give {as_intervals}. If they are the times of entry and "
            f"exit, the result is wrong: give {as_entries}."
        )


def _unmarked_failures(table: Table, part: Part, options: Options) -> Iterator[str]:
    """Take blank flags for failures where only the run-outs have a word, and yield a note."""
    column = part.design.get("state") or part.design.get("censored")
    if not column or options["failure_value"] is not None:
        return
    blank = [cells.is_blank([cell]) for cell in column.cells]
    if any(blank) and not all(blank) and flags.are_all_censored(table.column(column.place)):
        filled = ["failed" if b else cell for cell, b in zip(column.cells, blank, strict=True)]
        role = "state" if "state" in part.design else "censored"
        part.design[role] = column._replace(cells=filled)
        yield f"Took the rows with nothing in the column {column.name!r} for failures."


def _flags_of_limits(table: Table, part: Part, options: Options) -> Iterator[str]:
    """Yield a warning if, beside values such as <5, "censored" may mean below a limit."""
    if not part.design:
        return
    below = cells.marks(part.values) < 0
    if not below.any():
        return
    censored = _censored_rows(table, part, options)
    if censored is None:
        return
    censored = censored[np.isin(table.column(0).lines, part.values.lines)]
    unmarked = np.flatnonzero(censored & (cells.marks(part.values) == 0))
    if (censored & below).any() and len(unmarked):
        yield (
            f"{WARNING} {part.values.source}, line {part.values.lines[unmarked[0]]}: a censored "
            "value without a sign was read as a lower limit, though others are written with <. "
            f"Write > before such values; or name their flags with {option('left_censored')}."
        )


def settle(own: SideCells, options: Options) -> None:
    """Choose how to read each of the side's parts, rearrange it to suit, and add to the notes."""
    for part in own.parts:
        own.notes += _open_ends(part, options)
        for step in (_entries_or_intervals, _flags_of_limits, _unmarked_failures):
            own.notes += step(own.table, part, options)
