"""Which cells of a table belong to which side."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from glfr_jax._core.errors import DataError
from glfr_jax._files.cells import Column, is_missing, looks_numeric, reading
from glfr_jax._files.names import DESIGN_KEYS, KNOWN, matching, plain, words
from glfr_jax._files.table import Table
from glfr_jax._samples.pair import SIDES

Options = Mapping[str, Any]
_DESIGN_NAMES = [name for key in DESIGN_KEYS for name in KNOWN[key]]


@dataclass
class SideCells:
    values: list[Column]
    design: dict[str, Column] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def _listing(table: Table, indices: Sequence[int] | None = None) -> str:
    names = table.header if indices is None else [table.header[i] for i in indices]
    return ", ".join(repr(name[:30]) for name in names[:12]) + (", ..." if len(names) > 12 else "")


def _by_option(table: Table, name: Any) -> list[int]:
    """By name, or else by number from 1."""
    number = int(name) if str(name).isdecimal() else 0
    by_number = [number - 1] if 0 < number <= len(table.header) else []
    return matching(table.header, [name], loosely=not number) or by_number


def _single(table: Table, key: str, found: Sequence[int]) -> int | None:
    if len(found) > 1:
        raise DataError(
            f"{table.source}: it is ambiguous which column is the {key}: {_listing(table, found)}. "
            f"Name it, or give its number, with the option {key}."
        )
    return found[0] if found else None


def _is_numbering(table: Table, index: int) -> bool:
    numbers = [reading(cell, ".") for cell in table.column(index, 200).cells]
    return len(numbers) > 2 and numbers == list(range(1, len(numbers) + 1))


def _is_misnamed(table: Table, index: int) -> bool:
    """Whether a column with a flag's word among others in its name holds measurements."""
    flag_names = [*KNOWN["observed"], *KNOWN["censored"]]
    name = table.header[index : index + 1]
    loosely = matching(name, flag_names) and not matching(name, flag_names, loosely=False)
    return bool(loosely) and len(set(filter(looks_numeric, table.column(index, 200).cells))) > 2


def _may_be_values(table: Table, index: int) -> bool:
    is_design = matching(table.header[index : index + 1], _DESIGN_NAMES)
    return not _is_numbering(table, index) and (not is_design or _is_misnamed(table, index))


def _find(table: Table, key: str, options: Options, taken: Sequence[int] = ()) -> int | None:
    if options.get(key) is None:
        header = [
            "" if i in taken or _is_misnamed(table, i) else name
            for i, name in enumerate(table.header)
        ]
        return _single(table, key, matching(header, KNOWN[key], loosely=key != "group"))
    if not (found := _by_option(table, options[key])):
        raise DataError(
            f"{table.source} has no column {options[key]!r}. It has: {_listing(table)}."
        )
    return _single(table, key, found)


def _design(table: Table, options: Options, taken: Sequence[int]) -> dict[str, int]:
    """A column that an option names goes before any found by its name alone."""
    given = {key: _find(table, key, options) for key in DESIGN_KEYS if options.get(key) is not None}
    keys = [
        key
        for key in DESIGN_KEYS
        if key not in given and not (key in DESIGN_KEYS[:2] and given.keys() & DESIGN_KEYS[:2])
    ]
    taken = [*taken, *(index for index in given.values() if index is not None)]
    found = given | {key: _find(table, key, {}, taken) for key in keys}
    return {key: index for key, index in found.items() if index is not None}


def _value_and_design(
    table: Table, options: Options, taken: list[int], side: str | None = None
) -> tuple[int, dict[str, int]]:
    exact = matching(table.header, [side], loosely=False) if side and not options["value"] else []
    value = _single(table, "value", exact) if exact else _find(table, "value", options, taken)
    if value is None and side:
        named = [i for i in matching(table.header, [side]) if _may_be_values(table, i)]
        value = _single(table, "value", named)
    design = _design(table, options, taken if value is None else [*taken, value])
    if value is None:
        rest = [i for i in range(len(table.header)) if i not in (*taken, *design.values())]
        rest = [i for i in rest if not _is_numbering(table, i)] or rest
        numeric = [i for i in rest if any(map(looks_numeric, table.column(i, 200).cells))]
        value = _single(table, "value", numeric or rest)
    if value is None:
        raise DataError(f"{table.source} has no column of values. It has: {_listing(table)}.")
    return value, design


def _label(cell: Any) -> Any:
    number = reading(cell, ".")
    return plain(cell) if number is None else number


def _labels(column: Column) -> list[Any]:
    known = {cell: _label(cell) for cell in set(column.cells)}
    return [known[cell] for cell in column.cells]


def _long(table: Table, options: Options, group: int) -> list[SideCells]:
    groups, wanted = table.column(group), [_label(options[side] or side) for side in SIDES]
    labels = _labels(groups)
    if absent := [side for side, label in zip(SIDES, wanted, strict=True) if label not in labels]:
        present = ", ".join(list(dict.fromkeys(str(cell).strip() for cell in groups.cells))[:15])
        raise DataError(
            f"{table.source}, column {groups.name!r}: no row is "
            f"{options[absent[0]] or absent[0]!r}. Say with the options strength and stress which "
            f"group is which: {present}."
        )
    value, design = _value_and_design(table, options, [group])
    values, others = (
        table.column(value),
        [i for i, label in enumerate(labels) if label not in wanted],
    )
    for index in others:
        if is_missing(groups.cells[index]) and not is_missing(values.cells[index]):
            raise groups.error(index, "names no group. Fill it in on every row")
        if not (options["strength"] and options["stress"]) and not is_missing(groups.cells[index]):
            raise groups.error(
                index,
                "is neither side. Correct it; or to skip other groups, name both with the "
                "options strength and stress",
            )
    sides = []
    for label in wanted:
        own = [i for i, found in enumerate(labels) if found == label]
        sides.append(
            SideCells([values.at(own)], {key: table.column(i).at(own) for key, i in design.items()})
        )
    if others:
        sides[0].notes.append(
            f"Left out {len(others)} rows of other groups in the column {groups.name!r}."
        )
    return sides


