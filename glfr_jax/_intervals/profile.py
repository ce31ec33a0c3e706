"""Intervals that invert the signed root of the likelihood ratio."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from glfr_jax._core.lanes import pick, to_host
from glfr_jax._core.types import LaneParams, Lanes
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.experiment import Resamples, child_ids
from glfr_jax._intervals.request import Bounds, Evidence, Request, quantile, share_beyond
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._search.maximum import Status

_LARGEST_EFFECT = 1e5
_MAX_EVALUATIONS = 60
_MAX_ROUNDS = 5
_ON_THE_EDGE = -60.0
_HOPELESS = 40  # in deviance


class Root(NamedTuple):
    """The signed root at a tested effect, and the constrained maximum there."""

    effect: Lanes
    value: Lanes
    params: LaneParams


def _estimate(fit: BlockFit, quantity: Quantity) -> Lanes:
    """A parameter on its edge has the effect -inf, from where no search could start."""
    effects = np.asarray(quantity.effects(fit.params))
    return np.where(effects == -np.inf, _ON_THE_EDGE, effects) if quantity.pins else effects


def root_function(
    fit: BlockFit, quantity: Quantity, *, thorough: bool = True
) -> Callable[[Lanes], Root]:
    """sign(estimate - effect)·sqrt(2·drop in log-likelihood). It is infinite at an effect that the
    model cannot reach, and NaN where a search failed."""
    estimate = _estimate(fit, quantity)
    highest = np.where(fit.ok, np.asarray(fit.maximum.log_likelihood), np.nan)

    def root(effect: Lanes) -> Root:
        target = np.nan_to_num(np.broadcast_to(effect, estimate.shape))
        found = to_host(fit.constrained(quantity, target, thorough=thorough))
        drop = np.where(
            found.status == Status.NOT_CONVERGED, np.nan, highest - found.log_likelihood
        )
        size = np.sqrt(2 * np.maximum(drop, 0))
        return Root(target, np.where(estimate < target, -size, size), found.params)

    return root


def _solve(
    root: Callable[[Lanes], Root], start: Root, slope: Lanes, limit: Lanes, tolerance: float
) -> Root:
    """Where the root, a falling function, equals `limit`: secant steps, kept within a bracket."""
    low, high = np.full(np.shape(start.effect), -np.inf), np.full(np.shape(start.effect), np.inf)
    best, latest, reach = start, start, 4 / np.abs(slope)
    for _ in range(_MAX_EVALUATIONS):
        # A failed search counts as too far out, so that the bracket closes in from there.
        right = np.where(np.isnan(latest.value), latest.effect < best.effect, latest.value > limit)
        low, high = np.where(right, latest.effect, low), np.where(right, high, latest.effect)
        gap = best.value - limit
        active = (np.abs(gap) > tolerance) & (high - low > 1e-7 / np.abs(slope).clip(1e-3, 1e3))
        active &= np.abs(best.effect) < _LARGEST_EFFECT
        if not active.any():
            break
        guess = best.effect - np.clip(gap / slope, -reach, reach)
        outside = ~((guess > low) & (guess < high))
        middle = np.where(
            np.isfinite(high - low), (low + high) / 2, latest.effect + np.sign(gap) * reach
        )
        new = root(np.where(active, np.where(outside, middle, guess), best.effect))
        usable = active & np.isfinite(new.value)
        secant = (new.value - best.value) / (new.effect - best.effect)
        slope = np.where(usable, np.where(secant < 0, secant, slope / 10), slope)
        best, latest, reach = pick(usable, new, best), pick(active, new, latest), 3 * reach
    return best


def _last_inside(root: Callable[[Lanes], Root], estimate: Lanes, end: Root, limit: Lanes) -> Root:
    """A profile with several peaks can come back within the limit, so walk on past a lane's end."""
    origin = np.clip(estimate, end.effect - 2, end.effect + 2)
    probe = end
    while probe.value**2 < limit**2 + _HOPELESS and 0 < abs(probe.effect - origin) < 150:
        probe = root(origin + 1.4 * (probe.effect - origin))
        end = probe if abs(probe.value) < abs(limit) else end
    return end


def resampled_roots(fit: BlockFit, request: Request, at: Root) -> Lanes:
    """Signed roots of samples drawn at the constrained maximum. The random numbers are the same
    wherever that lies."""

    def statistic(new: Resamples) -> Lanes:
        root = root_function(fit.refit(new), request.quantity, thorough=False)
        value = root(at.effect[new.parent]).value
        return np.where(np.isfinite(value), value, np.nan)

    ids = child_ids(fit.ids, request.resamples)
    return fit.experiment.resample(at.params, ids, statistic, request.advance)


