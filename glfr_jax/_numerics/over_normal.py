"""This module computes log E[exp(g(u))] for a standard normal u, for many functions g at once.

Gauss and Hermite's rule fails where g is a sharp step, as a tail is when a random effect is large.
So this finds the stretch that matters, and the knee at which g has fallen by 1, and takes the
trapezoid rule on nodes that crowd towards the knee.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from glfr_jax._numerics.normal import LOG_SQRT_2PI
from glfr_jax._numerics.roots import bisect
from glfr_jax._runtime.types import Params

Function = Callable[[Params, Array], Array]
"""This takes some parameters, and an array u with the axes (node, *shape)."""
_REACH = 40.0  # The first grid covers u from -40 to 40.
_NEGLIGIBLE = 32.0  # A logarithm this far below the largest adds nothing to the integral.
_FLOOR = -1e30  # This stands for -inf and for NaN.
_GRID_POINTS = 12
_ZOOMS = 7
_HALVINGS = 16


def _floored(values: Array) -> Array:
    """Return the values with a finite floor in place of -inf and NaN."""
    return jnp.where(values > _FLOOR, values, _FLOOR)


def _unit_grid(count: int, like: Array) -> Array:
    """Return `count` even steps from 0 to 1, on a new axis before those of `like`."""
    return jnp.linspace(0, 1, count, dtype=like.dtype).reshape(-1, *[1] * like.ndim)


def _grid_that_matters(g: Callable[[Array], Array], zero: Array) -> tuple[Array, Array]:
    """Return a grid over the stretch of u in which the integrand is not negligible, and g on it.

    Each turn narrows the grid to the points that matter, and one more on each side.
    """

    def zoom(_: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high = state[:2]
        u = low + (high - low) * _unit_grid(_GRID_POINTS, zero)
        values = _floored(g(u))
        heights = values - u * u / 2
        step = (high - low) / (_GRID_POINTS - 1)
        matters = heights >= heights.max(0) - _NEGLIGIBLE
        first = jnp.where(matters, u, high).min(0)
        last = jnp.where(matters, u, low).max(0)
        return jnp.maximum(first - step, low), jnp.minimum(last + step, high), u, values

    grid = zero + _unit_grid(_GRID_POINTS, zero)
    start = zero - _REACH, zero + _REACH, grid, grid
    _, _, u, values = jax.lax.fori_loop(0, _ZOOMS, zoom, start)
    return u, values


def _nodes(g: Callable[[Array], Array], zero: Array, count: int) -> tuple[Array, Array]:
    """Return `count` nodes, and the logarithms of their weights."""
    u, values = _grid_that_matters(g, zero)
    top = values.max(0)
    peak = jnp.take_along_axis(u, values.argmax(0)[None], 0)[0]
    outer = jnp.where(values[0] < values[-1], u[0], u[-1])

    # Towards its lower end, g has fallen by 1 at the knee, and by 3 somewhat further on.
    drops = np.array([1, 3], zero.dtype).reshape(2, *[1] * zero.ndim)

    def is_within(at: Array) -> Array:
        return _floored(g(at)) > top - drops

    ends = jnp.stack([peak, peak]), jnp.stack([outer, outer])
    knee, further = bisect(is_within, *ends, _HALVINGS)

    # The nodes are evenly spaced in v = arcsinh((u - knee) / width).
    span = u[-1] - u[0]
    width = jnp.where(values.min(0) < top - 3, 2 * jnp.abs(further - knee) + 1e-4 * span, span)
    first, last = (jnp.arcsinh((end - knee) / width) for end in (u[0], u[-1]))
    v = first + (last - first) * _unit_grid(count, zero)
    nodes = knee + width * jnp.sinh(v)
    log_weights = jnp.log(width * jnp.cosh(v) * (last - first) / (count - 1))
    log_weights -= nodes * nodes / 2 + LOG_SQRT_2PI

    # Nodes that add nothing are moved, as their derivatives may overflow.
    shares = _floored(g(nodes)) + log_weights
    matters = shares >= shares.max(0) - 1.5 * _NEGLIGIBLE
    best = jnp.take_along_axis(nodes, shares.argmax(0)[None], 0)
    return jnp.where(matters, nodes, best), jnp.where(matters, log_weights, -jnp.inf)


def rule_for(g: Function, p: Params, like: Array, count: int) -> tuple[Array, Array]:
    """Return the nodes and their log-weights, which are not differentiated."""
    frozen = jax.lax.stop_gradient(p)
    zero = jnp.zeros(like.shape, like.dtype)
    rule = _nodes(lambda u: jax.lax.stop_gradient(g(frozen, u)), zero, count)
    return jax.lax.stop_gradient(rule)


def log_terms(g: Function, p: Params, like: Array, count: int) -> Array:
    """Return the rule's terms, along the first axis. `like` has the shape of the result."""
    nodes, log_weights = rule_for(g, p, like, count)
    return _floored(g(p, nodes)) + log_weights


def log_mean(g: Function, p: Params, like: Array) -> Array:
    """Return log E[exp(g(p, u))]. `like` has the shape of the result."""
    found = logsumexp(log_terms(g, p, like, 56), 0)
    return jnp.where(found < _FLOOR / 2, -jnp.inf, found)
