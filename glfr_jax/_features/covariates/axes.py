"""Coordinates for coefficients, which are free of the columns' units and origins."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._features.covariates.rules import CurveRule, LinearRule, Rule, coefficients_of
from glfr_jax._numerics.linear import cholesky, invert
from glfr_jax._numerics.special import log
from glfr_jax._parameters.axes import Axis, Range, Scale, log_normal_density
from glfr_jax._runtime.types import Params

MEANS, COVARIANCE = "means", "covariance"
"""These are the keys of the columns' means and covariance in a `Frame`."""
_PRIOR_SD = 5.0  # in widths of the predictor, for a standard deviation of a column
_FAR = 1e4
_LINEAR_WITHIN = 1e-3  # of its start, a function's coefficient has a linear coordinate


@dataclass(frozen=True)
class Design:
    """All the rules of a law, and all their columns, in the order of the frame."""

    rules: tuple[Rule, ...]
    columns: tuple[str, ...]

    def centre(self, scale: Scale) -> dict[str, Array]:
        """Return the mean of each column."""
        assert scale.frame is not None
        return dict(zip(self.columns, scale.frame[MEANS], strict=True)) if self.columns else {}

    def at_the_centre(self, p: Params, scale: Scale) -> dict[str, Array]:
        """Return `p` with the columns' means, and the inner law's parameters at those means.

        A parameter is left out if `p` lacks one of its coefficients.
        """
        if scale.frame is None:  # a scale of several variables, for a parameter that has no rule
            return dict(p)
        p = {**p, **self.centre(scale)}
        known = (rule for rule in self.rules if p.keys() >= set(coefficients_of(rule)))
        return p | {rule.parameter.name: rule.natural(rule.systematic(p)) for rule in known}


@dataclass(frozen=True)
class AtTheCentre(Axis):
    """An axis of the inner law, for a unit with the mean of every column.

    For a parameter with a `rule`, the value at that unit settles the intercept.
    """

    axis: Axis
    design: Design
    rule: LinearRule | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return (str(self.rule.intercept),) if self.rule else self.axis.names

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        p = self.design.at_the_centre(p, scale)
        found = self.axis.value(z, scale, p)
        if not self.rule:
            return found
        level = self.rule.linked(found[self.rule.parameter.name])
        return {self.names[0]: level - self.rule.beyond_the_intercept(p)}

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        return self.axis.locate(self.design.at_the_centre(p, scale), scale)

    def ranges(self, scale: Scale) -> list[Range]:
        return self.axis.ranges(scale)

    def interior(self) -> Axis:
        return replace(self, axis=self.axis.interior())

    def sharpened(self) -> Axis:
        return replace(self, axis=self.axis.sharpened())

    def _log_slope(self, p: Params) -> Array | float:
        return self.rule.log_slope(self.rule.systematic(p)) if self.rule else 0.0

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Params) -> Array:
        p = self.design.at_the_centre(p, scale)
        return self.axis.log_jacobian(z, scale, p) - self._log_slope(p)

    def log_prior(self, p: Params, scale: Scale) -> Array:
        p = self.design.at_the_centre(p, scale)
        return self.axis.log_prior(p, scale) + self._log_slope(p)


class _Whitened(NamedTuple):
    """The map from coefficients to uncorrelated coordinates: z = rootᵀ (coefficients - origin)."""

    root: Array
    inverse: Array
    """This is the inverse of rootᵀ."""
    origin: Array


