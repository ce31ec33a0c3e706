"""The signed root, corrected for how few the batches are.

At worst all the spread lies between the batches, and the quantity rests on that spread alone. The
data are then as good as k batch means, whose sum of squares w is chi-square, and the square of the
root is w - k - k log(w / k). Here each root gets the tail area that it would have in that case.
"""

import numpy as np
from scipy.special import gammainc, lambertw, ndtri_exp

from glfr_jax._features.batches.likelihood import BATCH
from glfr_jax._features.covariates.sample import WithCovariatesPlan
from glfr_jax._runtime.types import Lanes

_FAR = 12.0  # a root beyond which the tail area is a power of w


@np.errstate(all="ignore")
def normal_score(root: Lanes, count: int, freedom: int) -> Lanes:
    """Return the normal score of the tail area that the root has in the worst case.

    Near the estimate, where that score is negative, it gives way to a line through 0.
    """
    size = np.minimum(np.abs(root), _FAR)
    # The share is w / k. Lambert's function solves the equation of the root for it.
    share = -lambertw(-np.exp(-1 - np.maximum(size, 1e-4) ** 2 / count)).real
    score = -ndtri_exp(np.log(gammainc(freedom / 2, count * share / 2)))
    return np.sign(root) * (np.maximum(score, size / 20) + np.abs(root) - size)


def batch_freedom(plan: WithCovariatesPlan) -> tuple[int, int]:
    """Return the number of batches, and how many of their means the covariates leave free."""
    batch = plan._columns[BATCH].astype(int)
    sizes = np.bincount(batch)
    count = int(np.count_nonzero(sizes))
    if not (columns := list(plan._encoding.design.values())):
        return count, count - 1
    standardised = np.array([(x - x.mean()) / (x.std() or 1) for x in columns])
    batch_means = np.array([np.bincount(batch, x)[batch] for x in standardised]) / sizes[batch]
    # A direction of the design that does not vary within the batches uses up one of their means.
    in_all, within = (
        np.linalg.matrix_rank(each, 1e-8) for each in (standardised, standardised - batch_means)
    )
    return count, int(count - 1 - in_all + within)
