"""A study with NUTS on two cores, against the same on one. For Linux."""

import os
import subprocess
import sys
import tempfile

from bench import common

SCRIPT = """
import os, sys, time
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[1])])
import glfr_jax as gj
gj.enable_cache()
model = gj.Model("weibull", shared=["shape"])
params = {"shape": 2, "strength_scale": 1.5, "stress_scale": 1}
def study(replications):
    start = time.perf_counter()
    options = {"replications": replications, "estimators": ["nuts"], "progress": False}
    gj.simulate(model, params, strength=20, stress=20, **options)
    return time.perf_counter() - start
study(16)
print(min(study(384) for _ in range(2)))
"""


def seconds(cores, folder):
    command, environment = (
        [sys.executable, "-c", SCRIPT, str(cores)],
        {"JAX_COMPILATION_CACHE_DIR": folder},
    )
    return float(subprocess.check_output(command, env=os.environ | environment))


if __name__ == "__main__":
    common.describe_machine()
    with tempfile.TemporaryDirectory() as cache:
        two, one = seconds(2, cache), seconds(1, cache)
    print(f"One core {one:.2f} s, two cores {two:.2f} s: {one / two:.2f} times as fast")
