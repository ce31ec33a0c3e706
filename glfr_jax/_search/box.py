"""Where a search may go."""

from collections.abc import Sequence
from dataclasses import field

import numpy as np
from numpy.typing import ArrayLike

from glfr_jax._parameters.axes import Range
from glfr_jax._runtime.types import STATIC, HostArray, Numbers, library_of, pytree


@pytree
class Box:
    """The `Range` of every coordinate. Any lane axis comes last."""

    lower: Numbers
    upper: Numbers
    stride: Numbers
    singular_below: Numbers
    closed: tuple[bool, ...] = field(metadata=STATIC)
    settled_first: tuple[bool, ...] = field(metadata=STATIC)

    @classmethod
    def of(cls, ranges: Sequence[Range], like: Numbers) -> "Box":
        xp = library_of(like)
        ends = ((each.lower, each.upper, each.stride, each.singular_below) for each in ranges)
        lower, upper, stride, singular_below = (
            xp.stack([xp.full_like(like, value) for value in row])
            for row in zip(*ends, strict=True)
        )
        closed, first = zip(*((each.closed, each.settled_first) for each in ranges), strict=True)
        return cls(lower, upper, stride, singular_below, closed, first)

    def flags(self, flags: ArrayLike) -> HostArray:
        """One for each coordinate, in a shape that suits the lanes."""
        return np.array(flags, bool).reshape(-1, *[1] * (self.lower.ndim - 1))

    def only(self, coordinate: int) -> HostArray:
        return self.flags(np.arange(len(self.closed)) == coordinate)

    def for_each(self, values: Sequence[float]) -> Numbers:
        xp = library_of(self.lower)
        return xp.stack([xp.full_like(self.lower[0], value) for value in values])

    def at_limit(self, z: Numbers) -> Numbers:
        """Whether each coordinate is at an end of its range that stands for infinity."""
        is_at_an_end = (z >= self.upper) | ((z <= self.lower) & ~self.flags(self.closed))
        return is_at_an_end & (self.upper > 1)

    def clip(self, z: Numbers) -> Numbers:
        xp = library_of(z, self.lower)
        return xp.minimum(xp.maximum(z, self.lower), self.upper)
