"""What a family has to say about itself."""

import math
from collections.abc import Callable, Hashable, Mapping, Set
from dataclasses import dataclass
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._core.special import epsilon, tiny
from glfr_jax._core.types import HostArray, Numbers, Params, Scalar, Truth
from glfr_jax._families.axes import Axis, Location, Log, NonNegative, Scale


class Point(NamedTuple):
    """A value and its logarithm, which lives on after the value has underflowed."""

    x: Array
    log_x: Array

    @classmethod
    def at(cls, x: Array) -> "Point":
        return cls(x, jnp.log(jnp.where(x > 0, x, 1.0)))

    @classmethod
    def on_host(cls, x: HostArray) -> "Point":
        return cls._make((x, np.log(x, out=np.zeros_like(x), where=x > 0)))

    @classmethod
    def at_log(cls, log_x: Array) -> "Point":
        return cls(jnp.exp(log_x), log_x)


@dataclass(frozen=True)
class Parameter:
    """`unit` is the power of the data's unit; "log" marks a location of log(x)."""

    name: str
    constraint: Literal["positive", "nonnegative", "real"] = "positive"
    unit: float | Literal["log"] = 0
    spread: bool = False

    def allows(self, value: Scalar) -> Truth:
        least = {"positive": value > 0, "nonnegative": value >= 0, "real": value > -jnp.inf}
        return least[self.constraint] & (value < jnp.inf)

    def axis(self) -> Axis:
        if self.constraint == "real":
            return Location(self.name, self.unit)
        if self.constraint == "nonnegative":
            return NonNegative(self.name, self.unit)
        return Log(self.name, self.unit, self.spread)


@dataclass(frozen=True)
class Ratio:
    """A multiplier of log F (the "lower" `tail`) or of log S (the "upper").

    The multiplier is the parameter itself, or parameter**-params[negative_power].
    """

    tail: Literal["lower", "upper"]
    name: str
    unit: float = 0
    negative_power: str | None = None

    @property
    def sign(self) -> int:
        """1 if the values grow with the multiplier, and -1 if they shrink."""
        return 1 if self.tail == "lower" else -1

    def exponent(self, params: Mapping[str, Numbers]) -> Scalar:
        return 1.0 if self.negative_power is None else -params[self.negative_power]


class Law:
    """The formulas of one family. Points lie inside the support, and parameters are valid."""

    name: str
    parameters: tuple[Parameter, ...]
    positive: bool = True
    concentrates: bool = False
    """Whether the family is known to come arbitrarily close to a point mass."""
    caveat: str = ""
    """What every summary of a fit with all parameters free should say."""
    code_owners: tuple[Hashable, ...] = ()
    """For a user's family: what its compiled code is freed with."""

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_static(cls)

    def refreshed(self) -> "Law":
        """The law as it is now: a user's function may read variables that have changed."""
        return self

    def log_pdf(self, p: Params, at: Point) -> Array:
        raise NotImplementedError

    def log_cdf(self, p: Params, at: Point) -> Array:
        raise NotImplementedError

    def log_survival(self, p: Params, at: Point) -> Array:
        raise NotImplementedError

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        """The quantile. Both tail probabilities are given, so that neither tail loses digits."""
        raise NotImplementedError

    def starts(self, scale: Scale) -> dict[str, Array]:
        """Vectors of starting values, the most promising first."""
        raise NotImplementedError

    def log_hazard(self, p: Params, at: Point) -> Array:
        return self.log_pdf(p, at) - self.log_survival(p, at)

    def hazard_at_zero(self, p: Params, like: Array) -> Array:
        """The limit for a positive law. Near 0 its log-hazard is a line in log(x), or steeper."""
        near, far = (jnp.full_like(like, depth) for depth in self._depths(like))
        value = self.log_hazard(p, Point.at_log(near))
        rise = self.log_hazard(jax.lax.stop_gradient(p), Point.at_log(far)) - value
        level = jnp.abs(rise) < -50 * epsilon(like) * far
        return jnp.where(
            level, jnp.exp(jnp.where(level, value, 0)), jnp.where(rise > 0, jnp.inf, 0)
        )

    def _depths(self, like: Array) -> tuple[float, float]:
        """Two values of log(x) that are as good as -inf."""
        return 3 * math.log(tiny(like)), 30 * math.log(tiny(like))

    def valid(self, p: Mapping[str, Scalar]) -> Truth:
        allowed: Truth = True
        for parameter in self.parameters:
            allowed &= parameter.allows(p[parameter.name])
        return allowed

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        """Coordinates for the parameters, each after those it depends on.

        `role(name)` is "own", "shared", "fixed", "zero" (fixed at 0) or "alone" (free, but not to
        be combined with another).
        """
        return [parameter.axis() for parameter in self.parameters]

    def ratio(self, separate: Set[str], known: Mapping[str, float]) -> Ratio | None:
        """The multiplier, if two laws that differ only in `separate` are proportional."""
        return None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)
