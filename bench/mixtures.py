"""How often the fit of two Weibull laws misses its maximum, against a dense search of its own."""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy import optimize

import glfr_jax as gj
from bench import common

LOG_RATIO, STARTS, STEPS = np.log(10), 96, 250
# The size; then the weak component's weight, shape and scale. The other has 10 and 10.
CASES = (20, 0.3, 5, 5), (30, 0, 1, 1), (50, 0.3, 3, 7), (100, 0.08, 6, 6)


def height(z, log_x):
    """z: the weight's log-odds, two log scales, a log shape, and the log ratio of the shapes."""
    log_shapes = z[3] + jnp.array([[0.0], [1]]) * z[4]
    u = jnp.minimum(jnp.exp(log_shapes) * (log_x - z[1:3, None]), 50)
    weights = jax.nn.log_sigmoid(jnp.array([[1], [-1]]) * z[0])
    return jax.nn.logsumexp(weights + log_shapes + u - jnp.exp(u) - log_x, 0).sum()


@jax.jit
def ascents(starts, log_x):
    adam = optax.adam(optax.cosine_decay_schedule(0.08, STEPS))
    steps = jnp.array([1, *[log_x.std() / 3] * 2, 1, 1])

    def ascent(z):
        def step(_, now):
            change, state = adam.update(-jax.grad(height)(now[0], log_x), now[1])
            z = now[0] + steps * change
            return z.at[4].set(jnp.clip(z[4], -LOG_RATIO, LOG_RATIO)), state

        z = jax.lax.fori_loop(0, STEPS, step, (z, adam.init(z)))[0]
        return z, height(z, log_x)

    return jax.vmap(ascent)(starts)


loss = jax.jit(jax.value_and_grad(lambda z, log_x: -height(z, log_x)))


def dense_search(rng, x):
    """A narrow component at every value, and random starts besides."""
    log_x, shape = np.log(x), np.log(1.28 / np.log(x).std())
    narrow = [[2.5, log_x.mean() + 0.45 * log_x.std(), at, shape, LOG_RATIO] for at in log_x]
    others = rng.normal([0, 0, 0, shape + 0.5, 0], [1.5, 0, 0, 0.5, 1], (STARTS, 5))
    others[:, 1:3] = rng.choice(log_x, (STARTS, 2))
    ends, heights = map(np.asarray, ascents(np.vstack([narrow, others]), log_x))
    options = {"jac": True, "bounds": [(None, None)] * 4 + [(-LOG_RATIO, LOG_RATIO)]}
    best = ends[np.argsort(-np.nan_to_num(heights, nan=-np.inf))[:3]]
    return max(-optimize.minimize(loss, z, (log_x,), **options).fun for z in best)


def rows(count):
    rng, model = np.random.default_rng(0), gj.Model("mixture(weibull, weibull)")
    for n, weight, shape, scale in CASES:
        is_weak = rng.random((count, n)) < weight
        x = np.where(
            is_weak, scale * rng.weibull(shape, (count, n)), 10 * rng.weibull(10, (count, n))
        )
        ours = gj.fit_batch(model, strength=x, solver="newton").log_likelihood
        gaps = np.array([dense_search(rng, each) for each in x]) - ours
        single = gj.fit_batch(gj.Model("weibull"), strength=x).log_likelihood
        deviances = np.nanquantile(2 * (ours - single), [0.05, 0.95, 1]).round(1)
        yield (
            n,
            weight,
            count,
            (gaps > 0.01).sum(),
            np.isnan(ours).sum(),
            f"{np.nanmax(gaps):.2f}",
            deviances,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    jax.config.update("jax_enable_x64", True)
    head = "values", "weak share", "samples", "missed", "failed", "worst gap"
    found = rows(parser.parse_args().samples // len(CASES))
    common.print_table((*head, "deviance against one law: 5%, 95%, most"), found)
