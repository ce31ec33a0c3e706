"""An `Experiment` says how data come about, and draws new samples a block at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, NewType, TypeVar

import jax
import numpy as np
from jax import Array

from glfr_jax._estimation.objectives import OBJECTIVES, objective_terms
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.multipliers import exact_counts
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Variable
from glfr_jax._runtime import lanes
from glfr_jax._runtime.drivers import BLOCK, MANY, Driver, Host
from glfr_jax._runtime.lanes import take, to_host
from glfr_jax._runtime.machine import Work, block_size, cores, platform
from glfr_jax._runtime.once import once
from glfr_jax._runtime.types import Advance, HostArray, LaneParams, Lanes, Numbers, Params
from glfr_jax._samples.designs.complete import draw_condensed
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.plan import Plan, Recipe, drawn_sizes, recipes_of
from glfr_jax._samples.terms import Data, Terms
from glfr_jax._search.maximum import work_of

T = TypeVar("T")
BlockData = NewType("BlockData", Data)
"""This is `Data` with a leading lane axis on every array."""
_COSTLY_ROWS = 70_000
_MANY_FITS, _MANY_IF_SLOW = 1000, 200_000
_VALUES_IN_A_TASK = 2**16


class Resamples(NamedTuple):
    """This is one block of new samples."""

    data: BlockData
    ids: Lanes
    parent: Lanes
    """For each sample, this is the lane at whose parameters it was drawn."""
    params: LaneParams
    """These are the parameters at which each was drawn."""


def _lane_key(seed: Array, lane: Array) -> Array:
    return jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), lane)


def _draw_one(
    likelihood: Likelihood, recipe: Recipe, seed: Array, p: Params, lane: Array, stream: Array
) -> Terms:
    """Draw one sample. It depends on the `seed`, the `lane` and the `stream` alone."""
    return likelihood.draw(jax.random.fold_in(_lane_key(seed, lane), stream), recipe, p)


def draw_jointly(key: Array, structure: Structure, recipes: tuple[Recipe, ...], p: Params) -> Data:
    """Draw the samples of a model whose dependence ties them row by row."""
    assert structure.joint is not None
    local = [owner.local(p) for owner in structure.searched]
    return structure.joint.dependence.draw(key, structure.likelihoods, local, recipes)


def _draw_all(
    structure: Structure, recipes: tuple[Recipe, ...], seed: Array, p: Params, ids: Array
) -> Data:
    key = jax.random.fold_in(_lane_key(seed, ids[0]), ids[1])
    return draw_jointly(key, structure, recipes, p)


def draw_variables(
    driver: Driver,
    structure: Structure,
    recipes: tuple[Recipe, ...],
    rows: int,
    seed: Numbers,
    params: LaneParams,
    ids: Numbers,
) -> Data:
    """Draw a sample of every sampled variable, for each lane."""
    if structure.joint:
        return driver.kernel(_draw_all, 3, rows)(structure, recipes, seed, params, ids)

    def draw(number: int, variable: Variable) -> Terms:
        recipe, stream = recipes[number], len(recipes) * ids[:, 1] + number
        run = driver.kernel(_draw_one, 3, rows * variable.law.cost)
        return run(variable.likelihood, recipe, seed, variable.local(params), ids[:, 0], stream)

    return tuple(draw(number, variable) for number, variable in enumerate(structure.sampled))


def _objective_terms(driver: Driver, structure: Structure, terms: Recipe, data: Data) -> Data:
    rows = sum(each.exact.shape[-1] for each in data)
    return driver.kernel(objective_terms, 2, rows)(structure, terms, data)


def seed_words(*entropy: int) -> HostArray:
    return np.random.SeedSequence(entropy).generate_state(2)


def child_ids(ids: Lanes, count: int, first: Lanes | int = 1) -> Lanes:
    """Return the ids of `count` resamples for each lane. Stream 0 is the lane's own sample."""
    result = np.repeat(ids[:, None], count, axis=1)
    result[..., 1] = np.reshape(first, (-1, 1)) + np.arange(count)
    return result


@dataclass(frozen=True, eq=False)
class Experiment:
    """This holds a model, how each variable's sample is collected, and how it is estimated."""

    model: BaseModel
    plans: tuple[Plan, ...]
    estimator: str = "mle"
    seed: HostArray = field(default_factory=lambda: seed_words(0))
    condensed: bool = False
    """This says whether to draw only sufficient statistics (complete samples with an F pivot)."""
    driver: Driver = MANY
    is_slow: bool = False
    """This says whether a lane takes many fits or draws."""

    @property
    def structure(self) -> Structure:
        return structure_of(self.model)

    @property
    def is_costly_to_resample(self) -> bool:
        is_large = sum(drawn_sizes(self.plans)) > _COSTLY_ROWS
        return is_large or not all(plan._can_repeat for plan in self.plans)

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
        """Return the same experiment, with the driver that suits so many fits in all.

        On a CPU, compiling a whole search pays only for many fits, and for far more if the search
        may have a constraint.
        """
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
        if tasks > 1:
            tasks += -tasks % cores()  # round up to a multiple of the number of cores
        return lanes.map_blocks(function, count, math.ceil(count / tasks), advance, padded=False)

    def draw(self, params: LaneParams, ids: Lanes) -> BlockData:
        given = self.structure, self.recipes, max(drawn_sizes(self.plans)), self.seed, params, ids
        return BlockData(self.driver.run(draw_variables, *given))

    def objective(self, data: BlockData) -> BlockData:
        """Return the terms whose log-likelihood the estimator maximises."""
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
        """Return the statistic of new samples, drawn at each lane of `params`.

        `ids` has the shape (lanes, resamples, 2), and so, but for the last axis, has the result.
        """
        params = to_host(params)
        parents, per_parent, _ = ids.shape
        flat = ids.reshape(-1, 2)

        def run(index: Lanes) -> T:
            parent = index // per_parent
            own = take(params, parent)
            data = self.of_resamples.draw(own, flat[index])
            return statistic(Resamples(data, flat[index], parent, own))

        result = self.of_resamples.map_lanes(run, parents * per_parent, advance)
        return jax.tree.map(lambda leaf: leaf.reshape(parents, per_parent, *leaf.shape[1:]), result)
