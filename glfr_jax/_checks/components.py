"""Whether the data support every component of a mixture, or every unrecorded mode."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from jax import Array

from glfr_jax._distributions.composite import Composite, composite_in
from glfr_jax._distributions.family import Family
from glfr_jax._distributions.law import Law
from glfr_jax._estimation.block_fit import BlockFit, maximize_block
from glfr_jax._estimation.experiment import BlockData, Resamples, child_ids
from glfr_jax._intervals.hypothesis import HypothesisTest
from glfr_jax._intervals.request import share_beyond
from glfr_jax._model.model import structure_of, with_families
from glfr_jax._model.structure import Structure, Variable
from glfr_jax._runtime.drivers import MANY
from glfr_jax._runtime.errors import FitError
from glfr_jax._runtime.lanes import to_host
from glfr_jax._runtime.types import Advance, Lanes, Params
from glfr_jax._samples.panels import Panels
from glfr_jax._samples.plan import drawn_sizes
from glfr_jax._samples.prepare import terms_under
from glfr_jax._samples.terms import Terms
from glfr_jax._search.maximum import search_supremum

_LEVEL, _FEW_ROWS = 0.05, 512
# Between these, a deviance is worth a bootstrap: see bench/mixtures.py.
_SURELY_TOO_SMALL, _SURELY_ENOUGH = 2.0, 6.5  # the second for each further parameter


def unobserved(variable: Variable) -> Composite | None:
    law = composite_in(variable.law)
    return law if law and not law.modes and Structure((variable,)).free else None


def _with_one_fewer(law: Composite) -> Iterator[Law]:
    laws = [part.law for part in law.components]
    for kept in dict.fromkeys(itertools.combinations(laws, len(laws) - 1)):
        parts = [part._replace(law=own) for part, own in zip(law.components, kept, strict=False)]
        name = f"{law.combiner}({', '.join(each.name for each in kept)})"
        yield type(law)(name, parts) if len(kept) > 1 else kept[0]


class _Comparison:
    """On that side alone, with nothing shared or fixed."""

    def __init__(self, fit: BlockFit, variable: Variable, law: Composite) -> None:
        self.fit, self.group = fit, variable
        found = [
            each for simpler in _with_one_fewer(law) if (each := self._under(simpler)).ok.item()
        ]
        if not found:
            raise FitError("No law with one component fewer has an estimate, so there is no test.")
        self.narrow = max(found, key=lambda each: each.maximum.log_likelihood.item())
        self.wide = with_families(fit.experiment.model, {variable.side: Family(law)})
        self.deviance = self._deviance(self.narrow)

    def _under(self, law: Law) -> BlockFit:
        given, model = (
            self.fit.experiment,
            with_families(self.fit.experiment.model, {self.group.side: Family(law)}),
        )
        numbers = [given.structure.names.index(name) for name in structure_of(model).names]
        pairs = zip(structure_of(model).laws, numbers, strict=True)
        data, outside = zip(
            *(terms_under(own, to_host(self.fit.data[n])) for own, n in pairs), strict=True
        )
        experiment = replace(
            given, model=model, plans=tuple(given.plans[n] for n in numbers), estimator="mle"
        )
        found = BlockFit.of(experiment, BlockData(data))
        status = found.maximum.status + 3 * np.any(outside, 0)
        return replace(found, maximum=found.maximum._replace(status=status))

    def _deviance(self, narrow: BlockFit) -> Lanes:
        wide = maximize_block(narrow.driver, self.wide, narrow.data, search_supremum)
        gain = np.asarray(wide.log_likelihood) - np.asarray(narrow.maximum.log_likelihood)
        return np.where(narrow.ok, np.maximum(2 * gain, 0), np.nan)

    def is_supported(self) -> bool:
        """With no more resamples than it takes."""
        extra = len(structure_of(self.wide).free) - len(self.narrow.structure.free)
        if not _SURELY_TOO_SMALL < (deviance := self.deviance.item()) < _SURELY_ENOUGH * extra:
            return bool(deviance > _SURELY_TOO_SMALL)
        p_value = self.test(19).p_value
        if p_value < 0.22 and sum(drawn_sizes(self.fit.experiment.plans)) <= _FEW_ROWS:
            p_value = self.test(99).p_value
        return p_value < _LEVEL + 1e-9

    def test(self, resamples: int, advance: Advance = None) -> HypothesisTest:
        def statistic(new: Resamples) -> Lanes:
            return self._deviance(self.narrow.refit(new))

        ids = child_ids(self.narrow.ids, resamples)
        drawn = self.narrow.experiment.resample(self.narrow.params, ids, statistic, advance)
        null = f"{self.narrow.structure.named(self.group.name).law.name} for the {self.group.name}"
        p_value = share_beyond(drawn, self.deviance).item()
        return HypothesisTest(null, self.deviance.item(), p_value, "bootstrap")


def components_test(
    fit: BlockFit, variable: Variable, resamples: int, advance: Advance
) -> HypothesisTest:
    law = unobserved(variable)
    assert law is not None
    return _Comparison(fit, variable, law).test(resamples, advance)


def _penalties(law: Law, p: Params, terms: Terms) -> Array:
    return terms.failures() * law.penalty(own := terms.local(p), own)


def component_notes(fit: BlockFit) -> Iterator[str]:
    for variable, terms in zip(fit.structure.sampled, fit.data, strict=True):
        if not (law := unobserved(variable)):
            continue
        rows = Panels(MANY, to_host(terms))
        if np.any(rows.by_row(_penalties, variable.law, to_host(variable.local(fit.params)))):
            yield (
                f"{variable.name}: the estimate is held at a limit, where two components' spreads "
                f"differ {law.largest_ratio:g}-fold or their order would change. A narrow one may "
                "be fitted to a chance cluster of values."
            )
        try:
            found = _Comparison(fit, variable, law)
        except ValueError as error:
            yield f"{variable.name}: whether the data support each component is not known. {error}"
            continue
        if not found.is_supported():
            yield (
                f"Warning: for the {variable.name}, the data do not support all the components of "
                f"{law.name}, by a bootstrap test at {_LEVEL:.0%} (deviance "
                f"{found.deviance.item():.3g}). Use one fewer."
            )
