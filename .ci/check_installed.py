"""Run in an empty folder, with the interpreter of an environment that has the package installed."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import jax

import glfr_jax as gj

JUTE = "fit --example jute"
STUDY = """
model = "weibull"
params = { shape = 2, strength_scale = 3, stress_scale = 1 }
strength = 20
stress = 20
replications = 500
intervals = ["logit"]
"""
# Each with something that its output must hold.
COMMANDS = {
    f"{JUTE} --family weibull": "r_star",
    f"{JUTE} --shared a,b": "0.5486    (0.4209, 0.6730)",
    f"{JUTE} --stress-value 20 --require 0.5": "0.5 is demonstrated",
    f"{JUTE} --family weibull --shared shape --interval none --bayes": "lindley",
    f"{JUTE} --family weibull --families normal --report out/report.html": "Reliability report",
    "simulate study.toml --out out/study --quiet": "logit",
}


def outputs_of(command: str) -> dict[str, str]:
    """What it prints, and the pages and tables that it writes."""
    shutil.rmtree("out", ignore_errors=True)
    os.mkdir("out")
    glfr = Path(sys.executable).with_name("glfr")
    done = subprocess.run([glfr, *command.split()], capture_output=True, text=True, timeout=900)
    assert (done.returncode, done.stderr) == (0, ""), (command, done.returncode, done.stderr)
    files = (path for path in Path("out").rglob("*") if path.suffix in (".html", ".csv"))
    return {"stdout": done.stdout} | {str(path): path.read_text("utf-8") for path in files}


package = Path(gj.__file__).parent
assert package.is_relative_to(sys.prefix), f"{package} is not the installed copy"
assert (package / "py.typed").exists()
for name in gj.__all__:
    getattr(gj, name)
gj.datasets.carbon_fibre(), gj.datasets.record_example()

Path("study.toml").write_text(STUDY, encoding="utf-8")
for command, wanted in COMMANDS.items():
    first = outputs_of(command)
    assert wanted in "".join(first.values()), (command, first["stdout"])
    assert outputs_of(command) == first, f"{command} gives another answer with the cache"
assert any(gj.enable_cache().rglob("*-cache")), "the commands kept no compiled code"
print(f"The wheel works on Python {platform.python_version()} with JAX {jax.__version__}.")
