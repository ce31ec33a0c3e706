"""The highest log-likelihood of one sample under any of the benchmark's families, by brute force.

It shares no code with the library: the formulas are written again, and Nelder and Mead's method
runs from the best of many random points and from others.
"""

import math

import numba
import numpy as np
from numba import njit

NAMES = """exponential rayleigh weibull log_logistic lognormal normal generalized_exponential
generalized_rayleigh linear_failure_rate glfr exponentiated_weibull gamma gumbel
smallest_extreme_value logistic inverse_weibull inverse_gaussian birnbaum_saunders gompertz chen
lomax burr_xii modified_weibull lindley shanker modified_lindley burr_hatke pareto
generalized_pareto generalized_extreme_value kumaraswamy topp_leone
uniform_truncated_negative_binomial shifted(weibull) exponentiated(lomax) marshall_olkin(weibull)
alpha_power(exponential) power(lindley) dagum makeham kumaraswamy_weibull
exponentiated_burr""".split()  # noqa: SIM905
LIMIT = 25.0
compiled = njit(cache=True, error_model="numpy")


@compiled
def _rest(log_p):
    return math.log(-math.expm1(log_p)) if log_p > -0.7 else math.log1p(-math.exp(log_p))


@compiled
def _softplus(z):
    return max(z, 0) + math.log1p(math.exp(-abs(z)))


@compiled
def _normal_tail(z):
    return math.erfc(z / math.sqrt(2)) / 2


@compiled
def _gamma_tail(a, x):
    """By its series. The censored values of this benchmark are not far out."""
    term = total = 1 / a
    for n in range(1, 2000):
        term *= x / (a + n)
        total += term
        if term < 1e-14 * total:
            return _rest(math.log(total) + a * math.log(x) - x - math.lgamma(a))
    return math.nan


@compiled
def _by_hazard(hazard, total, alpha=1.0):
    log_density = math.log(hazard) - total
    if alpha == 1:
        return log_density, -total
    log_cdf = _rest(-total)
    return math.log(alpha) + log_density + (alpha - 1) * log_cdf, _rest(alpha * log_cdf)


@compiled
def _logs(family, x, z, p, first, is_last):
    """log f and log S; the latter only matters for the last value. p is exp(z)."""
    a, b, c, d = p
    if family < 2:
        return _by_hazard(a, a * x) if family == 0 else _by_hazard(a * x, a * x * x / 2)
    if family in (2, 10, 33, 35, 40):
        y = x - first + c if family == 33 else x
        total = (y / b) ** a
        f, s = _by_hazard(a * total / y, total, c if family in (10, 40) else 1.0)
        if family == 35:
            mixed = math.log(-math.expm1(s) + c * math.exp(s))
            return f + z[2] - 2 * mixed, s + z[2] - mixed
        return (z[3] + f + (d - 1) * s, d * s) if family == 40 else (f, s)
    if family in (3, 20, 21, 34, 38, 41):
        power, k = (1.0, a) if family in (20, 34) else (a, c if family in (21, 41) else 1.0)
        t = power * math.log(x / b)
        hazard = k * power / x * math.exp(-_softplus(-t))
        return _by_hazard(
            hazard, k * _softplus(t), c if family in (34, 38) else d if family == 41 else 1.0
        )
    if family in (4, 5, 17):
        t, slope = (x - z[0]) / b, 1 / b
        if family == 4:
            t, slope = (math.log(x) - z[0]) / b, 1 / (b * x)
        if family == 17:
            root = math.sqrt(x / b)
            t, slope = (root - 1 / root) / a, (root + 1 / root) / (2 * a * x)
        return math.log(slope / math.sqrt(2 * math.pi)) - t * t / 2, math.log(_normal_tail(t))
    if family in (6, 7, 8, 9):
        linear = 0.0 if family == 7 else a
        square = 0.0 if family == 6 else a if family == 7 else b
        alpha = b if family < 8 else c if family == 9 else 1.0
        return _by_hazard(linear + square * x, x * (linear + square * x / 2), alpha)
    if family == 11:
        density = (a - 1) * math.log(x / b) - x / b - math.lgamma(a) - z[1]
        return density, _gamma_tail(a, x / b) if is_last else 0.0
    if family in (12, 15, 29):
        t, log_slope = (x - z[0]) / b, -z[1]
        if family == 15:
            t, log_slope = a * math.log(x / b), math.log(a / x)
        if family == 29:
            t = math.log1p(z[2] / 8 * t) / (z[2] / 8)
            log_slope -= z[2] / 8 * t
        return log_slope - t - math.exp(-t), _rest(-math.exp(-t))
    if family in (13, 14):
        t = (x - z[0]) / b
        if family == 13:
            return t - math.exp(t) - z[1], -math.exp(t)
        return t - 2 * _softplus(t) - z[1], -_softplus(t)
    if family == 16:
        root = math.sqrt(b / x)
        low, high = root * (x / a - 1), root * (x / a + 1)
        tail = _normal_tail(low) - math.exp(2 * b / a) * _normal_tail(high)
        return math.log(root / x / math.sqrt(2 * math.pi)) - low * low / 2, math.log(tail)
    if family in (18, 39):
        level = c if family == 39 else 0.0
        return _by_hazard(level + a / b * math.exp(x / b), level * x + a * math.expm1(x / b))
    if family == 19:
        return _by_hazard(b * a * x ** (a - 1) * math.exp(x**a), b * math.expm1(x**a))
    if family == 22:
        total = a * x**b * math.exp(c * x)
        return _by_hazard(total * (b / x + c), total)
    if family in (23, 24, 37):
        y, slope = (x**b, b * x ** (b - 1)) if family == 37 else (x, 1.0)
        w = a / (1 + (a * a if family == 24 else a))
        return _by_hazard(slope * (a - w / (1 + w * y)), a * y - math.log1p(w * y))
    if family == 25:
        w = a * math.exp(-a * x) / (1 + a)
        return _by_hazard(a - w * (1 - a * x) / (1 + w * x), a * x - math.log1p(w * x))
    if family == 26:
        return _by_hazard(a + 1 / (1 + x), a * x + math.log1p(x))
    if family == 27:
        return _by_hazard(a / x, a * (math.log(x / first) + b))
    if family == 28:
        shape = z[0] / 8
        return _by_hazard(1 / (b + shape * x), math.log1p(shape * x / b) / shape)
    if family == 30:
        return _by_hazard(a * b * x ** (a - 1) / (1 - x**a), -b * math.log1p(-(x**a)))
    if family == 31:
        return _by_hazard(2 / (1 - x), -2 * math.log1p(-x), a)
    if family == 32:
        log_base, whole = math.log1p(x * math.expm1(-z[0])), -math.expm1(b * z[0])
        density = math.log(b * math.expm1(-z[0]) / whole) - (b + 1) * log_base
        return density, math.log1p(math.expm1(-b * log_base) / whole)
    rest = math.exp(-a * x)
    density = math.log(a * z[1] / math.expm1(z[1])) - a * x + z[1] * (1 - rest)
    return density, math.log(math.expm1(-z[1] * rest) / math.expm1(-z[1]))


