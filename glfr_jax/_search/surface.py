"""The log-likelihood to second order, from one kernel for each kind of sample."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import jax
from jax import Array

from glfr_jax._distributions.law import Ratio
from glfr_jax._model.dependence import Dependence
from glfr_jax._model.multipliers import split_terms
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.taylor import (
    Jet,
    Packed,
    Taylor,
    added,
    assemble,
    expand_sums,
    side_by_side,
)
from glfr_jax._runtime.drivers import Driver
from glfr_jax._runtime.types import Numbers, Params
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.panels import Panels
from glfr_jax._samples.terms import Data, Terms


@jax.tree_util.register_static
@dataclass(frozen=True)
class _OneSample:
    """With a `ratio`, the exposure of that multiplier is kept apart from the rest."""

    likelihood: Likelihood
    ratio: Ratio | None

    @property
    def code_owners(self) -> tuple[Hashable, ...]:
        return self.likelihood.code_owners


def _expand_one(sample: _OneSample, jet: Jet, terms: Terms) -> list[Packed]:
    likelihood, ratio = sample.likelihood, sample.ratio
    if ratio:
        return expand_sums(lambda p: split_terms(ratio, likelihood.law, p, terms), jet)
    return [likelihood.expansion(jet, terms)]


@jax.tree_util.register_static
@dataclass(frozen=True)
class JointSamples:
    """A dependence ties these samples row by row, so one kernel must see them all."""

    likelihoods: tuple[Likelihood, ...]
    dependence: Dependence

    @classmethod
    def of(cls, structure: Structure) -> "JointSamples | None":
        joint = structure.joint
        return cls(structure.likelihoods, joint.dependence) if joint else None

    @property
    def code_owners(self) -> tuple[Hashable, ...]:
        return tuple(owner for each in self.likelihoods for owner in each.code_owners)

    def panels(self, driver: Driver, data: Data) -> Panels:
        return Panels(driver, self.likelihoods[0], *data)

    def rows(self, params: Sequence[Params], data: Data) -> Array:
        """Return each unit's log-likelihood. The dependence's parameters come last."""
        samples = zip(self.likelihoods, params[:-1], data, strict=True)
        first, *others = (each.penalized_rows(p, terms) for each, p, terms in samples)
        laws = [each.law for each in self.likelihoods]
        return sum(others, first) + self.dependence.rows(laws, params, data)


def _expand_jointly(joint: JointSamples, jets: Sequence[Jet], *data: Terms) -> Packed:
    return expand_sums(lambda *params: [joint.rows(params, data)], *jets)[0]


class Surface:
    """A surface is the log-likelihood of some data, without its constant.

    `indices` has the places of each owner's coordinates among the model's.
    """

    def __init__(
        self,
        driver: Driver,
        structure: Structure,
        data: Data,
        indices: Sequence[tuple[int, ...]],
        ratios: Sequence[Ratio] = (),
    ) -> None:
        likelihoods = structure.likelihoods
        pairs = itertools.zip_longest(likelihoods, ratios)
        self.samples = list(itertools.starmap(_OneSample, pairs))
        self.joint = JointSamples.of(structure)
        if self.joint:
            self.panels = [self.joint.panels(driver, data)]
        else:
            self.panels = [Panels(driver, *each) for each in zip(likelihoods, data, strict=True)]
        self.indices = indices
        self.size = len({i for own in indices for i in own})

    def parts(self, jets: Sequence[Jet], which: Numbers | None = None) -> list[list[Taylor]]:
        """Return each independent sample's part; with a ratio, as the rest and the exposure."""
        samples = zip(self.samples, self.panels, jets, self.indices, strict=True)
        return [
            [assemble(each, own, self.size) for each in panels.total(_expand_one, one, jet, which)]
            for one, panels, jet, own in samples
        ]

    def __call__(self, jets: Sequence[Jet], which: Numbers | None = None) -> Taylor:
        if self.joint:
            found = self.panels[0].total(_expand_jointly, self.joint, side_by_side(jets), which)
            return assemble(found, sum(self.indices, ()), self.size)
        return added([part for (part,) in self.parts(jets, which)])
