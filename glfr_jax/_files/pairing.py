"""Whether the i-th strength of a file belongs with its i-th stress."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from glfr_jax._core.errors import DataError
from glfr_jax._files import cells
from glfr_jax._files.attached import cells_beside
from glfr_jax._files.cells import Column
from glfr_jax._files.layout import SideCells
from glfr_jax._files.names import WARNING, has_word, words
from glfr_jax._samples.given import Gapped
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.table import label_of

_NAMING = (
    *("id", "specimen", "unit", "pair", "sample", "serial", "subject", "part", "probe"),
    *("item", "coupon", "patient", "name", "year", "month", "day", "date", "week"),
)


def _lines(own: SideCells) -> list[int]:
    return [line for part in own.parts for line in part.values.lines]


def _side_by_side(found: Mapping[str, SideCells]) -> bool:
    first, second = found.values()
    return first.table is second.table and not first.group


def _has_gaps(own: SideCells) -> bool:
    """In a file, or a group of rows, of its own."""
    lines = _lines(own)
    if own.group:
        return len(lines) < sum(cell == own.label for cell in own.group.cells)
    return len(lines) < max(len(own.table.rows), lines[-1] - lines[0] + 1)


def _names(column: Column) -> list[str]:
    return list(map(label_of, column.cells))


def _naming_columns(own: SideCells) -> dict[tuple[str, ...], int]:
    part, header = own.parts[0], own.table.header
    used = {each.place for each in (part.values, own.group, *part.design.values()) if each}
    others = (place for place in own.table.visible if place not in used)
    return {tuple(words(header[i])): i for i in others if has_word(header[i], _NAMING)}


def _identifiers(found: Mapping[str, SideCells]) -> list[Column] | None:
    """For each side, its cells of a column that names the units of both."""
    if _side_by_side(found) or any(len(own.parts) > 1 for own in found.values()):
        return None
    first, second = map(_naming_columns, found.values())
    for key in (key for key in first if key in second):
        both = zip(found.values(), (first[key], second[key]), strict=True)
        columns = [cells_beside(own, place) for own, place in both]
        names = list(map(_names, columns))
        is_whole = not any(cells.is_missing(cell) for each in columns for cell in each.cells)
        are_unique = all(len({*each}) == len(each) for each in names)
        if is_whole and are_unique and 2 * len({*names[0]} & {*names[1]}) >= min(map(len, names)):
            return columns
    return None


def _joined(found: Mapping[str, SideCells], columns: list[Column]) -> Iterator[str]:
    rows = [{name: row for row, name in enumerate(_names(each))} for each in columns]
    common = [name for name in rows[0] if name in rows[1]]
    for own, column, row in zip(found.values(), columns, rows, strict=True):
        own.parts[0] = own.parts[0].at([row[name] for name in common])
        own.table.set_apart([column.place], "the names of the pairs")
    if lone := sorted(rows[0].keys() ^ rows[1].keys()):
        yield _left_out(columns[0].name, lone)


def _left_out(what: str, lone: Sequence[object]) -> str:
    return (
        f"{WARNING} {len(lone)} rows with only one value of their pair were left out: {what} "
        f"{', '.join(map(str, lone[:12]))}{', ...' * (len(lone) > 12)}."
    )


def are_aligned(found: Mapping[str, SideCells]) -> bool:
    if len(found) < 2:
        return True
    if named := _identifiers(found):
        return _names(named[0]) == _names(named[1])
    first, second = found.values()
    return (
        _lines(first) == _lines(second)
        if _side_by_side(found)
        else not any(map(_has_gaps, found.values()))
    )


def keep_whole_pairs(found: Mapping[str, SideCells]) -> Iterator[str]:
    if len(found) < 2 or any(len(own.parts) > 1 for own in found.values()):
        raise DataError("Pairs need one column of strengths and one of stresses. Name both.")
    if named := _identifiers(found):
        yield from _joined(found, named)
        return
    if are_aligned(found):
        if not _side_by_side(found):
            yield "Paired the strengths with the stresses by their order."
        return
    if not _side_by_side(found):
        raise DataError(
            "Some rows are missing, so the strengths and the stresses cannot be paired by their "
            "order. Put each pair in one row of one table, or name it in a column 'id'."
        )
    first, second = (set(_lines(own)) for own in found.values())
    if not first & second:
        raise DataError("No row has both a strength and a stress, so there are no pairs.")
    for own in found.values():
        own.parts[0] = own.parts[0].at(
            [i for i, n in enumerate(_lines(own)) if n in first & second]
        )
    yield _left_out("line", sorted(first ^ second))


def marked(sample: Any) -> Any:
    """So that a copula refuses it."""
    if isinstance(sample, Sample):
        sample._set(_has_gaps=True)
        return sample
    return np.asarray(sample).view(Gapped)
