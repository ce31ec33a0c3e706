"""The command line as a whole process, against importing JAX, NumPyro and SciPy."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from bench import common

IMPORTS = ["-c", "import jax, numpyro, scipy.stats"]
ROUNDS = 3 if len(sys.argv) < 2 else int(sys.argv[1])


def seconds(arguments, folder):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(folder)}
    command = [sys.executable, *arguments]
    options = {"env": environment, "capture_output": True, "check": True}
    return common.timed(lambda: subprocess.run(command, **options))[0]


def fit(folder, n, m, *options):
    rng, files = np.random.default_rng(1), [folder / f"{n}-{side}.txt" for side in "xy"]
    np.savetxt(files[0], 500 * rng.weibull(4, n), "%.1f")
    np.savetxt(files[1], 250 * rng.weibull(2.5, m), "%.1f")
    return ["-m", "glfr_jax", "fit", *files, *options]


def one_round(folder):
    weibull, glfr = fit(folder, 20, 25, "--family=weibull"), fit(folder, 20, 25)
    runs = {
        "the imports": (IMPORTS, "none"),
        "weibull, 20 and 25 values, empty cache": (weibull, "weibull"),
        "the same again": (weibull, "weibull"),
        "then 1,000 and 700 values": (fit(folder, 1000, 700, "--family=weibull"), "weibull"),
        "glfr, nothing shared, empty cache": (glfr, "glfr"),
        "glfr again": (glfr, "glfr"),
        "--compare --check, empty cache": ([*glfr, "--compare", "--check"], "all"),
    }
    return {name: seconds(arguments, folder / cache) for name, (arguments, cache) in runs.items()}


if __name__ == "__main__":
    common.describe_machine()
    seconds(IMPORTS, "")
    rounds = []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as empty:
            rounds.append(one_round(Path(empty)))
    times = {name: np.median([each[name] for each in rounds]) for name in rounds[0]}
    common.print_table(
        ("process", "time", "ratio"),
        [(name, f"{t:.2f} s", f"{t / times['the imports']:.1f}") for name, t in times.items()],
    )
