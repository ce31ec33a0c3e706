"""The feature that lets a variable's parameters depend on columns."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from glfr_jax._distributions.law import Law
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.point_estimates import PointEstimates
from glfr_jax._estimation.review import Runaway
from glfr_jax._features.covariates import runaway
from glfr_jax._features.covariates.counterparts import carried_over
from glfr_jax._features.covariates.dependences import Dependences, HasDependences
from glfr_jax._features.covariates.formula import Formula
from glfr_jax._features.covariates.identification import check_identified
from glfr_jax._features.covariates.likelihood import ByPredictors
from glfr_jax._features.covariates.sample import (
    COVARIATES,
    Encoding,
    WithCovariates,
    WithCovariatesPlan,
)
from glfr_jax._features.listed import ListedFeature
from glfr_jax._model.feature import Columns, Conditional, Feature, Given, VariableView
from glfr_jax._model.variable import Variable
from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.lanes import to_host
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.terms import Terms
from glfr_jax._samples.validation import check_layout


@dataclass(frozen=True)
class Covariates(HasDependences, ListedFeature, Conditional):
    """Parameters that depend on columns. A size effect and a batch effect build on this feature."""

    name = COVARIATES
    is_told_by_the_conditions = True

    def keywords(self, variable: str) -> dict[str, object]:
        own = self.dependences
        forms = {n: each.text if isinstance(each, Formula) else each for n, each in own.depends}
        return {
            "fixed": {f"{variable}_{each.name}": each.value for each in own.fixed_by_the_user},
            "depends": {f"{variable}_{name}": form for name, form in forms.items()},
            "at": dict(own.at),
        }

    def unit_law(self, law: Law) -> Law:
        return self.dependences.law(law)

    def likelihood(self, inner: Likelihood) -> Likelihood:
        return ByPredictors(inner)

    def fixed_values(self) -> Mapping[str, float]:
        own = self.dependences
        return {each.name: each.value for each in own.known} if own.coding else {}

    def with_table(self, variable: str, given: object) -> WithCovariates | WithCovariatesPlan:
        """Return the sample or the plan. Raise if it has no table."""
        if not isinstance(given, WithCovariates | WithCovariatesPlan):
            columns = ", ".join([*self.dependences.columns, *self.dependences.batch])
            raise DataError(
                f"The {variable} depends on columns ({columns}). Give it as gj.WithCovariates("
                "values, table), or in a study as gj.plans.WithCovariates(n, table)."
            )
        return given

    def learnt(self, variable: str, given: object) -> Self:
        given = self.with_table(variable, given)
        if isinstance(given, WithCovariates):
            check_layout(variable, given, None)
        learnt = self.dependences.learnt(variable, given.table)
        learnt.conditions(variable)  # so that a value for which a formula fails is refused now
        return type(self)(learnt)

    def prepared(self, variable: VariableView, given: Given) -> Given:
        with_table = self.with_table(variable.name, given)
        design = self.dependences.design(variable.name, with_table.table)
        derived = variable.derived_columns(design)
        others = {name: column for name, column in derived.items() if name not in design}
        return with_table._encoded(Encoding(design, others))  # type: ignore[return-value]

    def data_warnings(self) -> Iterable[str]:
        return self.dependences.coded.warnings

    def derived_columns(self, variable: VariableView, columns: Columns) -> Columns:
        return self.dependences.completed(columns)

    def check_plan(self, variable: VariableView, plan: Plan, *, for_a_study: bool) -> None:
        check_identified(variable, plan)

    def stored_values(self, variable: VariableView) -> Mapping[str, float]:
        return self.conditions(variable.name)

    def for_family(self, old: Law, new: Law) -> Self:
        return type(self)(carried_over(self.dependences, old, new))

    @property
    def lacking(self) -> tuple[str, ...]:
        return self.dependences.lacking

    @property
    def where(self) -> str:
        return "the mean covariates" if self.lacking else self.dependences.where

    def conditions(self, variable: str) -> Mapping[str, float]:
        return self.dependences.conditions(variable) if self.dependences.coding else {}

    def check_ready(self) -> None:
        if not self.dependences.coding:
            raise ValueError(
                "A model has its coefficients only once it has seen a table. Use fit.model, from a "
                "fit to a gj.WithCovariates sample."
            )

    def beyond_the_tests(self) -> Iterable[str]:
        return self.dependences.beyond_the_tests()

    def runaways(self, variable: Variable, sample: Sample, terms: Terms) -> Iterable[Runaway]:
        assert isinstance(sample, WithCovariates)
        return runaway.escapes(variable, self.dependences.columns, sample, to_host(terms))

    def plateaus(self, fit: BlockFit, variable: Variable, sample: Sample) -> Iterable[Runaway]:
        assert isinstance(sample, WithCovariates)
        return runaway.plateaus(fit, variable, self.dependences.columns, sample)

    def revision(self, method: str, variable: Variable) -> int:
        """Return 2 for a bound across families, whose first version freed fixed coefficients."""
        supplied = [term.parameter for term in self.dependences.supplied]
        has_fixed = any(each.parameter not in supplied for each in self.dependences.known)
        return 2 if method == "across_families" and has_fixed else 1

    def notes(self, fit: BlockFit, variable: Variable, sample: Sample | None) -> Iterator[str]:
        yield from self.dependences.scale_notes()

    def pictures(self, fit: PointEstimates, variable: Variable) -> Iterable[Callable[..., object]]:
        from glfr_jax._features.covariates.plots import pictures_of

        return pictures_of(fit, variable.name)


def changed_features(
    features: Sequence[Feature], change: Callable[[Dependences], Dependences]
) -> tuple[Feature, ...]:
    """Return a variable's features, with this change to its dependences if it has any."""
    return tuple(
        Covariates(change(each.dependences)) if isinstance(each, Covariates) else each
        for each in features
    )