@compiled
def log_likelihood(family, z, x, survivors):
    """For sorted failures, with so many survivors at the last."""
    if np.abs(z).max() > LIMIT:
        return -math.inf
    p, total, tail = np.exp(z), 0.0, 0.0
    for i in range(len(x)):
        density, tail = _logs(family, x[i], z, p, x[0], survivors > 0 and i == len(x) - 1)
        total += density
    total += survivors * tail if survivors else 0.0
    return total if math.isfinite(total) else -math.inf


@compiled
def _climb(family, start, size, x, survivors, step):
    points, values = np.empty((size + 1, 4)), np.empty(size + 1)
    for i in range(size + 1):
        points[i] = start
        points[i, i - 1] += step if i else 0
        values[i] = log_likelihood(family, points[i], x, survivors)
    for _ in range(150 * size):
        worst, best = values.argmin(), values.argmax()
        if values[best] - values[worst] < 1e-8:
            break
        centre = (points.sum(0) - points[worst]) / size
        trial = 2 * centre - points[worst]
        value = log_likelihood(family, trial, x, survivors)
        if value > values[best] or (values < value).sum() < 2:
            other = centre + (2 if value > values[best] else -0.5) * (centre - points[worst])
            found = log_likelihood(family, other, x, survivors)
            if found > value:
                trial, value = other, found
        if value > values[worst]:
            points[worst], values[worst] = trial, value
        else:
            for i in range(size + 1):
                points[i] = (points[i] + points[best]) / 2
                values[i] = log_likelihood(family, points[i], x, survivors)
    return points[values.argmax()], values.max()


@compiled
def _is_singular(family, z):
    """Where the likelihood is unbounded there is no peak. Nor is there one at the exponentiated
    Weibull's limit alpha = 0, which its fit names in a note."""
    if family == 10:
        return z[2] < -3
    shape = z[0] / 8 if family == 28 else z[2] / 8
    return (family == 33 and z[0] < 0.01) or (family in (28, 29) and not -0.95 < shape < 3)


@njit(parallel=True, cache=True)
def dense_maxima(family, size, samples, survivors):
    """The highest value for each sample, and how far out it lies."""
    highest, reach = np.full(len(samples), -np.inf), np.zeros(len(samples))
    for lane in numba.prange(len(samples)):
        np.random.seed(lane)
        x, points = samples[lane], np.zeros((20 * size**2, 4))
        points[:, :size] = np.random.normal(0, 2, (len(points), size))
        order = np.argsort(np.array([-log_likelihood(family, z, x, survivors) for z in points]))
        for rank in range(max(4 * size - 5, 2)):
            z, _ = _climb(family, points[order[rank * (rank + 1)]], size, x, survivors, 0.7)
            z, value = _climb(family, z, size, x, survivors, 0.2)
            if value > highest[lane] and not _is_singular(family, z):
                highest[lane], reach[lane] = value, np.abs(z).max()
    return highest, reach
