"""The gamma law's density and tails in logarithms, in operations that autodiff can follow."""

import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from glfr_jax._numerics.special import complement, constant, log
from glfr_jax._runtime.fusion import is_tuned
from glfr_jax._runtime.settings import usual_promotion

_SIZE = 36
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_SIZE)
_STIRLING = [1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12]
_SHIFT = 10
_NEGLIGIBLE = 42.0  # as a logarithm


def _stirling_error(a: Array) -> Array:
    """log Γ(a) less Stirling's formula. The series is taken at a + 10, and brought back."""
    large, series, product = a + _SHIFT, 0 * a, 1 + 0 * a
    for coefficient in _STIRLING:
        series = series / large**2 + coefficient
    for j in range(1, _SHIFT):
        product *= (a + j) / large
    return series / large + (a + 0.5) * jnp.log1p(_SHIFT / a) - _SHIFT - log(product)


def _bend(s: Array) -> Array:
    return jnp.expm1(s) - s


def log_density_of_log(a: Array, log_x: Array) -> Array:
    """log(x^a exp(-x) / Γ(a)), without the cancellation that a large shape would bring."""
    return -a * _bend(log_x - log(a)) + log(a / (2 * math.pi)) / 2 - _stirling_error(a)


def _reach(a: Array, x: Array, sign: Array) -> Array:
    """How far from log(x) the density has fallen to nothing. Newton's steps come from beyond."""
    slope, room = jnp.abs(a - x), _NEGLIGIBLE / x
    bound = room + jnp.sqrt(2 * room)
    reach = jnp.minimum(_NEGLIGIBLE / slope, jnp.where(sign > 0, jnp.log1p(bound), bound))
    for _ in range(2):
        excess = slope * reach + x * _bend(sign * reach) - _NEGLIGIBLE
        reach -= excess / (slope + x * jnp.abs(jnp.expm1(sign * reach)))
    return reach


def _by_series(a: Array, x: Array) -> Array:
    return x < jnp.clip(a, 1, 5)


def _is_lower(a: Array, x: Array) -> Array:
    """Which tail lies away from the mode."""
    return _by_series(a, x) | (x < a)


def _by_sum(a: Array, log_x: Array) -> Array:
    """The logarithm of that tail over the density of log(x).

    For small x it is Σ x^n / (a (a + 1) ... (a + n)). Elsewhere the tail is integrated over log(x)
    by Gauss's rule. Either is a sum of positive terms.
    """
    x = jnp.exp(log_x)
    by_series, lower = _by_series(a, x), _is_lower(a, x)

    n = constant(np.arange(_SIZE), x.dtype)
    rising = jnp.dot(log(a[..., None] + n), constant(np.tri(_SIZE).T, x.dtype), precision="highest")
    series = n * jnp.minimum(log_x, 2)[..., None] - rising

    x = jnp.where(by_series, jax.lax.stop_gradient(a) + 1, x)
    sign = jnp.where(lower & ~by_series, -1, 1).astype(x.dtype)
    reach = _reach(jax.lax.stop_gradient(a), x, sign)
    s = (sign * reach)[..., None] * constant((_NODES + 1) / 2, x.dtype)
    rule = (
        (a - x)[..., None] * s - x[..., None] * _bend(s) + constant(np.log(_WEIGHTS / 2), x.dtype)
    )
    total = jnp.exp(jnp.where(by_series[..., None], series, rule)).sum(-1)
    return log(total * jnp.where(by_series, 1, reach))


def _by_shape(
    function: Callable[[Array, Array], Array], order: int, a: Array, log_x: Array
) -> Array:
    if not order:
        return function(a, log_x)
    return jax.jvp(lambda a: _by_shape(function, order - 1, a, log_x), (a,), (jnp.ones_like(a),))[1]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _log_ratio(order: int, a: Array, log_x: Array) -> Array:
    """`_by_sum`, or its derivative of this order by the shape."""
    return _by_shape(_by_sum, order, a, log_x)


def _slope(a: Array, log_x: Array) -> Array:
    """Of `_by_sum` by log(x), since a tail's derivative is the density."""
    x, inverse = jnp.exp(log_x), jnp.exp(-_log_ratio(0, a, log_x))
    return jnp.where(_is_lower(a, x), inverse, -inverse) + (x - a)


@partial(_log_ratio.defjvp, symbolic_zeros=True)
@usual_promotion()
def _log_ratio_jvp(
    order: int, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    """The long sum is then taken once for each order, and not for each direction."""
    value = _log_ratio(order, *primals)
    slopes = partial(_log_ratio, order + 1), partial(_by_shape, _slope, order)
    pairs = zip(slopes, tangents, strict=True)
    first, *rest = (slope(*primals) * t for slope, t in pairs if not isinstance(t, SymbolicZero))
    return value, sum(rest, first)


def log_tails(a: Array, log_x: Array) -> tuple[Array, Array]:
    """log P(a, x) and log Q(a, x)."""
    return _log_tails(a, log_x, is_tuned())


@partial(jax.jit, static_argnums=2)
def _log_tails(a: Array, log_x: Array, tuned: bool) -> tuple[Array, Array]:
    """Traced once for each value of `tuned`, on which its logarithms depend."""
    lower = _is_lower(a, jnp.exp(log_x))
    tail = log_density_of_log(a, log_x) + _log_ratio(0, a, log_x)
    return jnp.where(lower, tail, complement(tail)), jnp.where(lower, complement(tail), tail)
