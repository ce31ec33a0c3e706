"""The feature that a formula's term "(1 | batch)" gives a variable."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from glfr_jax._distributions.law import Law
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.review import RootCorrection
from glfr_jax._features.batches.few_batches import batch_freedom, normal_score
from glfr_jax._features.batches.law import Batched
from glfr_jax._features.batches.likelihood import BATCH, InBatches
from glfr_jax._features.covariates import coding
from glfr_jax._features.covariates.dependences import dependences_in
from glfr_jax._features.covariates.regression import Regression
from glfr_jax._features.covariates.sample import WithCovariates, WithCovariatesPlan
from glfr_jax._features.listed import ListedFeature
from glfr_jax._model.declaration import Declaration
from glfr_jax._model.feature import Given, VariableView
from glfr_jax._model.variable import Variable
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.sample import Sample


def _has_a_random_term(law: Law) -> bool:
    """Return whether the law has one yet. It gets its rules only once a table has been seen."""
    return isinstance(law, Regression) and any(rule.batch for rule in law.rules.values())


def _has_unknown_spread(variable: VariableView) -> bool:
    return isinstance(variable.law, Batched) and variable.role(variable.law.sd) == "own"


@dataclass(frozen=True)
class Batches(ListedFeature):
    """A random effect of each batch. Answers are for a unit from a new batch."""

    columns: tuple[str, ...]
    """Together these name a unit's batch."""
    name = "batches"
    is_told_by_the_conditions = True
    further_units = " from new batches"

    def service_law(self, law: Law) -> Law:
        return Batched(law) if isinstance(law, Regression) and _has_a_random_term(law) else law

    def likelihood(self, inner: Likelihood) -> Likelihood:
        return InBatches(inner) if _has_a_random_term(inner.law) else inner

    def prepared(self, variable: VariableView, given: Given) -> Given:
        assert isinstance(given, WithCovariates | WithCovariatesPlan) and given._encoding
        names = [coding.labels(variable.name, given.table, name) for name in self.columns]
        numbers = np.unique(names, axis=1, return_inverse=True)[1].ravel()
        return given._encoded(given._encoding.with_others({BATCH: 1.0 * numbers}))

    def check_plan(self, variable: VariableView, plan: Plan, *, for_a_study: bool) -> None:
        if not isinstance(plan, WithCovariatesPlan) or not _has_unknown_spread(variable):
            return
        count, freedom = batch_freedom(plan)
        if count == 1:
            cause = "there is only one"
        elif freedom < 1:
            cause = "the other terms fit every batch"
        elif count == plan.n:
            cause = "every batch has one unit"
        else:
            return
        raise DataError(
            f"{variable.name}: the spread between the batches of {':'.join(self.columns)!r} cannot "
            f"be estimated, since {cause}. Test more, or leave it out."
        )

    def root_correction(self, variable: Variable, plan: Plan) -> RootCorrection | None:
        if not _has_unknown_spread(variable):
            return None
        if not isinstance(plan, WithCovariatesPlan):  # there were too many units to list
            return RootCorrection(math.inf, lambda root: root)
        count, freedom = batch_freedom(plan)
        return RootCorrection(freedom, partial(normal_score, count=count, freedom=freedom))

    def notes(self, fit: BlockFit, variable: Variable, sample: Sample | None) -> Iterator[str]:
        assert sample is not None
        count = len(np.unique(sample._columns()[BATCH]))
        yield (
            f"{variable.name}: {count} batches. Answers are for units that each come from a new "
            "one."
        )


def with_batches(declared: Sequence[Declaration]) -> list[Declaration]:
    """Return the variables, with the feature wherever a formula has a term for batches."""

    def with_own(declaration: Declaration) -> Declaration:
        dependences = dependences_in(declaration.features)
        if not dependences or not dependences.batch:
            return declaration
        return replace(declaration, features=(*declaration.features, Batches(dependences.batch)))

    return list(map(with_own, declared))
