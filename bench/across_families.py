"""How often the 95% lower bound of `across_families` covers, and what that costs.

Strengths have a coefficient of variation of 10%. Sampled stresses are as many, of the same family,
with 15%. The price is the median factor by which the bound on 1 - R exceeds the true family's own.
"""

import argparse
import itertools

import jax
import numpy as np
from scipy import optimize
from scipy.special import expit

import glfr_jax as gj
from bench import common
from glfr_jax._core.lanes import repeat
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.experiment import Experiment, child_ids
from glfr_jax._families.catalogue import SETS
from glfr_jax._intervals.request import Request
from glfr_jax._methods.table import CONFIDENCE
from glfr_jax._quantities.reliability import Reliability

SIZES, FAILURES = (12, 30, 100), (1e-2, 1e-4)
AWKWARD = "first 15 of 30", "first 10 of 100", "until 2%", "until 5%", "until 12%", "truncated"
TRUTHS = (*SETS["location_scale"], "gamma", "shifted(weibull)", "glfr")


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


def truth(family, failure, is_sampled):
    """The true model's keywords, and its parameters."""
    strength = law(family, "strength", 1.0, 0.1)
    if not is_sampled:
        own = {name.removeprefix("strength_"): value for name, value in strength.items()}
        return {"stress_value": float(gj.family(family).quantile(failure, **own))}, strength

    def params(mean):
        return strength | law(family, "stress", mean, 0.15)

    def excess(mean):
        return np.log(gj.failure_probability(gj.Model(family), params(mean)) / failure + 1e-300)

    return {}, params(optimize.brentq(excess, 0.1, 1, xtol=1e-6))


def coverage(family, failure, is_sampled, replications, seed, plans=SIZES):
    keywords, params = truth(family, failure, is_sampled)
    table = gj.simulate(
        gj.Model("normal", **keywords),
        params,
        true_model=gj.Model(family, **keywords),
        pairs=[(n, n if is_sampled else None) for n in plans],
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


def awkward(family, failure, *effort):
    own = {name.removeprefix("strength_"): v for name, v in law(family, "strength", 1, 0.1).items()}
    ends = gj.family(family).quantile(np.array([0.02, 0.05, 0.12]), **own).tolist()
    plans = [gj.plans.remove_last(30, 15), gj.plans.remove_last(100, 10)]
    plans += [gj.plans.TypeICensored(100, end) for end in ends]
    plans += [gj.plans.Truncated(gj.plans.Complete(20), low=ends[1])]
    return coverage(family, failure, False, *effort, plans)


def price(family, failure, n, samples=100):
    keywords, params = truth(family, failure, False)
    model, ids = gj.Model(family, **keywords), child_ids(np.zeros((1, 2), np.uint32), samples)[0]
    experiment = Experiment(model, (gj.plans.Complete(n),))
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
    parser.add_argument("--only", nargs="*", default=list(TRUTHS), metavar="FAMILY")
    parser.add_argument("--tables", nargs="*", default=["constant", "sampled", "awkward", "price"])
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    effort, inside = (arguments.replications, arguments.seed), SETS["location_scale"]
    cells = [f"{p:g}, n = {n}" for p, n in itertools.product(FAILURES, SIZES)]
    tables = {
        "constant": (cells, lambda name, p: coverage(name, p, False, *effort)),
        "sampled": (cells, lambda name, p: coverage(name, p, True, *effort)),
        "awkward": (
            [f"{p:g}, {name}" for p in FAILURES for name in AWKWARD],
            lambda name, p: awkward(name, p, *effort),
        ),
        "price": (cells, lambda name, p: [price(name, p, n) for n in SIZES]),
    }
    for title in arguments.tables:
        head, cells_of = tables[title]
        names = [n for n in arguments.only if n in inside or title in ("constant", "sampled")]
        rows = ((n, *(cell for p in FAILURES for cell in cells_of(n, p))) for n in names)
        common.print_table((title, *head), rows)
