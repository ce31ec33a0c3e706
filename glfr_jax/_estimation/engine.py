"""Draw, fit and refit whole blocks of lanes.

Every step is one compiled kernel with arrays on the device between them. Single fits, batches,
bootstraps and simulation studies all call the same kernels, so each is compiled once.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np
from jax import Array

from glfr_jax._core import lanes
from glfr_jax._core.compilation import hot, kernel
from glfr_jax._core.lanes import take, to_host
from glfr_jax._estimation import information, pivot, solve
from glfr_jax._estimation.solve import Solution, Status
from glfr_jax._model import reliability
from glfr_jax._model.effects import for_effect, odds_at
from glfr_jax._model.likelihood import Data
from glfr_jax._model.model import Model, Structure, structure_of
from glfr_jax._model.system import System
from glfr_jax._samples import draws
from glfr_jax._samples.draws import Design
from glfr_jax._samples.expected import expected_weights, has_expected_terms
from glfr_jax._samples.plans import Plan, designs_of, drawn_sizes
from glfr_jax._samples.terms import as_spacings

ESTIMATORS = ("mle", "spacings")
Advance = Callable[[int], Any] | None
_STARTS_FOR_A_RESAMPLE, _STARTS_IN_A_STUDY = 5, 26
_INFORMATION_DRAWS = 2048
_COSTLY_ROWS = 70_000


@hot
def draw_pair(
    structure: Structure,
    designs: tuple[Design, ...],
    seed: Array,
    params: Mapping[str, Array],
    ids: Array,
) -> Data:
    """Both samples of one lane. They depend on `seed` and the lane's two `ids` alone."""
    key = jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), ids[0])
    keys = jax.vmap(partial(jax.random.fold_in, key))(2 * ids[1] + np.arange(2, dtype=np.uint32))
    sides = zip(keys, designs, structure.sides, strict=True)
    return tuple(design.draw(key, side.law, side.local(params)) for key, design, side in sides)


def _spacings(data: Data) -> Data:
    return tuple(map(as_spacings, data))


def seed_words(*entropy: int) -> Any:
    return np.random.SeedSequence(entropy).generate_state(2)


@dataclass(frozen=True, eq=False)
class Setting:
    """A model, how its two samples are collected, and how it is estimated."""

    model: Model
    plans: tuple[Plan, ...]
    estimator: str = "mle"
    seed: Any = field(default_factory=lambda: seed_words(0))
    condensed: bool = False
    """Draw only the sufficient statistics. For complete samples with an F pivot."""

    @property
    def structure(self) -> Structure:
        return structure_of(self.model)

    @property
    def is_costly_to_resample(self) -> bool:
        return sum(drawn_sizes(self.plans)) > _COSTLY_ROWS

    @cached_property
    def designs(self) -> tuple[Design, ...]:
        designs = jax.tree.map(np.asarray, designs_of(self.plans))
        if self.condensed and self.structure.ratio:
            kind = "lower" if self.structure.ratio.kind == "reversed" else "upper"
            return tuple(Design(design.arrays, draws.condensed, (kind,)) for design in designs)
        return designs

    def block_for(self, *, light: bool) -> int:
        return lanes.block_size(sum(drawn_sizes(self.plans)), light=light)

    @cached_property
    def block(self) -> int:
        return self.block_for(light=bool(pivot.exact_counts(self.structure, self.plans)))

    def draw(self, params: Any, ids: Any) -> Data:
        return kernel(draw_pair, 3)(self.structure, self.designs, self.seed, params, ids)

    def objective(self, data: Data) -> Data:
        return kernel(_spacings, 0)(data) if self.estimator == "spacings" else data

    def fit(self, data: Data, ids: Any = None) -> "Fitted":
        """Fit one block."""
        ids = np.zeros((lanes.count(data), 2), np.uint32) if ids is None else ids
        return Fitted(self, data, maximize_block(self.model, self.objective(data)), ids)

    def resample(
        self,
        params: Any,
        ids: Any,
        statistic: Callable[[Data, Any, Any], Any],
        advance: Advance = None,
    ) -> Any:
        """statistic(data, ids, row) for a block at a time, on new samples at each row of `params`.

        `ids` has the shape (rows, resamples, 2), and so, but for the last axis, has the result.
        """
        params, (rows, each, _) = to_host(params), ids.shape
        flat = ids.reshape(-1, 2)

        def run(index: Any) -> Any:
            row = index // each
            return statistic(self.draw(take(params, row), flat[index]), flat[index], row)

        result = lanes.map_blocks(run, rows * each, self.block, advance)
        return jax.tree.map(lambda leaf: leaf.reshape(rows, each, *leaf.shape[1:]), result)


