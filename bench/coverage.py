"""The coverage of nominal 95% intervals, with Monte Carlo errors.

`profile` and `calibrated` are judged by their test at the true R, which rejects exactly when the
interval misses. With 79 resamples each tail of that test has the level 2/80.
"""

import argparse

import glfr_jax as gj
from bench import common

SHARED, SEPARATE = gj.Model("glfr", shared=("a", "b")), gj.Model("glfr")
METHODS = ("wald", "logit", "profile", "auto")
HEAD = (
    "a, b, shapes",
    "samples",
    "s, k",
    *METHODS,
    "auto misses low",
    "auto misses high",
    "within target",
)


def shared(*values):
    return SHARED, dict(zip(SHARED.parameters, values, strict=True)), ", ".join(map(str, values))


def separate(strength, stress):
    params = dict(zip(SEPARATE.parameters, (*strength, *stress), strict=True))
    return SEPARATE, params, f"nothing shared: {strength}, {stress}"


# The truth, the two plans and their name, and the systems.
SETTINGS = [
    (shared(1.5, 0.5, 2, 1.5), 15, 15, "15, 15", [(1, 1), (2, 4)]),
    (shared(2, 1.5, 3, 2.5), 15, 15, "15, 15", [(1, 1)]),
    (shared(1, 2, 1.5, 0.5), 10, 10, "10, 10", [(1, 1)]),
    (shared(0, 2, 30, 1.5), 10, 10, "10, 10", [(1, 1), (2, 4)]),
    (shared(0, 2, 30, 1.5), 10, 30, "10, 30", [(1, 1)]),
    (shared(1, 2, 1.5, 0.5), 50, 50, "50, 50", [(1, 1)]),
    (shared(1, 1.5, 1.5, 0.5), *[gj.plans.remove_last(20, 10)] * 2, "first 10 of 20", [(1, 1)]),
    (
        shared(1, 1.5, 1.5, 0.5),
        *[gj.plans.remove_evenly(30, 15)] * 2,
        "15 of 30, even removals",
        [(2, 4)],
    ),
    (
        shared(1.5, 0.5, 2, 1.5),
        *[gj.plans.RecordRankedSet(7)] * 2,
        "record ranked sets of 7",
        [(1, 1)],
    ),
    (separate((1, 0.5, 1.5), (1.5, 0.5, 1)), 25, 25, "25, 25", [(1, 1)]),
    (separate((0.7, 0.5, 3), (1, 2, 1)), 15, 15, "15, 15", [(2, 4)]),
]


def within_target(row):
    """0.95 ± 0.01, and each tail 0.025 ± 0.008, beyond two Monte Carlo errors."""
    targets = ("coverage", 0.95, 0.01), ("miss_low", 0.025, 0.008), ("miss_high", 0.025, 0.008)
    return all(
        abs(row[name] - goal) <= room + 2 * row[f"{name}_se"] for name, goal, room in targets
    )


def rows(settings, replications, seed):
    for (model, params, name), strength, stress, sizes, systems in settings:
        study = gj.simulate(
            model,
            params,
            strength=strength,
            stress=stress,
            systems=systems,
            estimators=[],
            intervals=METHODS,
            replications=replications,
            seed=seed,
            resamples=79,
            coverage_only=True,
            progress=False,
        )
        for (s, k), table in study.table.set_index("method").groupby(["s", "k"]):
            auto = table.loc["auto"]
            errors = [
                f"{auto[c]:.4f} ± {auto[f'{c}_se']:.4f}"
                for c in ("coverage", "miss_low", "miss_high")
            ]
            failed = f", {table.failed.max():.2%} failed" if table.failed.any() else ""
            others = (f"{table.coverage[method]:.3f}" for method in METHODS[:-1])
            yield (
                name,
                sizes,
                f"{s}, {k}",
                *others,
                *errors,
                ("yes" if within_target(auto) else "NO") + failed,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rows", nargs="*", type=int, default=range(len(SETTINGS)))
    arguments = parser.parse_args()
    common.describe_machine()
    settings = [SETTINGS[number] for number in arguments.rows]
    common.print_table(HEAD, rows(settings, arguments.replications, arguments.seed))
