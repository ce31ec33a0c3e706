"""F = G**alpha for a baseline law G. GLFR is the exponentiated linear failure rate law."""

from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.derived import Depth
from glfr_jax._distributions.generated import Generated
from glfr_jax._distributions.law import Law, Point, Ratio, weighed
from glfr_jax._distributions.linear_hazard import LinearHazard
from glfr_jax._distributions.standard import GUMBEL_SD
from glfr_jax._numerics.special import cumulative_hazard, epsilon, log, log1mexp, log1mexp_exp
from glfr_jax._parameters.axes import PRIOR_SD, Axis, Log, Scale, can_anchor, log_normal_density
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params


@dataclass(frozen=True, kw_only=True)
class _Exponent(Depth):
    """This is the axis of the exponent alpha. Its `law` is the baseline."""

    def log_prior(self, p: Params, scale: Scale) -> Array:
        """Return the log prior, which is normal on log(alpha).

        It is wider for narrow data. Those lie far out in the baseline's tail, where log(alpha) is
        about the baseline's cumulative hazard.
        """
        sd = PRIOR_SD * jnp.hypot(1, self.law.log_survival(p, self.typical(scale)))
        return log_normal_density(log(p[self.name]), 0, sd) - log(p[self.name])


def _rate_prior_moments(scale: Scale) -> tuple[Array, Array]:
    """Return the prior mean and sd of the log rate. The narrower the data, the larger the rate.

    With alpha free, the share of units that failed says little about the rate.
    """
    return -jnp.log(jnp.minimum(scale.log_spread, 1)), PRIOR_SD * jnp.hypot(1, scale.tail / 2)


class Exponentiated(Generated):
    """F = G**alpha, where G is the baseline's distribution function."""

    adds = Parameter("alpha")

    def __init__(self, name: str, baseline: Law) -> None:
        super().__init__(name, baseline)
        self.is_unbounded = baseline.has_moving_ends
        self.has_sharp_end = False

    def log_cdf(self, p: Params, at: Point) -> Array:
        return weighed(self, p[self.added], self.baseline.log_cdf(p, at))

    def log_pdf(self, p: Params, at: Point) -> Array:
        log_cdf = self.baseline.log_cdf(p, at)
        if self.has_moving_ends:  # Before the end, -inf times alpha - 1 could give NaN.
            log_cdf = jnp.maximum(log_cdf, -1e30)
        rest = (p[self.added] - 1) * log_cdf
        return log(p[self.added]) + self.baseline.log_pdf(p, at) + rest

    def log_reversed_hazard(self, p: Params, at: Point) -> Array:
        return log(p[self.added]) + self.baseline.log_reversed_hazard(p, at)

    def _is_far_out(self, p: Params, at: Point) -> Array:
        """Say whether S equals alpha times the baseline's S there, to the last digit."""
        limit = jnp.log(epsilon(at.x)) - 4 - jnp.maximum(log(p[self.added]), 0.0)
        return self.baseline.log_survival(p, at) < limit

    def log_survival(self, p: Params, at: Point) -> Array:
        far = self._is_far_out(p, at)
        near = log1mexp(jnp.where(far, 1.0, -self.log_cdf(p, at)))
        return jnp.where(far, log(p[self.added]) + self.baseline.log_survival(p, at), near)

    def log_hazard(self, p: Params, at: Point) -> Array:
        far = self._is_far_out(p, at)
        return jnp.where(far, self.baseline.log_hazard(p, at), super().log_hazard(p, at))

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        log_depth = cumulative_hazard(log_survival, log_cdf)[1] - log(p[self.added])
        return self.baseline.invert(p, log_cdf / p[self.added], log1mexp_exp(log_depth))

    def _exponent_axis(self, role: Callable[[str], str]) -> Axis:
        if can_anchor(role, self.added, *self.baseline.names):
            return _Exponent(self.added, law=self.baseline, tail="lower")
        return Log(self.added)

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return [*self.baseline_axes(role), self._exponent_axis(role)]

    def ratio(self, separate: Set[str], known: Mapping[str, float]) -> Ratio | None:
        if separate == {self.added}:
            return Ratio("lower", self.added)
        return super().ratio(separate, known)


class ExponentiatedHazard(Exponentiated):
    """The baseline has a linear or a Weibull hazard. Its ridges are known, so nothing is probed."""

    keeps_far_tails = True
    has_limits = False
    redundant = {}

    def __init__(self, name: str, baseline: Law, caveat: str = "") -> None:
        super().__init__(name, baseline)
        self.caveat = caveat
        self.concentrates = True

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
            starts = {
                "shape": shape,
                "scale": scale.typical * (depth / factor**1.5) ** (-1 / shape),
            }
        log_cdf = self.baseline.log_cdf(starts, Point.at(scale.typical))
        return {**starts, "alpha": scale.log_cdf / log_cdf}

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        if isinstance(self.baseline, LinearHazard):
            return [*self.baseline.axes(role, _rate_prior_moments), self._exponent_axis(role)]
        return [*self.baseline.axes(role), self._exponent_axis(role)]

    def ratio(self, separate: Set[str], known: Mapping[str, float]) -> Ratio | None:
        if separate == {"alpha"}:
            return Ratio("lower", "alpha")
        return self.baseline.ratio(separate, known) if known.get("alpha") == 1 else None
