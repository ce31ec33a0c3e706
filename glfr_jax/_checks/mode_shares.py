"""Of the units that fail under the stress, the share that does so by each mode."""

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.coupled import DEPENDENCE, copula_of
from glfr_jax._distributions.law import Point
from glfr_jax._distributions.spans import Edge
from glfr_jax._distributions.weakest import MODE
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.special import complement, log_sigmoid
from glfr_jax._runtime.compilation import kernel
from glfr_jax._runtime.types import Params

_NODES, _REACH = 8192, 32.0
_FEWER_NODES = 384  # where each is an integral itself


def _shares(structure: Structure, params: Params, factor: Array, log_failure: Array) -> Array:
    """An integral over the strength's own probability. `log_failure` tells how far down to go."""
    (strength,), stresses = structure.on("strength"), structure.on("stress")
    law, p = strength.law, strength.local(params)
    nodes = _FEWER_NODES if law.has_batches else _NODES
    if stresses[0].law is CONSTANT:
        odds = jnp.linspace(-_REACH, _REACH, nodes)
        log_cdf = log_sigmoid(odds) + log_failure
    else:
        odds = jnp.linspace(log_failure - _REACH, _REACH, nodes)
        log_cdf = log_sigmoid(odds)
    at, weights = (
        law.invert(p, log_cdf, complement(log_cdf)),
        log_sigmoid(odds) + log_sigmoid(-odds),
    )
    below = jnp.zeros(nodes)
    for stress in (each for each in stresses if each.law is not CONSTANT):
        own = stress.local(params)
        _, lower, upper = Edge.anywhere(stress.law, own, Point(at.x, at.log_x).times(1 / factor))
        if copula := copula_of(stress.law):
            y = jnp.clip(lower - upper, -1e5, 1e5)
            lower = log_sigmoid(copula.second_given_first(odds, y, own[DEPENDENCE]))
        below += lower
    weights += 0 if stresses[0].law is CONSTANT else complement(below)
    densities = law.log_pdf({**p, MODE: jnp.arange(len(law.modes))[:, None]}, at)
    shares = jnp.nan_to_num(jax.nn.softmax(densities, 0)) @ jax.nn.softmax(weights)
    return shares / shares.sum()


mode_shares = kernel(_shares, quick=True)
