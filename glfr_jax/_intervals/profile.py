"""Intervals that invert the signed root of the likelihood ratio."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from glfr_jax._core.lanes import to_host
from glfr_jax._core.types import Lanes
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.objectives import OBJECTIVES
from glfr_jax._intervals.request import Bounds, Evidence, Request, quantile, share_beyond
from glfr_jax._intervals.resampled_roots import beyond_quantile, resampled_roots
from glfr_jax._intervals.root import (
    LARGEST_EFFECT,
    Root,
    RootFunction,
    estimate_of,
    last_inside,
    root_function,
    solve,
)
from glfr_jax._quantities.quantity import Quantity

_MAX_ROUNDS = 5
_FAR = 8.0
Statistic = Callable[[BlockFit, Quantity], RootFunction]


def _end(
    fit: BlockFit, request: Request, root: RootFunction, start: Root, sign: int, calibrate: bool
) -> Bounds:
    """One end, in `low`. The root is positive (`sign`) at the lower end."""
    estimate, tail = start.effect, request.tails[sign < 0]
    slope = np.array(-np.sqrt(1 / sum(1 / plan.n for plan in fit.experiment.plans)))
    limit = np.full(estimate.shape, -sign * ndtri(tail))
    tolerance = 1e-3 if calibrate else 1e-7
    follow = fit.can_follow(request.quantity)
    end = solve(root, start, slope, limit, tolerance, follow=follow)
    if request.quantity.pins and fit.driver.alone:
        end = solve(root, last_inside(root, estimate, end, limit), slope, limit, tolerance)

    failed = drawn = np.zeros(estimate.shape, int)
    active = calibrate & fit.ok & (np.abs(end.effect) < LARGEST_EFFECT)
    # The bootstrap's quantile hardly changes with the tested value, so this settles in a round or
    # two: once it moves by little more than its own Monte Carlo error.
    for _ in range(_MAX_ROUNDS):
        if not active.any():
            break
        roots = resampled_roots(fit, request, end, {sign: beyond_quantile(tail)})
        failed, drawn = failed + active * np.isnan(roots).sum(-1), drawn + active * roots.shape[-1]
        new_limit = np.where(active, sign * quantile(sign * roots, 1 - tail), limit)
        active &= np.abs(new_limit - limit) > 4 / np.sqrt(request.resamples)
        limit = new_limit
        end = solve(root, end, slope, limit, tolerance, follow=follow)

    unbounded = np.abs(end.effect) >= LARGEST_EFFECT
    effect = np.where(unbounded, np.sign(end.effect) * np.inf, end.effect)
    value = np.asarray(request.quantity.value_of(effect))
    missed = np.abs(end.value - limit)
    value = np.where(np.isnan(missed), np.nan, value)
    return Bounds(value, value, failed, drawn, (missed > 0.01) & ~unbounded)


@dataclass(frozen=True)
class Inversion:
    """The `statistic` is taken as standard normal. Or, to `calibrate` it, its quantiles come from a
    parametric bootstrap at the maximum constrained to the tested value."""

    statistic: Statistic = root_function
    calibrate: bool = False

    def _basis(self, fit: BlockFit) -> BlockFit:
        """Many resamples of an unbounded likelihood have no peak. Their spacings always have
        one."""
        fit, plans = fit.before_resampling() if self.calibrate else fit, fit.experiment.plans
        by_spacings = self.calibrate and fit.structure.is_unbounded
        return fit.by(
            "spacings" if by_spacings and not OBJECTIVES["spacings"].obstacle(plans) else "mle"
        )

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def ends(self, fit: BlockFit, request: Request) -> Bounds:
        fit, nothing = self._basis(fit), np.zeros(len(fit.ids))
        root, estimate = self.statistic(fit, request.quantity), estimate_of(fit, request.quantity)
        start = Root(estimate, np.where(fit.ok, 0.0, np.nan), to_host(fit.params))
        if self.statistic is not root_function or (np.abs(estimate) >= LARGEST_EFFECT).any():
            # Where two fitted laws do not overlap, R is 0 or 1, and has no slope to start along.
            start = root(
                np.where(np.abs(estimate) < LARGEST_EFFECT, estimate, _FAR * np.sign(estimate))
            )
        low, high = (
            _end(fit, request, root, start, sign, self.calibrate)
            if tail
            else Bounds(nothing, nothing)
            for sign, tail in zip((1, -1), request.tails, strict=True)
        )
        counts = low.failed + high.failed, low.drawn + high.drawn
        is_sure = [-sign * estimate >= LARGEST_EFFECT for sign in (1, -1)]
        cut_short = (low.cut_short & ~is_sure[0]) | (high.cut_short & ~is_sure[1])
        ends = np.where(is_sure[0], -np.inf, low.low), np.where(is_sure[1], np.inf, high.high)
        return Bounds(*ends, *counts, cut_short)

    def _at(self, fit: BlockFit, request: Request, value: float) -> Root:
        return self.statistic(fit, request.quantity)(np.array(request.quantity.effect_at(value)))

    @np.errstate(invalid="ignore")
    def test(self, fit: BlockFit, request: Request, value: float) -> Evidence:
        at = self._at(fit := self._basis(fit), request, value)
        if not self.calibrate:
            return Evidence.normal(at.value)
        sign = -1 if np.all(at.value < 0) else 1
        roots = resampled_roots(fit, request, at, {sign: lambda _: sign * at.value})
        tails = share_beyond(roots, at.value), share_beyond(-roots, -at.value)
        return Evidence(at.value, *tails, np.isnan(roots).sum(-1))

    @np.errstate(invalid="ignore")
    def tested(self, fit: BlockFit, request: Request, value: float) -> Bounds:
        """Whether each end lies on the wrong side of `value`, without a search for the ends: a
        lower end that does is +inf, and an upper one -inf. The limits are those that `ends` would
        use."""
        fit = self._basis(fit)
        at, tails = self._at(fit, request, value), dict(zip((1, -1), request.tails, strict=True))
        roots = np.zeros((len(at.value), 0))
        if self.calibrate:
            cutoffs = {sign: beyond_quantile(tail) for sign, tail in tails.items() if tail}
            roots = resampled_roots(fit, request, at, cutoffs)

        def end(sign: int, tail: float) -> Lanes:
            limit = quantile(sign * roots, 1 - tail) if self.calibrate and tail else -ndtri(tail)
            misses = np.where(sign * at.value > limit, np.inf, -np.inf)
            return np.where(np.isnan(at.value) | np.isnan(limit), np.nan, sign * misses)

        return Bounds(end(1, tails[1]), end(-1, tails[-1]), np.isnan(roots).sum(-1))
