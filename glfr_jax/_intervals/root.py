"""This module computes the signed root of the likelihood ratio, and finds where it reaches a
limit."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from glfr_jax._estimation.block_fit import FOLLOWING, THOROUGH, BlockFit
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.lanes import pick, to_host
from glfr_jax._runtime.types import LaneParams, Lanes
from glfr_jax._search.constrained import Effort
from glfr_jax._search.maximum import Status

_MAX_EVALUATIONS = 60
_MAX_FOLLOWED = 10
_ON_THE_EDGE = -60.0  # This effect stands for that of a parameter on its edge.
_HOPELESS = 40  # A profile whose deviance is this far beyond the limit is taken not to come back.
_LOGARITHMIC_FROM = 40.0
_FURTHEST = 1e5
FIRST_FINITE = 8.0  # A walk from an infinite estimate starts at an effect of this size.
_LARGEST_MISS = 0.01  # At a proven end, the root lies this near to its critical value.


class Root(NamedTuple):
    """This holds the signed root at a tested effect, and the constrained maximum there."""

    effect: Lanes
    value: Lanes
    params: LaneParams
    is_sure: Lanes
    """This says whether the search converged. Otherwise the true root may be nearer to 0."""


class RootFunction(Protocol):
    """This gives a signed root, or a statistic like it, as a function of the tested effect."""

    def __call__(self, effect: Lanes, near: Root | None = None, *, follow: bool = False) -> Root:
        """Return the root from the global constrained maximum. With `follow`, return it from the
        maximum that `near` leads to."""


def estimate_of(fit: BlockFit, quantity: Quantity) -> Lanes:
    """Return the estimated effect. A parameter on its edge has the effect -inf, from where no
    search could start, so it gets a finite one."""
    effects = fit.effects(quantity)
    return np.where(effects == -np.inf, _ON_THE_EDGE, effects) if quantity.pins else effects


def signed_root(
    fit: BlockFit,
    quantity: Quantity,
    estimate: Lanes,
    effect: Lanes,
    effort: Effort,
    near: LaneParams | None = None,
) -> Root:
    """Return sign(estimate - effect)·sqrt(2·drop in log-likelihood). It is infinite where no
    parameters with that effect were found, and NaN where there is no estimate."""
    target = np.nan_to_num(np.broadcast_to(effect, estimate.shape))
    found = to_host(fit.constrained(quantity, target, effort, near))
    height = np.nan_to_num(found.log_likelihood, nan=-np.inf, neginf=-np.inf)
    with np.errstate(invalid="ignore"):
        drop = np.where(fit.ok, np.asarray(fit.maximum.log_likelihood) - height, np.nan)
    size = np.sqrt(2 * np.maximum(drop, 0))
    is_sure = np.isfinite(drop) & (found.status == Status.OK)
    return Root(target, np.where(estimate < target, -size, size), found.params, is_sure)


def root_function(fit: BlockFit, quantity: Quantity, effort: Effort = THOROUGH) -> RootFunction:
    """Return the fit's signed root as a function of the tested effect."""
    estimate = estimate_of(fit, quantity)

    def root(effect: Lanes, near: Root | None = None, *, follow: bool = False) -> Root:
        start = near.params if near else None
        return signed_root(fit, quantity, estimate, effect, FOLLOWING if follow else effort, start)

    return root


