"""A normal effect that the units of a batch have in common, integrated out.

The formulas are those of one unit from a new batch.
"""

from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions import inversion
from glfr_jax._distributions.coefficient_axes import BatchSpread
from glfr_jax._distributions.law import Ends, Law, Parameter, Point
from glfr_jax._distributions.predictors import BATCH, DEVIATION
from glfr_jax._distributions.regression import Regression
from glfr_jax._distributions.standard import NORMAL
from glfr_jax._distributions.wrapping import Wrapping
from glfr_jax._numerics.over_normal import log_mean
from glfr_jax._numerics.special import consistent
from glfr_jax._parameters.axes import Axis, Scale
from glfr_jax._runtime.types import Params, Scalar, Truth, Value

_STARTS = (0.6, 0.15, 2.5)  # in widths of the predictor


class Batched(Wrapping):
    log_hazard, log_reversed_hazard = Law.log_hazard, Law.log_reversed_hazard
    inner: Regression
    has_batches = True

    def __init__(self, inner: Regression) -> None:
        super().__init__(inner)
        (self.rule,) = (rule for rule in inner.rules.values() if rule.batch_sd)
        self.sd = str(self.rule.batch_sd)
        self.parameters += (Parameter(self.sd, "nonnegative"),)
        # Normal effects on a normal law's location add up to a normal law.
        self._stays_normal = inner.inner.standard is NORMAL and self.rule.parameter.name == "mu"
        self.cost = inner.cost * (1 if self._stays_normal else 64)

    def trial_params(self) -> dict[str, float]:
        return self.inner.trial_params() | {self.sd: 0.5}

    def valid(self, p: Mapping[str, Scalar]) -> Truth:
        return Law.valid(self, p) & self.inner.valid(p)

    def ends(self, p: Params) -> Ends:
        stay = any(each.is_end and each != self.rule.parameter for each in self.family.parameters)
        return self.inner.ends(p) if stay else Law.ends(self, p)

    def support(self, p: Params) -> tuple[Value, Value]:
        return Law.support(self, p)

    def _widened(self, p: Params) -> Params:
        local = self.inner.local(p)
        return {**local, "sigma": jnp.sqrt(local["sigma"] ** 2 + p[self.sd] ** 2)}

    def _mean(self, formula: Callable[[Law, Params], Array], p: Params) -> Array:
        if self._stays_normal:
            return formula(self.inner.inner, self._widened(p))
        like = formula(self.inner, p)

        def given(p: Params, u: Array) -> Array:
            # Without the mode that has the effect, nothing depends on u.
            return jnp.broadcast_to(formula(self.inner, {**p, DEVIATION: u}), u.shape)

        return log_mean(given, p, like)

    def log_pdf(self, p: Params, at: Point) -> Array:
        return self._mean(lambda law, p: law.log_pdf(p, at), p)

    def _tail(self, p: Params, at: Point, which: int) -> Array:
        def tails(law: Law, p: Params) -> tuple[Array, Array]:
            return law.log_cdf(p, at), law.log_survival(p, at)

        if self._stays_normal:
            return self._mean(lambda law, p: tails(law, p)[which], p)
        # Only the smaller tail keeps its digits. That is about the same one as in a middling batch.
        is_lower = jnp.less(*tails(self.inner, jax.lax.stop_gradient(p)))
        near = self._mean(lambda law, p: jnp.where(is_lower, *tails(law, p)), p)
        near, far = consistent(jnp.minimum(near, -1e-12), jnp.zeros_like(near))
        return jnp.where(is_lower == (which == 0), near, far)

    def log_cdf(self, p: Params, at: Point) -> Array:
        return self._tail(p, at, 0)

    def log_survival(self, p: Params, at: Point) -> Array:
        return self._tail(p, at, 1)

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        if self._stays_normal:
            return self.inner.inner.invert(self._widened(p), log_cdf, log_survival)
        guess = self.inner.invert(p, log_cdf, log_survival)
        return inversion.quantile(self, p, log_cdf, log_survival, inversion.place_of(self, guess))

    def over_rows(self, rows: Callable[[Law, Params], Array], p: Params) -> Array:
        """Batch number i stands in row i."""
        batch = p[BATCH].astype(jnp.int32)

        def of_batches(p: Params, u: Array) -> Array:
            each = rows(self.inner, {**p, DEVIATION: u[:, batch]})
            return jax.ops.segment_sum(each.T, batch, len(batch)).T

        is_used = jnp.arange(len(batch)) <= batch.max()
        return jnp.where(is_used, log_mean(of_batches, p, p[BATCH]), 0)

    def given_its_batch(self, key: Array, p: Params) -> tuple[Law, Params]:
        effects = jax.random.normal(key, p[BATCH].shape)
        return self.inner, {**p, DEVIATION: effects[p[BATCH].astype(jnp.int32)]}

    def starts(self, scale: Scale) -> dict[str, Array]:
        found = {n: jnp.repeat(v, len(_STARTS)) for n, v in self.inner.starts(scale).items()}
        sizes = jnp.resize(jnp.array(_STARTS, scale.typical.dtype), found[self.names[0]].shape)
        return found | {self.sd: sizes * self.rule.width(scale)}

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return [*self.inner.axes(role), BatchSpread(self.rule)]
