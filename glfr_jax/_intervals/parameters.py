"""Confidence intervals for the parameters."""

import functools
import math

import numpy as np
from scipy.special import ndtri

from glfr_jax._core.errors import FitError, exactly_one_of, one_of
from glfr_jax._estimation.engine import maximize_block
from glfr_jax._estimation.estimate import Estimate, fitted_of
from glfr_jax._intervals.request import tails_of
from glfr_jax._model.model import changed

_FARTHEST = 150.0  # in logarithms: beyond this an end counts as the limit of the parameter's range


def _wald(estimate: Estimate, name: str, z: float) -> float:
    """On the log scale for a positive parameter."""
    if name in estimate.at_bound:
        raise ValueError(f"{name} is on its edge and has no wald interval. Use method='profile'.")
    value, error = estimate.params[name], estimate.standard_errors[name]
    if math.isnan(error):
        raise FitError("The information is singular. Use method='profile'.")
    if fitted_of(estimate).structure.parameters[name].constraint == "real":
        return value + z * error
    return value * math.exp(min(z * error / value, _FARTHEST))


def _profile(estimate: Estimate, name: str, z: float) -> float:
    """The outermost value whose profile likelihood is within z²/2 of the maximum."""
    from scipy.optimize import brentq

    fitted = fitted_of(estimate).by_likelihood()
    parameter, value = fitted.structure.parameters[name], float(fitted.params[name][0])
    real = parameter.constraint == "real"
    threshold = float(fitted.solution.log_likelihood[0]) - z * z / 2

    def margin(trial: float) -> float:
        found = maximize_block(changed(estimate.model, fixed={name: trial}), fitted.data)
        return float(
            np.nan_to_num(np.asarray(found.log_likelihood)[0] - threshold, nan=-1e9, neginf=-1e9)
        )

    x = np.concatenate([np.ravel(terms.at.x) for terms in fitted.data])
    if value == 0 and not real:
        if z < 0:
            return 0.0
        value = float(np.mean(x)) ** float(parameter.unit) * 1e-3
        while margin(value) < 0 and value > 1e-280:
            value *= 1e-6
    stride = float(np.nan_to_num(estimate.standard_errors[name]) or 1.0) if real else 0.0

    def at(distance: float) -> float:
        distance = math.copysign(distance, z)
        return value + stride * math.sinh(distance) if real else value * math.exp(distance)

    # A profile with several peaks can come back above the threshold, so walk on past a crossing.
    margin_at = functools.cache(lambda distance: margin(at(distance)))
    inside, outside, distance = 0.0, None, 0.02
    while distance < _FARTHEST and (outside is None or margin_at(distance / 1.4) > -20):
        if margin_at(distance) >= 0:
            inside, outside = distance, None
        elif outside is None:
            outside = distance
        distance *= 1.4
    if outside is None:
        return math.inf if z > 0 else -math.inf if real else 0.0
    return at(brentq(margin_at, inside, outside, xtol=1e-10))


def parameter_interval(
    estimate: Estimate, name: str, method: str, level: float
) -> tuple[float, float]:
    exactly_one_of("free parameter", name, estimate.free_parameters)
    end = _profile if one_of("method", method, ("profile", "wald")) == "profile" else _wald
    z = float(ndtri(tails_of(level, "two-sided")[0]))
    return end(estimate, name, z), end(estimate, name, -z)
