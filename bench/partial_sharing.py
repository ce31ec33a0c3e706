"""GLFR with only one parameter shared: the speed of `fit_batch`, and whether its starts suffice.

A batch has 16 starts. A miss is a log-likelihood more than 1e-6 below that of a single `gj.fit`,
which has 81, or below the SciPy loop's.
"""

import numpy as np

import glfr_jax as gj
from bench import common, scipy_loop
from bench.fits import TRUTH, misses

LANES, LOOPED, CHECKED = 6144, 100, 100


def row(shared, rng):
    model = gj.Model("glfr", shared=shared)
    x, y = common.complete_pairs(rng, LANES, 25, *TRUTH)

    def batch(x=x, y=y):
        return gj.fit_batch(model, strength=x, stress=y).log_likelihood

    def loop():
        return scipy_loop.loop(x[:LOOPED], y[:LOOPED], shared=shared)

    missed, checked = misses(batch()[:LOOPED], loop()), LOOPED
    ours, theirs = common.side_by_side(batch, loop, rounds=3)
    for n, setting in zip((17, 25, 17, 25), common.PAPER_SETTINGS, strict=True):
        pairs = common.complete_pairs(rng, CHECKED, n, *setting)
        highest = [
            gj.fit(model, strength=a, stress=b).log_likelihood for a, b in zip(*pairs, strict=True)
        ]
        missed, checked = missed + misses(batch(*pairs), np.array(highest)), checked + CHECKED
    rates = LANES / ours, LOOPED / theirs
    return (
        *shared,
        *(f"{r:,.0f}" for r in rates),
        f"{rates[0] / rates[1]:.0f}",
        f"{missed} in {checked}",
    )


if __name__ == "__main__":
    common.describe_machine()
    generator = np.random.default_rng(0)
    common.print_table(
        ("shared", "fit_batch", "SciPy loop", "ratio", "missed"),
        (row((name,), generator) for name in ("a", "b", "alpha")),
    )
