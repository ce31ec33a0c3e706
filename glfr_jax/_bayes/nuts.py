"""NumPyro's NUTS is one pure function here, so that it compiles once and runs under `vmap`."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._bayes.density import Density, Laplace
from glfr_jax._bayes.prior import Prior
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.linear import cholesky
from glfr_jax._runtime.errors import probability, whole_number
from glfr_jax._runtime.types import Params
from glfr_jax._samples.terms import Data


@jax.tree_util.register_static
@dataclass(frozen=True)
class Sampler:
    """These are the settings of NUTS. `draws` and `warmup` count the steps of each chain."""

    chains: int = 4
    draws: int = 1000
    warmup: int = 300
    target_accept: float = 0.95

    def __post_init__(self) -> None:
        for name, least in (("chains", 1), ("draws", 10), ("warmup", 20)):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        probability("target_accept", self.target_accept)


class Chains(NamedTuple):
    """These are the draws after the warm-up, in arrays of the shape (chains, draws)."""

    params: dict[str, Array]
    diverging: Array


def sample_density(density: Density, sampler: Sampler, mode: Laplace, key: Array) -> Chains:
    """Draw chains from `density`, each from a random start near its `mode`."""
    from numpyro.infer.hmc import HMCState, hmc

    # In units of the Laplace approximation the posterior is round from the first step on.
    root = cholesky(mode.covariance)
    root = jnp.where(jnp.isfinite(root).all(), root, jnp.eye(len(root), dtype=root.dtype))

    def coordinates(u: Array) -> Array:
        return mode.point + (root * u).sum(-1)

    @jax.jit  # the sampler calls it in many places
    def potential(u: Array) -> Array:
        return -density(coordinates(u))

    def chain(key: Array) -> tuple[Array, Array]:
        start_key, run_key = jax.random.split(key)
        begin, step = hmc(potential, algo="NUTS")
        start = jax.random.uniform(start_key, mode.point.shape, mode.point.dtype, -2, 2)
        state = begin(
            start,
            sampler.warmup,
            step_size=0.5,
            dense_mass=True,
            target_accept_prob=sampler.target_accept,
            max_tree_depth=8,
            rng_key=run_key,
        )

        def advance(state: HMCState, _: None) -> tuple[HMCState, tuple[Array, Array]]:
            state = step(state)
            return state, (state.z, state.diverging)

        _, (path, diverging) = jax.lax.scan(advance, state, length=sampler.warmup + sampler.draws)
        return path[sampler.warmup :], diverging[sampler.warmup :]

    path, diverging = jax.vmap(chain)(jax.random.split(key, sampler.chains))
    params = jax.vmap(jax.vmap(lambda u: density.chart.params(coordinates(u))))(path)
    return Chains(params, diverging)


def sample(
    structure: Structure,
    fixed: Params,
    prior: Prior,
    sampler: Sampler,
    seed: Array,
    data: Data,
    mode: Laplace,
    lane: Array,
) -> Chains:
    """Draw chains from one lane's posterior, with a random stream of that lane's own."""
    key = jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), lane)
    # The last stream of a lane is far beyond those of its resamples.
    key = jax.random.fold_in(key, jnp.uint32(2**32 - 1))
    return sample_density(Density(structure, fixed, prior, data), sampler, mode, key)
