"""The signed root, corrected for how few the batches are.

At worst all the spread lies between the batches, and the quantity rests on that spread alone. The
data are then as good as k batch means, whose sum of squares w is chi-square, and the square of the
root is w - k - k log(w / k). Here each root gets the tail area that it would have in that case.
"""

import numpy as np
from scipy.special import gammainc, lambertw, ndtri_exp

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._intervals.root import Root, RootFunction, root_function
from glfr_jax._model.structure import Structure, Variable
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.types import Lanes
from glfr_jax._samples.designs.with_covariates import WithCovariatesPlan
from glfr_jax._search.constrained import Effort

_FAR = 12.0  # a root beyond which the tail area is a power of w


def _has_unknown_spread(variable: Variable) -> bool:
    return variable.law.has_batches and variable.role(variable.batch_sd) == "own"


def has_batches(structure: Structure) -> bool:
    return any(map(_has_unknown_spread, structure.sampled))


def rests_on_batches(quantity: Quantity) -> bool:
    """Return whether a sample that tells of the quantity has a batch effect to estimate."""
    return any(_has_unknown_spread(quantity.structure.named(name)) for name in quantity.rests_on)


def unrelated_batches(quantity: Quantity) -> list[str]:
    """Return the variables whose batches are left out of the count, since others' decide."""
    if not rests_on_batches(quantity):
        return []
    batched = (
        variable.name for variable in quantity.structure.sampled if _has_unknown_spread(variable)
    )
    return [name for name in batched if name not in quantity.rests_on]


@np.errstate(all="ignore")
def _score(root: Lanes, count: int, freedom: int) -> Lanes:
    """The normal score of that tail area. Near the estimate, where it is negative, it gives way to
    a line through 0."""
    size = np.minimum(np.abs(root), _FAR)
    share = -lambertw(-np.exp(-1 - np.maximum(size, 1e-4) ** 2 / count)).real
    score = -ndtri_exp(np.log(gammainc(freedom / 2, count * share / 2)))
    return np.sign(root) * (np.maximum(score, size / 20) + np.abs(root) - size)


def root_for_few_batches(fit: BlockFit, quantity: Quantity, effort: Effort) -> RootFunction:
    """Without batches it is the plain root."""
    root, pairs = (
        root_function(fit, quantity, effort),
        zip(fit.structure.sampled, fit.experiment.plans, strict=True),
    )
    counts = [
        plan._batch_freedom
        for variable, plan in pairs
        if _has_unknown_spread(variable) and isinstance(plan, WithCovariatesPlan)
        if variable.name not in unrelated_batches(quantity)
    ]
    if not counts:
        return root
    count, freedom = min(counts, key=lambda each: each[1])

    def corrected(effect: Lanes, near: Root | None = None, *, follow: bool = False) -> Root:
        found = root(effect, near, follow=follow)
        return found._replace(value=_score(found.value, count, freedom))

    return corrected
