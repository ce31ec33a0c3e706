"""How one parameter of a law follows from coefficients and from a unit's columns."""

import functools
import operator
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._numerics.special import log, log_sigmoid
from glfr_jax._parameters.axes import Location, Scale
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.computation import Computation
from glfr_jax._runtime.types import Params, Value

INTERCEPT = "intercept"


def spread_label(batch: tuple[str, ...]) -> str:
    """Return the label of the standard deviation of a formula's term "(1 | batch)"."""
    return f"sd({':'.join(batch)})"


def shift_of(parameter: str) -> str:
    """Return the name of a condition that is added to this parameter's predictor, if given."""
    return f"shift of {parameter}"


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A rule gives one parameter from a predictor, which is a function of a unit's columns.

    A real parameter is its predictor, a share is the logistic function of it, and any other
    parameter is its exponential.
    """

    parameter: Parameter
    coefficients: tuple[str, ...]
    columns: tuple[str, ...]
    batch: tuple[str, ...] = ()
    """These columns name the groups of units whose predictors have a random shift in common."""

    def systematic(self, p: Params) -> Array:
        """Return the predictor, without any random shift."""
        raise NotImplementedError

    def natural(self, predictor: Array) -> Array:
        """Return the parameter that this predictor gives. This is the inverse of the link."""
        if self.parameter.constraint == "share":
            return jax.nn.sigmoid(predictor)
        return predictor if self.parameter.constraint == "real" else jnp.exp(predictor)

    def linked(self, value: Array) -> Array:
        """Return the predictor that gives this value of the parameter. This is the link."""
        if self.parameter.constraint == "share":
            return log(value) - log(1 - value)
        return value if self.parameter.constraint == "real" else log(value)

    def log_slope(self, predictor: Array) -> Array:
        """Return the logarithm of the derivative of `natural`."""
        if self.parameter.constraint == "share":
            return log_sigmoid(predictor) + log_sigmoid(-predictor)
        return 0 * predictor if self.parameter.constraint == "real" else predictor

    def width(self, scale: Scale) -> Value:
        """Return a moderate change of the predictor."""
        unit = self.parameter.unit
        if self.parameter.constraint == "real":
            return Location(self.parameter.name, unit).frame(scale)[1]
        if unit in (0, "log") or self.parameter.spread:
            return 1.0
        return abs(unit) * jnp.where(scale.smallest > 0, scale.log_spread, 1.0)

    def __call__(self, p: Params) -> Array:
        predictor = self.systematic(p)
        if (shift := shift_of(self.parameter.name)) in p:
            predictor += p[shift]
        return self.natural(predictor)


@dataclass(frozen=True, kw_only=True)
class LinearRule(Rule):
    """A linear predictor. `coefficients` multiply `columns`, and `offset_sizes` the `offsets`."""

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
    """A predictor that is the user's own function."""

    function: Computation
    arguments: tuple[str, ...]
    """These are the coefficients and the columns, in the function's order."""
    start: tuple[float, ...]

    def systematic(self, p: Params) -> Array:
        return self.function(*(p[name] for name in self.arguments))


def coefficients_of(rule: Rule) -> tuple[str, ...]:
    """Return the names of the rule's coefficients, with any intercept first."""
    if isinstance(rule, LinearRule) and rule.intercept:
        return (rule.intercept, *rule.coefficients)
    return rule.coefficients


def columns_of(rule: Rule) -> tuple[str, ...]:
    """Return the names of the columns that the rule reads, with those of its offsets."""
    return rule.columns + (rule.offsets if isinstance(rule, LinearRule) else ())
