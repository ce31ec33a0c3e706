"""The feature of a family such as "mixture(weibull, weibull)" or "weakest(normal, normal)"."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from glfr_jax._distributions.composite import composite_in
from glfr_jax._distributions.family import Family, combined, law_of
from glfr_jax._distributions.law import Law
from glfr_jax._distributions.mixture import Mixture
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.review import Caution
from glfr_jax._features.covariates.dependences import dependences_in
from glfr_jax._features.listed import ListedFeature
from glfr_jax._features.mixtures.checks import component_warnings, estimated_components
from glfr_jax._features.mixtures.likelihood import WithinLimits, mean_of, unobserved_in
from glfr_jax._model.feature import Columns, VariableView
from glfr_jax._model.variable import Variable
from glfr_jax._runtime.lanes import to_host
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.terms import Terms

# It is divided by the root of the number of failures. bench/coverage_components.py set its size.
_MARGIN = 3.0


def _column_means(variable: VariableView) -> dict[str, float]:
    dependences = dependences_in(variable.features)
    return dependences.means if dependences and dependences.coding else {}


@dataclass(frozen=True)
class Mixtures(ListedFeature):
    """The family has components, and the data do not say which one decided each value."""

    name = "mixtures"
    comes_with_the_family = True
    is_slow_to_resample = True

    @classmethod
    def of(cls, family: Law) -> Self | None:
        """Return the feature, if the family has such components."""
        return cls() if unobserved_in(family) else None

    def likelihood(self, inner: Likelihood) -> Likelihood:
        return WithinLimits(inner)

    def derived_columns(self, variable: VariableView, columns: Columns) -> Columns:
        """Return the columns with their means, at which the components keep their order."""
        if not (means := _column_means(variable)):
            return columns
        like = next(iter(columns.values()))
        return {**columns, **{mean_of(n): np.full(like.shape, mean) for n, mean in means.items()}}

    def stored_values(self, variable: VariableView) -> Mapping[str, float]:
        return {mean_of(name): mean for name, mean in _column_means(variable).items()}

    def imposed_on(self, new: Family, old: Law, *, with_components: bool) -> Family:
        """Return the new family for every component, if those are to be kept."""
        whole = composite_in(old)
        if not with_components or not whole or composite_in(law_of(new)):
            return new
        return combined(whole.combiner, [new] * len(whole.components))

    def caution(self, fit: BlockFit, variable: Variable, terms: Terms) -> Caution:
        """Return the margins for mixed populations.

        A narrow component that is fitted to a chance cluster raises the maximum, and with it the
        root at the true value. Populations that overlap then look as if they lay apart, so every
        mixture needs a margin.
        """
        law = composite_in(variable.family)
        if not isinstance(law, Mixture):
            return Caution()
        failures, params = terms.failures().sum(-1), to_host(variable.local(fit.params))
        margin = _MARGIN / np.sqrt(np.maximum(failures, 1))
        if law is not variable.family or any(name not in params for name in law.weights):
            return Caution(margin=margin)
        weights = np.array([params[name] for name in law.weights])
        of_the_rarest = np.fmin(weights.min(0), 1 - weights.sum(0)) * failures
        # That population's own spread rests on its few failures too, which takes twice the margin.
        return Caution(np.maximum(np.fmin(of_the_rarest, np.inf), 1) / 4, margin)

    def revision(self, method: str, variable: Variable) -> int:
        """Return 2 for the default bound on mixed populations, which first lacked its margin."""
        is_a_mixture = isinstance(composite_in(variable.family), Mixture)
        is_a_sampled_mixture = variable.is_observed and is_a_mixture
        return 2 if method == "guarded" and is_a_sampled_mixture else 1

    def warnings(self, fit: BlockFit, variable: Variable) -> Iterable[str]:
        return component_warnings(fit, variable)

    def notes(self, fit: BlockFit, variable: Variable, sample: Sample | None) -> Iterator[str]:
        if law := estimated_components(variable):
            yield (
                f"The likelihood of {law.name} is unbounded. This is its maximum among components "
                f"whose spreads differ at most {law.largest_ratio:g}-fold."
            )
