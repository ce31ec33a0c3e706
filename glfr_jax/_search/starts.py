"""Starting points for a whole model, from those of its families."""

import itertools

import numpy as np
from jax import Array

from glfr_jax._distributions.law import Law
from glfr_jax._model.structure import Structure
from glfr_jax._parameters.axes import Scale
from glfr_jax._runtime.drivers import Driver
from glfr_jax._runtime.types import HostArray, LaneParams, Numbers
from glfr_jax._search.chart import Chart
from glfr_jax._search.tuning import STARTS

_ALL = -1
_PROPOSAL_COST = 128


def has_one_peak(structure: Structure) -> bool:
    """Then the log-likelihood is concave in 1/scale and location/scale, of x or of log(x)."""
    laws, shared = set(structure.laws), structure.with_role("shared")
    widths = all(
        structure.parameters[slot].spread or not structure.parameters[slot].unit for slot in shared
    )
    return all(law.standard for law in laws) and (not shared or (len(laws) == 1 and widths))


def _proposed(law: Law, scale: Scale) -> dict[str, Array]:
    return law.starts(scale)


def _combined(chart: Chart, counts: list[int], alike: bool) -> tuple[HostArray, HostArray]:
    """For each start, which proposal of each variable it takes, and which variable leads, if one
    does."""
    structure, choices = chart.structure, [(i,) * len(counts) for i in range(min(counts))]
    along = {g.law.starts_along and g.slot(g.law.starts_along) for g in structure.sampled}
    in_step = len(along) == 1 and along <= set(structure.with_role("shared"))
    if not (alike or in_step) or len(set(counts)) > 1:
        mixed = itertools.islice(itertools.product(*map(range, counts)), 10**5)
        choices = sorted(mixed, key=max)[: max(STARTS.most, *counts)]
    blends = chart.shared_mask().any() and max(counts) <= STARTS.blended_up_to
    blends &= not has_one_peak(structure)
    blends &= not in_step or len(structure.with_role("shared")) > 1
    leaders = [_ALL, *range(len(counts))] if blends else [_ALL]
    return np.repeat(choices, len(leaders), axis=0), np.tile(leaders, len(choices))


class Starts:
    """1. Each family proposes starts for its variable.
    2. They are combined across the variables; only like with like for a scan, or where they run
       through the values of a shared parameter.
    3. A shared parameter starts at a mean of the variables' proposals, and then at each one's own,
       since it may have a maximum near each.
    """

    def __init__(self, driver: Driver, chart: Chart) -> None:
        self.driver, self.chart = driver, chart
        calls = list(zip(chart.structure.laws, chart.scales, strict=True))
        self.proposed = driver.each(_proposed, calls, _PROPOSAL_COST)
        self.views, self.box = chart.locate(driver, self.proposed)

    def at(self, params: LaneParams) -> Numbers:
        """The coordinates of these parameters."""
        xp, variables = (
            self.driver.xp,
            zip(self.chart.structure.sampled, self.proposed, strict=True),
        )
        # In the shape of the proposals, for which the kernel is compiled already.
        local = [
            {
                name: xp.broadcast_to(params[g.slot(name)][..., None], v.shape)
                for name, v in p.items()
            }
            for g, p in variables
        ]
        views, _ = self.chart.locate(self.driver, local)
        return xp.stack([view[min(view)][..., 0] for view in views])

    def best(self, most: int | None = None, *, like_with_like: bool = False) -> Numbers:
        """With the axes (start, coordinate, lane), the most promising first."""
        xp, chart = self.driver.xp, self.chart
        # With no free axis to tell them apart, a group's several starts are all the same.
        counts = [
            next(iter(own.values())).shape[-1] if placed else 1
            for own, placed in zip(self.proposed, chart.by_variable, strict=True)
        ]
        rows, leader = _combined(
            chart, counts, like_with_like or chart.scanned(self.box) is not None
        )
        rows, leader = rows[:most], leader[:most]
        # The mean leans towards the larger values: a rate that suits the smaller ones may overflow.
        sizes = [(abs(scale.typical) + scale.spread)[..., None] for scale in chart.scales]

        def blended(view: dict[int, Numbers]) -> Numbers:
            view = {variable: z[..., rows[:, variable]] for variable, z in view.items()}
            view = {
                g: xp.where(xp.isinf(z), STARTS.off_the_edge * xp.sign(z), z)
                for g, z in view.items()
            }
            result = first = view[min(view)]
            follows, total = np.isin(leader, list(view)), sum(sizes[variable] for variable in view)
            for variable in list(view)[1:]:
                weight = xp.where(follows, leader == variable, sizes[variable] / total)
                result = result + weight * (view[variable] - first)
            return result.T

        starts = xp.stack(list(map(blended, self.views)), 1)
        return self.box.clip(starts.astype(self.box.lower.dtype))

    def around(self, source: LaneParams, most: int | None) -> Numbers:
        """For a resample. Where the variables' proposals would be crossed, it starts at its source
        and combines only like with like. bench/resample_starts.py counts what that misses."""
        crossed, alike = self.best(most), self.best(most, like_with_like=True)
        if len(crossed) <= 2 * len(alike):
            return crossed
        return self.driver.xp.concatenate([self.box.clip(self.at(source)[None]), alike])
