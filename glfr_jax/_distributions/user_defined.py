"""This law is built from one function of the user's."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.derived import Derived
from glfr_jax._distributions.law import Law, Point
from glfr_jax._numerics.special import complement, epsilon, log, tiny
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.computation import Computation
from glfr_jax._runtime.settings import outside_any_trace
from glfr_jax._runtime.types import Params

_PROBES = np.array([0.37, 0.83, 1.9])


class UserLaw(Derived):
    """`function(x, **params)` is log F, or with `is_hazard` the cumulative hazard -log S."""

    has_limits = False

    def __init__(
        self,
        name: str,
        constraints: Mapping[str, Any],
        function: Callable[..., Array],
        *,
        is_hazard: bool,
        support: str,
    ) -> None:
        self.name = name
        self._constraints = dict(constraints)
        self.is_hazard = is_hazard
        self._support = support
        self.positive = support != "real"
        self.below_one = support == "unit"
        self.parameters = tuple(Parameter(*item) for item in constraints.items())
        with self._explaining_errors():
            if isinstance(function, Computation):
                self._function = function
            else:
                self._function = Computation(function, self.names)
        self.code_owners = (self._function.digest,)
        outside_any_trace(self._check_function)
        self.parameters = outside_any_trace(self._with_units)

    def __reduce__(self) -> tuple[object, ...]:
        return self._constructor(self._function), ()

    def _constructor(self, function: Computation) -> "functools.partial[UserLaw]":
        """Return a call that builds this law again from the given function."""
        given = self.name, self._constraints, function
        return functools.partial(UserLaw, *given, is_hazard=self.is_hazard, support=self._support)

    @contextlib.contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        """Turn an error in the user's function into one that says what the function must be."""
        try:
            yield
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{self._function_name} must be a jax.numpy function of (x, "
                f"{', '.join(self.names)}) that "
                f"works elementwise, but calling it gave: {str(error).splitlines()[0]}"
            ) from error

    @property
    def _function_name(self) -> str:
        """Return the name of the argument by which the user gave the function."""
        return "cumulative_hazard" if self.is_hazard else "log_cdf"

    def identity(self) -> Hashable:
        return self.name, *self._constraints.items(), self.is_hazard, self._support, self._function

    def refreshed(self) -> Law:
        with self._explaining_errors():
            now = self._function.refreshed()
        return self if now is self._function else self._constructor(now)()

    def _depths(self, like: Array) -> tuple[float, float]:
        return math.log(tiny(like)) / 4, math.log(tiny(like)) / 3  # x² must not underflow

    def _depth(self, p: Params, x: Array) -> Array:
        """Return minus the log of the tail probability that the user described."""
        value = self._function(x, *(p[name] for name in self.names))
        return value if self.is_hazard else -value

    def _inside_support(self, at: Point) -> Array:
        """Return x, moved just inside the support if it has rounded to an end."""
        x = jnp.minimum(at.x, 1 - epsilon(at.x)) if self.below_one else at.x
        return jnp.maximum(x, tiny(x)) if self.positive else x

    def log_cdf(self, p: Params, at: Point) -> Array:
        given = -self._depth(p, self._inside_support(at))
        return complement(given) if self.is_hazard else given

    def log_survival(self, p: Params, at: Point) -> Array:
        given = -self._depth(p, self._inside_support(at))
        return given if self.is_hazard else complement(given)

    def log_pdf(self, p: Params, at: Point) -> Array:
        x = self._inside_support(at)
        direction = jnp.full_like(x, 1 if self.is_hazard else -1)
        depth, rate = jax.jvp(lambda x: self._depth(p, x), (x,), (direction,))
        return log(rate) - depth

    def _check_function(self) -> None:
        """Raise if the function has the wrong sign, or falls as x grows."""
        probes = _PROBES / 2 if self.below_one else _PROBES
        depth = np.asarray(jax.jit(self._depth)(self.trial_params(), probes))
        sign = 1 if self.is_hazard else -1
        if np.any(depth < 0) or np.any(sign * np.diff(depth) < 0):
            bound = "at least 0" if self.is_hazard else "at most 0"
            raise ValueError(
                f"{self._function_name} must be {bound} and grow with x, but at "
                f"x = {probes} it gives {sign * depth}. Check its sign and its logarithm."
            )

    def _with_units(self) -> tuple[Parameter, ...]:
        """Return the parameters with their units, if they can follow a change of the data's unit.

        Every combination of units is tried, and the first that leaves the law as it is wins.
        """
        if len(self.parameters) > 5 or self.below_one:
            return self.parameters
        options: list[list[Any]] = [
            [0, 1, -1, 2, -2, *(["log"] if parameter.constraint == "real" else [])]
            for parameter in self.parameters
        ]
        combinations = list(itertools.product(*options))
        factor = 1.3
        trial = self.trial_params()

        def rescaled(value: float, unit: Any) -> float:
            return value + math.log(factor) if unit == "log" else value * factor**unit

        moved = {
            name: np.array([[rescaled(trial[name], units[i])] for units in combinations])
            for i, name in enumerate(self.names)
        }
        depth = jax.jit(self._depth)
        same = np.isclose(depth(moved, factor * _PROBES), depth(trial, _PROBES), 1e-9, 0).all(-1)
        if not same.any():
            return self.parameters
        return tuple(
            replace(parameter, unit=unit, spread=not self.positive)
            for parameter, unit in zip(self.parameters, combinations[same.argmax()], strict=True)
        )
