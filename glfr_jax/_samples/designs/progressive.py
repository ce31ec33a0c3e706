"""Survivors are withdrawn at each failure, as planned or adapted to the clock."""

from collections.abc import Iterable, Iterator
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from glfr_jax._distributions.law import Law
from glfr_jax._runtime.errors import number
from glfr_jax._runtime.types import ArrayLibrary, HostArray, Numbers, Params
from glfr_jax._samples.arrays import stored
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.draws import (
    at_depth,
    exponentials,
    order_statistics,
)
from glfr_jax._samples.padding import pad
from glfr_jax._samples.plan import Plan, Recipe, counts_in, depths, published, units_and_failures
from glfr_jax._samples.rows import Rows
from glfr_jax._samples.sample import Fault, Sample, falls, is_not_whole
from glfr_jax._samples.terms import Terms


class Progressive(Sample):
    """This is a sample under progressive type-II censoring.

    The log-likelihood leaves out its combinatorial constant.

    Parameters
    ----------
    values
        The failures, in increasing order.
    removed
        How many survivors were withdrawn at each.
    """

    _arrays: ClassVar[tuple[str, ...]] = ("values", "removed")
    removed: HostArray

    def __init__(self, values: ArrayLike, removed: ArrayLike) -> None:
        self._set_values(values, removed=stored(removed))

    def _rows(self, xp: ArrayLibrary) -> Rows:
        return Rows(self.values, {"exact": xp.ones(len(self)), "above": self.removed})

    def _plan(self) -> Plan:
        return ProgressivePlan(self.removed)

    def _count_faults(self, xp: ArrayLibrary) -> Iterator[Fault]:
        yield Fault(self.removed < 0, "removed", "is negative. Removals are counts of units")
        cause = "is not a whole number. Removals are counts of units"
        yield Fault(is_not_whole(self.removed, 0, xp), "removed", cause)

    def _value_faults(self) -> Iterator[Fault]:
        cause = "is out of order. List the failures in increasing order, with their removals"
        yield Fault(falls(self.values), "values", cause)

    def _simplified(self) -> Sample:
        return self if self.removed.any() else Complete(self.values)

    def _unit_count(self) -> HostArray | int:
        return len(self) + self.removed.sum(-1)


class AdaptiveProgressive(Progressive):
    """This progressively censored test stopped its removals at a time (Ng, Kundu and Chan).

    Parameters
    ----------
    values
        The failures, in increasing order.
    removed
        The removals as planned.
    time
        From then on every unit was kept until the last failure.
    """

    _settings = ("time",)
    time: float

    def __init__(self, values: ArrayLike, removed: ArrayLike, time: float) -> None:
        super().__init__(values, removed)
        self._set_time(time)

    def _rows(self, xp: ArrayLibrary) -> Rows:
        last = xp.arange(len(self)) == len(self) - 1
        removed = _adapted(self.removed, self.values < self.time, last)
        return Rows(self.values, {"exact": xp.ones(len(self)), "above": removed})

    def _plan(self) -> Plan:
        return AdaptiveProgressivePlan(self.removed, self.time)


@published
class ProgressivePlan(Plan):
    """Withdraw survivors at each failure.

    Parameters
    ----------
    removed
        How many at each.
    """

    removed: tuple[int, ...]
    _title = "progressive type-II censoring"

    def __init__(self, removed: Iterable[int]) -> None:
        removed = counts_in("removed", removed, 0)
        super().__init__(removed=removed, n=len(removed) + sum(removed))

    @property
    def _length(self) -> int:
        return len(self.removed)

    @property
    def _fixed_events(self) -> int:
        return self._length

    @property
    def _leaving(self) -> HostArray:
        """Return the number of survivors that leave at each failure."""
        return np.array(self.removed, dtype=float)

    def _recipe(self, size: int) -> Recipe:
        return Recipe(
            draw_progressive, {"event": self._ones(size), "removed": pad(self._leaving, size)}
        )

    def _traced_sample(self, terms: Terms) -> Sample:
        return Progressive(terms.at.x[: self._length], terms.total("above")[: self._length])

    def _expected(self) -> tuple[HostArray, dict[str, HostArray]] | None:
        depth = depths(self.n, sharpest=self._length)
        removed = self._leaving
        density = _failure_densities(removed, depth)
        return depth, {"exact": density.sum(0), "above": removed @ density}


