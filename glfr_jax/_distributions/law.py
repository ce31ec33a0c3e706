"""What a family has to say about itself."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.standard import Standard
from glfr_jax._numerics.special import cumulative_hazard, epsilon, log, log1mexp_exp, tiny
from glfr_jax._parameters.axes import (
    Axis,
    Frame,
    Location,
    Log,
    LogOdds,
    NonNegative,
    SampleRows,
    Scale,
)
from glfr_jax._runtime.types import HostArray, Numbers, Params, Scalar, Truth, Value

_BELOW_ZERO = -1e-37  # in either precision


class Point(NamedTuple):
    """A value and its logarithm, which lives on after the value has underflowed."""

    x: Array
    log_x: Array

    @classmethod
    def at(cls, x: Array) -> "Point":
        return cls(x, jnp.log(jnp.where(x > 0, x, 1.0)))

    @classmethod
    def on_host(cls, x: HostArray) -> "Point":
        return cls._make((x, np.log(x if x.min() > 0 else np.where(x > 0, x, 1.0))))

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
    """Of a law's support. One that is infinite is None, and one that is constant is a float."""

    low: Value | None
    high: Value | None


@dataclass(frozen=True)
class Parameter:
    """`unit` is the power of the data's unit; "log" marks a location of log(x)."""

    name: str
    constraint: Literal["positive", "nonnegative", "real", "share"] = "positive"
    unit: float | Literal["log"] = 0
    spread: bool = False
    is_end: bool = False
    """Whether it is an end of the support."""
    is_column: bool = False
    """Whether it describes a unit. It is never estimated, and users do not see it."""

    def allows(self, value: Scalar) -> Truth:
        least = {"positive": value > 0, "nonnegative": value >= 0, "real": value > -jnp.inf}
        if self.constraint == "share":
            return (value > 0) & (value < 1)
        return least[self.constraint] & (value < jnp.inf)

    def axis(self) -> Axis:
        if self.constraint == "real":
            return Location(self.name, self.unit)
        if self.constraint == "nonnegative":
            return NonNegative(self.name, self.unit)
        if self.constraint == "share":
            return LogOdds(self.name)
        return Log(self.name, self.unit, self.spread)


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
    """Whether a change of the data's unit changes no other parameter."""
    of_log: bool = False
    """Whether a location is one of log(x)."""

    @property
    def sign(self) -> int:
        """1 if the values grow with the multiplier, and -1 if they shrink."""
        return 1 if self.tail == "lower" else -1

    @property
    def is_plain(self) -> bool:
        """Whether the parameter is the multiplier itself."""
        return self.coefficient == 1 and self.by is None and not self.is_location

    def exponent(self, params: Mapping[str, Numbers]) -> Scalar:
        return self.coefficient * (1.0 if self.by is None else params[self.by] ** self.power)

    def log_multiplier(self, params: Params) -> Array:
        value = params[self.name]
        return (value if self.is_location else log(value)) * self.exponent(params)

    def multiplied(self, params: Mapping[str, Numbers], log_factor: Numbers) -> Numbers:
        """The parameter at which the multiplier is larger by this factor."""
        step = log_factor / self.exponent(params)
        exp = jnp.exp if isinstance(step, Array) else np.exp
        return params[self.name] + step if self.is_location else params[self.name] * exp(step)


