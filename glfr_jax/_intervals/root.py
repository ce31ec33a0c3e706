"""The signed root of the likelihood ratio, and where it reaches a limit."""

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

_MAX_EVALUATIONS, _MAX_FOLLOWED = 60, 10
_ON_THE_EDGE = -60.0
_HOPELESS = 40  # in deviance
_LOGARITHMIC_FROM = 40.0
_FURTHEST = 1e5
FIRST_FINITE = 8.0  # where a walk starts from an infinite estimate
_LARGEST_MISS = 0.01  # of the critical value


class Root(NamedTuple):
    """The signed root at a tested effect, and the constrained maximum there."""

    effect: Lanes
    value: Lanes
    params: LaneParams
    is_sure: Lanes
    """Whether the search converged. Otherwise the true root may be nearer to 0."""


class RootFunction(Protocol):
    def __call__(self, effect: Lanes, near: Root | None = None, *, follow: bool = False) -> Root:
        """From the global maximum; or, to `follow` it, only from the one that `near` leads to."""


def estimate_of(fit: BlockFit, quantity: Quantity) -> Lanes:
    """A parameter on its edge has the effect -inf, from where no search could start."""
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
    """sign(estimate - effect)·sqrt(2·drop in log-likelihood). It is infinite where no parameters
    with that effect were found, and NaN where there is no estimate."""
    target = np.nan_to_num(np.broadcast_to(effect, estimate.shape))
    found = to_host(fit.constrained(quantity, target, effort, near))
    height = np.nan_to_num(found.log_likelihood, nan=-np.inf, neginf=-np.inf)
    with np.errstate(invalid="ignore"):
        drop = np.where(fit.ok, np.asarray(fit.maximum.log_likelihood) - height, np.nan)
    size, is_sure = (
        np.sqrt(2 * np.maximum(drop, 0)),
        np.isfinite(drop) & (found.status == Status.OK),
    )
    return Root(target, np.where(estimate < target, -size, size), found.params, is_sure)


def root_function(fit: BlockFit, quantity: Quantity, effort: Effort = THOROUGH) -> RootFunction:
    estimate = estimate_of(fit, quantity)

    def root(effect: Lanes, near: Root | None = None, *, follow: bool = False) -> Root:
        start = near.params if near else None
        return signed_root(fit, quantity, estimate, effect, FOLLOWING if follow else effort, start)

    return root


