"""A sample that wraps another, and says more of each of its rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from glfr_jax._distributions.law import Law
from glfr_jax._runtime.types import ArrayLibrary, HostArray
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.rows import Rows
from glfr_jax._samples.sample import Fault, Sample


class Annotated(Sample):
    """This wraps another sample, and holds something more about each of its rows."""

    _has_idle_rows = True
    _may_expand = False
    sample: Sample

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "sample":
            raise AttributeError(name)
        # A file can give such a sample unasked, where its user may expect an array.
        if isinstance(self.sample, Complete) and not hasattr(self.sample, name):
            return getattr(self.sample.values, name)
        return getattr(self.sample, name)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> HostArray:
        if not isinstance(self.sample, Complete) or self.counts is not None:
            raise TypeError("This sample is more than its values. Take its .values for those.")
        return np.array(self.values, dtype)

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    @property
    def counts(self) -> HostArray | None:  # type: ignore[override]
        return self.sample.counts

    @property
    def _inner(self) -> Sample:
        return self.sample

    @property
    def _design_names(self) -> tuple[str, ...]:
        return self.sample._design_names

    def _around(self, sample: Sample, **fields: object) -> Any:
        """Return the same annotation around another sample, with these fields replaced."""
        result = object.__new__(type(self))
        result._set(**vars(self) | {"sample": sample} | fields)
        return result

    def _rows(self, xp: ArrayLibrary) -> Rows:
        return self.sample._rows(xp)

    def _check_law(self, variable: str, law: Law) -> None:
        self.sample._check_law(variable, law)

    def _count_faults(self, xp: ArrayLibrary) -> Iterator[Fault]:
        return self.sample._count_faults(xp)

    def _support_faults(self, law: Law | None) -> Iterator[Fault]:
        return self.sample._support_faults(law)

    def _value_faults(self) -> Iterator[Fault]:
        return self.sample._value_faults()

    def _simplified(self) -> Sample:
        return self._around(self.sample._simplified())

    def _unit_count(self) -> HostArray | int:
        return self.sample._unit_count()


def has_gaps(sample: Sample) -> bool:
    return sample._has_gaps or (sample._inner is not None and has_gaps(sample._inner))


def bare(sample: Sample) -> Sample:
    """Return the sample that lies inside all the annotations."""
    return bare(sample.sample) if isinstance(sample, Annotated) else sample
