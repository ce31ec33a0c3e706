"""How often the default 95% lower bound covers, with covariates and with batches."""

import argparse
import warnings

import numpy as np
from scipy.special import ndtri

import glfr_jax as gj
from bench import common

SIZES = {"3 x 6": [6] * 3, "2, 5, 11": [2, 5, 11], "5 x 4": [4] * 5, "1 to 9": [1, 2, 4, 6, 9]}
SIZES |= {"10 x 4": [4] * 10, "10 of 1 to 8": [1, 1, 2, 2, 3, 4, 5, 6, 8, 8]}
SHARES = 0, 0.25, 0.75
MOTORS = {"strength_shape": 3.07, "strength_scale:intercept": -13.35}
MOTORS |= {"strength_scale:arrhenius(temp_c)": 0.838}
LOGNORMAL = {"strength_sigma": 0.6, "strength_mu:intercept": -13.86}
LOGNORMAL |= {"strength_mu:arrhenius(temp_c)": 0.855}


def motors_plan(units=10):
    """Nelson and Hahn's temperatures, and the hours at which their tests stopped."""
    limits = np.repeat([8064, 5448, 1680, 528], units)
    table = {"temp_c": np.repeat([150, 170, 190, 220], units)}
    return gj.plans.WithCovariates(gj.plans.RightCensored(limits), table)


def covered(model, params, plan, methods, replications, **options):
    options = {"side": "lower", "coverage_only": True, "estimators": [], "seed": 1} | options
    study = gj.simulate(
        model, params, strength=plan, intervals=methods, replications=replications, **options
    )
    return [f"{row.coverage:.3f} ({row.failed:.1%} failed)" for row in study.table.itertuples()]


def regressions(replications):
    for family, params in (("weibull", MOTORS), ("lognormal", LOGNORMAL)):
        depends = {"strength": "arrhenius(temp_c)"}
        model = gj.Model(family, stress_value=10_000, depends=depends, at={"temp_c": 130})
        plans = {f"motors, 4 x {n}": motors_plan(n) for n in (7, 10)}
        plans["12 complete"] = gj.plans.WithCovariates(12, {"temp_c": [150, 180, 220] * 4})
        for name, plan in plans.items():
            yield family, name, *covered(model, params, plan, ["r_star", "profile"], replications)


def batch_truth(family, share):
    """The total sd, of x or of log(x), is 0.1. The load is near the 1% point."""
    between, within = 0.1 * np.sqrt([share, 1 - share])
    if family == "normal":
        truth = {"strength_mu:intercept": 1, "strength_sigma": within}
        return truth | {"strength_mu:sd(batch)": between}, 1 + 0.1 * ndtri(0.01)
    truth = {"strength_scale:intercept": 0, "strength_shape": np.pi / np.sqrt(6) / within}
    return truth | {"strength_scale:sd(batch)": between}, 0.72


def batches(replications, families, designs, **options):
    for family, name in ((f, name) for f in families for name in designs):
        batch, row = np.repeat(np.arange(len(SIZES[name])), SIZES[name]), []
        for truth, load in (batch_truth(family, share) for share in SHARES):
            model = gj.Model(family, stress_value=load, depends={"strength": "(1 | batch)"})
            plan = gj.plans.WithCovariates(len(batch), {"batch": batch})
            row += covered(model, truth, plan, ["auto"], replications, **options)
        yield family, name, *row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="*", default=["regressions", "batches"])
    parser.add_argument("--families", nargs="*", default=["normal", "weibull"])
    parser.add_argument("--designs", nargs="*", default=list(SIZES))
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--quantile", type=float, help="for the batches: also of this quantile")
    given = parser.parse_args()
    warnings.simplefilter("ignore", gj.ReliabilityWarning)
    if "regressions" in given.tables:
        common.print_table(("family", "design", "r*", "profile"), regressions(given.replications))
    if "batches" in given.tables:
        quantiles = [given.quantile] if given.quantile else []
        rows = batches(given.replications, given.families, given.designs, quantiles=quantiles)
        common.print_table(("family", "batches", *(f"{s:.0%} between" for s in SHARES)), rows)
