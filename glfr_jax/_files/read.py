"""Two samples from a file, two files or a DataFrame."""

import itertools
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from glfr_jax._core.errors import DataError, ReliabilityWarning
from glfr_jax._files import account, assemble, cells, doubts, layout, roles, text, wide
from glfr_jax._files.flags import failure_labels
from glfr_jax._files.layout import SideCells
from glfr_jax._files.names import DESIGN_KEYS, KNOWN
from glfr_jax._files.options import Options, checked_options, for_side
from glfr_jax._files.table import Table, load_table
from glfr_jax._samples.pair import SIDES, SamplePair
from glfr_jax._samples.prepare import checked

Origins = dict[str, list[cells.Column]]
BySide = str | int | Mapping[str, str | int] | None


def locate(error: DataError, origins: Origins) -> DataError:
    """The same error, with the line and the column of the value at fault."""
    if error.side not in origins or error.position is None:
        return error
    places = ((column, line) for column in origins[error.side] for line in column.lines)
    column, line = next(itertools.islice(places, error.position, None))
    return DataError(f"{column.source}, line {line}, column {column.name!r}: {error}")


def _load(source: Any, sides: Iterable[object], options: Options) -> Table:
    def names(key: str) -> Iterable[object]:
        given = options.get(key)
        return (
            KNOWN[key]
            if given is None
            else given.values()
            if isinstance(given, Mapping)
            else [given]
        )

    return load_table(
        source, [*([side] for side in sides), *(list(names(k)) for k in KNOWN)], options
    )


def _set_aside(tables: list[Table], names: Iterable[object]) -> None:
    for name in names:
        having = [table for table in tables if roles.by_option(table, name)] or tables
        for table, index in [(t, index) for t in having for index in roles.required(t, name)]:
            table.ignored.setdefault(index, table.header[index])
            table.header[index] = ""


def _two_files(tables: list[Table], options: Options) -> list[SideCells]:
    """A column that an option names for both sides need be in only one of the files."""
    sides = []
    for table, other, side in zip(tables, tables[::-1], SIDES, strict=True):
        elsewhere = {
            key: None
            for key in ("value", *DESIGN_KEYS)
            if options[key] is not None and not isinstance(options[key], Mapping)
            if roles.by_option(other, options[key]) and not roles.by_option(table, options[key])
        }
        sides.append(layout.one_side(table, side, {**for_side(options, side), **elsewhere}))
    return sides


def _check_failure_value(found: Mapping[str, SideCells], options: Options) -> None:
    """An option that changes nothing must not pass for one that does."""
    given = options["failure_value"]
    choices = (
        [([s], v) for s, v in given.items()] if isinstance(given, Mapping) else [(SIDES, given)]
    )
    for sides, value in (choice for choice in choices if choice[1] is not None):
        held = {
            cells.label_of(cell)
            for side in sides
            for part in found[side].parts
            for role, column in part.design.items()
            if roles.kind_of(role) == "flag"
            for cell in set(column.cells)
        }
        if not held & failure_labels(value):
            raise DataError(
                f"No flag of the {' or the '.join(sides)} is {value!r}, the option failure_value. "
                "Check it, and name the column of flags with the option observed."
            )


def _values(found: Mapping[str, SideCells], tables: list[Table], options: Options) -> Any:
    """For each side in turn, an array for each of its parts. A file has one decimal mark."""
    columns = [
        [part.values for own in found.values() if own.table is table for part in own.parts]
        for table in tables
    ]
    if sum(len(column.cells) for each in columns for column in each) > text.MOST_VALUES:
        raise text.too_many_values(tables[0].source)
    arrays = [
        array
        for table, own in zip(tables, columns, strict=True)
        for array in cells.numbers(own, options["decimal"], dots_may_group=table.delimiter == ";")
    ]
    cells.check_one_unit([column for own in columns for column in own])
    return iter(arrays)


