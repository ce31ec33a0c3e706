"""The likelihood of a sample that has zeros. The law's log-density at 0 is that of their chance."""

from collections.abc import Iterator
from dataclasses import dataclass

import jax

from glfr_jax._features.zeros.ties import tied_zero_faults
from glfr_jax._parameters.axes import Scale
from glfr_jax._runtime.types import ArrayLibrary, Numbers, library_of
from glfr_jax._samples.likelihood import Traits, WrappedLikelihood
from glfr_jax._samples.sample import Fault, Sample
from glfr_jax._samples.terms import Terms


def count_of_zeros(terms: Terms) -> Numbers:
    return (terms.exact * (terms.at.x == 0)).sum(-1)


def _without_zeros(terms: Terms) -> Terms:
    """Return the terms with each zero turned into padding, at the largest value."""
    xp, is_positive = library_of(terms.exact), terms.at.x > 0
    largest = xp.argmax(terms.at.x, -1, keepdims=True)

    def moved(leaf: jax.Array) -> jax.Array:
        return xp.where(is_positive, leaf, xp.take_along_axis(leaf, largest, -1))

    at, start = jax.tree.map(moved, (terms.at, terms.start))
    return terms.weighted(is_positive)._replace(at=at, start=start)


@dataclass(frozen=True)
class WithZeros(WrappedLikelihood):
    """The inner likelihood, with a scale that only the positive values set."""

    @property
    def traits(self) -> Traits:
        return self.inner.traits._replace(is_continuous=False)

    def scale(self, terms: Terms) -> Scale:
        return self.inner.scale(_without_zeros(terms))

    def faults(self, sample: Sample, xp: ArrayLibrary) -> Iterator[Fault]:
        yield from self.inner.faults(sample, xp)
        yield from tied_zero_faults(sample, xp)
