"""The highest GLFR log-likelihood by brute force, for complete samples with shared a and b.

It shares no code and no idea with the library's search: a fine grid over log(a/b), golden
sections for everything else, and no derivatives.
"""

import math

import numba
import numpy as np

GOLDEN = (math.sqrt(5) - 1) / 2


@numba.njit(cache=True)
def _side(x, a, b):
    """With alpha at its maximum, n / depth."""
    total = depth = 0.0
    for value in x:
        h = value * (a + b * value / 2)
        total += math.log(a + b * value) - h
        depth -= math.log(-math.expm1(-h)) if h < 0.7 else math.log1p(-math.exp(-h))
    if not 0 < depth < math.inf:
        return -math.inf
    return total + len(x) * (math.log(len(x) / depth) - 1) + depth


@numba.njit(cache=True)
def _at(x, y, log_ratio, log_rate):
    a = math.exp(log_rate) / (1 + math.exp(-log_ratio))
    b = math.exp(log_rate) / (1 + math.exp(log_ratio))
    return _side(x, a, b) + _side(y, a, b)


@numba.njit(cache=True)
def _over_rate(x, y, log_ratio, guess, reach, steps):
    low, high = guess - reach, guess + reach
    point = low + GOLDEN * (high - low)
    value = _at(x, y, log_ratio, point)
    for _ in range(steps):
        other = low + GOLDEN * (point - low)
        other_value = _at(x, y, log_ratio, other)
        if other_value > value:
            high, point, value = point, other, other_value
        else:
            low, high = high, other
    return value, point


@numba.njit(cache=True)
def _highest(x, y):
    grid = np.arange(math.log(min(x.min(), y.min())) - 9, math.log(max(x.max(), y.max())) + 9, 0.2)
    values, rates = np.empty(len(grid)), np.empty(len(grid))
    best, rate = _over_rate(x, y, -math.inf, 0.0, 8.0, 45)
    for i, log_ratio in enumerate(grid):
        values[i], rate = _over_rate(x, y, log_ratio, rate, 0.3, 22)
        rates[i] = rate
    best = max(best, _over_rate(x, y, math.inf, rate, 0.3, 36)[0])
    for i in range(1, len(grid) - 1):
        if values[i - 1] <= values[i] >= values[i + 1] and values[i] > values.max() - 0.05:
            low, high = grid[i - 1], grid[i + 1]
            for _ in range(16):
                left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
                one = _over_rate(x, y, left, rates[i], 0.3, 30)[0]
                other = _over_rate(x, y, right, rates[i], 0.3, 30)[0]
                low, high = (low, right) if one > other else (left, high)
                best = max(best, one, other)
    return best


@numba.njit(parallel=True, cache=True)
def dense_maxima(strength, stress):
    result = np.empty(len(strength))
    for lane in numba.prange(len(strength)):
        unit = (strength[lane].mean() + stress[lane].mean()) / 2
        count = strength.shape[1] + stress.shape[1]
        result[lane] = _highest(strength[lane] / unit, stress[lane] / unit) - count * math.log(unit)
    return result
