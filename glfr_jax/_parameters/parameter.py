"""What is known of a parameter before it has a value."""

from dataclasses import dataclass
from typing import Literal

import jax.numpy as jnp

from glfr_jax._parameters.axes import Axis, Location, Log, LogOdds, NonNegative
from glfr_jax._runtime.types import Scalar, Truth

Constraint = Literal["positive", "nonnegative", "real", "share"]
Kind = Literal["plain", "intercept", "coefficient", "effect_sd", "dependence"]
"""A plain parameter belongs to a family. An intercept, a coefficient and the standard deviation of
a random effect together stand in for a plain one. A dependence ties variables to each other."""


@dataclass(frozen=True)
class Parameter:
    """A parameter has a name for users. All else about it is read from its other fields."""

    name: str
    constraint: Constraint = "positive"
    unit: float | Literal["log"] = 0
    """This is the power of the data's unit that it has. "log" marks a location of log(x)."""
    spread: bool = False
    """This says whether it measures the spread of the values, and not their size."""
    is_end: bool = False
    """This says whether it is an end of the support."""
    kind: Kind = "plain"
    stands_for: str | None = None
    """This names the plain parameter in whose place it is, if it is in the place of one."""

    @property
    def plain_name(self) -> str:
        """Return the name of the plain parameter that it is, or that it stands for."""
        return self.stands_for or self.name

    def allows(self, value: Scalar) -> Truth:
        """Say whether the value is finite and meets the constraint."""
        if self.constraint == "share":
            return (value > 0) & (value < 1)
        least = {"positive": value > 0, "nonnegative": value >= 0, "real": value > -jnp.inf}
        return least[self.constraint] & (value < jnp.inf)

    def axis(self) -> Axis:
        """Return a coordinate for it alone, which follows from its constraint and its unit."""
        if self.constraint == "real":
            return Location(self.name, self.unit)
        if self.constraint == "nonnegative":
            return NonNegative(self.name, self.unit)
        if self.constraint == "share":
            return LogOdds(self.name)
        return Log(self.name, self.unit, self.spread)
