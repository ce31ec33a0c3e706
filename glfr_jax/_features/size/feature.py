"""The feature that makes a strength depend on the size of the unit."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.law import Law
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._features.covariates import coding
from glfr_jax._features.covariates.dependences import FixedCoefficient, SuppliedTerm, dependences_in
from glfr_jax._features.covariates.formula import Factor
from glfr_jax._features.covariates.keywords import with_changed_dependences
from glfr_jax._features.covariates.rules import LinearRule, Rule
from glfr_jax._features.listed import ListedFeature
from glfr_jax._features.size.weakest_link import SIZE, WeakestLink
from glfr_jax._model.declaration import Declaration
from glfr_jax._model.variable import Variable
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.sample import Sample

# Under the weakest-link law the number of links is proportional to the size.
_PROPORTIONAL = FixedCoefficient(SIZE, "power", 1.0)
SIZE_POWER = _PROPORTIONAL.name
_LOG_SIZE = "column of log relative size"


@dataclass(frozen=True)
class SizeTerm(SuppliedTerm):
    """A unit has (size / link_size) ** power links."""

    column: str
    link_size: float | None = None
    """This is the smallest size in the first table. The family is the law of a unit that small."""
    parameter = SIZE
    defaults = (_PROPORTIONAL,)

    def learnt(self, values: HostArray) -> SuppliedTerm:
        return self if self.link_size else replace(self, link_size=float(values.min()))

    def wrapped(self, law: Law) -> Law:
        return WeakestLink(law)

    def rule(self) -> Rule:
        return LinearRule(
            parameter=Parameter(SIZE), coefficients=(SIZE_POWER,), columns=(_LOG_SIZE,)
        )

    def design(self, variable: str, table: Mapping[str, HostArray]) -> dict[str, HostArray]:
        logarithm = Factor(f"log({self.column})", "log(x0)", (self.column,), "numbers")
        log_sizes = coding.factor_values(variable, table, logarithm, (), {})
        assert self.link_size is not None
        return {_LOG_SIZE: log_sizes - math.log(self.link_size)}


def size_term_of(variable: Variable) -> SizeTerm | None:
    dependences = dependences_in(variable.features)
    supplied = dependences.supplied if dependences else ()
    return next((term for term in supplied if isinstance(term, SizeTerm)), None)


@dataclass(frozen=True)
class Size(ListedFeature):
    """A size effect. Its `SizeTerm` joins the regression, which gives the law and likelihood."""

    column: str
    name = "size"
    is_told_by_the_conditions = True

    def keywords(self, variable: str) -> dict[str, object]:
        return {"size": self.column}

    def notes(self, fit: BlockFit, variable: Variable, sample: Sample | None) -> Iterator[str]:
        term = size_term_of(variable)
        assert term is not None
        yield f"{variable.name}: the parameters are those at {self.column} = {term.link_size:g}."


def with_size(declared: Sequence[Declaration], size: str | None) -> list[Declaration]:
    """Return the variables, with the size effect on every strength that has a family."""
    if not isinstance(size, str | None):
        raise ValueError(f'size names a column, as in size="length", and cannot be {size!r}.')
    if not size:
        return list(declared)
    sized = [each for each in declared if each.side == "strength" and each.family is not CONSTANT]
    if not sized:
        raise ValueError("size is for a strength that has a family, and this model has none.")

    def with_effect(declaration: Declaration) -> Declaration:
        declaration = with_changed_dependences(
            declaration, lambda old: replace(old, supplied=(*old.supplied, SizeTerm(size)))
        )
        return replace(declaration, features=(*declaration.features, Size(size)))

    return [with_effect(each) if each in sized else each for each in declared]
