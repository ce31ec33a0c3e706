"""Round sizes up, so that samples of nearby sizes share their compiled code."""

import numpy as np
from numpy.typing import ArrayLike

from glfr_jax._runtime.types import HostArray


def padded_sizes(*sizes: int) -> tuple[int, ...]:
    """Round sample sizes up, so that nearby sizes, and similar variables, share a compilation."""

    def round_up(size: int) -> int:
        """Return the next of 16, 32, 64, 96, 128, 192, 256 and so on."""
        power = max(16, 1 << (size - 1).bit_length())
        return power * 3 // 4 if power > 64 and size <= power * 3 // 4 else power

    rounded = [round_up(size) for size in sizes]
    largest = round_up(max(sizes))
    # A sample takes the largest size if that is small, or at most twice its own.
    return tuple(largest if largest <= max(64, 2 * own) else own for own in rounded)


def pad(array: ArrayLike, size: int, fill: float | None = 0.0) -> HostArray:
    """Lengthen the last axis with `fill`, or with its first entry if that is None."""
    array = np.asarray(array, dtype=float)
    result = np.empty((*array.shape[:-1], size))
    result[..., : array.shape[-1]] = array
    result[..., array.shape[-1] :] = array[..., :1] if fill is None else fill
    return result
