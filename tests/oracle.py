"""Independent answers: the reference values, and SciPy versions of every family and design."""

import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special, stats

import glfr_jax as gj

DATA = Path(__file__).parent / "data"
VALUES = json.loads((DATA / "values.json").read_text())
SHARED = gj.Model("glfr", shared=("a", "b"))
_CARBON = VALUES["carbon_shifted_generalized_rayleigh_fixed_b"]
KNOWN_SCALE_CASES = [
    (
        gj.Model("burr_x", fixed={"b": _CARBON["b"]}),
        gj.datasets.carbon_fibre(shifted=True),
        _CARBON,
    ),
    (gj.Model("exponential"), gj.datasets.record_example(), VALUES["record_example_exponential"]),
]

GOMPERTZ = gj.define_family(
    "gompertz",
    {"level": "positive", "rate": "positive"},
    cumulative_hazard=lambda x, level, rate: level * jnp.expm1(rate * x),
)


class Glfr:
    def __init__(self, a=0.0, b=0.0, alpha=1.0):
        self.a, self.b, self.alpha = a, b, alpha

    def logcdf(self, x):
        total = self.a * x + self.b * x * x / 2
        with np.errstate(divide="ignore"):
            return self.alpha * np.where(
                total < 1, np.log(-np.expm1(-total)), np.log1p(-np.exp(-total))
            )

    def logsf(self, x):
        log_cdf = self.logcdf(x)
        with np.errstate(divide="ignore"):
            return np.where(log_cdf > -1, np.log(-np.expm1(log_cdf)), np.log1p(-np.exp(log_cdf)))

    def logpdf(self, x):
        rest = (1 - 1 / self.alpha) * self.logcdf(x) - self.a * x - self.b * x * x / 2
        return np.log(self.alpha * (self.a + self.b * x)) + rest

    def ppf(self, u):
        return self._root(-np.log1p(-(u ** (1 / self.alpha))))

    def isf(self, tail):
        return self._root(-np.log(-np.expm1(np.log1p(-tail) / self.alpha)))

    def _root(self, total):
        return 2 * total / (self.a + np.sqrt(self.a**2 + 2 * self.b * total))


class Scipy:
    """Like a frozen distribution, which is slow to make."""

    def __init__(self, family, *shapes, **placement):
        for name in ("logpdf", "logcdf", "logsf", "ppf", "isf"):
            method = getattr(family, name)
            setattr(self, name, lambda x, method=method: method(x, *shapes, **placement))


class ExponentiatedWeibull(Scipy):
    """SciPy's tails lose digits when alpha is large."""

    def __init__(self, shape, scale, alpha):
        super().__init__(stats.exponweib, alpha, shape, scale=scale)
        self.logcdf = lambda x: Glfr(1, 0, alpha).logcdf((x / scale) ** shape)
        self.logsf = lambda x: Glfr(1, 0, alpha).logsf((x / scale) ** shape)
        self.logpdf = lambda x: (
            Glfr(1, 0, alpha).logpdf((x / scale) ** shape)
            + np.log(shape / x * (x / scale) ** shape)
        )


# For each family: the library's, typical parameters, and an independent version.
FAMILIES = {
    "glfr": ("glfr", {"a": 0.7, "b": 1.3, "alpha": 1.8}, Glfr),
    "generalized_exponential": (
        "generalized_exponential",
        {"a": 1.5, "alpha": 2.5},
        lambda a, alpha: Scipy(stats.exponweib, alpha, 1, scale=1 / a),
    ),
    "burr_x": (
        "burr_x",
        {"b": 1.5, "alpha": 0.8},
        lambda b, alpha: Scipy(stats.exponweib, alpha, 2, scale=(2 / b) ** 0.5),
    ),
    "linear_failure_rate": ("linear_failure_rate", {"a": 0.7, "b": 1.3}, Glfr),
    "exponential": ("exponential", {"a": 1.2}, lambda a: Scipy(stats.expon, scale=1 / a)),
    "rayleigh": ("rayleigh", {"b": 1.7}, lambda b: Scipy(stats.rayleigh, scale=b**-0.5)),
    "weibull": (
        "weibull",
        {"shape": 1.7, "scale": 1.2},
        lambda shape, scale: Scipy(stats.weibull_min, shape, scale=scale),
    ),
    "log_logistic": (
        "log_logistic",
        {"shape": 3.0, "scale": 0.9},
        lambda shape, scale: Scipy(stats.fisk, shape, scale=scale),
    ),
    "lognormal": (
        "lognormal",
        {"mu": -0.2, "sigma": 0.6},
        lambda mu, sigma: Scipy(stats.lognorm, sigma, scale=np.exp(mu)),
    ),
    "normal": (
        "normal",
        {"mu": 0.8, "sigma": 0.7},
        lambda mu, sigma: Scipy(stats.norm, loc=mu, scale=sigma),
    ),
    "exponentiated_weibull": (
        "exponentiated_weibull",
        {"shape": 1.2, "scale": 0.6, "alpha": 2.5},
        ExponentiatedWeibull,
    ),
    "gompertz": (
        GOMPERTZ,
        {"level": 0.2, "rate": 1.6},
        lambda level, rate: Scipy(stats.gompertz, level, scale=1 / rate),
    ),
}