@dataclass(frozen=True)
class Slopes(Axis):
    """Uncorrelated combinations of the `free` coefficients.

    At 0 the predictor is as nearly the same for all units as the other coefficients allow.
    """

    rule: LinearRule
    design: Design
    free: tuple[str, ...]
    has_intercept: bool
    """This says whether a free intercept takes up the predictor's mean."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.free

    def without(self, names: Collection[str]) -> Axis:
        return replace(self, free=tuple(name for name in self.free if name not in names))

    def _whitened(self, p: Params, scale: Scale) -> _Whitened:
        """Return the map to the coordinates. Its origin solves a problem of least squares."""
        assert scale.frame is not None
        rule, place = self.rule, self.design.columns.index
        means, moments = scale.frame[MEANS], scale.frame[COVARIANCE]
        if not self.has_intercept:  # the moments are then about 0, and not about the means
            moments = moments + means[:, None] * means
        column = dict(zip(rule.coefficients, map(place, rule.columns), strict=True))
        own = np.array([column[name] for name in self.free])
        known = [(p[name], i) for name, i in column.items() if name not in self.free]
        offsets = zip(rule.offset_sizes, rule.offsets, strict=True)
        known += [(jnp.full_like(means[0], size), place(name)) for size, name in offsets]
        cross_moments = -sum((size * moments[own, i] for size, i in known), 0 * means[own])
        if not self.has_intercept:
            usual = rule.parameter.axis().interior().value([0 * means[0]], scale, {})
            level = rule.linked(usual[rule.parameter.name])
            cross_moments += means[own] * (level - (p[rule.intercept] if rule.intercept else 0))
        moments, width = moments[own[:, None], own], rule.width(scale)
        root, precision = cholesky(moments), invert(moments, jnp.zeros(len(own), bool))
        return _Whitened(root / width, precision @ root * width, jnp.dot(precision, cross_moments))

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        _, inverse, origin = self._whitened(p, scale)
        return dict(zip(self.free, origin + inverse @ jnp.stack(z), strict=True))

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        def coordinates(own: Params) -> Array:
            root, _, origin = self._whitened(own, scale)
            return (jnp.stack([own[name] for name in self.free]) - origin) @ root

        own = {name: p[name] for name in coefficients_of(self.rule)}
        if p[self.free[0]].ndim:
            return list(jax.vmap(coordinates, out_axes=1)(own))
        return list(coordinates(own))

    def ranges(self, scale: Scale) -> list[Range]:
        return [Range(-_FAR, _FAR) for _ in self.free]

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Params) -> Array:
        return -log(jnp.diag(self._whitened(p, scale).root)).sum()

    def log_prior(self, p: Params, scale: Scale) -> Array:
        z = self.locate(p, scale)
        return log_normal_density(jnp.stack(z), 0, _PRIOR_SD).sum() - self.log_jacobian(z, scale, p)


@dataclass(frozen=True)
class OfACurve(Axis):
    """One coefficient of the user's function.

    All that is known of its size is its start, so the coordinate is logarithmic on both sides of 0.
    """

    rule: CurveRule
    design: Design
    name: str

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    def _start_and_size(self, scale: Scale) -> tuple[Array, Array]:
        """Return the coefficient's start, and its typical size.

        The size is that of the start. For a start of 0, it is the change that moves the predictor
        by one width; or 1, if the predictor's slope does not give one.
        """
        pairs = zip(self.rule.coefficients, self.rule.start, strict=True)
        p = {name: jnp.full_like(scale.typical, v) for name, v in pairs} | self.design.centre(scale)
        start = p[self.name]
        _, slope = jax.jvp(
            lambda value: self.rule.systematic(p | {self.name: value}), (start,), (1 + 0 * start,)
        )
        size = jnp.nan_to_num(self.rule.width(scale) / jnp.abs(slope), nan=0, posinf=0)
        size = jnp.maximum(size * (start == 0), jnp.abs(start))
        return start, jnp.where(size > 0, size, 1.0)

    def _unit(self, scale: Scale) -> Array:
        start, size = self._start_and_size(scale)
        return size * jnp.where(start == 0, 1, _LINEAR_WITHIN)

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        return {self.name: self._unit(scale) * jnp.sinh(z[0])}

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        return [jnp.arcsinh(p[self.name] / self._unit(scale))]

    def ranges(self, scale: Scale) -> list[Range]:
        return [Range(-60.0, 60.0)]

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Params) -> Array:
        return log(self._unit(scale) * jnp.cosh(z[0]))

    def log_prior(self, p: Params, scale: Scale) -> Array:
        start, size = self._start_and_size(scale)
        return log_normal_density(p[self.name], start, 2 * _PRIOR_SD * size)