def _end(fit: BlockFit, request: Request, sign: int, tail: float, calibrate: bool) -> Bounds:
    """One end, in `low`. The root is positive (`sign`) at the lower end."""
    root = root_function(fit, request.quantity)
    estimate = _estimate(fit, request.quantity)
    start = Root(estimate, np.where(fit.ok, 0.0, np.nan), to_host(fit.params))
    slope = np.array(-np.sqrt(1 / sum(1 / plan.n for plan in fit.experiment.plans)))
    limit = np.full(estimate.shape, -sign * ndtri(tail))
    tolerance = 1e-3 if calibrate else 1e-7
    end = _solve(root, start, slope, limit, tolerance)
    if request.quantity.pins and len(estimate) == 1:
        end = _solve(root, _last_inside(root, estimate, end, limit), slope, limit, tolerance)

    failed = drawn = np.zeros(estimate.shape, int)
    active = calibrate & fit.ok & (np.abs(end.effect) < _LARGEST_EFFECT)
    # The bootstrap's quantile hardly changes with the tested value, so this settles in a round or
    # two:
    # once it moves by little more than its own Monte Carlo error.
    for _ in range(_MAX_ROUNDS):
        if not active.any():
            break
        roots = resampled_roots(fit, request, end)
        failed, drawn = failed + active * np.isnan(roots).sum(-1), drawn + active * roots.shape[-1]
        new_limit = np.where(active, sign * quantile(sign * roots, 1 - tail), limit)
        active &= np.abs(new_limit - limit) > 4 / np.sqrt(request.resamples)
        limit = new_limit
        end = _solve(root, end, slope, limit, tolerance)

    unbounded = np.abs(end.effect) >= _LARGEST_EFFECT
    effect = np.where(unbounded, np.sign(end.effect) * np.inf, end.effect)
    value = np.asarray(request.quantity.value_of(effect))
    missed = np.abs(end.value - limit)
    value = np.where(np.isnan(missed), np.nan, value)
    return Bounds(value, value, failed, drawn, (missed > 0.01) & ~unbounded)


def _invert(fit: BlockFit, request: Request, calibrate: bool) -> Bounds:
    fit, nothing = fit.by("mle"), np.zeros(len(fit.ids))
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        low, high = (
            _end(fit, request, sign, tail, calibrate) if tail else Bounds(nothing, nothing)
            for sign, tail in zip((1, -1), request.tails, strict=True)
        )
    counts = low.failed + high.failed, low.drawn + high.drawn
    return Bounds(low.low, high.high, *counts, low.cut_short | high.cut_short)


def _root_at(fit: BlockFit, request: Request, value: float) -> Root:
    return root_function(fit, request.quantity)(np.array(request.quantity.effect_at(value)))


def profile_test(fit: BlockFit, request: Request, value: float) -> Evidence:
    return Evidence.normal(_root_at(fit.by("mle"), request, value).value)


def calibrated_test(fit: BlockFit, request: Request, value: float) -> Evidence:
    at = _root_at(fit := fit.by("mle"), request, value)
    roots = resampled_roots(fit, request, at)
    tails = share_beyond(roots, at.value), share_beyond(-roots, -at.value)
    return Evidence(at.value, *tails, np.isnan(roots).sum(-1))


def tested(fit: BlockFit, request: Request, value: float, *, calibrate: bool) -> Bounds:
    """Whether each end lies on the wrong side of `value`, without a search for the ends: a lower
    end that does is +inf, and an upper one -inf. The limits are those that `_end` would use."""
    at = _root_at(fit, request, value)
    roots = resampled_roots(fit, request, at) if calibrate else np.zeros((len(at.value), 0))

    def end(sign: int, tail: float) -> Lanes:
        limit = quantile(sign * roots, 1 - tail) if calibrate and tail else -ndtri(tail)
        misses = np.where(sign * at.value > limit, np.inf, -np.inf)
        return np.where(np.isnan(at.value) | np.isnan(limit), np.nan, sign * misses)

    return Bounds(end(1, request.tails[0]), end(-1, request.tails[1]), np.isnan(roots).sum(-1))


def profile(fit: BlockFit, request: Request) -> Bounds:
    """The signed root is taken as standard normal."""
    return _invert(fit, request, calibrate=False)


def calibrated(fit: BlockFit, request: Request) -> Bounds:
    """Its quantiles come from a parametric bootstrap at the maximum constrained to the tested
    value."""
    return _invert(fit, request, calibrate=True)
