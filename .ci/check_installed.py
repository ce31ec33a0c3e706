"""Run with the interpreter of an environment into which the package was installed."""

import sys
from pathlib import Path

import glfr_jax as gj

package = Path(gj.__file__).parent
assert package.is_relative_to(sys.prefix), f"{package} is not the installed copy"
assert (package / "py.typed").exists()
for name in gj.__all__:
    getattr(gj, name)
gj.datasets.carbon_fibre(), gj.datasets.record_example()

data = gj.datasets.jute()
fit = gj.fit(gj.Model("glfr", shared=("a", "b")), strength=data.strength, stress=data.stress)
assert abs(fit.reliability() - 0.548624) < 1e-6
print("The installed package works.")
