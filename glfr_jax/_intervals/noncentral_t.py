"""This module gives exact inference for complete normal and lognormal samples, from the noncentral
t law.

It serves a quantile, and any R that depends only on δ = (a contrast of means) / sigma: against a
constant, or between two variables with one sigma.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc, nctdtr, ndtr, ndtri

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.standard import NORMAL
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._intervals.request import Bounds, Evidence, Request
from glfr_jax._model.variable import Variable
from glfr_jax._numerics.roots import find_root
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.lanes import to_host
from glfr_jax._runtime.types import Lanes
from glfr_jax._samples.designs.complete import CompletePlan
from glfr_jax._samples.plan import Plan

_FAR = 300.0  # SciPy's series is left for `_far_cdf` only beyond this noncentrality.
_REACH = 1e10  # A search goes this many standard deviations out, since the tails can be long.


def _compared(quantity: Quantity) -> list[Variable]:
    """Return the variables in the quantity's contrast, with the upper one first."""
    names = quantity.contrast[:2] if quantity.contrast else ()
    return [quantity.structure.named(name) for name in names if name]


def applies(quantity: Quantity, plans: Sequence[Plan]) -> bool:
    """Say whether the compared variables are all normal or all lognormal, with one free sigma.
    Every sample with that sigma must be complete, and have a mean of its own."""
    structure = quantity.structure
    random = [variable for variable in _compared(quantity) if variable.law is not CONSTANT]
    if not random:
        return False
    law = random[0].law
    if law.standard is not NORMAL or any(variable.law is not law for variable in random):
        return False
    sigma = random[0].slot("sigma")
    if sigma not in structure.free or any(variable.slot("sigma") != sigma for variable in random):
        return False
    pooled = [(structure.sampled[i], plans[i]) for i in structure.having(sigma)]
    return all(
        variable.law is law and variable.role("mu") == "own" and isinstance(plan, CompletePlan)
        for variable, plan in pooled
    )


def _far_cdf(freedom: float, centre: Lanes, t: Lanes) -> Lanes:
    """Return P(T ≤ t) for a noncentrality `centre` that is far from 0.

    Write T = (Z + centre) / S. Given Z, the probability is a chi-square tail that is smooth in Z,
    so Gauss and Hermite's rule can average it.
    """
    z, weights = np.polynomial.hermite_e.hermegauss(24)
    with np.errstate(divide="ignore", over="ignore"):
        half_square = freedom / 2 * ((z[:, None] + centre) / t) ** 2
    upper = gammaincc(freedom / 2, half_square)
    lower = gammainc(freedom / 2, half_square)
    found = weights @ np.where(centre > 0, upper, lower) / weights.sum()
    return np.where(centre * t > 0, found, centre < 0)


def _cdf(freedom: float, centre: Lanes, t: Lanes) -> Lanes:
    """Return the noncentral t distribution function.

    SciPy sums a series that grows with the centre and may never end, so a far centre goes to
    `_far_cdf`. Otherwise SciPy gives NaN only far out in a tail, where the normal approximation
    will do.
    """
    centre, t = np.broadcast_arrays(centre, t)
    is_far = np.abs(centre) > max(_FAR, math.sqrt(8 * freedom))
    found = np.array(nctdtr(freedom, np.where(is_far, 0, centre), t))
    found[is_far] = _far_cdf(freedom, centre[is_far], t[is_far])
    approximation = ndtr((t - centre) / np.sqrt(1 + t * t / (2 * freedom)))
    return np.where(np.isnan(found), approximation, found)


class _NoncentralPivot(NamedTuple):
    """The pivot is (contrast - its true value + δ·sigma) / (spread·error). It is noncentral t, with
    the noncentrality δ / error."""

    contrast: Lanes
    spread: Lanes
    """This is the pooled standard deviation, with the degrees of freedom as its divisor."""
    error: float
    """This is the contrast's standard error in units of sigma."""
    freedom: int
    value_at: Callable[[Lanes], Lanes]
    """This gives the quantity at some δ."""


def _pivot(fit: BlockFit, quantity: Quantity) -> _NoncentralPivot:
    """Return the parts of the pivot, from the maximum likelihood estimates."""
    assert quantity.contrast is not None
    params = to_host(fit.params)
    variables = _compared(quantity)
    factor = quantity.contrast.factor
    sizes = {
        variable.name: plan.n
        for variable, plan in zip(fit.structure.sampled, fit.experiment.plans, strict=True)
    }
    first = next(variable for variable in variables if variable.law is not CONSTANT)
    of_log = first.law.positive
    sigma = np.asarray(params[first.slot("sigma")])

    def centre(variable: Variable) -> Lanes:
        if variable.law is not CONSTANT:
            return np.asarray(params[variable.slot("mu")])
        value = np.asarray(params[variable.slot("value")])
        return np.log(np.maximum(value, 1e-300)) if of_log else value

    # A safety factor multiplies a normal variable, but shifts the logarithm of a lognormal one.
    weights = dict(zip(variables, (1.0, -1.0 if of_log else -factor), strict=False))
    shift = np.log(factor) if of_log else 0.0
    contrast = 0 * sigma - shift
    variance = 0.0
    for variable, weight in weights.items():
        contrast = contrast + weight * centre(variable)
        if variable.law is not CONSTANT:
            variance += weight * weight / sizes[variable.name]
    pooled = [
        fit.experiment.plans[number].n for number in fit.structure.having(first.slot("sigma"))
    ]
    freedom = sum(pooled) - len(pooled)

    def value_at(delta: Lanes) -> Lanes:
        mu = centre(first) + (delta * sigma - contrast) / weights[first]
        return np.asarray(quantity.values({**params, first.slot("mu"): mu}))

    spread = sigma * np.sqrt(sum(pooled) / freedom)
    return _NoncentralPivot(contrast, spread, variance**0.5, freedom, value_at)


def interval(fit: BlockFit, request: Request) -> Bounds:
    """Return the exact interval for a quantile or a reliability."""
    assert request.quantity.contrast is not None
    contrast, spread, error, freedom, value_at = _pivot(fit.by("mle"), request.quantity)
    probability = request.quantity.contrast.probability

    def end(tail: float, sign: int) -> Lanes:
        # For a quantile the noncentrality is known and t is sought. For R it is the reverse.
        known = np.array(ndtri(probability) / error) if probability else contrast / (spread * error)
        width = np.sqrt(1 + known**2 / (2 * freedom))

        def solve(rising: Callable[[Lanes], Lanes], start: Lanes) -> Lanes:
            return find_root(rising, start, _REACH * width, first_step=2 * width)

        if probability:
            t = solve(lambda t: _cdf(freedom, -sign * known, t) - tail, -sign * known)
            return contrast - sign * t * spread * error
        centre = solve(lambda c: tail - _cdf(freedom, c, sign * known), sign * known)
        return value_at(sign * centre * error)

    return Bounds(end(request.tails[0] or 0.5, -1), end(request.tails[1] or 0.5, 1))


def test(fit: BlockFit, request: Request, tested: float) -> Evidence:
    """Return the exact test of a reliability, for a single fit."""
    contrast, spread, error, freedom, value_at = _pivot(fit.by("mle"), request.quantity)
    t = contrast / (spread * error)
    delta = find_root(lambda d: value_at(np.array([d])).item() - tested, 0.0, 256)
    centre = np.array(delta / error)
    return Evidence(t, above=_cdf(freedom, -centre, -t), below=_cdf(freedom, centre, t))
