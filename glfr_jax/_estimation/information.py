"""Score, information and the delta method, by autodiff.

They are taken by *relative* changes of the free parameters (see `units`), so that no choice of the
data's unit can overflow them.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._core.compilation import hot
from glfr_jax._core.linear import invert
from glfr_jax._core.taylor import expand
from glfr_jax._core.types import Lanes, Numbers, Params
from glfr_jax._model.likelihood import joint_log_likelihood
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.quantity import Effect
from glfr_jax._samples.expected import ExpectedRows
from glfr_jax._samples.terms import Data, Terms


class Curvature(NamedTuple):
    log_likelihood: Numbers
    score: Numbers
    information: Numbers
    covariance: Numbers
    units: Numbers


class DeltaMethod(NamedTuple):
    value: Lanes
    error: Lanes
    """The quantity's standard error, on its working scale."""
    direction: Lanes
    """The least favourable one for it."""


def free_vector(structure: Structure, params: Params) -> Array:
    return jnp.stack([params[name] for name in structure.free])


def units(structure: Structure, params: Params) -> Array:
    real = jnp.array([structure.parameters[name].constraint == "real" for name in structure.free])
    values = free_vector(structure, params)
    return jnp.where(real | (values == 0), 1.0, values)


def on_edge(structure: Structure, params: Params) -> Array:
    closed = [name in structure.with_edge for name in structure.free]
    sharp = jnp.array([name in structure.sharp_ends for name in structure.free])
    return sharp | (jnp.array(closed) & (free_vector(structure, params) == 0))


def moved(structure: Structure, params: Params, change: Array) -> dict[str, Array]:
    values = free_vector(structure, params) + units(structure, params) * change
    return {**params, **dict(zip(structure.free, values, strict=True))}


def no_change(structure: Structure, params: Params) -> Array:
    return jnp.zeros_like(free_vector(structure, params))


def curvature(structure: Structure, params: Params, data: Data) -> Curvature:
    def log_likelihood(change: Array) -> Array:
        return joint_log_likelihood(structure, moved(structure, params, change), data)

    value, score, hessian = expand(log_likelihood, no_change(structure, params))
    covariance = relative_covariance(structure, params, -hessian)
    return Curvature(value, score, -hessian, covariance, units(structure, params))


def expected_information(
    structure: Structure, rows: tuple[ExpectedRows, ...], params: Params
) -> Array:
    data = tuple(
        Terms.of(group.law.invert(group.local(params), *map(jnp.asarray, each[:2])), each.weights)
        for group, each in zip(structure.groups, rows, strict=True)
    )
    return jnp.asarray(curvature(structure, params, data).information)


def relative_covariance(structure: Structure, params: Params, information: Array) -> Array:
    """A parameter on an edge is taken as known."""
    return invert(information, on_edge(structure, params))


@hot
def effect_and_gradient(
    structure: Structure, effect: Effect, params: Params
) -> tuple[Array, Array]:
    def value(change: Array) -> Array:
        return effect(structure, moved(structure, params, change))

    return jax.value_and_grad(value)(no_change(structure, params))


def score_along(structure: Structure, params: Params, direction: Array, data: Data) -> Array:
    def log_likelihood(change: Array) -> Array:
        return joint_log_likelihood(structure, moved(structure, params, change), data)

    return jax.jvp(log_likelihood, (jnp.zeros_like(direction),), (direction,))[1]
