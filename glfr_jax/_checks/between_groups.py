"""Whether groups of units clearly differ, so that one law for all of them would mislead."""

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
    between, total = (
        (np.bincount(groups, centred) ** 2 / np.bincount(groups)).sum(),
        centred @ centred,
    )
    return float(between / total) if total else 0.0


def clearly_differ(
    low: HostArray, high: HostArray, groups: HostArray, strata: HostArray, level: float = LEVEL
) -> bool:
    """Return whether the groups differ, by the Kruskal-Wallis test or the analysis of variance.

    Each unit's value lies between `low` and `high`. `groups` and `strata` number the units from 0,
    and only units of one stratum are compared.
    """
    between, total = int(groups.max()), len(groups) - int(strata.max()) - 1
    if not 0 < between < total:
        return False
    share = _explained(_scores(low, high, strata), groups, strata)
    by_chance = between / total
    if (share - by_chance) / (1 - by_chance) < LEAST_SHARE:
        return False
    p_value = chdtrc(between, total * share)
    if p_value < level:
        return True
    if p_value > _BACKING_LEVEL or (low != high).any():
        return False
    share = min(_explained(low, groups, strata), 1 - 1e-12)
    ratio = share / (1 - share) * (total - between) / between
    return bool(fdtrc(between, total - between, ratio) < level)
