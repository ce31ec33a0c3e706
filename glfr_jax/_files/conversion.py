"""This module brings all the values that will be compared to one unit."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from glfr_jax._files import cells
from glfr_jax._files.cells import Column, is_missing
from glfr_jax._files.layout import Conversion, Part, SideCells
from glfr_jax._files.names import LIMIT_KEYS, WARNING, words
from glfr_jax._files.options import Options, for_side
from glfr_jax._files.roles import holds_measurements
from glfr_jax._files.spelling import option
from glfr_jax._files.table import Table
from glfr_jax._files.units import Mention, Unit, known_unit, mention_in, split_unit
from glfr_jax._runtime.errors import DataError

_UNIT_HEADERS = {"unit", "units", "uom", "einheit", "unité", "unidad", "unità", "eenheid"}


class _Measured(NamedTuple):
    """This is a column of values, ends or limits, with the units that its cells and name give."""

    side: str
    part: Part
    role: str
    column: Column
    """Its cells have been stripped of their units."""
    in_cells: dict[int, Unit]
    in_name: Mention | None

    @property
    def title(self) -> str:
        return f"the column {self.column.name!r} of {self.column.source}"


def _place_of_units(table: Table, values: Column, used: set[int]) -> int | None:
    """Return the place of the column that gives the unit of each of the `values`, if any does.

    It comes just after the values. Or it is the only one with a name such as "unit", and does not
    follow other measurements.
    """

    def first_cells(index: int) -> set[str]:
        return {str(cell) for cell in table.column(index, 200).cells if not is_missing(cell)}

    named = [i for i in table.visible if set(words(table.header[i])) & _UNIT_HEADERS]
    named = [index for index in named if any(map(known_unit, first_cells(index)))]
    after = values.place + 1
    if after in table.visible:
        mentions = [known_unit(cell) and mention_in(cell) for cell in first_cells(after)]
        if after in named or (mentions and all(each and each.is_sure for each in mentions)):
            return after
    in_name = mention_in(values.name)
    if len(named) != 1 or (in_name and in_name.is_sure):
        return None
    before = named[0] - 1
    return named[0] if before in (-1, *used) or not holds_measurements(table, before) else None


def find_unit_columns(sides: Sequence[SideCells]) -> None:
    """Give each part the column that holds its rows' units, if there is one."""
    for own in sides:
        parts = [part for other in sides if other.table is own.table for part in other.parts]
        used = {column.place for p in parts for column in (p.values, *p.design.values())}
        for part in own.parts:
            if (place := _place_of_units(own.table, part.values, used)) is not None:
                part.units = own.table.column(place)


def _measured(side: str, own: SideCells, part: Part) -> Iterator[_Measured]:
    """Yield the part's columns of values, upper ends and limits, with the units they name."""
    beside = dict(zip(part.units.lines, part.units.cells, strict=True)) if part.units else {}
    of_group = str(own.label) if "(" in str(own.label) or "[" in str(own.label) else ""
    others = {role: part.design[role] for role in ("end", *LIMIT_KEYS) if role in part.design}
    for role, column in ({"values": part.values} | others).items():
        if column.cells and cells.is_time_span(column.cells[0]):
            yield _Measured(side, part, role, column, {}, mention_in("(seconds)"))
            continue
        in_cells = {}
        bare = list(column.cells)
        if beside or not cells.are_plain(column):
            for index, cell in enumerate(column.cells):
                bare[index], unit = split_unit(cell)
                text = beside.get(column.lines[index])
                if not unit and not is_missing(text):
                    unit = known_unit(str(text)) or Unit(str(text).strip())
                if unit:
                    in_cells[index] = unit
        in_name = mention_in(column.name) or mention_in(of_group)
        yield _Measured(side, part, role, column._replace(cells=bare), in_cells, in_name)


def _usual_unit(each: _Measured, certain: set[str | None]) -> Unit | None:
    """Return the unit of those cells of the column that name none themselves.

    `certain` holds what other columns surely measure, which confirms an unsure unit in a name.
    """
    named = each.in_name
    is_known = named and named.unit.measures and not named.follows_a_number
    if named and is_known and (named.is_sure or named.unit.measures in certain):
        return named.unit
    units = list(each.in_cells.values())
    if len({unit.meaning for unit in units}) > 1:
        for index, cell in enumerate(each.column.cells):
            if index not in each.in_cells and cells.looks_numeric(cell):
                raise each.column.error(index, "has no unit, where others have several. Add it")
    return units[0] if units else None


