"""Expansions for the posterior mean of R_{s,k}. They are pure, and NaN where not valid."""

from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._bayes.density import Density, Laplace, laplace
from glfr_jax._bayes.prior import Prior
from glfr_jax._core.taylor import cholesky, expand, invert
from glfr_jax._estimation.information import moved, no_change, on_edge
from glfr_jax._estimation.solve import Fixed, Solution, Status
from glfr_jax._model.likelihood import Data, joint_log_likelihood
from glfr_jax._model.model import Structure
from glfr_jax._model.reliability import log_odds
from glfr_jax._model.system import System

Function = Callable[[Array], Array]


def _lindley(
    peaked: Function, rest_gradient: Array | float, g: Function, z: Array, sigma: Array
) -> Array:
    """E g ≈ g + ½ g_ij σ_ij + g_i σ_ij ρ_j + ½ L_ijk σ_ij σ_kl g_l (Lindley 1980), for a density
    exp(L + ρ), at the maximum z of L, where σ is the inverse of -L_ij."""
    value, gradient, hessian = expand(g, z)
    direction = (sigma * gradient).sum(-1)
    third = jax.jvp(lambda z: expand(peaked, z)[2], (z,), (direction,))[1]
    return value + ((hessian + third) * sigma).sum() / 2 + (direction * rest_gradient).sum()


def _log_reliability(structure: Structure, system: System, params: Mapping[str, Array]) -> Array:
    return jax.nn.log_sigmoid(log_odds(structure, system, params))


def lindley_at_mle(
    structure: Structure, fixed: Fixed, prior: Prior, system: System, data: Data, mle: Solution
) -> Array:
    """In the parameters themselves, as in the papers."""
    density, origin = Density(structure, fixed, prior, data), no_change(structure, mle.params)

    def at(change: Array) -> dict[str, Array]:
        return moved(structure, mle.params, change)

    def log_likelihood(change: Array) -> Array:
        return joint_log_likelihood(structure, at(change), data)

    def reliability(change: Array) -> Array:
        return jnp.exp(_log_reliability(structure, system, at(change)))

    edge = on_edge(structure, mle.params)
    sigma = invert(-expand(log_likelihood, origin)[2], edge)
    log_prior, pull = jax.value_and_grad(lambda change: density.log_prior(at(change)))(origin)
    valid = (mle.status == Status.OK) & ~edge.any() & jnp.isfinite(log_prior)
    for slot, low, high in prior.bounds:
        valid &= (low < mle.params[slot]) & (mle.params[slot] < high)
    return jnp.where(valid, _lindley(log_likelihood, pull, reliability, origin, sigma), jnp.nan)


def lindley_at_mode(
    structure: Structure, fixed: Fixed, prior: Prior, system: System, data: Data, mode: Laplace
) -> Array:
    density = Density(structure, fixed, prior, data)

    def reliability(z: Array) -> Array:
        return jnp.exp(_log_reliability(structure, system, density.chart.params(z)))

    return _lindley(density, 0.0, reliability, mode.point, mode.covariance)


def tierney_kadane(
    structure: Structure, fixed: Fixed, prior: Prior, system: System, data: Data, mode: Laplace
) -> Array:
    """The ratio of Laplace's approximations to ∫ R·posterior and ∫ posterior (Tierney and Kadane
    1986)."""
    density = Density(structure, fixed, prior, data)

    def tilted(z: Array) -> Array:
        return density(z) + _log_reliability(structure, system, density.chart.params(z))

    def log_mass(peak: Laplace) -> Array:
        return peak.value + jnp.log(jnp.diag(cholesky(peak.covariance))).sum()

    return jnp.exp(log_mass(laplace(density, tilted, mode.point[None])) - log_mass(mode))
