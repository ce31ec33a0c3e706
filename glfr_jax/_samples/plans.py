"""Sampling plans: how a sample is to be collected."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import jax
import numpy as np

from glfr_jax._core.compilation import compiled
from glfr_jax._core.errors import number, one_of, whole_number
from glfr_jax._core.lanes import in_float64, to_host
from glfr_jax._families.family import Family, law_of
from glfr_jax._samples import draws, samples
from glfr_jax._samples.draws import Design
from glfr_jax._samples.samples import Sample
from glfr_jax._samples.terms import Terms, pad, padded_sizes

MOST_ROWS = 10**7
_MANY_UNITS = 2048
_draw = compiled(Design.draw)


def _counts(what: str, values: Iterable[Any], least: int) -> tuple[int, ...]:
    if not isinstance(values, Iterable) or not (values := list(values)):
        raise ValueError(f"{what} must be a list of at least one count, not {values!r}.")
    return tuple(whole_number(f"{what}[{i}]", value, least) for i, value in enumerate(values))


class Plan:
    """How a sample is collected. Wherever a plan is expected, an int n means `Complete(n)`."""

    n: int
    """The number of units on test, or of records."""

    def __init__(self, **settings: Any) -> None:
        self.__dict__.update(settings)

    @property
    def _length(self) -> int:
        return self.n

    def _design(self, size: int) -> Design:
        raise NotImplementedError

    def _traced_sample(self, terms: Terms) -> Sample:
        """The drawn sample, in a form whose shape does not depend on the draw."""
        return samples.RightCensored(terms.at.x[: self.n], terms.event[: self.n])

    def _sample(self, terms: Terms) -> Sample:
        return self._traced_sample(terms)

    @in_float64
    def draw(self, family: str | Family, *, seed: int = 0, **params: float) -> Sample:
        """One sample from `family` under this plan.

        >>> len(gj.plans.remove_evenly(20, 5).draw("weibull", shape=2, scale=10, seed=1))
        5
        """
        law = law_of(family)
        p: dict[str, Any] = {name: number(name, value) for name, value in params.items()}
        if set(p) != set(law.names) or not law.valid(p):
            wanted = ", ".join(f"{each.name} ({each.constraint})" for each in law.parameters)
            raise ValueError(f"The family {law.name} needs valid {wanted}, but got {params}.")
        key = jax.random.key(whole_number("seed", seed, 0), impl="threefry2x32")
        return self._sample(to_host(_draw(self._design(*padded_sizes(self._length)), key, law, p)))

    def _ones(self, size: int) -> Any:
        return pad(np.ones(self._length), size)


def _plan(cls: Any) -> Any:
    return dataclass(frozen=True, init=False)(cls)


@_plan
class Complete(Plan):
    """Observe all of `n` units."""

    n: int

    def __init__(self, n: int) -> None:
        super().__init__(n=whole_number("The sample size", n))

    def _design(self, size: int) -> Design:
        return Design({"event": self._ones(size)}, draws.complete)

    def _traced_sample(self, terms: Terms) -> Sample:
        return samples.Complete(terms.at.x[: self.n])


@_plan
class Progressive(Plan):
    """Withdraw `removed[i]` survivors at the i-th failure."""

    removed: tuple[int, ...]

    def __init__(self, removed: Iterable[int]) -> None:
        removed = _counts("removed", removed, 0)
        super().__init__(removed=removed, n=len(removed) + sum(removed))

    @property
    def _length(self) -> int:
        return len(self.removed)

    def _design(self, size: int) -> Design:
        arrays = {"event": self._ones(size), "removed": pad(self.removed, size)}
        return Design(arrays, draws.progressive)

    def _traced_sample(self, terms: Terms) -> Sample:
        assert terms.survival is not None
        return samples.Progressive(terms.at.x[: self._length], terms.survival[: self._length])


@_plan
class AdaptiveProgressive(Progressive):
    """Follow `removed` until `time`; then keep every unit until the last failure."""

    time: float

    def __init__(self, removed: Iterable[int], time: float) -> None:
        super().__init__(removed)
        Plan.__init__(self, time=number("time", time))

    def _design(self, size: int) -> Design:
        return Design({**super()._design(size).arrays, "time": self.time}, draws.adaptive)

    def _sample(self, terms: Terms) -> Sample:
        return samples.AdaptiveProgressive(terms.at.x[: self._length], self.removed, self.time)


@_plan
class RecordRankedSet(Plan):
    """One record of each of the `ranks`, from a sequence of its own. An int n means 1, ..., n."""

    ranks: tuple[int, ...]
    kind: str

    def __init__(self, ranks: int | Iterable[int], kind: str = "upper") -> None:
        if not isinstance(ranks, Iterable):
            ranks = range(1, whole_number("The number of records", ranks) + 1)
        ranks = _counts("ranks", ranks, 1)
        super().__init__(ranks=ranks, kind=one_of("kind", kind, ("upper", "lower")), n=len(ranks))

    def _design(self, size: int) -> Design:
        arrays = {"event": self._ones(size), "ranks": pad(self.ranks, size, 1.0)}
        longest = min(max(8, 1 << (max(self.ranks) - 1).bit_length()), 64)
        return Design(arrays, draws.record_ranked_set, (self.kind, longest))

    def _traced_sample(self, terms: Terms) -> Sample:
        return samples.RecordRankedSet(terms.at.x[: self.n], self.ranks, self.kind)


@_plan
class Records(Plan):
    """The first `n` upper or lower records of one sequence."""

    n: int
    kind: str

    def __init__(self, n: int, kind: str = "upper") -> None:
        super().__init__(n=whole_number("n", n), kind=one_of("kind", kind, ("upper", "lower")))

    def _design(self, size: int) -> Design:
        return Design({"event": self._ones(size)}, draws.records, (self.kind,))

    def _traced_sample(self, terms: Terms) -> Sample:
        return samples.Records(terms.at.x[: self.n], self.kind)


@_plan
class RightCensored(Plan):
    """Watch unit i until `limits[i]`.

    With `censored`, the plan repeats an observed study: a unit that was not censored there is
    watched until a later time, drawn from the Kaplan-Meier estimate of the censoring (the
    conditional bootstrap of Davison and Hinkley).
    """

    limits: tuple[float, ...]
    censored: tuple[bool, ...]

    def __init__(self, limits: Iterable[float], censored: Iterable[bool] | None = None) -> None:
        limits = tuple(number(f"limits[{i}]", limit) for i, limit in enumerate(limits))
        flags = (True,) * len(limits) if censored is None else tuple(map(bool, censored))
        if not limits or len(flags) != len(limits):
            raise ValueError("Give at least one limit, and as many flags in censored as limits.")
        super().__init__(limits=limits, censored=flags, n=len(limits))

    def _design(self, size: int) -> Design:
        order = np.lexsort((self.censored, self.limits))  # at a tie, failures come first
        known = np.array(self.censored)[order]
        with np.errstate(divide="ignore"):
            hazard = np.cumsum(-np.log1p(-(known / np.arange(self.n, 0, -1))))
        arrays = {
            "present": self._ones(size),
            "limits": pad(np.array(self.limits)[order], size, np.inf),
            "hazard": pad(hazard, size, np.inf),
            "known": pad(known, size),
        }
        return Design(arrays, draws.right_censored)


@dataclass(frozen=True, eq=False)
class CensoredInGroups(Plan):
    """`RightCensored` for repeating a study with many units and few failures."""

    sample: samples.RightCensored

    @cached_property
    def n(self) -> int:  # type: ignore[override]
        return int(self.sample.counts.sum())

    @cached_property
    def _table(self) -> tuple[Any, Any, Any]:
        """The distinct values, and the failures and the censored units at each."""
        values, row = np.unique(self.sample.values, return_inverse=True)
        failures = np.bincount(row, self.sample.counts * self.sample.observed)
        return values, failures, np.bincount(row, self.sample.counts) - failures

    @property
    def _room(self) -> int:
        return padded_sizes(int(2 * self._table[1].sum()) + 60)[0]

    @property
    def _length(self) -> int:
        return self._room + int(np.count_nonzero(self._table[2])) + 1

    def _design(self, size: int) -> Design:
        values, failures, censored = self._table
        at_risk = np.cumsum((failures + censored)[::-1])[::-1] - failures
        with np.errstate(divide="ignore"):
            steps = -np.log1p(-censored / np.maximum(at_risk, 1))
        hazard, is_limit, width = np.cumsum(steps), censored > 0, size - self._room
        passed = np.repeat(np.append(0, hazard[:-1]), failures.astype(int))
        arrays = {
            "limits": pad(values[is_limit], width, np.inf),
            "hazard": pad(hazard[is_limit], width, np.inf),
            "known": pad(censored[is_limit], width),
            "passed": pad(passed, self._room),
            "present": pad(np.ones(len(passed)), self._room),
        }
        return Design(arrays, draws.censored_in_groups, (self._room,))


@_plan
class TypeICensored(Plan):
    """Test `n` units until `time`."""

    n: int
    time: float

    def __init__(self, n: int, time: float) -> None:
        super().__init__(n=whole_number("n", n), time=number("time", time))

    def _design(self, size: int) -> Design:
        arrays = {"present": self._ones(size), "failures": self.n, "time": self.time}
        return Design(arrays, draws.hybrid, ("first",))

    def _sample(self, terms: Terms) -> Sample:
        return samples.TypeICensored(terms.at.x[terms.event > 0], self.n, self.time)


@_plan
class HybridCensored(Plan):
    """Test `n` units until failure number `failures` or `time`, whichever is "first" or "last"."""

    n: int
    failures: int
    time: float
    stop: str

    def __init__(self, n: int, failures: int, time: float, stop: str = "first") -> None:
        n, failures = _units_and_failures(n, failures)
        stop = one_of("stop", stop, ("first", "last"))
        super().__init__(n=n, failures=failures, time=number("time", time), stop=stop)

    def _design(self, size: int) -> Design:
        arrays = {"present": self._ones(size), "failures": self.failures, "time": self.time}
        return Design(arrays, draws.hybrid, (self.stop,))

    def _sample(self, terms: Terms) -> Sample:
        values = terms.at.x[terms.event > 0]
        return samples.HybridCensored(values, self.n, self.failures, self.time, self.stop)


def _units_and_failures(n: int, failures: int) -> tuple[int, int]:
    n, failures = whole_number("n", n), whole_number("failures", failures)
    if failures > n:
        raise ValueError(f"failures = {failures} exceeds the n = {n} units on test.")
    return n, failures


def remove_last(n: int, failures: int) -> Progressive:
    """Ordinary type-II censoring: all survivors leave at the last observed failure."""
    n, failures = _units_and_failures(n, failures)
    return Progressive([0] * (failures - 1) + [n - failures])


def remove_first(n: int, failures: int) -> Progressive:
    """All removals at the first failure."""
    return Progressive(remove_last(n, failures).removed[::-1])


def remove_evenly(n: int, failures: int) -> Progressive:
    """Removals spread as evenly as whole numbers allow.

    >>> gj.plans.remove_evenly(12, 5).removed
    (1, 1, 2, 1, 2)
    """
    n, failures = _units_and_failures(n, failures)
    return Progressive(np.diff(np.arange(failures + 1) * (n - failures) // failures).tolist())


def as_plan(plan: int | Plan) -> Plan:
    return plan if isinstance(plan, Plan) else Complete(plan)


def plan_of(sample: Sample) -> Plan:
    """The plan under which `sample` would be collected again."""
    match sample:
        case samples.AdaptiveProgressive():
            return AdaptiveProgressive(sample.removed, sample.time)
        case samples.Progressive():
            return Progressive(sample.removed)
        case samples.RecordRankedSet():
            return RecordRankedSet(sample.ranks, sample.kind)
        case samples.Records():
            return Records(len(sample), sample.kind)
        case samples.RightCensored():
            if sample.counts is not None and sample.counts.sum() > _MANY_UNITS:
                return CensoredInGroups(sample)
            units: Any = samples.expanded(sample)
            return RightCensored(units.values, units.observed == 0)
        case samples.HybridCensored():
            return HybridCensored(sample.n, sample.failures, sample.time, sample.stop)
        case samples.TypeICensored():
            return TypeICensored(sample.n, sample.time)
    return Complete(int(samples.unit_count(sample)))


def drawn_sizes(plans: Iterable[Plan]) -> tuple[int, ...]:
    """The rows, with their padding, of a sample drawn under each plan."""
    return padded_sizes(*(int(plan._length) for plan in plans))


def designs_of(plans: Iterable[Plan]) -> tuple[Design, ...]:
    plans = tuple(plans)
    sizes = drawn_sizes(plans)
    if (rows := max(plan._length for plan in plans)) > MOST_ROWS:
        raise ValueError(
            f"Drawing a sample of {rows:,} values is beyond the limit of {MOST_ROWS:,}. Use a "
            "method that does not resample, such as the profile interval."
        )
    return tuple(plan._design(size) for plan, size in zip(plans, sizes, strict=True))


def describe(plan: Plan) -> dict[str, Any]:
    """The plan as plain data."""
    return {"plan": type(plan).__name__, **{f.name: getattr(plan, f.name) for f in fields(plan)}}  # type: ignore[arg-type]


def plan_label(plan: Plan) -> int | str:
    """For a table: the size of a complete sample, and otherwise the plan in short."""

    def short(value: Any) -> str:
        if not isinstance(value, tuple):
            return str(value)
        runs = ((entry, len(list(run))) for entry, run in itertools.groupby(value))
        return " ".join(str(entry) if count == 1 else f"{entry}x{count}" for entry, count in runs)

    if isinstance(plan, Complete):
        return plan.n
    name, *values = describe(plan).values()
    return f"{name}({', '.join(map(short, values))})"


def traced_sample(plan: Plan, terms: Terms) -> Sample:
    return plan._traced_sample(terms)


def fixed_event_count(plan: Plan) -> int | None:
    """The `event_count` of every sample under `plan`, or None if it is random."""
    if isinstance(plan, RecordRankedSet):
        return sum(plan.ranks)
    return plan._length if isinstance(plan, Complete | Progressive | Records) else None
