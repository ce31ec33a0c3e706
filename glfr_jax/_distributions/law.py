"""The class `Law`, which every distribution derives from, and the types that it works with."""

import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.standard import Standard
from glfr_jax._numerics.special import cumulative_hazard, epsilon, log, log1mexp_exp, tiny
from glfr_jax._parameters.space import ParameterSpace
from glfr_jax._runtime.types import HostArray, Numbers, Params, Scalar, Value

_BELOW_ZERO = -1e-37  # This lies just below 0, in single precision as well as in double.


class Point(NamedTuple):
    """A point holds a value and its logarithm, which stays usable if the value underflows."""

    x: Array
    log_x: Array

    @classmethod
    def at(cls, x: Array) -> "Point":
        return cls(x, jnp.log(jnp.where(x > 0, x, 1.0)))

    @classmethod
    def on_host(cls, x: HostArray) -> "Point":
        positive = x if x.min() > 0 else np.where(x > 0, x, 1.0)
        return cls._make((x, np.log(positive)))

    @classmethod
    def at_log(cls, log_x: Array) -> "Point":
        return cls(jnp.exp(log_x), log_x)

    def times(self, factor: Value) -> "Point":
        return Point(self.x * factor, self.log_x + jnp.log(factor))

    def above(self, end: Value) -> Array:
        return self.x - end


def choose_point(where: Array, first: Point, second: Point) -> Point:
    return jax.tree.map(lambda a, b: jnp.where(where, a, b), first, second)


class Ends(NamedTuple):
    """These are the ends of a support. An infinite one is None, and a constant one a float."""

    low: Value | None
    high: Value | None


@dataclass(frozen=True)
class Ratio:
    """A parameter that sets a multiplier of log F (the "lower" `tail`) or of log S (the "upper").

    The multiplier is parameter**exponent, or for a location exp(parameter·exponent). The exponent
    is `coefficient`, times another parameter (`by`) to some `power`.
    """

    tail: Literal["lower", "upper"]
    name: str
    unit: float = 0
    coefficient: float = 1.0
    by: str | None = None
    power: int = 1
    is_location: bool = False
    carries_the_unit: bool = False
    """This says whether a change of the data's unit changes no other parameter."""
    of_log: bool = False
    """This says whether a location is one of log(x)."""

    @property
    def sign(self) -> int:
        """Return 1 if the values grow with the multiplier, and -1 if they shrink."""
        return 1 if self.tail == "lower" else -1

    @property
    def is_plain(self) -> bool:
        """Say whether the parameter is the multiplier itself."""
        return self.coefficient == 1 and self.by is None and not self.is_location

    def exponent(self, params: Mapping[str, Numbers]) -> Scalar:
        return self.coefficient * (1.0 if self.by is None else params[self.by] ** self.power)

    def log_multiplier(self, params: Params) -> Array:
        value = params[self.name]
        return (value if self.is_location else log(value)) * self.exponent(params)

    def multiplied(self, params: Mapping[str, Numbers], log_factor: Numbers) -> Numbers:
        """Return the parameter at which the multiplier is exp(`log_factor`) times as large."""
        step = log_factor / self.exponent(params)
        exp = jnp.exp if isinstance(step, Array) else np.exp
        if self.is_location:
            return params[self.name] + step
        return params[self.name] * exp(step)


