"""A normal effect that the units of a batch have in common, integrated out.

The formulas are those of one unit from a new batch.
"""

from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.law import Ends, Law, Point
from glfr_jax._distributions.standard import NORMAL
from glfr_jax._distributions.wrapping import Reshaped, unwrapped
from glfr_jax._features.batches.axis import BatchSpread
from glfr_jax._features.covariates.regression import Regression
from glfr_jax._features.covariates.rules import shift_of, spread_label
from glfr_jax._numerics.over_normal import log_mean
from glfr_jax._numerics.special import consistent
from glfr_jax._parameters.axes import Axis, Scale
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params, Scalar, Truth

_STARTS = (0.6, 0.15, 2.5)  # in widths of the predictor


class Batched(Reshaped):
    """The law of a unit from a new batch: the regression, averaged over the batch's effect."""

    inner: Regression

    def __init__(self, inner: Regression) -> None:
        super().__init__(inner)
        (self.rule,) = (rule for rule in inner.rules.values() if rule.batch)
        target = self.rule.parameter
        self.sd = f"{target.name}:{spread_label(self.rule.batch)}"
        self.shift = shift_of(target.name)
        unit = 1 if target.constraint == "real" and target.unit == 1 else 0
        self.parameters += (
            Parameter(self.sd, "nonnegative", unit, kind="effect_sd", stands_for=target.name),
        )
        # Normal effects on a normal law's location add up to a normal law.
        self._stays_normal = inner.inner.standard is NORMAL and self.rule.parameter.name == "mu"
        self.cost = inner.cost * (1 if self._stays_normal else 64)

    def trial_params(self) -> dict[str, float]:
        return self.inner.trial_params() | {self.sd: 0.5}

    def valid(self, p: Mapping[str, Scalar]) -> Truth:
        return Law.valid(self, p) & self.inner.valid(p)

    def ends(self, p: Params) -> Ends:
        others = (each for each in unwrapped(self).parameters if each != self.rule.parameter)
        has_an_unmoved_end = any(each.is_end for each in others)
        return self.inner.ends(p) if has_an_unmoved_end else Law.ends(self, p)

    def in_a_batch(self, p: Params, deviation: Array) -> Params:
        """Return the inner law's arguments in a batch whose standard normal effect is this."""
        return {**p, self.shift: p[self.sd] * deviation}

    def _widened(self, p: Params) -> Params:
        """Return the normal law's parameters, with the variance between batches added."""
        local = self.inner.local(p)
        return {**local, "sigma": jnp.sqrt(local["sigma"] ** 2 + p[self.sd] ** 2)}

    def _mean(self, formula: Callable[[Law, Params], Array], p: Params) -> Array:
        """Return the logarithm of the mean over batches, for a formula that gives a logarithm."""
        if self._stays_normal:
            return formula(self.inner.inner, self._widened(p))
        like = formula(self.inner, p)

        def given(p: Params, u: Array) -> Array:
            # Without the mode that has the effect, nothing depends on u.
            return jnp.broadcast_to(formula(self.inner, self.in_a_batch(p, u)), u.shape)

        return log_mean(given, p, like)

    def log_pdf(self, p: Params, at: Point) -> Array:
        return self._mean(lambda law, p: law.log_pdf(p, at), p)

    def _tail(self, p: Params, at: Point, which: int) -> Array:
        """Return the log of the lower tail if `which` is 0, and of the upper tail if it is 1."""

        def tails(law: Law, p: Params) -> tuple[Array, Array]:
            return law.log_cdf(p, at), law.log_survival(p, at)

        if self._stays_normal:
            return self._mean(lambda law, p: tails(law, p)[which], p)
        # Only the smaller tail keeps its digits. That is about the same one as in a middling batch.
        is_lower = jnp.less(*tails(self.inner, jax.lax.stop_gradient(p)))
        smaller = self._mean(lambda law, p: jnp.where(is_lower, *tails(law, p)), p)
        smaller, larger = consistent(jnp.minimum(smaller, -1e-12), jnp.zeros_like(smaller))
        wants_the_lower = which == 0
        return jnp.where(is_lower == wants_the_lower, smaller, larger)

    def log_cdf(self, p: Params, at: Point) -> Array:
        return self._tail(p, at, 0)

    def log_survival(self, p: Params, at: Point) -> Array:
        return self._tail(p, at, 1)

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        if self._stays_normal:
            return self.inner.inner.invert(self._widened(p), log_cdf, log_survival)
        return super().invert(p, log_cdf, log_survival)

    def starts(self, scale: Scale) -> dict[str, Array]:
        found = {n: jnp.repeat(v, len(_STARTS)) for n, v in self.inner.starts(scale).items()}
        sizes = jnp.resize(jnp.array(_STARTS, scale.typical.dtype), found[self.names[0]].shape)
        return found | {self.sd: sizes * self.rule.width(scale)}

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return [*self.inner.axes(role), BatchSpread(self.rule, self.sd)]
