"""From whatever holds the user's numbers to arrays."""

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
    if (kind := getattr(getattr(values, "dtype", None), "kind", "O")) != "O":
        return kind == "m"
    if isinstance(values, list | tuple):
        return len(values) > 0 and all(map(are_time_spans, values))
    if hasattr(values, "dtype"):
        return are_time_spans(np.asarray(values).tolist())
    return isinstance(values, _SPANS)


def seconds(spans: object) -> np.ndarray:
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
    return number(what, float(seconds(value)) if isinstance(value, _SPANS) else value)


def stored(values: ArrayLike, *, flags: bool = False) -> np.ndarray | jax.Array:
    """A read-only float64 copy; or, if some entry is not a number, an array of objects."""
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
    if array.dtype.kind not in ("iufb" if flags else "iuf"):
        array = (
            np.array(values, dtype=object) if array.dtype.kind not in "mM" else array.astype(str)
        )
        if not all(
            is_number(entry) or (flags and isinstance(entry, bool | np.bool_))
            for entry in array.flat
        ):
            return array.astype(object)
    array = array.astype(float)
    array.setflags(write=False)
    return array
