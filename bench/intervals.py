"""The time of the default interval on the jute data, in fits of the SciPy loop."""

import glfr_jax as gj
from bench import common, scipy_loop

LOOPED = 100


def row(shared):
    data = gj.datasets.jute()
    fit = gj.fit(gj.Model("glfr", shared=shared), strength=data.strength, stress=data.stress)
    first, interval = common.timed(lambda: fit.interval(progress=False))
    ours, loop = common.side_by_side(
        lambda: fit.interval(progress=False),
        lambda: scipy_loop.loop([data.strength] * LOOPED, [data.stress] * LOOPED, shared=shared),
    )
    return (
        ", ".join(shared) or "nothing",
        interval.resamples,
        f"{first:.1f} s",
        f"{ours:.2f} s",
        f"{ours / loop * LOOPED:.0f}",
    )


if __name__ == "__main__":
    common.describe_machine()
    common.print_table(
        ("shared", "resamples", "first call", "warm", "SciPy fits"), map(row, [("a", "b"), ()])
    )
