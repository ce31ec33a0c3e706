"""Laws in which x or log(x) has a location and a scale."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc, ndtri

from glfr_jax._core.special import cumulative_hazard, log, log1mexp_exp, log1p, log_sigmoid, tiny
from glfr_jax._core.types import Params
from glfr_jax._families.axes import PRIOR_SD, TYPICAL_CDF, Axis, Location, Log, Scale
from glfr_jax._families.law import Law, Parameter, Point, Ratio

GUMBEL_SD = math.pi / math.sqrt(6)
_WEIBULL_SCALE = Ratio("upper", "scale", 1, -1.0, "shape", carries_the_unit=True)
_LOG_SQRT_2PI = math.log(2 * math.pi) / 2


@dataclass(frozen=True, kw_only=True)
class _TailScale(Log):
    """The scale, through the quantile at which the data lie.

    Few failures among many units fix that quantile, and leave the scale to depend on the shape.
    """

    law: "_ShapeScale"

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        offset = _standard_offset(self.law.standard_quantile, scale)
        return super().value([z[0] - offset / p["shape"]], scale, p)

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        offset = _standard_offset(self.law.standard_quantile, scale)
        return [super().locate(p, scale)[0] + offset / p["shape"]]


class _TailLocation(Location):
    """mu, in the same way."""

    def _offset(self, p: Params, scale: Scale) -> Array:
        return _standard_offset(_rough_normal_quantile, scale) * p["sigma"] / self.frame(scale)[1]

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        return super().value([z[0] - self._offset(p, scale)], scale, p)

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        return [super().locate(p, scale)[0] + self._offset(p, scale)]


def _standard_offset(quantile: Callable[[Any, Any], Array], scale: Scale) -> Array:
    complete = math.log(TYPICAL_CDF), math.log(1 - TYPICAL_CDF)
    return quantile(scale.log_cdf, scale.log_survival) - quantile(*complete)


def _rough_normal_quantile(log_cdf: Array, log_survival: Array) -> Array:
    """Within 0.005 (Hastings), and quick to compile."""
    t = jnp.sqrt(-2 * jnp.minimum(log_cdf, log_survival))
    size = t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t))
    return jnp.where(log_cdf < log_survival, -size, size)


def _can_anchor(role: Callable[[str], str], location: str, width: str) -> bool:
    """A shared location cannot be measured against two different widths."""
    return role(location) != "shared" or role(width) == "shared"


def _shape_belief(scale: Scale) -> tuple[Array, Array]:
    return jnp.log(GUMBEL_SD / scale.log_spread), PRIOR_SD * jnp.hypot(1, scale.tail / 4)


def _sigma_belief(scale: Scale) -> tuple[Array, Array]:
    """Values from a normal law's tail lie closer together than sigma."""
    closer = jnp.hypot(1, _standard_offset(_rough_normal_quantile, scale))
    return jnp.log(closer), PRIOR_SD * jnp.hypot(1, scale.tail / 4)


def _scale_belief(scale: Scale) -> tuple[float, Array]:
    return 0.0, PRIOR_SD * jnp.maximum(scale.log_spread, 1)


class _ShapeScale(Law):
    concentrates = is_location_scale = True
    parameters = (Parameter("shape"), Parameter("scale", unit=1))

    @staticmethod
    def _standard(p: Params, at: Point) -> Array:
        return p["shape"] * (at.log_x - log(p["scale"]))

    @staticmethod
    def standard_quantile(log_cdf: Array, log_survival: Array) -> Array:
        raise NotImplementedError

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        z = self.standard_quantile(log_cdf, log_survival)
        return Point.at_log(log(p["scale"]) + z / p["shape"])

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        anchored = _TailScale("scale", 1, belief=_scale_belief, law=self)
        scale = anchored if _can_anchor(role, "scale", "shape") else Log("scale", 1)
        return [Log("shape", belief=_shape_belief), scale]


class Weibull(_ShapeScale):
    """S = exp(-(x/scale)**shape)."""

    name = "weibull"

    def log_hazard(self, p: Params, at: Point) -> Array:
        return log(p["shape"]) + self._standard(p, at) - at.log_x

    def log_survival(self, p: Params, at: Point) -> Array:
        return -jnp.exp(self._standard(p, at))

    def log_pdf(self, p: Params, at: Point) -> Array:
        return self.log_hazard(p, at) + self.log_survival(p, at)

    def log_cdf(self, p: Params, at: Point) -> Array:
        return log1mexp_exp(self._standard(p, at))

    @staticmethod
    def standard_quantile(log_cdf: Array, log_survival: Array) -> Array:
        return cumulative_hazard(log_cdf, log_survival)[1]

    def starts(self, scale: Scale) -> dict[str, Array]:
        return self.through(scale, GUMBEL_SD / scale.log_spread[None], -scale.log_survival)

    @staticmethod
    def through(scale: Scale, shape: Array, total: Array) -> dict[str, Array]:
        """The law of this shape whose cumulative hazard at the typical value is `total`."""
        return {"shape": shape, "scale": scale.typical * total ** (-1 / shape)}

    def ratio(self, separate: Set[str], known: Mapping[str, float]) -> Ratio | None:
        return _WEIBULL_SCALE if separate == {"scale"} else None


