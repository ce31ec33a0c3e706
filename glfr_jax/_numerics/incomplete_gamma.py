"""This module gives the logarithms of the gamma law's density and tails, in operations that
autodiff can follow."""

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

_SIZE = 36  # This is both the number of terms of the series and the number of Gauss's nodes.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_SIZE)
# These are the coefficients B_2k / (2k (2k - 1)) of Stirling's series, from k = 7 down to k = 1.
_STIRLING = [1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12]
_SHIFT = 10
_NEGLIGIBLE = 42.0  # A density that has fallen by the factor exp(-42) no longer adds to a sum.


def _stirling_error(a: Array) -> Array:
    """Return log Γ(a) less Stirling's formula.

    The series is accurate only for a large argument. So it is taken at a + 10, and brought back by
    Γ(a + 1) = a Γ(a).
    """
    large = a + _SHIFT
    series = 0 * a
    for coefficient in _STIRLING:
        series = series / large**2 + coefficient
    product = 1 + 0 * a
    for j in range(1, _SHIFT):
        product *= (a + j) / large
    return series / large + (a + 0.5) * jnp.log1p(_SHIFT / a) - _SHIFT - log(product)


def _exp_remainder(s: Array) -> Array:
    """Return exp(s) - 1 - s."""
    return jnp.expm1(s) - s


def log_density_of_log(a: Array, log_x: Array) -> Array:
    """Return log(x^a exp(-x) / Γ(a)), without the cancellation that a large shape would bring."""
    return -a * _exp_remainder(log_x - log(a)) + log(a / (2 * math.pi)) / 2 - _stirling_error(a)


def _reach(a: Array, x: Array, sign: Array) -> Array:
    """Return how far from log(x), in the direction of `sign`, the density becomes negligible.

    Two Newton steps improve an upper bound. They approach from beyond, so the result is never
    short.
    """
    slope = jnp.abs(a - x)
    room = _NEGLIGIBLE / x
    bound = room + jnp.sqrt(2 * room)
    reach = jnp.minimum(_NEGLIGIBLE / slope, jnp.where(sign > 0, jnp.log1p(bound), bound))
    for _ in range(2):
        excess = slope * reach + x * _exp_remainder(sign * reach) - _NEGLIGIBLE
        reach -= excess / (slope + x * jnp.abs(jnp.expm1(sign * reach)))
    return reach


def _uses_series(a: Array, x: Array) -> Array:
    """Say whether x is small enough for the power series."""
    return x < jnp.clip(a, 1, 5)


def _is_lower(a: Array, x: Array) -> Array:
    """Say whether the lower tail is the one to compute. It is if the series serves, or if it lies
    away from the mode of log(x)."""
    return _uses_series(a, x) | (x < a)


def _summed_log_ratio(a: Array, log_x: Array) -> Array:
    """Return the logarithm of the tail that `_is_lower` chooses, over the density of log(x).

    For small x it is Σ x^n / (a (a + 1) ... (a + n)). Elsewhere the tail is integrated over log(x)
    by Gauss's rule. Either is a sum of positive terms.
    """
    x = jnp.exp(log_x)
    by_series = _uses_series(a, x)
    lower = _is_lower(a, x)

    n = constant(np.arange(_SIZE), x.dtype)
    # A product with a triangle of ones gives the running sums, log(a (a + 1) ... (a + n)).
    rising = jnp.dot(log(a[..., None] + n), constant(np.tri(_SIZE).T, x.dtype), precision="highest")
    series = n * jnp.minimum(log_x, 2)[..., None] - rising

    # Where the series serves, the rule gets a harmless x, so that its derivatives stay finite.
    x = jnp.where(by_series, jax.lax.stop_gradient(a) + 1, x)
    sign = jnp.where(lower & ~by_series, -1, 1).astype(x.dtype)
    reach = _reach(jax.lax.stop_gradient(a), x, sign)
    s = (sign * reach)[..., None] * constant((_NODES + 1) / 2, x.dtype)
    rule = (
        (a - x)[..., None] * s
        - x[..., None] * _exp_remainder(s)
        + constant(np.log(_WEIGHTS / 2), x.dtype)
    )
    total = jnp.exp(jnp.where(by_series[..., None], series, rule)).sum(-1)
    return log(total * jnp.where(by_series, 1, reach))


def _shape_derivative(
    function: Callable[[Array, Array], Array], order: int, a: Array, log_x: Array
) -> Array:
    """Return the derivative of this `order` by the shape `a`."""
    if not order:
        return function(a, log_x)
    return jax.jvp(
        lambda a: _shape_derivative(function, order - 1, a, log_x), (a,), (jnp.ones_like(a),)
    )[1]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _log_ratio(order: int, a: Array, log_x: Array) -> Array:
    """Return `_summed_log_ratio`, or its derivative of this order by the shape."""
    return _shape_derivative(_summed_log_ratio, order, a, log_x)


def _slope(a: Array, log_x: Array) -> Array:
    """Return the derivative of `_summed_log_ratio` by log(x). It needs no new sum, since a tail's
    derivative is the density."""
    x = jnp.exp(log_x)
    inverse = jnp.exp(-_log_ratio(0, a, log_x))
    return jnp.where(_is_lower(a, x), inverse, -inverse) + (x - a)


@partial(_log_ratio.defjvp, symbolic_zeros=True)
@usual_promotion()
def _log_ratio_jvp(
    order: int, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    """Differentiate so that the long sum is taken once for each order, and not for each
    direction."""
    value = _log_ratio(order, *primals)
    slopes = partial(_log_ratio, order + 1), partial(_shape_derivative, _slope, order)
    pairs = zip(slopes, tangents, strict=True)
    first, *rest = (slope(*primals) * t for slope, t in pairs if not isinstance(t, SymbolicZero))
    return value, sum(rest, first)


def log_tails(a: Array, log_x: Array) -> tuple[Array, Array]:
    """Return log P(a, x) and log Q(a, x), the regularised incomplete gamma functions."""
    return _log_tails(a, log_x, is_tuned())


@partial(jax.jit, static_argnums=2)
def _log_tails(a: Array, log_x: Array, tuned: bool) -> tuple[Array, Array]:
    """Return both log tails. The argument `tuned` only makes JAX trace this once for each setting,
    since the logarithms depend on it."""
    lower = _is_lower(a, jnp.exp(log_x))
    tail = log_density_of_log(a, log_x) + _log_ratio(0, a, log_x)
    return jnp.where(lower, tail, complement(tail)), jnp.where(lower, complement(tail), tail)
