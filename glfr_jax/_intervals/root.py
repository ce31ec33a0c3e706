"""The signed root of the likelihood ratio, and where it reaches a limit."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from glfr_jax._core.lanes import pick, to_host
from glfr_jax._core.types import LaneParams, Lanes
from glfr_jax._estimation.block_fit import FOLLOWING, THOROUGH, BlockFit
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._search.constrained import Effort
from glfr_jax._search.maximum import Status

LARGEST_EFFECT = 1e5
_MAX_EVALUATIONS, _MAX_FOLLOWED = 60, 10
_ON_THE_EDGE = -60.0
_HOPELESS = 40  # in deviance


class Root(NamedTuple):
    """The signed root at a tested effect, and the constrained maximum there."""

    effect: Lanes
    value: Lanes
    params: LaneParams


class RootFunction(Protocol):
    def __call__(self, effect: Lanes, near: Root | None = None) -> Root:
        """From the global maximum; or only from the one that `near` leads to."""


def estimate_of(fit: BlockFit, quantity: Quantity) -> Lanes:
    """A parameter on its edge has the effect -inf, from where no search could start."""
    effects = fit.effects(quantity)
    return np.where(effects == -np.inf, _ON_THE_EDGE, effects) if quantity.pins else effects


def signed_root(
    fit: BlockFit,
    quantity: Quantity,
    estimate: Lanes,
    effect: Lanes,
    near: Root | None = None,
    effort: Effort = THOROUGH,
) -> Root:
    """sign(estimate - effect)·sqrt(2·drop in log-likelihood). It is infinite at an effect that the
    model cannot reach, and NaN where a search failed."""
    target = np.nan_to_num(np.broadcast_to(effect, estimate.shape))
    found = to_host(
        fit.constrained(
            quantity, target, FOLLOWING if near else effort, near.params if near else None
        )
    )
    drop = np.asarray(fit.maximum.log_likelihood) - found.log_likelihood
    drop = np.where(fit.ok & (found.status != Status.NOT_CONVERGED), drop, np.nan)
    size = np.sqrt(2 * np.maximum(drop, 0))
    return Root(target, np.where(estimate < target, -size, size), found.params)


def root_function(fit: BlockFit, quantity: Quantity) -> RootFunction:
    return partial(signed_root, fit, quantity, estimate_of(fit, quantity))


def solve(
    root: RootFunction,
    start: Root,
    slope: Lanes,
    limit: Lanes,
    tolerance: float,
    *,
    follow: bool = False,
) -> Root:
    """Where the root, a falling function, equals `limit`. It is quicker first to `follow` one
    maximum there. The search for the global one then has only to confirm that, or to go on."""
    if follow:
        rough = _by_secants(root, start, slope, limit, tolerance, _MAX_FOLLOWED)
        if np.any(rough.effect != start.effect):
            checked = root(rough.effect)
            start = pick(np.isfinite(checked.value), checked, start)
    return _by_secants(
        lambda effect, _: root(effect), start, slope, limit, tolerance, _MAX_EVALUATIONS
    )


def _by_secants(
    root: Callable[[Lanes, Root], Root],
    start: Root,
    slope: Lanes,
    limit: Lanes,
    tolerance: float,
    most: int,
) -> Root:
    """Kept within a bracket."""
    low, high = np.full(np.shape(start.effect), -np.inf), np.full(np.shape(start.effect), np.inf)
    best, latest, reach = start, start, 4 / np.abs(slope)
    for _ in range(most):
        # A failed search counts as too far out, so that the bracket closes in from there.
        right = np.where(np.isnan(latest.value), latest.effect < best.effect, latest.value > limit)
        low, high = np.where(right, latest.effect, low), np.where(right, high, latest.effect)
        gap = best.value - limit
        active = (np.abs(gap) > tolerance) & (high - low > 1e-7 / np.abs(slope).clip(1e-3, 1e3))
        active &= np.abs(best.effect) < LARGEST_EFFECT
        if not active.any():
            break
        guess = best.effect - np.clip(gap / slope, -reach, reach)
        outside = ~((guess > low) & (guess < high))
        middle = np.where(
            np.isfinite(high - low), (low + high) / 2, latest.effect + np.sign(gap) * reach
        )
        new = root(np.where(active, np.where(outside, middle, guess), best.effect), best)
        usable = active & np.isfinite(new.value)
        secant = (new.value - best.value) / (new.effect - best.effect)
        slope = np.where(usable, np.where(secant < 0, secant, slope / 10), slope)
        best, latest, reach = pick(usable, new, best), pick(active, new, latest), 3 * reach
    return best


def last_inside(root: RootFunction, estimate: Lanes, end: Root, limit: Lanes) -> Root:
    """A profile with several peaks can come back within the limit, so walk on past a lane's end."""
    origin = np.clip(estimate, end.effect - 2, end.effect + 2)
    probe = end
    while probe.value**2 < limit**2 + _HOPELESS and 0 < abs(probe.effect - origin) < 150:
        probe = root(origin + 1.4 * (probe.effect - origin))
        end = probe if abs(probe.value) < abs(limit) else end
    return end
