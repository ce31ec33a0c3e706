"""F = G**alpha for a baseline law G. GLFR is the exponentiated linear failure rate law."""

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from glfr_jax._core.special import (
    cumulative_hazard,
    epsilon,
    log,
    log1mexp,
    log1mexp_exp,
    reciprocal,
)
from glfr_jax._core.types import Params, Scalar, Truth
from glfr_jax._families.axes import PRIOR_SD, Axis, Log, Scale, log_normal_density
from glfr_jax._families.law import Law, Parameter, Point, Ratio
from glfr_jax._families.linear_hazard import LinearHazard
from glfr_jax._families.location_scale import GUMBEL_SD, Weibull


@dataclass(frozen=True, kw_only=True)
class Power(Log):
    """alpha, through log(-log F) at a typical value.

    The data pin that down whatever the baseline, so the long curved ridge between alpha and the
    baseline's rate becomes straight.
    """

    baseline: Law

    def _depth(self, p: Mapping[str, Array], scale: Scale) -> Array:
        return -self.baseline.log_cdf(p, Point.at(scale.typical))

    def value(self, z: Sequence[Array], scale: Scale, p: Mapping[str, Array]) -> dict[str, Array]:
        return {self.name: jnp.exp(z[0]) * reciprocal(self._depth(p, scale))}

    def locate(self, p: Mapping[str, Array], scale: Scale) -> list[Array]:
        return [jnp.log(p[self.name] * self._depth(p, scale))]

    def log_prior(self, p: Mapping[str, Array], scale: Scale) -> Array:
        """Narrow data lie far out in the baseline's tail, where log(alpha) is about its hazard."""
        sd = PRIOR_SD * jnp.hypot(1, self.baseline.log_survival(p, Point.at(scale.typical)))
        return log_normal_density(log(p[self.name]), 0, sd) - log(p[self.name])


def _rate_belief(scale: Scale) -> tuple[Array, Array]:
    """The narrower the data, the larger the rate. With alpha, it hardly follows the failures."""
    return -jnp.log(jnp.minimum(scale.log_spread, 1)), PRIOR_SD * jnp.hypot(1, scale.tail / 2)


class Exponentiated(Law):
    concentrates = True

    def __init__(self, name: str, baseline: LinearHazard | Weibull, caveat: str = "") -> None:
        self.name, self.caveat = name, caveat
        self.baseline = baseline
        self.parameters = (*baseline.parameters, Parameter("alpha"))

    def log_cdf(self, p: Params, at: Point) -> Array:
        return p["alpha"] * self.baseline.log_cdf(p, at)

    def log_pdf(self, p: Params, at: Point) -> Array:
        rest = (p["alpha"] - 1) * self.baseline.log_cdf(p, at)
        return log(p["alpha"]) + self.baseline.log_pdf(p, at) + rest

    def hazard_and_tail(self, p: Params, at: Point, tail: str) -> tuple[Array, Array]:
        if tail == "upper":
            return super().hazard_and_tail(p, at, tail)
        log_hazard, log_cdf = self.baseline.hazard_and_tail(p, at, tail)
        return log(p["alpha"]) + log_hazard, p["alpha"] * log_cdf

    def _far(self, p: Params, at: Point) -> Array:
        """Where S equals alpha times the baseline's S to the last digit."""
        limit = jnp.log(epsilon(at.x)) - 4 - jnp.maximum(log(p["alpha"]), 0.0)
        return self.baseline.log_survival(p, at) < limit

    def log_survival(self, p: Params, at: Point) -> Array:
        far = self._far(p, at)
        near = log1mexp(jnp.where(far, 1.0, -self.log_cdf(p, at)))
        return jnp.where(far, log(p["alpha"]) + self.baseline.log_survival(p, at), near)

    def log_hazard(self, p: Params, at: Point) -> Array:
        far = self._far(p, at)
        return jnp.where(far, self.baseline.log_hazard(p, at), super().log_hazard(p, at))

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        log_depth = cumulative_hazard(log_survival, log_cdf)[1] - log(p["alpha"])
        return self.baseline.invert(p, log_cdf / p["alpha"], log1mexp_exp(log_depth))

    def starts(self, scale: Scale) -> dict[str, Array]:
        # The narrower log(x) is spread, the further out in the baseline's tail the data lie.
        depth = -scale.log_survival
        total = jnp.minimum(depth, 0.8) * 1.44 * GUMBEL_SD / scale.log_spread
        total = jnp.minimum(total + jnp.maximum(depth - 0.8, 0), 300.0)
        if isinstance(self.baseline, LinearHazard):
            starts = self.baseline.starts_at(scale, total, total / 2)
        else:
            factor = jnp.array([1.0, 3.0, 1 / 3])
            shape = self.baseline.starts(scale)["shape"] * factor
            starts = self.baseline.through(scale, shape, depth / factor**1.5)
        log_cdf = self.baseline.log_cdf(starts, Point.at(scale.typical))
        return {**starts, "alpha": scale.log_cdf / log_cdf}

    def valid(self, p: Mapping[str, Scalar]) -> Truth:
        return super().valid(p) & self.baseline.valid(p)

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        # A shared alpha cannot be measured against two different baselines.
        anchored = role("alpha") != "shared" or all(
            role(name) == "shared" for name in self.baseline.names
        )
        alpha = Power("alpha", baseline=self.baseline) if anchored else Log("alpha")
        if isinstance(self.baseline, LinearHazard):
            return [*self.baseline.axes(role, _rate_belief), alpha]
        return [*self.baseline.axes(role), alpha]

    def ratio(self, separate: Set[str], known: Mapping[str, float]) -> Ratio | None:
        if separate == {"alpha"}:
            return Ratio("lower", "alpha")
        return self.baseline.ratio(separate, known) if known.get("alpha") == 1 else None
