"""Columns that say more of each unit: its covariates and its batch."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from glfr_jax._checks.batches import between_batches
from glfr_jax._files import cells, roles
from glfr_jax._files.cells import Column
from glfr_jax._files.layout import SideCells
from glfr_jax._files.names import WARNING, has_word, matching
from glfr_jax._files.options import Options, for_side
from glfr_jax._files.spelling import option
from glfr_jax._files.table import Table
from glfr_jax._files.units import split_unit
from glfr_jax._samples.designs.with_covariates import WithCovariates
from glfr_jax._samples.table import label_of

_BATCH_WORDS = ("batch", "lot", "heat", "melt", "charge", "lote")
_MOST_BATCHES = 1000


def _names(options: Options, side: str) -> list[str]:
    given = for_side(options, side)["covariates"] or []
    return [given] if isinstance(given, str) else list(given)


def take_covariates(tables: Mapping[str, Table], options: Options) -> dict[str, dict[str, int]]:
    """For each side, their places by name. The search for the values then does not see them."""
    found: dict[str, dict[str, int]] = {side: {} for side in tables}
    for side, table in tables.items():
        for name in _names(options, side):
            is_for_all = not isinstance(options["covariates"], Mapping)
            is_elsewhere = any(matching(t.header, [name], loosely=False) for t in tables.values())
            places = matching(table.header, [name], loosely=False)
            if places or not (is_for_all and is_elsewhere):
                place = roles.single(table, "covariates", places or roles.required(table, name))
                found[side][name] = place or 0
    for side, table in tables.items():
        table.set_apart(found[side].values(), "a covariate")
    return found


def cells_beside(own: SideCells, place: int) -> Column:
    """In the rows of a side's values, in their order."""
    whole = own.table.column(place)
    row = {line: index for index, line in enumerate(whole.lines)}
    name = own.table.ignored.get(place, whole.name)
    return whole.at([row[n] for part in own.parts for n in part.values.lines])._replace(name=name)


def _covariate(own: SideCells, name: str, place: int, options: Options) -> np.ndarray:
    column = cells_beside(own, place)
    for index in (i for i, cell in enumerate(column.cells) if cells.is_missing(cell)):
        raise column.error(
            index, f"is missing. Fill it in, or give the line to {option('skip_lines')}"
        )
    distinct = set(column.cells)
    numeric = [cell for cell in distinct if cells.looks_numeric(split_unit(cell)[0])]
    # Among numbers, a word is more likely a slip than a level; but batches have any names, and
    # lot 1.1 is not lot 1.10.
    is_batch = name in options["batches"] or has_word(column.name, _BATCH_WORDS)
    names = {label_of(cell) for cell in distinct}
    as_numbers = {label_of(cells.number_in(split_unit(cell)[0])) for cell in numeric}
    if 2 * len(numeric) < len(distinct) or (is_batch and len(as_numbers) < len(names)):
        return np.array(list(map(label_of, column.cells)), object)
    if len({split_unit(cell)[1] for cell in distinct}) == 1:
        column = column._replace(cells=[split_unit(cell)[0] for cell in column.cells])
    return cells.numbers([column], options["decimal"], dots_may_group=own.table.delimiter == ";")[0]


def spelt_two_ways(title: str, names: Iterable[str]) -> Iterator[str]:
    found: dict[str, list[str]] = {}
    for name in sorted({*names}):
        key = "".join(unicodedata.normalize("NFKC", name).casefold().split()).strip(".,;:")
        found.setdefault(key, []).append(name)
    for alike in [each for each in found.values() if len(each) > 1][:3]:
        yield (
            f"{WARNING} in the column {title!r}, {' and '.join(map(repr, alike))} were taken as "
            "different. If they are the same, spell them alike."
        )


def with_covariates(
    sample: Any, own: SideCells, places: Mapping[str, int], options: Options
) -> tuple[Any, list[str]]:
    columns = {name: _covariate(own, name, place, options) for name, place in places.items()}
    labels = {name: each for name, each in columns.items() if each.dtype == object}
    notes = [note for pair in labels.items() for note in spelt_two_ways(*pair)]
    return WithCovariates(sample, columns) if columns else sample, notes


def unused_batches(own: SideCells, values: np.ndarray, unused: Iterable[int]) -> Iterator[str]:
    """By the handbook's test, at its level."""
    for place in (i for i in unused if has_word(own.table.header[i], _BATCH_WORDS)):
        labels = list(map(label_of, cells_beside(own, place).cells))
        names, batch = np.unique(labels, return_inverse=True)
        if len(names) > _MOST_BATCHES:
            continue
        if between_batches([values[batch == number] for number in range(len(names))]).differ:
            yield (
                f"{WARNING} in {own.table.source}, the column {own.table.header[place]!r} was not "
                "used, but its batches differ, by the k-sample Anderson-Darling test. A bound that "
                f"pools them is too bold: name it with {option('batch')}, for a batch effect."
            )
