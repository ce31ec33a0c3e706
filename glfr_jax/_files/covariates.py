"""This module reads a table's covariates, as numbers with their unit or as levels."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from glfr_jax._features.covariates import table as unit_table
from glfr_jax._features.covariates.sample import WithCovariates
from glfr_jax._files import cells, roles
from glfr_jax._files.attached import BATCH_WORDS, cells_beside, spelt_two_ways
from glfr_jax._files.cells import Cell, Column
from glfr_jax._files.layout import SideCells
from glfr_jax._files.names import WARNING, has_word, matching
from glfr_jax._files.options import Options, for_side
from glfr_jax._files.spelling import option
from glfr_jax._files.table import Table
from glfr_jax._files.units import mention_in, split_unit
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.labels import label_of
from glfr_jax._samples.temperatures import (
    TemperatureScale,
    scale_in_name,
    scale_named,
    split_scale,
)


def names_for(options: Options, side: str) -> list[str]:
    """Return the names of the side's covariates."""
    given = for_side(options, side)["covariates"] or []
    return [given] if isinstance(given, str) else list(given)


def _option_naming(name: str, options: Options) -> str:
    """Return the option by which the user named this covariate, for a message."""
    if name in options["named_by"]:
        return str(options["named_by"][name])
    return "batch" if name in options["batches"] else "covariates"


def take_covariates(tables: Mapping[str, Table], options: Options) -> dict[str, dict[str, int]]:
    """Return each side's places by name, and hide them from the search for the values."""
    found: dict[str, dict[str, int]] = {side: {} for side in tables}
    for side, table in tables.items():
        for name in names_for(options, side):
            is_for_all = not isinstance(options["covariates"], Mapping)
            is_elsewhere = any(matching(t.header, [name], loosely=False) for t in tables.values())
            places = matching(table.header, [name], loosely=False)
            if places or not (is_for_all and is_elsewhere):
                key = _option_naming(name, options)
                place = roles.single(table, key, places or roles.required(table, name, key))
                found[side][name] = place or 0
    for side, table in tables.items():
        table.set_apart(found[side].values(), "a covariate")
    return found


def _is_thermal(column: Column) -> bool:
    """Return whether its header speaks of a temperature, so that 5C is no grade or rate."""
    name = column.name.casefold()
    return "temp" in name or "°" in name or has_word(name, ["t"])


def _split(cell: Cell, column: Column) -> tuple[Cell, object]:
    """Return the cell's number and its unit, in a form that is equal for two spellings of it."""
    number, unit = split_unit(cell)
    if isinstance(cell, str):
        reading, scale = split_scale(cell)
        if scale and cells.looks_numeric(reading) and (unit or _is_thermal(column)):
            return reading, scale
    return number, unit and unit.meaning


def _is_number(cell: Cell, column: Column) -> bool:
    return cells.looks_numeric(_split(cell, column)[0])


def _alike_as_numbers(column: Column) -> list[list[str]]:
    """Return the spellings that are one number, as 1.1 and 1.10 are, but for a closing ".0"."""
    spellings: dict[object, set[str]] = {}
    for cell in {cell for cell in column.cells if cells.looks_numeric(cell)}:
        spellings.setdefault(cells.number_in(cell), set()).add(label_of(cell).removesuffix(".0"))
    return [sorted(each) for each in spellings.values() if len(each) > 1]


def _are_labels(column: Column, name: str, own: SideCells, options: Options) -> bool:
    """Return whether the cells are names. Among numbers, a word is more likely a slip."""
    distinct = {cell for cell in column.cells if not cells.is_missing(cell)}
    numeric = [cell for cell in distinct if _is_number(cell, column)]
    if column.place in own.table.categorical or 2 * len(numeric) < len(distinct):
        return True
    # Batches have any names, and lot 1.1 is not lot 1.10.
    if name in options["batches"] or has_word(column.name, BATCH_WORDS):
        as_numbers = {label_of(cells.number_in(_split(cell, column)[0])) for cell in numeric}
        return len(as_numbers) < len(set(map(label_of, distinct)))
    if name not in options["levels"]:
        return False
    has_words = len(numeric) < len(distinct) or any(map(cells.says_none, column.cells))
    has_limits = bool(cells.marks(column).any())
    return has_words or has_limits or bool(_alike_as_numbers(column))


def _has_recurring_words(column: Column) -> bool:
    """Return whether some cells are words, none of which stands alone, as a slip would."""
    counts = Counter(map(label_of, column.cells))
    words = [cell for cell in counts if not _is_number(cell, column)]
    return bool(words) and all(counts[word] > 1 for word in words)


def _word_or_number(cell: Cell) -> object:
    """Return a number only if it has the cell's spelling, which 007 has not."""
    number = cells.number_in(cell)
    return number if label_of(number) == label_of(cell) else label_of(cell)


