"""These axes give coordinates for the pair (a, b) of a linear hazard a + b x."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._numerics.special import log, log_sigmoid, reciprocal
from glfr_jax._parameters.axes import Axis, PriorMoments, Range, Scale, log_normal_density


def _from_shares(log_rate: Array, linear: Array, square: Array, scale: Scale) -> dict[str, Array]:
    """Return a and b from the log cumulative hazard at the typical value, and each term's share."""
    rate = jnp.exp(log_rate) / scale.typical
    return {"a": rate * linear, "b": rate * square * (2 / scale.typical)}


def _log_rate(p: Mapping[str, Array], scale: Scale) -> Array:
    """Return the log of the cumulative hazard at the typical value."""
    return log(scale.typical * (p["a"] + p["b"] * scale.typical / 2))


@dataclass(frozen=True)
class _Pair(Axis):
    """The first coordinate is the log of the cumulative hazard at a typical value."""

    prior_moments: PriorMoments

    @property
    def names(self) -> tuple[str, ...]:
        return ("a", "b")


class Crossover(_Pair):
    """The second coordinate runs from 0 (a = 0) to 1 (b = 0).

    It follows log(a/b) across the range of the data, where the likelihood has its peaks, and is
    linear in a or b beyond, where it has none. An even grid thus covers everything, edges included.
    """

    scanned = 1

    @staticmethod
    def window(scale: Scale) -> tuple[Array, Array]:
        """Return the lowest a/b that matters, and the length of the range of log(a/b) that does."""
        low = scale.smallest / 2
        return low, jnp.log(2 * scale.largest / low)

    def value(self, z: Sequence[Array], scale: Scale, p: Mapping[str, Array]) -> dict[str, Array]:
        low, length = self.window(scale)
        linear = (2 * low / scale.typical) * jnp.expm1(length * z[1])
        square = 0.0 - jnp.expm1(length * (z[1] - 1))
        total = reciprocal(linear + square)
        return _from_shares(z[0], linear * total, square * total, scale)

    def locate(self, p: Mapping[str, Array], scale: Scale) -> list[Array]:
        low, length = self.window(scale)
        a, b = p["a"], p["b"]
        inside = jnp.log((a + low * b) / (low * b + a * jnp.exp(-length))) / length
        return [_log_rate(p, scale), jnp.where(b == 0, 1.0, jnp.where(a == 0, 0.0, inside))]

    def ranges(self, scale: Scale) -> list[Range]:
        return [Range(), Range(0.0, 1.0, 1 / self.window(scale)[1], closed=True)]

    def interior(self) -> Axis:
        return Share(self.prior_moments)


class Share(_Pair):
    """The second coordinate is the log-odds of the linear term's share of the cumulative hazard."""

    def value(self, z: Sequence[Array], scale: Scale, p: Mapping[str, Array]) -> dict[str, Array]:
        return _from_shares(z[0], jax.nn.sigmoid(z[1]), jax.nn.sigmoid(-z[1]), scale)

    def locate(self, p: Mapping[str, Array], scale: Scale) -> list[Array]:
        odds = jnp.log(p["a"]) - jnp.log(p["b"] * scale.typical / 2)
        return [_log_rate(p, scale), odds]

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Mapping[str, Array]) -> Array:
        return log(p["a"]) + log(p["b"])

    def log_prior(self, p: Mapping[str, Array], scale: Scale) -> Array:
        """Return the log prior, which is normal on the log rate and uniform on the share.

        Far out in a tail one term usually outweighs the other: near 0 it is the linear one. For
        such data the share's log-odds lean that way, and are spread wider.
        """
        log_rate = _log_rate(p, scale)
        log_a = log(p["a"])
        log_b = log(p["b"])
        width = jnp.hypot(1, scale.tail / 2)
        odds = (log_a - log_b - jnp.log(scale.typical / 2) + scale.tail / 2) / width
        of_share = log_sigmoid(odds) + log_sigmoid(-odds) - jnp.log(width)
        return log_normal_density(log_rate, *self.prior_moments(scale)) + of_share - log_a - log_b
