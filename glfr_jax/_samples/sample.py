"""The class `Sample`, which the sample of every design derives from.

A sample is a pytree that only stores what it is given. Its values are checked when it is used,
where the message can name the variable and the family.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import ClassVar, NamedTuple, TypeAlias, TypeVar

import jax
import numpy as np
from numpy.typing import ArrayLike

from glfr_jax._distributions.law import Law
from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.types import ArrayLibrary, HostArray, Numbers
from glfr_jax._samples.arrays import are_time_spans, stored, time_limit
from glfr_jax._samples.rows import Rows


class Fault(NamedTuple):
    """`where` marks the entries of the sample's `field` that are wrong."""

    where: Numbers
    field: str
    cause: str


class Sample:
    """Observations under one sampling design. A leading axis on `values` makes a batch."""

    _arrays: ClassVar[tuple[str, ...]] = ("values",)
    _settings: ClassVar[tuple[str, ...]] = ()
    _has_idle_rows: ClassVar[bool] = False
    """This says whether a row may tell nothing, even without a count of 0."""
    _for_all: ClassVar[tuple[str, ...]] = ()
    """These are the arrays that may be one number for all the values."""
    _may_expand: ClassVar[bool] = True
    _of_time_spans = False
    _has_gaps = False
    """This says whether a file's rows were skipped for it, and not alike for the other side."""
    values: HostArray
    counts: HostArray | None = None
    """How many units each value stands for, if not one."""

    def __init_subclass__(cls) -> None:
        def flatten(sample: Sample) -> tuple[list[object], tuple[object, ...]]:
            settings = tuple(getattr(sample, name) for name in cls._settings)
            return [getattr(sample, name) for name in cls._arrays], settings

        def unflatten(settings: tuple[object, ...], arrays: list[object]) -> Sample:
            sample = object.__new__(cls)
            sample._set(**dict(zip(cls._settings + cls._arrays, (*settings, *arrays), strict=True)))
            return sample

        jax.tree_util.register_pytree_node(cls, flatten, unflatten)

    def _rows(self, xp: ArrayLibrary) -> Rows:
        raise NotImplementedError

    def _columns(self) -> Mapping[str, Numbers]:
        """Return the conditions of each row that its law reads."""
        return {}

    def _plan(self) -> object:
        """Return the `Plan` under which this sample would be collected again."""
        raise NotImplementedError

    def _check_sizes(self, variable: str) -> None:
        if 0 in np.shape(self.values):
            raise DataError(f"{variable} is empty. Give at least one value.")

    def _count_faults(self, xp: ArrayLibrary) -> Iterator[Fault]:
        """Yield counts, flags and ranks that the design forbids. It also runs under `jit`."""
        if (counts := self.counts) is not None:
            cause = "is not a count. Counts are whole numbers of units, from 0"
            yield Fault(is_not_whole(counts, 0, xp), "counts", cause)
            cause = "is 0, like all the others. Give at least one unit"
            yield Fault((counts == 0).all(-1, keepdims=True), "counts", cause)

    def _value_faults(self) -> Iterator[Fault]:
        """Yield the values that the design cannot have produced."""
        return iter(())

    @property
    def _inner(self) -> "Sample | None":
        return None

    @property
    def _design_names(self) -> tuple[str, ...]:
        """Return the names of its design, and of any inside it, as users know them."""
        inner = () if self._inner is None else self._inner._design_names
        return type(self).__name__, *inner

    def _for_features(self, names: Collection[str]) -> "Sample":
        """Return the sample without what only other features than these would read."""
        return self

    def _unread_notes(self, variable: str) -> list[str]:
        """Return a note on anything that it holds, and that the model does not read."""
        return []

    def _check_law(self, variable: str, law: Law) -> None:
        """Raise if the design does not suit the family."""

    def _support_faults(self, law: Law | None) -> Iterator[Fault]:
        values = self.values
        has_units = self.counts != 0
        yield Fault(np.isnan(values), "values", "is NaN (missing). Remove it, or fill in the value")
        yield Fault(np.isinf(values), "values", "is infinite. A unit that never failed is censored")
        if law is not None and law.has_atom:
            yield Fault((values < 0) & has_units, "values", outside_of(law))
        elif law is not None and law.positive:
            has_negatives = (values < 0).any(-1, keepdims=True)
            is_zero = self._not_positive() & has_units & (values == 0) & ~has_negatives
            remedy = f' If it is a real 0, such as a calm, use "zero_inflated({law.name})"'
            yield Fault(is_zero, "values", f"{outside_of(law)}.{remedy}")
            yield Fault(self._not_positive() & has_units, "values", outside_of(law))
        if law is not None and law.below_one:
            yield Fault((values >= 1) & has_units, "values", outside_of(law))

    def _reach(self) -> tuple[HostArray, HostArray]:
        """Return the least and the most that each row's units can be, or can have reached."""
        return self.values, self.values

    def _not_positive(self) -> HostArray:
        """Mark the values that a positive law rules out."""
        return self.values <= 0

    def _simplified(self) -> "Sample":
        """Return the same sample under the simplest design that describes it.

        Censoring that censors nothing must not cost the sample its exact methods.
        """
        return self

    def _unit_count(self) -> HostArray | int:
        """Return the number of units on test, or of records. A batch has one for each lane."""
        return self._units(np).sum(-1)

    def _units(self, xp: ArrayLibrary) -> HostArray:
        return xp.ones(len(self)) if self.counts is None else 1.0 * self.counts

    def _set(self, **fields: object) -> None:
        self.__dict__.update(fields)

    def _set_values(self, values: ArrayLike, **fields: object) -> None:
        self._set(values=stored(values), _of_time_spans=are_time_spans(values), **fields)

    def _set_time(self, time: object) -> None:
        if np.size(self.values) and are_time_spans(time) != self._of_time_spans:
            raise DataError("Give the values and the time both as time spans, or both as numbers.")
        self._set(time=time_limit("time", time), _of_time_spans=are_time_spans(time))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A sample cannot be changed. Make a new one.")

    def __len__(self) -> int:
        return int(np.shape(self.values)[-1])

    def __repr__(self) -> str:
        with np.printoptions(threshold=8, precision=6):
            fields = [f"{name}={array}" for name, array in arrays_of(self).items()]
        fields += [f"{name}={getattr(self, name)!r}" for name in self._settings]
        return f"{type(self).__name__}({', '.join(fields)})"


