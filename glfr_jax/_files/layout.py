"""This module finds each side's cells in a long table, or in a file for one side."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from glfr_jax._files import roles
from glfr_jax._files.cells import Column, is_missing, label_of, looks_numeric
from glfr_jax._files.names import (
    KNOWN,
    OF_A_SPECIMEN,
    OF_A_SPECIMEN_OR_NOT,
    has_word,
    matching,
    names_a_start,
    names_an_end,
)
from glfr_jax._files.options import Options, for_side
from glfr_jax._files.roles import listing, phrase, single
from glfr_jax._files.spelling import option
from glfr_jax._files.table import Table
from glfr_jax._files.units import Unit
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.pair import SIDES

_VALUE_NAMES = ("x", "t", "time", "times", "event time", "duration", "hours", "cycles", "life")
_LISTS = {
    True: ("failures", "failure times"),
    False: ("right censored", "censored", "suspensions", "right censored times"),
}


class Conversion(NamedTuple):
    """This converts values to another unit. Its numbers are for all the rows, or one for each."""

    factor: np.ndarray | float = 1.0
    offset: np.ndarray | float = 0.0

    def of(self, values: np.ndarray | float) -> np.ndarray:
        return np.multiply(values, self.factor) + self.offset


@dataclass
class Part:
    """This is a column of values. `design` holds the columns that describe them, by role."""

    values: Column
    design: dict[str, Column] = field(default_factory=dict)
    failed: bool | None = None
    """This is true for a column of only failures, and false for one of only censored values."""
    open_below: frozenset[int] = frozenset()
    """These lines have only an upper end, which then stands in `values`."""
    go_no_go: bool = False
    """This is true if a failure lies anywhere below its value."""
    units: Column | None = None
    conversions: dict[str, Conversion] = field(default_factory=dict)
    """These are set for "values" and for the roles of `design`, once the rows are final."""

    def at(self, rows: Sequence[int]) -> "Part":
        """Return the part with only these rows, and without its conversions."""
        design = {role: column.at(rows) for role, column in self.design.items()}
        return replace(self, values=self.values.at(rows), design=design, conversions={})

    def converted(self, role: str, values: np.ndarray) -> np.ndarray:
        return self.conversions.get(role, Conversion()).of(values)


@dataclass
class SideCells:
    """These are the cells of a table that make up one side's sample."""

    table: Table
    parts: list[Part]
    group: Column | None = None
    label: object = None
    """The side's rows have this label in `group`."""
    notes: list[str] = field(default_factory=list)
    unit: Unit | None = None
    """The values end up in this unit."""
    conversion: Conversion = Conversion()
    """This converts the options that are given in the side's own unit."""

    def cell_at(self, position: int) -> tuple[Column, int]:
        """Return the column that holds one of the sample's rows, and the row's index in it."""
        places = ((part.values, i) for part in self.parts for i in range(len(part.values.cells)))
        return next(itertools.islice(places, position, None))


def part_of(table: Table, value: int, design: Mapping[int, str], options: Options) -> Part:
    """Return the part with its values at the place `value`. `design` maps places to roles."""
    columns = {}
    for role in dict.fromkeys(design.values()):
        found = [index for index, own in design.items() if own == role]
        if role == "unclear" and options["failure_value"] is None:
            raise DataError(
                f"{table.source}: it is unclear whether 1 in the column {table.header[found[0]]!r} "
                "means a failure, as in Minitab, or a censored unit, as in JMP. If a failure, name "
                f"it with {option('observed')}; if not, with {option('censored')}. Either can "
                f"also be given like {option('observed', for_one_side=True)}."
            )
        single(table, "observed" if role in ("state", "unclear") else role, found)
        columns[role] = table.column(found[0])
    return Part(table.column(value), columns)


def _holds_calendar_years(table: Table, index: int) -> bool:
    """Say whether a column only dates the rows, as beside annual maxima."""
    years = roles.numbers_in(table, index) if phrase(table.header[index]) == "year" else []
    return bool(years) and all(year.is_integer() and 1500 <= year <= 2500 for year in years)


