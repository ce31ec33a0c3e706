"""What can be wrong with a sample, and how to say so."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from glfr_jax._core.errors import DataError
from glfr_jax._families.law import Law
from glfr_jax._samples.arrays import is_number
from glfr_jax._samples.samples import (
    HybridCensored,
    Progressive,
    RecordRankedSet,
    Records,
    RightCensored,
    Sample,
    TypeICensored,
    arrays_of,
)


class Fault(NamedTuple):
    where: Any
    field: str
    cause: str


def _position(index: tuple[int, ...]) -> str:
    lane = f" of lane {index[0]}" if len(index) > 1 else ""
    return f"position {index[-1]}{lane} (counting from 0)"


def check_layout(side: str, sample: Sample, axes: int | None) -> None:
    """Types and shapes, which can be checked under `jit` too. `axes` is 2 for a batch."""
    shape = np.shape(sample.values)
    if not shape:
        raise DataError(f"{side} must be a sequence of numbers, not {sample.values.item()!r}.")
    for field, array in arrays_of(sample).items():
        if array.dtype == object:
            index = next(
                i
                for i in np.ndindex(array.shape)
                if not is_number(array[i])
                and not (field == "observed" and isinstance(array[i], bool | np.bool_))
            )
            raise DataError(
                f"{side}: {array[index]!r} in {field} at {_position(index or (0,))} is not a "
                "number. Convert or remove it; the rows of a batch must have equal lengths."
            )
        if array.shape not in (shape, shape[-1:]):
            raise DataError(
                f"{side}: {field} has the shape {array.shape}, but values has {shape}. Its length "
                "must match: give one entry for each value."
            )
    if axes == 1 and len(shape) != 1:
        raise DataError(
            f"{side} must be one-dimensional, but has the shape {shape}. Use fit_batch for many "
            "samples, or from_systems for k strengths a system."
        )
    if axes == 2 and len(shape) != 2:
        raise DataError(f"{side} must have the shape (lanes, values) in a batch, not {shape}.")
    if isinstance(sample, TypeICensored):
        _check_counts(side, sample)
    elif 0 in shape:
        raise DataError(f"{side} is empty. Give at least one value.")


def _check_counts(side: str, sample: TypeICensored) -> None:
    least, most = 0, sample.n
    if isinstance(sample, HybridCensored):
        if sample.failures > sample.n:
            raise DataError(f"{side}: failures = {sample.failures} exceeds n = {sample.n}.")
        least, most = (0, sample.failures) if sample.stop == "first" else (sample.failures, most)
    if not least <= len(sample) <= most:
        raise DataError(
            f"{side} has {len(sample)} failures, but its design allows {least} to {most}. "
            "Give only the observed failures, and check n."
        )


def _falls(values: Any) -> Any:
    return np.diff(values, axis=-1, prepend=values[..., :1]) < 0


def design_faults(sample: Sample, xp: Any) -> Iterator[Fault]:
    """Counts that no design allows. Works on traced arrays."""
    if isinstance(sample, Progressive):
        removed = sample.removed
        yield Fault(removed < 0, "removed", "is negative. Removals are counts of units")
        fractional = ~xp.isfinite(removed) | (xp.floor(removed) != removed)
        yield Fault(fractional, "removed", "is not a whole number. Removals are counts of units")
    if (counts := sample.counts) is not None:
        wrong = ~xp.isfinite(counts) | (counts < 0) | (xp.floor(counts) != counts)
        yield Fault(wrong, "counts", "is not a count. Counts are whole numbers of units, from 0")
        nothing = (counts == 0).all(-1, keepdims=True)
        yield Fault(nothing, "counts", "is 0, like all the others. Give at least one unit")
    if isinstance(sample, RecordRankedSet):
        ranks = sample.ranks
        wrong = ~xp.isfinite(ranks) | (ranks < 1) | (xp.floor(ranks) != ranks)
        yield Fault(wrong, "ranks", "is not a rank. Ranks are whole numbers from 1")
    if isinstance(sample, RightCensored):
        wrong = (sample.observed != 0) & (sample.observed != 1)
        yield Fault(wrong, "observed", "is not a flag. Use 1 for a failure and 0 for censored")


def not_positive(sample: Sample) -> Any:
    """The values that a positive law rules out. Being censored at 0 is only no news."""
    at_zero = sample.values == 0
    if isinstance(sample, RightCensored):
        at_zero &= sample.observed != 0
    wrong = (sample.values < 0) | at_zero
    return wrong if sample.counts is None else wrong & (sample.counts != 0)


def faults(sample: Sample, law: Law | None) -> Iterator[Fault]:
    values = sample.values
    yield Fault(np.isnan(values), "values", "is NaN (missing). Remove it, or fill in the value")
    yield Fault(np.isinf(values), "values", "is infinite. A unit that never failed is censored")
    if law is not None and law.positive:
        cause = (
            f"is outside the support of {law.name}, which needs positive values. "
            'Correct it, or use the family "normal"'
        )
        yield Fault(not_positive(sample), "values", cause)
    yield from design_faults(sample, np)
    if isinstance(sample, Progressive):
        cause = "is out of order. List the failures in increasing order, with their removals"
        yield Fault(_falls(values), "values", cause)
    if isinstance(sample, Records):
        upper = sample.kind == "upper"
        order = "increasing" if upper else "decreasing"
        cause = f"is out of order. Give {sample.kind} records in {order} order, or change kind"
        yield Fault(_falls(values if upper else -values), "values", cause)
    if isinstance(sample, TypeICensored):
        overtime = isinstance(sample, HybridCensored) and sample.stop == "last"
        if not (overtime and len(sample) == getattr(sample, "failures", 0)):
            cause = f"lies after the end of the test at {sample.time:g}. Give only the failures"
            yield Fault(values > sample.time, "values", cause)


def faulty_lanes(side: str, sample: Sample, law: Law | None) -> Any:
    """Which lanes of a batch hold a bad value. A fault that is not one lane's own raises."""
    faulty = np.zeros(sample.values.shape[:-1], dtype=bool)
    for where, field, cause in faults(sample, law):
        if where.ndim == 1 and where.any():
            index = int(where.argmax())
            value = getattr(sample, field)[index]
            error = DataError(f"{side}: {value:g} in {field} at {_position((index,))} {cause}.")
            error.side, error.position = side, index
            raise error
        faulty |= where.any(-1)
    return faulty
