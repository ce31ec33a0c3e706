"""The limit of the signed root, from a bootstrap at the constrained maximum."""

from typing import NamedTuple

import numpy as np

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._intervals.request import Request, quantile
from glfr_jax._intervals.resampled_roots import beyond_quantile, resampled_roots
from glfr_jax._intervals.root import Root, Walk
from glfr_jax._runtime.lanes import pick, put, take, to_host
from glfr_jax._runtime.types import Lanes

_MOST_ROUNDS = 14
_STEP, _RESOLUTION, _BEYOND_DOUBT = 0.25, 0.035, 8.0  # in the root
_TIE = 0.01  # ten times the error of a resample's root
_FEW_FAILURES, _FEW_CELLS = 10, 6


def few_failures(fit: BlockFit) -> Lanes:
    """Where a count or two carry most of what the data say: the failures of such a sample.
    Elsewhere it is infinite."""
    fewest = np.full(len(fit.ids), np.inf)
    for plan, terms in zip(fit.experiment.plans, to_host(fit.data), strict=True):
        if plan._fixed_events is None and plan._form in ("values", "intervals", "truncated values"):
            failures, units = (
                terms.failures().sum(-1),
                terms.total("exact", "above", "below", "between"),
            )
            is_coarse = failures < np.minimum(_FEW_FAILURES, 0.7 * units.sum(-1))
            is_coarse |= ~terms.exact.any(-1) & ((units > 0).sum(-1) <= _FEW_CELLS)
            fewest = np.where(is_coarse, np.minimum(fewest, failures), fewest)
    return fewest


def tie_width(fit: BlockFit) -> Lanes:
    """With few failures the root takes few values, and a resample whose root is this near the
    data's is as extreme. Elsewhere it is 0."""
    return _TIE * np.isfinite(few_failures(fit))


class Calibrated(NamedTuple):
    end: Root
    limit: Lanes
    """NaN where none was found."""
    failed: Lanes
    drawn: Lanes


def calibrated(
    fit: BlockFit, request: Request, walk: Walk, end: Root, limit: Lanes, sign: int, wanted: Lanes
) -> Calibrated:
    """From an `end` at the normal `limit`, which has this `sign`, for the lanes that are `wanted`.

    The bootstrap's quantile usually hardly changes with the tested value, and it is the next limit,
    until it moves by little more than its own Monte Carlo error. With few failures it moves along
    with the data's own root. The limit is then bracketed, and the end is a value that was rejected.
    """
    tail, size, tie = request.tails[sign < 0], sign * limit, tie_width(fit)
    accepted, rejected = np.full(size.shape, -np.inf), np.full(size.shape, np.inf)
    failed, drawn = np.zeros((2, len(size)), int)
    active = wanted
    for _ in range(_MOST_ROUNDS):
        is_infinite = np.abs(end.effect) >= walk.furthest
        active = active & ~(
            is_infinite & ((sign * end.effect < 0) | (sign * end.value > _BEYOND_DOUBT))
        )
        if not active.any():
            break
        index = np.flatnonzero(active)
        cutoffs = {sign: beyond_quantile(tail)}
        roots = resampled_roots(fit, request, take(end, index), cutoffs, index)
        failed[index] += np.isnan(roots).sum(-1)
        drawn[index] += roots.shape[-1]
        found = put(size, index, quantile(sign * roots, 1 - tail))
        holds = np.where(is_infinite, sign * end.value, size) <= found + tie
        accepted, rejected = np.where(holds, size, accepted), np.where(holds, rejected, size)

        is_settled = (tie == 0) & (np.abs(found - size) <= 4 / np.sqrt(request.resamples))
        is_closed = (rejected - accepted < _RESOLUTION) | (is_infinite & ~holds)
        onwards = np.where(holds, np.maximum(found, size + _STEP), np.minimum(found, size - _STEP))
        new = np.where(np.isfinite(rejected - accepted), (accepted + rejected) / 2, onwards)
        new = np.where((tie == 0) & (found > accepted) & (found < rejected), found, new)
        new = np.where(is_settled, found, np.where(is_closed, rejected, new))
        is_lost = np.isnan(found) | (new > _BEYOND_DOUBT)
        size = np.where(active, np.where(is_lost, np.nan, new), size)
        end = pick(active, walk.to(sign * size, end), end)
        active &= ~(is_settled | is_closed | is_lost)
    return Calibrated(end, np.where(active, np.nan, sign * size), failed, drawn)
