"""Coordinates that are free of the data's units, with the default prior that goes with each."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._numerics.special import log
from glfr_jax._runtime.types import STATIC, pytree

PRIOR_SD = 2.5
LOCATION_PRIOR_SD = 10.0
TYPICAL_CDF = 0.55  # This is roughly F at the mean of a complete sample.
# A logarithm that gets this far from the data's own scale is on its way to infinity.
RUNAWAY = 250.0


Frame = dict[str, Array]
"""This holds whatever else a law's own coordinates and starts need to know of a sample."""


class SampleRows(NamedTuple):
    """These are a sample's rows, for any lanes, as arrays of NumPy or of JAX."""

    x: Array
    failures: Array
    units: Array
    columns: Mapping[str, Array]


class Scale(NamedTuple):
    """This says where a sample lies. `log_cdf` and `log_survival` are guesses at `typical`."""

    typical: Array
    spread: Array
    log_typical: Array
    log_spread: Array
    smallest: Array
    largest: Array
    log_cdf: Array
    log_survival: Array
    first: Array
    """Some unit lies at or below this, so the support must start before it."""
    last: Array
    """Likewise, the support must reach this."""
    last_is_exact: Array
    events: Array
    frame: Frame | None = None

    @property
    def tail(self) -> Array:
        """Return how far out in a tail the values lie, in log-odds: 0 for a complete sample."""
        return self.log_cdf - self.log_survival - math.log(TYPICAL_CDF / (1 - TYPICAL_CDF))


PriorMoments = Callable[[Scale], tuple[Array | float, Array | float]]
"""This gives the mean and the standard deviation of a coordinate's default prior."""


def wide_prior(scale: Scale) -> tuple[float, Array]:
    """Return the mean and the sd of the prior for a coordinate about which nothing is known.

    Data that are narrow, or far out in a tail, may put it anywhere, so they widen the prior.
    """
    narrow = jnp.where(scale.smallest > 0, jnp.minimum(0.3 / scale.log_spread, 40), 0)
    return 0.0, PRIOR_SD * jnp.sqrt(1 + scale.tail**2 + narrow**2)


@pytree
class Range:
    """This is the range of one coordinate, in which `stride` is a moderate step.

    A `closed` range ends in edges where a maximum may lie.
    """

    lower: Array | float = -RUNAWAY
    upper: Array | float = RUNAWAY
    stride: Array | float = 1.0
    closed: bool = field(default=False, metadata=STATIC)
    singular_below: Array | float = -math.inf
    """Below this the likelihood grows without bound, which is no maximum."""
    settled_first: bool = field(default=False, metadata=STATIC)
    """This says whether a start should keep this coordinate until the others have settled."""


def log_normal_density(z: Array, mean: Array | float, sd: Array | float) -> Array:
    return -0.5 * ((z - mean) / sd) ** 2 - jnp.log(sd * math.sqrt(2 * math.pi))


def snapped_to_zero(size: Array, least: float = 1e-6) -> Array:
    """Return exactly 0 where an ascent has all but reached 0, and keep the derivatives."""
    return size - jnp.where(jnp.abs(size) < least, jax.lax.stop_gradient(size), 0)


def can_anchor(role: Callable[[str], str], name: str, *anchors: str) -> bool:
    """Say whether the parameter's coordinate may be measured against the `anchors`.

    A shared parameter cannot be measured against others that differ between its variables.
    """
    return role(name) != "shared" or all(role(anchor) == "shared" for anchor in anchors)


class Axis:
    """An axis gives one or more coordinates, for as many parameters."""

    scanned: int | None = None
    """This says which of the coordinates, if any, runs from 0 to 1 past several maxima."""

    @property
    def names(self) -> tuple[str, ...]:
        raise NotImplementedError

    def value(self, z: Sequence[Array], scale: Scale, p: Mapping[str, Array]) -> dict[str, Array]:
        """Return the parameters at `z`. `p` holds those of the earlier axes."""
        raise NotImplementedError

    def locate(self, p: Mapping[str, Array], scale: Scale) -> list[Array]:
        """Return the coordinates of these parameters. This is the inverse of `value`."""
        raise NotImplementedError

    def ranges(self, scale: Scale) -> list[Range]:
        return [Range() for _ in self.names]

    def interior(self) -> "Axis":
        """Return an axis without edges, on which `log_jacobian` and `log_prior` are defined."""
        return self

    def without(self, names: Collection[str]) -> "Axis | None":
        """Return an axis for its other parameters given these, or None if each needs its own."""
        return None

    def sharpened(self) -> "Axis":
        """Return the axis to use if the density is finite at a moving end.

        A maximum of the likelihood may then lie at that end.
        """
        return self

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Mapping[str, Array]) -> Array:
        raise NotImplementedError

    def log_prior(self, p: Mapping[str, Array], scale: Scale) -> Array:
        """Return the default prior, as a log-density of the parameters themselves."""
        raise NotImplementedError


