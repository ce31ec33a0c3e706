"""From one side's cells to its sample."""

from collections.abc import Iterator, Sequence

import numpy as np

from glfr_jax._core.errors import DataError
from glfr_jax._files import cells, flags, roles
from glfr_jax._files.cells import Column, is_missing
from glfr_jax._files.layout import Part, SideCells
from glfr_jax._files.options import Options
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.designs.progressive import Progressive
from glfr_jax._samples.designs.records import RecordRankedSet, Records
from glfr_jax._samples.designs.right_censored import RightCensored
from glfr_jax._samples.pair import SIDES
from glfr_jax._samples.sample import Sample

_INSPECTED = (
    "makes this row left- or interval-censored, but only exact and right-censored values are read"
)


def drop_missing(side: str, found: SideCells) -> Iterator[str]:
    """Leave out the rows without a value, and the design columns that this side leaves empty."""
    for position, part in enumerate(found.parts):
        part.design = {
            role: column
            for role, column in part.design.items()
            if role == "end" or not all(map(is_missing, column.cells))
        }
        absent = [index for index, cell in enumerate(part.values.cells) if is_missing(cell)]
        if not absent:
            continue
        for role in ("end", "removed", "counts"):
            for index in absent if role in part.design else ():
                if cells.number_in(part.design[role].cells[index]):
                    problem = "is missing, but its row has units. Fill it in"
                    raise part.values.error(index, _INSPECTED if role == "end" else problem)
        present = np.delete(np.arange(len(part.values.cells)), absent).tolist()
        found.parts[position] = part.at(present)
        if part.failed is None or absent[0] < len(present):  # two lists rarely end together
            count = f"{len(absent)} missing cell{'s' * (len(absent) > 1)}"
            yield f"Skipped {count} of the {side} in the column {part.values.name!r}."
    if not any(part.values.cells for part in found.parts):
        column = found.parts[0].values
        raise DataError(f"{column.source}, column {column.name!r}: the {side} has no values.")


def _whole_numbers(column: Column, options: Options) -> np.ndarray:
    for index in (i for i, cell in enumerate(column.cells) if is_missing(cell)):
        raise column.error(index, "is missing. Fill in every row, with 0 for no removal or unit")
    grouped = any(cells.number_in(cell) != int(cells.number_in(cell) or 0) for cell in column.cells)
    return cells.numbers([column], options["decimal"], dots_may_group=grouped)[0]


def _failed(part: Part, side: SideCells, options: Options) -> np.ndarray:
    """Whether each row is a failure. Every column that has a say must agree."""
    size = len(part.values.cells)
    said = [np.full(size, part.failed)] if part.failed is not None else []
    for role, column in part.design.items():
        if roles.kind_of(role) == "flag":
            whole = side.table.column(column.place)
            states = flags.are_states(whole) and not flags.are_codes(whole)
            states |= roles.role_of(side.table, column.place, SIDES) == "state"
            said.append(
                np.array(flags.read_flags(column, role, options["failure_value"], states=states))
            )
    marked = np.array(cells.marked_as_censored(part.values), bool)
    if end := part.design.get("end"):
        for index, (low, high) in enumerate(zip(part.values.cells, end.cells, strict=True)):
            if not is_missing(high) and cells.number_in(low) != cells.number_in(high):
                raise end.error(index, _INSPECTED)
        marked |= np.array(list(map(is_missing, end.cells)), bool)
    for each in said:
        for index in np.flatnonzero((each != said[0]) | (each & marked)).tolist():
            raise part.values.error(
                index,
                f"is a failure by one of {_names(side.parts)}, and censored by another. Correct "
                "it, or give one of the columns to the option ignore",
            )
    return said[0].astype(bool) if said else ~marked


def _names(parts: Sequence[Part]) -> str:
    columns = (column for part in parts for column in (part.values, *part.design.values()))
    return ", ".join(repr(column.name) for column in columns)


def sample_of(
    side: str, found: SideCells, values: np.ndarray, options: Options
) -> Sample | np.ndarray:
    """`values` are those of all the parts, in order."""

    def numbers(role: str) -> np.ndarray | None:
        if not any(role in part.design for part in found.parts):
            return None
        return np.concatenate(
            [
                _whole_numbers(part.design[role], options)
                if role in part.design
                else np.ones(len(part.values.cells))
                for part in found.parts
            ]
        )

    failed = np.concatenate([_failed(part, found, options) for part in found.parts])
    counts, removed, ranks = numbers("counts"), numbers("removed"), numbers("rank")
    counts = None if counts is None or np.all(counts == 1) else counts
    designs: list[Sample] = []
    if not failed.all():
        designs.append(RightCensored(values, failed, counts))
    elif counts is not None:
        designs.append(Complete(values, counts))
    if removed is not None and removed.any():
        designs.append(Progressive(values, removed))
    if ranks is not None:
        designs.append(RecordRankedSet(values, ranks, options["records"] or "upper"))
    elif options["records"]:
        designs.append(Records(values, options["records"]))
    if len(designs) > 1:
        raise DataError(
            f"The columns {_names(found.parts)} give the {side} more than one design. Give one of "
            "them to the option ignore."
        )
    return designs[0] if designs else values
