"""Convert whatever holds the user's numbers to arrays."""

import datetime
import numbers
from decimal import Decimal

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from glfr_jax._runtime.errors import DataError, number

_SPANS = datetime.timedelta | np.timedelta64


def is_number(entry: object) -> bool:
    return isinstance(entry, numbers.Real | Decimal) and not isinstance(entry, bool | _SPANS)


def are_time_spans(values: object) -> bool:
    """Say whether this is a time span, or a container of nothing else."""
    kind = getattr(getattr(values, "dtype", None), "kind", "O")
    if kind != "O":
        return kind == "m"
    if isinstance(values, list | tuple):
        return len(values) > 0 and all(map(are_time_spans, values))
    if hasattr(values, "dtype"):
        return are_time_spans(np.asarray(values).tolist())
    return isinstance(values, _SPANS)


def seconds(spans: object) -> np.ndarray:
    """Return time spans as numbers of seconds."""
    array = np.asarray(spans)
    if array.dtype == object:
        return np.vectorize(_in_seconds, otypes=[float])(array)
    if np.datetime_data(array.dtype)[0] in ("Y", "M", "generic"):
        raise DataError("Months and years have no fixed length. Give days, or plain numbers.")
    return array / np.timedelta64(1, "s")


def _in_seconds(span: datetime.timedelta | np.timedelta64) -> float:
    if isinstance(span, datetime.timedelta):
        return span / datetime.timedelta(seconds=1)
    return float(seconds(span))


def time_limit(what: str, value: object) -> float:
    """Return a number as a finite float, and a time span in seconds."""
    return number(what, float(seconds(value)) if isinstance(value, _SPANS) else value)


def stored(values: ArrayLike, *, flags: bool = False) -> np.ndarray | jax.Array:
    """Return a read-only float64 copy, or an array of objects if some entry is not a number.

    JAX arrays stay as they are. With `flags`, True and False count as numbers.
    """
    if isinstance(values, jax.Array):
        return values
    if isinstance(values, list | tuple) and any(isinstance(v, jax.core.Tracer) for v in values):
        return jnp.stack(values)
    if isinstance(values, np.ma.MaskedArray):
        known = stored(values.data, flags=flags)
        values = np.where(np.ma.getmaskarray(values), np.nan, known)
    try:
        array = seconds(values) if are_time_spans(values) else np.array(values)
    except DataError:
        raise
    except ValueError:
        array = np.array(values, dtype=object)
    numeric_kinds = "iufb" if flags else "iuf"
    if array.dtype.kind not in numeric_kinds:
        is_time = array.dtype.kind in "mM"
        array = array.astype(str) if is_time else np.array(values, dtype=object)
        all_are_numbers = all(
            is_number(entry) or (flags and isinstance(entry, bool | np.bool_))
            for entry in array.flat
        )
        if not all_are_numbers:
            return array.astype(object)
    array = array.astype(float)
    array.setflags(write=False)
    return array
