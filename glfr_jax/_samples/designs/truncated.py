"""Units were only seen if their values lay between two limits."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from glfr_jax._distributions.law import Law
from glfr_jax._distributions.spans import HIGH, LOW, Restricted
from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.types import ArrayLibrary, HostArray, Numbers, Params
from glfr_jax._samples.arrays import stored
from glfr_jax._samples.designs.complete import Complete, CompletePlan, as_plan
from glfr_jax._samples.designs.inspected import IntervalCensored, intervals_of
from glfr_jax._samples.designs.progressive import Progressive
from glfr_jax._samples.designs.right_censored import RightCensored, RightCensoredPlan
from glfr_jax._samples.designs.timed import TypeICensored
from glfr_jax._samples.given import as_sample
from glfr_jax._samples.padding import pad
from glfr_jax._samples.plan import MOST_ROWS, Plan, Recipe, plan_of, published
from glfr_jax._samples.rows import Rows, informative
from glfr_jax._samples.sample import Fault, Sample, SampleLike, expanded
from glfr_jax._samples.terms import Terms

Limit = float | Iterable[float] | None
_UNIT_BY_UNIT = Complete | RightCensored | IntervalCensored


def _is_by_unit(limit: object) -> bool:
    """Say whether a limit is given for each row, and not once for all."""
    return isinstance(limit, list) or bool(getattr(limit, "ndim", 0))


def _truncated(rows: Rows, low: Numbers | None, high: Numbers | None, xp: ArrayLibrary) -> Rows:
    """Return the rows, with further rows for the limits.

    A censored unit is then known to lie within the limits too.
    """
    x, zero = rows.points, xp.zeros(np.shape(rows.points))
    weights = {kind: weight + zero for kind, weight in rows.weights.items()}
    bottom = zero + (-np.inf if low is None else low)
    top = zero + (np.inf if high is None else high)
    units = sum(weights.values()) + zero
    limits = slice(None)
    if not (_is_by_unit(low) or _is_by_unit(high)):
        # All units have the same limits, so one row stands for them all.
        units = units.sum(-1, keepdims=True)
        limits = slice(1)

    if high is None and rows.start is None:
        x = xp.where(weights["exact"] > 0, x, xp.maximum(x, bottom))
        blocks = [Rows(x, weights), Rows(bottom[..., limits], {"given_above": units})]
    elif low is None and list(weights) == ["exact"]:
        blocks = [Rows(x, weights), Rows(top[..., limits], {"given_below": units})]
    else:
        blocks = [Rows(x, {"exact": weights.pop("exact")}, x)]
        if weights:
            own_start = x if rows.start is None else rows.start
            start = xp.where(weights.get("below", zero) > 0, bottom, own_start)
            end = xp.where(weights.get("above", zero) > 0, top, xp.minimum(x, top))
            blocks.append(
                Rows(end, {"between": sum(weights.values(), zero)}, xp.maximum(start, bottom))
            )
        blocks.append(Rows(top[..., limits], {"given_between": units}, bottom[..., limits]))

    return _concatenated(blocks, xp)


def _concatenated(blocks: list[Rows], xp: ArrayLibrary) -> Rows:
    """Return the blocks' rows in turn, with a weight of 0 for each kind that a block lacks."""
    points = xp.concatenate([block.points for block in blocks], -1)
    weights = {}
    for kind in dict.fromkeys(kind for block in blocks for kind in block.weights):
        parts = [block.weights.get(kind, xp.zeros_like(block.points)) for block in blocks]
        weights[kind] = xp.concatenate(parts, -1)
    if blocks[0].start is None:
        return Rows(points, weights)
    return Rows(points, weights, xp.concatenate([block.start for block in blocks], -1))


