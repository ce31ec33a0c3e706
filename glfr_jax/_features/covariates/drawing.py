"""Plans that draw each unit in its own row, so that its law may differ from the others'."""

from collections.abc import Mapping
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.law import Law
from glfr_jax._runtime.types import HostArray, Params
from glfr_jax._samples.designs.inspected import (
    IntervalCensored,
    IntervalCensoredPlan,
    intervals_of,
)
from glfr_jax._samples.designs.right_censored import RightCensoredPlan
from glfr_jax._samples.designs.timed import TypeICensoredPlan
from glfr_jax._samples.designs.truncated import TruncatedPlan, draw_truncated
from glfr_jax._samples.draws import censor, exponentials, independent
from glfr_jax._samples.padding import pad
from glfr_jax._samples.plan import Plan, Recipe
from glfr_jax._samples.rows import Rows, informative
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.terms import Terms

_UNITS_IN_A_STRATUM = 3
_MOST_EDGES = 10**6


def strata_of(columns: Mapping[str, HostArray], count: int) -> HostArray:
    """Return the number of each unit's stratum.

    Units with the same covariates were probably censored alike, so they form a stratum. If the
    strata would be too small on average, all units count as one.
    """
    rows = list(columns.values())
    if not rows:
        return np.zeros(count, int)
    strata = np.unique(rows, axis=1, return_inverse=True)[1].ravel()
    if count < _UNITS_IN_A_STRATUM * (strata.max() + 1):
        return np.zeros_like(strata)
    return strata


def _draw_censored(
    key: Array, law: Law, p: Params, present: Array, table: Array, own: Array, known: Array
) -> Terms:
    """Draw the units, and censor each at its known limit or at a later one of its stratum.

    `table` has the sorted limits of one stratum after another, and the censoring's cumulative
    hazard. `own` has each unit's place in that table, and the last place of its stratum.
    """
    (limits, hazard), (place, last) = table, own.astype(jnp.int32)
    unit_key, limit_key = jax.random.split(key)
    later = jnp.searchsorted(hazard, hazard[place] + exponentials(limit_key, present.shape))
    limit = jnp.where(known > 0, limits[place], jnp.where(later <= last, limits[later], jnp.inf))
    return censor(law, independent(unit_key, law, p, present), limit, present)


def _censoring(limits: HostArray, known: HostArray, strata: HostArray, size: int) -> Recipe:
    """Return a recipe for the conditional bootstrap of `RightCensoredPlan` within each stratum."""
    order = np.lexsort((known, limits, strata))
    place, last = order.argsort(), np.cumsum(np.bincount(strata))[strata] - 1
    shares = np.minimum(known / (last - place + 1), 1 - 1e-16)[order]
    arrays = {
        "present": pad(np.ones(len(limits)), size),
        "table": pad([limits[order], np.cumsum(-np.log1p(-shares))], size, np.inf),
        "own": pad([place, last], size, None),
        "known": pad(known, size, None),
    }
    return Recipe(_draw_censored, {**arrays})


def _draw_inspected(key: Array, law: Law, p: Params, present: Array, edges: Array) -> Terms:
    """Draw the units, and record for each the two of its inspections that enclose it."""
    x = independent(key, law, p, present).x
    low = jnp.where(edges < x, edges, -jnp.inf).max(0)
    high = jnp.where(edges >= x, edges, jnp.inf).min(0)
    rows = Rows(high, {"exact": 0 * present, "between": present}, low)
    return informative(rows, law, jnp).as_terms()


@dataclass(frozen=True, eq=False)
class Inspected(Plan):
    """Inspections that differ by unit. Each has a column of `edges`, which is None if unknown."""

    n: int
    edges: HostArray | None
    _title, _form, _tail = "intervals", "intervals", "both"

    @classmethod
    def as_observed(cls, sample: IntervalCensored, strata: HostArray) -> "Inspected":
        """Return the plan that these intervals suggest.

        Each unit was either tried once, or inspected along with all the others of its stratum.
        """
        low, high, n = sample.low, sample.high, len(sample)
        is_one_sided = (high == np.inf) | (low == 0) | (low == -np.inf)
        if is_one_sided.all() and (low < high).all():
            return cls(n, np.where(high == np.inf, low, high)[None])
        grids = [np.unique([low[strata == s], high[strata == s]]) for s in range(strata.max() + 1)]
        most = max(map(len, grids))
        if n * most > _MOST_EDGES:
            return cls(n, None)
        edges = np.array([pad(grid, most, np.inf) for grid in grids])[strata].T
        # The first interval may start at 0 in one row, and be open in another.
        are_cells = ~((edges > np.where(low == -np.inf, 0, low)) & (edges < high)).any(0)
        return cls(n, edges if (are_cells & (low < high)).all() else None)

    @property
    def _can_repeat(self) -> bool:
        return self.edges is not None

    @property
    def _design_names(self) -> tuple[str, ...]:
        return ("IntervalCensored",)

    def _recipe(self, size: int) -> Recipe:
        if self.edges is None:
            raise ValueError(
                "These intervals do not tell when each unit was inspected, so with covariates they "
                "cannot be resampled. Use the profile interval, or r_star."
            )
        return Recipe(
            _draw_inspected, {"present": self._ones(size), "edges": pad(self.edges, size, None)}
        )

    def _traced_sample(self, terms: Terms) -> Sample:
        return intervals_of(jax.tree.map(lambda leaf: leaf[: self.n], terms))


def in_own_rows(plan: Plan) -> Plan:
    """Return the same plan, as one of those that `unit_recipe` knows."""
    if isinstance(plan, TypeICensoredPlan):
        return RightCensoredPlan([plan.time] * plan.n)
    if isinstance(plan, IntervalCensoredPlan):
        return Inspected(plan.n, np.repeat(np.array(plan.inspections)[:, None], plan.n, 1))
    return plan


def unit_recipe(plan: Plan, columns: Mapping[str, HostArray], size: int) -> Recipe:
    """Return a recipe that draws the plan's i-th unit in row i."""
    plan = in_own_rows(plan)
    if isinstance(plan, RightCensoredPlan):
        limits, known = np.array(plan.limits), np.array(plan.censored)
        return _censoring(limits, known, strata_of(columns, plan.n), size)
    if not isinstance(plan, TruncatedPlan):
        return plan._recipe(size)
    inner = unit_recipe(plan.plan, columns, size)
    ends = {n: pad(x + np.zeros(plan.n), size, None) for n, x in plan._given_limits.items()}
    arrays = {"limits": ends, "arrays": inner.arrays}
    return Recipe(draw_truncated, {**arrays}, (inner.function, inner.options))
