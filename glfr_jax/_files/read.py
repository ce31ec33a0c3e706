"""Two samples from a file, two files or a DataFrame."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from glfr_jax._core.errors import DataError, ReliabilityWarning
from glfr_jax._files import (
    account,
    assemble,
    cells,
    conversion,
    doubts,
    layout,
    readings,
    roles,
    specimens,
    text,
    trials,
    wide,
)
from glfr_jax._files.flags import failure_labels
from glfr_jax._files.layout import SideCells
from glfr_jax._files.names import DESIGN_KEYS, KNOWN, WARNING, matching
from glfr_jax._files.options import Options, checked_options, for_side, lines_for
from glfr_jax._files.spelling import option
from glfr_jax._files.table import Table, load_table
from glfr_jax._samples.pair import SIDES, SamplePair
from glfr_jax._samples.prepare import checked

Origins = Mapping[str, SideCells]
BySide = str | int | Mapping[str, str | int] | None
Lines = int | str | Iterable[int] | None


def locate(error: DataError, origins: Origins) -> DataError:
    """The same error, with the line and the column of the value at fault."""
    if not error.side or error.side not in origins or error.position is None:
        return error
    column, index = origins[error.side].cell_at(error.position)
    return DataError(f"{column.where(index)}: {error}")


def _load(
    source: Any, sides: Iterable[object], options: Options, holds: Iterable[str] = SIDES
) -> Table:
    def names(key: str) -> Iterable[object]:
        given = options.get(key)
        return (
            KNOWN[key]
            if given is None
            else given.values()
            if isinstance(given, Mapping)
            else [given]
        )

    wanted = [*([side] for side in sides), *(list(names(key)) for key in KNOWN)]
    skipped, kept = (lines_for(options, name, holds) for name in ("skip_lines", "keep_lines"))
    table = load_table(source, wanted, options, skipped)
    table.skipped, table.kept = skipped, kept
    return table


def _set_aside(tables: list[Table], names: Iterable[object]) -> None:
    for name in names:
        having = [table for table in tables if roles.by_option(table, name)] or tables
        for table, index in [(t, index) for t in having for index in roles.required(t, name)]:
            table.ignored.setdefault(index, table.header[index])
            table.header[index] = ""


def _own_files(tables: Mapping[str, Table], options: Options) -> dict[str, SideCells]:
    """A column that an option names for both sides need be in only one of the files."""
    sides = {}
    for side, table in tables.items():
        elsewhere = {
            key: None
            for key in ("value", *DESIGN_KEYS)
            if options[key] is not None and not isinstance(options[key], Mapping)
            if any(roles.by_option(other, options[key]) for other in tables.values())
            if not roles.by_option(table, options[key])
        }
        sides[side] = layout.one_side(table, side, {**for_side(options, side), **elsewhere})
    return sides


def _named_side(table: Table, side: str, options: Options) -> dict[str, SideCells]:
    """One group, or one column, whatever else the table holds."""
    if (group := layout.column_with_group(table, side, options)) is not None:
        return layout.long_sides(table, options, group, [side])
    return _own_files({side: table}, {**options, "value": options[side]})


def _check_failure_value(found: Mapping[str, SideCells], options: Options) -> None:
    """An option that changes nothing must not pass for one that does."""
    given = options["failure_value"]
    choices = (
        [([s], v) for s, v in given.items()] if isinstance(given, Mapping) else [(SIDES, given)]
    )
    for sides, value in (choice for choice in choices if choice[1] is not None):
        held = {
            cells.label_of(cell)
            for side in found.keys() & sides
            for part in found[side].parts
            for role, column in part.design.items()
            if roles.kind_of(role) == "flag"
            for cell in set(column.cells)
        }
        if not held & failure_labels(value):
            raise DataError(
                f"No flag of the {' or the '.join(sides)} is {value!r}, {option('failure_value')}. "
                f"Check it, and name the column of flags with {option('observed')}."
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
    lists = [side for side in SIDES if isinstance(options[side], list | tuple)]
    single = [side for side in SIDES if side not in lists and options[side] is not None]
    if source is not None and single and lists and not options[lists[0]]:
        pair, found = _read(source, {**options, lists[0]: None}, single[0])
    elif lists:
        return _kinds(source, options), {}
    else:
        pair, found = _read(source, options)
    return pair, found


def _read(
    source: Any, options: Options, alone: str | None = None
) -> tuple[SamplePair, dict[str, SideCells]]:
    names = [side for side in SIDES if source is not None or options[side] is not None]
    if source is not None:
        tables = [_load(source, [s if options[s] is None else options[s] for s in SIDES], options)]
    elif not names:
        raise ValueError("Give a file with both sides, or one file each as strength and stress.")
    elif len(names) > 1 and not isinstance(options["skip_lines"], Mapping | None):
        raise ValueError(f"With two files, give {option('skip_lines', for_one_side=True)}.")
    else:
        tables = [_load(options[side], SIDES, options, [side]) for side in names]
    _set_aside(tables, options["ignore"])
    notes = [note for table in tables for note in specimens.drop_closing_rows(table, options)]
    try:
        if source is None:
            found = _own_files(dict(zip(names, tables, strict=True)), options)
        elif alone:
            found = _named_side(tables[0], alone, options)
        else:
            found = wide.sides_of(tables[0], options)
    except DataError as error:
        causes = (doubts.formula_error(table, table.visible) for table in tables)
        raise next(filter(None, causes), error) from None
    sides = list(found.values())
    sides[0].notes += readings.two_strengths(found, options)
    for side, own in found.items():
        readings.settle(own, for_side(options, side))
        trials.settle(side, own, for_side(options, side))
    conversion.find_unit_columns(sides)
    uses = [account.uses_of(table, found, options) for table in tables]
    for table, used in zip(tables, uses, strict=True):
        doubts.refuse_formulas(table, used)
    for side, own in found.items():
        notes += [*own.notes, *assemble.drop_missing(side, own)]
        notes += specimens.drop_own_closing_rows(own, sides, options)
    for table, used in zip(tables, uses, strict=True):
        notes += specimens.doubtful_rows(table, sides, account.unused_columns(table, used))
        notes += doubts.table_notes(table, used, options)
    for side, own in found.items():
        notes += trials.split_counts(own, for_side(options, side))
    notes += [*doubts.rank_notes(sides, options), *conversion.to_one_unit(found, options)]
    _check_failure_value(found, options)

    arrays, pair = _values(found, tables, options), {}
    for side, own in found.items():
        low, high = assemble.ends_of(
            own, [next(arrays) for _ in own.parts], for_side(options, side)
        )
        pair[side] = assemble.sample_of(side, own, low, high, for_side(options, side))
        try:
            checked(side, pair[side], None)
        except DataError as error:
            raise locate(error, found) from None
        notes += specimens.outliers(own, low, high)
    return SamplePair(
        **pair,
        source=", ".join(table.source for table in tables),
        notes=(*dict.fromkeys(notes),),
        columns=tuple(map(account.account_of, tables, uses)),
    ), found


def _kind(
    source: Any, options: Options, side: str, name: str, others: list[str], header: list[str]
) -> tuple[SamplePair, SideCells]:
    """It is read beside the first of the `others`, with the columns of the rest set aside."""
    partner, *rest = others
    theirs = {i for other in rest for i, cell in enumerate(header) if matching([cell], [other])}
    theirs -= set(matching(header, [name, partner], loosely=False))
    ignore = [*options["ignore"], *(header[i] for i in sorted(theirs))]
    pair, found = _read(
        source, {**options, **dict.fromkeys(SIDES, partner), side: name, "ignore": ignore}
    )
    for column in (column for part in found[side].parts for column in part.design.values()):
        if rest and not found[side].group and not matching([column.name], [name]):
            raise DataError(
                f"{pair.source}: it is ambiguous to which kind the column {column.name!r} belongs. "
                f"Name it after its kind, as in '{name} {column.name}', or use a long table."
            )
    return pair, found[side]


def _kinds(source: Any, options: Options) -> SamplePair:
    if source is None:
        raise ValueError("Several kinds are read from the columns, or the groups, of one file.")
    given = {side: side if options[side] is None else options[side] for side in SIDES}
    is_list = {side: isinstance(own, list | tuple) for side, own in given.items()}
    members = [(s, name) for s in SIDES for name in (given[s] if is_list[s] else [given[s]])]
    everyone = [name for _, name in members]
    if len(set(everyone)) < max(len(everyone), 2):
        raise ValueError("Name at least two columns or groups in all, and each only once.")
    table = _load(source, everyone[:2], options)
    _set_aside([table], options["ignore"])
    samples: dict[str, Any] = {
        side: {} if is_list[side] and given[side] else None for side in SIDES
    }
    notes, uses = list[str](), dict[int, list[str]]()
    for side, name in members:
        others = [each for each in everyone if each != name]
        pair, found = _kind(source, options, side, name, others, table.header)
        options = {**options, "unit": found.unit or options["unit"]}
        sample = getattr(pair, side)
        samples[side] = {**samples[side], name: sample} if is_list[side] else sample
        notes += [note for note in pair.notes if "of other groups" not in note]
        for index, use in account.uses_of(found.table, {side: found}, options).items():
            whose = "the " if found.group else f"the {name}'s "
            uses.setdefault(index, []).append(use.replace(f"the {side}'s ", whose))
    if found.group:
        wanted = {*map(cells.label_of, everyone)}
        labelled = (cell for cell in found.group.cells if not cells.is_missing(cell))
        left = [cell for cell in labelled if cells.label_of(cell) not in wanted]
        if left:
            notes.append(f"Left out {len(left)} rows of other groups, such as {left[0]!r}.")
    joined = {index: " and ".join(dict.fromkeys(uses[index])) for index in sorted(uses)}
    columns = (account.account_of(table, joined),)
    return SamplePair(
        **samples, source=table.source, notes=(*dict.fromkeys(notes),), columns=columns
    )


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
    end: BySide = None,
    left_censored: BySide = None,
    truncated_below: BySide | float = None,
    truncated_above: BySide | float = None,
    step: float | Mapping[str, float] | None = None,
    design: str | Mapping[str, str] | None = None,
    unit: str | None = None,
    tested: BySide = None,
    failed: BySide = None,
    go_no_go: bool | None = None,
    skip_lines: Lines | Mapping[str, Lines] = None,
    keep_lines: Lines | Mapping[str, Lines] = None,
) -> SamplePair:
    """Read CSV, TSV, whitespace-separated text, xlsx or a DataFrame.

    A column is given by its name, or by its number from 1. Those options, and `failure_value`,
    `step` and `design`, also take one choice a side, as in `{"strength": "Cens1"}`.

    Parameters
    ----------
    source
        A path or a DataFrame, with the columns "strength" and "stress" or with one column of groups
        and one of values. Leave it out to give two files.
    strength
        The strength's column, its group or, without a `source`, its file. A list of columns or of
        groups gives several kinds, and an empty one none.
    stress
        The same for the stress. Without a `source`, either side may be left out. A long table's
        group that is named for one side, with none for the other, is read alone.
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
    end
        The column of the intervals' upper ends. The values are then their lower ends.
    left_censored
        The column that is 1, yes or TRUE where a value is only an upper limit.
    truncated_below, truncated_above
        The limit of truncation for all units, or the name of a column with one for each.
    step
        The step to which the values were rounded.
    design
        A sample's class with the settings that no column gives, such as "Records(k=2)".
    unit
        The unit to convert to, such as "MPa". By default it is the strength's.
    tested, failed
        In a go/no-go table, the columns that count the units tested and failed at each value.
    go_no_go
        For a strength with flags: whether a unit that failed is only known to lie at or below its
        value. By default the table decides, and any doubt gives a warning.
    skip_lines
        Lines to leave out, numbered as in the messages: `[12, 13]` or "12-13".
    keep_lines
        Lines that are data, however much they look like closing rows, rejects or outliers.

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
    options = dict(locals())
    pair, _ = read_located(options.pop("source"), options)
    if doubtful := [note for note in pair.notes if note.startswith(("Skipped", WARNING))]:
        message = " ".join(note.removeprefix(f"{WARNING} ") for note in doubtful)
        warnings.warn(message, ReliabilityWarning, stacklevel=2)
    return pair