class Law:
    """The formulas of one family. Parameters are valid, and points lie between its constant ends.

    Beyond an end that moves with the parameters, the formulas give their limits, such as -inf.
    """

    name: str
    parameters: tuple[Parameter, ...]
    positive: bool = True
    below_one: bool = False
    has_moving_ends: bool = False
    has_sharp_end: bool = False
    """Whether the density is finite and positive at the end that a parameter marks."""
    exponential_in: Literal["", "x", "log"] = ""
    """If x or log(x) is exponential from that end on, which gives both parameters exact pivots."""
    is_unbounded: bool = False
    """Whether the likelihood grows without bound as an end nears a value."""
    has_limits: bool = False
    """Whether ordinary samples are often likeliest under a limit outside the family."""
    starts_along: str = ""
    """A parameter whose values its starts run through, whatever the data."""
    keeps_far_tails: bool = True
    """Whether a quantile as far out as a tail of exp(-1e6) gives that tail back."""
    concentrates: bool = False
    """Whether the family is known to come arbitrarily close to a point mass."""
    standard: Standard | None = None
    """If x or log(x) has a location and a scale. The likelihood then has only one peak, and the
    laws of its pivots do not depend on the parameters."""
    redundant: Mapping[str, Sequence[str]] = {}
    """For a parameter that adds nothing, those that it cannot be told from. Its neutral value is
    1."""
    caveat: str = ""
    """What every summary of a fit with all parameters free should say."""
    code_owners: tuple[Hashable, ...] = ()
    """The digests of the user's functions in it. Its compiled code is freed with them."""

    cost: int = 1
    """Of a formula, against a plain law's. It only sizes the blocks of a kernel."""
    has_many_peaks: bool = False
    has_batches: bool = False
    has_atom: bool = False
    """Whether a value can be exactly 0, beside positive ones."""
    modes: tuple[str, ...] = ()
    """The ways to fail, if samples say which it was."""

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_static(cls)

    def identity(self) -> Hashable:
        """What tells it from the other laws of its class."""
        return self.name

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Law)
            and type(self) is type(other)
            and self.identity() == other.identity()
        )

    def __hash__(self) -> int:
        return hash(self.identity())

    def ends(self, p: Params) -> Ends:
        """Between which to integrate."""
        return Ends(0.0 if self.positive else None, 1.0 if self.below_one else None)

    def support(self, p: Params) -> tuple[Value, Value]:
        low, high = self.ends(p)
        return -math.inf if low is None else low, math.inf if high is None else high

    @property
    def widest_support(self) -> tuple[float, float]:
        low = _BELOW_ZERO if self.has_atom else 0.0
        return low if self.positive else -math.inf, 1.0 if self.below_one else math.inf

    def trial_params(self) -> dict[str, float]:
        return {
            each.name: 0.3 if each.constraint == "share" else 1.1 + 0.17 * i
            for i, each in enumerate(self.parameters)
        }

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

    def log_reversed_hazard(self, p: Params, at: Point) -> Array:
        return self.log_pdf(p, at) - self.log_cdf(p, at)

    def hazard_and_tail(self, p: Params, at: Point, tail: str) -> tuple[Array, Array]:
        """The two terms of the log-density: log(f / S) and log S, or for "lower" the same with
        F."""
        if tail == "upper":
            return self.log_hazard(p, at), self.log_survival(p, at)
        return self.log_reversed_hazard(p, at), self.log_cdf(p, at)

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

    def log_atom(self, p: Params) -> Array:
        """If it `has_atom`."""
        raise NotImplementedError

    def landmarks(
        self, p: Params, log_cdf: Array, log_survival: Array, repeats: Value | None
    ) -> Point:
        """By which an integral places its nodes: quantiles of the largest of so many values."""
        if repeats is not None:
            log_depth = cumulative_hazard(log_survival, log_cdf)[1] - jnp.log(repeats)
            log_cdf, log_survival = log_cdf / repeats, log1mexp_exp(log_depth)
        return self.invert(p, log_cdf, log_survival)

    def frame(self, rows: SampleRows) -> Frame:
        return {}

    def over_rows(self, rows: Callable[["Law", Params], Array], p: Params) -> Array:
        """Shares of a log-likelihood, from those that independent rows would have under a law."""
        return rows(self, p)

    def given_its_batch(self, key: Array, p: Params) -> tuple["Law", Params]:
        """Under which the units are independent, once what they have in common has been drawn."""
        return self, p

    def drawn_columns(self, key: Array, p: Params, at: Point) -> dict[str, Array]:
        """What else is noted of units that failed at these points."""
        return {}

    def penalty(self, p: Params, usual: Params) -> Value:
        """For each failure. It is 0 where the estimate may lie, and keeps a search there. The
        `usual` parameters are those of a unit with the mean covariates."""
        return 0.0

    @property
    def family(self) -> "Law":
        """Without any covariates, batches or copula."""
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)


def weighed(law: Law, weight: Array, log_chance: Array) -> Array:
    """Their product. Beyond a moving end the logarithm is infinite, which no weight leaves at 0."""
    if not law.has_moving_ends:
        return weight * log_chance
    is_finite = jnp.isfinite(log_chance)
    beyond = jnp.where(weight == 0, 0.0, jnp.where(jnp.isnan(log_chance), jnp.nan, -jnp.inf))
    return jnp.where(is_finite, weight * jnp.where(is_finite, log_chance, 0.0), beyond)
