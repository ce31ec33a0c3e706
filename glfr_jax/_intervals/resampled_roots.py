"""The bootstrap law of the signed root, computed exactly only where it is looked at.

A search from one start gives an upper bound on a root's size. Only the resamples whose bound
reaches the tail that matters are then searched from more.
"""

from collections.abc import Callable, Mapping

import numpy as np

from glfr_jax._estimation.block_fit import FIRST_LOOK, FOR_A_RESAMPLE, BlockFit
from glfr_jax._estimation.experiment import Resamples, child_ids
from glfr_jax._intervals.request import Request, quantile
from glfr_jax._intervals.root import Root, estimate_of, signed_root
from glfr_jax._runtime.lanes import take
from glfr_jax._runtime.types import Lanes
from glfr_jax._search.constrained import Effort
from glfr_jax._search.maximum import Maximum

Cutoff = Callable[[Lanes], Lanes]
"""From each lane's roots, times a sign, to the least of them that matters."""
_ALL = slice(None)
_MARGIN = 0.9  # saves a further round
_MOST_ROUNDS = 8  # the last takes all that are left


def beyond_quantile(tail: float) -> Cutoff:
    return lambda roots: quantile(roots, 1 - tail - 1 / roots.shape[-1])


def resampled_roots(
    fit: BlockFit,
    request: Request,
    at: Root,
    cutoffs: Mapping[int, Cutoff],
    among: Lanes | slice = _ALL,
) -> Lanes:
    """Signed roots of samples drawn at the constrained maximum, and NaN where a fit failed. Those
    short of the `cutoffs`, one for each sign, are only known to be so. Where a constrained search
    fails, the root is too large, which is on the safe side.

    The random numbers are the same wherever that maximum lies. `at` has only the lanes `among`.
    """
    experiment, quantity = fit.experiment.of_resamples, request.quantity
    ids = child_ids(fit.ids[among], request.resamples)

    def refit(new: Resamples) -> tuple[Maximum, Lanes, Lanes]:
        again = fit.refit_to_limits(new)
        estimates = np.where(again.ok, estimate_of(again, quantity), np.nan)
        return again.maximum, estimates, again.ok & again.in_a_limit

    maxima, estimates, in_a_limit = experiment.resample(at.params, ids, refit, request.advance)
    sides = np.where(estimates < at.effect[:, None], -1.0, 1.0)
    sizes = np.where(np.isnan(estimates) | ~at.is_sure[:, None], np.nan, 0.0)

    def search(chosen: Lanes, effort: Effort, *, from_source: bool = False) -> Lanes:
        def run(index: Lanes) -> Lanes:
            own = parents[index], children[index]
            data = experiment.draw(source := take(at.params, own[0]), ids[own])
            again = BlockFit(experiment, data, take(maxima, own), ids[own])
            near = source if from_source else None
            root = signed_root(again, quantity, estimates[own], at.effect[own[0]], effort, near)
            return np.abs(root.value)

        parents, children = np.nonzero(chosen)
        return experiment.map_lanes(run, len(parents))

    is_final, is_awkward = np.isnan(sizes), in_a_limit | (not fit.structure.is_regular)
    if (is_looked_at := np.isin(sides, list(cutoffs)) & ~is_final).any():
        sizes[is_looked_at] = np.fmin(search(is_looked_at, FIRST_LOOK), np.inf)
        is_final |= is_looked_at & np.isfinite(sizes) & fit.has_one_search(quantity)
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        wanted = np.isin(sides, list(cutoffs)) & ~is_final & (rounds_left == 0)
        for sign, cutoff in cutoffs.items():
            least = cutoff(sign * sides * sizes)[:, None]
            wanted |= ~is_final & ((sign * sides * sizes >= _MARGIN * least) | (least <= 0))
        if not wanted.any():
            break
        sizes[wanted] = np.fmin(
            search(wanted, FOR_A_RESAMPLE), np.where(is_looked_at, sizes, np.inf)[wanted]
        )
        # The parameters that a resample was drawn at meet the constraint.
        if (lost := wanted & (np.isinf(sizes) | is_awkward)).any():
            sizes[lost] = np.fmin(search(lost, FIRST_LOOK, from_source=True), sizes[lost])
        is_final |= wanted
    return sides * sizes
