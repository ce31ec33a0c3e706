"""This module finds which strength of a file belongs with which stress."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from glfr_jax._files import cells
from glfr_jax._files.attached import cells_beside
from glfr_jax._files.cells import Column
from glfr_jax._files.layout import SideCells
from glfr_jax._files.names import WARNING, has_word, words
from glfr_jax._files.roles import NOTE_WORDS
from glfr_jax._files.spelling import option
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.given import Gapped
from glfr_jax._samples.labels import label_of
from glfr_jax._samples.sample import Sample

_NAMING = (
    *("id", "specimen", "unit", "pair", "sample", "serial", "subject", "part", "probe"),
    *("item", "coupon", "patient", "name", "year", "month", "day", "date", "week"),
)


def _lines(own: SideCells) -> list[int]:
    return [line for part in own.parts for line in part.values.lines]


def _side_by_side(found: Mapping[str, SideCells]) -> bool:
    """Say whether the two sides are columns of one table."""
    first, second = found.values()
    return first.table is second.table and not first.group


def _has_gaps(own: SideCells) -> bool:
    """Say whether rows are missing from a side that has a file, or a group of rows, of its own."""
    lines = _lines(own)
    if own.group:
        return len(lines) < sum(cell == own.label for cell in own.group.cells)
    return len(lines) < max(len(own.table.rows), lines[-1] - lines[0] + 1)


def _names(column: Column) -> list[str]:
    """Return the cells without letter case and spaces, unless only those tell two apart."""
    exact = list(map(label_of, column.cells))
    folded = ["".join(name.casefold().split()) for name in exact]
    return folded if len(set(folded)) == len(set(exact)) else exact


def _other_columns(own: SideCells) -> list[Column]:
    """Return the unused columns whose cells are mostly distinct, and so may name the units."""
    part = own.parts[0]
    used = {each.place for each in (part.values, own.group, *part.design.values()) if each}
    others = (cells_beside(own, place) for place in own.table.visible if place not in used)
    return [
        each
        for each in others
        if len(each.cells) > 1 and 2 * len(set(each.cells)) > len(each.cells)
    ]


def _is_text(column: Column) -> bool:
    return not all(cells.is_missing(cell) or cells.looks_numeric(cell) for cell in column.cells)


def _have_one_header(first: Column, second: Column) -> bool:
    return words(first.name) == words(second.name) and not has_word(first.name, NOTE_WORDS)


def _name_the_same_units(first: Column, second: Column) -> bool:
    """Return whether they share enough cells. Numbers may coincide, so more of those must."""
    is_headed = _have_one_header(first, second)
    are_texts = _is_text(first) and _is_text(second)
    if is_headed and (are_texts or has_word(first.name, _NAMING)):
        least_share = 0.5
    elif is_headed or are_texts or any(has_word(each.name, _NAMING) for each in (first, second)):
        least_share = 0.8
    else:
        return False
    common = set(_names(first)) & set(_names(second))
    return len(common) >= least_share * min(len(first.cells), len(second.cells))


def _is_unusable(column: Column) -> bool:
    """Say whether a column cannot name the units, because a name is missing or repeated."""
    return any(map(cells.is_missing, column.cells)) or len({*_names(column)}) < len(column.cells)


def _counts_rows(column: Column) -> bool:
    """Say whether a column just counts up from 0 or 1."""
    numbers = np.array([cells.number_in(cell) for cell in column.cells], float)
    return bool(numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())


def _column_pairs(found: Mapping[str, SideCells]) -> list[tuple[Column, Column]]:
    """Return every pair of a strength's and a stress's column that may name the units."""
    if _side_by_side(found) or any(len(own.parts) > 1 for own in found.values()):
        return []
    first, second = map(_other_columns, found.values())
    return list(itertools.product(first, second))


def _candidates(found: Mapping[str, SideCells]) -> list[tuple[Column, Column]]:
    """Return the columns of both sides that name the units, or else those that count the rows."""
    shared = [pair for pair in _column_pairs(found) if _name_the_same_units(*pair)]
    headed = [pair for pair in shared if _have_one_header(*pair)]
    for pairs in (headed, shared):
        # A count of one file's rows says nothing of the other's, unless it is a column of both.
        if pairs is headed:
            naming = [pair for pair in pairs if not all(map(_counts_rows, pair))]
        else:
            naming = [pair for pair in pairs if not any(map(_counts_rows, pair))]
        if naming:
            return naming
    return [pair for pair in headed if has_word(pair[0].name, _NAMING)]


def _matches(pair: tuple[Column, Column]) -> dict[int, int]:
    """Return, for each row of the first column that has a partner, the partner's row."""
    rows = {name: row for row, name in enumerate(_names(pair[1]))}
    return {row: rows[name] for row, name in enumerate(_names(pair[0])) if name in rows}