class Truncated(Sample):
    """A sample of units that were seen only because they lie between limits, as after a proof test.

    The fit is of the whole law. For R among such units, see `gj.systems.Truncated`.

    Parameters
    ----------
    sample
        A complete or a censored one.
    low, high
        One limit for all, or one for each row; an infinite one is none.
    """

    _arrays = ("sample", "low", "high")
    _for_all = ("low", "high")
    _has_idle_rows = True
    _may_expand = False
    sample: Sample
    low: HostArray | None
    high: HostArray | None

    def __init__(
        self, sample: SampleLike, low: ArrayLike | None = None, high: ArrayLike | None = None
    ) -> None:
        sample = as_sample(sample)
        low, high = (None if limit is None else stored(limit) for limit in (low, high))
        if low is None and high is None:
            raise DataError("Give a limit: low, high or both.")
        kinds = (
            _UNIT_BY_UNIT
            if _is_by_unit(low) or _is_by_unit(high)
            else _UNIT_BY_UNIT | Progressive | TypeICensored
        )
        if not isinstance(sample, kinds):
            raise DataError(
                f"A {type(sample).__name__} sample cannot be truncated like this. Give its units "
                "as RightCensored or IntervalCensored values."
            )
        self._set(sample=sample, low=low, high=high, _of_time_spans=sample._of_time_spans)

    def __repr__(self) -> str:
        return super().__repr__().replace("(", f"({self.sample!r}, ", 1)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "sample":
            raise AttributeError(name)
        return getattr(self.sample, name)

    @property
    def counts(self) -> HostArray | None:  # type: ignore[override]
        return self.sample.counts

    @property
    def _inner(self) -> Sample:
        return self.sample

    def _rows(self, xp: ArrayLibrary) -> Rows:
        return _truncated(self.sample._rows(xp), self.low, self.high, xp)

    def _rows_by_unit(self, xp: ArrayLibrary) -> Rows:
        """Return the rows in blocks, each of which has a row for every one of the sample's."""
        low, high = (x if x is None else x + xp.zeros(len(self)) for x in (self.low, self.high))
        return _truncated(self.sample._rows(xp), low, high, xp)

    def _plan(self) -> Plan:
        limits: list[Any] = [
            None if each is None else each.tolist() for each in (self.low, self.high)
        ]
        if not (_is_by_unit(self.low) or _is_by_unit(self.high)):
            return TruncatedPlan(plan_of(self.sample), *limits)
        if isinstance(self.sample, IntervalCensored) or self._unit_count() > MOST_ROWS / 100:
            return _Unrepeatable(n=int(self._unit_count()))
        counts, units = self.sample._units(np).astype(int), expanded(self.sample)
        return TruncatedPlan(
            plan_of(units), *(np.repeat(x, counts) if _is_by_unit(x) else x for x in limits)
        )

    def _check_sizes(self, variable: str) -> None:
        self.sample._check_sizes(variable)

    def _count_faults(self, xp: ArrayLibrary) -> Iterator[Fault]:
        return self.sample._count_faults(xp)

    def _support_faults(self, law: Law | None) -> Iterator[Fault]:
        """Yield the inner sample's faults, each under the field "values".

        This sample's own `low` and `high` hide the fields of those names that intervals have.
        """
        faults = self.sample._support_faults(law)
        return (fault._replace(field="values") for fault in faults)

    def _value_faults(self) -> Iterator[Fault]:
        yield from self.sample._value_faults()
        least, most = self.sample._reach()
        has_units = self.counts != 0
        most = np.where(getattr(self.sample, "observed", 1) == 0, np.inf, most)
        low = -np.inf if self.low is None else self.low
        high = np.inf if self.high is None else self.high
        cause = "must lie below the upper limit, and be a number. Write no limit as -inf or inf"
        yield Fault(
            ~np.less(low, high + np.zeros(least.shape)),
            "low" if self.low is not None else "high",
            cause,
        )
        # An exact value may equal a limit, but a range that only touches one lies outside.
        is_range = least < most
        below = (most < low) | ((most == low) & is_range)
        above = (least > high) | ((least == high) & is_range)
        outside = below | above
        cause = "lies outside the limits of truncation, where no unit is seen. Correct it, or them"
        yield Fault(outside & has_units, "values", cause)

    def _simplified(self) -> Sample:
        return Truncated(self.sample._simplified(), self.low, self.high)

    def _unit_count(self) -> HostArray | int:
        return self.sample._unit_count()


class _Unrepeatable(Plan):
    """This is the plan of a truncated sample that cannot be drawn again."""

    _title = "truncated"
    _form = "truncated values"
    _tail = "both"
    _can_repeat = False

    def _recipe(self, size: int) -> Recipe:
        raise ValueError(
            "With a limit of truncation for each row, intervals and very many units cannot be "
            "resampled. Use the profile interval."
        )


def _as_setting(limit: HostArray | None) -> float | tuple[float, ...] | None:
    """Return a limit in a form that can be hashed, as a plan's settings must be."""
    if limit is None:
        return None
    return tuple(limit.tolist()) if limit.ndim else limit.item()


