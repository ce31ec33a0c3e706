"""This module reads several kinds of strength or stress from one table's columns or groups."""

from typing import Any

from glfr_jax._files import (
    account,
    cells,
)
from glfr_jax._files.layout import SideCells
from glfr_jax._files.names import matching
from glfr_jax._files.options import Options
from glfr_jax._files.stages import load, read_pair, set_aside
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.pair import SIDES, SamplePair


def _kind(
    source: Any, options: Options, side: str, name: str, others: list[str], header: list[str]
) -> tuple[SamplePair, SideCells]:
    """Read one kind beside the first of the `others`, with the columns of the rest set aside."""
    partner, *rest = others
    theirs = {i for other in rest for i, cell in enumerate(header) if matching([cell], [other])}
    theirs -= set(matching(header, [name, partner], loosely=False))
    ignore = [*options["ignore"], *(header[i] for i in sorted(theirs))]
    pair, found = read_pair(
        source, {**options, **dict.fromkeys(SIDES, partner), side: name, "ignore": ignore}
    )
    for column in (column for part in found[side].parts for column in part.design.values()):
        if rest and not found[side].group and not matching([column.name], [name]):
            raise DataError(
                f"{pair.source}: it is ambiguous to which kind the column {column.name!r} belongs. "
                f"Name it after its kind, as in '{name} {column.name}', or use a long table."
            )
    return pair, found[side]


def read_kinds(source: Any, options: Options) -> SamplePair:
    """Read the samples where the option strength or stress lists several kinds."""
    if source is None:
        raise ValueError("Several kinds are read from the columns, or the groups, of one file.")
    given = {side: side if options[side] is None else options[side] for side in SIDES}
    is_list = {side: isinstance(own, list | tuple) for side, own in given.items()}
    members = [(s, name) for s in SIDES for name in (given[s] if is_list[s] else [given[s]])]
    everyone = [name for _, name in members]
    if len(set(everyone)) < max(len(everyone), 2):
        raise ValueError("Name at least two columns or groups in all, and each only once.")
    table = load(source, everyone[:2], options)
    set_aside([table], options["ignore"])
    samples: dict[str, Any] = {
        side: {} if is_list[side] and given[side] else None for side in SIDES
    }
    notes: list[str] = []
    uses: dict[int, list[str]] = {}
    for side, name in members:
        others = [each for each in everyone if each != name]
        pair, found = _kind(source, options, side, name, others, table.header)
        options = {**options, "common_unit": found.unit or options.get("common_unit")}
        sample = getattr(pair, side)
        samples[side] = {**samples[side], name: sample} if is_list[side] else sample
        notes += [note for note in pair.notes if "of other groups" not in note]
        for index, use in account.uses_of(found.table, {side: found}, options).items():
            whose = "the " if found.group else f"the {name}'s "
            uses.setdefault(index, []).append(use.replace(f"the {side}'s ", whose))
    if found.group:
        wanted = {*map(cells.label_of, everyone)}
        labelled = (cell for cell in found.group.cells if not cells.is_missing(cell))
        left = [cell for cell in labelled if cells.label_of(cell) not in wanted]
        if left:
            notes.append(f"Left out {len(left)} rows of other groups, such as {left[0]!r}.")
    joined = {index: " and ".join(dict.fromkeys(uses[index])) for index in sorted(uses)}
    columns = (account.account_of(table, joined),)
    label = f"value ({found.unit.name})" if found.unit else ""
    return SamplePair(
        **samples, label=label, source=table.source, notes=(*dict.fromkeys(notes),), columns=columns
    )
