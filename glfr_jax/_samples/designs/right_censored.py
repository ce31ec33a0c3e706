"""Each unit is watched until a limit of its own."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from glfr_jax._distributions.law import Law, Point
from glfr_jax._numerics.special import complement, log
from glfr_jax._runtime.errors import number
from glfr_jax._runtime.types import ArrayLibrary, HostArray, Params
from glfr_jax._samples.arrays import stored
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.draws import (
    censor,
    censored_terms,
    exponentials,
    independent,
    uniforms,
)
from glfr_jax._samples.padding import pad, padded_sizes
from glfr_jax._samples.plan import Plan, Recipe, published
from glfr_jax._samples.rows import Rows
from glfr_jax._samples.sample import Fault, Sample, expanded
from glfr_jax._samples.terms import Terms

_MANY_UNITS = 2048


class RightCensored(Sample):
    """Some values are only known to be exceeded.

    Parameters
    ----------
    values
        The failures, and the values at which the other units were last seen.
    observed
        True or 1 for a failure.
    counts
        How many units each row stands for, if not one.
    """

    _arrays = ("values", "observed", "counts")
    _has_idle_rows = True
    observed: HostArray

    def __init__(
        self, values: ArrayLike, observed: ArrayLike, counts: ArrayLike | None = None
    ) -> None:
        counts = None if counts is None else stored(counts)
        self._set_values(values, observed=stored(observed, flags=True), counts=counts)

    def _rows(self, xp: ArrayLibrary) -> Rows:
        failures = self._units(xp) * self.observed
        return Rows(self.values, {"exact": failures, "above": self._units(xp) - failures})

    def _plan(self) -> Plan:
        if self.counts is not None and self.counts.sum() > _MANY_UNITS:
            return _InGroups(self)
        units = expanded(self)
        return RightCensoredPlan(units.values, units.observed == 0)

    def _count_faults(self, xp: ArrayLibrary) -> Iterator[Fault]:
        yield from super()._count_faults(xp)
        wrong = (self.observed != 0) & (self.observed != 1)
        yield Fault(wrong, "observed", "is not a flag. Use 1 for a failure and 0 for censored")

    def _not_positive(self) -> HostArray:
        """Say which values are negative, or failures at 0. Censoring at 0 merely tells nothing."""
        return (self.values < 0) | ((self.values == 0) & (self.observed != 0))

    def _simplified(self) -> Sample:
        all_failed = np.all((self.observed == 1) | (self.counts == 0))
        return Complete(self.values, self.counts) if all_failed else self


class CensoredPlan(Plan):
    """Under such a plan the number of failures is random."""

    _title = "right-censored"

    def _traced_sample(self, terms: Terms) -> Sample:
        return RightCensored(terms.at.x[: self.n], terms.exact[: self.n])


@published
class RightCensoredPlan(CensoredPlan):
    """Watch each unit until a limit of its own.

    Parameters
    ----------
    limits
        One for each unit.
    censored
        With these flags the plan repeats an observed study. A unit that was not censored there is
        watched until a later time, drawn from the Kaplan-Meier estimate of the censoring (the
        conditional bootstrap of Davison and Hinkley).
    """

    limits: tuple[float, ...]
    censored: tuple[bool, ...]

    def __init__(self, limits: Iterable[float], censored: Iterable[bool] | None = None) -> None:
        if isinstance(limits, np.ndarray) and limits.dtype == float and np.isfinite(limits).all():
            limits = tuple(limits.tolist())  # much quicker for a large sample
        else:
            limits = tuple(number(f"limits[{i}]", limit) for i, limit in enumerate(limits))
        flags = (True,) * len(limits) if censored is None else tuple(map(bool, censored))
        if not limits or len(flags) != len(limits):
            raise ValueError("Give at least one limit, and as many flags in censored as limits.")
        super().__init__(limits=limits, censored=flags, n=len(limits))

    @property
    def _order(self) -> HostArray:
        """Return the order in which the units are drawn: by limit, with failures first at a tie."""
        return np.lexsort((self.censored, self.limits))

    def _recipe(self, size: int) -> Recipe:
        order = self._order
        known = np.array(self.censored)[order]
        # This is minus the log of the Kaplan-Meier estimate for the censoring.
        with np.errstate(divide="ignore"):
            hazard = np.cumsum(-np.log1p(-(known / np.arange(self.n, 0, -1))))
        arrays = {
            "present": self._ones(size),
            "limits": pad(np.array(self.limits)[order], size, np.inf),
            "hazard": pad(hazard, size, np.inf),
            "known": pad(known, size),
        }
        return Recipe(_draw_right_censored, {**arrays})


@dataclass(frozen=True, eq=False)
class _InGroups(CensoredPlan):
    """This does the work of `RightCensoredPlan` for a study with many units and few failures."""

    sample: RightCensored

    @cached_property
    def n(self) -> int:  # type: ignore[override]
        return int(self.sample._units(np).sum())

    @cached_property
    def _table(self) -> tuple[HostArray, HostArray, HostArray]:
        """Return the distinct values, and the numbers of failures and of censored units at each."""
        values, row = np.unique(self.sample.values, return_inverse=True)
        failures = np.bincount(row, self.sample._units(np) * self.sample.observed)
        return values, failures, np.bincount(row, self.sample._units(np)) - failures

    @property
    def _room(self) -> int:
        """Return the number of rows for failures, which is well above the number seen."""
        _, failures, _ = self._table
        return padded_sizes(int(2 * failures.sum()) + 60)[0]

    @property
    def _length(self) -> int:
        _, _, censored = self._table
        return self._room + int(np.count_nonzero(censored)) + 1

    def _recipe(self, size: int) -> Recipe:
        values, failures, censored = self._table
        at_risk = np.cumsum((failures + censored)[::-1])[::-1] - failures
        with np.errstate(divide="ignore"):
            steps = -np.log1p(-censored / np.maximum(at_risk, 1))
        hazard = np.cumsum(steps)
        is_limit = censored > 0
        width = size - self._room
        passed = np.repeat(np.append(0, hazard[:-1]), failures.astype(int))
        arrays = {
            "limits": pad(values[is_limit], width, np.inf),
            "hazard": pad(hazard[is_limit], width, np.inf),
            "known": pad(censored[is_limit], width),
            "passed": pad(passed, self._room),
            "present": pad(np.ones(len(passed)), self._room),
        }
        return Recipe(_draw_censored_in_groups, {**arrays}, (self._room,))


def _draw_right_censored(
    key: Array, law: Law, p: Params, present: Array, limits: Array, hazard: Array, known: Array
) -> Terms:
    """Draw the units, and censor each at its limit if that is `known`.

    Any other unit draws a later limit, from the sorted `limits` and the censoring's cumulative
    `hazard` at them.
    """
    unit_key, limit_key = jax.random.split(key)
    depth = hazard + exponentials(limit_key, present.shape)
    drawn = jnp.append(limits, jnp.inf)[jnp.searchsorted(hazard, depth)]
    at = independent(unit_key, law, p, present)
    return censor(law, at, jnp.where(known > 0, limits, drawn), present)


def _draw_censored_in_groups(
    key: Array,
    law: Law,
    p: Params,
    room: int,
    limits: Array,
    hazard: Array,
    known: Array,
    passed: Array,
    present: Array,
) -> Terms:
    """Draw as `_draw_right_censored` does, at a cost that grows with the failures only.

    `known` units have each of the `limits`, of which the last is infinite. The other units have
    `passed` so much of the censoring's hazard. If there are more failures than `room`, the weights
    are NaN.
    """
    limit_key, count_key, unit_key = jax.random.split(key, 3)
    drawn = jnp.searchsorted(hazard, passed + exponentials(limit_key, present.shape))
    units = known.at[drawn].add(present)
    inside = (limits > law.widest_support[0]) & (limits < law.widest_support[1])
    log_cdf = law.log_cdf(p, Point.at(jnp.where(inside, limits, 0.5)))
    log_cdf = jnp.where(inside, log_cdf, jnp.where(limits > 0, 0.0, -jnp.inf))
    failures = jax.random.binomial(count_key, units, jnp.exp(log_cdf))
    group = jnp.searchsorted(jnp.cumsum(failures), jnp.arange(room), side="right")
    event = 1.0 * (group < len(limits))
    log_u = log(uniforms(unit_key, (room,))) + jnp.where(event > 0, log_cdf[group], 0)
    at = jax.tree.map(jnp.append, law.invert(p, log_u, complement(log_u)), Point.at(limits))
    event = jnp.where(failures.sum() > room, jnp.nan, event)
    survival = jnp.append(0 * event, units - failures)
    return censored_terms(law, at, jnp.append(event, 0 * units), survival)
