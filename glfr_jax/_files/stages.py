"""These are the stages of reading, in their order, from the files to a sample for each side."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from glfr_jax._files import (
    account,
    assemble,
    attached,
    cells,
    conversion,
    covariates,
    data_warnings,
    layout,
    modes,
    pairing,
    pooled,
    readings,
    roles,
    specimens,
    text,
    trials,
    wide,
)
from glfr_jax._files.flags import AllBut, labels_in
from glfr_jax._files.layout import SideCells
from glfr_jax._files.names import DESIGN_KEYS, KNOWN
from glfr_jax._files.options import Options, for_side, lines_for
from glfr_jax._files.spelling import option
from glfr_jax._files.table import Table, load_table
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.pair import SIDES, SamplePair
from glfr_jax._samples.prepare import checked

Origins = Mapping[str, SideCells]


def locate(error: DataError, origins: Origins) -> DataError:
    """Return the same error, with the line and the column of the value at fault."""
    if not error.side or error.side not in origins or error.position is None:
        return error
    column, index = origins[error.side].cell_at(error.position)
    return DataError(f"{column.where(index)}: {error}")


def load(
    source: Any, sides: Iterable[object], options: Options, holds: Iterable[str] = SIDES
) -> Table:
    """Load the table of the sides that it `holds`. `sides` are their names in its header."""

    def names(key: str) -> Iterable[object]:
        given = options.get(key)
        if given is None:
            return KNOWN[key]
        return given.values() if isinstance(given, Mapping) else [given]

    wanted = [*([side] for side in sides), *(list(names(key)) for key in KNOWN)]
    # Under a row such as "Values", these tell which row is the header.
    described = (name for side in holds for name in covariates.names_for(options, side))
    wanted += [[name] for name in (*described, options["modes"]) if isinstance(name, str)]
    skipped, kept = (lines_for(options, name, holds) for name in ("skip_lines", "keep_lines"))
    table = load_table(source, wanted, options, skipped)
    table.skipped, table.kept = skipped, kept
    return table


def set_aside(tables: list[Table], names: Iterable[object]) -> None:
    """Hide the columns that the option ignore names. Each must be in at least one of the tables."""
    for name in names:
        having = [table for table in tables if roles.by_option(table, name)] or tables
        for table, index in [(t, i) for t in having for i in roles.required(t, name, "ignore")]:
            table.ignored.setdefault(index, table.header[index])
            table.header[index] = ""


def _own_files(tables: Mapping[str, Table], options: Options) -> dict[str, SideCells]:
    """Return each side's cells from its own file.

    A column that an option names for both sides need be in only one of the files.
    """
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
    """Return the group or column that the side's option names, whatever else the table holds."""
    if (group := layout.column_with_group(table, side, options)) is not None:
        return layout.long_sides(table, options, group, [side])
    roles.required(table, options[side], side)
    return _own_files({side: table}, {**options, "value": options[side]})


def _check_failure_value(found: Mapping[str, SideCells], options: Options) -> None:
    """Refuse a failure_value or survivor_value that no flag has, since it would change nothing."""
    given = options["failure_value"]
    choices = (
        [([s], v) for s, v in given.items()] if isinstance(given, Mapping) else [(SIDES, given)]
    )
    for sides, value in choices:
        if value is None:
            continue
        held = {
            cells.label_of(cell)
            for side in found.keys() & sides
            for part in found[side].parts
            for role, column in part.design.items()
            if roles.kind_of(role) == "flag"
            for cell in set(column.cells)
        }
        if isinstance(value, AllBut):
            if not held & labels_in(value.survivor_value):
                raise DataError(
                    f"No flag or mode is {value.survivor_value!r}, {option('survivor_value')}. "
                    f"Check it, and name its column with {option('modes')} or {option('observed')}."
                )
        elif not held & labels_in(value):
            raise DataError(
                f"No flag of the {' or the '.join(sides)} is {value!r}, {option('failure_value')}. "
                f"Check it, and name the column of flags with {option('observed')}."
            )


def _with_survivor_flags(options: Options) -> Options:
    """Return the options for a table whose flags, and not its modes, hold the survivors' code."""
    if options["survivor_value"] is None:
        return options
    if options["failure_value"] is not None:
        raise ValueError(f"Give only one of {option('failure_value', 'survivor_value')}.")
    return {**options, "failure_value": AllBut(options["survivor_value"])}


def _values(found: Mapping[str, SideCells], tables: list[Table], options: Options) -> Any:
    """Return an iterator with an array for each part of each side."""
    # The columns of one file are read together, since they share one decimal mark.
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


