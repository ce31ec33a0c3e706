"""A known-scale study against vectorised NumPy, and how time and memory grow with a study."""

import subprocess
import sys

import numpy as np
from scipy import special, stats

import glfr_jax as gj
from bench import common

SHAPES = {"strength_alpha": 2.0, "stress_alpha": 1.5}
SHARED = gj.Model("glfr", shared=("a", "b"))
PEAK_MEMORY = """
import resource, sys
from bench.studies import shared_scale_study
shared_scale_study(int(sys.argv[1]), 25)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def by_numpy(replications, n):
    """Bias and MSE of the MLE and the UMVUE, and the exact interval's coverage and length."""
    x, y = common.complete_pairs(np.random.default_rng(0), replications, n, 1, 2, *SHAPES.values())
    first, second = (-np.log(-np.expm1(-v * (1 + v))).sum(1) for v in (x, y))
    true, mle = 2 / 3.5, second / (first + second)
    smaller = special.hyp2f1(1 - n, 1, n, np.minimum(first, second) / np.maximum(first, second))
    umvue = np.where(first <= second, smaller, 1 - smaller)
    low, high = 1 / (1 + stats.f.ppf([[0.975], [0.025]], 2 * n, 2 * n) * (1 / mle - 1))
    errors = [((e - true).mean(), ((e - true) ** 2).mean()) for e in (mle, umvue)]
    return errors, ((low < true) & (true < high)).mean(), (high - low).mean()


def known_scale():
    model, rows = gj.Model("glfr", fixed={"a": 1, "b": 2}), []
    for replications in (10_000, 100_000, 1_000_000):

        def ours(replications=replications):
            methods = {"estimators": ["mle", "umvue"], "intervals": ["exact"]}
            return gj.simulate(
                model,
                SHAPES,
                strength=25,
                stress=25,
                replications=replications,
                progress=False,
                **methods,
            ).table

        table, (errors, _, length) = ours(), by_numpy(replications, 25)
        np.testing.assert_allclose(
            [*table.mse[:2], table.length[2]], [errors[0][1], errors[1][1], length], rtol=0.08
        )
        times = common.side_by_side(ours, lambda r=replications: by_numpy(r, 25), rounds=7)
        rows.append(
            (
                f"{replications:,}",
                *(f"{1e3 * t:.1f} ms" for t in times),
                f"{times[0] / times[1]:.2f}",
            )
        )
    common.print_table(("known scale, replications", "simulate", "NumPy", "time ratio"), rows)


def shared_scale_study(replications, n):
    params = SHAPES | {"a": 1.5, "b": 0.5}
    gj.simulate(
        SHARED,
        params,
        strength=n,
        stress=n,
        replications=replications,
        intervals=["logit"],
        progress=False,
    )


def growth():
    studies = [
        lambda size=size: shared_scale_study(*size)
        for size in ((10_000, 25), (100_000, 25), (10_000, 250))
    ]
    for study in studies:
        study()
    base, longer, larger = common.side_by_side(*studies)
    small, large = (
        int(
            subprocess.run(
                [sys.executable, "-c", PEAK_MEMORY, count], capture_output=True, check=True
            ).stdout
        )
        for count in ("50000", "500000")
    )
    print(f"10,000 replications at n = m = 25, with the logit interval: {base:.2f} s")
    print(
        f"10 times the replications: {longer / base:.1f} times the time, "
        f"{large / small:.2f} times the peak memory"
    )
    print(f"10 times the sample size: {larger / base:.1f} times the time")


if __name__ == "__main__":
    common.describe_machine()
    known_scale()
    growth()
