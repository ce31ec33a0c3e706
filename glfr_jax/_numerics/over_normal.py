"""The logarithm of the mean of exp(g(u)) over a standard normal u, for many g at once.

Gauss and Hermite's rule fails where g is a sharp step, as a tail is when the batches differ much.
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
"""Of some parameters, and of u with the axes (node, *shape)."""
_REACH, _NEGLIGIBLE, _FLOOR = 40.0, 32.0, -1e30
_GRID, _ZOOMS, _HALVINGS = 12, 7, 16


def _finite(values: Array) -> Array:
    return jnp.where(values > _FLOOR, values, _FLOOR)


def _column(count: int, like: Array) -> Array:
    return jnp.linspace(0, 1, count, dtype=like.dtype).reshape(-1, *[1] * like.ndim)


def _stretch(g: Callable[[Array], Array], zero: Array) -> tuple[Array, Array]:
    """The last grid, and g on it."""

    def zoom(_: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high = state[:2]
        u = low + (high - low) * _column(_GRID, zero)
        heights, step = (values := _finite(g(u))) - u * u / 2, (high - low) / (_GRID - 1)
        matters = heights >= heights.max(0) - _NEGLIGIBLE
        first, last = jnp.where(matters, u, high).min(0), jnp.where(matters, u, low).max(0)
        return jnp.maximum(first - step, low), jnp.minimum(last + step, high), u, values

    grid = zero + _column(_GRID, zero)
    return jax.lax.fori_loop(0, _ZOOMS, zoom, (zero - _REACH, zero + _REACH, grid, grid))[2:]


def _nodes(g: Callable[[Array], Array], zero: Array, count: int) -> tuple[Array, Array]:
    """With the logarithms of their weights."""
    u, values = _stretch(g, zero)
    top, peak = values.max(0), jnp.take_along_axis(u, values.argmax(0)[None], 0)[0]
    outer = jnp.where(values[0] < values[-1], u[0], u[-1])

    drops = np.array([1, 3], zero.dtype).reshape(2, *[1] * zero.ndim)

    def is_within(at: Array) -> Array:
        return _finite(g(at)) > top - drops

    ends = jnp.stack([peak, peak]), jnp.stack([outer, outer])
    knee, further = bisect(is_within, *ends, _HALVINGS)
    span = u[-1] - u[0]
    width = jnp.where(values.min(0) < top - 3, 2 * jnp.abs(further - knee) + 1e-4 * span, span)
    first, last = (jnp.arcsinh((end - knee) / width) for end in (u[0], u[-1]))
    v = first + (last - first) * _column(count, zero)
    nodes = knee + width * jnp.sinh(v)
    log_weights = jnp.log(width * jnp.cosh(v) * (last - first) / (count - 1))
    log_weights -= nodes * nodes / 2 + LOG_SQRT_2PI
    # Nodes that add nothing are moved, as their derivatives may overflow.
    shares = _finite(g(nodes)) + log_weights
    matters = shares >= shares.max(0) - 1.5 * _NEGLIGIBLE
    best = jnp.take_along_axis(nodes, shares.argmax(0)[None], 0)
    return jnp.where(matters, nodes, best), jnp.where(matters, log_weights, -jnp.inf)


def rule_for(g: Function, p: Params, like: Array, count: int) -> tuple[Array, Array]:
    """Return the nodes and their log-weights, which are not differentiated."""
    frozen, zero = jax.lax.stop_gradient(p), jnp.zeros(like.shape, like.dtype)
    rule = _nodes(lambda u: jax.lax.stop_gradient(g(frozen, u)), zero, count)
    return jax.lax.stop_gradient(rule)


def log_terms(g: Function, p: Params, like: Array, count: int) -> Array:
    """Return the rule's terms, along the first axis. `like` has the shape of the result."""
    nodes, log_weights = rule_for(g, p, like, count)
    return _finite(g(p, nodes)) + log_weights


def log_mean(g: Function, p: Params, like: Array) -> Array:
    found = logsumexp(log_terms(g, p, like, 56), 0)
    return jnp.where(found < _FLOOR / 2, -jnp.inf, found)
