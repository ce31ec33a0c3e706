"""Intervals that invert the signed root of the likelihood ratio."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtri

from glfr_jax._estimation.block_fit import PERSISTENT, THOROUGH, BlockFit
from glfr_jax._estimation.objectives import OBJECTIVES
from glfr_jax._intervals.calibration import calibrated, tie_width
from glfr_jax._intervals.few_batches import root_for_few_batches
from glfr_jax._intervals.request import Bounds, Evidence, Request, quantile, share_beyond
from glfr_jax._intervals.resampled_roots import beyond_quantile, resampled_roots
from glfr_jax._intervals.root import (
    FIRST_FINITE,
    Root,
    RootFunction,
    Walk,
    estimate_of,
    root_function,
)
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.lanes import put, to_host
from glfr_jax._runtime.types import Lanes
from glfr_jax._search.constrained import Effort

T = TypeVar("T")
Statistic = Callable[[BlockFit, Quantity, Effort], RootFunction]
# A walk that fails this far from the estimate, still within the limit, was going on for ever.
_FAR_FOR_A_PARAMETER, _FAR = 4.0, 500.0


class _End(NamedTuple):
    effect: Lanes
    is_unproven: Lanes
    failed: Lanes
    drawn: Lanes


@dataclass(frozen=True)
class Inversion:
    """The `statistic` is taken as standard normal. Or, to `calibrate` it, its quantiles come from a
    parametric bootstrap at the maximum constrained to the tested value.

    An end that cannot be proven is searched again from more starts, and is otherwise infinite.
    """

    statistic: Statistic = root_function
    calibrate: bool = False

    @property
    def _is_plain(self) -> bool:
        return self.statistic in (root_function, root_for_few_batches)

    def _basis(self, fit: BlockFit) -> BlockFit:
        """Many resamples of an unbounded likelihood have no peak. Their spacings always have one,
        and they also serve a single fit whose likelihood has none."""
        fit = fit.before_resampling() if self.calibrate else fit
        if not self._is_plain or OBJECTIVES["spacings"].obstacle(
            fit.structure, fit.experiment.plans
        ):
            return fit.by("mle")
        if self.calibrate and fit.structure.is_unbounded:
            return fit.by("spacings")
        basis = fit.by("mle")
        return fit.by("spacings") if fit.driver.alone and not basis.ok.all() else basis

    def _twice(
        self, fit: BlockFit, attempt: Callable[[BlockFit, Effort], T], failed: Callable[[T], Lanes]
    ) -> T:
        found = attempt(fit, THOROUGH)
        if self._is_plain and (index := np.flatnonzero(failed(found) & fit.ok)).size:
            return put(found, index, attempt(fit.only(index), PERSISTENT))
        return found

    def _end(self, fit: BlockFit, request: Request, sign: int, effort: Effort) -> _End:
        """The root is positive (`sign`) at the lower end."""
        quantity, nothing = request.quantity, np.zeros(len(fit.ids), int)
        root, estimate = self.statistic(fit, quantity, effort), estimate_of(fit, quantity)
        if (is_extreme := sign * estimate == -np.inf).all():
            return _End(estimate, ~is_extreme, nothing, nothing)
        start = Root(estimate, np.where(fit.ok, 0.0, np.nan), to_host(fit.params), fit.ok)
        if not self._is_plain or np.isinf(estimate).any():
            # Where two fitted laws do not overlap, R is 0 or 1, and has no slope to start along.
            start = root(np.where(np.isinf(estimate), np.sign(estimate) * FIRST_FINITE, estimate))
        units, tolerance = [p.n for p in fit.experiment.plans], 1e-3 if self.calibrate else 1e-7
        walk = Walk.usual(root, units, start.effect, tolerance, fit.can_follow(quantity))

        limit = np.full(estimate.shape, -sign * ndtri(request.tails[sign < 0]))
        end, failed, drawn = walk.to(limit, start), nothing, nothing
        if quantity.pins and fit.driver.alone:
            end = walk.past(end, estimate, limit)
        if self.calibrate:
            wanted = walk.proves(end, limit, sign) & ~is_extreme
            end, limit, failed, drawn = calibrated(fit, request, walk, end, limit, sign, wanted)

        is_proven = walk.proves(end, limit, sign)
        effect = np.where(is_proven & ~is_extreme, walk.effect_of(end), -sign * np.inf)
        is_far = sign * (start.effect - end.effect) > (
            _FAR_FOR_A_PARAMETER if quantity.pins else _FAR
        )
        is_unproven = ~(
            is_proven
            | is_extreme
            | (is_far & (sign * end.value < sign * limit) & (effort == PERSISTENT))
        )
        has_none = np.isnan(estimate) | ~fit.ok | (np.isnan(start.value) & (not self._is_plain))
        return _End(np.where(has_none, np.nan, effect), is_unproven, failed, drawn)

    @np.errstate(all="ignore")
    def ends(self, fit: BlockFit, request: Request) -> Bounds:
        fit, nothing = self._basis(fit), np.zeros(len(fit.ids), int)

        def end(sign: int) -> _End:
            if not request.tails[sign < 0]:
                return _End(0.0 * nothing, nothing > 0, nothing, nothing)
            return self._twice(
                fit,
                lambda each, effort: self._end(each, request, sign, effort),
                lambda found: found.is_unproven,
            )

        low, high = end(1), end(-1)
        values = (request.quantity.value_of(each.effect) for each in (low, high))
        counts = low.failed + high.failed, low.drawn + high.drawn
        return Bounds(next(values), next(values), *counts, low.is_unproven | high.is_unproven)

    def _at(self, fit: BlockFit, request: Request, value: float) -> Root:
        effect = np.array(request.quantity.effect_at(value))
        return self._twice(
            fit,
            lambda each, effort: self.statistic(each, request.quantity, effort)(effect),
            lambda found: ~found.is_sure,
        )

    @np.errstate(invalid="ignore")
    def test(self, fit: BlockFit, request: Request, value: float) -> Evidence:
        at = self._at(fit := self._basis(fit), request, value)
        if not self.calibrate or not at.is_sure.any():
            return Evidence.normal(np.where(at.is_sure, at.value, np.nan))
        sign, tie = -1 if np.all(at.value < 0) else 1, tie_width(fit)
        roots = resampled_roots(fit, request, at, {sign: lambda _: sign * at.value - tie})
        tails = share_beyond(roots, at.value - tie), share_beyond(-roots, -at.value - tie)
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
            limit = np.array(-ndtri(tail))
            if self.calibrate and tail:
                limit = quantile(sign * roots, 1 - tail) + tie_width(fit)
            misses = np.where(at.is_sure & (sign * at.value > limit), np.inf, -np.inf)
            return np.where(
                np.isnan(at.value) | (at.is_sure & np.isnan(limit)), np.nan, sign * misses
            )

        return Bounds(end(1, tails[1]), end(-1, tails[-1]), np.isnan(roots).sum(-1), 0, ~at.is_sure)