class LogLogistic(_ShapeScale):
    """F = 1 / (1 + (x/scale)**-shape)."""

    name = "log_logistic"

    def log_hazard(self, p: Params, at: Point) -> Array:
        return log(p["shape"]) - at.log_x + self.log_cdf(p, at)

    def log_pdf(self, p: Params, at: Point) -> Array:
        return self.log_hazard(p, at) + self.log_survival(p, at)

    def log_cdf(self, p: Params, at: Point) -> Array:
        return log_sigmoid(self._standard(p, at))

    def log_survival(self, p: Params, at: Point) -> Array:
        return log_sigmoid(-self._standard(p, at))

    @staticmethod
    def standard_quantile(log_cdf: Array, log_survival: Array) -> Array:
        return log_cdf - log_survival

    def starts(self, scale: Scale) -> dict[str, Array]:
        shape = math.sqrt(2) * GUMBEL_SD / scale.log_spread[None]
        odds = scale.log_cdf - scale.log_survival
        return {"shape": shape, "scale": jnp.exp(scale.log_typical - odds / shape)}


def _convergent(depth: int) -> list[list[float]]:
    """1 / (1 + w / (1 + 2w / (1 + 3w / ...))), as two polynomials in w, the highest power first."""
    w = np.polynomial.Polynomial([0, 1])
    top = bottom = w**0
    for level in range(depth, 0, -1):
        top, bottom = bottom, bottom + level * w * top
    return [polynomial.coef[::-1].tolist() for polynomial in (top, bottom)]


_MILLS = _convergent(16)


def _mills(z: Array) -> Array:
    """Φ(-z) / φ(z) for z ≥ 8, from Laplace's continued fraction."""
    w = 1 / (z * z)
    top, bottom = (functools.reduce(lambda total, c: total * w + c, each, 0 * w) for each in _MILLS)
    return top / (z * bottom)


@jax.custom_jvp
def _log_ndtr(z: Array) -> Array:
    # JAX's log_ndtr has only absolute accuracy in the upper tail, and ten digits near z = -20.
    half = erfc(jnp.abs(z) / math.sqrt(2)) / 2
    far = z < -8
    lower = log(jnp.where(far, _mills(jnp.maximum(-z, 8.0)), half))
    return jnp.where(z > 0, log1p(-half), lower - jnp.where(far, z * z / 2 + _LOG_SQRT_2PI, 0))


@jax.custom_jvp
def _inverse_mills(z: Array) -> Array:
    near = jnp.exp(-z * z / 2 - _LOG_SQRT_2PI - _log_ndtr(z))
    return jnp.where(z < -8, 1 / _mills(jnp.maximum(-z, 8.0)), near)


_log_ndtr.defjvps(lambda tangent, _, z: tangent * _inverse_mills(z))
_inverse_mills.defjvps(lambda tangent, ratio, z: -tangent * ratio * (z + ratio))


def _normal_quantile(log_cdf: Array, log_survival: Array) -> Array:
    tail = jnp.minimum(log_cdf, log_survival)
    floor = math.log(tiny(tail)) + 8
    # Beyond the smallest float, iterate log Φ(-z) = -z²/2 - log sqrt(2π) + log Mills(z).
    depth = -2 * (jnp.minimum(tail, floor) + _LOG_SQRT_2PI)
    far = jnp.sqrt(depth)
    for _ in range(4):
        far = jnp.sqrt(depth - 2 * jnp.log(far + 1 / (far + 2 / (far + 3 / far))))
    z = jnp.where(tail < floor, -far, ndtri(jnp.exp(jnp.maximum(tail, floor))))
    return jnp.where(log_cdf <= log_survival, z, -z)


class Normal(Law):
    """The normal law of x, or with `positive` of log(x)."""

    concentrates = is_location_scale = True

    def __init__(self, name: str, *, positive: bool) -> None:
        self.name = name
        self.positive = positive
        self.parameters = (
            Parameter("mu", "real", "log" if positive else 1),
            Parameter("sigma", "positive", "log" if positive else 1, spread=True),
        )

    def _standard(self, p: Params, at: Point) -> Array:
        return ((at.log_x if self.positive else at.x) - p["mu"]) / p["sigma"]

    def _log_stretch(self, p: Params, at: Point) -> Array:
        return log(p["sigma"]) + (at.log_x if self.positive else 0)

    def log_pdf(self, p: Params, at: Point) -> Array:
        return -(self._standard(p, at) ** 2) / 2 - _LOG_SQRT_2PI - self._log_stretch(p, at)

    def log_cdf(self, p: Params, at: Point) -> Array:
        return _log_ndtr(self._standard(p, at))

    def log_survival(self, p: Params, at: Point) -> Array:
        return _log_ndtr(-self._standard(p, at))

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        value = p["mu"] + p["sigma"] * _normal_quantile(log_cdf, log_survival)
        return Point.at_log(value) if self.positive else Point.at(value)

    def starts(self, scale: Scale) -> dict[str, Array]:
        centre = scale.log_typical if self.positive else scale.typical
        sigma = (scale.log_spread if self.positive else scale.spread)[None]
        z = _rough_normal_quantile(scale.log_cdf, scale.log_survival)
        return {"mu": centre - sigma * z, "sigma": sigma}

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        unit = self.parameters[0].unit
        location = _TailLocation if _can_anchor(role, "mu", "sigma") else Location
        return [Log("sigma", unit, spread=True, belief=_sigma_belief), location("mu", unit)]
