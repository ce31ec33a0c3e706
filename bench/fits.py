"""`fit_batch` against a loop of SciPy fits and a Numba kernel; and how often each misses."""

import numpy as np

import glfr_jax as gj
from bench import common, scipy_loop
from bench.dense_search import dense_maxima
from bench.numba_kernel import highest_log_likelihoods

LANES, LOOPED, CHECKED = 20_000, 200, 2000
SHARED = gj.Model("glfr", shared=("a", "b"))
TRUTH = common.PAPER_SETTINGS[1]


def misses(found, highest):
    return int(np.sum(~(found >= highest - 1e-6)))


def headline(rng):
    x, y = common.complete_pairs(rng, LANES, 25, *TRUTH)
    first, fits = common.timed(lambda: gj.fit_batch(SHARED, strength=x, stress=y))
    by_numba, highest = highest_log_likelihoods(x, y), dense_maxima(x[:CHECKED], y[:CHECKED])
    ours, loop, numba = common.side_by_side(
        lambda: gj.fit_batch(SHARED, strength=x, stress=y),
        lambda: scipy_loop.loop(x[:LOOPED], y[:LOOPED]),
        lambda: highest_log_likelihoods(x, y),
        rounds=9,
    )
    rates = LANES / ours, LOOPED / loop, LANES / numba
    found = fits.log_likelihood, scipy_loop.loop(x[:CHECKED], y[:CHECKED]), by_numba
    rows = [
        (name, f"{rate:,.0f}", f"{rate / rates[1]:.0f}", misses(values[:CHECKED], highest))
        for name, rate, values in zip(
            ("fit_batch", "SciPy loop", "Numba kernel"), rates, found, strict=True
        )
    ]
    common.print_table(
        ("n = m = 25, shared a, b", "fits a second", "ratio", f"missed in {CHECKED}"), rows
    )
    print(f"Ratio to the SciPy loop for each core: {rates[0] / rates[1] / common.cores():.0f}")
    print(f"Time against the Numba kernel: {ours / numba:.2f}")
    print(f"Compilation: {first - ours:.1f} s\n")


def other_designs(rng):
    a, b, *shapes = TRUTH
    removed, ranks = np.ones(15), np.arange(1.0, 8)
    spacings = rng.exponential(size=(2, LANES, 15)) / np.arange(30, 0, -2)
    cases = {
        "progressive, 15 of 30": (
            SHARED,
            spacings.cumsum(-1),
            gj.Progressive,
            {"removed": removed},
        ),
        "record ranked set, n = m = 7": (
            SHARED,
            rng.gamma(ranks, size=(2, LANES, 7)),
            gj.RecordRankedSet,
            {"ranks": ranks},
        ),
        "nothing shared, n = m = 25": (
            gj.Model("glfr"),
            rng.exponential(size=(2, LANES, 25)),
            gj.Complete,
            {},
        ),
    }
    rows = []
    for name, (model, depths, sample, design) in cases.items():
        x, y = (
            common.glfr_at_depth(d, a, b, alpha) for d, alpha in zip(depths, shapes, strict=True)
        )

        def batch(model=model, strength=sample(x, **design), stress=sample(y, **design)):  # noqa: B008
            return gj.fit_batch(model, strength=strength, stress=stress)

        def loop(x=x, y=y, options=design | {"shared": model.shared}):  # noqa: B008
            return scipy_loop.loop(x[:LOOPED], y[:LOOPED], **options)

        failed = int(np.sum(batch().status != gj.Status.OK))
        ours, theirs = common.side_by_side(batch, loop)
        rates = LANES / ours, LOOPED / theirs
        rows.append(
            (name, *(f"{rate:,.0f}" for rate in rates), f"{rates[0] / rates[1]:.0f}", failed)
        )
    common.print_table(("design", "fit_batch", "SciPy loop", "ratio", f"failed in {LANES}"), rows)


def fresh_pairs(rng):
    missed = total = 0
    for setting in common.PAPER_SETTINGS:
        for n, lanes in ((15, 1000), (25, 1000), (50, 500)):
            x, y = common.complete_pairs(rng, lanes, n, *setting)
            missed += misses(
                gj.fit_batch(SHARED, strength=x, stress=y).log_likelihood, dense_maxima(x, y)
            )
            total += lanes
    print(f"Missed in {total} pairs at the papers' settings, against a dense search: {missed}")


if __name__ == "__main__":
    common.describe_machine()
    generator = np.random.default_rng(20240)
    for part in (headline, other_designs, fresh_pairs):
        part(generator)
