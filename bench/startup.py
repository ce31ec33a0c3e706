"""First answers as whole processes, against importing JAX, NumPyro and SciPy.

Each is on 24 and 20 values, with the default interval: once with an empty cache, and once more.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np

import glfr_jax as gj
from bench import common
from bench.families import CASES
from glfr_jax._distributions.catalogue import LAWS

IMPORTS = ["-c", "import jax, numpyro, scipy.stats"]
PATIENCE = 25  # seconds. What takes longer is nearly all resampling, and is not run again.
PLANNING = {
    "sample_size, exponential": 'gj.sample_size(gj.Model("exponential"), {"strength_a": 1, '
    '"stress_a": 9}, required=0.8)',
    "sample_size, Weibull": 'gj.sample_size(gj.Model("weibull"), {"shape": 3, "strength_scale": 2, '
    '"stress_scale": 1}, required=0.78)',
    "best_plan, exponential": 'gj.best_plan(gj.Model("exponential"), {"strength_a": 1, '
    '"stress_a": 9}, [gj.plans.remove_last(30, 15), gj.plans.remove_evenly(30, 15), 20])',
}
VERDICTS = [
    ("a constant load, demonstrated", "0.5"),
    ("not demonstrated, with what would do", "0.9999"),
    ("with basis values and the largest load", "0.9999", "--basis", "--solve-for", "0.9"),
    ("sampled stresses",),
]
VARIANTS = """
import sys, time, numpy as np, glfr_jax as gj
family, x, y = sys.argv[1], *map(np.loadtxt, sys.argv[2:])
def answer(strength=x, shared=(), **system):
    start = time.perf_counter()
    gj.fit(gj.Model(family, shared=shared), strength=strength, stress=y).interval(**system)
    print(time.perf_counter() - start)
answer()
answer(shared=gj.family(family).parameters[:1])
answer(gj.Progressive(np.sort(x), [1] * len(x)))
answer(s=2, k=4)
"""


def run(arguments, cache=""):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)} if cache else None
    options = {"env": environment, "capture_output": True, "text": True, "timeout": 900}
    return common.timed(lambda: subprocess.run([sys.executable, *arguments], **options))


def files_for(family, folder, seed=1):
    """From the family itself. The strengths come from higher up."""
    rng, files = np.random.default_rng(seed), [folder / "x.txt", folder / "y.txt"]
    for file, u in zip(files, (rng.random(24) ** 0.4, rng.random(20)), strict=True):
        np.savetxt(file, gj.family(family).quantile(u, **CASES[family][1]), "%.5g")
    return files


def first_answer(family, *options):
    """On the first sample that has an estimate."""
    for seed in range(1, 20):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            command = ["-m", "glfr_jax", "fit", *files_for(family, folder, seed), *options]
            command += ["--family", family]
            (before, _), (cold, done) = run(IMPORTS), run(command, folder / "cache")
            if done.returncode == 0:
                again = run(command, folder / "cache")[0] if cold < PATIENCE else np.nan
                after, _ = run(IMPORTS)
                method, unit = re.search(r"95% (\w+) interval", done.stdout), (before + after) / 2
                return " ".join([family, *options]), method[1], cold, cold / unit, again / unit
    raise gj.FitError(done.stderr)


def first_answers(families):
    found = []
    for case in [*([family] for family in families), ["glfr", "--compare", "--check"]]:
        name, method, seconds, *ratios = first_answer(*case)
        found += [ratios] * (len(case) == 1)
        yield name, method, f"{seconds:.1f} s", *(f"{r:.1f}".replace("nan", "") for r in ratios)
    yield (
        "the families' median",
        "",
        "",
        *(f"{ratio:.1f}" for ratio in np.median(np.nan_to_num(found, nan=np.inf), axis=0)),
    )


def verdict(name, *options):
    """Across families, on Weibull data."""
    with tempfile.TemporaryDirectory() as folder:
        files = files_for("weibull", Path(folder))[: 1 if options else 2]
        load = ["--stress-value", str(np.loadtxt(files[0]).min() / 2)] if options else []
        command = ["-m", "glfr_jax", "fit", *files, *load, "--require", *(options or ["0.5"])]
        (before, _), (cold, done) = run(IMPORTS), run(command, Path(folder) / "cache")
        (again, _), (after, _) = run(command, Path(folder) / "cache"), run(IMPORTS)
    unit = (before + after) / 2
    return name, done.returncode, f"{cold / unit:.1f}", f"{again / unit:.1f}"


def variants(family):
    with tempfile.TemporaryDirectory() as name:
        (unit, _), (_, done) = (
            run(IMPORTS),
            run(["-c", VARIANTS, family, *files_for(family, Path(name))]),
        )
    done.check_returncode()
    return family, *(f"{float(seconds) / unit:.1f}" for seconds in done.stdout.split()[1:])


def planning(name):
    (unit, _), (seconds, done) = (
        run(IMPORTS),
        run(["-c", f"import glfr_jax as gj; {PLANNING[name]}"]),
    )
    done.check_returncode()
    return name, f"{seconds:.1f} s", f"{seconds / unit:.1f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", default=list(LAWS), metavar="FAMILY")
    parser.add_argument("--tables", nargs="*", help="families, verdicts, variants, planning")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    common.describe_machine()
    run(IMPORTS)
    tables = {
        "families": (
            ("glfr fit --family", "interval", "time", "empty cache", "again"),
            first_answers(arguments.only),
        ),
        "verdicts": (
            ("glfr fit --require", "exit status", "empty cache", "again"),
            (verdict(*each) for each in VERDICTS),
        ),
        "variants": (
            ("then, in one process", "other sharing", "another design", "another system"),
            map(variants, ("weibull", "gamma", "glfr")),
        ),
        "planning": (("planning", "time", "ratio"), map(planning, PLANNING)),
    }
    for name in arguments.tables or tables:
        common.print_table(*tables[name])
