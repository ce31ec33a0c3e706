"""This module gives intervals that invert the signed root of the likelihood ratio."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtri

from glfr_jax._estimation.block_fit import PERSISTENT, THOROUGH, BlockFit
from glfr_jax._estimation.objectives import can_space
from glfr_jax._intervals.calibration import calibrated, tie_width
from glfr_jax._intervals.corrected_root import corrected_root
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
_FAR_FOR_A_PARAMETER = 4.0
_FAR = 500.0


class _End(NamedTuple):
    """This holds one end as an effect, with the numbers of resamples that failed and were drawn."""

    effect: Lanes
    is_unproven: Lanes
    failed: Lanes
    drawn: Lanes


@dataclass(frozen=True)
class Inversion:
    """This method inverts a `statistic`, which it takes as standard normal. With `calibrate`, the
    quantiles come instead from a parametric bootstrap at the maximum constrained to the tested
    value.

    An end that cannot be proven is searched again from more starts, and is otherwise infinite.
    """

    statistic: Statistic = root_function
    calibrate: bool = False

    @property
    def _is_plain(self) -> bool:
        """Say whether the statistic is the signed root itself, or its corrected form."""
        return self.statistic in (root_function, corrected_root)

    def _basis(self, fit: BlockFit) -> BlockFit:
        """Return the fit whose objective is profiled: the likelihood, or else the spacings.

        Many resamples of an unbounded likelihood have no peak. Their spacings always have one, and
        they also serve a single fit whose likelihood has none.
        """
        fit = fit.before_resampling() if self.calibrate else fit
        if not self._is_plain or not can_space(fit.structure, fit.experiment.plans):
            return fit.by("mle")
        if self.calibrate and fit.structure.is_unbounded:
            return fit.by("spacings")
        basis = fit.by("mle")
        return fit.by("spacings") if fit.driver.alone and not basis.ok.all() else basis

    def _with_retry(
        self, fit: BlockFit, attempt: Callable[[BlockFit, Effort], T], failed: Callable[[T], Lanes]
    ) -> T:
        """Return the result of `attempt`. For a plain statistic, the lanes in which it `failed` are
        tried again from more starts."""
        found = attempt(fit, THOROUGH)
        if not self._is_plain:
            return found
        index = np.flatnonzero(failed(found) & fit.ok)
        if not index.size:
            return found
        return put(found, index, attempt(fit.only(index), PERSISTENT))

    def _end(self, fit: BlockFit, request: Request, sign: int, effort: Effort) -> _End:
        """Return the lower end if `sign` is 1, and the upper if it is -1. That is the root's sign
        there."""
        quantity = request.quantity
        no_resamples = np.zeros(len(fit.ids), int)
        root = self.statistic(fit, quantity, effort)
        estimate = estimate_of(fit, quantity)
        # An estimate that is infinite on this side is its own end.
        is_extreme = sign * estimate == -np.inf
        if is_extreme.all():
            return _End(estimate, ~is_extreme, no_resamples, no_resamples)

        start = Root(estimate, np.where(fit.ok, 0.0, np.nan), to_host(fit.params), fit.ok)
        if not self._is_plain or np.isinf(estimate).any():
            # Where two fitted laws do not overlap, R is 0 or 1, and has no slope to start along.
            start = root(np.where(np.isinf(estimate), np.sign(estimate) * FIRST_FINITE, estimate))
        units = [plan.n for plan in fit.experiment.plans]
        tolerance = 1e-3 if self.calibrate else 1e-7
        walk = Walk.usual(root, units, start.effect, tolerance, fit.can_follow(quantity))

        limit = np.full(estimate.shape, -sign * ndtri(request.tail_at(sign)))
        end = walk.to(limit, start)
        failed = drawn = no_resamples
        if quantity.pins and fit.driver.alone:
            end = walk.past(end, estimate, limit)
        if self.calibrate:
            wanted = walk.proves(end, limit, sign) & ~is_extreme
            end, limit, failed, drawn = calibrated(fit, request, walk, end, limit, sign, wanted)

        is_proven = walk.proves(end, limit, sign)
        effect = np.where(is_proven & ~is_extreme, walk.effect_of(end), -sign * np.inf)
        far = _FAR_FOR_A_PARAMETER if quantity.pins else _FAR
        is_far = sign * (start.effect - end.effect) > far
        is_within_limit = sign * end.value < sign * limit
        is_endless = is_far & is_within_limit & (effort == PERSISTENT)
        is_unproven = ~(is_proven | is_extreme | is_endless)
        has_none = np.isnan(estimate) | ~fit.ok
        if not self._is_plain:
            has_none = has_none | np.isnan(start.value)
        return _End(np.where(has_none, np.nan, effect), is_unproven, failed, drawn)

    @np.errstate(all="ignore")
    def ends(self, fit: BlockFit, request: Request) -> Bounds:
        """Return the interval's ends for each lane."""
        no_resamples = np.zeros(len(fit.ids), int)
        fit = self._basis(fit)

        def end(sign: int) -> _End:
            if not request.tail_at(sign):
                # This end is not wanted, so any finite effect will do.
                shape = no_resamples.shape
                return _End(np.zeros(shape), np.zeros(shape, bool), no_resamples, no_resamples)
            return self._with_retry(
                fit,
                lambda each, effort: self._end(each, request, sign, effort),
                lambda found: found.is_unproven,
            )

        low, high = end(1), end(-1)
        return Bounds(
            low=request.quantity.value_of(low.effect),
            high=request.quantity.value_of(high.effect),
            failed=low.failed + high.failed,
            drawn=low.drawn + high.drawn,
            is_unproven=low.is_unproven | high.is_unproven,
        )

    def _at(self, fit: BlockFit, request: Request, value: float) -> Root:
        """Return the statistic at a tested value."""
        effect = np.array(request.quantity.effect_at(value))
        return self._with_retry(
            fit,
            lambda each, effort: self.statistic(each, request.quantity, effort)(effect),
            lambda found: ~found.is_sure,
        )

    @np.errstate(invalid="ignore")
    def test(self, fit: BlockFit, request: Request, value: float) -> Evidence:
        """Return the test of a value."""
        fit = self._basis(fit)
        at = self._at(fit, request, value)
        if not self.calibrate or not at.is_sure.any():
            return Evidence.normal(np.where(at.is_sure, at.value, np.nan))
        sign = -1 if np.all(at.value < 0) else 1
        tie = tie_width(fit)
        roots = resampled_roots(fit, request, at, {sign: lambda _: sign * at.value - tie})
        above = share_beyond(roots, at.value - tie)
        below = share_beyond(-roots, -at.value - tie)
        return Evidence(at.value, above, below, np.isnan(roots).sum(-1))

    @np.errstate(invalid="ignore")
    def tested(self, fit: BlockFit, request: Request, value: float) -> Bounds:
        """Say whether each end lies on the wrong side of `value`, without a search for the ends.

        A lower end that does is returned as +inf, and an upper one as -inf. The limits are those
        that `ends` would use.
        """
        fit = self._basis(fit)
        at = self._at(fit, request, value)
        tails = {sign: request.tail_at(sign) for sign in (1, -1)}
        roots = np.zeros((len(at.value), 0))
        if self.calibrate:
            cutoffs = {sign: beyond_quantile(tail) for sign, tail in tails.items() if tail}
            roots = resampled_roots(fit, request, at, cutoffs)

        def end(sign: int, tail: float) -> Lanes:
            limit = np.array(-ndtri(tail))
            if self.calibrate and tail:
                limit = quantile(sign * roots, 1 - tail) + tie_width(fit)
            misses = np.where(at.is_sure & (sign * at.value > limit), np.inf, -np.inf)
            is_unknown = np.isnan(at.value) | (at.is_sure & np.isnan(limit))
            return np.where(is_unknown, np.nan, sign * misses)

        failed = np.isnan(roots).sum(-1)
        return Bounds(end(1, tails[1]), end(-1, tails[-1]), failed, is_unproven=~at.is_sure)