@published
class TruncatedPlan(Plan):
    """Collect a sample from the units that lie between limits.

    Parameters
    ----------
    plan
        A size, or a plan of complete or censored values.
    low, high
        One limit for all; or, for a complete or a right-censored sample, one for each unit.
    """

    plan: Plan
    low: float | tuple[float, ...] | None
    high: float | tuple[float, ...] | None
    _title = "truncated"
    _form = "truncated values"

    def __init__(self, plan: int | Plan, low: Limit = None, high: Limit = None) -> None:
        plan = as_plan(plan)
        given = {"low": low, "high": high}
        limits = {k: None if v is None else np.array(v, dtype=float) for k, v in given.items()}
        by_unit = [each for each in limits.values() if each is not None and each.ndim]
        if plan._form not in ("values", "intervals") or (
            by_unit and not isinstance(plan, CompletePlan | RightCensoredPlan)
        ):
            raise ValueError(f"A sample under {plan} cannot be truncated like this.")
        bottom = -np.inf if limits["low"] is None else limits["low"]
        top = np.inf if limits["high"] is None else limits["high"]
        if (
            (low is None and high is None)
            or any(np.shape(x) != (plan.n,) for x in by_unit)
            or not np.all(bottom < top)
        ):
            raise ValueError("Give low, high or both, with low < high: one number, or one a unit.")
        plain = {name: _as_setting(limit) for name, limit in limits.items()}
        super().__init__(plan=plan, n=plan.n, **plain)

    @property
    def _design_names(self) -> tuple[str, ...]:
        return "Truncated", *self.plan._design_names

    @property
    def _length(self) -> int:
        return self.plan._length

    @property
    def _tail(self) -> str:
        """Return the tail that its samples weigh.

        A truncated law has the hazard of the whole law, so the pivot of a multiplier stays exact.
        """
        if self.high is None:
            own = "upper"
        elif self.low is None:
            own = "lower"
        else:
            own = "both"
        return own if self.plan._tail in (None, own) else "both"

    @property
    def _fixed_events(self) -> int | None:
        return self.plan._fixed_events

    @property
    def _given_limits(self) -> dict[str, HostArray]:
        return {k: np.array(v) for k, v in ((LOW, self.low), (HIGH, self.high)) if v is not None}

    @property
    def _limits(self) -> dict[str, HostArray]:
        """Return the limits in the order of the drawn rows."""
        limits = self._given_limits
        order = self.plan._order if isinstance(self.plan, RightCensoredPlan) else slice(None)
        return {name: limit[order] if limit.ndim else limit for name, limit in limits.items()}

    def _recipe(self, size: int) -> Recipe:
        inner = self.plan._recipe(size)
        limits = {k: pad(v, size, None) if v.ndim else v for k, v in self._limits.items()}
        return Recipe(
            draw_truncated,
            {"limits": limits, "arrays": inner.arrays},
            (inner.function, inner.options),
        )

    def _rebuilt(self, terms: Terms, read: Callable[[Terms], Sample]) -> Sample:
        """Return drawn terms as a truncated sample. `read` does that for the inner plan."""
        limits: list[Any] = [self._limits.get(name) for name in (LOW, HIGH)]
        if terms.between is None:
            return Truncated(read(terms), *limits)
        if not any(map(_is_by_unit, limits)):
            return Truncated(intervals_of(terms), *limits)
        rows = len(terms.exact) // 3
        own = jax.tree.map(lambda leaf: leaf[: 2 * rows], terms)
        return Truncated(
            intervals_of(own),
            *(np.tile(pad(x, rows, None), 2) if _is_by_unit(x) else x for x in limits),
        )

    def _traced_sample(self, terms: Terms) -> Sample:
        return self._rebuilt(terms, self.plan._traced_sample)

    def _sample(self, terms: Terms) -> Sample:
        return self._rebuilt(terms, self.plan._sample)


def draw_truncated(
    key: Array,
    law: Law,
    p: Params,
    function: Callable[..., Terms],
    options: tuple[Hashable, ...],
    limits: Params,
    arrays: dict[str, object],
) -> Terms:
    """Draw a sample by the inner plan's `function`, from the law between the limits."""
    inner = function(key, Restricted(law), {**p, **limits}, *options, **arrays)
    rows = _truncated(Rows.of(inner), limits.get(LOW), limits.get(HIGH), jnp)
    return informative(rows, law, jnp).as_terms()
