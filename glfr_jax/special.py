"""These special functions are for your own families.

They are pure, broadcast, and can be differentiated in both arguments to the third order and beyond.
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from glfr_jax._numerics.incomplete_gamma import log_tails
from glfr_jax._numerics.special import log, real
from glfr_jax._runtime.settings import usual_promotion

__all__ = ["log_gammainc", "log_gammaincc"]


@usual_promotion()
def _tails(a: ArrayLike, x: ArrayLike) -> tuple[Array, Array]:
    """Return log P(a, x) and log(1 - P(a, x)), with their limits at x = 0 and at infinity."""
    dtype = jnp.result_type(real(a), real(x))
    a = real(a).astype(dtype)
    x = real(x).astype(dtype)
    is_zero = x == 0
    is_infinite = x == jnp.inf
    lower, upper = log_tails(a, log(jnp.where(is_zero | is_infinite, 1.0, x)))
    lower = jnp.select([is_zero, is_infinite], [-jnp.inf, 0.0], lower)
    upper = jnp.select([is_infinite, is_zero], [-jnp.inf, 0.0], upper)
    return jnp.where(a > 0, lower, jnp.nan), jnp.where(a > 0, upper, jnp.nan)


def log_gammainc(a: ArrayLike, x: ArrayLike) -> Array:
    """Return the logarithm of the regularised lower incomplete gamma function.

    Parameters
    ----------
    a
        The shape. It is tested from 0.01 to 1e5.
    x
        At least 0.

    Returns
    -------
    :
        log P(a, x), with its digits in both tails; NaN outside that domain.

    Examples
    --------
    >>> round(float(gj.special.log_gammainc(2.0, 1.0)), 4)
    -1.3309
    """
    return _tails(a, x)[0]


def log_gammaincc(a: ArrayLike, x: ArrayLike) -> Array:
    """Return the logarithm of the regularised upper incomplete gamma function.

    Parameters
    ----------
    a, x
        See `log_gammainc`.

    Returns
    -------
    :
        log(1 - P(a, x)), also where that underflows.
    """
    return _tails(a, x)[1]
