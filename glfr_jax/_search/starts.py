"""Starting points for a whole model, from those of its families."""

import itertools

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._model.structure import Structure
from glfr_jax._search.chart import Chart, on_each
from glfr_jax._search.tuning import STARTS, StartTuning

_ALL = -1


def has_one_peak(structure: Structure) -> bool:
    """Then the log-likelihood is concave in 1/scale and location/scale, of x or of log(x)."""
    laws, shared = set(structure.laws), structure.with_role("shared")
    widths = all(
        structure.parameters[slot].spread or not structure.parameters[slot].unit for slot in shared
    )
    return all(law.standard for law in laws) and (not shared or (len(laws) == 1 and widths))


def starts_of(chart: Chart, *, only_first: bool = False, tuning: StartTuning = STARTS) -> Array:
    """A row of coordinates for each start, the most promising first.

    1. Each family proposes starts for its group.
    2. They are combined across the groups; only like with like for a scan, or where they run
       through the values of a shared parameter.
    3. A shared parameter starts at a mean of the groups' proposals, and then at each one's own,
       since it may have a maximum near each.
    """
    laws = chart.structure.laws
    local = on_each([law.starts for law in laws], chart.scales, alike=len(set(laws)) == 1)
    # With no free axis to tell them apart, a group's several starts are all the same.
    counts = [
        len(next(iter(starts.values()))) if placed else 1
        for starts, placed in zip(local, chart.by_group, strict=True)
    ]
    choices = [(i,) * len(counts) for i in range(min(counts))]
    along = {g.law.starts_along and g.slot(g.law.starts_along) for g in chart.structure.groups}
    in_step = len(along) == 1 and along <= set(chart.structure.with_role("shared"))
    if (chart.scanned() is None and not in_step) or len(set(counts)) > 1:
        mixed = itertools.islice(itertools.product(*map(range, counts)), 10**5)
        choices = sorted(mixed, key=max)[: tuning.most]
    choices = choices[:1] if only_first else choices
    blends = chart.shared_mask().any() and max(counts) <= tuning.blended_up_to
    blends &= not has_one_peak(chart.structure)
    blends &= not in_step or len(chart.structure.with_role("shared")) > 1
    leaders = [_ALL, *range(len(laws))] if blends else [_ALL]
    rows, leader = np.repeat(choices, len(leaders), axis=0), np.tile(leaders, len(choices))
    chosen = [
        {name: v[:1] if only_first else v[rows[:, group]] for name, v in starts.items()}
        for group, starts in enumerate(local)
    ]
    # The mean leans towards the larger values: a rate that suits the smaller ones may overflow.
    sizes = [jnp.abs(scale.typical) + scale.spread for scale in chart.scales]

    def blended(view: dict[int, Array]) -> Array:
        view = {
            g: jnp.where(jnp.isinf(z), tuning.off_the_edge * jnp.sign(z), z)
            for g, z in view.items()
        }
        first, total = view[min(view)], sum(sizes[group] for group in view)
        result = first + np.zeros(len(rows), first.dtype)
        for group in list(view)[1:]:
            follows = np.isin(leader, list(view))
            result += jnp.where(follows, leader == group, sizes[group] / total) * (
                view[group] - first
            )
        return result

    box, starts = chart.box(), jnp.stack(list(map(blended, chart.views(chosen))), axis=1)
    return jnp.clip(starts.astype(box.lower.dtype), box.lower, box.upper)
