"""A study of each system, against one of R_{2,4} by quadrature on as many values."""

import glfr_jax as gj
from bench import common
from glfr_jax import systems

REPLICATIONS, VALUES = 20_000, 60
PATHS = [[0, 3], [1, 4], [0, 2, 4], [1, 2, 3]]
LAWS = {
    "strength": (4, 3),
    "steel": (4, 3),
    "alloy": (5, 2.5),
    "stress": (2, 1),
    "low": (2, 1),
    "high": (3, 5),
}
KINDS, STRESSES = {"strengths": ("steel", "alloy")}, {"stresses": ("low", "high")}
SYSTEMS = {
    "2 of 4": (systems.OutOf(2, 4), {}),
    "bridge": (systems.Paths(PATHS), {}),
    "3 in a row of 7": (systems.Consecutive(3, 7), {}),
    "3 in a ring of 1,000": (systems.Consecutive(3, 1000, circular=True), {}),
    "cascade of 3": (systems.Cascade([1, 0.8, 0.5]), {}),
    "standby of 3": (systems.Standby(3), {}),
    "2 of 4 under 1e9 loads": (systems.Repeated(10**9, of=systems.OutOf(2, 4)), {}),
    "3 of 2 + 3 of two kinds": (systems.OutOf(3, {"steel": 2, "alloy": 3}), KINDS),
    "bridge of two kinds": (systems.Paths(PATHS, kinds=["steel", "alloy"] * 2 + ["steel"]), KINDS),
    "above two stresses": (systems.OutOf(1, 1), STRESSES),
    "between two stresses": (systems.Between("low", "high"), STRESSES),
}


def study_of(system, options):
    model = gj.Model("weibull", **options)
    truth = {
        f"{group}_{name}": value
        for group in model.groups
        for name, value in zip(("shape", "scale"), LAWS[group], strict=True)
    }
    sizes = dict.fromkeys(("strength", "stress"), VALUES // len(model.groups))
    settings = {"replications": REPLICATIONS, "intervals": ["logit"], "progress": False}
    return lambda: gj.simulate(model, truth, systems=[system], **sizes, **settings)


if __name__ == "__main__":
    common.describe_machine()
    studies = [study_of(*each) for each in SYSTEMS.values()]
    failed = [study().table.failed.max() for study in studies]
    times = common.side_by_side(*studies)
    common.print_table(
        (f"{REPLICATIONS:,} replications", "time", "ratio", "failed"),
        [
            (name, f"{t:.2f} s", f"{t / times[0]:.2f}", f"{share:.2%}")
            for name, t, share in zip(SYSTEMS, times, failed, strict=True)
        ],
    )
