"""Laws in which x or log(x) has a location and a scale."""

import functools
import math
from collections.abc import Mapping, Set

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc, ndtri

from glfr_jax._core.special import cumulative_hazard, log, log1mexp_exp, log1p, tiny
from glfr_jax._families.axes import Scale
from glfr_jax._families.law import Law, Parameter, Params, Point, Ratio

GUMBEL_SD = math.pi / math.sqrt(6)
_LOG_SQRT_2PI = math.log(2 * math.pi) / 2


class _ShapeScale(Law):
    concentrates = True
    parameters = (Parameter("shape"), Parameter("scale", unit=1))

    @staticmethod
    def _standard(p: Params, at: Point) -> Array:
        return p["shape"] * (at.log_x - log(p["scale"]))

    @staticmethod
    def _from_standard(p: Params, z: Array) -> Point:
        return Point.at_log(log(p["scale"]) + z / p["shape"])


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

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        return self._from_standard(p, cumulative_hazard(log_cdf, log_survival)[1])

    def starts(self, scale: Scale) -> dict[str, Array]:
        return self.through(scale, GUMBEL_SD / scale.log_spread[None], -scale.log_survival)

    @staticmethod
    def through(scale: Scale, shape: Array, total: Array) -> dict[str, Array]:
        """The law of this shape whose cumulative hazard at the typical value is `total`."""
        return {"shape": shape, "scale": scale.typical * total ** (-1 / shape)}

    def ratio(self, separate: Set[str], known: Mapping[str, float]) -> Ratio | None:
        return Ratio("hazard", "scale", 1, "shape") if separate == {"scale"} else None


class LogLogistic(_ShapeScale):
    """F = 1 / (1 + (x/scale)**-shape)."""

    name = "log_logistic"

    def log_hazard(self, p: Params, at: Point) -> Array:
        return log(p["shape"]) - at.log_x + self.log_cdf(p, at)

    def log_pdf(self, p: Params, at: Point) -> Array:
        return self.log_hazard(p, at) + self.log_survival(p, at)

    def log_cdf(self, p: Params, at: Point) -> Array:
        return jax.nn.log_sigmoid(self._standard(p, at))

    def log_survival(self, p: Params, at: Point) -> Array:
        return jax.nn.log_sigmoid(-self._standard(p, at))

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        return self._from_standard(p, log_cdf - log_survival)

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

    concentrates = True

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
        # The logistic quantile over 1.7 is close enough to the normal one for a start.
        z = jnp.clip((scale.log_cdf - scale.log_survival) / 1.7, -4, 4)
        return {"mu": centre - sigma * z, "sigma": sigma}
