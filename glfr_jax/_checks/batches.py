"""The diagnostics that CMH-17 asks for beside a basis value."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from glfr_jax._checks.outliers import maximum_normed_residual
from glfr_jax._runtime.types import HostArray

LEVEL = 0.05


def outliers(values: HostArray) -> list[float]:
    """By the maximum normed residual (Grubbs), repeated until it finds no more."""
    found = []
    while (
        len(values) > 2
        and np.ptp(values)
        and (test := maximum_normed_residual(values, LEVEL)).is_outlier
    ):
        found.append(float(values[test.position]))
        values = np.delete(values, test.position)
    return found


class BetweenBatches(NamedTuple):
    """Scholz and Stephens's k-sample Anderson-Darling statistic, divided by k - 1."""

    statistic: float
    critical: float
    """At the handbook's level, 2.5%."""

    @property
    def differ(self) -> bool:
        return self.statistic > self.critical


def _variance(sizes: HostArray) -> float:
    """Of the undivided statistic, if the batches are alike."""
    k, n, reciprocals = len(sizes), float(sizes.sum()), (1 / sizes).sum()
    steps = np.arange(1, n)
    h = (1 / steps).sum()
    g = ((h - np.cumsum(1 / steps)) / (n - steps)).sum()
    cubic = [
        (4 * g - 6) * (k - 1) + (10 - 6 * g) * reciprocals,
        (2 * g - 4) * k * k + 8 * h * k + (2 * g - 14 * h - 4) * reciprocals - 8 * h + 4 * g - 6,
        (6 * h + 2 * g - 2) * k * k + (4 * h - 4 * g + 6) * k + (2 * h - 6) * reciprocals + 4 * h,
        (2 * h + 6) * k * k - 4 * h * k,
    ]
    return float(np.polyval(cubic, n) / ((n - 1) * (n - 2) * (n - 3)))


def between_batches(batches: Sequence[HostArray]) -> BetweenBatches:
    """NaN where there is nothing to compare. SciPy gives only the standardised statistic."""
    sizes = np.array(list(map(len, batches)))
    distinct, ties = np.unique(np.concatenate(batches), return_counts=True)
    n, freedom = float(sizes.sum()), len(sizes) - 1
    if not freedom or n < 4 or len(distinct) < 2 or sizes.max() < 2:
        return BetweenBatches(np.nan, np.nan)
    ranks, total = np.cumsum(ties) - ties / 2, 0.0
    for batch in map(np.sort, batches):
        own = (batch.searchsorted(distinct, "left") + batch.searchsorted(distinct, "right")) / 2
        gaps = (n * own - len(batch) * ranks) ** 2 / (ranks * (n - ranks) - n * ties / 4)
        total += float(ties @ gaps) / len(batch)
    spread = np.sqrt(_variance(sizes)) / freedom
    critical = 1 + spread * (1.96 + 1.149 / np.sqrt(freedom) - 0.391 / freedom)
    return BetweenBatches(total * (n - 1) / (n * n * freedom), float(critical))


def mean_squares(groups: Sequence[HostArray]) -> tuple[float, float]:
    """Between the groups, and within them."""
    mean, n = np.concatenate(groups).mean(), sum(map(len, groups))
    between = sum(len(each) * (each.mean() - mean) ** 2 for each in groups)
    within = sum(len(each) * each.var() for each in groups)
    return between / (len(groups) - 1), within / (n - len(groups))


@np.errstate(all="ignore")
def levene(groups: Sequence[HostArray]) -> float:
    """The p-value for equal spreads, about the medians. NaN where there is nothing to compare."""
    if len(groups) < 2 or max(map(len, groups)) < 3:
        return np.nan
    between, within = mean_squares([np.abs(each - np.median(each)) for each in groups])
    return float(fdtrc(len(groups) - 1, sum(map(len, groups)) - len(groups), between / within))