def read_located(source: Any, options: Options) -> tuple[SamplePair, Origins]:
    """`read_samples` without its warnings, and with the cells from which each side came."""
    options = checked_options(options)
    if source is not None:
        tables = [_load(source, [s if options[s] is None else options[s] for s in SIDES], options)]
    elif any(options[side] is None for side in SIDES):
        raise ValueError("Give a file with both sides, or one file each as strength and stress.")
    else:
        tables = [_load(options[side], SIDES, options) for side in SIDES]
    _set_aside(tables, options["ignore"])
    try:
        sides = (
            _two_files(tables, options) if source is None else wide.both_sides(tables[0], options)
        )
    except DataError as error:
        causes = (doubts.formula_error(table, table.visible) for table in tables)
        raise next(filter(None, causes), error) from None
    found = dict(zip(SIDES, sides, strict=True))
    uses = [account.uses_of(table, found, options) for table in tables]
    for table, used in zip(tables, uses, strict=True):
        doubts.refuse_formulas(table, used)
    notes = [
        n for side, own in found.items() for n in (*own.notes, *assemble.drop_missing(side, own))
    ]
    for table, used in zip(tables, uses, strict=True):
        notes += doubts.table_notes(table, used, options)
    notes += doubts.pair_notes(sides, options)
    _check_failure_value(found, options)

    origins = {side: [part.values for part in own.parts] for side, own in found.items()}
    arrays, pair = _values(found, tables, options), {}
    for side, own in found.items():
        values = np.concatenate([next(arrays) for _ in own.parts])
        pair[side] = assemble.sample_of(side, own, values, for_side(options, side))
        try:
            checked(side, pair[side], None)
        except DataError as error:
            raise locate(error, origins) from None
    return SamplePair(
        **pair,
        source=", ".join(table.source for table in tables),
        notes=tuple(notes),
        columns=tuple(map(account.account_of, tables, uses)),
    ), origins


def read_samples(
    source: Any = None,
    *,
    strength: Any = None,
    stress: Any = None,
    group: str | None = None,
    value: BySide = None,
    observed: BySide = None,
    censored: BySide = None,
    removed: BySide = None,
    rank: BySide = None,
    records: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    counts: BySide = None,
    failure_value: BySide = None,
    ignore: str | Iterable[str] | None = None,
) -> SamplePair:
    """Read CSV, TSV, whitespace-separated text, xlsx or a DataFrame.

    A column is given by its name, or by its number from 1. The options from `value` to `rank`,
    `counts` and `failure_value` also take one choice a side, as in `{"strength": "Cens1"}`.

    Parameters
    ----------
    source
        A path or a DataFrame, with the columns "strength" and "stress" or with one column of groups
        and one of values. Leave it out to give two files.
    strength
        The strength's column, its group or, without a `source`, its file.
    stress
        The same for the stress.
    group
        A long table's column of groups.
    value
        The column of values.
    observed
        The column of flags, if 1, yes or TRUE means a failure.
    censored
        The column of flags, if those mean a censored unit.
    removed
        The column of progressive removals.
    rank
        The column of record ranks.
    records
        "upper" or "lower", if the values are records.
    decimal
        "." or ",", where the file leaves the decimal mark open.
    sheet
        A workbook's sheet.
    encoding
        The text's encoding.
    counts
        The column that says how many units a row stands for.
    failure_value
        The flag that means a failure; the other one means a censored unit.
    ignore
        Columns to leave out without a warning.

    Returns
    -------
    :
        The two samples. Printed, they say what each column was taken for. Skipped cells, and any
        doubt about the reading, are in `notes` and in a `ReliabilityWarning`.

    Raises
    ------
    DataError
        If the table is damaged or ambiguous. The message gives the place and the remedy.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"Strength (MPa)": [41, 38, 45], "Load": [30, 33, 29]})
    >>> gj.read_samples(frame, stress="load").stress
    array([30., 33., 29.])
    """
    options = {"strength": strength, "stress": stress, "group": group, "value": value}
    options |= {"observed": observed, "censored": censored, "removed": removed, "rank": rank}
    options |= {"records": records, "decimal": decimal, "sheet": sheet, "encoding": encoding}
    options |= {"counts": counts, "failure_value": failure_value, "ignore": ignore}
    pair, _ = read_located(source, options)
    if doubtful := [note for note in pair.notes if note.startswith(("Skipped", doubts.WARNING))]:
        message = " ".join(note.removeprefix(f"{doubts.WARNING} ") for note in doubtful)
        warnings.warn(message, ReliabilityWarning, stacklevel=2)
    return pair
