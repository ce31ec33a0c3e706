"""Intervals that invert the signed root of the likelihood ratio."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from glfr_jax._core.lanes import pick, to_host
from glfr_jax._estimation.engine import Fitted, child_ids
from glfr_jax._estimation.solve import Solution, Status
from glfr_jax._intervals.request import Bounds, Request, quantile
from glfr_jax._model.effects import effect_at, odds_of
from glfr_jax._model.likelihood import Data
from glfr_jax._model.system import System

_LARGEST_EFFECT = 1e5
_MAX_EVALUATIONS = 60
_MAX_ROUNDS = 5


class Root(NamedTuple):
    """The signed root at a tested effect, and the constrained maximum there."""

    effect: Any
    value: Any
    params: Any


def root_function(
    fitted: Fitted, system: System, *, thorough: bool = True
) -> Callable[[Any], Root]:
    """sign(estimate - effect)·sqrt(2·drop in log-likelihood). It is infinite at an effect that the
    model cannot reach, and NaN where a search failed."""
    estimate = np.asarray(fitted.effect(system))
    highest = np.where(fitted.ok, np.asarray(fitted.solution.log_likelihood), np.nan)

    def root(effect: Any) -> Root:
        target = np.nan_to_num(np.broadcast_to(effect, estimate.shape))
        found: Solution = to_host(fitted.constrained(system, target, thorough=thorough))
        drop = np.where(
            found.status == Status.NOT_CONVERGED, np.nan, highest - found.log_likelihood
        )
        size = np.sqrt(2 * np.maximum(drop, 0))
        return Root(target, np.where(estimate < target, -size, size), found.params)

    return root


def _solve(
    root: Callable[[Any], Root], start: Root, slope: Any, limit: Any, tolerance: float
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


def resampled_roots(fitted: Fitted, request: Request, at: Root) -> Any:
    """Signed roots of samples drawn at the constrained maximum. The random numbers are the same
    wherever that lies."""

    def statistic(data: Data, ids: Any, row: Any) -> Any:
        root = root_function(fitted.setting.fit(data, ids), request.system, thorough=False)
        value = root(at.effect[row]).value
        return np.where(np.isfinite(value), value, np.nan)

    ids = child_ids(fitted.ids, request.resamples)
    return fitted.setting.resample(at.params, ids, statistic, request.advance)


def _end(fitted: Fitted, request: Request, sign: int, tail: float, calibrate: bool) -> Bounds:
    """One end, in `low`. The root is positive (`sign`) at the lower end."""
    root = root_function(fitted, request.system)
    estimate = np.asarray(fitted.effect(request.system))
    start = Root(estimate, np.where(fitted.ok, 0.0, np.nan), to_host(fitted.params))
    slope = -np.sqrt(1 / sum(1 / plan.n for plan in fitted.setting.plans))
    limit = np.full(estimate.shape, -sign * ndtri(tail))
    tolerance = 1e-3 if calibrate else 1e-7
    end = _solve(root, start, slope, limit, tolerance)

    failed = drawn = np.zeros(estimate.shape, int)
    active = calibrate & fitted.ok & (np.abs(end.effect) < _LARGEST_EFFECT)
    # The bootstrap's quantile hardly changes with the tested R, so this settles in a round or two:
    # once it moves by little more than its own Monte Carlo error.
    for _ in range(_MAX_ROUNDS):
        if not active.any():
            break
        roots = resampled_roots(fitted, request, end)
        failed, drawn = failed + active * np.isnan(roots).sum(-1), drawn + active * roots.shape[-1]
        new_limit = np.where(active, sign * quantile(sign * roots, 1 - tail), limit)
        active &= np.abs(new_limit - limit) > 4 / np.sqrt(request.resamples)
        limit = new_limit
        end = _solve(root, end, slope, limit, tolerance)

    unbounded = np.abs(end.effect) >= _LARGEST_EFFECT
    effect = np.where(unbounded, np.sign(end.effect) * np.inf, end.effect)
    odds = np.asarray(odds_of(fitted.structure, request.system, effect))
    missed = np.abs(end.value - limit)
    odds = np.where(np.isnan(missed), np.nan, odds)
    return Bounds(odds, odds, failed, drawn, (missed > 0.01) & ~unbounded)


def _invert(fitted: Fitted, request: Request, calibrate: bool) -> Bounds:
    fitted, nothing = fitted.by_likelihood(), np.zeros(len(fitted.ids))
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        low, high = (
            _end(fitted, request, sign, tail, calibrate) if tail else Bounds(nothing, nothing)
            for sign, tail in zip((1, -1), request.tails, strict=True)
        )
    counts = low.failed + high.failed, low.drawn + high.drawn
    return Bounds(low.low, high.high, *counts, low.cut_short | high.cut_short)


def tested(fitted: Fitted, request: Request, odds: float, *, calibrate: bool) -> Bounds:
    """Whether each end lies on the wrong side of `odds`, without a search for the ends: a lower
    end that does is +inf, and an upper one -inf. The limits are those that `_end` would use."""
    at = root_function(fitted, request.system)(effect_at(fitted.structure, request.system, odds))
    roots = resampled_roots(fitted, request, at) if calibrate else np.zeros((len(at.value), 0))

    def end(sign: int, tail: float) -> Any:
        limit = quantile(sign * roots, 1 - tail) if calibrate and tail else -ndtri(tail)
        misses = np.where(sign * at.value > limit, np.inf, -np.inf)
        return np.where(np.isnan(at.value) | np.isnan(limit), np.nan, sign * misses)

    return Bounds(end(1, request.tails[0]), end(-1, request.tails[1]), np.isnan(roots).sum(-1))


def profile(fitted: Fitted, request: Request) -> Bounds:
    """The signed root is taken as standard normal."""
    return _invert(fitted, request, calibrate=False)


def calibrated(fitted: Fitted, request: Request) -> Bounds:
    """Its quantiles come from a parametric bootstrap at the maximum constrained to the tested R."""
    return _invert(fitted, request, calibrate=True)
