"""This module offers the three exact pivots as one method: chi-square, noncentral t and F."""

from collections.abc import Sequence
from types import ModuleType

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._intervals import chi_square, f_pivot, noncentral_t
from glfr_jax._intervals.request import Bounds, Evidence, Request
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._samples.plan import Plan


def _pivot(quantity: Quantity, plans: Sequence[Plan]) -> ModuleType:
    """Return the module of the pivot that applies, or that of the F pivot if neither other does."""
    number = chi_square.lone_multiplier(quantity, plans)
    if number is not None and plans[number]._fixed_events is not None:
        return chi_square
    return noncentral_t if noncentral_t.applies(quantity, plans) else f_pivot


def why_not_exact(quantity: Quantity, plans: Sequence[Plan]) -> str:
    """Return the reason why there is no exact interval, or "" if there is one."""
    if _pivot(quantity, plans) is not f_pivot:
        return ""
    obstacle = f_pivot.why_not_exact(quantity, plans)
    if not obstacle:
        return ""
    return f"{obstacle}; or complete normal or lognormal samples with one sigma"


def why_not_poisson(quantity: Quantity, plans: Sequence[Plan]) -> str:
    """Return the reason why the bounds for a Poisson count do not apply, or "" if they do."""
    number = chi_square.lone_multiplier(quantity, plans)
    if number is not None and plans[number]._fixed_events is None:
        return ""
    return "it needs censoring by time, and no free parameter but a multiplier of the hazard"


def interval(fit: BlockFit, request: Request) -> Bounds:
    """Return the exact interval from the pivot that applies."""
    return _pivot(request.quantity, fit.experiment.plans).interval(fit, request)


def test(fit: BlockFit, request: Request, tested: float) -> Evidence:
    """Return the exact test from the pivot that applies."""
    return _pivot(request.quantity, fit.experiment.plans).test(fit, request, tested)
