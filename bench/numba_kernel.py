"""The library's search, derived by hand for one case: complete GLFR samples with shared a and b.

It has the same coordinates, grid, tolerances and polish, but no padding, and no lane waits for
another. It shows how fast the search can be.
"""

import math

import numba
import numpy as np

from glfr_jax._search.tuning import SCAN

FEWEST_STEPS, LONGEST_STEP, WALK_TOLERANCE = (
    SCAN.fewest_steps,
    SCAN.longest_step,
    SCAN.walk_tolerance,
)

compiled = numba.njit(fastmath={"contract", "reassoc", "arcp"}, error_model="numpy", cache=True)


@compiled
def _side(x, a, b):
    """The log-likelihood at the best alpha, with its derivatives by a and b."""
    value = da = db = daa = dab = dbb = 0.0
    t = ta = tb = taa = tab = tbb = 0.0
    for v in x:
        q = v * v / 2
        h, hazard = a * v + b * q, a + b * v
        odds, r = 1 / math.expm1(h), 1 / hazard
        bend = odds * (1 + odds)
        value, da, db = value + math.log(hazard) - h, da + r - v, db + r * v - q
        daa, dab, dbb = daa - r * r, dab - r * r * v, dbb - r * r * v * v
        t, ta, tb = t + math.log1p(odds), ta - odds * v, tb - odds * q
        taa, tab, tbb = taa + bend * v * v, tab + bend * v * q, tbb + bend * q * q
    n = len(x)
    first, second = 1 - n / t, n / (t * t)
    return (
        value + n * (math.log(n / t) - 1) + t,
        da + first * ta,
        db + first * tb,
        daa + first * taa + second * ta * ta,
        dab + first * tab + second * ta * tb,
        dbb + first * tbb + second * tb * tb,
    )


@compiled
def _taylor(x, y, frame, u, t):
    """The same, by the log rate u and the position t between the edges."""
    typical, low, length = frame
    grow, fall = math.exp(length * t), math.exp(length * (t - 1))
    linear, square = 2 * low / typical * (grow - 1), 1 - fall
    linear1, square1 = 2 * low / typical * length * grow, -length * fall
    total = linear + square
    w1 = (linear1 * square - linear * square1) / total**2
    w2 = w1 * (length - 2 * (linear1 + square1) / total)
    for_a, for_b = math.exp(u) / typical, 2 * math.exp(u) / typical**2
    a, b, a1, b1 = for_a * linear / total, for_b * square / total, for_a * w1, -for_b * w1
    p, q = _side(x, a, b), _side(y, a, b)
    da, db, daa, dab, dbb = p[1] + q[1], p[2] + q[2], p[3] + q[3], p[4] + q[4], p[5] + q[5]
    du, dt = a * da + b * db, a1 * da + b1 * db
    duu = du + a * a * daa + 2 * a * b * dab + b * b * dbb
    dut = dt + a * a1 * daa + (a * b1 + b * a1) * dab + b * b1 * dbb
    dtt = w2 * (for_a * da - for_b * db) + a1 * a1 * daa + 2 * a1 * b1 * dab + b1 * b1 * dbb
    return p[0] + q[0], du, dt, duu, dut, dtt


@compiled
def _ascend(x, y, frame, u, t, held, tolerance):
    """Returns the point, the value there, and how u and the value change with t."""
    base_u, base_t, base_value = u, t, -np.inf
    value = drift = slope = gain = 0.0
    for _ in range(100):
        value, du, dt, duu, dut, dtt = _taylor(x, y, frame, u, t)
        if not value >= base_value - 1e-11:
            u, t = base_u + (u - base_u) / 4, base_t + (t - base_t) / 4
            continue
        inner, drift = du / abs(duu), dut / abs(duu)
        slope = dt + drift * du
        stays = held or (t <= 0 and slope < 0) or (t >= 1 and slope > 0)
        along = 0.0 if stays else slope / abs(dtt + drift * dut)
        gain = (inner * du + along * slope) / 2
        new_t = min(max(t + along, t - 1.5 / frame[2], 0.0), t + 1.5 / frame[2], 1.0)
        base_u, base_t, base_value = u, t, value
        u, t = u + min(max(inner + drift * (new_t - t), -1.5), 1.5), new_t
        if 2 * gain < tolerance:
            break
    return u, t, value + gain, drift, slope


@compiled
def _search(x, y):
    low = min(x.min(), y.min()) / 2
    frame = (x.mean() + y.mean()) / 2, low, math.log(2 * max(x.max(), y.max()) / low)
    steps = max(FEWEST_STEPS, math.ceil(frame[2] / LONGEST_STEP))
    peaks, found = np.empty((steps + 2, 3)), 0
    guess, u0, v0, d0, s0 = -0.5, 0.0, 0.0, 0.0, 0.0
    for i in range(steps + 1):
        u, t, v, d, s = _ascend(x, y, frame, guess, i / steps, True, WALK_TOLERANCE)
        d, s = d / steps, s / steps
        if (i == 0 and s <= 0) or (i == steps and s >= 0):
            peaks[found], found = (v, u, t), found + 1
        square, cube = 3 * (v - v0) - 2 * s0 - s, s0 + s - 2 * (v - v0)
        if i and square**2 >= 3 * cube * s0:
            root = math.sqrt(square**2 - 3 * cube * s0)
            at = s0 / (root - square) if square < 0 else -(square + root) / (3 * cube)
            if 0 < at <= 1:
                height = v0 + at * (s0 + at * (square + at * cube))
                between = u0 + at * (u - u0) + at * (1 - at) * (d0 - d) / 2
                peaks[found], found = (height, between, (i - 1 + at) / steps), found + 1
        guess = u + d + ((d - d0) / 2 if i else 0.0)
        u0, v0, d0, s0 = u, v, d, s
    best = -np.inf
    for row in np.argsort(-peaks[:found, 0]):
        if peaks[row, 0] + 0.05 + 5e-4 * (len(x) + len(y)) > best:
            best = max(best, _ascend(x, y, frame, peaks[row, 1], peaks[row, 2], False, 7e-11)[2])
    return best


@numba.njit(parallel=True, cache=True)
def highest_log_likelihoods(strength, stress):
    result = np.empty(len(strength))
    for lane in numba.prange(len(strength)):
        result[lane] = _search(strength[lane], stress[lane])
    return result
