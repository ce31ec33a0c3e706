"""The jute fit as a whole process, against importing JAX, NumPyro and SciPy."""

import os
import subprocess
import sys
import tempfile

from bench import common

IMPORTS = ["-c", "import jax, numpyro, scipy.stats"]
FIT = ["-m", "glfr_jax", "fit", "--example", "jute", "--shared", "a,b"]


def run(arguments, cache):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
    subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, check=True)


def first_run():
    with tempfile.TemporaryDirectory() as empty:
        run(FIT, empty)


if __name__ == "__main__":
    common.describe_machine()
    with tempfile.TemporaryDirectory() as cache:
        run(IMPORTS, cache), run(FIT, cache)
        times = common.side_by_side(lambda: run(IMPORTS, cache), first_run, lambda: run(FIT, cache))
    rows = zip(("the imports", "first run", "later runs"), times, strict=True)
    common.print_table(
        ("process", "time", "ratio"), [(n, f"{t:.2f} s", f"{t / times[0]:.1f}") for n, t in rows]
    )
