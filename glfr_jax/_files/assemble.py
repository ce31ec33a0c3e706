"""This module turns one side's cells into its sample."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from glfr_jax._files import cells, flags, roles
from glfr_jax._files.cells import is_missing
from glfr_jax._files.layout import Part, SideCells
from glfr_jax._files.names import LIMIT_KEYS
from glfr_jax._files.options import Options
from glfr_jax._files.spelling import option
from glfr_jax._runtime.calls import look_up, parse_call
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.designs.first_failure import FirstFailure
from glfr_jax._samples.designs.inspected import IntervalCensored, Rounded
from glfr_jax._samples.designs.progressive import AdaptiveProgressive, Progressive
from glfr_jax._samples.designs.progressive_hybrid import GeneralizedHybrid, ProgressiveHybrid
from glfr_jax._samples.designs.ranked_set import RankedSet
from glfr_jax._samples.designs.records import RecordRankedSet, Records
from glfr_jax._samples.designs.right_censored import RightCensored
from glfr_jax._samples.designs.timed import HybridCensored, TypeICensored
from glfr_jax._samples.designs.truncated import Truncated
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.validation import check_layout

_COLUMNS = {"rank": "ranks"} | {
    name: name for name in ("counts", "removed", "set_size", "group_size")
}
_DESIGNS: dict[str, Callable[..., Sample]] = {
    each.__name__: each
    for each in (
        *(Progressive, AdaptiveProgressive, FirstFailure, ProgressiveHybrid, GeneralizedHybrid),
        *(TypeICensored, HybridCensored, Records, RecordRankedSet, RankedSet),
    )
}


def _fill_open_lower_ends(part: Part, end: cells.Column) -> None:
    """Put the upper end in `values` where a row has no lower one, so that the row is kept."""
    rows = list(zip(part.values.lines, part.values.cells, end.cells, strict=True))
    part.open_below = frozenset(
        line
        for line, low, high in rows
        if cells.is_open(low, -np.inf) and not cells.is_open(high, np.inf)
    )
    filled = [high if line in part.open_below else low for line, low, high in rows]
    part.values = part.values._replace(cells=filled)


def drop_missing(side: str, found: SideCells) -> Iterator[str]:
    """Leave out the rows without a value, and the design columns that this side leaves empty.

    Yield a note on the cells that were skipped.
    """
    for position, part in enumerate(found.parts):
        part.design = {
            role: column
            for role, column in part.design.items()
            if role == "end" or not all(map(is_missing, column.cells))
        }
        if end := part.design.get("end"):
            _fill_open_lower_ends(part, end)
        absent = [index for index, cell in enumerate(part.values.cells) if is_missing(cell)]
        if not absent:
            continue
        for role in ("removed", "counts", "tested", "failed", "passed"):
            if role not in part.design:
                continue
            for index in absent:
                if cells.number_in(part.design[role].cells[index]):
                    raise part.values.error(index, "is missing, but its row has units. Fill it in")
        present = np.delete(np.arange(len(part.values.cells)), absent).tolist()
        found.parts[position] = part.at(present)
        if part.failed is None or absent[0] < len(present):  # two lists rarely end together
            count = "1 missing cell" if len(absent) == 1 else f"{len(absent)} missing cells"
            yield f"Skipped {count} of the {side} in the column {part.values.name!r}."
    if not any(part.values.cells for part in found.parts):
        column = found.parts[0].values
        raise DataError(f"{column.source}, column {column.name!r}: the {side} has no values.")


def _ends(part: Part, role: str, open_end: float, options: Options) -> np.ndarray:
    """Return the upper ends or the limits in the column of this `role`, with `open_end` for none.

    They are read together with the values, which may settle their decimal mark.
    """
    result = np.full(len(part.values.cells), open_end)
    if column := part.design.get(role):
        present = [
            index for index, cell in enumerate(column.cells) if not cells.is_open(cell, open_end)
        ]
        both = [part.values, column.at(present)]
        cells.check_one_unit(both)
        result[present] = cells.numbers(both, options["decimal"], dots_may_group=False)[1]
    return part.converted(role, result)


def _flags(part: Part, side: SideCells, options: Options) -> tuple[list[np.ndarray], np.ndarray]:
    """Return whether each row failed, by each column that says so, and each row's `coarseness`."""
    size = len(part.values.cells)
    said = [np.full(size, part.failed)] if part.failed is not None else []
    below = np.flatnonzero(cells.marks(part.values) < 0).tolist()
    coarse = np.full(size, None)
    coarse[below] = "left"
    for role, column in part.design.items():
        if role == "left_censored":
            coarse[np.array(flags.read_flags(column, "observed", None, states=False))] = "left"
        elif roles.kind_of(role) == "flag":
            for index in below:
                if flags.says_survived(column.cells[index]):
                    problem = f"is an upper limit, but {column.name!r} says it survived. Correct it"
                    raise part.values.error(index, problem)
            said.append(np.array(roles.failures(side.table, column, role, options)))
            said[-1][below] = True
            if options["failure_value"] is None:
                kinds = {cell: flags.coarseness(cell, role) for cell in set(column.cells)}
                rows = zip(column.cells, coarse, strict=True)
                coarse = np.array([kinds.get(cell) or so_far for cell, so_far in rows], object)
    return said, coarse


