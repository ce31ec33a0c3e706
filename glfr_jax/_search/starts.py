"""Starting points for a whole model, from those of its families."""

import itertools

import numpy as np
from jax import Array

from glfr_jax._model.structure import Structure
from glfr_jax._parameters.axes import Scale
from glfr_jax._parameters.space import ParameterSpace
from glfr_jax._runtime.drivers import Driver
from glfr_jax._runtime.types import HostArray, LaneParams, Numbers
from glfr_jax._search.chart import Chart
from glfr_jax._search.tuning import STARTS

_ALL = -1
_PROPOSAL_COST = 128


def has_one_peak(structure: Structure) -> bool:
    """Say whether the likelihood is known to have only one peak.

    Its logarithm is then concave in 1/scale and location/scale, of x or of log(x).
    """
    laws, shared = set(structure.laws), structure.with_role("shared")
    widths = all(
        structure.parameters[slot].spread or not structure.parameters[slot].unit for slot in shared
    )
    if structure.joint or structure.has_many_peaks:
        return False
    return all(law.standard for law in laws) and (not shared or (len(laws) == 1 and widths))


def _proposed(space: ParameterSpace, scale: Scale) -> dict[str, Array]:
    return space.starts(scale)


def _combined(chart: Chart, counts: list[int], alike: bool) -> tuple[HostArray, HostArray]:
    """Return which proposal of each owner each start takes, and which variable leads it.

    Shared parameters start at the leader's proposal, or at a mean if the leader is `_ALL`.
    """
    structure = chart.structure
    choices = [(i,) * len(counts) for i in range(min(counts))]
    along = set()
    for owner in chart.owners:
        name = owner.space.starts_along
        along.add(owner.slot(name) if name else "")
    # The proposals are in step if all of them run through the values of one shared parameter.
    in_step = len(along) == 1 and along <= set(structure.with_role("shared"))
    if not (alike or in_step) or len(set(counts)) > 1:
        mixed = itertools.islice(itertools.product(*map(range, counts)), 10**5)
        choices = sorted(mixed, key=max)[: max(STARTS.most, *counts)]
    blends = chart.shared_mask().any() and max(counts) <= STARTS.blended_up_to
    blends &= not has_one_peak(structure)
    blends &= not in_step or len(structure.with_role("shared")) > 1
    leaders = [_ALL, *range(len(structure.sampled))] if blends else [_ALL]
    return np.repeat(choices, len(leaders), axis=0), np.tile(leaders, len(choices))


class Starts:
    """The starts of a search come about in three steps.

    1. Each family proposes starts for its variable.
    2. They are combined across the variables; only like with like for a scan, or where they run
       through the values of a shared parameter.
    3. A shared parameter starts at a mean of the variables' proposals, and then at each one's own,
       since it may have a maximum near each.
    """

    def __init__(self, driver: Driver, chart: Chart) -> None:
        self.driver, self.chart = driver, chart
        pairs = zip(chart.owners, chart.scales, strict=True)
        calls = [(owner.space, scale) for owner, scale in pairs]
        self.proposed = driver.each(_proposed, calls, _PROPOSAL_COST)
        self.views, self.box = chart.locate(driver, self.proposed)

    def at(self, params: LaneParams) -> Numbers:
        """Return the coordinates of these parameters."""
        xp = self.driver.xp
        # They take the shape of the proposals, for which the kernel is compiled already.
        local = []
        for owner, proposals in zip(self.chart.owners, self.proposed, strict=True):
            own = {}
            for name, values in proposals.items():
                own[name] = xp.broadcast_to(params[owner.slot(name)][..., None], values.shape)
            local.append(own)
        views, _ = self.chart.locate(self.driver, local)
        return xp.stack([view[min(view)][..., 0] for view in views])

    def best(self, most: int | None = None, *, like_with_like: bool = False) -> Numbers:
        """Return starts with the axes (start, coordinate, lane), the most promising first."""
        xp, chart = self.driver.xp, self.chart
        # With no free axis to tell them apart, an owner's several starts are all the same.
        counts = [
            next(iter(own.values())).shape[-1] if placed else 1
            for own, placed in zip(self.proposed, chart.by_owner, strict=True)
        ]
        alike = like_with_like or chart.scanned(self.box) is not None
        rows, leader = _combined(chart, counts, alike)
        rows, leader = rows[:most], leader[:most]
        # The mean leans towards the larger values: a rate that suits the smaller ones may overflow.
        sizes = [(abs(scale.typical) + scale.spread)[..., None] for scale in chart.scales]

        def blended(view: dict[int, Numbers]) -> Numbers:
            """Return one coordinate of each start, from the proposals of its owners."""
            view = {owner: z[..., rows[:, owner]] for owner, z in view.items()}
            view = {
                owner: xp.where(xp.isinf(z), STARTS.off_the_edge * xp.sign(z), z)
                for owner, z in view.items()
            }
            result = first = view[min(view)]
            follows = np.isin(leader, list(view))
            total = sum(sizes[owner] for owner in view)
            for owner in list(view)[1:]:
                weight = xp.where(follows, leader == owner, sizes[owner] / total)
                result = result + weight * (view[owner] - first)
            return result.T

        starts = xp.stack(list(map(blended, self.views)), 1)
        return self.box.clip(starts.astype(self.box.lower.dtype))

    def around(self, source: LaneParams, most: int | None) -> Numbers:
        """Return the starts for a resample that was drawn from `source`.

        Where the variables' proposals would be crossed, it starts at its source and combines only
        like with like. bench/resample_starts.py counts what that misses.
        """
        crossed, alike = self.best(most), self.best(most, like_with_like=True)
        if len(crossed) <= 2 * len(alike):
            return crossed
        return self.driver.xp.concatenate([self.box.clip(self.at(source)[None]), alike])
