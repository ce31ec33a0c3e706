"""Regression against lifelines, and the first answers of the newer models against the imports."""

import argparse
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import glfr_jax as gj
from bench import common
from bench.coverage_covariates import MOTORS, motors_plan
from bench.startup import IMPORTS, run

DATA = Path(gj.datasets.__file__).parent
ARRHENIUS = ["--depends", "arrhenius(temp_c)", "--at", "temp_c=130", "--stress-value", "10000"]


def commands(folder):
    """The pairs, the mixture and the zeros are made up."""
    rng, weibull = np.random.default_rng(0), ["--family", "weibull"]
    yield "the motors at 130 °C", [DATA / "motors.csv", *weibull, *ARRHENIUS]
    batches = [DATA / "dyestuff.csv", "--batch", "batch", "--stress-value", "1350"]
    yield "Weibull with batches", [*batches, *weibull]
    yield (
        "two normal modes",
        [DATA / "wire_connections.csv", "--family", "normal", "--stress-value", "500"],
    )
    common_part, x, y = rng.weibull(3, (3, 24))
    tables = {
        "pairs": {"strength": 2 * (x + common_part), "stress": y + common_part},
        "zeros": {"strength": 2 + x, "stress": y * (common_part > 0.7)},
        "mixture": {"strength": np.append(5 * rng.weibull(5, 12), 10 * rng.weibull(10, 38))},
    }
    for name, options in (
        ("pairs", [*weibull, "--copula", "clayton"]),
        ("zeros", [*weibull, "--stress-family", "zero_inflated(weibull)"]),
        ("mixture", ["--family", "mixture(weibull, weibull)", "--stress-value", "2"]),
    ):
        pd.DataFrame(tables[name]).to_csv(path := Path(folder) / f"{name}.csv", index=False)
        yield f"Weibull {name}", [path, *options]


def all_first_answers():
    with tempfile.TemporaryDirectory() as folder:
        yield from first_answers(dict(commands(folder)))


def first_answers(commands, rounds=2):
    for name, command in commands.items():
        times = []
        for _ in range(rounds):
            with tempfile.TemporaryDirectory() as cache:
                seconds, done = run(["-m", "glfr_jax", "fit", *command, "--side", "lower"], cache)
            if done.returncode:
                raise RuntimeError(done.stderr)
            times.append((seconds, run(IMPORTS)[0]))
        seconds, imports = np.median(times, 0)
        yield name, f"{seconds:.1f} s", f"{seconds / imports:.1f}"


def large_table(rows):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(rows, 10)), columns=[f"x{i}" for i in range(10)])
    life = np.exp(table @ np.linspace(-0.3, 0.3, 10)) * rng.weibull(2, rows)
    return table.assign(hours=np.minimum(life, 1.5), event=life < 1.5)


def ours(table):
    model = gj.Model("weibull", depends={"strength_scale": " + ".join(table.columns[:10])})
    sample = gj.WithCovariates(gj.RightCensored(table.hours, table.event), table.iloc[:, :10])
    fit = gj.fit(model, strength=sample)
    return fit.log_likelihood, fit.standard_errors


def theirs(table):
    from lifelines import WeibullAFTFitter

    return WeibullAFTFitter().fit(table, "hours", "event")


def peak_memory(function):
    """Of Python and NumPy. A kernel only ever holds one panel."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def large():
    table, larger = large_table(100_000), large_table(1_000_000)
    np.testing.assert_allclose(ours(table)[0], theirs(table).log_likelihood_, rtol=1e-7)
    ours(larger)
    tasks = lambda: ours(table), lambda: theirs(table), lambda: ours(larger)
    own, other, own_larger = common.side_by_side(*tasks, rounds=3)
    yield "100,000 rows, 10 columns: lifelines over ours", f"{own:.2f} s", f"{other / own:.1f}"
    yield "ten times the rows: time", f"{own_larger:.2f} s", f"{own_larger / own:.1f}"
    small, big = peak_memory(tasks[0]), peak_memory(tasks[2])
    yield "ten times the rows: memory", f"{big / 1e6:.0f} MB", f"{big / small:.1f}"


def study(replications=20_000, looped=30):
    model = gj.Model("weibull", stress_value=10_000, depends={"scale": "arrhenius(temp_c)"})
    plan, rng = motors_plan(), np.random.default_rng(0)
    shape, intercept, slope = MOTORS.values()
    x, limits = 11604.518 / (plan.table["temp_c"] + 273.15), np.array(plan.plan.limits)

    def loop():
        for _ in range(looped):
            life = np.exp(intercept + slope * x) * rng.weibull(shape, len(x))
            hours, event = np.minimum(life, limits), life < limits
            theirs(pd.DataFrame({"x": x - x.mean(), "hours": hours, "event": event}))

    def simulated():
        gj.simulate(model.at(temp_c=130), MOTORS, strength=plan, replications=replications)

    first = common.timed(simulated)[0]
    own, other = common.side_by_side(simulated, loop, rounds=3) / [replications, looped]
    yield (
        "a study of the motors: lifelines over ours",
        f"{1 / own:,.0f} fits/s",
        f"{other / own:.0f}",
    )
    yield "the same, compiling included", f"{first:.1f} s", f"{other * replications / first:.0f}"


if __name__ == "__main__":
    tables = {"first": all_first_answers, "large": large, "study": study}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="*", default=list(tables), choices=list(tables))
    warnings.simplefilter("ignore")
    common.describe_machine()
    for name in parser.parse_args().tables:
        common.print_table(("work", "ours", "ratio"), tables[name]())
