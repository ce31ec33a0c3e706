"""Points that fill a cube more evenly than random ones."""

import numpy as np

from glfr_jax._runtime.types import HostArray


def evenly_spread(first: HostArray, count: int) -> HostArray:
    """So many in the unit cube, from each `first` point on: Kronecker's sequence, with powers of
    the root of x**(d + 1) = x + 1 as its steps (Roberts)."""
    size, root = first.shape[-1], 2.0
    for _ in range(50):
        root = (1 + root) ** (1 / (size + 1))
    return (first[..., None, :] + np.arange(count)[:, None] / root ** np.arange(1, size + 1)) % 1
