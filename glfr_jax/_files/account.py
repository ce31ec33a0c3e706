"""This module says in words what each column of a table was read as."""

from collections.abc import Iterator, Mapping

from glfr_jax._files.cells import is_missing
from glfr_jax._files.flags import are_codes, are_states
from glfr_jax._files.layout import Part, SideCells
from glfr_jax._files.options import Options, for_side
from glfr_jax._files.table import Table
from glfr_jax._files.units import without_unit

_MEANINGS = {
    "observed": "flags (1 or yes is a failure)",
    "censored": "flags (1 or yes is censored)",
    "state": "flags (by their words)",
    "verdict": "flags (a pass is a survivor)",
    "counts": "counts",
    "tested": "numbers tested",
    "failed": "numbers failed",
    "passed": "numbers that survived",
    "removed": "removals",
    "rank": "ranks",
    "end": "upper ends",
    "left_censored": "marks of left-censored values",
    "truncated_below": "lower limits of truncation",
    "truncated_above": "upper limits of truncation",
    "set_size": "sizes of the ranked sets",
    "group_size": "sizes of the groups",
}


def _meaning_of_values(part: Part) -> str:
    if part.failed is not None:
        return "failures" if part.failed else "censored values"
    if "end" in part.design:
        return "lower ends"
    if part.go_no_go or "failed" in part.design or "passed" in part.design:
        return "test levels"
    return "values"


def _uses(part: Part, failure_value: object) -> Iterator[tuple[int, str]]:
    """Yield the place of each of the part's columns, and what it was taken for."""
    yield part.values.place, _meaning_of_values(part)
    if part.units:
        yield part.units.place, "units"
    for role, column in part.design.items():
        meaning = _MEANINGS.get(role, "flags")
        if meaning.startswith("flags") and failure_value is not None:
            meaning = f"flags ({failure_value} is a failure)"
        elif meaning.startswith("flags") and are_states(column) and not are_codes(column):
            meaning = _MEANINGS["state"]
        yield column.place, meaning


def uses_of(table: Table, sides: Mapping[str, SideCells], options: Options) -> dict[int, str]:
    """Return what each column that was used was taken for, by its place."""
    found: dict[int, dict[str, list[str]]] = {}
    for side, own in sides.items():
        if own.table is not table:
            continue
        if own.group:
            found[own.group.place] = {"groups": list(sides)}
        for part in own.parts:
            for index, meaning in _uses(part, for_side(options, side)["failure_value"]):
                found.setdefault(index, {}).setdefault(meaning, []).append(side)
    return {
        index: " and ".join(
            f"the {whose[0]}'s {meaning}" if len(whose) == 1 else f"the {meaning}"
            for meaning, whose in found[index].items()
        )
        for index in sorted(found)
    }


def unused_columns(table: Table, uses: Mapping[int, str]) -> list[int]:
    """Return the places of the columns that were neither used nor set aside, and are not empty."""
    others = (index for index in table.visible if index not in uses)
    return [index for index in others if not all(map(is_missing, table.column(index).cells))]


def account_of(table: Table, uses: Mapping[int, str]) -> str:
    """Return the sentences that say which columns were taken for what, and which were left."""

    def name(index: int) -> str:
        given = table.ignored.get(index, table.header[index])
        return repr(given) if given and table.has_header else f"column {index + 1}"

    taken = ", ".join(f"{name(index)} as {use}" for index, use in {**uses, **table.apart}.items())
    ignored = [index for index in table.ignored if index not in table.apart]
    left = {"Not used": unused_columns(table, uses), "Ignored": ignored}
    rest = (f" {title}: {', '.join(map(name, found))}." for title, found in left.items() if found)
    return f"{table.source}: took {taken}.{''.join(rest)}"


def label_of(own: SideCells, side: str) -> str:
    """Return the name of a side's values, with the unit that they end up in."""
    part = own.parts[0]
    is_named = own.table.has_header and len(own.parts) == 1 and "end" not in part.design
    name = (part.values.name if is_named else "") or side
    if not own.unit:
        return name
    return f"{without_unit(name) or side} ({own.unit.name})"
