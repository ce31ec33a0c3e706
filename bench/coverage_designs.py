"""Each tail of the nominal 95% `auto` interval, for other questions, designs and systems.

The intervals are judged by their test at the true value, with 79 resamples if they take any.
"""

import argparse

import glfr_jax as gj
from bench import common
from glfr_jax import plans

STRENGTH = {"strength_shape": 8, "strength_scale": 1}
BOTH = {**STRENGTH, "stress_shape": 4, "stress_scale": 0.5}
WEIBULL, LOADED = gj.Model("weibull"), gj.Model("weibull", stress_value=0.4)
INSPECTED = plans.IntervalCensored(40, [0.7, 0.8, 0.9, 1, 1.1])
BRIDGE = gj.systems.Paths([[0, 3], [1, 4], [0, 2, 4], [1, 2, 3]])
KINDS = gj.Model("weibull", strengths=("steel", "alloy"), shared={"shape": ("steel", "alloy")})
OF_KINDS = {
    "shape": 8,
    "steel_scale": 1,
    "alloy_scale": 0.8,
    "stress_shape": 4,
    "stress_scale": 0.5,
}
MIXED = gj.systems.OutOf(3, {"steel": 2, "alloy": 3})
SETTINGS = {
    "constant stress, 8 strengths": (LOADED, STRENGTH, {"strength": 8}),
    "constant stress, 20 strengths": (LOADED, STRENGTH, {"strength": 20}),
    "constant stress, 40 units at 5 inspections": (LOADED, STRENGTH, {"strength": INSPECTED}),
    "constant stress, 30 strengths truncated at their 0.16 quantile": (
        LOADED,
        STRENGTH,
        {"strength": plans.Truncated(30, low=0.8)},
    ),
    "B-basis, 10 strengths": (WEIBULL, STRENGTH, {"strength": 10, "quantiles": [0.1]}),
    "A-basis, 18 strengths": (WEIBULL, STRENGTH, {"strength": 18, "quantiles": [0.01]}),
    "bridge, 10 and 10": (WEIBULL, BOTH, {"strength": 10, "stress": 10, "systems": [BRIDGE]}),
    "bridge, 20 and 20": (WEIBULL, BOTH, {"strength": 20, "stress": 20, "systems": [BRIDGE]}),
    "3 of 2 + 3 components of two kinds, 15 each": (
        KINDS,
        OF_KINDS,
        {"strength": 15, "stress": 15, "systems": [MIXED]},
    ),
    "ranked sets of 4, 3 cycles a side": (
        WEIBULL,
        BOTH,
        dict.fromkeys(("strength", "stress"), plans.RankedSet(4, 3)),
    ),
    "ranked sets of 5, 4 cycles a side": (
        WEIBULL,
        BOTH,
        dict.fromkeys(("strength", "stress"), plans.RankedSet(5, 4)),
    ),
}


def row(name, replications):
    model, params, options = SETTINGS[name]
    found = gj.simulate(
        model,
        params,
        estimators=[],
        intervals=["auto"],
        replications=replications,
        resamples=79,
        coverage_only=True,
        progress=False,
        **options,
    ).table.loc[0]
    tails = [f"{found[tail]:.4f} ± {found[f'{tail}_se']:.4f}" for tail in ("miss_low", "miss_high")]
    within = all(abs(found[tail] - 0.025) <= 0.008 for tail in ("miss_low", "miss_high"))
    return name, f"{found.true:.6g}", *tails, f"{found.failed:.2%}", "yes" if within else "NO"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=6000)
    parser.add_argument("--only", nargs="*", default=[""], help="parts of the rows' names")
    arguments = parser.parse_args()
    common.describe_machine()
    names = [name for name in SETTINGS if any(part in name for part in arguments.only)]
    common.print_table(
        ("Weibull", "true", "misses low", "misses high", "failed", "within 0.025 ± 0.008"),
        (row(name, arguments.replications) for name in names),
    )
