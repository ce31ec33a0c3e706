"""Observed samples. Each says how its values add up to a log-likelihood.

A sample is a pytree that only stores what it is given. Its values are checked when it is used,
where the message can name the side and the family.
"""

import numbers
from decimal import Decimal
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from glfr_jax._core.errors import number, one_of, whole_number


def _stored(values: Any, *, flags: bool = False) -> Any:
    """A read-only float64 copy; or, if some entry is not a number, an array of objects."""
    if isinstance(values, jax.Array):
        return values
    if isinstance(values, list | tuple) and any(isinstance(v, jax.core.Tracer) for v in values):
        return jnp.stack(values)
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.array(values)
    except ValueError:
        array = np.array(list(values), dtype=object)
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


def is_number(entry: Any) -> bool:
    return isinstance(entry, numbers.Real | Decimal) and not isinstance(entry, bool)


class Sample:
    """Observations under one sampling design. A leading axis on `values` makes a batch."""

    _arrays: ClassVar[tuple[str, ...]] = ("values",)
    _settings: ClassVar[tuple[str, ...]] = ()
    values: Any

    def __init_subclass__(cls) -> None:
        def flatten(sample: Sample) -> tuple[list[Any], tuple[Any, ...]]:
            settings = tuple(getattr(sample, name) for name in cls._settings)
            return [getattr(sample, name) for name in cls._arrays], settings

        def unflatten(settings: tuple[Any, ...], arrays: Any) -> Sample:
            sample = object.__new__(cls)
            sample._set(**dict(zip(cls._settings + cls._arrays, (*settings, *arrays), strict=True)))
            return sample

        jax.tree_util.register_pytree_node(cls, flatten, unflatten)

    def _set(self, **fields: Any) -> None:
        self.__dict__.update(fields)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A sample cannot be changed. Make a new one.")

    def __len__(self) -> int:
        return int(np.shape(self.values)[-1])

    def __repr__(self) -> str:
        with np.printoptions(threshold=8, precision=6):
            fields = [f"{name}={getattr(self, name)}" for name in self._arrays]
        fields += [f"{name}={getattr(self, name)!r}" for name in self._settings]
        return f"{type(self).__name__}({', '.join(fields)})"

    def _weights(self, xp: Any) -> tuple[Any, dict[str, Any]]:
        """The points and the weights of `Terms`, in the array library `xp`."""
        raise NotImplementedError


class Complete(Sample):
    """Every unit was observed. A list, an array or a Series means the same."""

    def __init__(self, values: Any) -> None:
        self._set(values=_stored(values))

    def _weights(self, xp: Any) -> tuple[Any, dict[str, Any]]:
        return self.values, {"event": xp.ones(len(self))}


class Progressive(Sample):
    """Progressive type-II censoring: `removed[i]` survivors were withdrawn at the i-th failure.

    The log-likelihood leaves out the scheme's combinatorial constant.
    """

    _arrays: ClassVar[tuple[str, ...]] = ("values", "removed")
    removed: Any

    def __init__(self, values: Any, removed: Any) -> None:
        self._set(values=_stored(values), removed=_stored(removed))

    def _weights(self, xp: Any) -> tuple[Any, dict[str, Any]]:
        return self.values, {"event": xp.ones(len(self)), "survival": self.removed}


class RightCensored(Sample):
    """Where `observed` is false, the unit's value is only known to exceed the one given."""

    _arrays = ("values", "observed")
    observed: Any

    def __init__(self, values: Any, observed: Any) -> None:
        self._set(values=_stored(values), observed=_stored(observed, flags=True))

    def _weights(self, xp: Any) -> tuple[Any, dict[str, Any]]:
        return self.values, {"event": 1.0 * self.observed, "survival": 1.0 - self.observed}