def _interpret(
    found: Mapping[str, SideCells], tables: list[Table], options: Options
) -> tuple[list[dict[int, str]], list[str]]:
    """Settle the sides' rows and units. Return what each table's columns are for, and notes."""
    sides = list(found.values())
    notes = [*readings.two_strengths(found, options)]
    for side, own in found.items():
        readings.settle(own, for_side(options, side))
        trials.settle(side, own, for_side(options, side))
    conversion.find_unit_columns(sides)
    uses = [account.uses_of(table, found, options) for table in tables]
    for table, used in zip(tables, uses, strict=True):
        data_warnings.refuse_formulas(table, used)
    for side, own in found.items():
        notes += [*own.notes, *assemble.drop_missing(side, own)]
        notes += specimens.drop_own_closing_rows(own, sides, options)
    if options["paired"]:
        notes += pairing.keep_whole_pairs(found)
    for table, used in zip(tables, uses, strict=True):
        notes += specimens.row_warnings(table, sides, account.unused_columns(table, used))
        notes += data_warnings.table_notes(table, used, options)
    for side, own in found.items():
        notes += trials.split_counts(own, for_side(options, side))
    notes += [*data_warnings.rank_notes(sides, options), *conversion.to_one_unit(found, options)]
    _check_failure_value(found, options)
    return uses, notes


def _samples(
    found: Mapping[str, SideCells],
    tables: list[Table],
    uses: list[dict[int, str]],
    options: Options,
) -> tuple[dict[str, Any], list[str]]:
    """Return each side's checked sample, and warnings of batches, groups and outliers in it."""
    arrays = _values(found, tables, options)
    pair = {}
    notes: list[str] = []
    for side, own in found.items():
        own_arrays = [next(arrays) for _ in own.parts]
        low, high = assemble.ends_of(own, own_arrays, for_side(options, side))
        pair[side] = assemble.sample_of(side, own, low, high, for_side(options, side))
        try:
            checked(side, pair[side], None)
        except DataError as error:
            raise locate(error, found) from None
        used = next(each for t, each in zip(tables, uses, strict=True) if t is own.table)
        values = np.asarray(np.where(low > -np.inf, low, high))
        unused = account.unused_columns(own.table, used)
        notes += attached.unused_batches(own, values, unused)
        notes += pooled.pooled_groups(side, own, np.array([low, high]), unused, options)
        # Units that are known to differ may well lie far apart.
        if "a covariate" not in own.table.apart.values():
            notes += specimens.outliers(own, low, high)
    return pair, notes


def read_pair(
    source: Any, options: Options, alone: str | None = None
) -> tuple[SamplePair, dict[str, SideCells]]:
    """Return the samples, and the cells from which each came.

    With `alone`, just that side is read from the `source`.
    """
    names = [side for side in SIDES if source is not None or options[side] is not None]
    if source is not None:
        tables = [load(source, [s if options[s] is None else options[s] for s in SIDES], options)]
    elif not names:
        raise ValueError("Give a file with both sides, or one file each as strength and stress.")
    elif len(names) > 1 and not isinstance(options["skip_lines"], Mapping | None):
        raise ValueError(f"With two files, give {option('skip_lines', for_one_side=True)}.")
    else:
        tables = [load(options[side], SIDES, options, [side]) for side in names]
    set_aside(tables, options["ignore"])
    notes = [note for table in tables for note in specimens.drop_closing_rows(table, options)]
    if source is None:
        by_side = dict(zip(names, tables, strict=True))
    else:
        by_side = dict.fromkeys(names, tables[0])
    covariate_places = covariates.take_covariates(by_side, options)
    has_strength = "strength" in by_side and alone != "stress"
    place_of_modes = modes.take_modes(by_side["strength"], options) if has_strength else None
    if not modes.holds_survivor_value(tables[0], place_of_modes, options):
        options = _with_survivor_flags(options)
    try:
        if source is None:
            found = _own_files(by_side, options)
        elif alone:
            found = _named_side(tables[0], alone, options)
        else:
            found = wide.sides_of(tables[0], options)
    except DataError as error:
        causes = (data_warnings.formula_error(table, table.visible) for table in tables)
        raise next(filter(None, causes), error) from None
    uses, later_notes = _interpret(found, tables, options)
    if place_of_modes is not None and "strength" in found:
        modes.flag_survivors(found["strength"], place_of_modes, options)
    samples, sample_notes = _samples(found, tables, uses, options)
    if not (options["paired"] or pairing.are_aligned(found)):
        samples = {side: pairing.marked(sample) for side, sample in samples.items()}
    if place_of_modes is not None and "strength" in found:
        samples["strength"], new_notes = modes.with_modes(
            samples["strength"], found["strength"], place_of_modes, options
        )
        later_notes += new_notes
    for side, own in found.items():
        samples[side], new_notes = covariates.with_covariates(
            samples[side], own, covariate_places[side], options
        )
        later_notes += new_notes
    covariates.check_same_units(found, covariate_places)
    first_side = next(iter(found))
    pair = SamplePair(
        **samples,
        source=", ".join(table.source for table in tables),
        notes=tuple(dict.fromkeys([*notes, *later_notes, *sample_notes])),
        columns=tuple(map(account.account_of, tables, uses)),
        label=account.label_of(found[first_side], first_side),
    )
    return pair, found