def _intervals(part: Part, values: np.ndarray, side: SideCells, options: Options) -> np.ndarray:
    """Return the low and the high end of each row. All columns that mark failures must agree."""
    said, coarse = _flags(part, side, options)
    survived = cells.marks(part.values) > 0
    low = part.converted("values", values)
    high = _ends(part, "end", np.inf, options) if "end" in part.design else low
    survived |= high == np.inf
    for each in said:
        disagrees = (each != said[0]) | (each & survived)
        if disagrees.any():
            raise part.values.error(
                int(disagrees.argmax()),
                f"is a failure by one of {_names(side.parts)}, and censored by another. Correct "
                f"it, or give one of the columns to {option('ignore')}",
            )
    is_interval = coarse == "interval"
    if is_interval.any() and "end" not in part.design:
        raise part.values.error(
            int(is_interval.argmax()),
            f"is interval-censored. Name the column of upper ends with {option('end')}",
        )
    if said:
        survived |= ~said[0]
    is_left = (coarse == "left") | np.isin(part.values.lines, list(part.open_below)) | part.go_no_go
    low_if_survived = np.where(high < np.inf, high, low)
    low_if_failed = np.where(is_left, -np.inf, low)
    return np.array(
        [np.where(survived, low_if_survived, low_if_failed), np.where(survived, np.inf, high)]
    )


def _names(parts: Sequence[Part]) -> str:
    columns = (column for part in parts for column in (part.values, *part.design.values()))
    return ", ".join(repr(column.name) for column in columns)


def _one_number(what: str, column: np.ndarray) -> float:
    """Return the number that a column holds in every row, or raise if it varies."""
    if np.ptp(column):
        raise DataError(f"The {what} must be the same in every row. Correct it.")
    return float(column[0])


def _by_name(text: str, values: np.ndarray, columns: dict[str, np.ndarray]) -> Sample:
    """Return the sample that the option design names. The columns give its other settings."""
    call = parse_call("design", text, "ProgressiveHybrid(removed=[2, 0, 1], time=2.5)")
    design = look_up("design", call.name, _DESIGNS)
    try:
        sample = design(values, *call.args, **columns, **call.keywords)
        check_layout("the sample", sample, None)
    except (TypeError, ValueError) as error:
        cause = str(error).removesuffix(".")
        raise DataError(
            f"The file's columns do not suit {text!r}, {option('design')}: {cause}."
        ) from None
    return sample


