"""Elementary functions whose values and derivatives stay accurate far out in the tails."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike, DTypeLike

from glfr_jax._runtime.fusion import is_tuned
from glfr_jax._runtime.types import Scalar, Value

T = TypeVar("T")
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWICE_ATANH = [2 / (2 * k + 1) for k in range(10)]
_EXPM1 = [1 / math.factorial(k) for k in range(1, 14)]

_SHORTFALL = [1 / k for k in range(2, 16)]
_LOG_EXPREL = [1 / 24, -1 / 2880, 1 / 181440, -1 / 9676800, 1 / 479001600, -691 / 15692092416000]


def constant(array: ArrayLike, dtype: DTypeLike) -> np.ndarray:
    """JAX remembers a NumPy array in the precision of its first use, so give it a fresh copy."""
    return np.array(array, dtype)


def real(x: ArrayLike) -> Array:
    """`x` as a floating-point array, in the caller's precision."""
    if isinstance(x, np.ndarray):
        x = constant(x, jax.dtypes.canonicalize_dtype(x.dtype))
    x = jnp.asarray(x)
    return x if jnp.issubdtype(x.dtype, jnp.floating) else x.astype(float)


def _limits(x: Scalar) -> np.finfo:
    is_double = isinstance(x, np.ndarray) and x.dtype == float
    return np.finfo(float if is_double else jnp.result_type(x, 1.0))


def tiny(x: Scalar) -> float:
    return float(_limits(x).tiny)


def epsilon(x: Scalar) -> float:
    return float(_limits(x).eps)


def still_where(unused: Array, tree: T) -> T:
    """No derivative flows back from those entries, where it might be NaN."""
    return jax.tree.map(lambda x: jnp.where(unused, jax.lax.stop_gradient(x), x), tree)


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    return 1 / x


@reciprocal.defjvp
def _reciprocal_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # JAX's own rule squares x first, which overflows long before the derivative does.
    result = reciprocal(*primals)
    return result, -result * (result * tangents[0])


def _polynomial(x: Array, coefficients: Sequence[Value]) -> Array:
    """By Estrin's scheme, whose steps do not wait for each other. The constant comes first."""
    while len(coefficients) > 1:
        pairs = zip(coefficients[::2], coefficients[1::2], strict=False)
        coefficients = [*(a + b * x for a, b in pairs), *coefficients[len(coefficients) & ~1 :]]
        x = x * x
    return jnp.asarray(coefficients[0])


def _log_of_sum(x: Array, one: float) -> Array:
    """log(one + x), for `one` 0 or 1."""
    if x.dtype == jnp.float64 and is_tuned():
        return _log_by_arithmetic(x, one)
    return jnp.log1p(x) if one else jnp.log(x)


@partial(jax.jit, static_argnums=1)
def _log_by_arithmetic(x: Array, one: float) -> Array:
    """On a CPU, XLA calls the C library for each float64 logarithm. This form vectorises.

    It relies on the CPU taking subnormal numbers as 0. It ends in a division, which XLA computes
    once where it would copy cheaper operations into every user.
    """
    total = x + one if one else x
    bits = jax.lax.bitcast_convert_type(total, jnp.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    excess = jax.lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64) - 1
    excess = jnp.where(exponent == 0, x, excess) if one else excess
    series = _polynomial((excess / (2 + excess)) ** 2, _TWICE_ATANH)
    scaled = (
        exponent.astype(jnp.int32).astype(x.dtype) * math.log(2) * (2 + excess) + excess * series
    )
    special = jnp.where(total == 0, -jnp.inf, jnp.where(total > 0, jnp.inf, jnp.nan))
    ordinary = (total > 0) & (total < jnp.inf)
    return jnp.where(ordinary, scaled, special) / (2 + excess)


@jax.custom_jvp
def log(x: Array) -> Array:
    return _log_of_sum(real(x), 0.0)


@log.defjvp
def _log_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return log(*primals), tangents[0] * reciprocal(*primals)


def log1p(x: Array) -> Array:
    """For use inside a custom derivative rule: it has none of its own."""
    return _log_of_sum(x, 1.0)


def _odds(h: Array) -> Array:
    """1 / (exp(h) - 1) for h ≥ 0."""
    return _odds_by_arithmetic(h) if is_tuned() else jnp.exp(-h) / -jnp.expm1(-h)


