"""Values are only known to lie in intervals: between inspections, below a limit, or by rounding."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.law import Law, Point
from glfr_jax._distributions.spans import Edge
from glfr_jax._numerics.special import consistent, log
from glfr_jax._runtime.errors import DataError, number, whole_number
from glfr_jax._runtime.types import ArrayLibrary, HostArray, Params
from glfr_jax._samples.arrays import are_time_spans, stored
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.designs.right_censored import RightCensored
from glfr_jax._samples.draws import independent, uniforms
from glfr_jax._samples.padding import pad, padded_sizes
from glfr_jax._samples.plan import Plan, Recipe, published
from glfr_jax._samples.rows import Rows, informative
from glfr_jax._samples.sample import Fault, Sample, outside_of
from glfr_jax._samples.terms import Terms
from glfr_jax._samples.turnbull import turnbull


class IntervalCensored(Sample):
    """Each value lies above `low`, and at or below `high`.

    Parameters
    ----------
    low, high
        Equal for an exact value. An open end is infinite, or the end of the support, such as 0.
        Where a value can be exactly 0, a `low` of 0 leaves that out, and one of -inf takes it in.
    counts
        How many units each row stands for, if not one.
    """

    _arrays: ClassVar[tuple[str, ...]] = ("low", "high", "counts")
    _has_idle_rows = True
    _may_expand = False
    low: HostArray
    high: HostArray

    def __init__(self, low: ArrayLike, high: ArrayLike, counts: ArrayLike | None = None) -> None:
        if are_time_spans(low) != are_time_spans(high):
            raise DataError("Give low and high both as time spans, or both as numbers.")
        counts = None if counts is None else stored(counts)
        self._set(
            low=stored(low), high=stored(high), counts=counts, _of_time_spans=are_time_spans(low)
        )

    @property
    def values(self) -> HostArray:  # type: ignore[override]
        """Return the lower ends."""
        return self.low

    def _rows(self, xp: ArrayLibrary) -> Rows:
        exact = self._units(xp) * (self.low == self.high)
        high = self.high + xp.zeros_like(self.low)
        return Rows(high, {"exact": exact, "between": self._units(xp) - exact}, self.low)

    def _plan(self) -> Plan:
        return _as_trials(self) or _AsObserved(self)

    def _reach(self) -> tuple[HostArray, HostArray]:
        return self.low, self.high

    def _count_faults(self, xp: ArrayLibrary) -> Iterator[Fault]:
        yield from super()._count_faults(xp)
        for field, end in (("low", self.low), ("high", self.high)):
            yield Fault(xp.isnan(end), field, "is NaN (missing). Write an open end as -inf or inf")
        yield Fault(self.low > self.high, "low", "lies above its high. Correct it, or swap the two")

    def _support_faults(self, law: Law | None) -> Iterator[Fault]:
        yield Fault(self.low == np.inf, "low", "is infinite. Give the value that the unit survived")
        yield Fault(self.high == -np.inf, "high", "is infinite. Give the value that it lay below")
        if law is not None:
            low, high = law.widest_support
            has_units = self.counts != 0
            yield Fault((self.high <= low) & has_units, "high", outside_of(law))
            yield Fault((self.low >= high) & has_units, "low", outside_of(law))

    def _simplified(self) -> Sample:
        """Return a right-censored or a complete sample, if that can say the same."""
        is_exact = self.low == self.high
        is_idle = self._units(np) == 0
        is_right_censored = (self.high == np.inf) & (self.low >= 0)
        if not np.all(is_exact | is_idle | is_right_censored):
            return self
        # A row without units may hold anything, so it gets the largest value of the others.
        largest = np.where(is_idle, -np.inf, self.low).max(-1, keepdims=True)
        values = np.where(is_idle, largest, self.low)
        return RightCensored(values, is_exact, self.counts)._simplified()


class Rounded(IntervalCensored):
    """The values were rounded to the nearest step.

    Parameters
    ----------
    values
        As they were noted.
    step
        The resolution, such as 0.5.
    counts
        How many units had each value, if not one.
    """

    _settings = ("step",)
    step: float

    def __init__(self, values: ArrayLike, step: float, counts: ArrayLike | None = None) -> None:
        noted = Complete(values)
        step = _checked_step(float(stored(step)) if are_time_spans(step) else step)
        if noted.values.dtype == object:  # Validation will name the entry that is not a number.
            super().__init__(noted.values, noted.values, counts)
        else:
            super().__init__(noted.values - step / 2, noted.values + step / 2, counts)
        self._set(step=step, _of_time_spans=noted._of_time_spans)

    def _plan(self) -> Plan:
        return RoundedPlan(int(self._unit_count()), self.step, float(self.low[0] + self.step / 2))


def _checked_step(step: float) -> float:
    if number("step", step) <= 0:
        raise ValueError(f"step must be positive, not {step}.")
    return float(step)


def intervals_of(terms: Terms) -> IntervalCensored:
    """Return the terms as a sample of intervals. Each row must hold one kind of observation."""
    x = terms.at.x
    start = (terms.start or terms.at).x
    low = jnp.where(terms.total("below") > 0, -jnp.inf, start)
    high = jnp.where(terms.total("above") > 0, jnp.inf, x)
    return IntervalCensored(low, high, terms.total("exact", "above", "below", "between"))


class _CoarsePlan(Plan):
    """Under such a plan, values are reported as intervals."""

    _title = "intervals"
    _form = "intervals"
    _tail = "both"

    def _traced_sample(self, terms: Terms) -> Sample:
        return intervals_of(terms)

    def _sample(self, terms: Terms) -> Sample:
        found = intervals_of(terms)
        return jax.tree.map(lambda leaf: np.asarray(leaf)[np.asarray(found.counts) > 0], found)


@published
class RoundedPlan(_CoarsePlan):
    """Observe every unit, to the nearest step.

    Parameters
    ----------
    n
        The number of units.
    step, origin
        Values are noted as the origin plus a whole number of steps.
    """

    n: int
    step: float
    origin: float
    _title = "rounded"

    def __init__(self, n: int, step: float, origin: float = 0.0) -> None:
        super().__init__(
            n=whole_number("n", n), step=_checked_step(step), origin=number("origin", origin)
        )

    def _recipe(self, size: int) -> Recipe:
        return Recipe(
            _draw_rounded, {"present": self._ones(size), "step": self.step, "origin": self.origin}
        )


@published
class IntervalCensoredPlan(_CoarsePlan):
    """Inspect all units at the same times, or loads.

    Parameters
    ----------
    n
        The number of units.
    inspections
        When.
    """

    n: int
    inspections: tuple[float, ...]

    def __init__(self, n: int, inspections: Iterable[float]) -> None:
        times = sorted({number(f"inspections[{i}]", time) for i, time in enumerate(inspections)})
        if not times:
            raise ValueError("Give at least one inspection.")
        super().__init__(n=whole_number("n", n), inspections=tuple(times))

    @property
    def _length(self) -> int:
        return len(self.inspections) + 1

    def _recipe(self, size: int) -> Recipe:
        edges = np.array([-np.inf, *self.inspections, np.inf])
        return _report_recipe(self.n, edges[:-1], edges[1:], np.ones(self._length), size, 0)


class _IntervalTable(NamedTuple):
    """These are the intervals in which a new value can be reported."""

    low: HostArray
    high: HostArray
    shares: HostArray
    """This is the chance that a value in the interval is reported as that interval."""
    room: int
    """So many rows are set aside for exact values."""


@dataclass(frozen=True, eq=False)
class _AsObserved(_CoarsePlan):
    """Report a new value in the way that the sample's own values were reported.

    A value that lies in the interval A is reported as A with the chance (share of the units
    reported as A) / (Turnbull's probability of A). Otherwise it is reported exactly.

    That repeats common inspections and limits of detection as they were, and draws limits that
    differ by unit from their own estimated distribution.
    """

    sample: IntervalCensored

    @cached_property
    def n(self) -> int:  # type: ignore[override]
        return int(self.sample._unit_count())

    @cached_property
    def _table(self) -> _IntervalTable:
        """Return the sample's distinct intervals, with the chance of reporting each."""
        ends, row = np.unique(np.transpose(self.sample._reach()), axis=0, return_inverse=True)
        units = np.bincount(row.ravel(), self.sample._units(np))
        rows = informative(IntervalCensored(ends[:, 0], ends[:, 1], units)._rows(np), CONSTANT, np)
        # Turnbull's estimate wants a lane axis, and reads no logarithms.
        points, start = (
            Point._make((x[None], x[None])) for x in (rows.points, np.asarray(rows.start))
        )
        weights = {kind: weight[None] for kind, weight in rows.weights.items()}
        chances = turnbull(Terms.of(points, weights, start)).chances[0]
        shares = units / self.n / np.where(chances > 0, chances, 1)
        is_exact = ends[:, 0] == ends[:, 1]
        low, high = ends[~is_exact].T
        shares = shares[~is_exact]
        exact_units = int(units[is_exact].sum())
        if exact_units:
            return _IntervalTable(low, high, shares, room=min(self.n, 2 * exact_units + 60))
        # Where no unit was, a new one is reported between the nearest inspections.
        edges = np.unique([-np.inf, *low, *high, np.inf])
        is_empty = _coverage(edges, low, high, 1.0 * (shares > 0)) < 0.5
        low = np.append(low, edges[:-1][is_empty])
        high = np.append(high, edges[1:][is_empty])
        return _IntervalTable(low, high, np.append(shares, np.ones(is_empty.sum())), room=0)

    @property
    def _length(self) -> int:
        return len(self._table.low) + self._table.room

    def _recipe(self, size: int) -> Recipe:
        low, high, shares, room = self._table
        return _report_recipe(self.n, low, high, shares, size - room, room)


@dataclass(frozen=True)
class Trials(_CoarsePlan):
    """Try so many `units` at each of the `levels`, once, and count the failures."""

    levels: tuple[float, ...]
    units: tuple[int, ...]

    @property
    def n(self) -> int:  # type: ignore[override]
        return sum(self.units)

    @property
    def _length(self) -> int:
        return 2 * len(self.levels)

    def _recipe(self, size: int) -> Recipe:
        levels = np.array(self.levels, float)
        units = np.array(self.units, float)
        return Recipe(
            _draw_trials, {"levels": pad(levels, size // 2, None), "units": pad(units, size // 2)}
        )


def _as_trials(sample: IntervalCensored) -> Trials | None:
    """Return the plan of trials that the sample came from, or None.

    It came from one if each unit only failed or passed, and the levels cannot have been common to
    all.
    """
    units = sample._units(np)
    has_units = units > 0
    low = sample.low[has_units]
    high = sample.high[has_units]
    units = units[has_units]
    passed = high == np.inf
    levels, row = np.unique(np.where(passed, low, high), return_inverse=True)
    failed = (low == 0) | (low == -np.inf)
    if len(levels) < 2 or not (passed | failed).all():
        return None
    if len(levels) == 2 and (passed == row).all():  # below a first inspection, or beyond a second
        return None
    return Trials(tuple(levels.tolist()), tuple(np.bincount(row, units).astype(int).tolist()))


def _draw_trials(key: Array, law: Law, p: Params, levels: Array, units: Array) -> Terms:
    """Draw the failures at each level. Their rows come first, and then those of the passes."""
    cdf = jnp.exp(Edge.anywhere(law, p, Point.at(levels)).log_cdf)
    failed = jax.random.binomial(key, units, cdf)
    counts = jnp.append(failed, units - failed)
    infinite = jnp.full_like(levels, jnp.inf)
    high = jnp.append(levels, infinite)
    low = jnp.append(-infinite, levels)
    rows = Rows(high, {"exact": 0 * counts, "between": counts}, low)
    return informative(rows, law, jnp).as_terms()


def _coverage(edges: HostArray, low: HostArray, high: HostArray, shares: HostArray) -> HostArray:
    """Return, for each cell between two edges, the total share of the intervals that hold it."""
    up, down = (
        np.bincount(np.searchsorted(edges, ends), shares, len(edges)) for ends in (low, high)
    )
    return np.cumsum(up - down)[:-1]


def _report_recipe(
    n: int, low: HostArray, high: HostArray, shares: HostArray, rows: int, room: int
) -> Recipe:
    """Return the recipe that reports `n` units in these intervals, or else exactly.

    The intervals are padded to `rows`, and there is `room` for so many exact values. The ends of
    the intervals cut the line into cells, in each of which the shares are constant.
    """
    edges = np.unique([-np.inf, *low, *high, np.inf])
    (cells,) = padded_sizes(len(edges))
    covered = _coverage(edges, low, high, shares)
    exactly = np.where(covered < 1 - 1e-4, 1 - covered, 0) if room else np.zeros_like(covered)
    arrays = {
        "n": float(n),
        "edges": pad(edges, cells + 1, np.inf),
        "covered": pad(np.maximum(covered, 1.0 if room else 1e-12), cells, 1.0),
        "exactly": pad(exactly, cells),
        "ends": pad(np.searchsorted(edges, [low, high]), rows).astype(int),
        "shares": pad(shares, rows),
    }
    return Recipe(_draw_reports, {**arrays}, (room,))


def _draw_reports(
    key: Array,
    law: Law,
    p: Params,
    room: int,
    n: Array,
    edges: Array,
    covered: Array,
    exactly: Array,
    ends: Array,
    shares: Array,
) -> Terms:
    """Draw how many units are reported in each interval, and the values of the other units.

    For each cell, `covered` is the sum of the intervals' shares and `exactly` is the chance of an
    exact report. `ends` holds each interval's indices in `edges`. If there are more exact values
    than `room`, the weights are NaN.
    """
    count_key, unit_key = jax.random.split(key)
    cdf = jnp.exp(Edge.anywhere(law, p, Point.at(edges)).log_cdf)
    mass = jnp.maximum(jnp.diff(cdf), 0)
    first, beyond = jnp.append(0, jnp.cumsum(mass / covered))[ends]
    interval_chances = shares * jnp.maximum(beyond - first, 0)
    exact_chances = mass * exactly if room else mass[:0]
    chances = jnp.append(interval_chances, exact_chances)
    counts = jax.random.multinomial(count_key, n, chances / chances.sum())
    between, exact = counts[: len(shares)], counts[len(shares) :]

    start, points = edges[ends]
    present = 0 * between
    if room:
        cell = jnp.searchsorted(jnp.cumsum(exact), jnp.arange(room), side="right")
        u = jnp.where(cell < len(mass), cdf[cell] + mass[cell] * uniforms(unit_key, (room,)), 0.5)
        x = law.invert(p, *consistent(log(u), log(1 - u))).x
        start = jnp.append(start, x)
        points = jnp.append(points, x)
        between = jnp.append(between, 0 * u)
        present = jnp.append(present, jnp.where(exact.sum() > room, jnp.nan, cell < len(mass)))
    rows = Rows(points, {"exact": present, "between": between}, start)
    return informative(rows, law, jnp).as_terms()


def _draw_rounded(
    key: Array, law: Law, p: Params, present: Array, step: Array, origin: Array
) -> Terms:
    noted = origin + step * jnp.round((independent(key, law, p, present).x - origin) / step)
    rows = Rows(noted + step / 2, {"exact": 0 * present, "between": present}, noted - step / 2)
    return informative(rows, law, jnp).as_terms()
