"""This module reads tests at chosen loads, which show only if a strength lay below or above."""

from collections.abc import Iterator

import numpy as np

from glfr_jax._files import cells, flags, roles
from glfr_jax._files.layout import Part, SideCells
from glfr_jax._files.names import OF_A_SPECIMEN, OF_A_SPECIMEN_OR_NOT, WARNING, has_word
from glfr_jax._files.options import Options
from glfr_jax._files.spelling import option
from glfr_jax._files.table import Table
from glfr_jax._runtime.errors import DataError

_CHOSEN = ("level", "stimulus", "dose", "height", "proof", "applied")
_LOADS = ("load", "stress", "force", "pressure", "voltage", "energy", "velocity", "torque")
_AGES = ("time", "hours", "days", "months", "years", "cycles", "age", "miles")


def _may_be_chosen(name: str, kinds: tuple[str, ...] = _CHOSEN + _LOADS) -> bool:
    """Say whether a column's name suggests a level that was chosen, and not measured."""
    measured = ("strength", *OF_A_SPECIMEN, *OF_A_SPECIMEN_OR_NOT)
    return has_word(name, kinds) and not has_word(name, measured)


def _take_verdicts(table: Table, part: Part, options: Options) -> Iterator[str]:
    """Take a column of passes and failures for the part's flags, and yield a note if unasked.

    A unit that passed a load survived it. Beside a measured strength, a pass says something else.
    """
    role = next((role for role in part.design if roles.kind_of(role) == "flag"), None)
    is_named = options["observed"] is not None or options["censored"] is not None
    if role and is_named:
        if flags.are_verdicts(table.column(part.design[role].place)):
            part.design["verdict"] = part.design.pop(role)
    elif part.failed is None and _may_be_chosen(part.values.name, _CHOSEN + _LOADS + _AGES):
        places = [part.design[role].place] if role else table.visible
        found = [i for i in places if flags.are_verdicts(table.column(i, 200))]
        if len(found) == 1:
            column = table.column(found[0])
            rows = np.flatnonzero(np.isin(column.lines, part.values.lines)).tolist()
            part.design.pop(role or "", None)
            part.design["verdict"] = column.at(rows)
            yield (
                f"Took a pass in the column {column.name!r} for a unit that survived. If every "
                f"unit failed at its value, give that column to {option('ignore')}."
            )


def _one_row_a_unit(table: Table, part: Part, options: Options) -> Iterator[str]:
    """Decide whether a table with a row for each unit is a go/no-go test, and yield any warning.

    Where loads were chosen, units fail at the higher ones. Where they were raised until a unit
    failed, it is the survivors that reach them.
    """
    role = next((role for role in part.design if roles.kind_of(role) == "flag"), None)
    if options["go_no_go"] and (not role or "end" in part.design):
        raise DataError(
            f"{table.source}: {option('go_no_go')} needs one column of loads and one of outcomes. "
            f"Name the outcomes with {option('observed')}."
        )
    part.go_no_go = bool(options["go_no_go"])
    if options["go_no_go"] is not None or not role or "end" in part.design:
        return
    column = part.design[role]
    loads = cells.readable(part.values, options["decimal"])
    if not _may_be_chosen(part.values.name) or flags.speaks_of_censoring(column):
        return
    pairs = enumerate(zip(loads, column.cells, strict=True))
    rows = [i for i, (load, cell) in pairs if not (np.isnan(load) or cells.is_missing(cell))]
    failed = np.array(roles.failures(table, column.at(rows), role, options))
    loads = loads[rows]
    if failed.all() or not failed.any():
        return
    rises = bool(loads[failed].mean() > loads[~failed].mean())
    if rises or role == "verdict":
        part.go_no_go = rises and (role == "verdict" or has_word(part.values.name, _CHOSEN))
        exact = "failed exactly at its value"
        at_or_below = "failed at or below its value (a go/no-go test)"
        taken, other = (at_or_below, exact) if part.go_no_go else (exact, at_or_below)
        yield (
            f"{WARNING} a unit that failed by the column {column.name!r} was taken to have "
            f"{taken}. To confirm that, set {option('go_no_go')} to "
            f"{part.go_no_go}. If it {other}, the result is wrong: set it to "
            f"{not part.go_no_go}."
        )


def settle(side: str, own: SideCells, options: Options) -> None:
    """Read the side's verdicts, and for a strength decide whether it is from a go/no-go test."""
    for part in own.parts:
        if part.design.keys() & {"tested", "failed", "passed"}:
            continue
        if side == "strength" or options["observed"] is not None or options["censored"] is not None:
            own.notes += _take_verdicts(own.table, part, options)
        if side == "strength":
            own.notes += _one_row_a_unit(own.table, part, options)


def _same_units_again(part: Part, tested: np.ndarray, failed: np.ndarray) -> bool:
    """Say whether the rows may follow one group of units: all of it each time, or what is left."""
    if len(tested) < 3 or not failed[:-1].any():
        return False
    is_total = not np.ptp(tested) and (np.diff(failed) >= 0).all()
    are_left = (tested[1:] <= (tested - failed)[:-1]).all()
    return bool(are_left or (is_total and has_word(part.values.name, _AGES)))


def split_counts(own: SideCells, options: Options) -> Iterator[str]:
    """Split counts at each load into two parts: the units that failed, and those that did not.

    Yield a warning if the rows may instead follow the same units through time.
    """
    part = own.parts[0]
    given = part.design.keys() & {"tested", "failed", "passed"}
    if not given:
        return
    if len(given) < 2 or part.design.keys() - given:
        raise DataError(
            f"{part.values.source}: a go/no-go table has the loads, and the numbers of units "
            f"tested and failed. Name those with {option('value', 'tested', 'failed')}, and give "
            f"any flags or counts to {option('ignore')}."
        )
    counts = {role: cells.whole_numbers(part.design[role], options["decimal"]) for role in given}
    for role, numbers in counts.items():
        is_invalid = (numbers < 0) | (numbers % 1 != 0)
        if is_invalid.any():
            index = int(is_invalid.argmax())
            raise part.design[role].error(index, "is not a count. Give a number of units")
    tested = counts["tested"] if "tested" in counts else counts["failed"] + counts["passed"]
    failed = counts["failed"] if "failed" in counts else tested - counts["passed"]
    passed = counts.get("passed", tested - failed)
    outcome = part.design.get("failed") or part.design["passed"]
    is_inconsistent = (failed < 0) | (passed < 0) | (failed + passed != tested)
    if is_inconsistent.any():
        index = int(is_inconsistent.argmax())
        raise outcome.error(index, f"does not fit the {tested[index]:g} units tested. Correct it")
    if not tested.any():
        raise DataError(f"{part.values.source}: no unit was tested. Fill in the counts.")
    may_be_lives = "tested" not in counts and not _may_be_chosen(part.values.name)
    if options["failed"] is None and (may_be_lives or _same_units_again(part, tested, failed)):
        yield (
            f"{WARNING} each row was read as a go/no-go test of other units. To confirm that, give "
            f"{outcome.name!r} to {option('failed')}. If the rows follow the same units, the "
            f"result is wrong: list each interval's failures, for {option('end', 'counts')}."
        )
    own.parts = [
        Part(
            part.values,
            {"counts": outcome._replace(cells=numbers.tolist())},
            failed=has_failed,
            units=part.units,
            go_no_go=True,
        ).at(np.flatnonzero(numbers).tolist())
        for has_failed, numbers in ((True, failed), (False, passed))
        if numbers.any()
    ]
