"""A feature may correct the signed root for units that are not independent."""

from collections.abc import Sequence

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.review import RootCorrection, sampled_reviews
from glfr_jax._intervals.root import Root, RootFunction, root_function
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.types import Lanes
from glfr_jax._samples.plan import Plan
from glfr_jax._search.constrained import Effort


def root_corrections(structure: Structure, plans: Sequence[Plan]) -> dict[str, RootCorrection]:
    """Return the correction of each variable that has one."""
    return {
        variable.name: correction
        for review, variable, number in sampled_reviews(structure)
        if (correction := review.root_correction(variable, plans[number]))
    }


def own_corrections(quantity: Quantity, plans: Sequence[Plan]) -> dict[str, RootCorrection]:
    """Return the corrections of only those samples that tell of the quantity."""
    found = root_corrections(quantity.structure, plans)
    return {name: each for name, each in found.items() if name in quantity.rests_on}


def corrected_root(fit: BlockFit, quantity: Quantity, effort: Effort) -> RootFunction:
    """Return the root with the correction that has the least freedom, or else the plain root."""
    root, plans = root_function(fit, quantity, effort), fit.experiment.plans
    corrections = own_corrections(quantity, plans) or root_corrections(fit.structure, plans)
    if not corrections:
        return root
    correction = min(corrections.values(), key=lambda each: each.freedom)

    def corrected(effect: Lanes, near: Root | None = None, *, follow: bool = False) -> Root:
        found = root(effect, near, follow=follow)
        return found._replace(value=correction.score(found.value))

    return corrected
