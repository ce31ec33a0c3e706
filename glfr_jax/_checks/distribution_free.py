"""The Mann-Whitney statistic, extended to systems, estimates R_{s,k} without a model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, logit

from glfr_jax._intervals.interval import Interval, from_odds
from glfr_jax._intervals.request import tails_of
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.result import show_probability
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.plan import MOST_ROWS
from glfr_jax._samples.prepare import check_same_unit, checked
from glfr_jax._samples.sample import SampleLike, expanded, unit_count


@dataclass(frozen=True, repr=False)
class DistributionFree:
    """This is the result of `mann_whitney`."""

    reliability: float
    standard_error: float
    interval: Interval

    def __repr__(self) -> str:
        estimate = show_probability(self.reliability, 1 - self.reliability)
        return f"Distribution-free estimate {estimate}, {self.interval}"


def _summed_chances(n: int, s: int, k: int) -> HostArray:
    """Return the running sums, from 0, of the chance that a system holds, over c = 0..n.

    That is the chance that at least s of k strengths, drawn from n without replacement, are among
    the c that exceed a stress.
    """
    from scipy.stats import nhypergeom

    # That holds once the s-th of the k chosen has turned up, which takes s + (others before it).
    others = nhypergeom.pmf(np.arange(n - k + 1), n, n - k, s) if n > k else np.ones(1)
    chance = np.concatenate([np.zeros(s), np.cumsum(others) / others.sum(), np.ones(k - s)])
    return np.append(0, np.cumsum(chance))


def _share_that_holds(sums: HostArray, above: HostArray, tied: HostArray) -> HostArray:
    """Return, for each stress, the share of all systems of k strengths that hold under it.

    `above` and `tied` count the strengths above the stress and equal to it, and `sums` comes from
    `_summed_chances`. Ties are broken at random, which for one component counts each as half.
    """
    above = np.clip(above, 0, len(sums) - 2)
    tied = np.clip(tied, 0, len(sums) - 2 - above)
    return (sums[above + tied + 1] - sums[above]) / (tied + 1)


def _binomial_interval(estimate: float, systems: int, level: float, side: str) -> Interval:
    """Return Clopper and Pearson's interval, for as many disjoint `systems` as the data can form.

    The estimate is an average of such binomial shares (Hoeffding 1963), so it varies no more than
    one of them, and as much if one side is constant. The ends depend on the estimate alone.
    """

    def lower_odds(share: float, tail: float) -> float:
        if not tail or share < 1e-14:
            return -np.inf
        return float(logit(betaincinv(systems * share, systems * (1 - share) + 1, tail)))

    below, above = tails_of(level, side)
    low = lower_odds(estimate, below)
    high = -lower_odds(1 - estimate, above)
    return from_odds(low, high, "binomial", level, side)


def mann_whitney(
    *,
    strength: SampleLike,
    stress: SampleLike,
    s: int = 1,
    k: int = 1,
    safety_factor: float = 1.0,
    level: float = 0.95,
    side: str = "two-sided",
) -> DistributionFree:
    """Return the unbiased distribution-free estimate of R.

    It is the share of all combinations of k strengths and one stress that hold.

    Parameters
    ----------
    strength, stress
        The samples.
    s, k, safety_factor
        Which reliability: see `gj.reliability`.
    level, side
        The confidence level, and "two-sided", or "lower" or "upper" for a bound.

    Returns
    -------
    :
        `reliability`, the jackknife's `standard_error`, and an `interval`. That allows for the
        least favourable pair of laws, so it is often wider than the error suggests.

    Raises
    ------
    DataError
        Unless both samples are complete, with more than k strengths and 2 stresses.

    Examples
    --------
    >>> gj.mann_whitney(strength=[3, 5, 7, 9], stress=[2, 4, 6]).reliability
    0.75
    """
    Reliability.of(s, k, safety_factor)  # raises if one of them is not valid
    check_same_unit([strength, stress])
    samples = checked("strength", strength, None)[0], checked("stress", stress, None)[0]
    if not all(isinstance(sample, Complete) for sample in samples):
        raise DataError("The Mann-Whitney estimate needs complete samples. Fit a model instead.")
    if max(map(unit_count, samples)) > MOST_ROWS:
        raise DataError(f"This is limited to {MOST_ROWS:,} units a side. Fit a model instead.")
    x, y = (np.sort(expanded(sample).values) for sample in samples)
    y = y * safety_factor
    s, k = int(s), int(k)
    n, m = len(x), len(y)
    if n <= k or m < 2:
        raise DataError(
            f"This needs more than k = {k} strengths and at least 2 stresses, not {n} and {m}."
        )

    if safety_factor != 1:  # the product's rounding must not break a tie
        nearest = x[np.searchsorted((x[1:] + x[:-1]) / 2, y)]
        y = np.where(np.isclose(y, nearest, rtol=1e-15, atol=0), nearest, y)

    above = n - np.searchsorted(x, y, "right")
    tied = n - np.searchsorted(x, y, "left") - above
    by_stress = _share_that_holds(_summed_chances(n, s, k), above, tied)
    estimate = float(np.clip(by_stress.mean(), 0, 1))

    # The jackknife needs the estimate without each strength. For one stress, it matters only
    # whether that strength was above, tied or below, so running sums over the stresses give all.
    sums_of_fewer = _summed_chances(n - 1, s, k)
    cases = (above - 1, tied), (above, tied - 1), (above, tied)
    was_above, was_tied, was_below = (
        np.append(0, np.cumsum(_share_that_holds(sums_of_fewer, *case))) for case in cases
    )
    left, right = np.searchsorted(y, x, "left"), np.searchsorted(y, x, "right")
    without_each = (
        was_above[left] + was_tied[right] - was_tied[left] + was_below[-1] - was_below[right]
    ) / m
    error = float(np.sqrt((n - 1) * without_each.var() + by_stress.var(ddof=1) / m))
    interval = _binomial_interval(estimate, min(n // k, m), level, side)
    return DistributionFree(estimate, error if error > 1e-9 else 0.0, interval)
