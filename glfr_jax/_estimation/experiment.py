"""An experiment, and new samples from it, a block at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, NewType, TypeVar

import jax
import numpy as np
from jax import Array

from glfr_jax._core import lanes
from glfr_jax._core.compilation import hot, kernel
from glfr_jax._core.lanes import take, to_host
from glfr_jax._core.machine import Work, block_size
from glfr_jax._core.once import once
from glfr_jax._core.types import Advance, HostArray, LaneParams, Lanes, Params
from glfr_jax._estimation.objectives import OBJECTIVES, objective_terms
from glfr_jax._model.model import Model, structure_of
from glfr_jax._model.multipliers import exact_counts
from glfr_jax._model.structure import Structure
from glfr_jax._samples.designs.complete import draw_condensed
from glfr_jax._samples.plan import Plan, Recipe, drawn_sizes, recipes_of
from glfr_jax._samples.terms import Data
from glfr_jax._search.maximum import work_of

T = TypeVar("T")
BlockData = NewType("BlockData", Data)
"""`Data` with a leading lane axis on every array."""
_COSTLY_ROWS = 70_000


class Resamples(NamedTuple):
    """One block of new samples."""

    data: BlockData
    ids: Lanes
    parent: Lanes
    """For each, the lane at whose parameters it was drawn."""


@hot
def draw_groups(
    structure: Structure, recipes: tuple[Recipe, ...], seed: Array, params: Params, ids: Array
) -> Data:
    """The samples of one lane. They depend on `seed` and the lane's two `ids` alone."""
    key = jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), ids[0])
    streams = len(recipes) * ids[1] + np.arange(len(recipes), dtype=np.uint32)
    groups = zip(
        jax.vmap(partial(jax.random.fold_in, key))(streams), recipes, structure.groups, strict=True
    )
    return tuple(recipe.draw(key, group.law, group.local(params)) for key, recipe, group in groups)


def seed_words(*entropy: int) -> HostArray:
    return np.random.SeedSequence(entropy).generate_state(2)


def child_ids(ids: Lanes, count: int, first: Lanes | int = 1) -> Lanes:
    """For each lane, the ids of `count` resamples. Stream 0 is the lane's own sample."""
    result = np.repeat(ids[:, None], count, axis=1)
    result[..., 1] = np.reshape(first, (-1, 1)) + np.arange(count)
    return result


@dataclass(frozen=True, eq=False)
class Experiment:
    """A model, how each group's sample is collected, and how it is estimated."""

    model: Model
    plans: tuple[Plan, ...]
    estimator: str = "mle"
    seed: HostArray = field(default_factory=lambda: seed_words(0))
    condensed: bool = False
    """Draw only the sufficient statistics. For complete samples with an F pivot."""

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

    def block(self, lanes: int, work: Work | None = None) -> int:
        return block_size(lanes, sum(drawn_sizes(self.plans)), work or self.work)

    def block_of_resamples(self, lanes: int) -> int:
        return self.block(lanes, "direct" if self.work == "direct" else "long search")

    def draw(self, params: LaneParams, ids: Lanes) -> BlockData:
        return BlockData(
            kernel(draw_groups, 3)(self.structure, self.recipes, self.seed, params, ids)
        )

    def objective(self, data: BlockData) -> BlockData:
        terms = OBJECTIVES[self.estimator].terms
        if terms is None:
            return data
        return BlockData(kernel(objective_terms, 2)(self.structure, Recipe(terms, {}), data))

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
            return statistic(
                Resamples(self.draw(take(params, parent), flat[index]), flat[index], parent)
            )

        result = lanes.map_blocks(
            run, parents * each, self.block_of_resamples(parents * each), advance
        )
        return jax.tree.map(lambda leaf: leaf.reshape(parents, each, *leaf.shape[1:]), result)
