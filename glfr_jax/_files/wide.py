"""This module finds both sides in one table: in columns side by side, or in groups of rows."""

from collections.abc import Mapping, Sequence

from glfr_jax._files import layout, roles
from glfr_jax._files.cells import is_missing
from glfr_jax._files.layout import SideCells
from glfr_jax._files.names import matching, names_a_start, names_an_end, plain, words
from glfr_jax._files.options import Options, for_side, only_for
from glfr_jax._files.spelling import option
from glfr_jax._files.table import Table
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.pair import SIDES

_Columns = tuple[list[int], dict[int, str]]


def _columns_named_for(table: Table, side: str, options: Options) -> _Columns:
    """Return the places of the side's values, and the roles of columns like "strength_observed"."""
    name = side if options[side] is None else options[side]
    header = table.header
    named = [] if options[side] is None else roles.by_option(table, name)
    given = roles.named_roles(table, only_for(options, side))
    kinds = set(map(roles.kind_of, given.values()))
    names = [side] if str(name).isdecimal() else [name, side]
    design = {
        i: role
        for i, cell in enumerate(header)
        if any(matching([cell], [each]) for each in names) and [i] != named
        if (role := roles.role_of(table, i, [side, *words(name)]))
    }
    rest = ["" if i in design or i in given else cell for i, cell in enumerate(header)]
    design = {i: role for i, role in design.items() if roles.kind_of(role) not in kinds} | given
    similar = [] if str(name).isdecimal() else matching(rest, [name])
    similar = [i for i in similar if not roles.is_numbering(table, i)]
    found = matching(rest, [name], loosely=False) or similar or named
    other_words = [" ".join(w for w in words(header[i]) if w not in words(name)) for i in found]
    if len(found) == 2 and names_a_start(other_words[0]) and names_an_end(other_words[1]):
        return found[:1], design | {found[1]: "end"}
    # strength_1, strength_2, ... are the components of one system.
    numbered = sorted(" ".join(words(header[i])[:2]) for i in found)
    are_components = numbered == sorted(f"{plain(name)} {j + 1}" for j in range(len(found)))
    if side != "strength" or not are_components:
        roles.single(table, side, found)
    return found, design


def _owner(table: Table, index: int, loose: Mapping[int, str], values: Sequence[int]) -> int | None:
    """Return the column of values that a column describes, if its place or length shows that."""

    def filled(index: int) -> list[bool]:
        return [not is_missing(cell) for cell in table.column(index).cells]

    alike = [value for value in values if filled(value) == filled(index)]
    if len(alike) == 1:
        return alike[0]
    first, second = sorted(values)
    same_kind = [
        i for i, role in loose.items() if roles.kind_of(role) == roles.kind_of(loose[index])
    ]
    # For each column of this kind, count the columns of values to its left.
    values_before = [sum(i > value for value in values) for i in sorted(same_kind)]
    if values_before in ([1], [1, 2]):  # each follows its values
        return first if index < second else second
    if values_before == [0, 1]:  # each precedes its values
        return first if index < first else second
    return None


def _wide(table: Table, options: Options, columns: Sequence[_Columns]) -> list[SideCells]:
    """Return both sides' cells, after giving each remaining design column to its side."""
    named = roles.named_roles(table, only_for(options, None))
    used = [index for values, design in columns for index in (*values, *design)]
    for _, design in columns:
        design.update({index: role for index, role in named.items() if index in design})
    loose = roles.design_roles(table, only_for(options, None), used)
    loose = {index: role for index, role in loose.items() if index not in used}
    ends = [values[-1] for values, _ in columns]
    for index, role in loose.items():
        owner = _owner(table, index, loose, ends)
        if owner is not None:
            _, owners_design = columns[ends.index(owner)]
            owners_design[index] = role
        elif role != "counts" or index in named:
            key = "observed" if role in ("state", "unclear") else role
            raise DataError(
                f"{table.source}: it is ambiguous to which side the column {table.header[index]!r} "
                f"belongs. Give {option(key, for_one_side=True)}, or name the column "
                f"strength_{key} or stress_{key}."
            )
    sides = [
        SideCells(
            table, [layout.part_of(table, i, design, for_side(options, side)) for i in values]
        )
        for side, (values, design) in zip(SIDES, columns, strict=True)
    ]
    k = len(sides[0].parts)
    if k > 1:
        _, strength_design = columns[0]
        if strength_design:
            raise DataError(
                f"{table.source}: censored systems need a long table, with role and value."
            )
        sides[0].notes.append(f"The data are systems of k = {k} components, each under one stress.")
    return sides


def _one_group(table: Table, options: Options) -> dict[str, SideCells] | None:
    """Return one side's cells if only it is named, as a group, and the other has no group."""
    named = [side for side in SIDES if options[side] is not None]
    if len(named) != 1:
        return None
    group = layout.column_with_group(table, named[0], options)
    if group is None:
        return None
    other = SIDES[1 - SIDES.index(named[0])]
    if other in layout.labels_of(table.column(group)):
        return None
    return layout.long_sides(table, options, group, named)


def sides_of(table: Table, options: Options) -> dict[str, SideCells]:
    """Return each side's cells, from columns side by side or else from groups of rows."""
    if alone := _one_group(table, options):
        return alone
    wanted = layout.wanted_labels(options)
    if wanted[0] == wanted[1]:
        raise DataError(f"Give two different names to {option(*SIDES)}.")
    if options["group"] is None:
        names = [side if options[side] is None else options[side] for side in SIDES]
        holders = []
        if not all(matching(table.header, [name], loosely=False) for name in names):
            holders = [
                i for i in table.visible if set(wanted) <= set(layout.labels_of(table.column(i)))
            ]
        columns = [_columns_named_for(table, side, options) for side in SIDES]
        is_wide = all(values for values, _ in columns) and columns[0][0] != columns[1][0]
        by_number = any(str(options[side]).isdecimal() for side in SIDES)
        prefers_groups = holders and table.has_header and (by_number or not options["strength"])
        if is_wide and not prefers_groups:
            return dict(zip(SIDES, _wide(table, options, columns), strict=True))
        if holders:
            return layout.long_sides(table, options, roles.single(table, "group", holders) or 0)
    group = layout.group_column(table, options)
    if group is None:
        # A name that is neither a group nor a column gets the more specific message.
        for side in SIDES:
            if options[side] is not None and layout.column_with_group(table, side, options) is None:
                roles.required(table, options[side], side)
        raise DataError(
            f"{table.source}: it is not clear which column is the strength and which the stress, "
            f"among {roles.listing(table)}. Name them (or number them) with {option(*SIDES)}; "
            "for a long table, those name two groups."
        )
    return layout.long_sides(table, options, group)
