"""Profile intervals for R against a constant load, by brute force.

Each family is its cumulative hazard. A wide grid of parameters is refined by differential
evolution, towards the least and the greatest R whose likelihood is within the critical drop.
"""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special, stats

import glfr_jax as gj
from glfr_jax._estimation.block_fit import PERSISTENT
from glfr_jax._intervals.root import root_function
from glfr_jax._quantities.reliability import Reliability
from tests import oracle
from tests.distributions.table import TABLE

FAR = 25.0  # in log-odds. The search is not asked to go further.
DROP = stats.chi2.ppf(0.95, 1) / 2
REAL = {"mu", "threshold"}
DESIGNS, LOADS = ("complete", "censored", "inspected"), ("below", "at", "above")


def _rest(log_p):
    return np.where(log_p > -0.7, np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def _raised(total, alpha):
    return -_rest(alpha * _rest(-total))


def _reduced(z, shape):
    return np.log1p(np.maximum(shape * z, -1)) / shape


def _gamma(x, shape, scale):
    low = special.gammainc(shape, x / scale)
    return np.where(low < 0.5, -np.log1p(-low), -np.log(special.gammaincc(shape, x / scale)))


def _inverse_gaussian(x, mu, shape):
    root = np.sqrt(shape / x)
    second = 2 * shape / mu + special.log_ndtr(-root * (x / mu + 1))
    return -_rest(np.logaddexp(special.log_ndtr(root * (x / mu - 1)), second))


def _negative_binomial(x, alpha, theta):
    cdf = np.expm1(-theta * np.log1p(x * (1 - alpha) / alpha)) / np.expm1(theta * np.log(alpha))
    return -np.log1p(-cdf)


HAZARDS = {
    "glfr": lambda x, a, b, alpha: _raised(a * x + b * x * x / 2, alpha),
    "generalized_exponential": lambda x, a, alpha: _raised(a * x, alpha),
    "generalized_rayleigh": lambda x, b, alpha: _raised(b * x * x / 2, alpha),
    "linear_failure_rate": lambda x, a, b: a * x + b * x * x / 2,
    "exponential": lambda x, a: a * x,
    "rayleigh": lambda x, b: b * x * x / 2,
    "weibull": lambda x, shape, scale: (x / scale) ** shape,
    "log_logistic": lambda x, shape, scale: np.log1p((x / scale) ** shape),
    "lognormal": lambda x, mu, sigma: -special.log_ndtr((mu - np.log(x)) / sigma),
    "normal": lambda x, mu, sigma: -special.log_ndtr((mu - x) / sigma),
    "exponentiated_weibull": lambda x, shape, scale, alpha: _raised((x / scale) ** shape, alpha),
    "gamma": _gamma,
    "gumbel": lambda x, mu, sigma: -_rest(-np.exp((mu - x) / sigma)),
    "smallest_extreme_value": lambda x, mu, sigma: np.exp((x - mu) / sigma),
    "logistic": lambda x, mu, sigma: np.logaddexp(0, (x - mu) / sigma),
    "inverse_weibull": lambda x, shape, scale: -_rest(-((scale / x) ** shape)),
    "inverse_gaussian": _inverse_gaussian,
    "birnbaum_saunders": lambda x, shape, scale: (
        -special.log_ndtr((np.sqrt(scale / x) - np.sqrt(x / scale)) / shape)
    ),
    "gompertz": lambda x, shape, scale: shape * np.expm1(x / scale),
    "chen": lambda x, shape, rate: rate * np.expm1(x**shape),
    "lomax": lambda x, shape, scale: shape * np.log1p(x / scale),
    "burr_xii": lambda x, c, k, scale: k * np.logaddexp(0, c * np.log(x / scale)),
    "modified_weibull": lambda x, a, shape, rate: a * x**shape * np.exp(rate * x),
    "lindley": lambda x, theta: theta * x - np.log1p(theta * x / (1 + theta)),
    "shanker": lambda x, theta: theta * x - np.log1p(theta * x / (1 + theta**2)),
    "modified_lindley": lambda x, theta: (
        theta * x - np.log1p(theta * x * np.exp(-theta * x) / (1 + theta))
    ),
    "burr_hatke": lambda x, theta: theta * x + np.log1p(x),
    "pareto": lambda x, shape, scale: shape * np.maximum(np.log(x / scale), 0),
    "generalized_pareto": lambda x, shape, scale: _reduced(x / scale, shape),
    "generalized_extreme_value": lambda x, mu, sigma, shape: (
        -_rest(-np.exp(-_reduced((x - mu) / sigma, shape)))
    ),
    "kumaraswamy": lambda x, a, b: -b * np.log1p(-(x**a)),
    "topp_leone": lambda x, shape: -_rest(shape * np.log(x * (2 - x))),
    "uniform_truncated_negative_binomial": _negative_binomial,
    "shifted(exponential)": lambda x, a, threshold: a * np.maximum(x - threshold, 0),
    "shifted(weibull)": lambda x, shape, scale, threshold: (
        (np.maximum(x - threshold, 0) / scale) ** shape
    ),
}
TRUTHS = {gj.family(name).name: p for name, p, _ in oracle.FAMILIES.values()}
TRUTHS |= {name: p for name, (p, _) in TABLE.items()}
# With an exact value at the end, the likelihood is unbounded at a lower shape.
LEAST_SHAPE = {"generalized_pareto": -1, "generalized_extreme_value": -1, "shifted(weibull)": 1}


class Rows(NamedTuple):
    """Each unit lies in (low, high], or exactly at both."""

    low: np.ndarray
    high: np.ndarray
    counts: np.ndarray


def sample(family, design, seed):
    """20 values; 60 units until 8 have failed; or 40 units at five inspections."""
    law, rng = gj.family(family), np.random.default_rng(seed)
    size = {"complete": 20, "censored": 60, "inspected": 40}[design]
    x = np.asarray(law.quantile(np.sort(rng.random(size)), **TRUTHS[family]), float)
    if design == "complete":
        return Rows(x, x, np.ones(size))
    if design == "censored":
        end = x[7:9].mean()
        return Rows(np.append(x[:8], end), np.append(x[:8], np.inf), np.append(np.ones(8), 52))
    times = np.asarray(law.quantile(np.arange(1, 10, 2) / 10, **TRUTHS[family]), float)
    counts = np.bincount(np.searchsorted(times, x), minlength=6)
    return Rows(
        *(
            each[counts > 0]
            for each in (np.append(-np.inf, times), np.append(times, np.inf), counts)
        )
    )


def load_for(rows, where):
    first, last = rows.high[0], rows.low[-1]
    step = min((last - first) / 10, abs(first) / 2)
    return float(first + step * (LOADS.index(where) - 1))


@np.errstate(all="ignore")
def log_likelihood(family, rows, params):
    def total(x):
        found = HAZARDS[family](x, **{name: v[:, None] for name, v in params.items()})
        return np.where(np.isinf(x), np.maximum(x, 0), found)

    exact = rows.low == rows.high
    step = 1e-7 * (np.abs(rows.low) + 0.01)
    before, after = total(rows.low), total(np.where(exact, rows.low + step, rows.high))
    chances = np.where(exact, np.log((after - before) / step), _rest(before - after)) - before
    found = chances @ rows.counts
    if family in LEAST_SHAPE and exact[0 if "shifted" in family else -1]:
        found = np.where(params["shape"] > LEAST_SHAPE[family], found, np.nan)
    if family in ("pareto", "shifted(exponential)") and exact.any():
        found = np.where([*params.values()][1] <= rows.high[0], found, np.nan)
    return np.where(np.isfinite(found), found, -np.inf)


@np.errstate(all="ignore")
def ends(family, rows, load, estimate, generations=500):
    """In log-odds, for the peak at the `estimate`. The true ends lie at these or further out."""
    names, rng = list(TRUTHS[family]), np.random.default_rng(0)
    is_real = [n in REAL or (n == "shape" and LEAST_SHAPE.get(family) == -1) for n in names]
    is_real = [real and family != "inverse_gaussian" for real in is_real]
    centre = np.array([estimate[name] for name in names])
    top = log_likelihood(family, rows, dict(zip(names, centre[:, None], strict=True)))[0]
    centre = np.where(is_real, centre, np.log(np.maximum(centre, 1e-3 * (centre == 0))))

    def merit(z, sign):
        params = dict(zip(names, np.where(is_real, z, np.exp(z)).T, strict=True))
        total = HAZARDS[family](load, **params)
        odds = np.clip(np.nan_to_num(-total - _rest(-total), nan=-sign * FAR), -FAR, FAR)
        excess = top - DROP - log_likelihood(family, rows, params)
        excess = np.where(np.abs(z - centre).max(1) < 18, excess, np.inf)
        return np.where(excess > 0, -FAR - excess, sign * odds)

    steps = np.sinh(np.linspace(-6, 6, {1: 401, 2: 61, 3: 21}[len(names)])) / 50
    grid = centre + np.array(list(itertools.product(steps, repeat=len(names))))

    def furthest(sign):
        merits = merit(grid, sign)
        kept = np.argsort(-(merits + 3 * rng.random(len(grid))))[:80]
        z, merits = grid[kept], merits[kept]
        for _ in range(generations):
            base, one, other = z[rng.integers(len(z), size=(3, len(z)))]
            trial = base + rng.uniform(0.3, 1.1, (len(z), 1)) * (one - other)
            is_better = (new := merit(trial, sign)) >= merits
            z, merits = np.where(is_better[:, None], trial, z), np.where(is_better, new, merits)
            if np.ptp(merits) < 1e-5:
                break
        return sign * merits.max()

    return furthest(-1), furthest(1)


@np.errstate(all="ignore")
def is_within(family, rows, fit, odds):
    """For an end that the grid did not reach, as along a bent ridge: whether the library's own
    parameters there have that R and a high enough likelihood, by the formulas above."""
    quantity = Reliability.of().under(fit._lane.structure)
    found = root_function(fit._lane, quantity, PERSISTENT)(np.array(odds)).params
    both = {
        n: np.append(fit.params[f"strength_{n}"], found[f"strength_{n}"]) for n in TRUTHS[family]
    }
    top, height = log_likelihood(family, rows, both)
    total = HAZARDS[family](fit.params["stress_value"], **both)[1]
    return top - height < DROP + 0.05 and abs(-total - _rest(-total) - odds) < 0.02


def compared(family, design, where, seed=0):
    """The library's ends and the grid's, on the first sample from `seed` on with an estimate."""
    for each in range(seed, seed + 20):
        rows = sample(family, design, each)
        model = gj.Model(family, stress_value=(load := load_for(rows, where)))
        try:
            fit = gj.fit(model, strength=gj.IntervalCensored(*rows))
        except gj.FitError:
            continue
        interval = fit.interval(method="profile")
        estimate = {name: fit.params[f"strength_{name}"] for name in TRUTHS[family]}
        ours, theirs = np.clip(interval.log_odds, -FAR, FAR), ends(family, rows, load, estimate)
        return interval, ours, theirs, partial(is_within, family, rows, fit)
    raise AssertionError("No sample had an estimate.")
