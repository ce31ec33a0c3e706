"""This test has removals, and is also limited by the clock.

It stops at the last planned failure or at `time`, whichever comes first (Kundu and Joarder); but
not before the failure number `least` (Cho, Sun and Lee), nor before the time `earliest`
(Chandrasekar, Childs and Balakrishnan). All survivors leave then.
"""

from collections.abc import Iterable, Iterator
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from glfr_jax._distributions.law import Law, Point
from glfr_jax._runtime.errors import DataError, number, whole_number
from glfr_jax._runtime.types import ArrayLibrary, Params
from glfr_jax._samples.designs.progressive import draw_progressive, remove_last
from glfr_jax._samples.designs.right_censored import RightCensored
from glfr_jax._samples.draws import censored_terms
from glfr_jax._samples.padding import pad
from glfr_jax._samples.plan import Plan, Recipe, counts_in, published
from glfr_jax._samples.rows import Rows
from glfr_jax._samples.sample import Fault, Sample, falls
from glfr_jax._samples.terms import Terms


@published
class ProgressiveHybridPlan(Plan):
    """Withdraw survivors at each failure, and stop at a time if the last has not come by then.

    Parameters
    ----------
    removed
        The planned removals at each failure.
    time
        When to stop at the latest, unless fewer than `least` units have failed by then.
    least
        The number of failures to wait for in any case.
    earliest
        If the last planned failure comes before this time, keep the survivors until then.
    """

    removed: tuple[int, ...]
    time: float
    least: int
    earliest: float | None
    _title = "progressive hybrid censoring"

    def __init__(
        self, removed: Iterable[int], time: float, least: int = 0, earliest: float | None = None
    ) -> None:
        removed = counts_in("removed", removed, 0)
        time = number("time", time)
        earliest = None if earliest is None else number("earliest", earliest)
        waits_too_long = earliest is not None and earliest > time
        if whole_number("least", least, 0) > len(removed) or waits_too_long:
            raise ValueError("least must not exceed the planned failures, nor earliest the time.")
        n = len(removed) + sum(removed)
        super().__init__(removed=removed, time=time, least=int(least), earliest=earliest, n=n)

    @property
    def _most_failures(self) -> int:
        """Return the largest number of failures that the test can see."""
        return len(self.removed) + (0 if self.earliest is None else self.removed[-1])

    @property
    def _length(self) -> int:
        return self._most_failures + 1

    def _recipe(self, size: int) -> Recipe:
        arrays = {
            "event": pad(np.ones(self._most_failures), size),
            "removed": pad(self.removed if self.earliest is None else self.removed[:-1], size),
            "counts": np.array([self.least, len(self.removed)]),
            "times": np.array([-np.inf if self.earliest is None else self.earliest, self.time]),
        }
        return Recipe(_draw, {**arrays})

    def _traced_sample(self, terms: Terms) -> Sample:
        counts = jnp.append(terms.exact, terms.total("above"))
        observed = jnp.arange(len(counts)) < len(terms.exact)
        return RightCensored(jnp.tile(terms.at.x, 2), observed, counts)

    def _sample(self, terms: Terms) -> Sample:
        values = terms.at.x[terms.exact > 0]
        return ProgressiveHybrid(values, self.removed, self.time, self.least, self.earliest)


@published
class GeneralizedHybridPlan(ProgressiveHybridPlan):
    """Run a `ProgressiveHybrid` test with no removal before the end.

    Parameters
    ----------
    n, failures
        The units on test, and the failures to stop at.
    time, least, earliest
        See `ProgressiveHybrid`. With `least` it is of type I, and with `earliest` of type II.
    """

    _title = "generalized hybrid censoring"

    def __init__(
        self, n: int, failures: int, time: float, least: int = 0, earliest: float | None = None
    ) -> None:
        super().__init__(remove_last(n, failures).removed, time, least, earliest)


