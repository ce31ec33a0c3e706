"""This module gives intervals and tests from the delta method's standard error."""

import numpy as np
from jax import Array
from scipy.special import ndtri

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._intervals.request import Bounds, Evidence, Request
from glfr_jax._quantities.scales import WorkingScale
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.types import Lanes


@compiled
def stepped(scale: WorkingScale, value: Array, step: Array) -> Array:
    """Return the working value that lies a `step` away from `value` on the natural scale."""
    return scale.step(value, step)


def _value_and_error(fit: BlockFit, request: Request) -> tuple[Lanes, Lanes]:
    return fit.delta_method(request.quantity, request.information)[:2]


def _normal_limits(request: Request) -> tuple[float, float]:
    """Return the standard normal quantiles for the two ends. An end that is not wanted gets 0."""
    low, high = (float(ndtri(tail or 0.5)) for tail in request.tails)
    return low, -high


def wald(fit: BlockFit, request: Request) -> Bounds:
    """Return R ± z·se, the papers' asymptotic interval."""
    value, error = _value_and_error(fit, request)
    low, high = (stepped(request.quantity.scale, value, z * error) for z in _normal_limits(request))
    return Bounds(low, high)


def wald_test(fit: BlockFit, request: Request, tested: float) -> Evidence:
    """Return the Wald test of a value on the natural scale."""
    value, error = _value_and_error(fit, request)
    return Evidence.normal(request.quantity.scale.gap(value, np.array(tested), value) / error)


def logit(fit: BlockFit, request: Request) -> Bounds:
    """Return the Wald interval on the working scale, which for a probability is logit R ± z·se."""
    value, error = _value_and_error(fit, request)
    low, high = (value + z * error for z in _normal_limits(request))
    return Bounds(low, high)


def logit_test(fit: BlockFit, request: Request, tested: float) -> Evidence:
    """Return the Wald test of a value on the working scale."""
    value, error = _value_and_error(fit, request)
    return Evidence.normal((value - tested) / error)