class Walk(NamedTuple):
    """How to look for the effect at which a root, a falling function, equals a limit."""

    root: RootFunction
    slope: Lanes
    """A first guess."""
    furthest: Lanes
    """An effect of this size is as good as infinite."""
    tolerance: float
    follows: bool
    """Whether it is quicker first to follow one maximum there. The search for the global one then
    has only to confirm that, or to go on."""

    @classmethod
    def usual(
        cls, root: RootFunction, units: Sequence[int], start: Lanes, tolerance: float, follows: bool
    ) -> "Walk":
        """For samples of so many `units`."""
        slope = np.array(-np.sqrt(1 / sum(1 / n for n in units)))
        return cls(root, slope, np.maximum(_FURTHEST, 1e3 * np.abs(start)), tolerance, follows)

    def proves(self, end: Root, limit: Lanes, sign: int) -> Lanes:
        """Whether the statistic has its critical value there; or is still on one side of it where
        the effect is as good as infinite."""
        is_inside = sign * end.value < sign * limit
        at_infinity = np.where(
            sign * end.effect < 0, is_inside, end.is_sure & (sign * end.value > sign * limit)
        )
        is_critical = end.is_sure & (np.abs(end.value - limit) < _LARGEST_MISS)
        return np.where(np.abs(end.effect) >= self.furthest, at_infinity, is_critical)

    @np.errstate(invalid="ignore")
    def effect_of(self, end: Root) -> Lanes:
        is_finite = np.abs(end.effect) < self.furthest
        return np.where(is_finite, end.effect, np.sign(end.effect) * np.inf)

    def to(self, limit: Lanes, start: Root) -> Root:
        if self.follows:
            rough = self._by_secants(partial(self.root, follow=True), start, limit, _MAX_FOLLOWED)
            if np.any(rough.effect != start.effect):
                checked = _telling(self.root(rough.effect, rough), limit)
                start = pick(np.isfinite(checked.value), checked, start)
        return self._by_secants(self.root, start, limit, _MAX_EVALUATIONS)

    def _by_secants(
        self, root: Callable[[Lanes, Root], Root], start: Root, limit: Lanes, most: int
    ) -> Root:
        """Kept within a bracket."""
        # This does not call `find_root`, because each evaluation is a constrained search. An end of
        # a Weibull interval takes 4 or 5 of them here, against 7 or 8. Such a search can also fail,
        # and the walk must then go on.
        low, high = np.full(start.effect.shape, -np.inf), np.full(start.effect.shape, np.inf)
        slope, reach, furthest = self.slope, 4 / np.abs(self.slope), _packed(self.furthest)
        best, latest, closest, is_walled = start, start, start, np.zeros(low.shape, bool)
        for _ in range(most):
            here, last, gap = _packed(best.effect), _packed(latest.effect), best.value - limit
            # A failed search counts as too far out, so that the bracket closes in from there.
            has_failed = np.isnan(latest.value)
            right = np.where(has_failed, last < here, latest.value > limit)
            low, high = np.where(right, last, low), np.where(right, high, last)
            is_walled = has_failed | (is_walled & (gap * (start.value - limit) > 0))
            narrowest = np.where(is_walled, np.abs(gap) / 30, 1e-7) / np.abs(slope).clip(1e-3, 1e3)
            active = (np.abs(gap) > self.tolerance) & (high - low > narrowest)
            active &= here * np.sign(gap) < furthest
            if not active.any():
                break
            guess = here - np.clip(gap / slope, -reach, reach)
            middle = np.where(
                np.isfinite(high - low), (low + high) / 2, last + np.sign(gap) * reach
            )
            guess = np.where((guess > low) & (guess < high), guess, middle)
            guess = _unpacked(guess.clip(-furthest - 1, furthest + 1))
            new = _telling(root(np.where(active, guess, best.effect), best), limit)
            usable = active & np.isfinite(new.value)
            secant = (new.value - best.value) / (_packed(new.effect) - here)
            slope = np.where(usable, np.where(secant < 0, secant, slope / 10), slope)
            best, latest, reach = pick(usable, new, best), pick(active, new, latest), 3 * reach
            is_closer = best.is_sure & ~(np.abs(closest.value - limit) < np.abs(best.value - limit))
            closest = pick(is_closer, best, closest)
        # Where the root is noisy, the last try need not be the best.
        return pick(np.abs(closest.value - limit) < _LARGEST_MISS, closest, best)

    def past(self, end: Root, estimate: Lanes, limit: Lanes) -> Root:
        """A profile with several peaks can come back within the limit, so walk on past one lane's
        end, and find the last."""
        origin, probe = np.clip(estimate, end.effect - 2, end.effect + 2), end
        while probe.value**2 < limit**2 + _HOPELESS and 0 < abs(probe.effect - origin) < 150:
            probe = self.root(origin + 1.4 * (probe.effect - origin))
            end = probe if abs(probe.value) < abs(limit) else end
        return self.to(limit, end)


def _packed(effect: Lanes) -> Lanes:
    """Far out in a tail, the root changes with the logarithm of the effect."""
    size = np.abs(effect) / _LOGARITHMIC_FROM
    return np.where(size > 1, np.sign(effect) * _LOGARITHMIC_FROM * (1 + np.log(size)), effect)


def _unpacked(packed: Lanes) -> Lanes:
    size = np.abs(packed) / _LOGARITHMIC_FROM
    return np.where(size > 1, np.sign(packed) * _LOGARITHMIC_FROM * np.exp(size - 1), packed)


def _telling(at: Root, limit: Lanes) -> Root:
    """A search that failed can show that a value is within the limit, but not that it is beyond."""
    return at._replace(
        value=np.where(at.is_sure | (np.abs(at.value) < np.abs(limit)), at.value, np.nan)
    )