class Walk(NamedTuple):
    """A walk looks for the effect at which a signed root, which is a falling function, equals a
    limit."""

    root: RootFunction
    slope: Lanes
    """This is a first guess at the root's slope."""
    furthest: Lanes
    """An effect of this size is as good as infinite."""
    tolerance: float
    follows: bool
    """This says whether it is quicker first to follow one maximum to the limit. The search for the
    global one then has only to confirm that, or to go on."""

    @classmethod
    def usual(
        cls, root: RootFunction, units: Sequence[int], start: Lanes, tolerance: float, follows: bool
    ) -> "Walk":
        """Return a walk whose first slope suits samples of so many `units`."""
        slope = np.array(-np.sqrt(1 / sum(1 / n for n in units)))
        return cls(root, slope, np.maximum(_FURTHEST, 1e3 * np.abs(start)), tolerance, follows)

    def proves(self, end: Root, limit: Lanes, sign: int) -> Lanes:
        """Say whether the statistic has its critical value at `end`, or is still on one side of it
        where the effect is as good as infinite."""
        is_inside = sign * end.value < sign * limit
        is_outside = end.is_sure & (sign * end.value > sign * limit)
        is_outwards = sign * end.effect < 0
        at_infinity = np.where(is_outwards, is_inside, is_outside)
        is_critical = end.is_sure & (np.abs(end.value - limit) < _LARGEST_MISS)
        return np.where(np.abs(end.effect) >= self.furthest, at_infinity, is_critical)

    @np.errstate(invalid="ignore")
    def effect_of(self, end: Root) -> Lanes:
        """Return the end's effect, or an infinite one if it is as good as infinite."""
        is_finite = np.abs(end.effect) < self.furthest
        return np.where(is_finite, end.effect, np.sign(end.effect) * np.inf)

    def to(self, limit: Lanes, start: Root) -> Root:
        """Walk from `start` to where the root equals `limit`. The walk can fail, so check the
        result with `proves`."""
        if self.follows:
            rough = self._by_secants(partial(self.root, follow=True), start, limit, _MAX_FOLLOWED)
            if np.any(rough.effect != start.effect):
                checked = _without_unproven(self.root(rough.effect, rough), limit)
                start = pick(np.isfinite(checked.value), checked, start)
        return self._by_secants(self.root, start, limit, _MAX_EVALUATIONS)

    def _by_secants(
        self, root: Callable[[Lanes, Root], Root], start: Root, limit: Lanes, most: int
    ) -> Root:
        """Take at most `most` secant steps towards the limit, within a bracket."""
        # This does not call `find_root`, because each evaluation is a constrained search. An end of
        # a Weibull interval takes 4 or 5 of them here, against 7 or 8. Such a search can also fail,
        # and the walk must then go on.
        low = np.full(start.effect.shape, -np.inf)
        high = np.full(start.effect.shape, np.inf)
        slope = self.slope
        longest_step = 4 / np.abs(self.slope)
        furthest = _compressed(self.furthest)
        # `latest` is the last trial, `best` the last with a finite root, and `closest` the one
        # nearest to the limit among those whose search converged.
        best = latest = closest = start
        ends_at_a_failure = np.zeros(low.shape, bool)
        for _ in range(most):
            here = _compressed(best.effect)
            last = _compressed(latest.effect)
            gap = best.value - limit

            # A failed search counts as too far out, so that the bracket closes in from there.
            has_failed = np.isnan(latest.value)
            lies_higher = np.where(has_failed, last < here, latest.value > limit)
            low = np.where(lies_higher, last, low)
            high = np.where(lies_higher, high, last)

            # A bracket that ends at a failure may hold no solution, so it is given up sooner.
            has_not_crossed = gap * (start.value - limit) > 0
            ends_at_a_failure = has_failed | (ends_at_a_failure & has_not_crossed)
            resolution = np.where(ends_at_a_failure, np.abs(gap) / 30, 1e-7)
            narrowest = resolution / np.abs(slope).clip(1e-3, 1e3)
            active = (np.abs(gap) > self.tolerance) & (high - low > narrowest)
            active &= here * np.sign(gap) < furthest
            if not active.any():
                break

            # Take the secant step if it stays in the bracket. Otherwise bisect, or go outwards.
            guess = here - np.clip(gap / slope, -longest_step, longest_step)
            outwards = last + np.sign(gap) * longest_step
            fallback = np.where(np.isfinite(high - low), (low + high) / 2, outwards)
            guess = np.where((guess > low) & (guess < high), guess, fallback)
            guess = _expanded(guess.clip(-furthest - 1, furthest + 1))
            new = _without_unproven(root(np.where(active, guess, best.effect), best), limit)

            # A secant that does not fall shows a flat stretch, so the next step is made longer.
            usable = active & np.isfinite(new.value)
            secant = (new.value - best.value) / (_compressed(new.effect) - here)
            slope = np.where(usable, np.where(secant < 0, secant, slope / 10), slope)
            best = pick(usable, new, best)
            latest = pick(active, new, latest)
            longest_step = 3 * longest_step
            is_closer = best.is_sure & ~(np.abs(closest.value - limit) < np.abs(best.value - limit))
            closest = pick(is_closer, best, closest)
        # Where the root is noisy, the last try need not be the best.
        return pick(np.abs(closest.value - limit) < _LARGEST_MISS, closest, best)

    def past(self, end: Root, estimate: Lanes, limit: Lanes) -> Root:
        """Walk on past a single lane's end, and return the last place where the root equals the
        limit. A profile with several peaks can come back within it."""
        origin = np.clip(estimate, end.effect - 2, end.effect + 2)
        probe = end
        while probe.value**2 < limit**2 + _HOPELESS and 0 < abs(probe.effect - origin) < 150:
            probe = self.root(origin + 1.4 * (probe.effect - origin))
            end = probe if abs(probe.value) < abs(limit) else end
        return self.to(limit, end)


def _compressed(effect: Lanes) -> Lanes:
    """Return the effect on a scale that turns logarithmic far from 0. Far out in a tail, the root
    changes with the logarithm of the effect."""
    size = np.abs(effect) / _LOGARITHMIC_FROM
    return np.where(size > 1, np.sign(effect) * _LOGARITHMIC_FROM * (1 + np.log(size)), effect)


def _expanded(compressed: Lanes) -> Lanes:
    """Return the effect that `_compressed` maps to this value."""
    size = np.abs(compressed) / _LOGARITHMIC_FROM
    return np.where(
        size > 1, np.sign(compressed) * _LOGARITHMIC_FROM * np.exp(size - 1), compressed
    )


def _without_unproven(at: Root, limit: Lanes) -> Root:
    """Return the roots with NaN where a failed search gave one beyond the limit. Such a search can
    show that a value is within the limit, but not that it is beyond."""
    is_informative = at.is_sure | (np.abs(at.value) < np.abs(limit))
    return at._replace(value=np.where(is_informative, at.value, np.nan))
