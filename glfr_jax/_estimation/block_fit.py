"""The fits of one block of lanes.

Every step is one compiled kernel, with arrays on the device between them. Single fits, batches,
bootstraps and simulation studies all call the same kernels, so each is compiled once.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from jax import Array

from glfr_jax._core import lanes
from glfr_jax._core.compilation import kernel
from glfr_jax._core.lanes import take, to_host
from glfr_jax._core.types import LaneParams, Lanes, Numbers
from glfr_jax._estimation import information
from glfr_jax._estimation.experiment import BlockData, Experiment, Resamples, child_ids, seed_words
from glfr_jax._estimation.information import Curvature, DeltaMethod
from glfr_jax._model.model import Model, changed, structure_of
from glfr_jax._model.structure import Structure, renamed
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._quantities.scales import REAL
from glfr_jax._samples.expected import expected_rows
from glfr_jax._search import maximum
from glfr_jax._search.constrained import Effort, search_constrained
from glfr_jax._search.maximum import Maximum, Search, Status
from glfr_jax._search.tuning import STARTS

_FOR_A_RESAMPLE, _IN_A_STUDY = Effort(5, 1e-2), Effort(26, 1e-9)
_INFORMATION_DRAWS = 2048


def _block_of(data: BlockData) -> int:
    return lanes.block_size(sum(terms.exact.shape[-1] for terms in data))


def _search_kernel(function: Search) -> Search:
    """One lane borrows the code of a whole block. That costs a millisecond, and saves the seconds
    of a second compilation when a bootstrap follows."""

    def run(structure: Structure, fixed: LaneParams, data: BlockData, *rest: Lanes) -> Maximum:
        compiled = partial(kernel(function, 2), structure, fixed)
        if function is maximum.search and lanes.count(data) == 1 and maximum.is_quick(structure):
            copies = np.zeros(_block_of(data), int)
            return take(compiled(*take((data, *rest), copies)), slice(1))
        return compiled(data, *rest)

    return run


def maximize_block(model: Model, data: BlockData, searcher: Search = maximum.search) -> Maximum:
    no_tie, fixed = np.full(lanes.count(data), np.nan), dict(model.fixed)
    return maximum.maximize(structure_of(model), fixed, data, no_tie, searcher, _search_kernel)


@dataclass(frozen=True, eq=False)
class BlockFit:
    """One block (or one lane) of data, with its estimates."""

    experiment: Experiment
    data: BlockData
    maximum: Maximum
    ids: Lanes
    """Two for each lane, from which its resamples take their random numbers."""

    @classmethod
    def of(cls, experiment: Experiment, data: BlockData, ids: Lanes | None = None) -> "BlockFit":
        ids = np.zeros((lanes.count(data), 2), np.uint32) if ids is None else ids
        return cls(
            experiment, data, maximize_block(experiment.model, experiment.objective(data)), ids
        )

    @property
    def structure(self) -> Structure:
        return self.experiment.structure

    @property
    def params(self) -> LaneParams:
        return self.maximum.params

    @property
    def ok(self) -> Lanes:
        return np.asarray(self.maximum.status) == Status.OK

    def seeded(self, seed: int) -> "BlockFit":
        return replace(self, experiment=replace(self.experiment, seed=seed_words(seed)))

    def by(self, estimator: str) -> "BlockFit":
        if self.experiment.estimator == estimator:
            return self
        return BlockFit.of(replace(self.experiment, estimator=estimator), self.data, self.ids)

    def refit(self, resamples: Resamples) -> "BlockFit":
        return BlockFit.of(self.experiment, resamples.data, resamples.ids)

    def values(self, quantity: Quantity) -> Lanes:
        return np.asarray(quantity.values(self.params))

    def observed_information(self) -> Curvature:
        objective = self.experiment.objective(self.data)
        return kernel(information.curvature)(self.structure, self.params, objective)

    def expected_information(self) -> Numbers:
        """By quadrature; or, where the plan watches the clock, as a mean over simulated samples."""
        params, rows = to_host(self.params), tuple(map(expected_rows, self.experiment.plans))
        if None not in rows:
            return kernel(information.expected_information, 2)(self.structure, rows, params)

        def observed(new: Resamples) -> Array:
            at = take(params, new.parent)
            return kernel(information.curvature)(self.structure, at, new.data).information

        ids = child_ids(self.ids, _INFORMATION_DRAWS)
        return self.experiment.resample(params, ids, observed).mean(1)

    def delta_method(self, quantity: Quantity, kind: str = "observed") -> DeltaMethod:
        observed = kind == "observed"
        matrix = (
            self.observed_information().information if observed else self.expected_information()
        )
        return kernel(information.delta_method, 2)(
            self.structure, quantity.formula, self.params, matrix
        )

    def constrained(self, quantity: Quantity, target: Lanes, *, thorough: bool = True) -> Maximum:
        """The highest likelihood at which the quantity's effect equals `target`.

        Without `thorough`, a model that cannot be scanned is searched from fewer starts and to
        fewer digits, which is enough for a resample.
        """
        structure, fixed = self.structure, dict(self.experiment.model.fixed)
        if quantity.ratio and maximum.can_tie(structure):
            return _search_kernel(maximum.search)(structure, fixed, self.data, target)
        if quantity.pins and len(target) == 1:
            return self._pinned(quantity, target)
        search = partial(kernel(search_constrained, 4), structure, fixed, quantity.formula.effect)
        inputs = self.data, self.params, target
        if len(target) > 1 or not thorough:
            effort = _IN_A_STUDY if thorough else _FOR_A_RESAMPLE
            return search(effort, *inputs, np.zeros(len(target), int))
        # A single lane deals its starts out over a block, which is faster and compiled already.
        block = _block_of(self.data)
        effort = _IN_A_STUDY._replace(starts=STARTS.most // block + 1)
        copies = take(inputs, np.zeros(block, int))
        found = to_host(search(effort, *copies, effort.starts * np.arange(block)))
        merit = np.nan_to_num(found.log_likelihood, nan=-np.inf) + 1e-5 * (
            found.status == Status.OK
        )
        return take(found, [merit.argmax()])

    def _pinned(self, quantity: Quantity, target: Lanes) -> Maximum:
        """With a parameter fixed, the ordinary search does it. A limit counts as a maximum."""
        working = np.asarray(quantity.value_of(target))
        working = working if quantity.scale == REAL else working.clip(-300, 300)
        value = quantity.scale.natural(working).item()
        model = changed(self.experiment.model, fixed={str(quantity.pins): value})
        found = to_host(maximize_block(model, self.data))
        height = np.nan_to_num(found.log_likelihood, nan=-np.inf, neginf=-np.inf)
        return Maximum(
            renamed(found.params, structure_of(model), self.structure), height, 0 * found.status
        )
