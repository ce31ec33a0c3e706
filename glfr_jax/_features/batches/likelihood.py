"""The likelihood of units that come in batches, and new samples of such units."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._features.batches.law import Batched
from glfr_jax._features.covariates.regression import Regression
from glfr_jax._numerics.over_normal import log_mean
from glfr_jax._runtime.types import Params
from glfr_jax._samples.likelihood import Traits, WrappedLikelihood
from glfr_jax._samples.plan import Recipe
from glfr_jax._samples.terms import Terms

BATCH = "batch of the unit"
"""This column holds the number of each unit's batch."""
_NODES = 32  # of the integral over a batch's effect


@dataclass(frozen=True)
class InBatches(WrappedLikelihood):
    """Given its batch's effect, a unit follows the inner likelihood. The effect is averaged out."""

    @cached_property
    def law(self) -> Batched:  # type: ignore[override]
        assert isinstance(self.inner.law, Regression)
        return Batched(self.inner.law)

    @property
    def traits(self) -> Traits:
        return self.inner.traits._replace(has_independent_rows=False, cost_of_a_row=_NODES)

    def rows(self, p: Params, terms: Terms, kinds: Iterable[str] | None = None) -> Array:
        """Return the log-likelihood of batch i in row i, and 0 in the rows that are left."""
        p = terms.local(p)
        batch = p[BATCH].astype(jnp.int32)

        def of_batches(p: Params, deviations: Array) -> Array:
            given = self.law.in_a_batch(p, deviations[:, batch])
            each = self.inner.rows(given, terms._replace(columns=None), kinds)
            return jax.ops.segment_sum(each.T, batch, len(batch)).T

        is_used = jnp.arange(len(batch)) <= batch.max()
        return jnp.where(is_used, log_mean(of_batches, p, p[BATCH]), 0)

    def draw(self, key: Array, recipe: Recipe, p: Params) -> Terms:
        """Draw an effect for each batch, and then the units given those."""
        assert recipe.columns is not None
        batch, law = recipe.columns[BATCH], self.law
        deviations = jax.random.normal(jax.random.split(key)[0], batch.shape)
        shifts = p[law.sd] * deviations[batch.astype(jnp.int32)]
        terms = self.inner.draw(
            key, replace(recipe, columns=recipe.columns | {law.shift: shifts}), p
        )
        assert terms.columns is not None
        return terms._replace(columns={n: x for n, x in terms.columns.items() if n != law.shift})
