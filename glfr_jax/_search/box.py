"""A box says where a search may go."""

from collections.abc import Sequence
from dataclasses import field

import numpy as np
from numpy.typing import ArrayLike

from glfr_jax._parameters.axes import Range
from glfr_jax._runtime.types import STATIC, HostArray, Numbers, Scalar, library_of, pytree


@pytree
class Box:
    """A box holds the `Range` of every coordinate. Any lane axis comes last."""

    lower: Numbers
    upper: Numbers
    stride: Numbers
    singular_below: Numbers
    closed: tuple[bool, ...] = field(metadata=STATIC)
    settled_first: tuple[bool, ...] = field(metadata=STATIC)

    @classmethod
    def of(cls, ranges: Sequence[Range], like: Numbers) -> "Box":
        """Return the box of these ranges, with the lanes and the type of `like`."""
        xp = library_of(like)

        def stacked(values: Sequence[Scalar]) -> Numbers:
            return xp.stack([xp.full_like(like, value) for value in values])

        return cls(
            lower=stacked([each.lower for each in ranges]),
            upper=stacked([each.upper for each in ranges]),
            stride=stacked([each.stride for each in ranges]),
            singular_below=stacked([each.singular_below for each in ranges]),
            closed=tuple(each.closed for each in ranges),
            settled_first=tuple(each.settled_first for each in ranges),
        )

    def flags(self, flags: ArrayLike) -> HostArray:
        """Return one flag for each coordinate, in a shape that broadcasts over the lanes."""
        return np.array(flags, bool).reshape(-1, *[1] * (self.lower.ndim - 1))

    def only(self, coordinate: int) -> HostArray:
        """Return flags that are true for this coordinate alone."""
        return self.flags(np.arange(len(self.closed)) == coordinate)

    def for_each(self, values: Sequence[float]) -> Numbers:
        """Return one value for each coordinate, repeated over the lanes."""
        xp = library_of(self.lower)
        return xp.stack([xp.full_like(self.lower[0], value) for value in values])

    def at_limit(self, z: Numbers) -> Numbers:
        """Say whether each coordinate is at an end of its range that stands for infinity."""
        is_at_an_end = (z >= self.upper) | ((z <= self.lower) & ~self.flags(self.closed))
        return is_at_an_end & (self.upper > 1)

    def clip(self, z: Numbers) -> Numbers:
        xp = library_of(z, self.lower)
        return xp.minimum(xp.maximum(z, self.lower), self.upper)
