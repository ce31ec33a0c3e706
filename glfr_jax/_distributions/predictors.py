"""How one parameter of a law follows from coefficients and from a unit's columns."""

import functools
import operator
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.law import Parameter
from glfr_jax._numerics.special import log, log_sigmoid
from glfr_jax._parameters.axes import Location, Scale
from glfr_jax._runtime.computation import Computation
from glfr_jax._runtime.types import Params, Value

BATCH, DEVIATION = "batch of the unit", "deviation of its batch"
"""A column with the number of each unit's batch; and that batch's standard normal effect."""


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A real parameter is its predictor, a share the logistic function of it, and any other its
    exponential."""

    parameter: Parameter
    coefficients: tuple[str, ...]
    columns: tuple[str, ...]
    batch_sd: str | None = None

    def systematic(self, p: Params) -> Array:
        raise NotImplementedError

    def natural(self, predictor: Array) -> Array:
        if self.parameter.constraint == "share":
            return jax.nn.sigmoid(predictor)
        return predictor if self.parameter.constraint == "real" else jnp.exp(predictor)

    def linked(self, value: Array) -> Array:
        if self.parameter.constraint == "share":
            return log(value) - log(1 - value)
        return value if self.parameter.constraint == "real" else log(value)

    def log_slope(self, predictor: Array) -> Array:
        """Of `natural`."""
        if self.parameter.constraint == "share":
            return log_sigmoid(predictor) + log_sigmoid(-predictor)
        return 0 * predictor if self.parameter.constraint == "real" else predictor

    def width(self, scale: Scale) -> Value:
        """A moderate change of the predictor."""
        name, constraint, unit = (
            getattr(self.parameter, n) for n in ("name", "constraint", "unit")
        )
        if constraint == "real":
            return Location(name, unit).frame(scale)[1]
        if unit in (0, "log") or self.parameter.spread:
            return 1.0
        return abs(unit) * jnp.where(scale.smallest > 0, scale.log_spread, 1.0)

    def __call__(self, p: Params) -> Array:
        predictor = self.systematic(p)
        if self.batch_sd and DEVIATION in p:
            predictor += p[self.batch_sd] * p[DEVIATION]
        return self.natural(predictor)


@dataclass(frozen=True, kw_only=True)
class LinearRule(Rule):
    """Each of the `coefficients` has one of the `columns`. An offset's is one of `offset_sizes`."""

    intercept: str | None = None
    offsets: tuple[str, ...] = ()
    offset_sizes: tuple[float, ...] = ()

    def beyond_the_intercept(self, p: Params) -> Value:
        parts = [p[c] * p[x] for c, x in zip(self.coefficients, self.columns, strict=True)]
        parts += [size * p[x] for size, x in zip(self.offset_sizes, self.offsets, strict=True)]
        return functools.reduce(operator.add, parts, 0.0)

    def systematic(self, p: Params) -> Array:
        rest = self.beyond_the_intercept(p)
        return jnp.asarray(p[self.intercept] + rest if self.intercept else rest)


@dataclass(frozen=True, kw_only=True)
class CurveRule(Rule):
    """The user's function."""

    function: Computation
    arguments: tuple[str, ...]
    """The coefficients and the columns, in the function's order."""
    start: tuple[float, ...]

    def systematic(self, p: Params) -> Array:
        return self.function(*(p[name] for name in self.arguments))


def coefficients_of(rule: Rule) -> tuple[str, ...]:
    intercept = rule.intercept if isinstance(rule, LinearRule) else None
    return tuple(filter(None, (intercept, *rule.coefficients)))


def columns_of(rule: Rule) -> tuple[str, ...]:
    return rule.columns + (rule.offsets if isinstance(rule, LinearRule) else ())
