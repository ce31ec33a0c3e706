"""Effective draws of R a second: `gj.posterior` against the same model in plain NumPyro."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS

import glfr_jax as gj
from bench import common

MODEL = gj.Model("glfr", shared=("a", "b"))


def plain_model(x, y):
    """The default prior, written out."""
    size = (x.mean() + y.mean()) / 2
    rate = jnp.exp(numpyro.sample("log_rate", dist.Normal(0, 2.5)))
    share = numpyro.sample("share", dist.Uniform(0, 1))
    shapes = jnp.exp(numpyro.sample("log_shapes", dist.Normal(jnp.zeros(2), 2.5)))
    for name, v, alpha in (("strength", x / size, shapes[0]), ("stress", y / size, shapes[1])):
        total, hazard = (
            rate * (share * v + (1 - share) * v * v),
            rate * (share + 2 * (1 - share) * v),
        )
        numpyro.factor(
            name,
            (jnp.log(alpha * hazard) - total + (alpha - 1) * jnp.log(-jnp.expm1(-total))).sum(),
        )
    numpyro.deterministic("reliability", shapes[0] / shapes.sum())


def plain(x, y, chain_method="sequential"):
    run = MCMC(
        NUTS(plain_model),
        num_warmup=1000,
        num_samples=1000,
        num_chains=4,
        chain_method=chain_method,
        progress_bar=False,
    )
    run.run(jax.random.key(0), x, y)
    return run.get_samples(group_by_chain=True)["reliability"]


def ours(x, y):
    return gj.posterior(MODEL, strength=x, stress=y).reliability().draws.reshape(4, -1)


def rate(function, pairs):
    """Effective draws a second, and seconds a call."""
    seconds, draws = zip(
        *(common.timed(lambda p=pair: np.asarray(function(*p))) for pair in pairs), strict=True
    )
    return sum(map(effective_sample_size, draws)) / sum(seconds), np.mean(seconds)


if __name__ == "__main__":
    numpyro.enable_x64()
    common.describe_machine()
    first, *later = zip(
        *common.complete_pairs(np.random.default_rng(0), 6, 30, *common.PAPER_SETTINGS[1]),
        strict=True,
    )
    compiled = jax.jit(lambda x, y: plain(x, y, "vectorized"))
    rows = []
    for name, theirs, pairs in (
        ("first call", plain, [first]),
        ("new data", plain, later),
        ("new data, neither compiling", compiled, later),
    ):
        if theirs is compiled:
            compiled(*first).block_until_ready()
        results = rate(ours, pairs), rate(theirs, pairs)
        rows.append(
            (
                name,
                *(f"{r:,.0f} ({s:.2f} s)" for r, s in results),
                f"{results[0][0] / results[1][0]:.1f}",
            )
        )
    common.print_table(("", "gj.posterior", "plain NumPyro", "ratio"), rows)