def _identifiers(found: Mapping[str, SideCells]) -> list[Column] | None:
    """Return each side's column that names the units. Raise if the names cannot pair them."""
    candidates = _candidates(found)
    usable = [pair for pair in candidates if not any(map(_is_unusable, pair))]
    for other in usable[1:]:
        if _matches(other) != _matches(usable[0]):
            raise DataError(
                f"The columns {usable[0][0].name!r} and {other[0].name!r} name the pairs in "
                f"different ways. Give the one that does not name them to {option('ignore')}."
            )
    if usable:
        return list(usable[0])
    for pair in candidates:
        if _names(pair[0]) == _names(pair[1]):
            continue
        column = next(filter(_is_unusable, pair))
        names = _names(column)
        for index, cell in enumerate(column.cells):
            if cells.is_missing(cell) or names.index(names[index]) < index:
                fault = "is missing" if cells.is_missing(cell) else "is there twice"
                raise column.error(
                    index,
                    f"{fault}, so the rows cannot be paired by name. Correct it; or to pair them "
                    f"by their order, give the column to {option('ignore')}",
                )
    return None


def _order_note(found: Mapping[str, SideCells]) -> str:
    """Return a note that the rows were paired by order, or a warning if their names differ."""
    note = "the strengths with the stresses by their order"
    for first, second in _column_pairs(found):
        may_name = _is_text(first) or has_word(first.name, _NAMING)
        if may_name and _have_one_header(first, second) and _names(first) != _names(second):
            return (
                f"{WARNING} paired {note}, though their columns {first.name!r} differ. If that "
                f"names the pairs, spell it alike in both; if not, give it to {option('ignore')}."
            )
    return f"Paired {note}."


def _joined(found: Mapping[str, SideCells], columns: list[Column]) -> Iterator[str]:
    """Keep the rows whose names both sides have, in one order. Yield a warning of any others."""
    rows = [{name: row for row, name in enumerate(_names(each))} for each in columns]
    common = [name for name in rows[0] if name in rows[1]]
    for own, column, row in zip(found.values(), columns, rows, strict=True):
        own.parts[0] = own.parts[0].at([row[name] for name in common])
        own.table.set_apart([column.place], "the names of the pairs")
    spelt = {
        name: label_of(column.cells[index])
        for column, row in zip(columns, rows, strict=True)
        for name, index in row.items()
    }
    if lone := [spelt[name] for name in sorted(rows[0].keys() ^ rows[1].keys())]:
        yield _left_out(columns[0].name, lone)


def _left_out(what: str, lone: Sequence[object]) -> str:
    shown = ", ".join(map(str, lone[:12]))
    if len(lone) > 12:
        shown += ", ..."
    return (
        f"{WARNING} {len(lone)} rows with only one value of their pair were left out: {what} "
        f"{shown}."
    )


def are_aligned(found: Mapping[str, SideCells]) -> bool:
    """Say whether nothing speaks against pairing the i-th strength with the i-th stress."""
    if len(found) < 2:
        return True
    if candidates := _candidates(found):
        return all(_names(first) == _names(second) for first, second in candidates)
    first, second = found.values()
    if _side_by_side(found):
        return _lines(first) == _lines(second)
    return not (_has_gaps(first) or _has_gaps(second))


def keep_whole_pairs(found: Mapping[str, SideCells]) -> Iterator[str]:
    """Pair the rows by name, line or order, and drop those without a partner. Yield notes."""
    if len(found) < 2 or any(len(own.parts) > 1 for own in found.values()):
        raise DataError("Pairs need one column of strengths and one of stresses. Name both.")
    if named := _identifiers(found):
        yield from _joined(found, named)
        return
    if are_aligned(found):
        if not _side_by_side(found):
            yield _order_note(found)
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
    """Return the sample marked as having gaps, so that a copula refuses to pair it."""
    if isinstance(sample, Sample):
        sample._set(_has_gaps=True)
        return sample
    return np.asarray(sample).view(Gapped)
