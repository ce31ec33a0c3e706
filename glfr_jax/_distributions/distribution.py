"""This module offers GLFR as a NumPyro distribution."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike
from numpyro.distributions import Distribution, constraints
from numpyro.distributions.util import promote_shapes, validate_sample

from glfr_jax._distributions.family import family, law_of
from glfr_jax._distributions.law import Point
from glfr_jax._numerics.special import real
from glfr_jax._runtime.settings import usual_promotion

_GLFR = family("glfr")


class GLFR(Distribution):
    """This is Sarhan and Kundu's generalized linear failure rate law, as a NumPyro distribution.

    F(x) = (1 - exp(-(a x + b x²/2)))**alpha for x > 0.

    Parameters
    ----------
    a, b
        At least 0, and not both 0.
    alpha
        Positive.
    validate_args
        As in NumPyro.

    Raises
    ------
    ValueError
        With validation on, if the parameters are not valid.

    Examples
    --------
    >>> round(float(gj.GLFR(1.0, 2.0, 1.5).cdf(1.0)), 4)
    0.804
    """

    arg_constraints = {
        "a": constraints.nonnegative,
        "b": constraints.nonnegative,
        "alpha": constraints.positive,
    }
    support = constraints.positive
    reparametrized_params = ["a", "b", "alpha"]

    def __init__(
        self, a: ArrayLike, b: ArrayLike, alpha: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        self.a, self.b, self.alpha = promote_shapes(a, b, alpha)
        shape = jnp.broadcast_shapes(np.shape(a), np.shape(b), np.shape(alpha))
        super().__init__(batch_shape=shape, validate_args=validate_args)
        traced = any(isinstance(value, jax.core.Tracer) for value in (a, b))
        if self._validate_args and not traced:
            both_are_zero = (np.asarray(a) == 0) & (np.asarray(b) == 0)
            if np.any(both_are_zero):
                raise ValueError("GLFR needs a > 0 or b > 0, but both are 0.")

    def _params(self) -> dict[str, Array]:
        return {"a": real(self.a), "b": real(self.b), "alpha": real(self.alpha)}

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        """Draw random values.

        Parameters
        ----------
        key
            A JAX key.
        sample_shape
            The shape of the draws from each distribution of the batch.

        Returns
        -------
        :
            An array of the shape `sample_shape` + `batch_shape`.
        """
        return _GLFR.sample(key, tuple(sample_shape), **self._params())

    @validate_sample
    def log_prob(self, value: ArrayLike) -> Array:
        """Return the log-density.

        Parameters
        ----------
        value
            The values.

        Returns
        -------
        :
            log f, which is -inf at and below 0.
        """
        return _GLFR.log_pdf(value, **self._params())

    def log_cdf(self, value: ArrayLike) -> Array:
        """Return the logarithm of the distribution function.

        Parameters
        ----------
        value
            The values.

        Returns
        -------
        :
            log F, with all its digits in both tails.
        """
        return _GLFR.log_cdf(value, **self._params())

    def log_survival(self, value: ArrayLike) -> Array:
        """Return the logarithm of the survival function. Use it for censored values.

        Parameters
        ----------
        value
            The values.

        Returns
        -------
        :
            log(1 - F), with all its digits in both tails.
        """
        return _GLFR.log_survival(value, **self._params())

    def hazard(self, value: ArrayLike) -> Array:
        """Return the hazard rate.

        Parameters
        ----------
        value
            The values.

        Returns
        -------
        :
            f / (1 - F).
        """
        return _GLFR.hazard(value, **self._params())

    def cdf(self, value: ArrayLike) -> Array:
        """Return the distribution function.

        Parameters
        ----------
        value
            The values.

        Returns
        -------
        :
            F.
        """
        return jnp.exp(self.log_cdf(value))

    def icdf(self, q: ArrayLike) -> Array:
        """Return the inverse of the distribution function.

        Parameters
        ----------
        q
            The values of F.

        Returns
        -------
        :
            The quantiles.
        """
        return _GLFR.quantile(q, **self._params())

    @usual_promotion()
    def _quadrature(self) -> tuple[Array, Point]:
        """Return the weights and the points of the trapezoid rule in the log-odds of F."""
        step = 0.2
        odds = (step * jnp.arange(-200, 301)).reshape(-1, *(1,) * len(self.batch_shape))
        lower = jax.nn.log_sigmoid(odds)
        upper = jax.nn.log_sigmoid(-odds)
        return step * jnp.exp(lower + upper), law_of(_GLFR).invert(self._params(), lower, upper)

    @property
    @usual_promotion()
    def mean(self) -> Array:
        weight, at = self._quadrature()
        return (weight * at.x).sum(0)

    @property
    @usual_promotion()
    def variance(self) -> Array:
        weight, at = self._quadrature()
        return (weight * (at.x - self.mean) ** 2).sum(0)

    @usual_promotion()
    def entropy(self) -> Array:
        """Return the differential entropy.

        Returns
        -------
        :
            The entropy. It is found by quadrature, as are `mean` and `variance`.
        """
        weight, at = self._quadrature()
        return -(weight * law_of(_GLFR).log_pdf(self._params(), at)).sum(0)
