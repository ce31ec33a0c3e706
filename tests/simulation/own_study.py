"""The study that each released format's `own_functions` folder holds."""

import jax.numpy as jnp
from numpyro import distributions as dist

import glfr_jax as gj


def run(out, *, cap=30.0, weight=1.0, spread=2.0):
    def hazard(x, a):
        return a * x + jnp.maximum(x / cap - 0.1, 0) ** 4

    def share(*, strength, stress, **_):
        return jnp.mean(weight * strength[:, None] > stress)

    return gj.simulate(
        gj.Model(gj.define_family("capped", {"a": "positive"}, cumulative_hazard=hazard)),
        {"strength_a": 0.1, "stress_a": 0.2},
        strength=15,
        stress=15,
        replications=6000,
        chunk_size=1,
        estimators=["mle", share],
        prior={"strength_a": dist.LogNormal(-2.0, spread)},
        out=out,
    )
