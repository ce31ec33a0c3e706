"""A sample with a row of covariates for each unit."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import jax
import numpy as np
from jax import Array

from glfr_jax._distributions.law import Law
from glfr_jax._distributions.predictors import BATCH, DEVIATION
from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.once import once
from glfr_jax._runtime.types import ArrayLibrary, HostArray, Numbers, Params
from glfr_jax._samples.designs.complete import Complete, CompletePlan, as_plan
from glfr_jax._samples.designs.inspected import (
    IntervalCensored,
    Rounded,
)
from glfr_jax._samples.designs.right_censored import RightCensored
from glfr_jax._samples.designs.truncated import Truncated, TruncatedPlan
from glfr_jax._samples.designs.unit_by_unit import Inspected, in_own_rows, strata_of, unit_recipe
from glfr_jax._samples.given import as_sample
from glfr_jax._samples.padding import pad
from glfr_jax._samples.plan import Plan, Recipe, plan_of, published, with_modes
from glfr_jax._samples.rows import Rows, with_columns
from glfr_jax._samples.sample import Fault, Sample, SampleLike, expanded
from glfr_jax._samples.table import CovariateTable, check_same_order
from glfr_jax._samples.terms import Terms

_MOST_REPEATED = 10**5  # of units that are given by counts


class Annotated(Sample):
    """Another sample, with more to say of each of its rows."""

    _has_idle_rows, _may_expand = True, False
    sample: Sample

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "sample":
            raise AttributeError(name)
        # A file whose modes are found gives such a sample, where its user may expect an array.
        is_own = hasattr(self.sample, name) or not isinstance(self.sample, Complete)
        return getattr(self.sample if is_own else self.sample.values, name)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> HostArray:
        if not isinstance(self.sample, Complete) or self.counts is not None:
            raise TypeError("This sample is more than its values. Take its .values for those.")
        return np.array(self.values, dtype)

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    @property
    def counts(self) -> HostArray | None:  # type: ignore[override]
        return self.sample.counts

    @property
    def _inner(self) -> Sample:
        return self.sample

    def _around(self, sample: Sample, **fields: object) -> Any:
        result = object.__new__(type(self))
        result._set(**vars(self) | {"sample": sample} | fields)
        return result

    def _rows(self, xp: ArrayLibrary) -> Rows:
        return self.sample._rows(xp)

    def _check_law(self, variable: str, law: Law) -> None:
        self.sample._check_law(variable, law)

    def _count_faults(self, xp: ArrayLibrary) -> Iterator[Fault]:
        return self.sample._count_faults(xp)

    def _support_faults(self, law: Law | None) -> Iterator[Fault]:
        return self.sample._support_faults(law)

    def _value_faults(self) -> Iterator[Fault]:
        return self.sample._value_faults()

    def _simplified(self) -> Sample:
        return self._around(self.sample._simplified())

    def _unit_count(self) -> HostArray | int:
        return self.sample._unit_count()


def has_gaps(sample: Sample) -> bool:
    return sample._has_gaps or (sample._inner is not None and has_gaps(sample._inner))


def bare(sample: Sample) -> Sample:
    return bare(sample.sample) if isinstance(sample, Annotated) else sample


class WithCovariates(Annotated):
    """A sample whose units differ in temperature, age, batch or the like. See `Model`'s `depends`.

    Parameters
    ----------
    sample
        The values; or a `RightCensored`, `IntervalCensored`, `Rounded` or `Truncated` sample.
    table
        A DataFrame or a dict of columns, with a row for each row of the sample, in the same order.
        A column of words, or a pandas categorical one, has levels.

    Examples
    --------
    >>> sample = gj.WithCovariates([9.1, 8.7, 7.2, 7.9], {"temp_c": [20, 20, 80, 80]})
    >>> len(sample)
    4
    """

    _arrays, _settings = ("sample",), ("table", "_encoding")
    table: CovariateTable
    _encoding: CovariateTable | None
    """The columns that the model's law reads, once there is a model that reads the table."""

    def __init__(self, sample: SampleLike, table: Any) -> None:
        check_same_order(sample, *(table.values() if isinstance(table, dict) else [table]))
        sample = as_sample(sample)
        units = bare(sample).sample if isinstance(bare(sample), Truncated) else bare(sample)  # type: ignore[attr-defined]
        if isinstance(sample, WithCovariates):
            raise DataError("This sample has covariates already. Give them all in one table.")
        if not isinstance(units, Complete | RightCensored | IntervalCensored):
            raise DataError(
                f"A {type(units).__name__} sample does not have a row for each unit. Give its "
                "units, the survivors too, as RightCensored or IntervalCensored values."
            )
        table = table if isinstance(table, CovariateTable) else CovariateTable(table)
        self._set(sample=sample, table=table, _encoding=None, _of_time_spans=sample._of_time_spans)

    def __repr__(self) -> str:
        return f"WithCovariates({self.sample!r}, {self.table!r})"

    def _encoded(self, columns: Mapping[str, HostArray] | None) -> "WithCovariates":
        return self._around(
            self.sample, _encoding=None if columns is None else CovariateTable(columns)
        )

    def _check_sizes(self, variable: str) -> None:
        self.table.check_rows(variable, len(self))

    def _columns(self) -> Mapping[str, Numbers]:
        return {**self.sample._columns(), **(self._encoding or {})}

    def _rows(self, xp: ArrayLibrary) -> Rows:
        units = bare(self.sample)
        return units._rows_by_unit(xp) if isinstance(units, Truncated) else units._rows(xp)

    def _plan(self) -> Plan:
        if self._encoding is None:
            return plan_of(self.sample)
        units, table, columns = bare(self.sample), self.table, self._encoding
        if self.counts is not None:
            if (n := int(self._unit_count())) > _MOST_REPEATED:
                return Inspected(n, None)
            counts = self.counts.astype(int)
            table, columns = table.repeated(counts), columns.repeated(counts)
        return WithCovariatesPlan(_watching(units, columns), table)._encoded(columns)


