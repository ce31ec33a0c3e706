"""The coverage of the distribution-free 95% lower bound, over sizes, R and pairs of laws."""

import itertools

import numpy as np
from scipy import integrate, optimize, stats

import glfr_jax as gj
from bench import common

SIZES, RELIABILITIES = (10, 20, 50, 300), (0.5, 0.8, 0.9, 0.95, 0.99)
REPLICATIONS = 1000
LAWS = {
    "normal, equal spreads": (stats.norm(), stats.norm()),
    "normal, 1 : 3": (stats.norm(), stats.norm(0, 3)),
    "normal, 30 : 1": (stats.norm(0, 30), stats.norm()),
    "Weibull and normal": (stats.weibull_min(5, scale=500), stats.norm(0, 28)),
}


def coverages(strength, stress, rng):
    def reliability(shift):
        return integrate.fixed_quad(lambda u: strength.sf(stress.ppf(u) - shift), 0, 1, n=2000)[0]

    for true in RELIABILITIES:
        shift = optimize.brentq(lambda shift, true=true: reliability(shift) - true, -2000, 2000)
        for n, m in itertools.product(SIZES, repeat=2):
            x, y = strength.rvs((REPLICATIONS, n), rng), stress.rvs((REPLICATIONS, m), rng)
            lows = [
                gj.mann_whitney(strength=a + shift, stress=b, side="lower").interval.low
                for a, b in zip(x, y, strict=True)
            ]
            yield np.mean(np.less(lows, true))


def row(name, rng):
    found = list(coverages(*LAWS[name], rng))
    return name, len(found), f"{min(found):.3f}", f"{np.median(found):.3f}"


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    head = "laws", "settings", "least coverage", "median coverage"
    common.print_table(head, (row(name, generator) for name in LAWS))
