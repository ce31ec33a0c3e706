"""Score, information and the delta method, by autodiff.

They are taken by *relative* changes of the free parameters (see `units`), so that no choice of the
data's unit can overflow them.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._core.linear import invert
from glfr_jax._core.taylor import expand
from glfr_jax._core.types import Params
from glfr_jax._model.likelihood import joint_log_likelihood
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.quantity import Formula
from glfr_jax._samples.expected import ExpectedRows
from glfr_jax._samples.terms import Data, Terms


class Curvature(NamedTuple):
    score: Array
    information: Array


class DeltaMethod(NamedTuple):
    error: Array
    """The quantity's standard error, on its working scale."""
    direction: Array
    """The least favourable one for it."""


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


def curvature(structure: Structure, params: Params, data: Data) -> Curvature:
    def log_likelihood(change: Array) -> Array:
        return joint_log_likelihood(structure, moved(structure, params, change), data)

    _, score, hessian = expand(log_likelihood, no_change(structure, params))
    return Curvature(score, -hessian)


def expected_information(
    structure: Structure, rows: tuple[ExpectedRows, ...], params: Params
) -> Array:
    data = tuple(
        Terms.of(group.law.invert(group.local(params), *map(jnp.asarray, each[:2])), each.weights)
        for group, each in zip(structure.groups, rows, strict=True)
    )
    return curvature(structure, params, data).information


def relative_covariance(structure: Structure, params: Params, information: Array) -> Array:
    """A parameter on an edge is taken as known."""
    return invert(information, on_edge(structure, params))


def gradient_of(structure: Structure, formula: Formula, params: Params) -> Array:
    def value(change: Array) -> Array:
        return formula(structure, moved(structure, params, change))

    return jax.grad(value)(no_change(structure, params))


def delta_method(
    structure: Structure, formula: Formula, params: Params, information: Array
) -> DeltaMethod:
    gradient = jnp.where(on_edge(structure, params), 0, gradient_of(structure, formula, params))
    direction = (relative_covariance(structure, params, information) * gradient).sum(-1)
    return DeltaMethod(jnp.sqrt(jnp.maximum((direction * gradient).sum(), 0)), direction)


def score_along(structure: Structure, params: Params, direction: Array, data: Data) -> Array:
    def log_likelihood(change: Array) -> Array:
        return joint_log_likelihood(structure, moved(structure, params, change), data)

    return jax.jvp(log_likelihood, (jnp.zeros_like(direction),), (direction,))[1]