def _watching(sample: Sample, columns: Mapping[str, HostArray]) -> Plan:
    """How each unit was watched."""
    if isinstance(sample, Truncated):
        counts = sample.sample._units(np).astype(int)
        ends = (
            x if x is None or not x.ndim else x.repeat(counts) for x in (sample.low, sample.high)
        )
        if isinstance(sample.sample, IntervalCensored):
            return Inspected(int(counts.sum()), None)
        return TruncatedPlan(_watching(sample.sample, columns), *ends)
    units = expanded(sample)
    if isinstance(units, IntervalCensored) and not isinstance(units, Rounded):
        return Inspected.as_observed(units, strata_of(columns, len(units)))
    return plan_of(units)


def _draw(
    key: Array,
    law: Law,
    p: Params,
    function: Callable[..., Terms],
    options: tuple[Hashable, ...],
    columns: dict[str, Array],
    arrays: dict[str, object],
) -> Terms:
    batch_key, unit_key = jax.random.split(key)
    law, p = law.given_its_batch(batch_key, {**p, **columns})
    own = {name: p[name] for name in (*columns, DEVIATION) if name in p}
    terms = with_columns(function(unit_key, law, p, *options, **arrays), own)
    terms = with_modes(key, law, p, terms)
    kept = {name: each for name, each in (terms.columns or {}).items() if name != DEVIATION}
    return terms._replace(columns=kept or None)


@published
class WithCovariatesPlan(Plan):
    """Test units with given covariates, as in an accelerated test.

    Parameters
    ----------
    plan
        How each unit is watched: a number of units, `TypeICensored`, `RightCensored`,
        `IntervalCensored`, `Rounded`, or one of those `Truncated`.
    table
        A DataFrame or a dict of columns, with one row a unit.
    """

    plan: Plan
    table: CovariateTable
    _units_differ = True

    def __init__(self, plan: int | Plan, table: Any) -> None:
        plan, table = (
            as_plan(plan),
            table if isinstance(table, CovariateTable) else CovariateTable(table),
        )
        in_own_rows(plan)
        table.check_rows("The plan", plan.n)
        super().__init__(plan=plan, table=table, n=plan.n, _title=plan._title)

    @property
    def _columns(self) -> Mapping[str, HostArray]:
        """Those that a model's law reads, once there is a model."""
        return vars(self).get("_encoding", {})

    def _encoded(self, columns: Mapping[str, HostArray]) -> "WithCovariatesPlan":
        result = WithCovariatesPlan(self.plan, self.table)
        result.__dict__["_encoding"] = columns
        return result

    @property
    def _form(self) -> Any:  # type: ignore[override]
        return self.plan._form

    @property
    def _tail(self) -> str:
        return "both"

    @property
    def _fixed_events(self) -> int | None:
        return self.plan._fixed_events

    @property
    def _can_repeat(self) -> bool:
        return self.plan._can_repeat

    @once
    def _batch_freedom(self) -> tuple[int, int]:
        """The batches, and how many of their means the covariates leave free."""
        batch = self._columns[BATCH].astype(int)
        sizes, rows = np.bincount(batch), [v for n, v in self._columns.items() if n != BATCH]
        total = np.array([(v - v.mean()) / (v.std() or 1) for v in rows]).reshape(-1, self.n)
        within = (
            total
            - np.array([np.bincount(batch, v)[batch] for v in total]).reshape(total.shape)
            / sizes[batch]
        )
        ranks = [np.linalg.matrix_rank(each, 1e-8) if rows else 0 for each in (total, within)]
        count = np.count_nonzero(sizes)
        return int(count), int(count - 1 - ranks[0] + ranks[1])

    def _recipe(self, size: int) -> Recipe:
        inner = unit_recipe(self.plan, self._columns, size)
        columns = {name: pad(column, size, None) for name, column in self._columns.items()}
        arrays = {"columns": columns, "arrays": inner.arrays}
        return Recipe(_draw, {**arrays}, (inner.function, inner.options))

    def _traced_sample(self, terms: Terms) -> Sample:
        if isinstance(self.plan, TruncatedPlan):
            raise ValueError("Truncated units with covariates are drawn only for built-in methods.")
        if self._form == "intervals":
            return WithCovariates(Inspected(self.n, None)._traced_sample(terms), self.table)
        x, failed = terms.at.x[: self.n], terms.exact[: self.n]
        is_complete = isinstance(self.plan, CompletePlan)
        units = Complete(x) if is_complete else RightCensored(x, failed)
        return WithCovariates(units, self.table) if self.table else units
