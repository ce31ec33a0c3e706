"""Where a rising function is 0."""

import functools
import math
from collections.abc import Callable

import numpy as np

from glfr_jax._runtime.types import HostArray

_HALVINGS, _FURTHEST, _LONGEST_STEP = 56, 25.0, 1.5


def crossing(
    rising: Callable[[float], float], start: float, reach: float, tolerance: float = 1e-12
) -> float:
    """In few evaluations, by Brent's method. NaN if it is not within `reach` of the start."""
    from scipy.optimize import brentq

    rising = functools.cache(rising)
    near, sign, step = start, -np.sign(rising(start)), reach / 1024
    while step <= reach and sign:
        if sign * rising(far := start + sign * step) >= 0:
            return float(brentq(lambda z: np.clip(rising(z), -1e9, 1e9), near, far, xtol=tolerance))
        near, step = far, 4 * step
    return math.nan if sign else start


def crossings(
    rising: Callable[[HostArray], HostArray], centre: HostArray, width: HostArray | float
) -> HostArray:
    """For many cheap functions at once, by bisection in arcsinh((x - centre) / width). It works
    outwards, so it reaches a long tail, but never looks much further than it has to."""
    high = np.full(np.shape(centre), _FURTHEST)
    low, middle = -high, 0 * high
    for _ in range(_HALVINGS):
        is_beyond = rising(centre + width * np.sinh(middle)) > 0
        low, high = np.where(is_beyond, low, middle), np.where(is_beyond, middle, high)
        middle = np.clip((low + high) / 2, middle - _LONGEST_STEP, middle + _LONGEST_STEP)
    return centre + width * np.sinh(middle)