def _candidates(table: Table, rest: Sequence[int]) -> list[int]:
    """Return those of the `rest` of the columns that may hold the values."""
    rest = [i for i in rest if not roles.is_numbering(table, i)] or list(rest)
    numeric = [i for i in rest if any(map(looks_numeric, table.column(i, 200).cells))]
    # A column "sample" may hold the values, if the only other is one of flags.
    unlabelled = [i for i in numeric if not roles.holds_labels(table, i)]
    if any(not roles.may_be_flags_or_counts(table, i) for i in unlabelled):
        numeric = unlabelled
    numeric = [i for i in numeric if not _holds_calendar_years(table, i)] or numeric
    if len(numeric) < 2:
        return numeric or [i for i in rest if roles.holds_quantities(table, i)] or rest
    like_flags = [i for i in numeric if roles.may_be_flags_or_counts(table, i)]
    measured = [i for i in numeric if i not in like_flags]
    is_named = len(measured) == 1 and phrase(table.header[measured[0]]) in _VALUE_NAMES
    only_flags = not any(roles.holds_measurements(table, i) for i in like_flags)
    return measured if measured and (is_named or only_flags) else numeric


def _named_value(
    table: Table, options: Options, rest: Sequence[int], side: str | None
) -> list[int]:
    """Return the columns that the option value, or else their header, names as the values."""
    if options["value"] is not None:
        return roles.required(table, options["value"], "value")
    header = [name if i in rest else "" for i, name in enumerate(table.header)]
    if side and (exactly := matching(header, [side], loosely=False)):
        return exactly
    if found := [i for i in matching(header, KNOWN["value"]) if not roles.role_of(table, i)]:
        return found
    loosely = matching(header, [side]) if side else []
    return [i for i in loosely if not roles.is_numbering(table, i) and not roles.role_of(table, i)]


def _lists(table: Table, rest: Sequence[int]) -> list[Part]:
    """Return a part of failures and one of censored values, if the table lists them apart.

    Each may have its column of counts. For any other table the result is empty.
    """
    names = {phrase(table.header[i]): i for i in rest}
    parts = []
    for failed, choices in _LISTS.items():
        name = next((choice for choice in choices if choice in names), None)
        if name is not None:
            counts = names.pop(f"number of {name}", None)
            design = {} if counts is None else {"counts": table.column(counts)}
            parts.append(Part(table.column(names.pop(name)), design, failed))
    has_other_values = any(
        roles.holds_measurements(table, i)
        for i in _candidates(table, [*names.values()])
        if not roles.is_numbering(table, i)
    )
    is_listed = len(parts) == 2 or any(part.design for part in parts)
    if len(parts) == 2 and roles.numbers_in(table, parts[1].values.place):
        is_listed = roles.holds_measurements(table, parts[1].values.place)
    elif len(parts) == 2:
        is_listed = all(map(is_missing, parts[1].values.cells))
    return parts if is_listed and not has_other_values else []


def _find_parts(table: Table, options: Options, taken: list[int], side: str | None) -> list[Part]:
    """Find the values, and the columns that describe them, among those that are not `taken`."""
    named = roles.named_roles(table, options)
    rest = [i for i in table.visible if i not in (*taken, *named)]
    value = single(table, "value", _named_value(table, options, rest, side))
    if value is None and not named and (lists := _lists(table, rest)):
        return lists
    design = roles.design_roles(table, options, taken if value is None else [*taken, value])
    if value is None:
        others = [i for i in rest if i not in design]
        starts = [i for i in others if names_a_start(phrase(table.header[i]))]
        ends = [i for i in others if names_an_end(phrase(table.header[i]))]
        found = _candidates(table, others)
        # A column of ends may hold so few values that it looks like one of flags.
        if len(starts) == 1 and len(ends) == 1 and set(found) <= {*starts, *ends}:
            return [part_of(table, starts[0], design | {ends[0]: "end"}, options)]
        if not found:  # such as a lone column "count"
            found = [i for i, role in design.items() if role == "counts" and i not in named]
            design = {i: role for i, role in design.items() if i not in found}
        value = single(table, "value", found)
    if value is None:
        raise DataError(f"{table.source} has no column of values. It has: {listing(table)}.")
    return [part_of(table, value, design, options)]


def labels_of(column: Column) -> list[object]:
    known = {cell: label_of(cell) for cell in set(column.cells)}
    return [known[cell] for cell in column.cells]


def group_column(table: Table, options: Options) -> int | None:
    """Return the place of the column of groups, by the option or by its header, or else None."""
    if options["group"] is not None:
        return single(table, "group", roles.required(table, options["group"], "group"))
    return single(table, "group", matching(table.header, KNOWN["group"], loosely=False))


def wanted_labels(options: Options) -> list[object]:
    """Return the labels of the strength's and the stress's groups."""
    return [label_of(side if options[side] is None else options[side]) for side in SIDES]


