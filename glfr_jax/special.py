"""Special functions for your own families. They are pure, broadcast, and can be differentiated
in both arguments to the third order and beyond."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from glfr_jax._numerics.incomplete_gamma import log_tails
from glfr_jax._numerics.special import log, real
from glfr_jax._runtime.settings import usual_promotion

__all__ = ["log_gammainc", "log_gammaincc"]


@usual_promotion()
def _tails(a: ArrayLike, x: ArrayLike) -> list[Array]:
    dtype = jnp.result_type(real(a), real(x))
    a, x = real(a).astype(dtype), real(x).astype(dtype)
    found = log_tails(a, log(jnp.where((x == 0) | (x == jnp.inf), 1.0, x)))
    return [
        jnp.where(a > 0, jnp.select([x == none, x == whole], [-jnp.inf, 0.0], tail), jnp.nan)
        for tail, (none, whole) in zip(found, [(0, jnp.inf), (jnp.inf, 0)], strict=True)
    ]


def log_gammainc(a: ArrayLike, x: ArrayLike) -> Array:
    """The logarithm of the regularised lower incomplete gamma function.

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
    """The logarithm of the regularised upper incomplete gamma function.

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
