"""The feature of a family such as "zero_inflated(weibull)"."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from glfr_jax._distributions.family import Family, generated, law_of
from glfr_jax._distributions.law import Law
from glfr_jax._distributions.zeros import ZERO
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.review import Caution, Obstacle
from glfr_jax._features.listed import ListedFeature
from glfr_jax._features.zeros.likelihood import WithZeros, count_of_zeros
from glfr_jax._features.zeros.ties import may_rank_zeros
from glfr_jax._model.feature import VariableView
from glfr_jax._model.variable import Variable
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.terms import Terms
from glfr_jax._search.maximum import Status

_FEW_ZEROS = 10


@dataclass(frozen=True)
class Zeros(ListedFeature):
    """A value is exactly 0 with some chance, and otherwise follows a positive law."""

    name = "zeros"
    comes_with_the_family = True
    is_slow_to_resample = True

    @classmethod
    def of(cls, family: Law) -> Self | None:
        """Return the feature, if the family has zeros."""
        return cls() if family.has_atom else None

    def likelihood(self, inner: Likelihood) -> Likelihood:
        return WithZeros(inner)

    def check_plan(self, variable: VariableView, plan: Plan, *, for_a_study: bool) -> None:
        """Raise if a study would draw samples whose zeros tie, which a fit refuses."""
        if for_a_study and may_rank_zeros(plan):
            raise DataError(
                f"{variable.name}: {plan._title} ranks units against each other, and the zeros of "
                f"{variable.law.name} tie, which its likelihood does not allow for. Plan a "
                "complete sample, or one that is censored only at its end."
            )

    def imposed_on(self, new: Family, old: Law, *, with_components: bool) -> Family:
        """Return the new family for the positive values. The zeros belong to the data."""
        return new if law_of(new).has_atom else generated("zero_inflated", new)

    def obstacles(self, variable: Variable, terms: Terms) -> Iterator[Obstacle]:
        is_estimated = ZERO in variable.law.names and variable.role(ZERO) == "own"
        if is_estimated and terms.start is None:
            zeros = count_of_zeros(terms)
            yield Obstacle(
                (zeros == 0) | (zeros == terms.exact.sum(-1)),
                Status.NO_FINITE_MAXIMUM,
                f"{variable.name}: {variable.law.name} needs both zeros and positive values. With "
                "no zero, use the family without zero_inflated, or fix the parameter zero.",
            )

    def caution(self, fit: BlockFit, variable: Variable, terms: Terms) -> Caution:
        """Return a margin if few strengths are zero, since their share is then poorly known.

        The bound gets the same margin as it would with that few failures.
        """
        if variable.side != "strength":
            return Caution()
        zeros = count_of_zeros(terms)
        return Caution(np.where(zeros < _FEW_ZEROS, np.maximum(zeros, 1), np.inf))
