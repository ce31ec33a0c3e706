"""This module gives elementary functions whose values and derivatives stay accurate far out in the
tails.

Where a function chooses between two formulas, the one that is not chosen gets a harmless argument.
Otherwise a NaN in its derivative would spread to the result's.
"""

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
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD  # These are the bits of sqrt(1/2) as a float64.

# These are the coefficients of power series, each starting with its constant.
# 2 atanh(s) / s is a series in s².
_TWICE_ATANH = [2 / (2 * k + 1) for k in range(10)]
# (exp(h) - 1) / h is a series in h.
_EXPM1 = [1 / math.factorial(k) for k in range(1, 14)]
# (1 - log(1 + y) / y) / y is a series in -y.
_SHORTFALL = [1 / k for k in range(2, 16)]
# (log((exp(y) - 1) / y) - y / 2) / y² is a series in y².
_LOG_EXPREL = [1 / 24, -1 / 2880, 1 / 181440, -1 / 9676800, 1 / 479001600, -691 / 15692092416000]


def constant(array: ArrayLike, dtype: DTypeLike) -> np.ndarray:
    """Return a fresh copy in this dtype. JAX remembers a NumPy array in the precision of its first
    use, so it must not see the same one twice."""
    return np.array(array, dtype)


def real(x: ArrayLike) -> Array:
    """Return `x` as a floating-point array, in the caller's precision."""
    if isinstance(x, np.ndarray):
        x = constant(x, jax.dtypes.canonicalize_dtype(x.dtype))
    x = jnp.asarray(x)
    return x if jnp.issubdtype(x.dtype, jnp.floating) else x.astype(float)


def _limits(x: Scalar) -> np.finfo:
    """Return the limits of the floating-point type in which `x` is computed."""
    is_double = isinstance(x, np.ndarray) and x.dtype == float
    return np.finfo(float if is_double else jnp.result_type(x, 1.0))


def tiny(x: Scalar) -> float:
    """Return the smallest positive normal number in the precision of `x`."""
    return float(_limits(x).tiny)


def epsilon(x: Scalar) -> float:
    """Return the machine epsilon in the precision of `x`."""
    return float(_limits(x).eps)


def still_where(unused: Array, tree: T) -> T:
    """Return the tree, with no derivative flowing back from the `unused` entries, where it might be
    NaN."""
    return jax.tree.map(lambda x: jnp.where(unused, jax.lax.stop_gradient(x), x), tree)


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    """Return 1 / x, with a derivative that does not overflow early."""
    return 1 / x


@reciprocal.defjvp
def _reciprocal_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # JAX's own rule squares x first, which overflows long before the derivative does.
    result = reciprocal(*primals)
    return result, -result * (result * tangents[0])


def _polynomial(x: Array, coefficients: Sequence[Value]) -> Array:
    """Return a polynomial's value by Estrin's scheme, whose steps do not wait for each other. The
    coefficients start with the constant."""
    while len(coefficients) > 1:
        pairs = zip(coefficients[::2], coefficients[1::2], strict=False)
        unpaired = [coefficients[-1]] if len(coefficients) % 2 else []
        coefficients = [a + b * x for a, b in pairs] + unpaired
        x = x * x
    return jnp.asarray(coefficients[0])


def _log_of_sum(x: Array, one: float) -> Array:
    """Return log(one + x), where `one` is 0 or 1."""
    if x.dtype == jnp.float64 and is_tuned():
        return _log_by_arithmetic(x, one)
    return jnp.log1p(x) if one else jnp.log(x)


@partial(jax.jit, static_argnums=1)
def _log_by_arithmetic(x: Array, one: float) -> Array:
    """Return log(one + x) in a form that vectorises. On a CPU, XLA would otherwise call the C
    library for each float64 logarithm.

    It relies on the CPU taking subnormal numbers as 0. It ends in a division, which XLA computes
    once where it would copy cheaper operations into every user.
    """
    total = x + one if one else x
    # Write the total as 2**exponent * (1 + excess), with 1 + excess between sqrt(1/2) and sqrt(2).
    bits = jax.lax.bitcast_convert_type(total, jnp.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    excess = jax.lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64) - 1
    excess = jnp.where(exponent == 0, x, excess) if one else excess
    # Then log(1 + excess) = 2 atanh(excess / (2 + excess)).
    series = _polynomial((excess / (2 + excess)) ** 2, _TWICE_ATANH)
    scaled = (
        exponent.astype(jnp.int32).astype(x.dtype) * math.log(2) * (2 + excess) + excess * series
    )
    special = jnp.where(total == 0, -jnp.inf, jnp.where(total > 0, jnp.inf, jnp.nan))
    ordinary = (total > 0) & (total < jnp.inf)
    return jnp.where(ordinary, scaled, special) / (2 + excess)


@jax.custom_jvp
def log(x: Array) -> Array:
    """Return the natural logarithm, in the form that is fastest in the current kernel."""
    return _log_of_sum(real(x), 0.0)


@log.defjvp
def _log_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return log(*primals), tangents[0] * reciprocal(*primals)


