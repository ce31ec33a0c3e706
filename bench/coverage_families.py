"""Each tail of the nominal 95% r* interval, for the regular families that have no location and
scale, with nothing shared. The intervals are judged by their test at the true R."""

import argparse
import warnings

import jax
import numpy as np
from scipy import optimize

import glfr_jax as gj
from bench import common
from bench.coverage_r_star import misses, plan_of
from bench.families import CASES
from glfr_jax._distributions.catalogue import LAWS

# As in `coverage_r_star`, at the fewest failures from which "auto" might choose r*.
DESIGNS = [(20, 20, 0.3), (20, 20, 1e-3), ((20, 40), (20, 25), 0.01), ((40, 0.5), 20, 0.01)]
FAMILIES = [name for name, law in LAWS.items() if name == law.name and not law.has_moving_ends]


def cell(family, strength, stress, failure, replications):
    model, params = gj.Model(family), CASES[family][1]

    def excess(log_factor):
        found = gj.failure_probability(model, params, safety_factor=np.exp(log_factor))
        return np.log(found + 1e-300) - np.log(failure)

    plans = [plan_of(design, family, params)[0] for design in (strength, stress)]
    log_factor = optimize.brentq(excess, -40, 1, xtol=1e-3)
    low, high, failed = misses(model, params, plans, log_factor, replications)
    return f"{low:.3f} / {high:.3f}" + (f" ({failed:.0%})" if failed >= 0.005 else "")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=4000)
    parser.add_argument("--only", nargs="*", metavar="FAMILY")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", gj.ReliabilityWarning)
    common.describe_machine()
    names = arguments.only or [name for name in FAMILIES if not LAWS[name].standard]
    common.print_table(
        ("family", "20, 1 - R = 0.3", "20, 0.001", "first 20, 0.01", "until 20 fail, 0.01"),
        ((f, *(cell(f, *design, arguments.replications) for design in DESIGNS)) for f in names),
    )
