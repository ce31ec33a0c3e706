"""R_{s,k} without a model: the Mann-Whitney statistic, and its extension to systems."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logit, stdtrit

from glfr_jax._core.errors import DataError
from glfr_jax._core.result import show_probability
from glfr_jax._intervals.interval import Interval, from_odds
from glfr_jax._intervals.request import tails_of
from glfr_jax._model.system import system_of
from glfr_jax._samples.prepare import checked
from glfr_jax._samples.samples import Complete


@dataclass(frozen=True, repr=False)
class DistributionFree:
    reliability: float
    standard_error: float
    interval: Interval

    def __repr__(self) -> str:
        estimate = show_probability(self.reliability, 1 - self.reliability)
        return f"Distribution-free estimate {estimate}, {self.interval}"


def _holding(n: int, s: int, k: int) -> Any:
    """Running sums, over c = 0..n, of P(at least s of k out of n strengths are among c given)."""
    from scipy.stats import nhypergeom

    # That holds once the s-th of the k chosen has turned up, which takes s + (others before it).
    others = nhypergeom.pmf(np.arange(n - k + 1), n, n - k, s) if n > k else np.ones(1)
    chance = np.concatenate([np.zeros(s), np.cumsum(others) / others.sum(), np.ones(k - s)])
    return np.append(0, np.cumsum(chance))


def _share(sums: Any, above: Any, tied: Any) -> Any:
    """For each stress. Ties are broken at random, which for one component counts each as half."""
    above = np.clip(above, 0, len(sums) - 2)
    tied = np.clip(tied, 0, len(sums) - 2 - above)
    return (sums[above + tied + 1] - sums[above]) / (tied + 1)


def mann_whitney(
    *,
    strength: Any,
    stress: Any,
    s: int = 1,
    k: int = 1,
    safety_factor: float = 1.0,
    level: float = 0.95,
    side: str = "two-sided",
) -> DistributionFree:
    """The unbiased distribution-free estimate of R_{s,k}, from complete samples.

    It is the share of all (k strengths, one stress) combinations that hold. The interval is a t
    interval for the log-odds, with a jackknife standard error.

    >>> gj.mann_whitney(strength=[3, 5, 7, 9], stress=[2, 4, 6]).reliability
    0.75
    """
    system_of(s, k, safety_factor)
    tails = tails_of(level, side)
    samples = checked("strength", strength, None)[0], checked("stress", stress, None)[0]
    if not all(isinstance(sample, Complete) for sample in samples):
        raise DataError("The Mann-Whitney estimate needs complete samples. Fit a model instead.")
    x, y, s, k = (
        np.sort(samples[0].values),
        np.sort(samples[1].values) * safety_factor,
        int(s),
        int(k),
    )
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
    by_stress, fewer = _share(_holding(n, s, k), above, tied), _holding(n - 1, s, k)
    estimate = float(np.clip(by_stress.mean(), 0, 1))
    # Leaving a strength out alters only whether it was above, tied with or below each stress.
    cases = (above - 1, tied), (above, tied - 1), (above, tied)
    was_above, was_tied, was_below = (
        np.append(0, np.cumsum(_share(fewer, *case))) for case in cases
    )
    left, right = np.searchsorted(y, x, "left"), np.searchsorted(y, x, "right")
    without = (
        was_above[left] + was_tied[right] - was_tied[left] + was_below[-1] - was_below[right]
    ) / m
    parts = np.array([(n - 1) * without.var(), by_stress.var(ddof=1) / m])
    error = float(np.sqrt(parts.sum()))

    if error > 1e-9:
        freedom = parts.sum() ** 2 / (parts**2 / [n - 1, m - 1]).sum()
        steps = (
            stdtrit(freedom, tail) * error / (estimate * (1 - estimate)) if tail else -np.inf
            for tail in tails
        )
        low, high = (
            logit(estimate) + sign * step for sign, step in zip((1, -1), steps, strict=True)
        )
        return DistributionFree(estimate, error, from_odds(low, high, "jackknife", level, side))

    # With no variation, all that is known is that so many disjoint systems all held, or all failed.
    held, failed = estimate > 1 - 1e-9, estimate < 1e-9
    low, high = (logit(tail ** (1 / min(n // k, m))) for tail in tails)
    interval = from_odds(
        low if held else -np.inf, -high if failed else np.inf, "binomial", level, side
    )
    note = "Every combination gives the same outcome, so only a conservative bound is possible."
    return DistributionFree(estimate, 0.0, replace(interval, notes=(note,)))
