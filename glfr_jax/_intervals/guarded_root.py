"""The guarded root is r* where that can be trusted, and elsewhere the plain root with a margin.

With few failures r* is erratic, and for some designs and laws there is none. The plain root is then
moved to the safe side, by what makes it exact for a Poisson count to second order.
"""

import numpy as np

from glfr_jax._estimation.block_fit import PERSISTENT, BlockFit
from glfr_jax._estimation.review import sampled_reviews
from glfr_jax._intervals.calibration import few_failures
from glfr_jax._intervals.corrected_root import corrected_root, root_corrections
from glfr_jax._intervals.modified_root import modified_root, why_not_regular
from glfr_jax._intervals.root import Root, RootFunction
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.lanes import put, take, to_host
from glfr_jax._runtime.types import Lanes
from glfr_jax._search.constrained import Effort


def _is_corrected(fit: BlockFit) -> bool:
    return bool(root_corrections(fit.structure, fit.experiment.plans))


def _shift(fit: BlockFit) -> Lanes:
    """Return how far each lane's root is moved to the safe side. It is 0 where r* can serve."""
    failures = few_failures(fit)
    has_no_r_star = why_not_regular(None, fit.structure, fit.experiment.plans)
    if has_no_r_star and not _is_corrected(fit):
        failures = np.min([terms.failures().sum(-1) for terms in fit.data], 0)
    fewest, margin = np.maximum(failures, 1), np.zeros(len(fit.ids))
    for review, variable, number in sampled_reviews(fit.structure):
        caution = review.caution(fit, variable, to_host(fit.data[number]))
        fewest, margin = np.minimum(fewest, caution.failures), np.maximum(margin, caution.margin)
    return 2 / (3 * np.sqrt(fewest)) + margin


def guarded_root(fit: BlockFit, quantity: Quantity, effort: Effort) -> RootFunction:
    """Return the function that gives the guarded root at any value of the quantity's effect."""
    shift = _shift(fit)
    if shift.all() or _is_corrected(fit):
        statistic = corrected_root(fit, quantity, effort)
    else:
        statistic = modified_root(fit, quantity, effort, may_adjust=shift == 0)

    @np.errstate(all="ignore")
    def guarded(effect: Lanes, near: Root | None = None, *, follow: bool = False) -> Root:
        found = statistic(effect, near, follow=follow)
        again = np.flatnonzero(~found.is_sure & fit.ok)
        if again.size:
            persistent = corrected_root(fit.only(again), quantity, PERSISTENT)
            found = put(found, again, persistent(take(found.effect, again)))
        # Far from the estimate, tanh takes the whole shift off the root's size. Near the estimate
        # it goes smoothly through 0. Where the shift is 0, nothing is taken off.
        return found._replace(
            value=found.value - np.nan_to_num(shift * np.tanh(found.value / shift))
        )

    return guarded
