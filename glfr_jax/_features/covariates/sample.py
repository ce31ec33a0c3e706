"""A sample with a row of covariates for each unit."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glfr_jax._features.combinations import why_not_with_design
from glfr_jax._features.covariates.drawing import Inspected, strata_of, unit_recipe
from glfr_jax._features.covariates.table import CovariateTable
from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.types import ArrayLibrary, HostArray, Numbers
from glfr_jax._samples.annotated import Annotated, bare
from glfr_jax._samples.designs.complete import Complete, CompletePlan, as_plan
from glfr_jax._samples.designs.inspected import (
    IntervalCensored,
    Rounded,
)
from glfr_jax._samples.designs.right_censored import RightCensored
from glfr_jax._samples.designs.truncated import Truncated, TruncatedPlan
from glfr_jax._samples.given import as_sample
from glfr_jax._samples.labels import check_same_order
from glfr_jax._samples.padding import pad
from glfr_jax._samples.plan import Plan, Recipe, plan_of, published
from glfr_jax._samples.rows import Rows
from glfr_jax._samples.sample import Sample, SampleLike, expanded
from glfr_jax._samples.terms import Terms

COVARIATES = "covariates"
"""This is the feature's name in the table of combinations."""
_MOST_REPEATED = 10**5  # of units that are given by counts


@dataclass(frozen=True, eq=False)
class Encoding:
    """An encoding holds the columns of numbers that a model's likelihood reads.

    Two are equal only if they are the same, so that one can be static under `jit`.
    """

    design: Mapping[str, HostArray]
    """These are the columns of the formulas, which say what kind of unit each row is."""
    others: Mapping[str, HostArray]
    """Other features add these."""

    @property
    def columns(self) -> dict[str, HostArray]:
        return {**self.design, **self.others}

    def repeated(self, counts: HostArray) -> "Encoding":
        """Return it with each row as often as its count says."""
        design, others = (
            {name: np.repeat(column, counts) for name, column in each.items()}
            for each in (self.design, self.others)
        )
        return Encoding(design, others)

    def with_others(self, columns: Mapping[str, HostArray]) -> "Encoding":
        return Encoding(self.design, {**self.others, **columns})


NO_COLUMNS = Encoding({}, {})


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
    _encoding: Encoding | None
    """These are the columns that the law reads, once a model has read the table."""

    def __init__(self, sample: SampleLike, table: Any) -> None:
        check_same_order(sample, *(table.values() if isinstance(table, dict) else [table]))
        sample = as_sample(sample)
        if isinstance(sample, WithCovariates):
            raise DataError("This sample has covariates already. Give them all in one table.")
        for design in sample._design_names:
            if reason := why_not_with_design(COVARIATES, design):
                raise DataError(reason)
        table = table if isinstance(table, CovariateTable) else CovariateTable(table)
        self._set(sample=sample, table=table, _encoding=None, _of_time_spans=sample._of_time_spans)

    def __repr__(self) -> str:
        return f"WithCovariates({self.sample!r}, {self.table!r})"

    def _encoded(self, encoding: Encoding) -> "WithCovariates":
        return self._around(self.sample, _encoding=encoding)

    def _for_features(self, names: Collection[str]) -> Sample:
        """Return it with its table, but with no columns, which a model must encode anew."""
        return self._around(self.sample._for_features(names), _encoding=None)

    def _unread_notes(self, variable: str) -> list[str]:
        is_read = self._encoding is not None and self._encoding is not NO_COLUMNS
        if is_read or not self.table:
            return []
        return [f"{variable}: the model uses none of its covariates, so the units are pooled."]

    def _check_sizes(self, variable: str) -> None:
        self.table.check_rows(variable, len(self))

    def _columns(self) -> Mapping[str, Numbers]:
        return {**self.sample._columns(), **(self._encoding or NO_COLUMNS).columns}

    def _rows(self, xp: ArrayLibrary) -> Rows:
        units = bare(self.sample)
        return units._rows_by_unit(xp) if isinstance(units, Truncated) else units._rows(xp)

    def _plan(self) -> Plan:
        if self._encoding is None:
            return plan_of(self.sample)
        table, encoding = self.table, self._encoding
        if self.counts is not None:
            n = int(self._unit_count())
            if n > _MOST_REPEATED:
                return Inspected(n, None)
            counts = self.counts.astype(int)
            table, encoding = table.repeated(counts), encoding.repeated(counts)
        plan = _plan_of_units(bare(self.sample), encoding.design)
        return WithCovariatesPlan(plan, table)._encoded(encoding)


def _plan_of_units(sample: Sample, columns: Mapping[str, HostArray]) -> Plan:
    """Return the plan by which each unit was censored, inspected or truncated."""
    if isinstance(sample, Truncated):
        counts = sample.sample._units(np).astype(int)
        ends = (
            x if x is None or not x.ndim else x.repeat(counts) for x in (sample.low, sample.high)
        )
        if isinstance(sample.sample, IntervalCensored):
            return Inspected(int(counts.sum()), None)
        return TruncatedPlan(_plan_of_units(sample.sample, columns), *ends)
    units = expanded(sample)
    if isinstance(units, IntervalCensored) and not isinstance(units, Rounded):
        return Inspected.as_observed(units, strata_of(columns, len(units)))
    return plan_of(units)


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
        plan = as_plan(plan)
        if not isinstance(table, CovariateTable):
            table = CovariateTable(table)
        for design in plan._design_names:
            if reason := why_not_with_design(COVARIATES, design, is_a_plan=True):
                raise ValueError(reason)
        table.check_rows("The plan", plan.n)
        super().__init__(plan=plan, table=table, n=plan.n, _title=plan._title)

    @property
    def _encoding(self) -> Encoding:
        return vars(self).get("_encoded_columns", NO_COLUMNS)

    @property
    def _columns(self) -> Mapping[str, HostArray]:
        return self._encoding.columns

    def _encoded(self, encoding: Encoding) -> "WithCovariatesPlan":
        result = WithCovariatesPlan(self.plan, self.table)
        result.__dict__["_encoded_columns"] = encoding
        return result

    def _without_columns(self) -> Plan:
        return self._encoded(NO_COLUMNS)

    def _for_features(self, names: Collection[str]) -> Plan:
        return self if COVARIATES in names else self.plan

    @property
    def _design_names(self) -> tuple[str, ...]:
        return self.plan._design_names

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

    def _recipe(self, size: int) -> Recipe:
        inner = unit_recipe(self.plan, self._encoding.design, size)
        columns = {name: pad(column, size, None) for name, column in self._columns.items()}
        return replace(inner, columns={**columns})

    def _traced_sample(self, terms: Terms) -> Sample:
        if isinstance(self.plan, TruncatedPlan):
            raise ValueError("Truncated units with covariates are drawn only for built-in methods.")
        if self._form == "intervals":
            return WithCovariates(Inspected(self.n, None)._traced_sample(terms), self.table)
        x, failed = terms.at.x[: self.n], terms.exact[: self.n]
        is_complete = isinstance(self.plan, CompletePlan)
        units = Complete(x) if is_complete else RightCensored(x, failed)
        return WithCovariates(units, self.table) if self.table else units
