"""These are the standard forms of the location-scale laws."""

import math
from typing import Literal

import jax.numpy as jnp
from jax import Array

from glfr_jax._numerics import normal
from glfr_jax._numerics.special import cumulative_hazard, log1mexp_exp, log_sigmoid

GUMBEL_SD = math.pi / math.sqrt(6)


class Standard:
    """A standard form has a log-concave density. `quantile` is its probability paper's scale."""

    sd: float
    tail: Literal["lower", "upper"] | None = None
    """A shift multiplies the logarithm of this tail, if of any."""

    def log_cdf(self, z: Array) -> Array:
        raise NotImplementedError

    def log_survival(self, z: Array) -> Array:
        """Return log S. This default holds for a symmetric law."""
        return self.log_cdf(-z)

    def log_pdf(self, z: Array) -> Array:
        raise NotImplementedError

    def log_hazard(self, z: Array) -> Array:
        return self.log_pdf(z) - self.log_survival(z)

    def log_reversed_hazard(self, z: Array) -> Array:
        return self.log_pdf(z) - self.log_cdf(z)

    def quantile(self, log_cdf: Array, log_survival: Array) -> Array:
        raise NotImplementedError

    def rough_quantile(self, log_cdf: Array, log_survival: Array) -> Array:
        """Return a quantile that may be approximate, where that is cheaper."""
        return self.quantile(log_cdf, log_survival)


class _SmallestExtremeValue(Standard):
    sd = GUMBEL_SD
    tail = "upper"

    def log_cdf(self, z: Array) -> Array:
        return log1mexp_exp(z)

    def log_survival(self, z: Array) -> Array:
        return -jnp.exp(z)

    def log_pdf(self, z: Array) -> Array:
        return z - jnp.exp(z)

    def log_hazard(self, z: Array) -> Array:
        return z

    def quantile(self, log_cdf: Array, log_survival: Array) -> Array:
        return cumulative_hazard(log_cdf, log_survival)[1]


class _LargestExtremeValue(Standard):
    sd = GUMBEL_SD
    tail = "lower"

    def log_cdf(self, z: Array) -> Array:
        return SMALLEST.log_survival(-z)

    def log_survival(self, z: Array) -> Array:
        return SMALLEST.log_cdf(-z)

    def log_pdf(self, z: Array) -> Array:
        return SMALLEST.log_pdf(-z)

    def log_reversed_hazard(self, z: Array) -> Array:
        return -z

    def quantile(self, log_cdf: Array, log_survival: Array) -> Array:
        return -SMALLEST.quantile(log_survival, log_cdf)


class _Logistic(Standard):
    sd = math.sqrt(2) * GUMBEL_SD

    def log_cdf(self, z: Array) -> Array:
        return log_sigmoid(z)

    def log_pdf(self, z: Array) -> Array:
        return log_sigmoid(z) + log_sigmoid(-z)

    def log_hazard(self, z: Array) -> Array:
        return log_sigmoid(z)

    def quantile(self, log_cdf: Array, log_survival: Array) -> Array:
        return log_cdf - log_survival


class _Normal(Standard):
    sd = 1.0

    def log_cdf(self, z: Array) -> Array:
        return normal.log_ndtr(z)

    def log_pdf(self, z: Array) -> Array:
        return -z * z / 2 - normal.LOG_SQRT_2PI

    def quantile(self, log_cdf: Array, log_survival: Array) -> Array:
        return normal.normal_quantile(log_cdf, log_survival)

    def rough_quantile(self, log_cdf: Array, log_survival: Array) -> Array:
        return normal.rough_normal_quantile(log_cdf, log_survival)


SMALLEST = _SmallestExtremeValue()
LARGEST = _LargestExtremeValue()
LOGISTIC = _Logistic()
NORMAL = _Normal()
