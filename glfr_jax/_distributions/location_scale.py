"""In these laws, x or log(x) has a location and a scale."""

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.law import Law, Point, Ratio
from glfr_jax._distributions.standard import GUMBEL_SD, NORMAL, Standard
from glfr_jax._numerics.special import log
from glfr_jax._parameters.axes import PRIOR_SD, TYPICAL_CDF, Axis, Location, Log, Scale, can_anchor
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params

_SIGNS = {"lower": 1.0, "upper": -1.0}


def standard_offset(standard: Standard, scale: Scale) -> Array:
    """Return how far the data lie from where a complete sample would, in standard units."""
    complete = jnp.log(jnp.array([TYPICAL_CDF, 1 - TYPICAL_CDF], scale.typical.dtype))
    quantile = standard.rough_quantile
    return quantile(scale.log_cdf, scale.log_survival) - quantile(*complete)


@dataclass(frozen=True, kw_only=True)
class _TailScale(Log):
    """The scale's coordinate is the log of the quantile at which the data lie.

    Few failures among many units fix that quantile, and leave the scale to depend on the shape.
    """

    standard: Standard

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        return super().value([z[0] - standard_offset(self.standard, scale) / p["shape"]], scale, p)

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        return [super().locate(p, scale)[0] + standard_offset(self.standard, scale) / p["shape"]]


@dataclass(frozen=True, kw_only=True)
class _TailLocation(Location):
    """The coordinate of mu is the quantile at which the data lie, as in `_TailScale`."""

    standard: Standard

    def _offset(self, p: Params, scale: Scale) -> Array:
        return standard_offset(self.standard, scale) * p["sigma"] / self.frame(scale)[1]

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        return super().value([z[0] - self._offset(p, scale)], scale, p)

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        return [super().locate(p, scale)[0] + self._offset(p, scale)]


def _shape_prior_moments(scale: Scale) -> tuple[Array, Array]:
    return jnp.log(GUMBEL_SD / scale.log_spread), PRIOR_SD * jnp.hypot(1, scale.tail / 4)


def _sigma_prior_moments(scale: Scale) -> tuple[Array, Array]:
    """Return the prior mean and sd of sigma's coordinate.

    Values from a normal law's tail lie closer together than sigma, so the mean is then larger.
    """
    closer = jnp.hypot(1, standard_offset(NORMAL, scale))
    return jnp.log(closer), PRIOR_SD * jnp.hypot(1, scale.tail / 4)


def _scale_prior_moments(scale: Scale) -> tuple[float, Array]:
    return 0.0, PRIOR_SD * jnp.maximum(scale.log_spread, 1)


class _Standardized(Law):
    """An increasing function z of the value has a `standard` law."""

    concentrates = True
    standard: Standard

    def z(self, p: Params, at: Point) -> Array:
        raise NotImplementedError

    def log_slope(self, p: Params, at: Point) -> Array:
        """Return the log of dz/dx."""
        raise NotImplementedError

    def log_pdf(self, p: Params, at: Point) -> Array:
        return self.standard.log_pdf(self.z(p, at)) + self.log_slope(p, at)

    def log_cdf(self, p: Params, at: Point) -> Array:
        return self.standard.log_cdf(self.z(p, at))

    def log_survival(self, p: Params, at: Point) -> Array:
        return self.standard.log_survival(self.z(p, at))

    def log_hazard(self, p: Params, at: Point) -> Array:
        return self.standard.log_hazard(self.z(p, at)) + self.log_slope(p, at)

    def log_reversed_hazard(self, p: Params, at: Point) -> Array:
        return self.standard.log_reversed_hazard(self.z(p, at)) + self.log_slope(p, at)


class ShapeScale(_Standardized):
    """shape·log(x / scale) is standard."""

    parameters = (Parameter("shape"), Parameter("scale", unit=1))

    def __init__(self, name: str, standard: Standard) -> None:
        self.name = name
        self.standard = standard

    def z(self, p: Params, at: Point) -> Array:
        return p["shape"] * (at.log_x - log(p["scale"]))

    def log_slope(self, p: Params, at: Point) -> Array:
        return log(p["shape"]) - at.log_x

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        z = self.standard.quantile(log_cdf, log_survival)
        return Point.at_log(log(p["scale"]) + z / p["shape"])

    def starts(self, scale: Scale) -> dict[str, Array]:
        shape = self.standard.sd / scale.log_spread[None]
        z = self.standard.quantile(scale.log_cdf, scale.log_survival)
        return {"shape": shape, "scale": jnp.exp(scale.log_typical - z / shape)}

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        anchored = _TailScale(
            "scale", 1, prior_moments=_scale_prior_moments, standard=self.standard
        )
        scale = anchored if can_anchor(role, "scale", "shape") else Log("scale", 1)
        return [Log("shape", prior_moments=_shape_prior_moments), scale]

    def ratio(self, separate: Set[str], known: Mapping[str, float]) -> Ratio | None:
        tail = self.standard.tail
        if not tail or separate != {"scale"}:
            return None
        return Ratio(tail, "scale", 1, _SIGNS[tail], "shape", carries_the_unit=True)


class LocationScale(_Standardized):
    """(x - mu) / sigma is standard. With `positive`, log(x) takes the place of x."""

    def __init__(self, name: str, standard: Standard, *, positive: bool = False) -> None:
        self.name = name
        self.standard = standard
        self.positive = positive
        self.parameters = (
            Parameter("mu", "real", "log" if positive else 1),
            Parameter("sigma", "positive", "log" if positive else 1, spread=True),
        )

    def z(self, p: Params, at: Point) -> Array:
        return ((at.log_x if self.positive else at.x) - p["mu"]) / p["sigma"]

    def log_slope(self, p: Params, at: Point) -> Array:
        return -log(p["sigma"]) - (at.log_x if self.positive else 0)

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        value = p["mu"] + p["sigma"] * self.standard.quantile(log_cdf, log_survival)
        return Point.at_log(value) if self.positive else Point.at(value)

    def starts(self, scale: Scale) -> dict[str, Array]:
        centre = scale.log_typical if self.positive else scale.typical
        sigma = (scale.log_spread if self.positive else scale.spread)[None] / self.standard.sd
        z = self.standard.rough_quantile(scale.log_cdf, scale.log_survival)
        return {"mu": centre - sigma * z, "sigma": sigma}

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        unit = self.parameters[0].unit
        anchored = _TailLocation("mu", unit, standard=self.standard)
        location = anchored if can_anchor(role, "mu", "sigma") else Location("mu", unit)
        return [Log("sigma", unit, spread=True, prior_moments=_sigma_prior_moments), location]

    def ratio(self, separate: Set[str], known: Mapping[str, float]) -> Ratio | None:
        tail = self.standard.tail
        if not tail or separate != {"mu"}:
            return None
        return Ratio(tail, "mu", 1, _SIGNS[tail], "sigma", -1, is_location=True)