S = TypeVar("S", bound=Sample)
SampleLike: TypeAlias = Sample | ArrayLike
Samples: TypeAlias = SampleLike | Mapping[str, SampleLike] | None
"""One side's sample, or one for each of its variables. None if the side is known, or left out."""


def outside_of(law: Law) -> str:
    needs = "values between 0 and 1" if law.below_one else "positive values"
    return (
        f"is outside the support of {law.name}, which needs {needs}. "
        'Correct it, or use the family "normal"'
    )


def is_not_whole(values: Numbers, least: int, xp: ArrayLibrary) -> Numbers:
    return ~xp.isfinite(values) | (values < least) | (xp.floor(values) != values)


def falls(values: HostArray) -> HostArray:
    """Mark each value that is smaller than the one before it."""
    return np.diff(values, axis=-1, prepend=values[..., :1]) < 0


def unit_count(sample: Sample) -> HostArray | int:
    return sample._unit_count()


def expanded(sample: S) -> S:
    """Return the sample without counts, with one row for each unit."""
    if sample.counts is None:
        return sample
    rows = np.repeat(np.arange(len(sample)), sample.counts.astype(int))
    result: S = jax.tree.map(lambda array: array[rows], sample)
    result._set(counts=None)
    return result


def arrays_of(sample: Sample) -> dict[str, HostArray]:
    arrays = {name: getattr(sample, name) for name in sample._arrays}
    return {name: array for name, array in arrays.items() if not isinstance(array, Sample | None)}