@published
class AdaptiveProgressivePlan(ProgressivePlan):
    """Withdraw survivors at each failure, but stop the removals at a time.

    Parameters
    ----------
    removed
        The planned removals.
    time
        From then on, keep every unit until the last failure.
    """

    time: float
    _title = "adaptive progressive censoring"

    def __init__(self, removed: Iterable[int], time: float) -> None:
        super().__init__(removed)
        Plan.__init__(self, time=number("time", time))

    def _recipe(self, size: int) -> Recipe:
        return Recipe(_draw_adaptive, {**super()._recipe(size).arrays, "time": self.time})

    def _sample(self, terms: Terms) -> Sample:
        return AdaptiveProgressive(terms.at.x[: self._length], self.removed, self.time)

    def _expected(self) -> None:
        return None


def remove_last(n: int, failures: int) -> ProgressivePlan:
    """Plan ordinary type-II censoring, in which all survivors leave at the last failure.

    Parameters
    ----------
    n, failures
        The units on test, and how many of them are to fail.

    Returns
    -------
    :
        The progressive plan.

    Raises
    ------
    ValueError
        If there are more failures than units.
    """
    n, failures = units_and_failures(n, failures)
    return ProgressivePlan([0] * (failures - 1) + [n - failures])


def remove_first(n: int, failures: int) -> ProgressivePlan:
    """Plan a test that makes all its removals at the first failure.

    Parameters
    ----------
    n, failures
        The units on test, and how many of them are to fail.

    Returns
    -------
    :
        The progressive plan.

    Raises
    ------
    ValueError
        If there are more failures than units.
    """
    return ProgressivePlan(remove_last(n, failures).removed[::-1])


def remove_evenly(n: int, failures: int) -> ProgressivePlan:
    """Plan a test that spreads its removals as evenly as whole numbers allow.

    Parameters
    ----------
    n, failures
        The units on test, and how many of them are to fail.

    Returns
    -------
    :
        The progressive plan.

    Raises
    ------
    ValueError
        If there are more failures than units.

    Examples
    --------
    >>> gj.plans.remove_evenly(12, 5).removed
    (1, 1, 2, 1, 2)
    """
    n, failures = units_and_failures(n, failures)
    removed_so_far = np.arange(failures + 1) * (n - failures) // failures
    return ProgressivePlan(np.diff(removed_so_far).tolist())


def _adapted(planned: Numbers, in_time: Numbers, last: Numbers) -> Numbers:
    """Return the actual removals: those planned while in time, and all the rest at the end."""
    made = planned * in_time
    return made + last * (planned - made).sum(-1, keepdims=True)


def draw_progressive(key: Array, law: Law, p: Params, event: Array, removed: Array) -> Terms:
    depth = order_statistics(exponentials(key, event.shape), event, removed)
    return Terms(at_depth(law, p, depth), event, removed)


def _draw_adaptive(
    key: Array, law: Law, p: Params, event: Array, removed: Array, time: Array
) -> Terms:
    # The planned and the adapted test agree up to the first failure after `time`.
    planned = draw_progressive(key, law, p, event, removed)
    last = jnp.arange(event.shape[0]) == event.sum() - 1
    adapted = jnp.asarray(_adapted(removed, planned.at.x < time, last))
    return draw_progressive(key, law, p, event, adapted)


def _failure_densities(removed: HostArray, depth: HostArray) -> HostArray:
    """Return the density of each failure of a progressive test, at these cumulative hazards.

    The number of failures is a Markov chain that moves on at the rate of the number at risk. Its
    forward equations are solved numerically.
    """
    from scipy.integrate import solve_ivp

    at_risk = np.cumsum(removed[::-1] + 1.0)[::-1]

    def flow(_: float, state: HostArray) -> HostArray:
        leaving = at_risk * state
        return np.append(0, leaving[:-1]) - leaving

    start = np.eye(1, len(at_risk))[0]
    band = {"lband": min(1, len(at_risk) - 1), "uband": 0}
    chain = solve_ivp(flow, (0, depth[-1]), start, "LSODA", depth, rtol=1e-11, atol=1e-22, **band)
    return at_risk[:, None] * chain.y