def _unit_warnings(columns: list[_Measured], usual: list[Unit | None]) -> Iterator[str]:
    """Yield a warning for each two columns that seem to differ in a unit that is not certain."""
    mentions = [
        (each, Mention(unit) if unit else each.in_name, unit)
        for each, unit in zip(columns, usual, strict=True)
    ]
    for (a, first, a_unit), (b, second, b_unit) in itertools.combinations(mentions, 2):
        if not first or not second or (a_unit and b_unit):
            continue
        alike = first.unit.measures == second.unit.measures
        if first.follows_a_number or second.follows_a_number:
            differ = alike and first.follows_a_number != second.follows_a_number
        else:
            is_a_word = {first.unit.name.casefold(), second.unit.name.casefold()} & {"min", "in"}
            differ = first.unit.meaning != second.unit.meaning and (alike or not is_a_word)
        if differ:
            yield (
                f"{WARNING} {a.column.name!r} and {b.column.name!r} seem to differ in unit. "
                "Nothing was converted. To have that done, put a known unit in brackets after "
                "each name."
            )


def _conversion(unit: Unit, target: Unit) -> Conversion:
    return Conversion(unit.size / target.size, (unit.zero - target.zero) / target.size)


def _convert(
    each: _Measured, usual: Unit, target: Unit, origin: str, is_sure: bool
) -> Iterator[str]:
    """Store in the part how to convert the column to `target`, and yield a note on each unit.

    `origin` says where the target came from. Raise if a unit measures something else.
    """
    units = {unit.meaning: unit for unit in (usual, *each.in_cells.values())}
    for unit in units.values():
        if unit.meaning == target.meaning:
            continue
        if unit.measures != target.measures or not unit.measures:
            lines = [each.column.lines[i] for i, own in each.in_cells.items() if own == unit]
            line = f", line {lines[0]}" if lines else ""
            raise DataError(
                f"{each.column.source}{line}, column "
                f"{each.column.name!r}: {unit.name} ({unit.measures or 'not known'}) cannot be "
                f"compared with {target.name} ({target.measures or 'not known'}), the unit of "
                f"{origin}. Give both as the same quantity, or correct the unit."
            )
        factor, offset = _conversion(unit, target)
        converted = "Converted" if is_sure else f"{WARNING} converted"
        plus = f", plus {offset:.7g}" if offset else ""
        yield (
            f"{converted} {unit.name} to {target.name} in {each.title} (times {factor:.7g}{plus}). "
            f"Results, and any constant or parameter that you give, are in {target.name}."
        )
    if units.keys() != {target.meaning}:
        rows = (each.in_cells.get(i, usual) for i in range(len(each.column.cells)))
        by_row = np.array([_conversion(unit, target) for unit in rows]).reshape(-1, 2)
        each.part.conversions[each.role] = Conversion(*by_row.T)


def to_one_unit(found: Mapping[str, SideCells], options: Options) -> list[str]:
    """Give each part its `conversions` to one unit, and return notes on them.

    That unit is the option's, or else the first that a column names.
    """
    columns = [m for side, own in found.items() for p in own.parts for m in _measured(side, own, p)]
    certain = {unit.measures for each in columns for unit in each.in_cells.values()}
    certain |= {m.in_name.unit.measures for m in columns if m.in_name and m.in_name.is_sure}
    wanted: Unit | None = options["unit"] or options.get("common_unit")  # of the earlier kinds
    usual = [_usual_unit(m, certain | {wanted and wanted.measures}) for m in columns]
    named = [(unit, each.title) for unit, each in zip(usual, columns, strict=True) if unit]
    target: Unit | None
    if wanted:
        target, origin = wanted, "the results"
    elif named:
        target, origin = named[0]
    else:
        target, origin = None, ""
    notes = list(_unit_warnings(columns, usual))
    guesses = [m.in_name for m in columns if m.in_name and not m.in_name.is_sure]
    is_sure = not any(guess.unit in usual for guess in guesses)
    for each, unit in zip(columns, usual, strict=True):
        # The ends of one row are in one unit, unless they say otherwise.
        of_same_part = (
            u for u, other in zip(usual, columns, strict=True) if u and other.part is each.part
        )
        unit = unit or next(of_same_part, None)
        if each.role == "values":
            each.part.values = each.column
        else:
            each.part.design[each.role] = each.column
        if unit and target:
            notes += _convert(each, unit, target, origin, is_sure)
        elif options["unit"] and each.role == "values":
            notes.append(
                f"{WARNING} {each.title} names no unit, so {option('unit')} left it as it is. If "
                "it is in another, put that in brackets after its name."
            )
        if each.role == "values" and target:
            found[each.side].unit = target
            found[each.side].conversion = _conversion(unit or target, target)
    for side, own in found.items():
        if own.conversion != Conversion() and for_side(options, side)["design"]:
            raise DataError(
                f"The {side} is converted to another unit, but {option('design')} is not. Keep "
                f"the {side}'s own unit, with {option('unit')}."
            )
    return notes
