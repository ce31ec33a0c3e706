"""This module gives points that fill a cube more evenly than random ones."""

import numpy as np

from glfr_jax._runtime.types import HostArray


def evenly_spread(first: HostArray, count: int) -> HostArray:
    """Return `count` points of the unit cube, starting from each `first` point.

    They form Kronecker's sequence. In d dimensions, its steps are the inverse powers of the root of
    x**(d + 1) = x + 1 (Roberts).
    """
    dimension = first.shape[-1]
    # This fixed-point iteration at least halves the error each time, so 50 turns suffice.
    root = 2.0
    for _ in range(50):
        root = (1 + root) ** (1 / (dimension + 1))
    offsets = np.arange(count)[:, None] / root ** np.arange(1, dimension + 1)
    return (first[..., None, :] + offsets) % 1