def log1p(x: Array) -> Array:
    """Return log(1 + x). Use it only inside a custom derivative rule, since it has none of its
    own."""
    return _log_of_sum(x, 1.0)


def _odds(h: Array) -> Array:
    """Return 1 / (exp(h) - 1) for h ≥ 0."""
    return _odds_by_arithmetic(h) if is_tuned() else jnp.exp(-h) / -jnp.expm1(-h)


@jax.jit
def _odds_by_arithmetic(h: Array) -> Array:
    """Return `_odds` without XLA's expm1, which does not vectorise."""
    small = h < 0.35
    decay = jnp.exp(-h)
    return jnp.where(small, 1.0, decay) / jnp.where(small, h * _polynomial(h, _EXPM1), 1 - decay)


@jax.custom_jvp
def _elasticity(h: Array, log_h: Array) -> Array:
    """Return h / (exp(h) - 1), which is the derivative of log(1 - exp(-h)) by log(h)."""
    return h * _odds(h)


@_elasticity.defjvp
def _elasticity_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    result = _elasticity(*primals)
    return result, result * (1 - result - primals[0]) * tangents[1]


@jax.custom_jvp
def _log1mexp(h: Array, log_h: Array) -> Array:
    """Return log(1 - exp(-h)). The value comes from `h`, and the derivative from `log_h`."""
    return -log1p(_odds(h))


@_log1mexp.defjvp
def _log1mexp_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    return _log1mexp(*primals), _elasticity(*primals) * tangents[1]


def log1mexp(h: Array, log_h: Array | None = None) -> Array:
    """Return log(1 - exp(-h)) for h > 0.

    Derivatives flow through log(h), in which all of them are bounded. Pass `log_h` when a more
    direct expression for it exists.
    """
    return _log1mexp(h, log(h) if log_h is None else log_h)


def log1mexp_exp(log_h: Array) -> Array:
    """Return log(1 - exp(-exp(log_h))), also where exp(log_h) underflows or overflows."""
    # Below this floor, 1 - exp(-h) equals h to the last digit.
    floor = jnp.log(epsilon(log_h)) - 4
    inside = jnp.clip(log_h, floor - 1, 20.0)
    return jnp.where(log_h < floor, log_h, log1mexp(jnp.exp(inside), inside))


@jax.custom_jvp
def log_sigmoid(z: Array) -> Array:
    """Return log(1 / (1 + exp(-z)))."""
    return jnp.minimum(z, 0) - log1p(jnp.exp(-jnp.abs(z)))


@log_sigmoid.defjvp
def _log_sigmoid_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return log_sigmoid(*primals), tangents[0] * jnp.exp(log_sigmoid(-primals[0]))


def complement(log_p: Array) -> Array:
    """Return log(1 - p), given log(p)."""
    return log1mexp(jnp.clip(-log_p, tiny(log_p), 1e9))


def cumulative_hazard(log_cdf: Array, log_survival: Array) -> tuple[Array, Array]:
    """Return -log S and its logarithm, which stays exact when F underflows."""
    deep = log_cdf < jnp.log(epsilon(log_cdf)) - 4
    return -log_survival, jnp.where(deep, log_cdf, log(jnp.where(deep, 1.0, -log_survival)))


def consistent(log_cdf: Array, log_survival: Array) -> tuple[Array, Array]:
    """Return both log tails as the smaller one implies them, since the larger may have only
    absolute accuracy."""
    lower = log_cdf < log_survival
    small = jnp.where(lower, log_cdf, log_survival)
    large = complement(small)
    return jnp.where(lower, small, large), jnp.where(lower, large, small)


def log_softplus(z: Array) -> Array:
    """Return log(log(1 + exp(z)))."""
    deep = z < jnp.log(epsilon(z)) - 4
    return jnp.where(deep, z, log(-log_sigmoid(-jnp.where(deep, 0.0, z))))


def log_expm1_exp(z: Array) -> Array:
    """Return log(exp(exp(z)) - 1), which is the inverse of `log_softplus`."""
    return jnp.exp(z) + log1mexp_exp(z)


def log1p_shortfall(y: Array) -> Array:
    """Return 1 - log(1 + y) / y for y > -1, accurately also near 0."""
    near = jnp.abs(y) < 0.05
    small = jnp.where(near, y, 0.0)
    large = jnp.where(near, 1.0, y)
    return jnp.where(near, small * _polynomial(-small, _SHORTFALL), 1 - log(1 + large) / large)


def log1p_over(y: Array) -> Array:
    """Return log(1 + y) / y for y > -1, accurately also near 0."""
    large = jnp.maximum(y, 0.5)
    return jnp.where(y > 1, log(1 + large) / large, 1 - log1p_shortfall(jnp.minimum(y, 2.0)))


def log_exprel(y: Array) -> Array:
    """Return log((exp(y) - 1) / y), accurately also near 0."""
    near = jnp.abs(y) < 0.3
    small = jnp.where(near, y, 0.0)
    size = jnp.where(near, 1.0, jnp.abs(y))
    series = small / 2 + small**2 * _polynomial(small**2, _LOG_EXPREL)
    return jnp.where(near, series, jnp.maximum(y, 0) + log1mexp(size) - log(size))
