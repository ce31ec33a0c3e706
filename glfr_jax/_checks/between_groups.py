"""This module tests whether groups of units differ so clearly that one law would mislead."""

import numpy as np
from scipy.special import chdtrc, fdtrc

from glfr_jax._runtime.types import HostArray

LEVEL = 0.001
# Many units make any difference significant, so the groups must also explain this much variance.
LEAST_SHARE = 0.1
# Ranks cannot reach LEVEL in a few small groups. There they need only back up the values.
_BACKING_LEVEL = 0.02


def _scores(low: HostArray, high: HostArray, strata: HostArray) -> HostArray:
    """Return Gehan's scores: the share of its stratum surely below a unit, less that above it.

    For exact values they are the centred ranks.
    """
    ends, places = np.unique([low, high], return_inverse=True)
    # Each stratum gets its own stretch of numbers, so that one sort serves them all.
    low, high = places.reshape(2, -1) + strata * len(ends)
    sizes = np.bincount(strata)
    below = np.searchsorted(np.sort(high), low) - (np.cumsum(sizes) - sizes)[strata]
    above = np.cumsum(sizes)[strata] - np.searchsorted(np.sort(low), high, "right")
    return np.asarray((below - above) / sizes[strata])


def _explained(values: HostArray, groups: HostArray, strata: HostArray) -> float:
    """Return the share of the variance within strata that lies between the groups."""
    centred = values - (np.bincount(strata, values) / np.bincount(strata))[strata]
    between = (np.bincount(groups, centred) ** 2 / np.bincount(groups)).sum()
    total = centred @ centred
    return float(between / total) if total else 0.0


def clearly_differ(
    low: HostArray, high: HostArray, groups: HostArray, strata: HostArray, level: float = LEVEL
) -> bool:
    """Say whether the groups differ, by the Kruskal-Wallis test or the analysis of variance.

    Each unit's value lies between `low` and `high`. `groups` and `strata` number the units from 0,
    and only units of one stratum are compared.
    """
    between_freedom = int(groups.max())
    total_freedom = len(groups) - int(strata.max()) - 1
    if not 0 < between_freedom < total_freedom:
        return False
    share = _explained(_scores(low, high, strata), groups, strata)
    by_chance = between_freedom / total_freedom
    if (share - by_chance) / (1 - by_chance) < LEAST_SHARE:
        return False
    p_value_of_ranks = chdtrc(between_freedom, total_freedom * share)
    if p_value_of_ranks < level:
        return True

    # The analysis of variance needs exact values.
    if p_value_of_ranks > _BACKING_LEVEL or (low != high).any():
        return False
    share = min(_explained(low, groups, strata), 1 - 1e-12)
    within_freedom = total_freedom - between_freedom
    f_ratio = share / (1 - share) * within_freedom / between_freedom
    return bool(fdtrc(between_freedom, within_freedom, f_ratio) < level)