def _designs(
    low: np.ndarray,
    high: np.ndarray,
    columns: dict[str, np.ndarray],
    factor: float,
    options: Options,
) -> Iterator[Sample]:
    """Yield a sample for each design that the columns or options call for. Two are a conflict."""
    counts, removed, ranks = (columns.get(name) for name in ("counts", "removed", "ranks"))
    if options["step"] is not None:
        step = factor * (cells.number_in(options["step"]) or 0.0)
        if step <= 0:
            raise DataError(f"Give {option('step')} a positive number, not {options['step']!r}.")
        is_exact = low == high
        ends = (
            np.where(is_exact, end + sign * step / 2, end) for end, sign in ((low, -1), (high, 1))
        )
        yield Rounded(low, step, counts) if is_exact.all() else IntervalCensored(*ends, counts)  # type: ignore[call-arg]
    elif ((low < high) & (high < np.inf)).any():
        yield IntervalCensored(low, high, counts)
    elif (low < high).any():
        yield RightCensored(low, low == high, counts)
    elif counts is not None:
        yield Complete(low, counts)

    if options["design"]:
        yield _by_name(options["design"], low, {k: v for k, v in columns.items() if k != "counts"})
        return
    if removed is not None and "group_size" in columns:
        yield FirstFailure(low, removed, int(_one_number("group size", columns["group_size"])))
    elif removed is not None and removed.any():
        yield Progressive(low, removed)
    if ranks is not None and "set_size" in columns:
        yield RankedSet(low, ranks, columns["set_size"])
    elif ranks is not None:
        yield RecordRankedSet(low, ranks, options["records"] or "upper")
    elif options["records"]:
        yield Records(low, options["records"])


def ends_of(found: SideCells, values: Sequence[np.ndarray], options: Options) -> np.ndarray:
    """Return the low and the high end of each of the side's rows, from each part's `values`."""
    parts = zip(found.parts, values, strict=True)
    return np.hstack([_intervals(part, own, found, options) for part, own in parts])


def _check_limits(side: str, found: SideCells, ends: np.ndarray, options: Options) -> None:
    """Refuse a limit of truncation that an option gives, if a unit was seen beyond it."""
    given = {key: each[side] for key, each in options["limits"].items() if side in each}
    if given.get("truncated_below", -np.inf) >= given.get("truncated_above", np.inf):
        raise DataError(f"Of {option(*LIMIT_KEYS)}, the first must be the smaller.")
    for key, number in given.items():
        limit = found.conversion.of(number)
        beyond = ends[1] < limit if key == "truncated_below" else ends[0] > limit
        if beyond.any():
            column, index = found.cell_at(int(beyond.argmax()))
            raise DataError(
                f"Check {option(key)}: no unit can be seen beyond {number:g}, but {beyond.sum()} "
                f"of the {len(beyond)} rows lie outside the limits of truncation, first that in "
                f"{column.where(index)}."
            )


def sample_of(
    side: str, found: SideCells, low: np.ndarray, high: np.ndarray, options: Options
) -> Sample | np.ndarray:
    """Return the side's sample, or just an array if it is complete, from the ends of its rows."""

    def numbers(role: str) -> np.ndarray:
        """Return the whole numbers of this role in all the parts, with 1 where a part has none."""
        return np.concatenate(
            [
                cells.whole_numbers(part.design[role], options["decimal"])
                if role in part.design
                else np.ones(len(part.values.cells))
                for part in found.parts
            ]
        )

    def limit(role: str, open_end: float) -> np.ndarray | float | None:
        """Return the limit of truncation: one for each row, one for all of them, or None."""
        ends = np.concatenate([_ends(part, role, open_end, options) for part in found.parts])
        if (ends == open_end).all():
            by_option = options["limits"][role].get(side)
            return None if by_option is None else float(found.conversion.of(by_option))
        if (ends == ends[0]).all():
            return float(ends[0])
        return ends

    _check_limits(side, found, np.array([low, high]), options)
    present = {role for part in found.parts for role in part.design}
    columns = {name: numbers(role) for role, name in _COLUMNS.items() if role in present}
    if "counts" in columns and (columns["counts"] == 1).all():
        del columns["counts"]
    designs = list(_designs(low, high, columns, float(found.conversion.factor), options))
    if len(designs) > 1:
        raise DataError(
            f"The columns {_names(found.parts)} give the {side} more than one design. Give one of "
            f"them to {option('ignore')}."
        )
    sample = designs[0] if designs else low
    limits = limit("truncated_below", -np.inf), limit("truncated_above", np.inf)
    return sample if all(each is None for each in limits) else Truncated(sample, *limits)
