"""How the units of one sample add up to a log-likelihood, and how such a sample is drawn."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import jax
from jax import Array

from glfr_jax._distributions.law import Law
from glfr_jax._numerics.taylor import Jet, Packed, expand_sums
from glfr_jax._parameters.axes import Scale
from glfr_jax._runtime.types import ArrayLibrary, Params, Value
from glfr_jax._samples.plan import Plan, Recipe
from glfr_jax._samples.sample import Fault, Sample
from glfr_jax._samples.scale import scale_of
from glfr_jax._samples.terms import Terms, log_likelihood_terms


class Outcomes(NamedTuple):
    """This column is drawn with each unit's value, and holds the number of one of the labels."""

    column: str
    title: str
    labels: tuple[str, ...]


class Traits(NamedTuple):
    """The searches and the intervals adapt themselves to these facts about a likelihood."""

    has_independent_rows: bool = True
    """Otherwise a kernel must see the whole sample at once."""
    cost_of_a_row: int = 1
    """The law is evaluated about so many times for each row."""
    has_many_peaks: bool = False
    is_continuous: bool = True
    """Otherwise a unit has a discrete outcome too, which cannot move with the parameters."""
    outcomes: tuple[Outcomes, ...] = ()


class Likelihood:
    """A likelihood is a static argument of compiled code, so each kind is a frozen dataclass.

    `IndependentUnits` is the plain one. A feature wraps it in a `WrappedLikelihood`.
    """

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_static(cls)

    @property
    def law(self) -> Law:
        """Return the law of one value as it is recorded."""
        raise NotImplementedError

    @property
    def code_owners(self) -> tuple[Hashable, ...]:
        return self.law.code_owners

    @property
    def traits(self) -> Traits:
        return Traits()

    def rows(self, p: Params, terms: Terms, kinds: Iterable[str] | None = None) -> Array:
        """Return an entry for each row. They add up to the log-likelihood, less its constant."""
        return log_likelihood_terms(self.law, p, terms, kinds)

    def penalty(self, p: Params, terms: Terms) -> Value:
        """Return a cost for each failure, which is 0 wherever the estimate is allowed to lie."""
        return 0.0

    def penalized_rows(self, p: Params, terms: Terms) -> Array:
        """Return what searches and posteriors take for the log-likelihood."""
        rows, penalty = self.rows(p, terms), self.penalty(p, terms)
        return rows if isinstance(penalty, float) else rows - terms.failures() * penalty

    def expansion(self, jet: Jet, terms: Terms) -> Packed:
        """Return the sum of the penalized rows, with its first and second derivatives."""
        return expand_sums(lambda p: [self.penalized_rows(p, terms)], jet)[0]

    def scale(self, terms: Terms) -> Scale:
        """Return where the sample lies, which sets the coordinates and the starts of a search."""
        return scale_of(terms.observed or terms, self.law)

    def faults(self, sample: Sample, xp: ArrayLibrary) -> Iterator[Fault]:
        """Yield the values for which this likelihood would be wrong. It also runs under `jit`."""
        return iter(())

    def draw(self, key: Array, recipe: Recipe, p: Params) -> Terms:
        """Draw one sample."""
        return recipe.draw(key, self.law, p)

    def drawn_sample(self, plan: Plan, terms: Terms) -> Sample:
        """Return drawn terms as a sample, in a form whose shape does not depend on the draw."""
        return plan._traced_sample(terms)


@dataclass(frozen=True)
class IndependentUnits(Likelihood):
    """Every unit follows `unit_law`, whatever the others do."""

    unit_law: Law

    @property
    def law(self) -> Law:
        return self.unit_law


@dataclass(frozen=True)
class WrappedLikelihood(Likelihood):
    """It is the `inner` likelihood in every respect that a subclass does not override."""

    inner: Likelihood

    @property
    def law(self) -> Law:
        return self.inner.law

    @property
    def traits(self) -> Traits:
        return self.inner.traits

    def rows(self, p: Params, terms: Terms, kinds: Iterable[str] | None = None) -> Array:
        return self.inner.rows(p, terms, kinds)

    def penalty(self, p: Params, terms: Terms) -> Value:
        return self.inner.penalty(p, terms)

    def scale(self, terms: Terms) -> Scale:
        return self.inner.scale(terms)

    def faults(self, sample: Sample, xp: ArrayLibrary) -> Iterator[Fault]:
        return self.inner.faults(sample, xp)

    def draw(self, key: Array, recipe: Recipe, p: Params) -> Terms:
        return self.inner.draw(key, recipe, p)

    def drawn_sample(self, plan: Plan, terms: Terms) -> Sample:
        return self.inner.drawn_sample(plan, terms)