PLANS = {
    "complete": gj.plans.Complete(30),
    "progressive": gj.plans.remove_evenly(50, 30),
    "upper ranked": gj.plans.RecordRankedSet([1, 2, 3, 4, 5] * 6),
    "lower ranked": gj.plans.RecordRankedSet([1, 2, 3] * 10, "lower"),
    "upper records": gj.plans.Records(18),
    "lower records": gj.plans.Records(18, "lower"),
    "right-censored": gj.plans.RightCensored(np.linspace(0.6, 3, 30)),
    "type I": gj.plans.TypeICensored(30, 1.5),
    "hybrid, first": gj.plans.HybridCensored(30, 24, 1.5),
    "hybrid, last": gj.plans.HybridCensored(30, 24, 1.2, "last"),
    "adaptive": gj.plans.AdaptiveProgressive([1] * 20, 0.6),
}


def log_likelihood(law, sample):
    """From each design's textbook joint density."""
    if not isinstance(sample, gj.Complete) and not hasattr(sample, "values"):
        sample = gj.Complete(sample)
    x = sample.values
    tail = law.logcdf if getattr(sample, "kind", "") == "lower" else law.logsf
    if isinstance(sample, gj.RightCensored):
        return np.where(sample.observed, law.logpdf(x), law.logsf(x)).sum()
    rest = 0.0
    if isinstance(sample, gj.AdaptiveProgressive):
        made = np.where(x < sample.time, sample.removed, 0)
        rest = made @ tail(x) + (sample.removed.sum() - made.sum()) * tail(x[-1])
    elif isinstance(sample, gj.Progressive):
        rest = sample.removed @ tail(x)
    elif isinstance(sample, gj.RecordRankedSet):
        rest = ((sample.ranks - 1) * np.log(-tail(x)) - special.gammaln(sample.ranks)).sum()
    elif isinstance(sample, gj.Records):
        rest = -tail(x[:-1]).sum()
    elif isinstance(sample, gj.TypeICensored):
        end = sample.time
        if isinstance(sample, gj.HybridCensored) and len(x) >= sample.failures:
            end = (min if sample.stop == "first" else max)(end, np.sort(x)[sample.failures - 1])
        rest = (sample.n - len(x)) * tail(np.float64(end))
    return law.logpdf(x).sum() + rest


def climb(function, start, **options):
    """The highest value that Nelder and Mead's method finds from `start`."""

    def loss(z):
        with np.errstate(all="ignore"):
            value = function(z)
        return -value if np.isfinite(value) else np.inf

    options = {"xatol": 1e-7, "fatol": 1e-11, "maxfev": 3000, "adaptive": True} | options
    return -optimize.minimize(loss, start, method="Nelder-Mead", options=options).fun


def dense_search(strength, stress):
    """The highest GLFR log-likelihood with shared a and b: a grid over a/b, then free ascents."""
    values = np.concatenate([strength.values, stress.values])
    unit = values.mean()

    def at(log_ratio, z):
        a, b = np.exp(z[0]) * special.expit([log_ratio, -log_ratio]) / [unit, unit**2]
        return sum(
            log_likelihood(Glfr(a, b, np.exp(v)), s)
            for v, s in zip(z[1:], (strength, stress), strict=True)
        )

    grid = [
        -np.inf,
        *np.arange(np.log(values.min() / unit) - 3, np.log(values.max() / unit) + 4, 0.7),
        np.inf,
    ]
    start, found = np.array([-1.0, 0, 0]), []
    for log_ratio in grid:
        with np.errstate(all="ignore"):
            result = optimize.minimize(lambda z, t=log_ratio: -at(t, z), start, method="BFGS")
        start = result.x if np.isfinite(result.fun) else start
        found.append((np.nan_to_num(-result.fun, nan=-np.inf), np.clip(log_ratio, -60, 60), *start))
    return max(climb(lambda z: at(z[0], z[1:]), best[1:]) for best in sorted(found)[-2:])


def pair(data):
    return {"strength": data.strength, "stress": data.stress}


def draw(law, plan, rng):
    """A sample, by acting the experiment out."""
    lives = np.sort(law.ppf(rng.random(plan.n)))
    if isinstance(plan, gj.plans.Progressive):
        alive, seen = list(lives), []
        for removed in plan.removed:
            seen.append(alive.pop(0))
            for _ in range(removed if seen[-1] < getattr(plan, "time", np.inf) else 0):
                alive.pop(rng.integers(len(alive)))
        if isinstance(plan, gj.plans.AdaptiveProgressive):
            return gj.AdaptiveProgressive(seen, plan.removed, plan.time)
        return gj.Progressive(seen, plan.removed)
    if isinstance(plan, gj.plans.Records | gj.plans.RecordRankedSet):
        ranked = isinstance(plan, gj.plans.RecordRankedSet)
        tails = np.exp(-rng.gamma(plan.ranks)) if ranked else rng.random(plan.n).cumprod()
        values = law.isf(tails) if plan.kind == "upper" else law.ppf(tails)
        return (
            gj.RecordRankedSet(values, plan.ranks, plan.kind)
            if ranked
            else gj.Records(values, plan.kind)
        )
    if isinstance(plan, gj.plans.RightCensored):
        lives = rng.permutation(lives)
        return gj.RightCensored(np.minimum(lives, plan.limits), lives <= plan.limits)
    if isinstance(plan, gj.plans.TypeICensored):
        return gj.TypeICensored(lives[lives <= plan.time], plan.n, plan.time)
    if isinstance(plan, gj.plans.HybridCensored):
        end = (min if plan.stop == "first" else max)(plan.time, lives[plan.failures - 1])
        return gj.HybridCensored(lives[lives <= end], plan.n, plan.failures, plan.time, plan.stop)
    return gj.Complete(lives)


def quick(cases, *chosen):
    """All the cases, of which the README's test command runs those chosen."""
    return [pytest.param(c, marks=[] if c in chosen else pytest.mark.exhaustive) for c in cases]