class RecordRankedSet(Sample):
    """Independent records: `values[i]` is record number `ranks[i]` (by default i + 1) of its own
    sequence. `kind` is "upper" or "lower"."""

    _arrays = ("values", "ranks")
    _settings = ("kind",)
    ranks: Any
    kind: str

    def __init__(self, values: Any, ranks: Any = None, kind: str = "upper") -> None:
        values = _stored(values)
        ranks = np.arange(1, (np.shape(values) or (0,))[-1] + 1) if ranks is None else ranks
        self._set(
            values=values, ranks=_stored(ranks), kind=one_of("kind", kind, ("upper", "lower"))
        )

    def _weights(self, xp: Any) -> tuple[Any, dict[str, Any]]:
        return self.values, {"event": xp.ones(len(self)), self.kind: self.ranks - 1.0}


class Records(Sample):
    """The successive upper or lower records of one sequence."""

    _settings = ("kind",)
    kind: str

    def __init__(self, values: Any, kind: str = "upper") -> None:
        self._set(values=_stored(values), kind=one_of("kind", kind, ("upper", "lower")))

    def _weights(self, xp: Any) -> tuple[Any, dict[str, Any]]:
        beaten = (xp.arange(len(self)) == len(self) - 1) - 1.0
        tail = "survival" if self.kind == "upper" else "cdf"
        return self.values, {"event": xp.ones(len(self)), tail: beaten}


class TypeICensored(Sample):
    """The failures among `n` units in a test that stopped at `time`."""

    _settings: ClassVar[tuple[str, ...]] = ("n", "time")
    n: int
    time: float

    def __init__(self, values: Any, n: int, time: float) -> None:
        self._set(values=_stored(values), n=whole_number("n", n), time=number("time", time))

    def _end(self, xp: Any) -> Any:
        return xp.full((*np.shape(self.values)[:-1], 1), self.time)

    def _weights(self, xp: Any) -> tuple[Any, dict[str, Any]]:
        survivors = self.n - len(self)
        # With no survivor the end of the test tells nothing, and may lie far beyond the data.
        end = self._end(xp) if survivors else self.values[..., :1]
        at_end = 1.0 * (xp.arange(len(self) + 1) == len(self))
        points = xp.concatenate([self.values, end], axis=-1)
        return points, {"event": 1 - at_end, "survival": survivors * at_end}


class HybridCensored(TypeICensored):
    """The failures among `n` units in a test that stopped at failure number `failures` or at
    `time`, whichever came `stop="first"` (type-I hybrid) or `"last"` (type-II hybrid)."""

    _settings = ("n", "failures", "time", "stop")
    failures: int
    stop: str

    def __init__(
        self, values: Any, n: int, failures: int, time: float, stop: str = "first"
    ) -> None:
        super().__init__(values, n, time)
        failures = whole_number("failures", failures)
        self._set(failures=failures, stop=one_of("stop", stop, ("first", "last")))

    def _end(self, xp: Any) -> Any:
        if len(self) != self.failures:
            return super()._end(xp)
        last = xp.max(self.values, axis=-1, keepdims=True)
        return last if self.stop == "first" else xp.maximum(last, self.time)


class AdaptiveProgressive(Progressive):
    """Progressive censoring that follows the planned `removed` until `time`, and from then on
    keeps every unit until the last failure (Ng, Kundu and Chan)."""

    _settings = ("time",)
    time: float

    def __init__(self, values: Any, removed: Any, time: float) -> None:
        super().__init__(values, removed)
        self._set(time=number("time", time))

    def _weights(self, xp: Any) -> tuple[Any, dict[str, Any]]:
        last = xp.arange(len(self)) == len(self) - 1
        removed = adapted(self.removed, self.values < self.time, last)
        return self.values, {"event": xp.ones(len(self)), "survival": removed}


def adapted(planned: Any, in_time: Any, last: Any) -> Any:
    """The removals that take place: those planned while in time, and all the rest at the end."""
    made = planned * in_time
    return made + last * (planned - made).sum(-1, keepdims=True)


def as_sample(data: Any) -> Sample:
    return data if isinstance(data, Sample) else Complete(data)


def weights_of(sample: Sample, xp: Any) -> tuple[Any, dict[str, Any]]:
    return sample._weights(xp)


def arrays_of(sample: Sample) -> dict[str, Any]:
    return {name: getattr(sample, name) for name in sample._arrays}