def _numbers(column: Column, own: SideCells, options: Options) -> np.ndarray:
    """Return the covariate as numbers. Refuse words, limits and a mixture of units."""
    numbers, units = zip(*(_split(cell, column) for cell in column.cells), strict=True)
    bare = column._replace(cells=numbers)
    for index, cell in enumerate(numbers):
        if not cells.looks_numeric(cell):
            raise column.error(index, "is not a number. Correct it; or for levels, write C(name)")
    limits = np.flatnonzero(cells.marks(bare)).tolist()
    if limits:
        raise column.error(
            limits[0],
            "is only a limit, but a covariate must be known. Give its value; or for levels, write "
            f"C(name); or give the line to {option('skip_lines')}",
        )
    for index, unit in enumerate(units):
        if unit != units[0]:
            raise column.error(
                index, f"is not in the unit of {column.cells[0]!r}. Use one unit throughout"
            )
    return cells.numbers([bare], options["decimal"], dots_may_group=own.table.delimiter == ";")[0]


def _covariate(column: Column, name: str, own: SideCells, options: Options) -> np.ndarray:
    """Return the covariate as an array of numbers, or of labels. Refuse a missing cell."""
    are_labels = _are_labels(column, name, own, options)
    for index, cell in enumerate(column.cells):
        if cells.is_missing(cell) and not (are_labels and cells.says_none(cell)):
            raise column.error(
                index, f"is missing. Fill it in, or give the line to {option('skip_lines')}"
            )
    if are_labels:
        return np.array(list(map(label_of, column.cells)), object)
    if not options["knows_the_model"] and _has_recurring_words(column):
        # C(name) takes such a mixture as levels, and any other use of it is refused. Texts alone
        # would pass for levels unasked.
        mixed = list(map(_word_or_number, column.cells))
        if not all(isinstance(cell, str) for cell in mixed):
            return np.array(mixed, object)
    return _numbers(column, own, options)


def _scale_beside(own: SideCells, column: Column) -> TemperatureScale | None:
    """Return the scale that the next column names in every row, if it is one of units."""
    after = column.place + 1
    if after not in own.table.visible:
        return None
    beside = cells_beside(own, after)
    scales = {scale_named(str(cell)) for cell in set(beside.cells)}
    if None in scales or not has_word(beside.name, ("unit", "units", "uom", "einheit")):
        return None
    if len(scales) > 1:
        raise DataError(
            f"{beside.source}, column {beside.name!r}: the temperatures are in several units. Use "
            "one throughout."
        )
    return scales.pop()


def _scale(own: SideCells, column: Column) -> TemperatureScale | None:
    """Return the scale that the file states, in case the column is one of temperatures."""
    unit = _split(column.cells[0], column)[1]
    in_header = scale_in_name(column.name)
    in_cells = unit if isinstance(unit, TemperatureScale) else _scale_beside(own, column)
    if in_cells and in_header and in_cells != in_header:
        raise column.error(
            0, f"is in {in_cells.symbol}, but its header says {in_header.symbol}. Correct one"
        )
    return in_cells or in_header


def _level_notes(name: str, column: Column) -> Iterator[str]:
    yield from spelt_two_ways(name, map(label_of, column.cells))
    if any(map(cells.says_none, column.cells)):
        yield f"Took None in the column {column.name!r} for a level, and not for a missing cell."


def with_covariates(
    sample: Any, own: SideCells, places: Mapping[str, int], options: Options
) -> tuple[Any, list[str]]:
    """Return the sample with the columns at these places, and notes on how they were read."""
    columns = {}
    scales = {}
    notes: list[str] = []
    for name, place in places.items():
        column = cells_beside(own, place)
        columns[name] = _covariate(column, name, own, options)
        if columns[name].dtype == object:
            notes += _level_notes(name, column)
        if scale := _scale(own, column):
            scales[name] = scale
        if name in options["levels"]:
            notes += [
                f"{WARNING} in the column {name!r}, {' and '.join(alike)} were taken as different "
                "levels. If they are the same, spell them alike."
                for alike in _alike_as_numbers(column)[:3]
            ]
    if not columns:
        return sample, notes
    return WithCovariates(sample, unit_table.CovariateTable(columns, scales)), notes


def _unit_of(own: SideCells, place: int) -> object:
    """Return the covariate's temperature scale, or the meaning of its unit, or else None."""
    column = cells_beside(own, place)
    mention = mention_in(column.name)
    in_header = mention.unit.meaning if mention and mention.is_sure else None
    return _scale(own, column) or _split(column.cells[0], column)[1] or in_header


def check_same_units(
    found: Mapping[str, SideCells], places: Mapping[str, Mapping[str, int]]
) -> None:
    """Refuse a covariate that has a unit for each side, since one value of it serves both."""
    if len(found) < 2:
        return
    for name in places["strength"]:
        if name not in places["stress"]:
            continue
        units = {_unit_of(own, places[side][name]) for side, own in found.items()}
        if len(units - {None}) > 1:
            raise DataError(
                f"The covariate {name!r} is in one unit for the strength, and in another for the "
                "stress. Use the same for both."
            )
