"""What can be wrong with a sample, and how to say so."""

from collections.abc import Iterator

import numpy as np

from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.types import Lanes
from glfr_jax._samples.arrays import is_number
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.sample import Fault, Sample, arrays_of


def _position(index: tuple[int, ...]) -> str:
    lane = f" of lane {index[0]}" if len(index) > 1 else ""
    return f"position {index[-1]}{lane} (counting from 0)"


def check_layout(side: str, sample: Sample, axes: int | None) -> None:
    """Refuse wrong types and shapes. This works under `jit` too. `axes` is 2 for a batch."""
    if sample._inner is not None:
        check_layout(side, sample._inner, axes)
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
        if array.shape not in (shape, shape[-1:]) and (array.shape or field not in sample._for_all):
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
    sample._check_sizes(side)


def faults(sample: Sample, likelihood: Likelihood | None) -> Iterator[Fault]:
    """Yield all that can be wrong with the values. Without a likelihood, any support will do."""
    yield from sample._support_faults(likelihood.law if likelihood else None)
    yield from sample._count_faults(np)
    yield from sample._value_faults()
    if likelihood:
        yield from likelihood.faults(sample, np)


def faulty_lanes(side: str, sample: Sample, likelihood: Likelihood | None) -> Lanes:
    """Return which lanes of a batch hold a bad value. Raise if a fault is not one lane's own."""
    faulty = np.zeros(sample.values.shape[:-1], dtype=bool)
    for where, field, cause in faults(sample, likelihood):
        if where.ndim == 1 and where.any():
            index = int(where.argmax())
            value = np.ravel(getattr(sample, field)).take(index, mode="clip")
            error = DataError(f"{side}: {value:g} in {field} at {_position((index,))} {cause}.")
            error.side, error.position = side, index
            raise error
        if where.any():  # much quicker than the next line
            faulty |= where.any(-1)
    return faulty
