"""How often the default 95% lower bound covers, with thresholds and with few failures.

A bound that resamples is judged by its test at the true value, with 79 resamples. `--ends` finds
the bounds themselves, as a single fit does.
"""

import argparse

import glfr_jax as gj
from bench import common
from glfr_jax import plans
from glfr_jax._samples.designs.inspected import Trials

TARGET = 0.935
EXPONENTIAL, PARETO = {"a": 1, "threshold": 0}, {"shape": 3, "scale": 1}
WEIBULL, KNOWN = {"shape": 8, "scale": 1}, {"fixed": {"shape": 8}}


def loaded(family, params, failure, plan, **model):
    load = float(gj.family(family).quantile(failure, **params))
    return (
        gj.Model(family, stress_value=load, **model),
        params,
        {"strength": plan(load) if callable(plan) else plan},
    )


def until(factor):
    return lambda load: plans.TypeICensored(100, factor * load)


def tried(factor, n=100):
    return lambda load: plans.IntervalCensored(n, [factor * load])


def shifted(shape):
    return "shifted(weibull)", {"shape": shape, "scale": 1, "threshold": 0}


# fmt: off
SETTINGS = {
    "two-parameter exponential, 15": loaded("shifted(exponential)", EXPONENTIAL, 0.05, 15),
    "the same, threshold near the load": loaded("shifted(exponential)", EXPONENTIAL, 1e-6, 15),
    "the same, 5 values": loaded("shifted(exponential)", EXPONENTIAL, 1e-3, 5),
    "the same, A-basis": (
        gj.Model("shifted(exponential)"), {"strength_a": 1, "strength_threshold": 0},
        {"strength": 15, "quantiles": [0.01]}),
    "the same, against 15 such stresses": (
        gj.Model("shifted(exponential)"),
        {"strength_a": 1, "strength_threshold": 2, "stress_a": 2, "stress_threshold": 0},
        {"strength": 15, "stress": 15}),
    "the same, 30 until 40% fail": loaded(
        "shifted(exponential)", EXPONENTIAL, 1e-3, plans.TypeICensored(30, 0.5)),
    "Pareto, first 10 of 20": loaded("pareto", PARETO, 0.01, plans.remove_last(20, 10)),
    "Pareto, shared scale, 15 and 15": (
        gj.Model("pareto", shared="scale"), {"scale": 1, "strength_shape": 1, "stress_shape": 9},
        {"strength": 15, "stress": 15}),
    "Pareto, 40 at 5 inspections": loaded(
        "pareto", PARETO, 0.01, plans.IntervalCensored(40, [1.04, 1.13, 1.26, 1.5, 2.15])),
    "threshold Weibull, shape 2.5, 25": loaded(*shifted(2.5), 1e-3, 25),
    "threshold Weibull, shape 0.8, 25": loaded(*shifted(0.8), 0.01, 25),
    "generalized extreme value stress, 30": (
        gj.Model("generalized_extreme_value", strength_value=3.6),
        {"mu": 0, "sigma": 1, "shape": -0.2}, {"stress": 30}),
    "Weibull, 100 to the load": loaded("weibull", WEIBULL, 0.053, until(1)),
    "the same, fewer failures": loaded("weibull", WEIBULL, 0.031, until(1)),
    "Weibull, 100 to 1.01 times the load": loaded("weibull", WEIBULL, 0.053, until(1.01)),
    "Weibull, 100 to 1.2 times the load": loaded("weibull", WEIBULL, 0.012, until(1.2)),
    "Weibull, 100 to 0.95 times the load": loaded("weibull", WEIBULL, 0.08, until(0.95)),
    "pass/fail, 100 at the load": loaded("weibull", WEIBULL, 0.053, tried(1), **KNOWN),
    "pass/fail, 30 at 1.5 times the load": loaded(
        "weibull", WEIBULL, 0.01, tried(1.5, 30), **KNOWN),
    "pass/fail, 10 at each of 4 levels": loaded(
        "weibull", WEIBULL, 0.01, Trials((0.7, 0.8, 0.9, 1.0), (10,) * 4)),
    "pass/fail, 50 at each of 2 levels": loaded(
        "weibull", WEIBULL, 0.01, Trials((0.6, 0.7), (50, 50)), **KNOWN),
    "Weibull, 20 proof-tested, a third censored": loaded(
        "weibull", WEIBULL, 0.01, plans.Truncated(plans.TypeICensored(20, 1.03), low=0.8)),
}
# fmt: on


def row(name, replications, ends):
    model, params, options = SETTINGS[name]
    seconds, study = common.timed(
        lambda: gj.simulate(
            model,
            params,
            estimators=[],
            intervals=["auto"],
            side="lower",
            replications=replications,
            resamples=199 if ends else 79,
            coverage_only=not ends,
            progress=False,
            **options,
        )
    )
    found = study.table.loc[0]
    coverage = f"{found.coverage:.3f} ± {found.coverage_se:.3f}"
    verdict = "yes" if found.coverage >= TARGET else "NO"
    return name, f"{found.true:.6g}", coverage, f"{found.failed:.1%}", verdict, f"{seconds:.0f} s"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=2000)
    parser.add_argument("--only", nargs="*", default=[""], help="parts of the rows' names")
    parser.add_argument("--ends", action="store_true")
    arguments = parser.parse_args()
    common.describe_machine()
    names = [name for name in SETTINGS if any(part in name for part in arguments.only)]
    common.print_table(
        ("case", "true", "covers", "no estimate", f"at least {TARGET}", "time"),
        (row(name, arguments.replications, arguments.ends) for name in names),
    )
