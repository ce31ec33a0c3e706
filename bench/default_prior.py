"""The coverage of 95% credible bounds under the default prior, for narrow and for field data.

Both sides have the same family, and nothing is shared. The stress is the strength's law, shrunk
until 1 - R is `FAILURE`. Field data are the first 5 failures among 20,000 units.

The "tilted" columns weigh the same draws by one over the root of each law's spread. That is a prior
which favours narrow laws, and so a higher R.
"""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize

import glfr_jax as gj
from bench import common
from glfr_jax._runtime.lanes import map_lanes

N, UNITS, FAILURES, FAILURE = 10, 20_000, 5, 1e-4
# A coefficient of variation of 2%. The laws with no shape cannot be that narrow.
NARROW = {
    "normal": {"mu": 1, "sigma": 0.02},
    "lognormal": {"mu": 0, "sigma": 0.02},
    "weibull": {"shape": 63.4, "scale": 1},
    "log_logistic": {"shape": 90.7, "scale": 1},
    "generalized_exponential": {"a": 64, "alpha": np.exp(63.4)},
    "generalized_rayleigh": {"b": 64, "alpha": np.exp(31.4)},
    "glfr": {"a": 32, "b": 32, "alpha": np.exp(47.4)},
    "exponentiated_weibull": {"shape": 35, "scale": 1, "alpha": 3},
}
FIELD = {
    "normal": {"mu": 1, "sigma": 0.1},
    "lognormal": {"mu": 0, "sigma": 1},
    "weibull": {"shape": 1.5, "scale": 1},
    "log_logistic": {"shape": 3, "scale": 1},
    "generalized_exponential": {"a": 1, "alpha": 3},
    "generalized_rayleigh": {"b": 1, "alpha": 2},
    "glfr": {"a": 1, "b": 2, "alpha": 1.5},
    "exponentiated_weibull": {"shape": 2, "scale": 1, "alpha": 1.5},
    "linear_failure_rate": {"a": 1, "b": 2},
    "exponential": {"a": 1},
    "rayleigh": {"b": 1},
}


def row(kind, name, params, replications, seed):
    family, model, rng = gj.family(name), gj.Model(name), np.random.default_rng(seed)
    truth = {f"{side}_{key}": v for key, v in params.items() for side in ("strength", "stress")}

    def excess(log_factor):
        found = gj.failure_probability(model, truth, safety_factor=np.exp(log_factor))
        return np.log(found + 1e-300) - np.log(FAILURE)

    factor = np.exp(optimize.brentq(excess, -15, 0, xtol=1e-8))
    y = factor * family.quantile(rng.random((replications, N)), **params)
    u = rng.random((replications, N))
    if kind == "field":
        steps = rng.exponential(size=(replications, FAILURES)) / (UNITS - np.arange(FAILURES))
        u = -np.expm1(-steps.cumsum(1))

    @jax.jit
    @jax.vmap
    def bounds(x, y, index):
        if kind == "field":
            x = gj.Progressive(x, [0] * (FAILURES - 1) + [UNITS - FAILURES])
        key = jax.random.key(index)
        draws = gj.pure.nuts(key, model, strength=x, stress=y, chains=1, draws=600, warmup=200)
        found = gj.failure_probability(model, {n: v[0, ::2] for n, v in draws.params.items()})
        weights = jnp.ones_like(found)
        for side in ("strength", "stress"):
            own = {each: draws.params[f"{side}_{each}"][0, ::2] for each in params}
            low, high = (family.quantile(level, **own) for level in (0.25, 0.75))
            weights /= jnp.sqrt(jnp.log(high / low) if name != "normal" else high - low)
        tilted = (found < FAILURE) @ weights / weights.sum()
        return (found < FAILURE).mean(), tilted, draws.diverging.mean()

    *below, diverged = map_lanes(
        bounds, 1, family.quantile(u, **params), y, np.arange(replications)
    )
    covered = [np.mean(side) for each in below for side in (each < 0.95, each > 0.05)]
    return kind, name, *(f"{each:.3f}" for each in covered), f"{diverged.mean():.2%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="*", default=list(FIELD), metavar="FAMILY")
    parser.add_argument("--data", nargs="*", default=["narrow", "field"])
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    common.describe_machine()
    common.print_table(
        (
            "data",
            "family",
            "lower bound on R",
            "upper",
            "tilted: lower",
            "upper",
            "draws that diverged",
        ),
        (
            row(kind, name, params, arguments.replications, arguments.seed)
            for kind, table in (("narrow", NARROW), ("field", FIELD))
            for name, params in table.items()
            if name in arguments.only and kind in arguments.data
        ),
    )
