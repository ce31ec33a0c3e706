"""An experiment, and new samples from it, a block at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, NewType, TypeVar

import jax
import numpy as np
from jax import Array

from glfr_jax._distributions.law import Law
from glfr_jax._estimation.objectives import OBJECTIVES, objective_terms
from glfr_jax._model.model import Model, structure_of
from glfr_jax._model.multipliers import exact_counts
from glfr_jax._model.structure import Structure, Variable
from glfr_jax._runtime import lanes
from glfr_jax._runtime.drivers import BLOCK, MANY, Driver, Host
from glfr_jax._runtime.lanes import take, to_host
from glfr_jax._runtime.machine import Work, block_size, cores, platform
from glfr_jax._runtime.once import once
from glfr_jax._runtime.types import Advance, HostArray, LaneParams, Lanes, Numbers, Params
from glfr_jax._samples.designs.complete import draw_condensed
from glfr_jax._samples.paired import draw_pairs
from glfr_jax._samples.plan import Plan, Recipe, drawn_sizes, recipes_of
from glfr_jax._samples.terms import Data, Terms
from glfr_jax._search.maximum import work_of

T = TypeVar("T")
BlockData = NewType("BlockData", Data)
"""`Data` with a leading lane axis on every array."""
_COSTLY_ROWS = 70_000
_MANY_FITS, _MANY_IF_SLOW = 1000, 200_000
_VALUES_IN_A_TASK = 2**16


class Resamples(NamedTuple):
    """One block of new samples."""

    data: BlockData
    ids: Lanes
    parent: Lanes
    """For each, the lane at whose parameters it was drawn."""
    params: LaneParams
    """And those parameters."""


def _draw_variable(
    law: Law, recipe: Recipe, seed: Array, p: Params, lane: Array, stream: Array
) -> Terms:
    """One sample. It depends on the `seed`, the `lane` and the `stream` alone."""
    key = jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), lane)
    return recipe.draw(jax.random.fold_in(key, stream), law, p)


def _draw_pairs(
    structure: Structure, recipes: tuple[Recipe, ...], seed: Array, p: Params, ids: Array
) -> Data:
    key = jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), ids[0])
    local = tuple(variable.local(p) for variable in structure.sampled)
    return draw_pairs(jax.random.fold_in(key, ids[1]), structure.laws, local, recipes)


def draw_variables(
    driver: Driver,
    structure: Structure,
    recipes: tuple[Recipe, ...],
    rows: int,
    seed: Numbers,
    params: LaneParams,
    ids: Numbers,
) -> Data:
    if structure.is_paired:
        return driver.kernel(_draw_pairs, 3, rows)(structure, recipes, seed, params, ids)

    def draw(number: int, variable: Variable) -> Terms:
        recipe, stream = recipes[number], len(recipes) * ids[:, 1] + number
        run = driver.kernel(_draw_variable, 3, rows * variable.law.cost)
        return run(variable.law, recipe, seed, variable.local(params), ids[:, 0], stream)

    return tuple(draw(*each) for each in enumerate(structure.sampled))


def _objective_terms(driver: Driver, structure: Structure, terms: Recipe, data: Data) -> Data:
    rows = sum(each.exact.shape[-1] for each in data)
    return driver.kernel(objective_terms, 2, rows)(structure, terms, data)


def seed_words(*entropy: int) -> HostArray:
    return np.random.SeedSequence(entropy).generate_state(2)


def child_ids(ids: Lanes, count: int, first: Lanes | int = 1) -> Lanes:
    """For each lane, the ids of `count` resamples. Stream 0 is the lane's own sample."""
    result = np.repeat(ids[:, None], count, axis=1)
    result[..., 1] = np.reshape(first, (-1, 1)) + np.arange(count)
    return result


@dataclass(frozen=True, eq=False)
class Experiment:
    """A model, how each variable's sample is collected, and how it is estimated."""

    model: Model
    plans: tuple[Plan, ...]
    estimator: str = "mle"
    seed: HostArray = field(default_factory=lambda: seed_words(0))
    condensed: bool = False
    """Draw only the sufficient statistics. For complete samples with an F pivot."""
    driver: Driver = MANY
    is_slow: bool = False
    """Whether a lane takes many fits or draws."""

    @property
    def structure(self) -> Structure:
        return structure_of(self.model)

    @property
    def is_costly_to_resample(self) -> bool:
        return sum(drawn_sizes(self.plans)) > _COSTLY_ROWS or not all(
            p._can_repeat for p in self.plans
        )

    @once
    def recipes(self) -> tuple[Recipe, ...]:
        recipes = jax.tree.map(np.asarray, recipes_of(self.plans))
        if self.condensed and (ratio := self.structure.ratio):
            return tuple(Recipe(draw_condensed, each.arrays, (ratio.tail,)) for each in recipes)
        return recipes

    @once
    def work(self) -> Work:
        return "direct" if exact_counts(self.structure, self.plans) else work_of(self.structure)

    def block(self, lanes: int) -> int:
        work = "long search" if self.is_slow else self.work
        return block_size(lanes, sum(drawn_sizes(self.plans)), work)

    def for_fits(self, count: int) -> "Experiment":
        """With the driver for so many fits in all. On a CPU, compiling a whole search pays only for
        many, and for far more if it may have a constraint."""
        are_many = count >= (_MANY_IF_SLOW if self.is_slow else _MANY_FITS)
        on_device = are_many or self.work == "direct" or platform() != "cpu"
        return replace(self, driver=BLOCK if on_device else MANY)

    @once
    def of_resamples(self) -> "Experiment":
        if self.work == "direct":
            return replace(self, driver=BLOCK, is_slow=False)
        return self.for_fits(0) if self.driver.alone else self

    def map_lanes(self, function: Callable[[Lanes], T], count: int, advance: Advance = None) -> T:
        """Join function(indices) over blocks of `count` lanes, on every core."""
        if not isinstance(self.driver, Host):
            return lanes.map_blocks(function, count, self.block(count), advance)
        most = _VALUES_IN_A_TASK // max(sum(drawn_sizes(self.plans)), 64) + 1
        tasks = math.ceil(count / most)
        tasks += -tasks % cores() if tasks > 1 else 0
        return lanes.map_blocks(function, count, math.ceil(count / tasks), advance, padded=False)

    def draw(self, params: LaneParams, ids: Lanes) -> BlockData:
        given = self.structure, self.recipes, max(drawn_sizes(self.plans)), self.seed, params, ids
        return BlockData(self.driver.run(draw_variables, *given))

    def objective(self, data: BlockData) -> BlockData:
        terms = OBJECTIVES[self.estimator].terms
        if terms is None:
            return data
        return BlockData(self.driver.run(_objective_terms, self.structure, Recipe(terms, {}), data))

    def resample(
        self,
        params: LaneParams,
        ids: Lanes,
        statistic: Callable[[Resamples], T],
        advance: Advance = None,
    ) -> T:
        """The statistic of new samples at each lane of `params`.

        `ids` has the shape (lanes, resamples, 2), and so, but for the last axis, has the result.
        """
        params, (parents, each, _) = to_host(params), ids.shape
        flat = ids.reshape(-1, 2)

        def run(index: Lanes) -> T:
            parent = index // each
            data = self.of_resamples.draw(own := take(params, parent), flat[index])
            return statistic(Resamples(data, flat[index], parent, own))

        result = self.of_resamples.map_lanes(run, parents * each, advance)
        return jax.tree.map(lambda leaf: leaf.reshape(parents, each, *leaf.shape[1:]), result)
