"""Observed samples. Each says how its values add up to a log-likelihood.

A sample is a pytree that only stores what it is given. Its values are checked when it is used,
where the message can name the side and the family.
"""

import sys
from typing import Any, ClassVar

import jax
import numpy as np

from glfr_jax._core.errors import DataError, one_of, whole_number
from glfr_jax._samples.arrays import are_time_spans, stored, time_limit


class Sample:
    """Observations under one sampling design. A leading axis on `values` makes a batch."""

    _arrays: ClassVar[tuple[str, ...]] = ("values",)
    _settings: ClassVar[tuple[str, ...]] = ()
    _of_time_spans = False
    values: Any
    counts: Any = None
    """How many units each value stands for, if not one."""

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

    def _set_values(self, values: Any, **fields: Any) -> None:
        self._set(values=stored(values), _of_time_spans=are_time_spans(values), **fields)

    def _set_time(self, time: Any) -> None:
        if np.size(self.values) and are_time_spans(time) != self._of_time_spans:
            raise DataError("Give the values and the time both as time spans, or both as numbers.")
        self._set(time=time_limit("time", time), _of_time_spans=are_time_spans(time))

    def _units(self, xp: Any) -> Any:
        return xp.ones(len(self)) if self.counts is None else 1.0 * self.counts

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A sample cannot be changed. Make a new one.")

    def __len__(self) -> int:
        return int(np.shape(self.values)[-1])

    def __repr__(self) -> str:
        with np.printoptions(threshold=8, precision=6):
            fields = [f"{name}={array}" for name, array in arrays_of(self).items()]
        fields += [f"{name}={getattr(self, name)!r}" for name in self._settings]
        return f"{type(self).__name__}({', '.join(fields)})"

    def _weights(self, xp: Any) -> tuple[Any, dict[str, Any]]:
        """The points and the weights of `Terms`, in the array library `xp`."""
        raise NotImplementedError


class Complete(Sample):
    """Every unit was observed. A list, an array or a Series means the same.

    `counts[i]` units had `values[i]`. In every sample, time spans are taken in seconds.
    """

    _arrays = ("values", "counts")

    def __init__(self, values: Any, counts: Any = None) -> None:
        self._set_values(values, counts=None if counts is None else stored(counts))

    def _weights(self, xp: Any) -> tuple[Any, dict[str, Any]]:
        return self.values, {"event": self._units(xp)}


class Progressive(Sample):
    """Progressive type-II censoring: `removed[i]` survivors were withdrawn at the i-th failure.

    The log-likelihood leaves out the scheme's combinatorial constant.
    """

    _arrays: ClassVar[tuple[str, ...]] = ("values", "removed")
    removed: Any

    def __init__(self, values: Any, removed: Any) -> None:
        self._set_values(values, removed=stored(removed))

    def _weights(self, xp: Any) -> tuple[Any, dict[str, Any]]:
        return self.values, {"event": xp.ones(len(self)), "survival": self.removed}


class RightCensored(Sample):
    """Where `observed` is false, the unit's value is only known to exceed the one given.

    Row i stands for `counts[i]` units.
    """

    _arrays = ("values", "observed", "counts")
    observed: Any

    def __init__(self, values: Any, observed: Any, counts: Any = None) -> None:
        counts = None if counts is None else stored(counts)
        self._set_values(values, observed=stored(observed, flags=True), counts=counts)

    def _weights(self, xp: Any) -> tuple[Any, dict[str, Any]]:
        failures = self._units(xp) * self.observed
        return self.values, {"event": failures, "survival": self._units(xp) - failures}


class RecordRankedSet(Sample):
    """Independent records: `values[i]` is record number `ranks[i]` (by default i + 1) of its own
    sequence. `kind` is "upper" or "lower"."""

    _arrays = ("values", "ranks")
    _settings = ("kind",)
    ranks: Any
    kind: str

    def __init__(self, values: Any, ranks: Any = None, kind: str = "upper") -> None:
        self._set_values(values, kind=one_of("kind", kind, ("upper", "lower")))
        size = (np.shape(self.values) or (0,))[-1]
        self._set(ranks=stored(np.arange(1, size + 1) if ranks is None else ranks))

    def _weights(self, xp: Any) -> tuple[Any, dict[str, Any]]:
        return self.values, {"event": xp.ones(len(self)), self.kind: self.ranks - 1.0}


class Records(Sample):
    """The successive upper or lower records of one sequence."""

    _settings = ("kind",)
    kind: str

    def __init__(self, values: Any, kind: str = "upper") -> None:
        self._set_values(values, kind=one_of("kind", kind, ("upper", "lower")))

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
        self._set_values(values, n=whole_number("n", n))
        self._set_time(time)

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
        self._set_time(time)

    def _weights(self, xp: Any) -> tuple[Any, dict[str, Any]]:
        last = xp.arange(len(self)) == len(self) - 1
        removed = adapted(self.removed, self.values < self.time, last)
        return self.values, {"event": xp.ones(len(self)), "survival": removed}


def adapted(planned: Any, in_time: Any, last: Any) -> Any:
    """The removals that take place: those planned while in time, and all the rest at the end."""
    made = planned * in_time
    return made + last * (planned - made).sum(-1, keepdims=True)


def _from_scipy(data: Any) -> Sample:
    """`scipy.stats.CensoredData` has no public way to its values."""
    if len(data._left) or len(data._interval):
        raise DataError(
            "These CensoredData hold left- or interval-censored values, but only right "
            "censoring can be fitted."
        )
    values = np.concatenate([data._uncensored, data._right])
    return RightCensored(values, np.arange(len(values)) < len(data._uncensored))


def as_sample(data: Any) -> Sample:
    if isinstance(data, getattr(sys.modules.get("scipy.stats"), "CensoredData", ())):
        return _from_scipy(data)
    return data if isinstance(data, Sample) else Complete(data)


def check_same_unit(*data: Any) -> None:
    if len({as_sample(each)._of_time_spans for each in data}) > 1:
        raise DataError(
            "One side holds time spans, and the other plain numbers of an unknown unit. "
            "Give both as time spans, or both as numbers."
        )


def unit_count(sample: Sample) -> Any:
    """The units on test, or the records; in a batch, for each lane."""
    if isinstance(sample, TypeICensored):
        return sample.n
    return sample._units(np).sum(-1) + np.sum(getattr(sample, "removed", [0]), axis=-1)


def expanded(sample: Sample) -> Sample:
    """One row a unit."""
    if sample.counts is None:
        return sample
    rows = np.repeat(np.arange(len(sample)), sample.counts.astype(int))
    arrays = arrays_of(sample)
    return type(sample)(*(array[rows] for name, array in arrays.items() if name != "counts"))


def weights_of(sample: Sample, xp: Any) -> tuple[Any, dict[str, Any]]:
    return sample._weights(xp)


def arrays_of(sample: Sample) -> dict[str, Any]:
    arrays = {name: getattr(sample, name) for name in sample._arrays}
    return {name: array for name, array in arrays.items() if array is not None}
