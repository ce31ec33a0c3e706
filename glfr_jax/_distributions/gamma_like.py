"""These are the laws of a sum of waits, and of the time to cross a level."""

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions import inversion
from glfr_jax._distributions.derived import Derived
from glfr_jax._distributions.law import Point, Ratio
from glfr_jax._distributions.location_scale import standard_offset
from glfr_jax._distributions.standard import NORMAL
from glfr_jax._numerics import incomplete_gamma
from glfr_jax._numerics.normal import (
    LOG_SQRT_2PI,
    log_mills,
    log_ndtr,
    normal_quantile,
    rough_normal_quantile,
)
from glfr_jax._numerics.special import complement, log, log_sigmoid
from glfr_jax._parameters.axes import PRIOR_SD, Axis, Log, Scale, can_anchor
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params


def _middle(scale: Scale) -> Array:
    """Return a guess at the middle of the whole law, though the data may come from a tail."""
    log_shift = -standard_offset(NORMAL, scale) * jnp.minimum(scale.log_spread, 1)
    return scale.typical * jnp.exp(log_shift)


def _width_prior_moments(scale: Scale) -> tuple[Array, Array]:
    """Return the prior mean and sd of the log of a parameter that is about the spread of log(x)."""
    return jnp.log(scale.log_spread), PRIOR_SD * jnp.hypot(1, scale.tail / 2)


def _precision_prior_moments(scale: Scale) -> tuple[Array, Array]:
    """Return the prior mean and sd of the log of a parameter that is about 1 / var(log(x))."""
    mean, sd = _width_prior_moments(scale)
    return -2 * mean, 1.5 * sd


@dataclass(frozen=True)
class _Mean(Log):
    """The scale's coordinate is the log of the mean, whose estimate is the same for any shape."""

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        return super().value([z[0] - log(p["shape"])], scale, p)

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        return [super().locate(p, scale)[0] + log(p["shape"])]


class _ByTails(Derived):
    """Such a law computes log F and log S together."""

    concentrates = True

    def log_tails(self, p: Params, at: Point) -> tuple[Array, Array]:
        raise NotImplementedError

    def log_cdf(self, p: Params, at: Point) -> Array:
        return self.log_tails(p, at)[0]

    def log_survival(self, p: Params, at: Point) -> Array:
        return self.log_tails(p, at)[1]


class Gamma(_ByTails):
    name = "gamma"
    parameters = (Parameter("shape"), Parameter("scale", unit=1))
    has_limits = False

    def log_pdf(self, p: Params, at: Point) -> Array:
        log_x = at.log_x - log(p["scale"])
        return incomplete_gamma.log_density_of_log(p["shape"], log_x) - at.log_x

    def log_tails(self, p: Params, at: Point) -> tuple[Array, Array]:
        log_x = at.log_x - log(p["scale"])
        return incomplete_gamma.log_tails(jnp.asarray(p["shape"], log_x.dtype), log_x)

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        shape = p["shape"]
        z = rough_normal_quantile(log_cdf, log_survival)
        cube_root = 1 - 1 / (9 * shape) + z / jnp.sqrt(9 * shape)  # Wilson and Hilferty
        start = jnp.maximum(3 * log(jnp.maximum(cube_root, 0)), log_cdf / shape - 1) + log(shape)
        return inversion.quantile(self, p, log_cdf, log_survival, start + log(p["scale"]))

    def starts(self, scale: Scale) -> dict[str, Array]:
        gap = jnp.log(scale.typical) - scale.log_typical
        gap = jnp.maximum(gap, jnp.minimum(scale.log_spread, 1) ** 2 / 4)[None]
        # This approximately solves the likelihood equation, log(shape) - digamma(shape) = gap.
        shape = (3 - gap + jnp.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
        return {"shape": shape, "scale": _middle(scale) / shape}

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        scale = _Mean if can_anchor(role, "scale", "shape") else Log
        return [Log("shape", prior_moments=_precision_prior_moments), scale("scale", 1)]

    def ratio(self, separate: Set[str], known: Mapping[str, float]) -> Ratio | None:
        """Return a multiplier only at shape 1, the exponential law.

        No other gamma law has one, and probing for it would be slow to compile.
        """
        return super().ratio(separate, known) if known.get("shape") == 1 else None


class InverseGaussian(_ByTails):
    """The mean is mu, and the variance is mu³ / shape."""

    name = "inverse_gaussian"
    parameters = (Parameter("mu", unit=1), Parameter("shape", unit=1))

    def log_pdf(self, p: Params, at: Point) -> Array:
        exponent = p["shape"] * (at.x / p["mu"] - 1) ** 2 / at.x
        return (log(p["shape"]) - 3 * at.log_x - exponent) / 2 - LOG_SQRT_2PI

    def log_tails(self, p: Params, at: Point) -> tuple[Array, Array]:
        """Return log F and log S.

        F = Φ(a) + φ(a) M(b) and S = Φ(-a) - φ(a) M(b), where M is Mills's ratio.
        """
        root = jnp.exp((log(p["shape"]) - at.log_x) / 2)
        a = root * (at.x / p["mu"] - 1)
        b = root * (at.x / p["mu"] + 1)
        log_share = log_mills(b) - log_mills(jnp.where(a < 0, -a, a))
        lower = log_ndtr(a) - log_sigmoid(-log_share)
        upper = log_ndtr(-a) + complement(log_share)
        tail = jnp.where(a < 0, lower, upper)
        return jnp.where(a < 0, tail, complement(tail)), jnp.where(a < 0, complement(tail), tail)

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        z = rough_normal_quantile(log_cdf, log_survival) * jnp.sqrt(p["mu"] / p["shape"])
        start = log(p["mu"]) + 2 * jnp.arcsinh(z / 2)
        return inversion.quantile(self, p, log_cdf, log_survival, start)

    def starts(self, scale: Scale) -> dict[str, Array]:
        mean = _middle(scale)[None]
        return {"mu": mean, "shape": mean / jnp.expm1(jnp.minimum(scale.log_spread, 4) ** 2)}

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return [Log("mu", 1), Log("shape", 1, prior_moments=_precision_prior_moments)]


class BirnbaumSaunders(Derived):
    """(√(x / scale) - √(scale / x)) / shape is standard normal."""

    name = "birnbaum_saunders"
    concentrates = True
    parameters = (Parameter("shape"), Parameter("scale", unit=1))

    def _z(self, p: Params, at: Point) -> Array:
        return 2 * jnp.sinh((at.log_x - log(p["scale"])) / 2) / p["shape"]

    def log_pdf(self, p: Params, at: Point) -> Array:
        ratio = at.x / p["scale"]
        exponent = (ratio - 1) ** 2 / (2 * ratio * p["shape"] ** 2)
        slope = log(1 + ratio) + log(p["scale"]) / 2 - 1.5 * at.log_x - log(2 * p["shape"])
        return slope - exponent - LOG_SQRT_2PI

    def log_cdf(self, p: Params, at: Point) -> Array:
        return log_ndtr(self._z(p, at))

    def log_survival(self, p: Params, at: Point) -> Array:
        return log_ndtr(-self._z(p, at))

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        z = normal_quantile(log_cdf, log_survival)
        return Point.at_log(log(p["scale"]) + 2 * jnp.arcsinh(p["shape"] * z / 2))

    def starts(self, scale: Scale) -> dict[str, Array]:
        median = _middle(scale) / scale.typical * jnp.exp(scale.log_typical)
        return {"shape": 2 * jnp.sinh(scale.log_spread[None] / 2), "scale": median[None]}

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return [Log("shape", prior_moments=_width_prior_moments), Log("scale", 1)]
