"""Exact inference for complete normal and lognormal samples, from the noncentral t law.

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
from glfr_jax._model.structure import Variable
from glfr_jax._numerics.roots import find_root
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.lanes import to_host
from glfr_jax._runtime.types import Lanes
from glfr_jax._samples.designs.complete import CompletePlan
from glfr_jax._samples.plan import Plan

_FAR = 300.0
_REACH = 1e10  # A search goes this many standard deviations out, since the tails can be long.


def _compared(quantity: Quantity) -> list[Variable]:
    names = quantity.contrast[:2] if quantity.contrast else ()
    return [quantity.structure.named(name) for name in names if name]


def applies(quantity: Quantity, plans: Sequence[Plan]) -> bool:
    structure = quantity.structure
    random = [variable for variable in _compared(quantity) if variable.law is not CONSTANT]
    if not random or any(
        g.law.standard is not NORMAL or g.law is not random[0].law for g in random
    ):
        return False
    sigma = random[0].slot("sigma")
    if sigma not in structure.free or any(variable.slot("sigma") != sigma for variable in random):
        return False
    pooled = [(structure.sampled[i], plans[i]) for i in structure.having(sigma)]
    return all(
        g.law is random[0].law and g.role("mu") == "own" and isinstance(p, CompletePlan)
        for g, p in pooled
    )


def _far_cdf(freedom: float, centre: Lanes, t: Lanes) -> Lanes:
    """T = (Z + centre) / S. With the centre far from 0, P(T ≤ t) given Z is smooth in Z."""
    z, weights = np.polynomial.hermite_e.hermegauss(24)
    with np.errstate(divide="ignore", over="ignore"):
        half_square = freedom / 2 * ((z[:, None] + centre) / t) ** 2
    tails = gammaincc(freedom / 2, half_square), gammainc(freedom / 2, half_square)
    found = weights @ np.where(centre > 0, *tails) / weights.sum()
    return np.where(centre * t > 0, found, centre < 0)


def _cdf(freedom: float, centre: Lanes, t: Lanes) -> Lanes:
    """SciPy sums a series that grows with the centre, and may never end. Otherwise it is NaN only
    far out in a tail, where the normal approximation will do."""
    centre, t = np.broadcast_arrays(centre, t)
    is_far = np.abs(centre) > max(_FAR, math.sqrt(8 * freedom))
    found = np.array(nctdtr(freedom, np.where(is_far, 0, centre), t))
    found[is_far] = _far_cdf(freedom, centre[is_far], t[is_far])
    return np.where(np.isnan(found), ndtr((t - centre) / np.sqrt(1 + t * t / (2 * freedom))), found)


class _NoncentralPivot(NamedTuple):
    """(contrast - its true value + δ·sigma) / (spread·error) is noncentral t, at δ / error."""

    contrast: Lanes
    spread: Lanes
    error: float
    freedom: int
    value_at: Callable[[Lanes], Lanes]
    """The quantity, at some δ."""


def _pivot(fit: BlockFit, quantity: Quantity) -> _NoncentralPivot:
    assert quantity.contrast is not None
    params, variables, factor = to_host(fit.params), _compared(quantity), quantity.contrast.factor
    sizes = {
        variable.name: plan.n
        for variable, plan in zip(fit.structure.sampled, fit.experiment.plans, strict=True)
    }
    first = next(variable for variable in variables if variable.law is not CONSTANT)
    of_log, sigma = first.law.positive, np.asarray(params[first.slot("sigma")])

    def centre(variable: Variable) -> Lanes:
        if variable.law is not CONSTANT:
            return np.asarray(params[variable.slot("mu")])
        value = np.asarray(params[variable.slot("value")])
        return np.log(np.maximum(value, 1e-300)) if of_log else value

    weights = dict(zip(variables, (1.0, -1.0 if of_log else -factor), strict=False))
    contrast = sum(
        (w * centre(variable) for variable, w in weights.items()),
        0 * sigma - of_log * np.log(factor),
    )
    error = sum(w * w / sizes[g.name] for g, w in weights.items() if g.law is not CONSTANT) ** 0.5
    pooled = [
        fit.experiment.plans[number].n for number in fit.structure.having(first.slot("sigma"))
    ]
    freedom = sum(pooled) - len(pooled)

    def value_at(delta: Lanes) -> Lanes:
        mu = centre(first) + (delta * sigma - contrast) / weights[first]
        return np.asarray(quantity.values({**params, first.slot("mu"): mu}))

    return _NoncentralPivot(
        contrast, sigma * np.sqrt(sum(pooled) / freedom), error, freedom, value_at
    )


def interval(fit: BlockFit, request: Request) -> Bounds:
    assert request.quantity.contrast is not None
    contrast, spread, error, freedom, value_at = _pivot(fit.by("mle"), request.quantity)
    probability = request.quantity.contrast.probability

    def end(tail: float, sign: int) -> Lanes:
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
    contrast, spread, error, freedom, value_at = _pivot(fit.by("mle"), request.quantity)
    t, centre = (
        contrast / (spread * error),
        find_root(lambda d: value_at(np.array([d])).item() - tested, 0.0, 256),
    )
    above, below = (_cdf(freedom, np.array(sign * centre / error), sign * t) for sign in (-1, 1))
    return Evidence(t, above, below)