@jax.jit
def _odds_by_arithmetic(h: Array) -> Array:
    """XLA's expm1 does not vectorise either."""
    small, decay = h < 0.35, jnp.exp(-h)
    return jnp.where(small, 1.0, decay) / jnp.where(small, h * _polynomial(h, _EXPM1), 1 - decay)


@jax.custom_jvp
def _elasticity(h: Array, log_h: Array) -> Array:
    return h * _odds(h)


@_elasticity.defjvp
def _elasticity_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    result = _elasticity(*primals)
    return result, result * (1 - result - primals[0]) * tangents[1]


@jax.custom_jvp
def _log1mexp(h: Array, log_h: Array) -> Array:
    return -log1p(_odds(h))


@_log1mexp.defjvp
def _log1mexp_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    return _log1mexp(*primals), _elasticity(*primals) * tangents[1]


def log1mexp(h: Array, log_h: Array | None = None) -> Array:
    """log(1 - exp(-h)) for h > 0.

    Derivatives flow through log(h), in which all of them are bounded. Pass `log_h` when a more
    direct expression for it exists.
    """
    return _log1mexp(h, log(h) if log_h is None else log_h)


def log1mexp_exp(log_h: Array) -> Array:
    """log(1 - exp(-exp(log_h))), also where exp(log_h) underflows or overflows."""
    floor = jnp.log(epsilon(log_h)) - 4
    inside = jnp.clip(log_h, floor - 1, 20.0)
    return jnp.where(log_h < floor, log_h, log1mexp(jnp.exp(inside), inside))


@jax.custom_jvp
def log_sigmoid(z: Array) -> Array:
    """log(1 / (1 + exp(-z)))."""
    return jnp.minimum(z, 0) - log1p(jnp.exp(-jnp.abs(z)))


@log_sigmoid.defjvp
def _log_sigmoid_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return log_sigmoid(*primals), tangents[0] * jnp.exp(log_sigmoid(-primals[0]))


def complement(log_p: Array) -> Array:
    """log(1 - p) from log(p)."""
    return log1mexp(jnp.clip(-log_p, tiny(log_p), 1e9))


def cumulative_hazard(log_cdf: Array, log_survival: Array) -> tuple[Array, Array]:
    """-log S and its logarithm, which stays exact when F underflows."""
    deep = log_cdf < jnp.log(epsilon(log_cdf)) - 4
    return -log_survival, jnp.where(deep, log_cdf, log(jnp.where(deep, 1.0, -log_survival)))


def consistent(log_cdf: Array, log_survival: Array) -> tuple[Array, Array]:
    """Both tails from the smaller one, where the larger has only absolute accuracy."""
    lower = log_cdf < log_survival
    small = jnp.where(lower, log_cdf, log_survival)
    large = complement(small)
    return jnp.where(lower, small, large), jnp.where(lower, large, small)


def log_softplus(z: Array) -> Array:
    """log(log(1 + exp(z)))."""
    deep = z < jnp.log(epsilon(z)) - 4
    return jnp.where(deep, z, log(-log_sigmoid(-jnp.where(deep, 0.0, z))))


def log_expm1_exp(z: Array) -> Array:
    """log(exp(exp(z)) - 1), the inverse of `log_softplus`."""
    return jnp.exp(z) + log1mexp_exp(z)


def log1p_shortfall(y: Array) -> Array:
    """1 - log(1 + y) / y for y > -1, also near 0."""
    near = jnp.abs(y) < 0.05
    small, large = jnp.where(near, y, 0.0), jnp.where(near, 1.0, y)
    return jnp.where(near, small * _polynomial(-small, _SHORTFALL), 1 - log(1 + large) / large)


def log1p_over(y: Array) -> Array:
    """log(1 + y) / y for y > -1, also near 0."""
    large = jnp.maximum(y, 0.5)
    return jnp.where(y > 1, log(1 + large) / large, 1 - log1p_shortfall(jnp.minimum(y, 2.0)))


def log_exprel(y: Array) -> Array:
    """log((exp(y) - 1) / y), also near 0."""
    near = jnp.abs(y) < 0.3
    small, size = jnp.where(near, y, 0.0), jnp.where(near, 1.0, jnp.abs(y))
    series = small / 2 + small**2 * _polynomial(small**2, _LOG_EXPREL)
    return jnp.where(near, series, jnp.maximum(y, 0) + log1mexp(size) - log(size))
