"""In the generalized laws of extremes, t = log(1 + shape·z) / shape has a standard law.

The sign of the shape decides which end of the support is finite.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.derived import Derived
from glfr_jax._distributions.law import Ends, Point
from glfr_jax._distributions.standard import GUMBEL_SD, LARGEST
from glfr_jax._numerics.special import (
    constant,
    cumulative_hazard,
    log,
    log1mexp_exp,
    log1p_over,
    log_exprel,
    tiny,
)
from glfr_jax._parameters.axes import (
    PRIOR_SD,
    Axis,
    Location,
    Log,
    Range,
    Scale,
    can_anchor,
    log_normal_density,
)
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params, Value

_SHAPES = np.array([0.0, -0.45, 0.6])
_NEVER_REACHED = 750.0  # as minus the logarithm of a tail


def _t_from_z(z: Array, shape: Array) -> tuple[Array, Array]:
    """Return whether z is outside the support, and t. Outside, t is a harmless 1."""
    outside = shape * z <= -1
    log_over_argument = log1p_over(jnp.where(outside, 0.0, shape * z))
    return outside, jnp.where(outside, 1.0, z * log_over_argument)


def _z_from_t(t: Array, shape: Array) -> Array:
    """Return z = (exp(shape·t) - 1) / shape, capped so that it cannot overflow."""
    return t * jnp.exp(jnp.minimum(log_exprel(shape * t), -0.3 * jnp.log(tiny(t))))


class _TailIndex(Location):
    """This is the axis of the shape."""

    def ranges(self, scale: Scale) -> list[Range]:
        """Return the shape's range. Below -1 the density is infinite at the upper end."""
        lowest = jnp.where(scale.last_is_exact, -1.0, -20.0)
        return [Range(lowest, 20.0, 0.2, singular_below=lowest + 1e-3, settled_first=True)]

    def log_prior(self, p: Params, scale: Scale) -> Array:
        return log_normal_density(p[self.name], 0.0, 0.7)


@dataclass(frozen=True)
class _LastInside(Log):
    """The scale's coordinate is log(t) at the last value, which so stays in the support."""

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        return {self.name: scale.last / _z_from_t(jnp.exp(z[0]), p["shape"])}

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        return [log(_t_from_z(scale.last / p[self.name], p["shape"])[1])]

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Params) -> Array:
        return 2 * log(p[self.name]) + p["shape"] * jnp.exp(z[0]) + z[0] - log(scale.last)

    def log_prior(self, p: Params, scale: Scale) -> Array:
        return Log(self.name, 1).log_prior(p, scale)


@dataclass(frozen=True)
class _BothInside(Axis):
    """These coordinates for mu and sigma keep all the values in the support.

    The first is t at the first value. The second is the log of the rise of t from there to the last
    value.
    """

    @property
    def names(self) -> tuple[str, ...]:
        return "mu", "sigma"

    def _span(self, scale: Scale) -> Array:
        return jnp.maximum(scale.last - scale.first, scale.spread / 100)

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        rise = jnp.exp(p["shape"] * z[0]) * _z_from_t(jnp.exp(z[1]), p["shape"])
        sigma = self._span(scale) / rise
        return {"mu": scale.first - sigma * _z_from_t(z[0], p["shape"]), "sigma": sigma}

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        ends = scale.first, scale.first + self._span(scale)
        first, last = (_t_from_z((x - p["mu"]) / p["sigma"], p["shape"])[1] for x in ends)
        return [first, log(jnp.where(last > first, last - first, 4.0))]

    def ranges(self, scale: Scale) -> list[Range]:
        return [Range(stride=0.5), Range(stride=0.5)]

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Params) -> Array:
        stretch = p["shape"] * (2 * z[0] + jnp.exp(z[1]))
        return 3 * log(p["sigma"]) + stretch + z[1] - log(self._span(scale))

    def log_prior(self, p: Params, scale: Scale) -> Array:
        return _MU.log_prior(p, scale) + _SIGMA.log_prior(p, scale)


_MU = Location("mu", 1)
_SIGMA = Log("sigma", 1, spread=True, prior_moments=lambda _: (0.0, PRIOR_SD))


class _Extreme(Derived):
    has_moving_ends = is_unbounded = True
    starts_along = "shape"

    def _upper_end(self, p: Params) -> Array:
        """Return the upper end of an integral over this law.

        For a clearly negative shape that is the end of the support. Otherwise the density fades so
        fast that a far quantile serves, which need not move with the parameters.
        """
        far = jnp.full_like(p["shape"], -_NEVER_REACHED)
        frozen = self.invert(jax.lax.stop_gradient(dict(p)), 0 * far, far).x
        is_bounded = p["shape"] < -0.1
        _, end = self.support({**p, "shape": jnp.minimum(p["shape"], -0.05)})
        return jnp.where(is_bounded, end, frozen)

    def _end_of_z(self, p: Params, sign: int) -> Array:
        """Return the upper (sign 1) or lower (sign -1) end of z, which may be infinite."""
        is_finite = sign * p["shape"] < 0
        return jnp.where(is_finite, -1 / jnp.where(is_finite, p["shape"], 1.0), sign * jnp.inf)


