"""These expansions give the posterior mean of R_{s,k}. They are pure, and NaN where not valid."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from glfr_jax._bayes.density import Density, Laplace, laplace
from glfr_jax._bayes.prior import Prior
from glfr_jax._estimation.information import moved, no_change, on_edge
from glfr_jax._model.likelihood import joint_log_likelihood
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.linear import cholesky, invert
from glfr_jax._numerics.taylor import expand
from glfr_jax._quantities.quantity import LinkedEffect
from glfr_jax._runtime.types import Params
from glfr_jax._samples.terms import Data
from glfr_jax._search.maximum import Maximum, Status

Function = Callable[[Array], Array]
# Lindley's expansion is a parabola, which follows a probability only within about a factor of 2.
_WIDEST, _LARGEST_CORRECTION = 0.8, 0.5


class Approximation(NamedTuple):
    """These are the posterior means of R and of 1 - R, and whether they are unreliable."""

    mean: Array
    failure_mean: Array
    is_unreliable: Array

    @classmethod
    def of_tail(cls, sign: Array, tail: Array, is_unreliable: Array) -> "Approximation":
        """Return both means from `tail`, which is that of R if `sign` is 1, and else of 1 - R."""
        means = jnp.where(sign > 0, tail, 1 - tail), jnp.where(sign > 0, 1 - tail, tail)
        return cls(*means, is_unreliable | (tail < 0) | (tail > 1))


def _lindley(
    peaked: Function, rest_gradient: Array | float, odds: Function, z: Array, sigma: Array
) -> Approximation:
    """Return Lindley's (1980) approximation to the mean of g under a density exp(L + ρ).

    E g ≈ g + ½ g_ij σ_ij + g_i σ_ij ρ_j + ½ L_ijk σ_ij σ_kl g_l at the maximum z of L, where σ is
    the inverse of -L_ij.

    g is the smaller of R and 1 - R, and its derivatives are taken relative to it.
    """
    value, slope, bend = expand(odds, z)
    sign = jnp.where(value > 0, -1, 1)
    tail = jax.nn.sigmoid(sign * value)
    gradient = sign * (1 - tail) * slope
    hessian = (1 - tail) * (sign * bend + (1 - 2 * tail) * slope[:, None] * slope)
    direction = (sigma * gradient).sum(-1)
    third = jax.jvp(lambda z: expand(peaked, z).hessian, (z,), (direction,))[1]
    correction = ((hessian + third) * sigma).sum() / 2 + (direction * rest_gradient).sum()
    is_unreliable = ((direction * gradient).sum() > _WIDEST**2) | (
        abs(correction) > _LARGEST_CORRECTION
    )
    return Approximation.of_tail(sign, tail * (1 + correction), is_unreliable)


def lindley_at_mle(
    structure: Structure,
    fixed: Params,
    prior: Prior,
    formula: LinkedEffect,
    data: Data,
    mle: Maximum,
) -> Approximation:
    """Return Lindley's expansion at the MLE, in the parameters themselves, as in the papers."""
    estimates = {name: jnp.asarray(value) for name, value in mle.params.items()}
    density, origin = Density(structure, fixed, prior, data), no_change(structure, estimates)

    def at(change: Array) -> dict[str, Array]:
        return moved(structure, estimates, change)

    def log_likelihood(change: Array) -> Array:
        return joint_log_likelihood(structure, at(change), data)

    edge = on_edge(structure, estimates)
    sigma = invert(-expand(log_likelihood, origin).hessian, edge)
    log_prior, slope = jax.value_and_grad(lambda change: density.log_prior(at(change)))(origin)
    valid = (mle.status == Status.OK) & ~edge.any() & jnp.isfinite(log_prior)
    for slot, low, high in prior.bounds:
        valid &= (low < estimates[slot]) & (estimates[slot] < high)
    sigma = jnp.where(valid, sigma, jnp.nan)
    return _lindley(log_likelihood, slope, lambda z: formula(structure, at(z)), origin, sigma)


def lindley_at_mode(
    structure: Structure,
    fixed: Params,
    prior: Prior,
    formula: LinkedEffect,
    data: Data,
    mode: Laplace,
) -> Approximation:
    """Return Lindley's expansion at the posterior mode, in unconstrained coordinates."""
    density = Density(structure, fixed, prior, data)

    def odds(z: Array) -> Array:
        return formula(structure, density.chart.params(z))

    return _lindley(density, 0.0, odds, mode.point, mode.covariance)


def _log_mass(peak: Laplace) -> Array:
    """Return the logarithm of Laplace's approximation to a peak's mass, up to a constant."""
    return peak.value + jnp.log(jnp.diag(cholesky(peak.covariance))).sum()


def _log_mass_of_two(peaks: Laplace) -> Array:
    """Return the log of two peaks' masses: summed if they lie apart, and averaged if the same."""
    masses, gap = jax.vmap(_log_mass)(peaks), peaks.point[0] - peaks.point[1]
    precision = invert(peaks.covariance.mean(0), jnp.zeros(len(gap), bool))
    both = logsumexp(masses) - jax.nn.softplus(-(precision * gap * gap[:, None]).sum() / 8)
    return jnp.where(jnp.isnan(both), jnp.nanmax(masses), both)


def tierney_kadane(
    structure: Structure,
    fixed: Params,
    prior: Prior,
    formula: LinkedEffect,
    data: Data,
    mode: Laplace,
) -> Approximation:
    """Return the ratio of Laplace's approximations to ∫ g·posterior and ∫ posterior.

    This is Tierney and Kadane's (1986) method, with g the smaller of R and 1 - R.

    Either side's law can make a small g larger, so there may be a peak for each. Each is found by
    first moving that side alone.
    """
    density = Density(structure, fixed, prior, data)
    chart = density.chart
    sign = jnp.where(formula(structure, chart.params(mode.point)) > 0, -1, 1)

    def tilted(z: Array) -> Array:
        return density(z) + jax.nn.log_sigmoid(sign * formula(structure, chart.params(z)))

    def climb(start: Array, moves: Array) -> tuple[Array, Laplace]:
        def restricted(z: Array) -> Array:
            held = jnp.where(moves, 0, z - start)
            return tilted(z - held) - (held**2).sum()

        peak = laplace(density, restricted, start[None])
        return jnp.where(moves.all(), mode.point, peak.point), peak

    # Any dependence moves with the stresses, since it comes last, as they do.
    strengths = [i for i, each in enumerate(structure.sampled) if each.side == "strength"]
    sides = strengths, [i for i in range(len(chart.owners)) if i not in strengths]
    own = [np.isin(np.arange(chart.size), sum(map(chart.indices, each), ())) for each in sides]
    everything = np.ones(chart.size, bool)
    if not formula.effect.is_costly or own[0].all() or own[1].all():
        mass = _log_mass(laplace(density, tilted, mode.point[None]))
    else:
        stages = jnp.array([own[0], everything, own[1], everything])
        peaks = jax.lax.scan(climb, mode.point, stages)[1]
        mass = _log_mass_of_two(jax.tree.map(lambda leaf: leaf[1::2], peaks))
    return Approximation.of_tail(sign, jnp.exp(mass - _log_mass(mode)), jnp.array(False))
