"""These laws give only their formulas. The rest is found from those."""

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Literal

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions import inversion, probing
from glfr_jax._distributions.law import Law, Point, Ratio
from glfr_jax._distributions.matching import matched_starts
from glfr_jax._numerics.special import cumulative_hazard, log, log1mexp_exp, reciprocal
from glfr_jax._parameters.axes import PRIOR_SD, Axis, Log, Scale, can_anchor, log_normal_density
from glfr_jax._runtime.once import once
from glfr_jax._runtime.types import Params


@dataclass(frozen=True, kw_only=True)
class Depth(Log):
    """The coordinate of this multiplier is the log of -log F (or of -log S) at a typical value.

    The data pin that down whatever the other parameters are, so the long curved ridge between them
    and the multiplier becomes straight.
    """

    law: Law
    tail: Literal["lower", "upper"]

    def typical(self, scale: Scale) -> Point:
        """Return the typical value, kept clear of the first one if the law's ends can move."""
        if not self.law.has_moving_ends:
            return Point.at(scale.typical)
        return Point.at(jnp.maximum(scale.typical, 0.9 * scale.first + 0.1 * scale.last))

    def _depth(self, p: Params, scale: Scale) -> Array:
        """Return -log F (or -log S) at the typical value, with the multiplier set to 1."""
        log_tail = self.law.log_cdf if self.tail == "lower" else self.law.log_survival
        return -log_tail({**p, self.name: jnp.ones_like(scale.typical)}, self.typical(scale))

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        return {self.name: jnp.exp(z[0]) * reciprocal(self._depth(p, scale))}

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        return [jnp.log(p[self.name] * self._depth(p, scale))]

    def log_prior(self, p: Params, scale: Scale) -> Array:
        usual = jnp.log(-(scale.log_cdf if self.tail == "lower" else scale.log_survival))
        return log_normal_density(self.locate(p, scale)[0], usual, PRIOR_SD) - log(p[self.name])


class Derived(Law):
    """The quantiles, starts and multipliers of such a law are found numerically."""

    keeps_far_tails = False
    has_limits = True

    @once
    def _ratios(self) -> dict[object, Ratio | None]:
        """Return the cache of the multipliers that probing has found."""
        return {}

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        return inversion.quantile(self, p, log_cdf, log_survival)

    def starts(self, scale: Scale) -> dict[str, Array]:
        return matched_starts(self, scale)

    def ratio(self, separate: Set[str], known: Mapping[str, float]) -> Ratio | None:
        if len(separate) != 1:
            return None
        # Any other fixed value is data to the compiled code, and must not shape it.
        special = {n: v for n, v in known.items() if v in (0, 1) and n not in separate}
        key = (*separate, *sorted(special.items()))
        if key not in self._ratios:
            self._ratios[key] = probing.find_ratio(self, next(iter(separate)), special)
        return self._ratios[key]

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        """Return the usual axes, but with a `Depth` for the last parameter that is a multiplier."""
        axes = super().axes(role)
        for parameter in self.parameters[::-1]:
            if parameter.constraint != "positive":
                continue
            ratio = self.ratio({parameter.name}, {})
            if ratio and ratio.is_plain and can_anchor(role, ratio.name, *self.names):
                others = [axis for axis in axes if ratio.name not in axis.names]
                return [*others, Depth(ratio.name, law=self, tail=ratio.tail)]
        return axes


class ByHazard(Derived):
    """Such a law is given by the logarithms of its hazard and of its cumulative hazard."""

    def log_total(self, p: Params, at: Point) -> Array:
        """Return the log of the cumulative hazard."""
        raise NotImplementedError

    def at_total(self, p: Params, log_total: Array) -> Point | None:
        """Return the point with this log cumulative hazard, or None if it has no closed form."""
        return None

    def log_survival(self, p: Params, at: Point) -> Array:
        return -jnp.exp(self.log_total(p, at))

    def log_cdf(self, p: Params, at: Point) -> Array:
        return log1mexp_exp(self.log_total(p, at))

    def log_pdf(self, p: Params, at: Point) -> Array:
        return self.log_hazard(p, at) + self.log_survival(p, at)

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        found = self.at_total(p, cumulative_hazard(log_cdf, log_survival)[1])
        return found or super().invert(p, log_cdf, log_survival)