class GeneralizedPareto(_Extreme):
    """S = (1 + shape·x / scale)^(-1 / shape)."""

    name = "generalized_pareto"
    parameters = (Parameter("shape", "real"), Parameter("scale", unit=1))

    def ends(self, p: Params) -> Ends:
        return Ends(0.0, self._upper_end(p))

    def support(self, p: Params) -> tuple[Value, Value]:
        return 0.0, p["scale"] * self._end_of_z(p, 1)

    def log_survival(self, p: Params, at: Point) -> Array:
        outside, t = _t_from_z(at.x / p["scale"], p["shape"])
        return jnp.where(outside, -jnp.inf, -t)

    def log_cdf(self, p: Params, at: Point) -> Array:
        y = p["shape"] * at.x / p["scale"]
        log_t = at.log_x - log(p["scale"]) + log(log1p_over(jnp.where(y <= -1, 0.0, y)))
        return jnp.where(y <= -1, 0.0, log1mexp_exp(log_t))

    def log_hazard(self, p: Params, at: Point) -> Array:
        rest = p["scale"] + p["shape"] * at.x
        return jnp.where(rest <= 0, -jnp.inf, -log(jnp.where(rest <= 0, 1.0, rest)))

    def log_pdf(self, p: Params, at: Point) -> Array:
        outside, t = _t_from_z(at.x / p["scale"], p["shape"])
        return jnp.where(outside, -jnp.inf, -(1 + p["shape"]) * t - log(p["scale"]))

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        t, log_t = cumulative_hazard(log_cdf, log_survival)
        stretch = jnp.minimum(log_exprel(p["shape"] * t), -0.3 * jnp.log(tiny(t)))
        return Point.at_log(log(p["scale"]) + log_t + stretch)

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        scale = _LastInside if can_anchor(role, "scale", "shape") else Log
        return [_TailIndex("shape"), scale("scale", 1)]

    def starts(self, scale: Scale) -> dict[str, Array]:
        shape = constant(_SHAPES, scale.last.dtype) + 0 * scale.last
        t = -scale.log_survival / 0.8 * scale.last / scale.typical
        return {"shape": shape, "scale": scale.last / _z_from_t(t, shape)}


class GeneralizedExtremeValue(_Extreme):
    """F = exp(-(1 + shape·(x - mu) / sigma)^(-1 / shape))."""

    name = "generalized_extreme_value"
    positive = False
    concentrates = True
    parameters = (
        Parameter("mu", "real", 1),
        Parameter("sigma", unit=1, spread=True),
        Parameter("shape", "real"),
    )

    def ends(self, p: Params) -> Ends:
        far = jnp.full_like(p["shape"], -_NEVER_REACHED)
        low = self.invert(jax.lax.stop_gradient(dict(p)), far, 0 * far).x
        return Ends(low, self._upper_end(p))

    def support(self, p: Params) -> tuple[Value, Value]:
        low, high = (p["mu"] + p["sigma"] * self._end_of_z(p, sign) for sign in (-1, 1))
        return low, high

    def _t(self, p: Params, at: Point) -> tuple[Array, Array]:
        """Return whether the point is outside the support, and its t."""
        return _t_from_z((at.x - p["mu"]) / p["sigma"], p["shape"])

    def log_cdf(self, p: Params, at: Point) -> Array:
        outside, t = self._t(p, at)
        return jnp.where(outside, jnp.where(p["shape"] > 0, -jnp.inf, 0.0), LARGEST.log_cdf(t))

    def log_survival(self, p: Params, at: Point) -> Array:
        outside, t = self._t(p, at)
        return jnp.where(outside, jnp.where(p["shape"] > 0, 0.0, -jnp.inf), LARGEST.log_survival(t))

    def log_pdf(self, p: Params, at: Point) -> Array:
        outside, t = self._t(p, at)
        return jnp.where(outside, -jnp.inf, LARGEST.log_pdf(t) - p["shape"] * t - log(p["sigma"]))

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        t = LARGEST.quantile(log_cdf, log_survival)
        return Point.at(p["mu"] + p["sigma"] * _z_from_t(t, p["shape"]))

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        have_one_role = role("mu") == role("sigma")
        is_paired = have_one_role and role("mu") in ("own", "shared") and role("shape") != "zero"
        if is_paired and can_anchor(role, "mu", "shape"):
            return [_TailIndex("shape"), _BothInside()]
        return [_TailIndex("shape"), _SIGMA, _MU]

    def starts(self, scale: Scale) -> dict[str, Array]:
        shape = constant(_SHAPES, scale.last.dtype) + 0 * scale.last
        sigma = scale.spread / GUMBEL_SD
        mu = scale.typical - sigma * LARGEST.quantile(scale.log_cdf, scale.log_survival)
        z = _BothInside().locate({"mu": mu, "sigma": sigma, "shape": shape[0]}, scale)
        return {**_BothInside().value(z, scale, {"shape": shape}), "shape": shape}
