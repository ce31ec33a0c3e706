"""What the benchmarks share: timing, tables, and samples drawn without the library."""

import importlib.metadata
import itertools
import os
import platform
import time
from pathlib import Path

import numpy as np

PAPER_SETTINGS = [(0.5, 0.5, 1, 1), (1.5, 0.5, 2, 1.5), (2, 1.5, 0.5, 0.5), (2, 1.5, 3, 2.5)]


def cores():
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def describe_machine():
    import jax

    info = Path("/proc/cpuinfo")
    names = (
        [line for line in info.read_text().splitlines() if "model name" in line]
        if info.exists()
        else []
    )
    processor = names[0].split(":")[1].strip() if names else platform.processor()
    versions = ", ".join(
        f"{n} {importlib.metadata.version(n)}" for n in ("jax", "numpyro", "scipy")
    )
    print(f"{processor}, {cores()} cores, device {jax.devices()[0].device_kind}")
    print(f"Python {platform.python_version()}, {versions}\n")


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def side_by_side(*functions, rounds=5):
    """The median time of each function. They take turns, so that a busy machine slows all alike."""
    return np.median(
        [[timed(function)[0] for function in functions] for _ in range(rounds)], axis=0
    )


def print_table(head, rows):
    for row in itertools.chain([head, ["---"] * len(head)], rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def glfr_at_depth(depth, a, b, alpha):
    """The value whose cumulative hazard is `depth`."""
    return glfr_quantile(-np.expm1(-depth), a, b, alpha)


def glfr_quantile(u, a, b, alpha):
    total = -np.log1p(-(u ** (1 / alpha)))
    return 2 * total / (a + np.sqrt(a * a + 2 * b * total))


def complete_pairs(rng, lanes, n, a, b, strength_alpha, stress_alpha):
    return [
        glfr_quantile(rng.random((lanes, n)), a, b, alpha)
        for alpha in (strength_alpha, stress_alpha)
    ]
