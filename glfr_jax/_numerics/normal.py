"""This module gives functions of the standard normal law that stay accurate far out in its
tails."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc, ndtri

from glfr_jax._numerics.special import log, log1p, tiny

LOG_SQRT_2PI = math.log(2 * math.pi) / 2


def _convergent(depth: int) -> list[list[float]]:
    """Return the numerator and the denominator of 1 / (1 + w / (1 + 2w / (1 + 3w / ...))), cut off
    at this depth. Each is a polynomial in w, with the highest power first."""
    w = np.polynomial.Polynomial([0, 1])
    top = bottom = w**0
    for level in range(depth, 0, -1):
        top, bottom = bottom, bottom + level * w * top
    return [polynomial.coef[::-1].tolist() for polynomial in (top, bottom)]


_MILLS = _convergent(16)


def _horner(coefficients: list[float], w: Array) -> Array:
    """Return a polynomial's value. Its coefficients start with the highest power."""
    total = 0 * w
    for coefficient in coefficients:
        total = total * w + coefficient
    return total


def _mills(z: Array) -> Array:
    """Return Mills's ratio Φ(-z) / φ(z) for z ≥ 8, from Laplace's continued fraction."""
    w = 1 / (z * z)
    top, bottom = (_horner(coefficients, w) for coefficients in _MILLS)
    return top / (z * bottom)


@jax.custom_jvp
def log_ndtr(z: Array) -> Array:
    """Return log Φ(z)."""
    # JAX's log_ndtr has only absolute accuracy in the upper tail, and ten digits near z = -20.
    half = erfc(jnp.abs(z) / math.sqrt(2)) / 2
    far = z < -8
    lower = log(jnp.where(far, _mills(jnp.maximum(-z, 8.0)), half))
    return jnp.where(z > 0, log1p(-half), lower - jnp.where(far, z * z / 2 + LOG_SQRT_2PI, 0))


@jax.custom_jvp
def _inverse_mills(z: Array) -> Array:
    """Return φ(z) / Φ(z), which is the derivative of log Φ(z)."""
    near = jnp.exp(-z * z / 2 - LOG_SQRT_2PI - log_ndtr(z))
    return jnp.where(z < -8, 1 / _mills(jnp.maximum(-z, 8.0)), near)


log_ndtr.defjvps(lambda tangent, _, z: tangent * _inverse_mills(z))
_inverse_mills.defjvps(lambda tangent, ratio, z: -tangent * ratio * (z + ratio))


def normal_quantile(log_cdf: Array, log_survival: Array) -> Array:
    """Return the z that has these log tails. The smaller tail decides it."""
    tail = jnp.minimum(log_cdf, log_survival)
    floor = math.log(tiny(tail)) + 8
    # Beyond the smallest float, iterate log Φ(-z) = -z²/2 - log sqrt(2π) + log Mills(z).
    depth = -2 * (jnp.minimum(tail, floor) + LOG_SQRT_2PI)
    far = jnp.sqrt(depth)
    for _ in range(4):
        far = jnp.sqrt(depth - 2 * jnp.log(far + 1 / (far + 2 / (far + 3 / far))))
    z = jnp.where(tail < floor, -far, ndtri(jnp.exp(jnp.maximum(tail, floor))))
    return jnp.where(log_cdf <= log_survival, z, -z)


def rough_normal_quantile(log_cdf: Array, log_survival: Array) -> Array:
    """Return the quantile to within 0.005, by a formula that is quick to compile (Hastings)."""
    t = jnp.sqrt(-2 * jnp.minimum(log_cdf, log_survival))
    size = t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t))
    return jnp.where(log_cdf < log_survival, -size, size)


def log_mills(z: Array) -> Array:
    """Return log(Φ(-z) / φ(z))."""
    near = log_ndtr(-z) + z * z / 2 + LOG_SQRT_2PI
    return jnp.where(z > 8, log(_mills(jnp.maximum(z, 7.0))), near)
