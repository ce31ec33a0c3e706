"""A variable as a model declares it, before its parameters have their slots."""

from dataclasses import dataclass
from functools import cached_property

from glfr_jax._distributions.law import Law
from glfr_jax._model.feature import Feature
from glfr_jax._model.variable import Variable
from glfr_jax._samples.likelihood import IndependentUnits, Likelihood


@dataclass(frozen=True, eq=False)
class Declaration:
    """Its law and its likelihood follow from its family, by each of its features in turn."""

    name: str
    side: str
    family: Law
    features: tuple[Feature, ...] = ()
    is_observed: bool = True

    @classmethod
    def of(cls, variable: Variable) -> "Declaration":
        return cls(
            variable.name, variable.side, variable.family, variable.features, variable.is_observed
        )

    @cached_property
    def _unit_law(self) -> Law:
        law = self.family
        for feature in self.features:
            law = feature.unit_law(law)
        return law

    @cached_property
    def law(self) -> Law:
        """Return the law of a unit in service, which has all the variable's parameters."""
        law = self._unit_law
        for feature in self.features:
            law = feature.service_law(law)
        return law

    @cached_property
    def likelihood(self) -> Likelihood:
        likelihood: Likelihood = IndependentUnits(self._unit_law)
        for feature in self.features:
            likelihood = feature.likelihood(likelihood)
        if likelihood.law != self.law and self.law.has_moving_ends:
            # A search keeps such an end beyond every value, and would miss the maximum.
            raise ValueError(
                f"{self.name}: its values are not recorded as they are, so they may lie beyond the "
                f"end that {self.family.name} estimates. Choose a family without such an end."
            )
        return likelihood
