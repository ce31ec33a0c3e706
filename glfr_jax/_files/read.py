"""Two samples from a file, two files or a DataFrame."""

import itertools
import warnings
from typing import Any

import numpy as np

from glfr_jax._core.errors import DataError, ReliabilityWarning, one_of
from glfr_jax._files import cells, doubts, layout, text
from glfr_jax._files.layout import SideCells
from glfr_jax._files.names import KNOWN
from glfr_jax._files.table import Table, load_table
from glfr_jax._samples import samples
from glfr_jax._samples.pair import SIDES, SamplePair
from glfr_jax._samples.prepare import checked

Origins = dict[str, list[cells.Column]]


def _drop_missing(side: str, found: SideCells) -> list[str]:
    """Leave out the rows without a value, and the design columns that this side leaves empty."""
    notes = []
    found.design = {
        key: c for key, c in found.design.items() if not all(map(cells.is_missing, c.cells))
    }
    for position, column in enumerate(found.values):
        absent = [index for index, cell in enumerate(column.cells) if cells.is_missing(cell)]
        if not absent:
            continue
        for index in absent if "removed" in found.design else ():
            if cells.reading(found.design["removed"].cells[index], "."):
                raise column.error(index, "is missing, but units were removed there. Fill it in")
        present = np.delete(np.arange(len(column.cells)), absent).tolist()
        found.values[position] = column.at(present)
        found.design = {key: each.at(present) for key, each in found.design.items()}
        count = f"{len(absent)} missing cell{'s' * (len(absent) > 1)}"
        notes.append(f"Skipped {count} of the {side} in the column {column.name!r}.")
    if not any(column.cells for column in found.values):
        raise DataError(
            f"{found.values[0].source}, column {found.values[0].name!r}: the {side} has no values."
        )
    return notes


def _sample(side: str, values: Any, design: dict[str, cells.Column], records: str | None) -> Any:
    flags = [
        cells.flags(design[key], true_means_observed=key == "observed")
        for key in ("observed", "censored")
        if key in design
    ]
    for column in (design[key] for key in ("removed", "rank") if key in design):
        for index in (i for i, cell in enumerate(column.cells) if cells.is_missing(cell)):
            raise column.error(index, "is missing. Fill in every row, with 0 for no removal")
    counts = {
        key: cells.numbers([design[key]], None, dots_may_group=False)[0]
        for key in ("removed", "rank")
        if key in design
    }
    options: list[Any] = [
        samples.RightCensored(values, each) for each in flags[:1] if not all(each)
    ]
    if "removed" in counts and counts["removed"].any():
        options.append(samples.Progressive(values, counts["removed"]))
    if "rank" in counts:
        options.append(samples.RecordRankedSet(values, counts["rank"], records or "upper"))
    elif records:
        options.append(samples.Records(values, records))
    if len(options) > 1 or any(each != flags[0] for each in flags):
        names = ", ".join(repr(column.name) for column in design.values())
        raise DataError(
            f"The columns {names} give the {side} more than one design. Keep one of them."
        )
    return options[0] if options else values


def locate(error: DataError, origins: Origins) -> DataError:
    """The same error, with the line and the column of the value at fault."""
    if error.side not in origins or error.position is None:
        return error
    places = ((column, line) for column in origins[error.side] for line in column.lines)
    column, line = next(itertools.islice(places, error.position, None))
    return DataError(f"{column.source}, line {line}, column {column.name!r}: {error}")


def read_located(source: Any, options: dict[str, Any]) -> tuple[SamplePair, Origins]:
    """`read_samples` without its warnings, and with the cells from which each side came."""
    for name, choices in (("decimal", (".", ",")), ("records", ("upper", "lower"))):
        if options[name] is not None:
            one_of(name, options[name], choices)
    if source is None and any(options[side] is None for side in SIDES):
        raise ValueError("Give a file with both sides, or one file each as strength and stress.")

    def load(source: Any, sides: list[Any]) -> Table:
        wanted = [
            *([side] for side in sides),
            *([options[k]] if options.get(k) else v for k, v in KNOWN.items()),
        ]
        return load_table(source, wanted, options)

    if source is None:
        tables = [load(options[side], list(SIDES)) for side in SIDES]
        found = [
            layout.one_side(table, side, options) for table, side in zip(tables, SIDES, strict=True)
        ]
        groups = [(table, [side]) for table, side in zip(tables, found, strict=True)]
    else:
        tables = [load(source, [options[side] or side for side in SIDES])]
        found = layout.both_sides(tables[0], options)
        groups = [(tables[0], found)]
    notes = [
        note
        for side, each in zip(SIDES, found, strict=True)
        for note in (*each.notes, *_drop_missing(side, each))
    ]
    notes += [note for table, sides in groups for note in doubts.table_notes(table, sides, options)]
    notes += doubts.pair_notes(found, options)
    origins = {side: each.values for side, each in zip(SIDES, found, strict=True)}
    if sum(len(column.cells) for each in found for column in each.values) > text.MOST_VALUES:
        raise text.too_many_values(tables[0].source)

    parsed = itertools.chain.from_iterable(
        cells.numbers(
            [c for each in sides for c in each.values],
            options["decimal"],
            dots_may_group=table.delimiter == ";",
        )
        for table, sides in groups
    )
    pair = {}
    for side, each in zip(SIDES, found, strict=True):
        values = np.concatenate([next(parsed) for _ in each.values])
        pair[side] = _sample(side, values, each.design, options["records"])
        try:
            checked(side, pair[side], None)
        except DataError as error:
            raise locate(error, origins) from None
    return SamplePair(
        **pair, source=", ".join(t.source for t in tables), notes=tuple(notes)
    ), origins


def read_samples(
    source: Any = None,
    *,
    strength: Any = None,
    stress: Any = None,
    group: str | None = None,
    value: str | None = None,
    observed: str | None = None,
    censored: str | None = None,
    removed: str | None = None,
    rank: str | None = None,
    records: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> SamplePair:
    """Read CSV, TSV, whitespace-separated text, xlsx or a DataFrame.

    `source` has the columns "strength" and "stress"; or it is a long table with "role", "value"
    and optionally "observed" (or "event"), "removed" or "rank". `strength` and `stress` name other
    columns, or in a long table other groups; without a `source`, they are two files. The next six
    options name a long table's columns. `records` is "upper" or "lower", and `decimal` "." or ",".

    Skipped cells, and any doubt about the reading, are in the result's `notes` and in a warning.

    >>> import pandas as pd
    >>> frame = pd.DataFrame({"Strength (MPa)": [41, 38, 45], "Load": [30, 33, 29]})
    >>> gj.read_samples(frame, stress="load").stress
    array([30., 33., 29.])
    """
    options = {"strength": strength, "stress": stress, "group": group, "value": value}
    options |= {"observed": observed, "censored": censored, "removed": removed, "rank": rank}
    options |= {"records": records, "decimal": decimal, "sheet": sheet, "encoding": encoding}
    pair, _ = read_located(source, options)
    if skipped := [note for note in pair.notes if note.startswith(("Skipped", doubts.CHECK))]:
        warnings.warn(" ".join(skipped), ReliabilityWarning, stacklevel=2)
    return pair