def child_ids(ids: Any, count: int, first: Any = 1) -> Any:
    """For each lane, the ids of `count` resamples. Stream 0 is the lane's own sample."""
    result = np.repeat(np.asarray(ids)[:, None], count, axis=1)
    result[..., 1] = np.reshape(first, (-1, 1)) + np.arange(count)
    return result


def _block_of(data: Data) -> int:
    return lanes.block_size(sum(terms.event.shape[-1] for terms in data))


def _search_kernel(function: Callable[..., Solution]) -> Callable[..., Solution]:
    """One lane borrows the code of a whole block. That costs a millisecond, and saves the seconds
    of a second compilation when a bootstrap follows."""

    def run(structure: Structure, fixed: Any, data: Data, *rest: Any) -> Solution:
        compiled = partial(kernel(function, 2), structure, fixed)
        if function is solve.search and lanes.count(data) == 1 and solve.is_quick(structure):
            copies = np.zeros(_block_of(data), int)
            return take(compiled(*take((data, *rest), copies)), slice(1))
        return compiled(data, *rest)

    return run


def maximize_block(model: Model, data: Data, searcher: Any = solve.search) -> Solution:
    no_tie = np.full(lanes.count(data), np.nan)
    fixed = dict(model.fixed)
    return solve.maximize(structure_of(model), fixed, tuple(data), no_tie, searcher, _search_kernel)


@dataclass(frozen=True, eq=False)
class Fitted:
    """One block (or one lane) of data, with its estimates."""

    setting: Setting
    data: Data
    solution: Solution
    ids: Any

    @property
    def structure(self) -> Structure:
        return self.setting.structure

    @property
    def params(self) -> dict[str, Array]:
        return self.solution.params

    @property
    def ok(self) -> Any:
        return np.asarray(self.solution.status) == Status.OK

    def seeded(self, seed: int) -> "Fitted":
        return replace(self, setting=replace(self.setting, seed=seed_words(seed)))

    def by_likelihood(self) -> "Fitted":
        if self.setting.estimator == "mle":
            return self
        return replace(self.setting, estimator="mle").fit(self.data, self.ids)

    def effect(self, system: System) -> Array:
        return kernel(reliability.effect, 2)(
            self.structure, for_effect(self.structure, system), self.params
        )

    def odds(self, system: System) -> Array:
        return odds_at(self.structure, system, self.params)

    def observed_information(self) -> tuple[Array, Array]:
        objective = self.setting.objective(self.data)
        return kernel(information.score_and_information)(self.structure, self.params, objective)

    def expected_information(self) -> Any:
        """By quadrature; or, where the plan watches the clock, as a mean over simulated samples."""
        plans, params = self.setting.plans, to_host(self.params)
        if all(map(has_expected_terms, plans)):
            nodes = tuple(map(expected_weights, plans))
            return kernel(information.expected_information, 2)(self.structure, nodes, params)

        def observed(data: Data, _: Any, row: Any) -> Array:
            return kernel(information.score_and_information)(
                self.structure, take(params, row), data
            )[1]

        return self.setting.resample(
            params, child_ids(self.ids, _INFORMATION_DRAWS), observed
        ).mean(1)

    def delta_method(self, system: System, kind: str = "observed") -> tuple[Array, Array]:
        matrix = (
            self.observed_information()[1] if kind == "observed" else self.expected_information()
        )
        return kernel(information.delta_method, 2)(self.structure, system, self.params, matrix)

    def constrained(self, system: System, target: Any, *, thorough: bool = True) -> Solution:
        """The highest likelihood at which the effect equals `target`.

        Without `thorough`, a model that cannot be scanned is searched from fewer starts and to
        fewer digits, which is enough for a resample.
        """
        structure, fixed = self.structure, dict(self.setting.model.fixed)
        if solve.can_tie(structure) and reliability.ratio_of(structure, system):
            return _search_kernel(solve.search)(structure, fixed, tuple(self.data), target)
        search = partial(
            kernel(solve.search_constrained, 5), structure, fixed, for_effect(structure, system)
        )
        tolerance, inputs = 1e-9 if thorough else 1e-2, (tuple(self.data), self.params, target)
        if len(target) > 1 or not thorough:
            count = _STARTS_IN_A_STUDY if thorough else _STARTS_FOR_A_RESAMPLE
            return search(count, tolerance, *inputs, np.zeros(len(target), int))
        # A single lane deals its starts out over a block, which is faster and compiled already.
        block = _block_of(self.data)
        each = -(-solve.MOST_STARTS // block)
        found = to_host(
            search(each, tolerance, *take(inputs, np.zeros(block, int)), each * np.arange(block))
        )
        merit = np.nan_to_num(found.log_likelihood, nan=-np.inf) + 1e-5 * (
            found.status == Status.OK
        )
        return take(found, [merit.argmax()])
