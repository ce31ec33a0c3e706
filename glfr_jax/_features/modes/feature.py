"""The feature of a variable whose sample says by which mode each unit failed."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from glfr_jax._distributions.composite import composite_in
from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.family import Family, combined, law_of
from glfr_jax._distributions.law import Law
from glfr_jax._distributions.weakest import WeakestOfNamed
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of
from glfr_jax._estimation.review import Caution, Obstacle
from glfr_jax._features.listed import ListedFeature
from glfr_jax._features.modes.likelihood import ByMode, RecordedModes, failures_by
from glfr_jax._features.modes.report import modes_table
from glfr_jax._features.modes.sample import MODES, modes_of, with_the_modes
from glfr_jax._model.feature import Given, VariableView
from glfr_jax._model.variable import Variable
from glfr_jax._quantities.reliability import plain_reliability
from glfr_jax._runtime.result import Table
from glfr_jax._samples.labels import label_of
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.terms import Terms
from glfr_jax._search.maximum import Status

_FEW_FAILURES = 4


@dataclass(frozen=True)
class Modes(ListedFeature):
    """The family is the weakest of one law for each mode."""

    labels: tuple[str, ...]
    name = MODES
    comes_with_the_family = True
    is_slow_to_resample = True

    @classmethod
    def of(cls, family: Law) -> Self | None:
        """Return the feature, if the family has named modes."""
        labels = modes_of(family)
        return cls(labels) if labels else None

    def unit_law(self, law: Law) -> Law:
        return ByMode(law)

    def likelihood(self, inner: Likelihood) -> Likelihood:
        return RecordedModes(inner)

    def prepared(self, variable: VariableView, given: Given) -> Given:
        if isinstance(given, Sample):
            return with_the_modes(variable.name, given, self.labels)
        return given

    def imposed_on(self, new: Family, old: Law, *, with_components: bool) -> Family:
        """Return the new family for every mode. The modes belong to the data, so they stay."""
        if modes_of(law_of(new)):
            return new
        return combined("weakest", [new] * len(self.labels), self.labels)

    def obstacles(self, variable: Variable, terms: Terms) -> Iterator[Obstacle]:
        law = composite_in(variable.family)
        assert law is not None
        parameters = variable.law.parameters
        estimated = {each.plain_name for each in parameters if variable.role(each.name) == "own"}
        for number, mode in enumerate(law.components):
            if estimated.intersection(map(mode.name_of, mode.law.names)):
                yield Obstacle(
                    failures_by(terms, number).sum(-1) == 0,
                    Status.NO_FINITE_MAXIMUM,
                    f"{variable.name}: no unit failed by the mode {mode.label!r}, so its law has "
                    "no estimate. Leave that mode out, or fix its parameters.",
                )

    def caution(self, fit: BlockFit, variable: Variable, terms: Terms) -> Caution:
        counts = [failures_by(terms, number).sum(-1) for number in range(len(self.labels))]
        rarest = np.min(counts, 0)
        # The mode's own spread rests on those few failures too, which takes twice the margin.
        return Caution(np.where(rarest < _FEW_FAILURES, np.maximum(rarest, 1) / 4, np.inf))

    def report(self, fit: PointEstimates, variable: Variable) -> Iterator[str | Table]:
        structure = lane_of(fit).structure
        if variable.side == "strength" and variable.is_observed and plain_reliability(structure):
            yield modes_table(fit)


def with_modes(family: Family, modes: Iterable[str] | Mapping[str, str | Family] | None) -> Family:
    """Return the family of a strength that has these modes, each with a law of its own."""
    if modes is None:
        return family
    if law_of(family) is CONSTANT:
        raise ValueError("A constant strength has no modes. Give modes or strength_value.")
    given = [modes] if isinstance(modes, str) else list(modes)
    parts = [modes[each] if isinstance(modes, Mapping) else family for each in given]
    return combined("weakest", parts, list(map(label_of, given)))


def without_modes(family: str | Family) -> str | Family:
    """Return the family for a stress, which does not share the strength's modes."""
    law = law_of(family)
    return Family(law.components[0].law) if isinstance(law, WeakestOfNamed) else family
