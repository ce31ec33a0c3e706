"""What a feature, such as a size effect, may change in a model.

The engine knows features only through this class, and through `Review` once there is a fit. Every
method does nothing by default, so a feature overrides only those that it needs.
"""

from collections.abc import Iterable, Mapping
from typing import ClassVar, Literal, Protocol, Self, TypeVar

from glfr_jax._distributions.family import Family
from glfr_jax._distributions.law import Law
from glfr_jax._parameters.space import Role
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.sample import Sample

Given = TypeVar("Given", Sample, Plan)
Columns = Mapping[str, HostArray]
Category = Literal["design", "plan", "system", "method"]


class VariableView(Protocol):
    """This is what a feature sees of its variable. `Variable` says what the members mean."""

    @property
    def name(self) -> str: ...

    @property
    def law(self) -> Law: ...

    @property
    def features(self) -> tuple["Feature", ...]: ...

    def role(self, name: str) -> Role: ...

    def slot(self, name: str) -> str: ...

    def derived_columns(self, columns: Columns) -> Columns: ...


class Feature:
    """A feature is part of a model's identity, so each kind is a frozen dataclass.

    Compiled code never reads a feature. It sees only the laws and the likelihood that this returns.
    """

    name: ClassVar[str]
    """This is its name in the table of combinations."""
    comes_with_the_family: ClassVar[bool] = False
    """This says whether the family's name implies it. Otherwise a keyword of the model gives it."""

    def why_not_with(self, category: Category, other: str) -> str:
        """Return why it does not go with that design, system or method, or else an empty text."""
        raise NotImplementedError

    def keywords(self, variable: str) -> dict[str, object]:
        """Return the model's keywords that give this variable the feature."""
        return {}

    # The laws and the likelihood. Each feature is handed the result of those before it.

    def unit_law(self, law: Law) -> Law:
        """Return the law of one unit, both in the test and in service."""
        return law

    def service_law(self, law: Law) -> Law:
        """Return the law of a unit in service, if that is not the law of a tested one."""
        return law

    def likelihood(self, inner: Likelihood) -> Likelihood:
        """Return how a sample of the variable adds up, and how one is drawn."""
        return inner

    def fixed_values(self) -> Mapping[str, float]:
        """Return the known values of any parameters that it adds, under the law's names."""
        return {}

    # The data.

    def learnt(self, variable: str, given: object) -> Self:
        """Return the feature once it has seen the user's sample or plan."""
        return self

    def prepared(self, variable: VariableView, given: Given) -> Given:
        """Return the sample or the plan in the form that the likelihood reads."""
        return given

    def data_warnings(self) -> Iterable[str]:
        """Return a warning wherever it may have misread the data that it has seen."""
        return ()

    def derived_columns(self, variable: VariableView, columns: Columns) -> Columns:
        """Return the columns, with any others that it works out from them."""
        return columns

    def check_plan(self, variable: VariableView, plan: Plan, *, for_a_study: bool) -> None:
        """Raise if data that are collected under this plan could give no sound estimate."""

    def stored_values(self, variable: VariableView) -> Mapping[str, float]:
        """Return the numbers, other than parameters, that a study's folder records for it."""
        return {}

    # Other families, as in a bound across families.

    def imposed_on(self, new: Family, old: Law, *, with_components: bool) -> Family:
        """Return the new family with this feature, if it came with the old one and must stay."""
        return new

    def for_family(self, old: Law, new: Law) -> Self:
        """Return the same feature for another family. Raise DataError if it means nothing there."""
        return self


class Conditional(Feature):
    """With such a feature, an answer is for a unit under given conditions."""

    @property
    def lacking(self) -> tuple[str, ...]:
        """Return the names that still need a value before a question can be answered."""
        raise NotImplementedError

    @property
    def where(self) -> str:
        """Return the given conditions in words, or an empty text if there are none to give."""
        raise NotImplementedError

    def conditions(self, variable: str) -> Mapping[str, float]:
        """Return what the law reads of the unit that questions are about."""
        raise NotImplementedError

    def check_ready(self) -> None:
        """Raise if the law does not have its parameters yet."""

    def beyond_the_tests(self) -> Iterable[str]:
        """Return a note for each given value that lies outside the tested range."""
        return ()
