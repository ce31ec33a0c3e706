"""The working scale of a quantity, on which it can take any value and keeps all its digits."""

from dataclasses import dataclass
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import expit, log_expit, logit

from glfr_jax._runtime.types import HostArray

A = TypeVar("A", Array, HostArray)


@dataclass(frozen=True)
class WorkingScale:
    """For a real quantity: the quantity itself."""

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_static(cls)

    def working(self, natural: float) -> float:
        return natural

    def natural(self, value: A) -> A:
        return value

    def log_slope(self, value: HostArray) -> HostArray:
        """The log of the derivative of `natural`."""
        return np.zeros_like(value)

    def width(self, low: A, high: A) -> A:
        """natural(high) - natural(low), without cancellation."""
        return self.natural(high) - self.natural(low)

    def gap(self, first: HostArray, second: HostArray, at: HostArray) -> HostArray:
        """natural(first) - natural(second), in units of the slope `at` some value."""
        return first - second

    def step(self, value: Array, step: Array) -> Array:
        """Move the natural value by `step` times the slope. ±inf where that leaves its range."""
        return value + step


jax.tree_util.register_static(WorkingScale)


class _Logarithm(WorkingScale):
    def working(self, natural: float) -> float:
        return float(np.log(natural))

    def natural(self, value: A) -> A:
        return jnp.exp(value) if isinstance(value, Array) else np.exp(value)

    def log_slope(self, value: HostArray) -> HostArray:
        return value

    def gap(self, first: HostArray, second: HostArray, at: HostArray) -> HostArray:
        return np.exp(first - at) - np.exp(second - at)

    def step(self, value: Array, step: Array) -> Array:
        return value + jnp.log1p(jnp.maximum(step, -1))


class _LogOdds(WorkingScale):
    def working(self, natural: float) -> float:
        return float(logit(natural))

    def natural(self, value: A) -> A:
        return jax.nn.sigmoid(value) if isinstance(value, Array) else expit(value)

    def log_slope(self, value: HostArray) -> HostArray:
        return log_expit(value) + log_expit(-value)

    def width(self, low: A, high: A) -> A:
        return self.natural(high) * self.natural(-low) - self.natural(low) * self.natural(-high)

    def gap(self, first: HostArray, second: HostArray, at: HostArray) -> HostArray:
        plus, minus = (log_expit(a) + log_expit(-b) for a, b in ((first, second), (second, first)))
        return np.exp(plus - self.log_slope(at)) - np.exp(minus - self.log_slope(at))

    def step(self, value: Array, step: Array) -> Array:
        up, down = step * jax.nn.sigmoid(-value), -step * jax.nn.sigmoid(value)
        return value + jnp.log1p(jnp.maximum(up, -1)) - jnp.log1p(jnp.maximum(down, -1))


REAL, POSITIVE, PROBABILITY = WorkingScale(), _Logarithm(), _LogOdds()
