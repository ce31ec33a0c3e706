"""Of the units that fail under the stress, the share that does so by each mode."""

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.law import Point
from glfr_jax._distributions.spans import Edge
from glfr_jax._features.modes.sample import MODE
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.special import complement, log_sigmoid
from glfr_jax._runtime.compilation import kernel
from glfr_jax._runtime.types import Params

_NODES, _REACH = 8192, 32.0
_FEWER_NODES = 384  # where each is an integral itself


def _shares(
    structure: Structure,
    conditions: dict[str, Params],
    params: Params,
    factor: Array,
    log_failure: Array,
) -> Array:
    """Return each mode's share, by an integral over the strength's own probability.

    `log_failure` tells how far down the integral must go.
    """
    (strength,), stresses = structure.on("strength"), structure.on("stress")
    law, p = strength.law, {**strength.local(params), **conditions[strength.name]}
    (modes,) = strength.likelihood.traits.outcomes
    nodes = _NODES if strength.likelihood.traits.has_independent_rows else _FEWER_NODES
    if stresses[0].law is CONSTANT:
        odds = jnp.linspace(-_REACH, _REACH, nodes)
        log_cdf = log_sigmoid(odds) + log_failure
    else:
        odds = jnp.linspace(log_failure - _REACH, _REACH, nodes)
        log_cdf = log_sigmoid(odds)
    at = law.invert(p, log_cdf, complement(log_cdf))
    log_weights = log_sigmoid(odds) + log_sigmoid(-odds)
    below = jnp.zeros(nodes)  # the log of the chance that every random stress is below the strength
    for stress in stresses:
        if stress.law is CONSTANT:
            continue
        own = {**stress.local(params), **conditions[stress.name]}
        _, lower, upper = Edge.anywhere(stress.law, own, Point(at.x, at.log_x).times(1 / factor))
        if coupling := structure.coupling:
            y = jnp.clip(lower - upper, -1e5, 1e5)
            lower = log_sigmoid(
                coupling.dependence.load_given_strength(coupling.local(params), odds, y)
            )
        below += lower
    if stresses[0].law is not CONSTANT:
        log_weights += complement(below)
    densities = law.log_pdf({**p, MODE: jnp.arange(len(modes.labels))[:, None]}, at)
    shares = jnp.nan_to_num(jax.nn.softmax(densities, 0)) @ jax.nn.softmax(log_weights)
    return shares / shares.sum()


mode_shares = kernel(_shares, 2, quick=True)
