"""Score, information and the delta method, by autodiff.

They are taken by *relative* changes of the free parameters (see `units`), so that no choice of the
data's unit can overflow them.
"""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._core.taylor import expand, invert
from glfr_jax._model.likelihood import Data, joint_log_likelihood
from glfr_jax._model.model import Structure
from glfr_jax._model.reliability import log_odds
from glfr_jax._model.system import System
from glfr_jax._samples.terms import Terms

Params = Mapping[str, Array]


def free_vector(structure: Structure, params: Params) -> Array:
    return jnp.stack([params[name] for name in structure.free])


def units(structure: Structure, params: Params) -> Array:
    real = jnp.array([structure.parameters[name].constraint == "real" for name in structure.free])
    values = free_vector(structure, params)
    return jnp.where(real | (values == 0), 1.0, values)


def on_edge(structure: Structure, params: Params) -> Array:
    closed = [name in structure.with_edge for name in structure.free]
    return jnp.array(closed) & (free_vector(structure, params) == 0)


def moved(structure: Structure, params: Params, change: Array) -> dict[str, Array]:
    values = free_vector(structure, params) + units(structure, params) * change
    return {**params, **dict(zip(structure.free, values, strict=True))}


def no_change(structure: Structure, params: Params) -> Array:
    return jnp.zeros_like(free_vector(structure, params))


def score_and_information(structure: Structure, params: Params, data: Data) -> tuple[Array, Array]:
    def log_likelihood(change: Array) -> Array:
        return joint_log_likelihood(structure, moved(structure, params, change), data)

    _, score, hessian = expand(log_likelihood, no_change(structure, params))
    return score, -hessian


def expected_information(structure: Structure, nodes: Any, params: Params) -> Array:
    """`nodes` holds each side's `expected_weights`."""
    data = [
        Terms(side.law.invert(side.local(params), log_cdf, log_survival), **weights)
        for side, (log_cdf, log_survival, weights) in zip(structure.sides, nodes, strict=True)
    ]
    return score_and_information(structure, params, data)[1]


def relative_covariance(structure: Structure, params: Params, information: Array) -> Array:
    """A parameter on an edge is taken as known."""
    return invert(information, on_edge(structure, params))


def odds_gradient(structure: Structure, system: System, params: Params) -> Array:
    def odds(change: Array) -> Array:
        return log_odds(structure, system, moved(structure, params, change))

    return jax.grad(odds)(no_change(structure, params))


def delta_method(
    structure: Structure, system: System, params: Params, information: Array
) -> tuple[Array, Array]:
    """The standard error of the log-odds of R, and the least favourable direction for it."""
    gradient = jnp.where(on_edge(structure, params), 0, odds_gradient(structure, system, params))
    direction = (relative_covariance(structure, params, information) * gradient).sum(-1)
    return jnp.sqrt(jnp.maximum((direction * gradient).sum(), 0)), direction


def score_along(structure: Structure, params: Params, direction: Array, data: Data) -> Array:
    def log_likelihood(change: Array) -> Array:
        return joint_log_likelihood(structure, moved(structure, params, change), data)

    return jax.jvp(log_likelihood, (jnp.zeros_like(direction),), (direction,))[1]