def long_sides(
    table: Table, options: Options, group: int, sides: Sequence[str] = SIDES
) -> dict[str, SideCells]:
    """Return each side's cells in a long table, whose column of groups is at the place `group`."""
    groups = table.column(group)
    labels = labels_of(groups)
    every = dict(zip(SIDES, wanted_labels(options), strict=True))
    wanted = {side: every[side] for side in sides}
    if absent := [side for side, label in wanted.items() if label not in labels]:
        present = ", ".join(list(dict.fromkeys(str(cell).strip() for cell in groups.cells))[:15])
        raise DataError(
            f"{table.source}, column {groups.name!r}: no row is "
            f"{options[absent[0]] or absent[0]!r}. Say with {option(*SIDES)} which "
            f"group is which: {present}."
        )
    # For one side alone, a column that is named after it holds its values.
    alone = sides[0] if len(sides) == 1 and not matching(table.header, KNOWN["value"]) else None
    found = {side: _find_parts(table, for_side(options, side), [group], alone) for side in sides}
    values = [part.values for parts in found.values() for part in parts]
    others = [i for i, label in enumerate(labels) if label not in wanted.values()]
    for index in others:
        if not is_missing(groups.cells[index]):
            if any(options[side] is None for side in sides):
                raise groups.error(
                    index,
                    "is neither side. Correct it; or to skip other groups, name both with "
                    + option(*SIDES),
                )
        elif not all(is_missing(column.cells[index]) for column in values):
            raise groups.error(index, "names no group. Fill it in on every row")
    result = {}
    for side, label in wanted.items():
        own = [i for i, each in enumerate(labels) if each == label]
        parts = [part.at(own) for part in found[side]]
        result[side] = SideCells(table, parts, groups, groups.cells[own[0]])
    if others:
        result[sides[0]].notes.append(
            f"Left out {len(others)} rows of other groups in the column {groups.name!r}."
        )
    return result


def column_with_group(table: Table, side: str, options: Options) -> int | None:
    """Return the place of the groups, if the side's option names a group and not a column."""
    if options["group"] is not None:
        return group_column(table, options)
    name = options[side]
    label = label_of(name)
    holders = [i for i in table.visible if labels_of(table.column(i)).count(label) > 1]
    if isinstance(label, str):
        is_column = matching(table.header, [name], loosely=not holders)
    else:
        is_column = roles.by_option(table, name)
    return None if is_column else single(table, "group", holders)


def one_side(table: Table, side: str, options: Options) -> SideCells:
    """Return the cells of a side, from a file that holds this side alone."""
    other = SIDES[1 - SIDES.index(side)]
    guessing = options["value"] is None
    if guessing and len(table.visible) > 1 and (not table.has_header or _may_be_decimals(table)):
        raise DataError(
            f"{table.source} seems to have several columns, and it is not clear which holds the "
            f"values. Give {option('value')} (a name or a number); or {option('decimal')}, if "
            "',' is the decimal mark."
        )
    parts = _find_parts(table, options, [], side)
    name = parts[0].values.name
    is_tested = side == "strength" and has_word(name, OF_A_SPECIMEN + OF_A_SPECIMEN_OR_NOT)
    if guessing and matching([name], [other]) and not matching([name], [side]) and not is_tested:
        raise DataError(
            f"{table.source} was given as the {side}, but its column is {name!r}. Swap the files, "
            f"or confirm the column with {option('value')}."
        )
    if table.has_header and len(table.header) == 1 and re.match(r"[<>~≤≥]?\s*\d", name):
        raise DataError(f"{table.source}: {name!r} is neither a number nor a header. Correct it.")
    group = group_column(table, options)
    if group is not None and len(set(labels_of(table.column(group)))) > 1:
        raise DataError(
            f"{table.source} holds several groups. Read it as the only file, and name one or two "
            f"of them with {option(*SIDES)}; or pool them, by giving "
            f"{table.header[group]!r} to {option('ignore')}."
        )
    return SideCells(table, parts)


def _may_be_decimals(table: Table) -> bool:
    """Say whether lines such as 12,5 could be one decimal number as well as two columns."""
    rows = (row for _, row in table.rows[:200])
    only_digits = all(len(row) <= 2 and "".join(map(str, row)).isdecimal() for row in rows)
    first_is_value = matching(table.header[:1], [*SIDES, *KNOWN["value"]])
    is_design = roles.role_of(table, 1) or phrase(table.header[1]) == "n"
    return table.delimiter == "," and only_digits and bool(first_is_value) and not is_design
