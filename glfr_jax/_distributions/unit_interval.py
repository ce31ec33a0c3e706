"""These laws live on (0, 1). Near 1, log(x) keeps the digits of 1 - x."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.derived import ByHazard, Derived
from glfr_jax._distributions.law import Point
from glfr_jax._distributions.tilted import Tails, unwarped, warped
from glfr_jax._numerics.special import complement, cumulative_hazard, log, log1mexp_exp, log_exprel
from glfr_jax._parameters.axes import Axis, Log, Scale, can_anchor
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params


class Kumaraswamy(ByHazard):
    """S = (1 - x^a)^b."""

    name = "kumaraswamy"
    parameters = (Parameter("a"), Parameter("b"))
    below_one = True
    concentrates = True
    has_limits = False

    def log_total(self, p: Params, at: Point) -> Array:
        log_power = p["a"] * at.log_x
        return log(p["b"]) + cumulative_hazard(log_power, complement(log_power))[1]

    def log_survival(self, p: Params, at: Point) -> Array:
        return p["b"] * complement(p["a"] * at.log_x)

    def log_hazard(self, p: Params, at: Point) -> Array:
        return log(p["a"]) + log(p["b"]) + (p["a"] - 1) * at.log_x - complement(p["a"] * at.log_x)

    def at_total(self, p: Params, log_total: Array) -> Point:
        return Point.at_log(log1mexp_exp(log_total - log(p["b"])) / p["a"])


class ToppLeone(Derived):
    """F = (1 - (1 - x)²)^shape."""

    name = "topp_leone"
    parameters = (Parameter("shape"),)
    below_one = True
    has_limits = False

    def _log_base(self, at: Point) -> Array:
        """Return log(1 - (1 - x)²), with all its digits at both ends."""
        return jnp.where(at.x < 0.5, at.log_x + log(2 - at.x), complement(2 * complement(at.log_x)))

    def log_cdf(self, p: Params, at: Point) -> Array:
        return p["shape"] * self._log_base(at)

    def log_survival(self, p: Params, at: Point) -> Array:
        log_depth = cumulative_hazard(2 * complement(at.log_x), self._log_base(at))[1]
        return log1mexp_exp(log(p["shape"]) + log_depth)

    def log_pdf(self, p: Params, at: Point) -> Array:
        return log(2 * p["shape"]) + complement(at.log_x) + (p["shape"] - 1) * self._log_base(at)

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        log_rest = log1mexp_exp(cumulative_hazard(log_survival, log_cdf)[1] - log(p["shape"])) / 2
        low = log_cdf / p["shape"] - jnp.log1p(jnp.exp(log_rest))
        return Point.at_log(jnp.where(log_rest > -1, low, complement(log_rest)))


@dataclass(frozen=True)
class _Steepness(Log):
    """The coordinate of alpha is (1 + theta)·log(alpha), the log-density's rise from 0 to 1."""

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        return {self.name: jnp.exp(z[0] / (1 + p["theta"]))}

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        return [log(p[self.name]) * (1 + p["theta"])]

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Params) -> Array:
        return log(p[self.name] / (1 + p["theta"]))

    def log_prior(self, p: Params, scale: Scale) -> Array:
        return super().log_prior(p, scale) + log(1 + p["theta"])


class UniformTruncatedNegativeBinomial(Derived):
    """F = (1 - (1 + x (1 - alpha) / alpha)^-theta) / (1 - alpha^theta), which at alpha = 1 is x."""

    name = "uniform_truncated_negative_binomial"
    below_one = True
    parameters = (Parameter("alpha"), Parameter("theta"))

    def _inner(self, p: Params, at: Point) -> Tails:
        """Return the log tails of G = log(1 + x (1 - alpha) / alpha) / -log(alpha)."""
        return unwarped((at.log_x, complement(at.log_x)), -log(p["alpha"]))

    def log_cdf(self, p: Params, at: Point) -> Array:
        return warped(self._inner(p, at), p["theta"] * log(p["alpha"]))[0]

    def log_survival(self, p: Params, at: Point) -> Array:
        return warped(self._inner(p, at), p["theta"] * log(p["alpha"]))[1]

    def log_pdf(self, p: Params, at: Point) -> Array:
        c = log(p["alpha"])
        log_sum = log((1 - at.x) + at.x / p["alpha"])
        return log_exprel(-c) - log_exprel(p["theta"] * c) - (p["theta"] + 1) * log_sum

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        inner = unwarped((log_cdf, log_survival), p["theta"] * log(p["alpha"]))
        return Point.at_log(warped(inner, -log(p["alpha"]))[0])

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        alpha = _Steepness if can_anchor(role, "alpha", "theta") else Log
        return [Log("theta"), alpha("alpha")]
