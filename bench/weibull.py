"""Weibull fits, and a whole study of them, against a few lines of vectorised NumPy."""

import numpy as np

import glfr_jax as gj
from bench import common

LANES, N = 20_000, 25
MODEL = gj.Model("weibull")
TRUTH = {"strength_shape": 4, "strength_scale": 3, "stress_shape": 2, "stress_scale": 1}


def by_numpy(x):
    """Six Newton steps on the shape."""
    log_x = np.log(x)
    log_x -= (centre := log_x.mean(1, keepdims=True))
    shape = 1.28 / log_x.std(1)
    for _ in range(6):
        power = np.exp(shape[:, None] * log_x)
        total, weighted = power.sum(1), power * log_x
        first, second = weighted.sum(1) / total, (weighted * log_x).sum(1) / total
        shape -= (first - 1 / shape) / (second - first**2 + shape**-2)
    return shape, np.exp(centre[:, 0]) * (total / x.shape[1]) ** (1 / shape)


if __name__ == "__main__":
    common.describe_machine()
    rng = np.random.default_rng(0)
    x, y = 3 * rng.weibull(4, (LANES, N)), rng.weibull(2, (LANES, N))

    def fits():
        return gj.fit_batch(MODEL, strength=x, stress=y)

    def study():
        options = {"replications": LANES, "intervals": ["logit"], "progress": False}
        return gj.simulate(MODEL, TRUTH, strength=N, stress=N, **options)

    np.testing.assert_allclose(fits().params["stress_shape"], by_numpy(y)[0], rtol=1e-7)
    assert not study().table.failed.any()
    times = common.side_by_side(lambda: (by_numpy(x), by_numpy(y)), fits, study, rounds=15)
    rows = zip(("NumPy", "fit_batch", "simulate, with R and logit"), times, strict=True)
    common.print_table(
        (f"{LANES:,} pairs", "time", "ratio"),
        [(name, f"{1e3 * t:.0f} ms", f"{t / times[0]:.2f}") for name, t in rows],
    )
