"""On its working scale, a quantity can take any value and keeps all its digits."""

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
    """This scale suits a real quantity, and leaves it as it is. Subclasses transform it."""

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_static(cls)

    def working(self, natural: float) -> float:
        return natural

    def natural(self, value: A) -> A:
        return value

    def log_slope(self, value: HostArray) -> HostArray:
        """Return the log of the derivative of `natural`."""
        return np.zeros_like(value)

    def width(self, low: A, high: A) -> A:
        """Return natural(high) - natural(low), without cancellation."""
        return self.natural(high) - self.natural(low)

    def gap(self, first: HostArray, second: HostArray, at: HostArray) -> HostArray:
        """Return natural(first) - natural(second), in units of the slope `at` some value."""
        return first - second

    def step(self, value: Array, step: Array) -> Array:
        """Move the natural value by `step` times the slope. Return ±inf if it leaves its range."""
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
        plus = log_expit(first) + log_expit(-second)
        minus = log_expit(second) + log_expit(-first)
        return np.exp(plus - self.log_slope(at)) - np.exp(minus - self.log_slope(at))

    def step(self, value: Array, step: Array) -> Array:
        up = step * jax.nn.sigmoid(-value)
        down = -step * jax.nn.sigmoid(value)
        return value + jnp.log1p(jnp.maximum(up, -1)) - jnp.log1p(jnp.maximum(down, -1))


REAL = WorkingScale()
POSITIVE = _Logarithm()
PROBABILITY = _LogOdds()