class ProgressiveHybrid(Sample):
    """This progressively censored test was also limited by the clock.

    Parameters
    ----------
    values
        The failures that were seen, in increasing order.
    removed, time, least, earliest
        As planned: see `gj.plans.ProgressiveHybrid`.
    """

    _settings: ClassVar[tuple[str, ...]] = ("plan",)
    _has_idle_rows = True
    plan: ProgressiveHybridPlan

    def __init__(
        self,
        values: ArrayLike,
        removed: Iterable[int],
        time: float,
        least: int = 0,
        earliest: float | None = None,
    ) -> None:
        self._set_values(values, plan=ProgressiveHybridPlan(removed, time, least, earliest))

    def _rows(self, xp: ArrayLibrary) -> Rows:
        """Return a row for each failure, and one for the survivors at the end of the test."""
        plan = self.plan
        seen = len(self)
        end = xp.full((*np.shape(self.values)[:-1], 1), plan.time)
        if seen >= len(plan.removed):
            end = end - np.inf if plan.earliest is None else 0 * end + plan.earliest
        if seen:
            end = xp.maximum(end, self.values[..., -1:])
        made = pad(plan.removed[:-1][:seen], seen)
        weights = {
            "exact": pad(np.ones(seen), seen + 1),
            "above": np.append(made, plan.n - seen - made.sum()),
        }
        return Rows(xp.concatenate([self.values, end], axis=-1), {**weights})

    def _plan(self) -> Plan:
        return self.plan

    def _check_sizes(self, variable: str) -> None:
        if not self.plan.least <= len(self) <= self.plan._most_failures:
            raise DataError(
                f"{variable} has {len(self)} failures, but its design allows {self.plan.least} to "
                f"{self.plan._most_failures}. Give only the observed failures, and all the planned "
                "removals."
            )

    def _value_faults(self) -> Iterator[Fault]:
        plan = self.plan
        position = np.arange(len(self))
        yield Fault(
            falls(self.values), "values", "is out of order. List the failures in increasing order"
        )
        latest = np.where(position < len(plan.removed), plan.time, plan.earliest or 0.0)
        is_late = (self.values > latest) & (position >= plan.least)
        yield Fault(is_late, "values", "lies after the end of the test. Give only the failures")

    def _unit_count(self) -> int:
        return self.plan.n


class GeneralizedHybrid(ProgressiveHybrid):
    """This test stopped at a number of failures or at a time, within further limits.

    Parameters
    ----------
    values
        The failures that were seen, in increasing order.
    n, failures, time, least, earliest
        As planned: see `gj.plans.GeneralizedHybrid`.
    """

    def __init__(
        self,
        values: ArrayLike,
        n: int,
        failures: int,
        time: float,
        least: int = 0,
        earliest: float | None = None,
    ) -> None:
        self._set_values(values, plan=GeneralizedHybridPlan(n, failures, time, least, earliest))


def _draw(
    key: Array, law: Law, p: Params, event: Array, removed: Array, counts: Array, times: Array
) -> Terms:
    """Draw the whole progressive test, and cut it off where the plan would have stopped it."""
    at = draw_progressive(key, law, p, event, removed).at
    row = jnp.arange(len(event))
    least, planned = counts
    earliest, time = times
    end = jnp.maximum(jnp.minimum(time, at.x[planned - 1]), earliest)
    end = jnp.where(least > 0, jnp.maximum(end, at.x[least - 1]), end)
    # Counting, rather than comparing with `end`, keeps the last failure whatever the rounding.
    by_earliest, by_time = ((event * (at.x <= each)).sum() for each in (earliest, time))
    seen = row < jnp.maximum(jnp.maximum(jnp.minimum(by_time, planned), by_earliest), least)
    at = jax.tree.map(lambda own, last: jnp.where(seen, own, last), at, Point.at(end))
    survivors = ((event + removed) * ~seen).sum() * (row == len(event) - 1)
    return censored_terms(law, at, event * seen, removed * seen + survivors)
