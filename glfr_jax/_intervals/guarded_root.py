"""r* where that can be trusted, and elsewhere the plain root, moved to the safe side.

With few failures r* is erratic, and for some designs and laws there is none. The plain root then
gives way, by what makes it exact for a Poisson count to second order.
"""

import numpy as np

from glfr_jax._distributions.composite import composite_in
from glfr_jax._distributions.law import Law
from glfr_jax._distributions.mixture import Mixture
from glfr_jax._distributions.weakest import MODE
from glfr_jax._estimation.block_fit import PERSISTENT, BlockFit
from glfr_jax._intervals.calibration import few_failures
from glfr_jax._intervals.few_batches import has_batches, root_for_few_batches
from glfr_jax._intervals.modified_root import modified_root, why_not_regular
from glfr_jax._intervals.root import Root, RootFunction
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.lanes import put, take, to_host
from glfr_jax._runtime.types import Lanes
from glfr_jax._search.constrained import Effort

_FEW_OF_A_MODE, _FEW_ZEROS = 4, 10
# Over the root of the number of failures. It is set by simulation: bench/coverage_components.py.
_MARGIN_OF_A_MIXTURE = 3.0


def is_a_mixture(law: Law) -> bool:
    return isinstance(composite_in(law), Mixture)


def _margin_for_mixtures(fit: BlockFit) -> Lanes:
    """Return the further margin that a mixture takes, and 0 for any other law.

    A narrow component fitted to a chance cluster raises the maximum, and with it the root at the
    true value. Populations that overlap then look as if they lay apart, so every mixture needs it.
    """
    failures = np.full(len(fit.ids), np.inf)
    for law, terms in zip(fit.structure.laws, to_host(fit.data), strict=True):
        if is_a_mixture(law):
            failures = np.minimum(failures, terms.failures().sum(-1))
    return _MARGIN_OF_A_MIXTURE / np.sqrt(np.maximum(failures, 1))


def _of_the_rarest_part(fit: BlockFit) -> Lanes:
    """The failures of a rare mode, or of a mixture's smallest component. Otherwise infinite."""
    fewest = np.full(len(fit.ids), np.inf)
    for variable, terms in zip(fit.structure.sampled, to_host(fit.data), strict=True):
        law, p = variable.law.family, to_host(variable.local(fit.params))
        for number in range(len(law.modes)):
            assert terms.columns is not None
            count = (terms.exact * (terms.columns[MODE] == number)).sum(-1)
            fewest = np.minimum(fewest, np.where(count < _FEW_OF_A_MODE, count, np.inf))
        if isinstance(law, Mixture) and p.keys() >= {*law.weights}:
            weights = np.array([p[name] for name in law.weights])
            least = np.fmin(weights.min(0), 1 - weights.sum(0))
            fewest = np.fmin(fewest, least * terms.failures().sum(-1))
    return fewest


def _shift(fit: BlockFit) -> Lanes:
    failures = few_failures(fit)
    if not has_batches(fit.structure) and why_not_regular(
        None, fit.structure, fit.experiment.plans
    ):
        failures = np.min([terms.failures().sum(-1) for terms in fit.data], 0)
    for variable, terms in zip(fit.structure.sampled, to_host(fit.data), strict=True):
        if variable.law.has_atom and variable.side == "strength":
            zeros = (terms.exact * (terms.at.x == 0)).sum(-1)
            failures = np.minimum(failures, np.where(zeros < _FEW_ZEROS, zeros, np.inf))
    # A part's own spread rests on its few failures too, which takes twice the margin.
    fewest = np.minimum(np.maximum(failures, 1), np.maximum(_of_the_rarest_part(fit), 1) / 4)
    return 2 / (3 * np.sqrt(fewest)) + _margin_for_mixtures(fit)


def guarded_root(fit: BlockFit, quantity: Quantity, effort: Effort) -> RootFunction:
    shift = _shift(fit)
    if shift.all() or has_batches(fit.structure):
        statistic = root_for_few_batches(fit, quantity, effort)
    else:
        statistic = modified_root(fit, quantity, effort, may_adjust=shift == 0)

    @np.errstate(all="ignore")
    def guarded(effect: Lanes, near: Root | None = None, *, follow: bool = False) -> Root:
        found = statistic(effect, near, follow=follow)
        if (again := np.flatnonzero(~found.is_sure & fit.ok)).size:
            persistent = root_for_few_batches(fit.only(again), quantity, PERSISTENT)
            found = put(found, again, persistent(take(found.effect, again)))
        return found._replace(
            value=found.value - np.nan_to_num(shift * np.tanh(found.value / shift))
        )

    return guarded
