"""This module finds the bootstrap law of the signed root, exactly only in the tail that is used.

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
"""This takes each lane's roots, times a sign, and returns the least of them that matters."""
_ALL = slice(None)
_MARGIN = 0.9  # Roots just short of the cutoff are searched too, which saves a further round.
_MOST_ROUNDS = 8  # The last round takes all that are left.


def beyond_quantile(tail: float) -> Cutoff:
    """Return the cutoff that lies one resample short of the quantile with this upper tail."""
    return lambda roots: quantile(roots, 1 - tail - 1 / roots.shape[-1])


def resampled_roots(
    fit: BlockFit,
    request: Request,
    at: Root,
    cutoffs: Mapping[int, Cutoff],
    among: Lanes | slice = _ALL,
) -> Lanes:
    """Return the signed roots of samples drawn at the constrained maximum, and NaN where a fit
    failed. There is one of the `cutoffs` for each sign, and a root short of it is only known to be
    so. Where a constrained search fails, the root is too large, which is on the safe side.

    The random numbers are the same wherever that maximum lies. `at` has only the lanes `among`.
    """
    experiment = fit.experiment.of_resamples
    quantity = request.quantity
    ids = child_ids(fit.ids[among], request.resamples)

    def refit(new: Resamples) -> tuple[Maximum, Lanes, Lanes]:
        again = fit.refit_to_limits(new)
        estimates = np.where(again.ok, estimate_of(again, quantity), np.nan)
        return again.maximum, estimates, again.ok & again.in_a_limit

    maxima, estimates, in_a_limit = experiment.resample(at.params, ids, refit, request.advance)
    sides = np.where(estimates < at.effect[:, None], -1.0, 1.0)
    sizes = np.where(np.isnan(estimates) | ~at.is_sure[:, None], np.nan, 0.0)

    def search(chosen: Lanes, effort: Effort, *, from_source: bool = False) -> Lanes:
        """Return the sizes of the `chosen` resamples' roots. Each resample is drawn again."""
        parents, children = np.nonzero(chosen)

        def run(index: Lanes) -> Lanes:
            parent = parents[index]
            own = parent, children[index]
            source = take(at.params, parent)
            data = experiment.draw(source, ids[own])
            again = BlockFit(experiment, data, take(maxima, own), ids[own])
            near = source if from_source else None
            root = signed_root(again, quantity, estimates[own], at.effect[parent], effort, near)
            return np.abs(root.value)

        return experiment.map_lanes(run, len(parents))

    is_final = np.isnan(sizes)
    is_awkward = in_a_limit | (not fit.structure.is_regular)
    is_on_a_wanted_side = np.isin(sides, list(cutoffs))

    # A first search from one start bounds each size. A NaN from it becomes infinite.
    is_looked_at = is_on_a_wanted_side & ~is_final
    if is_looked_at.any():
        sizes[is_looked_at] = np.fmin(search(is_looked_at, FIRST_LOOK), np.inf)
        is_final |= is_looked_at & np.isfinite(sizes) & fit.has_one_search(quantity)

    # A better search can shrink the largest roots, and so lower the cutoff for the next round.
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        wanted = is_on_a_wanted_side & ~is_final if rounds_left == 0 else np.zeros_like(is_final)
        for sign, cutoff in cutoffs.items():
            roots = sign * sides * sizes
            least = cutoff(roots)[:, None]
            wanted |= ~is_final & ((roots >= _MARGIN * least) | (least <= 0))
        if not wanted.any():
            break
        first_bounds = np.where(is_looked_at, sizes, np.inf)[wanted]
        sizes[wanted] = np.fmin(search(wanted, FOR_A_RESAMPLE), first_bounds)
        # The parameters that a resample was drawn at meet the constraint, so they are a safe start.
        needs_a_retry = wanted & (np.isinf(sizes) | is_awkward)
        if needs_a_retry.any():
            again = search(needs_a_retry, FIRST_LOOK, from_source=True)
            sizes[needs_a_retry] = np.fmin(again, sizes[needs_a_retry])
        is_final |= wanted
    return sides * sizes