def _wide_columns(table: Table, side: str, options: Options) -> tuple[list[int], dict[str, int]]:
    """The side's value columns, and design columns such as "strength_observed"."""
    name, header = options[side] or side, table.header
    mentions = [
        i for i, cell in enumerate(header) if matching([cell], [name]) or matching([cell], [side])
    ]
    named = _by_option(table, name) if options[side] else []
    design = {
        key: i
        for key in DESIGN_KEYS
        for i in mentions
        if matching([header[i]], KNOWN[key]) and [i] != named and not _is_misnamed(table, i)
    }
    rest = ["" if i in design.values() else cell for i, cell in enumerate(header)]
    similar = [] if str(name).isdecimal() else matching(rest, [name])
    similar = [i for i in similar if not _is_numbering(table, i)]
    if not (found := matching(rest, [name], loosely=False) or similar or named):
        return [], {}
    # strength_1, strength_2, ... are the components of one system.
    numbered = sorted(" ".join(words(header[i])[:2]) for i in found)
    if side == "strength" and numbered == sorted(
        f"{plain(name)} {j + 1}" for j in range(len(found))
    ):
        return found, design
    _single(table, side, found)
    return found, design


def _wide(table: Table, options: Options, columns: Any) -> list[SideCells]:
    used = [index for values, design in columns for index in (*values, *design.values())]
    for key, index in _design(table, options, used).items():
        raise DataError(
            f"{table.source}: it is ambiguous to which side the column {table.header[index]!r} "
            f"belongs. Name it strength_{key} or stress_{key}, or use a long table with the "
            "columns role and value."
        )
    sides = [
        SideCells(
            list(map(table.column, values)), {key: table.column(i) for key, i in design.items()}
        )
        for values, design in columns
    ]
    if (k := len(sides[0].values)) > 1:
        if sides[0].design:
            raise DataError(
                f"{table.source}: censored systems need a long table, with role and value."
            )
        sides[0].notes.append(f"The data are systems of k = {k} components, each under one stress.")
    return sides


def both_sides(table: Table, options: Options) -> list[SideCells]:
    if _label(options["strength"] or "strength") == _label(options["stress"] or "stress"):
        raise DataError("The options strength and stress name the same thing. Give two names.")
    if options["group"] is None:
        wanted = {_label(options[side] or side) for side in SIDES}
        named = [
            side for side in SIDES if matching(table.header, [options[side] or side], loosely=False)
        ]
        holders = (
            []
            if len(named) == 2
            else [i for i in range(len(table.header)) if wanted <= set(_labels(table.column(i)))]
        )
        columns = [_wide_columns(table, side, options) for side in SIDES]
        is_wide = all(values for values, _ in columns) and columns[0][0] != columns[1][0]
        by_number = any(str(options[side]).isdecimal() for side in SIDES)
        if is_wide and not (
            holders and table.has_header and (by_number or not options["strength"])
        ):
            return _wide(table, options, columns)
        if holders:
            return _long(table, options, _single(table, "group", holders) or 0)
    if (group := _find(table, "group", options)) is None:
        raise DataError(
            f"{table.source}: it is not clear which column is the strength and which the stress, "
            f"among {_listing(table)}. Name them (or number them) with the options strength and "
            "stress; for a long table, those name two groups."
        )
    return _long(table, options, group)


def one_side(table: Table, side: str, options: Options) -> SideCells:
    """From a file that holds this side alone."""
    other = SIDES[1 - SIDES.index(side)]
    if (
        not options["value"]
        and len(table.header) > 1
        and (not table.has_header or _may_be_decimals(table))
    ):
        raise DataError(
            f"{table.source} seems to have several columns, and it is not clear which holds the "
            "values. Give the option value (a name or a number); or the option decimal, if "
            "',' is the decimal mark."
        )
    value, design = _value_and_design(table, options, [], side)
    name = table.header[value]
    if not options["value"] and matching([name], [other]) and not matching([name], [side]):
        raise DataError(
            f"{table.source} was given as the {side}, but its column is {name!r}. Swap the files, "
            "or confirm the column with the option value."
        )
    if table.has_header and len(table.header) == 1 and re.match(r"[<>~≤≥]?\s*\d", name):
        raise DataError(f"{table.source}: {name!r} is neither a number nor a header. Correct it.")
    if (group := _find(table, "group", options)) is not None and len(
        set(_labels(table.column(group)))
    ) > 1:
        raise DataError(
            f"{table.source} holds several groups. Read it as one file, with both sides."
        )
    return SideCells([table.column(value)], {key: table.column(i) for key, i in design.items()})


def _may_be_decimals(table: Table) -> bool:
    """Whether lines such as 12,5 could be one decimal number as well as two columns."""
    is_design = matching(table.header[1:], _DESIGN_NAMES)
    rows = (row for _, row in table.rows[:200])
    only_digits = all(len(row) <= 2 and "".join(map(str, row)).isdecimal() for row in rows)
    first_is_value = matching(table.header[:1], [*SIDES, *KNOWN["value"]])
    return table.delimiter == "," and only_digits and bool(first_is_value) and not is_design