@dataclass(frozen=True)
class OneParameter(Axis):
    name: str
    unit: float | Literal["log"] = 0

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)


@dataclass(frozen=True)
class Log(OneParameter):
    """The logarithm of a positive parameter, in units of the data's size or of its spread."""

    spread: bool = False
    prior_moments: PriorMoments = wide_prior

    def origin(self, scale: Scale) -> Array:
        if self.unit == "log":
            return jnp.log(scale.log_spread)
        return self.unit * jnp.log(scale.spread if self.spread else jnp.abs(scale.typical))

    def value(self, z: Sequence[Array], scale: Scale, p: Mapping[str, Array]) -> dict[str, Array]:
        log_value = z[0] + self.origin(scale) if self.unit else z[0]
        return {self.name: jnp.exp(log_value)}

    def locate(self, p: Mapping[str, Array], scale: Scale) -> list[Array]:
        return [log(p[self.name]) - (self.origin(scale) if self.unit else 0)]

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Mapping[str, Array]) -> Array:
        return log(p[self.name])

    def log_prior(self, p: Mapping[str, Array], scale: Scale) -> Array:
        return log_normal_density(self.locate(p, scale)[0], *self.prior_moments(scale)) - log(
            p[self.name]
        )


@dataclass(frozen=True)
class NonNegative(OneParameter):
    """This coordinate is linear near 0, which it reaches exactly, and logarithmic further out."""

    def floor(self, scale: Scale) -> Array:
        size = jnp.exp(Log(self.name, self.unit).origin(scale)) if self.unit else 1.0
        return size * jnp.where(scale.smallest > 0, scale.smallest / scale.largest, 0.1) / 4

    def value(self, z: Sequence[Array], scale: Scale, p: Mapping[str, Array]) -> dict[str, Array]:
        return {self.name: self.floor(scale) * jnp.expm1(z[0])}

    def locate(self, p: Mapping[str, Array], scale: Scale) -> list[Array]:
        return [jnp.log1p(p[self.name] / self.floor(scale))]

    def ranges(self, scale: Scale) -> list[Range]:
        return [Range(lower=0.0, closed=True)]

    def interior(self) -> Axis:
        return Log(self.name, self.unit)


@dataclass(frozen=True)
class Location(OneParameter):
    """A real parameter, measured from the data's centre in units of their spread."""

    def frame(self, scale: Scale) -> tuple[Array | float, Array | float]:
        if self.unit == "log":
            return scale.log_typical, scale.log_spread
        if self.unit == 1:
            return scale.typical, scale.spread
        return 0.0, scale.spread**self.unit

    def value(self, z: Sequence[Array], scale: Scale, p: Mapping[str, Array]) -> dict[str, Array]:
        centre, width = self.frame(scale)
        return {self.name: centre + width * z[0]}

    def locate(self, p: Mapping[str, Array], scale: Scale) -> list[Array]:
        centre, width = self.frame(scale)
        return [(p[self.name] - centre) / width]

    def ranges(self, scale: Scale) -> list[Range]:
        return [Range(-1e12, 1e12)]

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Mapping[str, Array]) -> Array:
        return jnp.log(self.frame(scale)[1])

    def log_prior(self, p: Mapping[str, Array], scale: Scale) -> Array:
        z = self.locate(p, scale)
        sd = LOCATION_PRIOR_SD * jnp.hypot(1, scale.tail)
        return log_normal_density(z[0], 0, sd) - self.log_jacobian(z, scale, p)


@dataclass(frozen=True)
class LogOdds(OneParameter):
    """This coordinate is the log-odds of a share, within what the shares `before` it leave."""

    before: tuple[str, ...] = ()

    def _room(self, p: Mapping[str, Array]) -> Array | float:
        return 1 - sum(p[name] for name in self.before)

    def value(self, z: Sequence[Array], scale: Scale, p: Mapping[str, Array]) -> dict[str, Array]:
        return {self.name: self._room(p) * jax.nn.sigmoid(z[0])}

    def locate(self, p: Mapping[str, Array], scale: Scale) -> list[Array]:
        return [log(p[self.name]) - log(self._room(p) - p[self.name])]

    def ranges(self, scale: Scale) -> list[Range]:
        return [Range(-30.0, 30.0)]

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Mapping[str, Array]) -> Array:
        return log(p[self.name]) + jax.nn.log_sigmoid(-z[0])

    def log_prior(self, p: Mapping[str, Array], scale: Scale) -> Array:
        """Return the log-density of a uniform prior on what the earlier shares leave."""
        return -jnp.log(self._room(p) + 0 * p[self.name])
