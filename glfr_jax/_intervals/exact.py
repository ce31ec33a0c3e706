"""The three exact pivots, as one method."""

from collections.abc import Sequence
from types import ModuleType

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._intervals import chi_square, f_pivot, noncentral_t
from glfr_jax._intervals.request import Bounds, Evidence, Request
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._samples.plan import Plan


def _pivot(quantity: Quantity, plans: Sequence[Plan]) -> ModuleType:
    number = chi_square.lone_multiplier(quantity, plans)
    if number is not None and plans[number]._fixed_events is not None:
        return chi_square
    return noncentral_t if noncentral_t.applies(quantity, plans) else f_pivot


def why_not_exact(quantity: Quantity, plans: Sequence[Plan]) -> str:
    obstacle = f_pivot.why_not_exact(quantity, plans) if _pivot(quantity, plans) is f_pivot else ""
    return obstacle and f"{obstacle}; or complete normal or lognormal samples with one sigma"


def why_not_poisson(quantity: Quantity, plans: Sequence[Plan]) -> str:
    number = chi_square.lone_multiplier(quantity, plans)
    if number is not None and plans[number]._fixed_events is None:
        return ""
    return "it needs censoring by time, and no free parameter but a multiplier of the hazard"


def interval(fit: BlockFit, request: Request) -> Bounds:
    return _pivot(request.quantity, fit.experiment.plans).interval(fit, request)


def test(fit: BlockFit, request: Request, tested: float) -> Evidence:
    return _pivot(request.quantity, fit.experiment.plans).test(fit, request, tested)
