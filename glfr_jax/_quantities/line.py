"""The variable of integration is a real line, onto which the values between two ends map."""

from typing import NamedTuple, cast

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.law import Point
from glfr_jax._numerics.special import complement, log_sigmoid
from glfr_jax._runtime.types import Value

FAR = 1e9
"""This value of t stands for an end of the line."""


class _NearAnEnd(NamedTuple):
    """This `Point` keeps its distance from an end, even where x has rounded to that end."""

    x: Array
    log_x: Array
    origin: Value
    offset: Array

    def times(self, factor: Value) -> "_NearAnEnd":
        scaled = Point(self.x, self.log_x).times(factor)
        return _NearAnEnd(*scaled, self.origin * factor, self.offset * factor)

    def above(self, end: Value) -> Array:
        return (self.origin - end) + self.offset


def is_constant(end: Value | None, value: float) -> bool:
    """Say whether an end is this very number, whatever the parameters."""
    return isinstance(end, float) and end == value


def _log_gap(gap: Array) -> Array:
    """Return the log of a distance, or -FAR if it is not positive."""
    return jnp.where(gap > 0, jnp.log(jnp.where(gap > 0, gap, 1.0)), -FAR)


class Line(NamedTuple):
    """t is x, the logarithm of the distance from the one end, or the log-odds between the two.

    A density that is a power of that distance is then smooth in t. The points move with the ends,
    so that an integral can be differentiated by them.
    """

    low: Value | None
    high: Value | None

    def _beyond_low(self, offset: Array) -> Point:
        """Return the point at this distance above the lower end."""
        assert self.low is not None
        return cast(Point, _NearAnEnd(*Point.at(self.low + offset), self.low + 0 * offset, offset))

    def point(self, t: Array) -> tuple[Point, Array]:
        """Return the point at t, and the logarithm of dx/dt."""
        low, high = self
        if low is None:
            if high is None:
                return Point.at(t), 0 * t
            return Point.at(high - jnp.exp(-t)), -t
        log_offset = log_slope = t
        if high is not None:
            log_offset = jnp.log(high - low) + log_sigmoid(t)
            log_slope = log_offset + log_sigmoid(-t)
        if is_constant(low, 0):
            return Point.at_log(log_offset), log_slope
        return self._beyond_low(jnp.exp(log_offset)), log_slope

    def like_its_points(self, at: Point) -> Point:
        """Return the point in the same form as those that `point` returns."""
        if self.low is None or is_constant(self.low, 0):
            return at
        return self._beyond_low(at.x - self.low)

    def locate(self, at: Point, positive: bool) -> Array:
        """Return the t of a point. `positive` says whether the point's logarithm can be used."""
        low, high = self
        if low is None:
            return at.x if high is None else -_log_gap(high - at.x)
        exact = positive and is_constant(low, 0)
        t = at.log_x if exact else _log_gap(at.x - low)
        if exact and is_constant(high, 1):
            t = jnp.where(t < 0, t - complement(t), FAR)
        elif high is not None:
            t = t - _log_gap(high - at.x)
        return jnp.clip(t, -FAR, FAR)
