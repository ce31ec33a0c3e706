"""This module finds the signed root's critical value, its limit, by a bootstrap at the constrained
maximum."""

from typing import NamedTuple

import numpy as np

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._intervals.request import Request, quantile
from glfr_jax._intervals.resampled_roots import beyond_quantile, resampled_roots
from glfr_jax._intervals.root import Root, Walk
from glfr_jax._runtime.lanes import pick, put, take, to_host
from glfr_jax._runtime.types import Lanes

_MOST_ROUNDS = 14
# These four are sizes of the signed root.
_STEP = 0.25  # Until the limit is bracketed, it moves by at least this much.
_RESOLUTION = 0.035  # A bracket this narrow ends the search.
_LARGEST_LIMIT = 8.0  # No limit is looked for beyond this.
_TIE = 0.01  # This is ten times the error of a resample's root.

_FEW_FAILURES = 10
_FEW_CELLS = 6


def few_failures(fit: BlockFit) -> Lanes:
    """Return the fewest failures in any sample whose information lies mostly in a count or two. The
    result is infinite in a lane that has no such sample."""
    fewest = np.full(len(fit.ids), np.inf)
    for plan, terms in zip(fit.experiment.plans, to_host(fit.data), strict=True):
        if plan._fixed_events is None and plan._form in ("values", "intervals", "truncated values"):
            failures = terms.failures().sum(-1)
            units = terms.total("exact", "above", "below", "between")
            has_few_failures = failures < np.minimum(_FEW_FAILURES, 0.7 * units.sum(-1))
            has_few_cells = ~terms.exact.any(-1) & ((units > 0).sum(-1) <= _FEW_CELLS)
            is_coarse = has_few_failures | has_few_cells
            fewest = np.where(is_coarse, np.minimum(fewest, failures), fewest)
    return fewest


def tie_width(fit: BlockFit) -> Lanes:
    """Return how near a resample's root must be to the data's to count as equally extreme.

    With few failures the root takes few values, so ties are common. Elsewhere the width is 0.
    """
    return np.where(np.isfinite(few_failures(fit)), _TIE, 0.0)


class Calibrated(NamedTuple):
    """This holds an end, its calibrated limit, and the numbers of resamples that failed and were
    drawn."""

    end: Root
    limit: Lanes
    """This is NaN where no limit was found."""
    failed: Lanes
    drawn: Lanes


def calibrated(
    fit: BlockFit, request: Request, walk: Walk, end: Root, limit: Lanes, sign: int, wanted: Lanes
) -> Calibrated:
    """Move an `end` from the normal `limit` to the bootstrap's, in the lanes that are `wanted`. The
    `sign` is 1 for a lower end and -1 for an upper one.

    The bootstrap's quantile usually hardly changes with the tested value, and it is the next limit,
    until it moves by little more than its own Monte Carlo error. With few failures it moves along
    with the data's own root. The limit is then bracketed, and the end is a value that was rejected.
    """
    tail = request.tail_at(sign)
    tie = tie_width(fit)
    # The limit's size is bracketed by one that the bootstrap accepted and one that it rejected.
    size = sign * limit
    accepted = np.full(size.shape, -np.inf)
    rejected = np.full(size.shape, np.inf)
    failed = np.zeros(len(size), int)
    drawn = np.zeros(len(size), int)
    active = wanted
    for _ in range(_MOST_ROUNDS):
        is_infinite = np.abs(end.effect) >= walk.furthest
        is_outwards = sign * end.effect < 0
        is_surely_rejected = sign * end.value > _LARGEST_LIMIT
        active = active & ~(is_infinite & (is_outwards | is_surely_rejected))
        if not active.any():
            break

        # Test the present end by a bootstrap.
        index = np.flatnonzero(active)
        cutoffs = {sign: beyond_quantile(tail)}
        roots = resampled_roots(fit, request, take(end, index), cutoffs, index)
        failed[index] += np.isnan(roots).sum(-1)
        drawn[index] += roots.shape[-1]
        found = put(size, index, quantile(sign * roots, 1 - tail))
        holds = np.where(is_infinite, sign * end.value, size) <= found + tie
        accepted = np.where(holds, size, accepted)
        rejected = np.where(holds, rejected, size)

        # Choose the next limit. Each rule overrides those before it.
        is_settled = (tie == 0) & (np.abs(found - size) <= 4 / np.sqrt(request.resamples))
        is_closed = (rejected - accepted < _RESOLUTION) | (is_infinite & ~holds)
        onwards = np.where(holds, np.maximum(found, size + _STEP), np.minimum(found, size - _STEP))
        new = np.where(np.isfinite(rejected - accepted), (accepted + rejected) / 2, onwards)
        new = np.where((tie == 0) & (found > accepted) & (found < rejected), found, new)
        new = np.where(is_settled, found, np.where(is_closed, rejected, new))
        is_lost = np.isnan(found) | (new > _LARGEST_LIMIT)

        size = np.where(active, np.where(is_lost, np.nan, new), size)
        end = pick(active, walk.to(sign * size, end), end)
        active &= ~(is_settled | is_closed | is_lost)
    return Calibrated(end, np.where(active, np.nan, sign * size), failed, drawn)
