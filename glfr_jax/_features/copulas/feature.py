"""The feature of a model whose strength and stress come in dependent pairs."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.point_estimates import PointEstimates
from glfr_jax._features.copulas.axis import DEPENDENCE
from glfr_jax._features.copulas.catalogue import HasCopula
from glfr_jax._features.copulas.pairs import FEATURE_NAME
from glfr_jax._features.listed import ListedFeature
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Variable
from glfr_jax._runtime.result import Table
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.terms import Terms

_NEARLY_PERFECT = 0.99  # as Kendall's tau
_TOO_MANY_IN_ORDER = 5  # steps: six values fall in order by chance once in 360 times


def _is_sorted(terms: Terms) -> bool:
    """Return whether the values only rise or only fall, and are too many to do so by chance."""
    steps = np.diff(np.asarray(terms.at.x)[np.asarray(terms.total("exact", "above")) > 0])
    return len(steps) >= _TOO_MANY_IN_ORDER and bool((steps >= 0).all() or (steps <= 0).all())


@dataclass(frozen=True)
class Copulas(HasCopula, ListedFeature):
    """The feature that goes with a `CopulaDependence`, which has the likelihood and the draws."""

    name = FEATURE_NAME
    is_slow_to_resample = True

    def keywords(self, variable: str) -> dict[str, object]:
        return {"copula": self.copula.name}

    def why_no_maximum(self, structure: Structure, params: Mapping[str, float]) -> str:
        is_perfect = abs(self.copula.tau(params[DEPENDENCE])) > _NEARLY_PERFECT
        if not is_perfect or DEPENDENCE not in structure.free:
            return ""
        return (
            "The strength and the stress are perfectly dependent, so the copula has no finite "
            "maximum. Check that one was not computed from the other."
        )

    def revision(self, method: str, variable: Variable) -> int:
        """Return 2 for a bound across families, whose first version freed a fixed dependence."""
        return 2 if method == "across_families" else 1

    def notes(self, fit: BlockFit, variable: Variable, sample: Sample | None) -> Iterator[str]:
        if self.copula.has_edges and abs(fit.params[DEPENDENCE].item()) == 1:
            yield (
                f"The {self.copula.name} copula is at its limit, so the pairs may be more "
                "strongly dependent than it allows. Compare other copulas."
            )
        if fit.structure.joint and all(map(_is_sorted, fit.data)):
            yield (
                "Warning: both sides are sorted, so the i-th strength may not belong with the i-th "
                "stress. The dependence, and R, would then be far off. Give them pair by pair."
            )

    def assumption(self) -> str:
        return f"the {self.copula.name} copula"

    def report(self, fit: PointEstimates, variable: Variable) -> Iterator[str | Table]:
        tau = self.copula.tau(fit.params[DEPENDENCE])
        yield f"The {self.copula.name} copula has Kendall's tau {tau:.3g}."

    def pictures(self, fit: PointEstimates, variable: Variable) -> Iterable[Callable[..., object]]:
        from glfr_jax._features.copulas.plots import pairs

        return [pairs]
