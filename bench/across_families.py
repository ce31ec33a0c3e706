"""How often the 95% lower bound of `across_families` covers, and what that costs.

Strengths have a coefficient of variation of 10%, and loads one of 15% or 40%. Where both sides are
sampled, they have as many values. The price is the median factor by which the bound on 1 - R
exceeds the one that the true families give.
"""

import argparse
import itertools
from typing import NamedTuple

import jax
import numpy as np
from scipy import optimize
from scipy.special import expit

import glfr_jax as gj
from bench import common
from glfr_jax._distributions.catalogue import SETS
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.experiment import Experiment, child_ids
from glfr_jax._intervals.request import Request
from glfr_jax._methods.table import CONFIDENCE
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.lanes import repeat

SIZES, FAILURES = (12, 30, 100), (1e-2, 1e-4)
AWKWARD = "first 15 of 30", "first 10 of 100", "until 2%", "until 5%", "until 12%", "truncated"
STRENGTHS = (*SETS["location_scale"], "gamma", "shifted(weibull)", "glfr")
LOADS = (*SETS["loads"], "gamma")
PAIRS = (
    ("smallest_extreme_value", "inverse_weibull"),
    ("smallest_extreme_value", "smallest_extreme_value"),
    ("logistic", "log_logistic"),
    ("lognormal", "inverse_weibull"),
    ("weibull", "gumbel"),
)


class Truth(NamedTuple):
    """The true families. A side with None is a constant."""

    strength: str | None
    load: str | None
    load_variation: float = 0.15

    def __str__(self):
        spread = f", {self.load_variation:.0%}" if self.load else ""
        return " / ".join(filter(None, (self.strength, self.load))) + spread


def law(family, side, mean, variation):
    if family == "glfr":  # with alpha = 30 it varies by 15%, and with 400 by 10%
        unit = mean / (2.8 if side == "strength" else 2.0)
        values = {"a": 1 / unit, "b": 1 / unit**2, "alpha": 400 if side == "strength" else 30}
    elif family == "shifted(weibull)":
        scale = mean * variation / 0.3797
        values = {"shape": 2.5, "scale": scale, "threshold": mean - 0.8873 * scale}
    else:
        moments = {"strength_mean": mean, "strength_sd": mean * variation}
        known = gj.Model(family, fixed=moments).fixed
        values = {name.removeprefix("strength_"): value for name, value in known.items()}
    return {f"{side}_{name}": value for name, value in values.items()}


def quantile(family, params, probability):
    own = {name.partition("_")[2]: value for name, value in params.items()}
    return gj.family(family).quantile(probability, **own)


def model_of(truth, failure):
    """The true model, the keyword of its constant side, and its parameters."""
    if truth.strength is None:
        load = law(truth.load, "stress", 1.0, truth.load_variation)
        constant = {"strength_value": float(quantile(truth.load, load, 1 - failure))}
        return gj.Model(truth.load, **constant), constant, load
    strength = law(truth.strength, "strength", 1.0, 0.1)
    if truth.load is None:
        constant = {"stress_value": float(quantile(truth.strength, strength, failure))}
        return gj.Model(truth.strength, **constant), constant, strength
    model = gj.Model(truth.strength, stress_family=truth.load)

    def params(mean):
        return strength | law(truth.load, "stress", mean, truth.load_variation)

    def excess(mean):
        return np.log(gj.failure_probability(model, params(mean)) / failure + 1e-300)

    return model, {}, params(optimize.brentq(excess, 0.01, 1, xtol=1e-6))


def coverage(truth, failure, replications, seed, plans=SIZES):
    model, constant, params = model_of(truth, failure)
    table = gj.simulate(
        gj.Model("normal", **constant),
        params,
        true_model=model,
        pairs=[(n if truth.strength else None, n if truth.load else None) for n in plans],
        estimators=[],
        intervals=["across_families"],
        side="lower",
        coverage_only=True,
        replications=replications,
        seed=seed,
        progress=False,
    ).table
    return [
        f"{r.coverage:.3f}" + f" ({r.failed:.1%} failed)" * (r.failed > 0)
        for r in table.itertuples()
    ]


def awkward(truth, failure, *effort):
    strength = law(truth.strength, "strength", 1, 0.1)
    ends = quantile(truth.strength, strength, np.array([0.02, 0.05, 0.12])).tolist()
    plans = [gj.plans.remove_last(30, 15), gj.plans.remove_last(100, 10)]
    plans += [gj.plans.TypeICensored(100, end) for end in ends]
    plans += [gj.plans.Truncated(gj.plans.Complete(20), low=ends[1])]
    return coverage(truth, failure, *effort, plans)


def price(truth, failure, n, samples=100):
    model, _, params = model_of(truth, failure)
    ids = child_ids(np.zeros((1, 2), np.uint32), samples)[0]
    sampled = [side for side in (truth.strength, truth.load) if side]
    experiment = Experiment(model, tuple(gj.plans.Complete(n) for _ in sampled))
    fits = BlockFit.of(experiment, experiment.draw(repeat(params, samples), ids), ids)
    request = Request(Reliability.of().under(fits.structure), (0.05, 0))
    across, known = (
        expit(-CONFIDENCE[method].bounds(fits, request).low)
        for method in ("across_families", "r_star")
    )
    return f"{np.median(across / known):.2g}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="*", metavar="TRUTH", help="as the tables name them")
    parser.add_argument("--tables", nargs="*", help="by default, all")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    effort = arguments.replications, arguments.seed
    cells = [f"{p:g}, n = {n}" for p, n in itertools.product(FAILURES, SIZES)]
    candidates = [Truth(name, None) for name in SETS["location_scale"]]
    wide = [Truth(None, name, 0.4) for name in ("gumbel", "inverse_weibull", "log_logistic")]

    def covers(truth, failure):
        return coverage(truth, failure, *effort)

    def costs(truth, failure):
        return [price(truth, failure, n) for n in SIZES]

    tables = {
        "strength": (cells, [Truth(name, None) for name in STRENGTHS], covers),
        "load": (cells, [*(Truth(None, name) for name in LOADS), *wide], covers),
        "both": (cells, [Truth(*pair) for pair in PAIRS], covers),
        "awkward": (
            [f"{p:g}, {name}" for p in FAILURES for name in AWKWARD],
            candidates,
            lambda truth, failure: awkward(truth, failure, *effort),
        ),
        "price": (cells, candidates, costs),
        "price_of_loads": (
            cells,
            [*(Truth(None, n) for n in SETS["loads"][:4]), Truth("weibull", "gumbel")],
            costs,
        ),
    }
    for title in arguments.tables or tables:
        head, truths, cells_of = tables[title]
        truths = [each for each in truths if not arguments.only or str(each) in arguments.only]
        rows = ((str(t), *(cell for p in FAILURES for cell in cells_of(t, p))) for t in truths)
        common.print_table((title, *head), rows)
