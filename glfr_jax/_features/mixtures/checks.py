"""Whether the data support every component of a mixture, or every unrecorded mode."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from jax import Array

from glfr_jax._distributions.composite import Composite
from glfr_jax._distributions.family import Family
from glfr_jax._distributions.law import Law
from glfr_jax._estimation.block_fit import BlockFit, maximize_block
from glfr_jax._estimation.experiment import BlockData, Resamples, child_ids
from glfr_jax._features.mixtures.likelihood import unobserved_in
from glfr_jax._intervals.hypothesis import HypothesisTest
from glfr_jax._intervals.request import share_beyond
from glfr_jax._model.editing import with_families
from glfr_jax._model.model import structure_of
from glfr_jax._model.variable import Variable
from glfr_jax._runtime.drivers import MANY
from glfr_jax._runtime.errors import FitError, exactly_one_of, whole_number
from glfr_jax._runtime.lanes import to_host
from glfr_jax._runtime.progress import progress_bar
from glfr_jax._runtime.types import Advance, Lanes, Params
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.panels import Panels
from glfr_jax._samples.plan import drawn_sizes
from glfr_jax._samples.terms import Terms
from glfr_jax._search.maximum import Status, search_supremum

_LEVEL, _FEW_ROWS = 0.05, 512
# Between these, a deviance is worth a bootstrap: see bench/mixtures.py.
_SURELY_TOO_SMALL, _SURELY_ENOUGH = 2.0, 6.5  # the second for each further parameter


def estimated_components(variable: Variable) -> Composite | None:
    """Return the variable's unobserved components, unless it has none or they are known."""
    return unobserved_in(variable.family) if variable.free else None


def _with_one_fewer(law: Composite) -> Iterator[Law]:
    """Yield each distinct law that is left when one component is taken out."""
    laws = [part.law for part in law.components]
    for kept in dict.fromkeys(itertools.combinations(laws, len(laws) - 1)):
        parts = [part._replace(law=own) for part, own in zip(law.components, kept, strict=False)]
        name = f"{law.combiner}({', '.join(each.name for each in kept)})"
        yield type(law)(name, parts) if len(kept) > 1 else kept[0]


class _Comparison:
    """A variable's components against the best law with one fewer.

    Both are fitted on that side alone, with nothing shared or fixed.
    """

    def __init__(self, fit: BlockFit, variable: Variable, law: Composite) -> None:
        self.fit, self.variable = fit, variable
        simpler_fits = (self._under(simpler) for simpler in _with_one_fewer(law))
        found = [each for each in simpler_fits if each.ok.item()]
        if not found:
            raise FitError("No law with one component fewer has an estimate, so there is no test.")
        self.narrow = max(found, key=lambda each: each.maximum.log_likelihood.item())
        self.wide = with_families(fit.experiment.model, {variable.side: Family(law)})
        self.deviance = self._deviance(self.narrow)

    def _under(self, law: Law) -> BlockFit:
        """Return the fit of the variable's data under this law."""
        given = self.fit.experiment
        model = with_families(given.model, {self.variable.side: Family(law)})
        numbers = [given.structure.names.index(name) for name in structure_of(model).names]
        pairs = zip(structure_of(model).sampled, numbers, strict=True)
        data, outside = zip(
            *(own.adopted(to_host(self.fit.data[n])) for own, n in pairs), strict=True
        )
        experiment = replace(
            given, model=model, plans=tuple(given.plans[n] for n in numbers), estimator="mle"
        )
        found = BlockFit.of(experiment, BlockData(data))
        status = np.where(np.any(outside, 0), Status.INVALID_DATA, found.maximum.status)
        return replace(found, maximum=found.maximum._replace(status=status))

    def _deviance(self, narrow: BlockFit) -> Lanes:
        wide = maximize_block(narrow.driver, self.wide, narrow.data, search_supremum)
        gain = np.asarray(wide.log_likelihood) - np.asarray(narrow.maximum.log_likelihood)
        return np.where(narrow.ok, np.maximum(2 * gain, 0), np.nan)

    def is_supported(self) -> bool:
        """Return whether the test keeps every component, with no more resamples than it takes."""
        extra = len(structure_of(self.wide).free) - len(self.narrow.structure.free)
        deviance = self.deviance.item()
        if not _SURELY_TOO_SMALL < deviance < _SURELY_ENOUGH * extra:
            return bool(deviance > _SURELY_TOO_SMALL)
        # With 19 resamples the smallest p-value is 0.05. A close result gets more, if cheap.
        p_value = self.test(19).p_value
        if p_value < 0.22 and sum(drawn_sizes(self.fit.experiment.plans)) <= _FEW_ROWS:
            p_value = self.test(99).p_value
        return p_value < _LEVEL + 1e-9

    def test(self, resamples: int, advance: Advance = None) -> HypothesisTest:
        """Test the simpler law by a parametric bootstrap of the deviance."""

        def statistic(new: Resamples) -> Lanes:
            return self._deviance(self.narrow.refit(new))

        ids = child_ids(self.narrow.ids, resamples)
        drawn = self.narrow.experiment.resample(self.narrow.params, ids, statistic, advance)
        name = self.variable.name
        null = f"{self.narrow.structure.named(name).law.name} for the {name}"
        p_value = share_beyond(drawn, self.deviance).item()
        return HypothesisTest(null, self.deviance.item(), p_value, "bootstrap")


def components_test(
    fit: BlockFit, of: str | None, resamples: int, progress: bool | None
) -> HypothesisTest:
    """Test one variable's components against the best law that has one fewer."""
    found = {each.name: estimated_components(each) for each in fit.structure.sampled}
    laws = {name: law for name, law in found.items() if law}
    if not laws:
        raise ValueError('This model has no family such as "mixture(weibull, weibull)".')
    name = exactly_one_of("group with components", of or next(iter(laws)), laws)
    with progress_bar(progress, "components", whole_number("resamples", resamples), "fits") as bar:
        return _Comparison(fit, fit.structure.named(name), laws[name]).test(resamples, bar.update)


def _penalties(likelihood: Likelihood, p: Params, terms: Terms) -> Array:
    return terms.failures() * likelihood.penalty(p, terms)


def component_warnings(fit: BlockFit, variable: Variable) -> Iterator[str]:
    """Yield a warning if the estimate is held at a limit, or if one component fewer would do."""
    if not (law := estimated_components(variable)):
        return
    terms = to_host(fit.data[fit.structure.names.index(variable.name)])
    params, likelihood = to_host(variable.local(fit.params)), variable.likelihood
    if np.any(Panels(MANY, likelihood, terms).by_row(_penalties, likelihood, params)):
        yield (
            f"{variable.name}: the estimate is held at a limit, where two components' spreads "
            f"differ {law.largest_ratio:g}-fold or their order would change. A narrow one may "
            "be fitted to a chance cluster of values."
        )
    try:
        found = _Comparison(fit, variable, law)
    except ValueError as error:
        yield f"{variable.name}: whether the data support each component is not known. {error}"
        return
    if not found.is_supported():
        yield (
            f"Warning: for the {variable.name}, the data do not support all the components of "
            f"{law.name}, by a bootstrap test at {_LEVEL:.0%} (deviance "
            f"{found.deviance.item():.3g}). Use one fewer."
        )