class Law(ParameterSpace):
    """A law is the distribution of one value: a density, two tails, a quantile and a support.

    Each formula takes a mapping `p`. It holds valid parameters, and may hold *conditions* too:
    numbers that are data, such as a limit of truncation or the temperature of a unit.

    A point lies between the law's constant ends. Beyond an end that moves with the parameters, the
    formulas give their limits, such as -inf.
    """

    # The support.
    positive: bool = True
    below_one: bool = False
    has_moving_ends: bool = False
    has_atom: bool = False
    """This says whether a value can be exactly 0, beside the positive ones."""

    # Facts about the family, which allow a short cut or call for care.
    exponential_in: Literal["", "x", "log"] = ""
    """This says if x or log(x) is exponential from the lower end on, which gives exact pivots."""
    is_unbounded: bool = False
    """This says whether the likelihood grows without bound as an end nears a value."""
    has_limits: bool = False
    """This says whether ordinary samples are often likeliest under a limit outside the family."""
    keeps_far_tails: bool = True
    """This says whether a quantile as far out as a tail of exp(-1e6) gives that tail back."""
    concentrates: bool = False
    """This says whether the family is known to come arbitrarily close to a point mass."""
    standard: Standard | None = None
    """This is the standard form, if x or log(x) has a location and a scale. The likelihood then has
    only one peak, and the laws of its pivots do not depend on the parameters."""
    redundant: Mapping[str, Sequence[str]] = {}
    """This maps a parameter that adds nothing to those that it cannot be told from. Its neutral
    value is 1."""
    caveat: str = ""
    """Every summary of a fit with all parameters free says this."""
    cost: int = 1
    """A formula takes so many times as long as a plain law's. It only sizes a kernel's blocks."""

    def log_pdf(self, p: Params, at: Point) -> Array:
        raise NotImplementedError

    def log_cdf(self, p: Params, at: Point) -> Array:
        raise NotImplementedError

    def log_survival(self, p: Params, at: Point) -> Array:
        raise NotImplementedError

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        """Return the quantile. Both tails are given, so that neither loses digits."""
        raise NotImplementedError

    def log_atom(self, p: Params) -> Array:
        """Return the logarithm of the chance of exactly 0, for a law that `has_atom`."""
        raise NotImplementedError

    def ends(self, p: Params) -> Ends:
        """Return the ends between which to integrate."""
        return Ends(0.0 if self.positive else None, 1.0 if self.below_one else None)

    def support(self, p: Params) -> tuple[Value, Value]:
        """Return the least and the largest possible value, either of which may be infinite."""
        low, high = self.ends(p)
        return -math.inf if low is None else low, math.inf if high is None else high

    @property
    def widest_support(self) -> tuple[float, float]:
        """Return the open interval that holds every value, whatever the parameters are."""
        high = 1.0 if self.below_one else math.inf
        if not self.positive:
            return -math.inf, high
        low = _BELOW_ZERO if self.has_atom else 0.0
        return low, high

    def log_hazard(self, p: Params, at: Point) -> Array:
        return self.log_pdf(p, at) - self.log_survival(p, at)

    def log_reversed_hazard(self, p: Params, at: Point) -> Array:
        return self.log_pdf(p, at) - self.log_cdf(p, at)

    def hazard_and_tail(self, p: Params, at: Point, tail: str) -> tuple[Array, Array]:
        """Return log(f / S) and log S, whose sum is log f. For the "lower" tail, F replaces S."""
        if tail == "upper":
            return self.log_hazard(p, at), self.log_survival(p, at)
        return self.log_reversed_hazard(p, at), self.log_cdf(p, at)

    def hazard_at_zero(self, p: Params, like: Array) -> Array:
        """Return the limit of a positive law's hazard at 0.

        Near 0 the log-hazard is a line in log(x), or steeper, so two points tell the limit.
        """
        near, far = (jnp.full_like(like, depth) for depth in self._depths(like))
        value = self.log_hazard(p, Point.at_log(near))
        rise = self.log_hazard(jax.lax.stop_gradient(p), Point.at_log(far)) - value
        level = jnp.abs(rise) < -50 * epsilon(like) * far
        return jnp.where(
            level, jnp.exp(jnp.where(level, value, 0)), jnp.where(rise > 0, jnp.inf, 0)
        )

    def _depths(self, like: Array) -> tuple[float, float]:
        """Return two values of log(x) that are as good as -inf."""
        return 3 * math.log(tiny(like)), 30 * math.log(tiny(like))

    def landmarks(
        self, p: Params, log_cdf: Array, log_survival: Array, repeats: Value | None
    ) -> Point:
        """Return quantiles of the largest of so many values, by which an integral places nodes."""
        if repeats is not None:
            log_depth = cumulative_hazard(log_survival, log_cdf)[1] - jnp.log(repeats)
            log_cdf, log_survival = log_cdf / repeats, log1mexp_exp(log_depth)
        return self.invert(p, log_cdf, log_survival)

    def ratio(self, separate: Set[str], known: Mapping[str, float]) -> Ratio | None:
        """Return the multiplier, if two laws that differ only in `separate` are proportional."""
        return None

    def refreshed(self) -> "Law":
        """Return the law as it is now: a user's function may read variables that have changed."""
        return self


def weighed(law: Law, weight: Array, log_chance: Array) -> Array:
    """Return the weight times the log-chance.

    Beyond a moving end the log-chance is infinite. A weight of 0 must still give 0 there.
    """
    if not law.has_moving_ends:
        return weight * log_chance
    is_finite = jnp.isfinite(log_chance)
    beyond = jnp.where(weight == 0, 0.0, jnp.where(jnp.isnan(log_chance), jnp.nan, -jnp.inf))
    return jnp.where(is_finite, weight * jnp.where(is_finite, log_chance, 0.0), beyond)
