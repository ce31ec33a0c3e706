"""Each tail of the nominal 95% r* interval, for location-scale families with nothing shared.

The intervals are judged by their test at the true R.
"""

import argparse

import jax
import numpy as np
from scipy import optimize

import glfr_jax as gj
from bench import common

STRENGTH = {
    "weibull": {"shape": 8, "scale": 1},
    "normal": {"mu": 1, "sigma": 0.1},
    "lognormal": {"mu": 0, "sigma": 0.2},
    "log_logistic": {"shape": 12, "scale": 1},
}
STRESS = {
    "weibull": {"shape": 3, "scale": 1},
    "normal": {"mu": 1, "sigma": 0.2},
    "lognormal": {"mu": 0, "sigma": 0.3},
    "log_logistic": {"shape": 7, "scale": 1},
}
# Sizes, or (failures, units) for censoring by count, or (units, share that fails) by time.
DESIGNS = [
    (5, 5, 1e-3),
    (5, 30, 0.05),
    (30, 5, 1e-6),
    (10, 10, 1e-6),
    (10, 30, 0.3),
    (15, 15, 1e-6),
    (20, 25, 1e-3),
    ((5, 20), 10, 1e-3),
    ((20, 100), (20, 25), 1e-6),
    ((40, 0.5), 15, 1e-3),
    ((400, 0.05), (28, 0.75), 1e-6),
    ((30, 0.2), 15, 1e-3),
]


def plan_of(design, family, params):
    if isinstance(design, int):
        return design, str(design)
    if isinstance(design[1], int):
        return gj.plans.remove_last(*design[::-1]), "first {} of {}".format(*design)
    time = float(gj.family(family).quantile(design[1], **params))
    return gj.plans.TypeICensored(design[0], time), "{} until {:.0%} fail".format(*design)


def misses(model, params, plans, log_factor, replications):
    table = gj.simulate(
        model,
        params,
        pairs=[plans],
        safety_factor=np.exp(log_factor),
        estimators=[],
        intervals=["r_star"],
        replications=replications,
        coverage_only=True,
        progress=False,
    ).table
    return table.loc[0, ["miss_low", "miss_high", "failed"]]


def row(family, strength, stress, failure, replications):
    model, sides = gj.Model(family), {"strength": STRENGTH[family], "stress": STRESS[family]}
    params = {f"{side}_{name}": v for side, own in sides.items() for name, v in own.items()}

    def excess(log_factor):
        found = gj.failure_probability(model, params, safety_factor=np.exp(log_factor))
        return np.log(found + 1e-300) - np.log(failure)

    plans, names = zip(*map(plan_of, (strength, stress), [family] * 2, sides.values()), strict=True)
    low, high, failed = misses(model, params, plans, optimize.brentq(excess, -5, 1), replications)
    return family, *names, f"{failure:g}", f"{low:.4f}", f"{high:.4f}", f"{failed:.2%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=10_000)
    parser.add_argument("--only", nargs="*", default=list(STRENGTH), metavar="FAMILY")
    parser.add_argument("--first", type=int, default=0, help="skip so many designs")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    common.describe_machine()
    common.print_table(
        ("family", "strengths", "stresses", "1 - R", "misses low", "misses high", "failed"),
        (
            row(f, *design, arguments.replications)
            for f in arguments.only
            for design in DESIGNS[arguments.first :]
        ),
    )
