"""These are the diagnostics that CMH-17 asks for beside a basis value."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from glfr_jax._checks.outliers import maximum_normed_residual
from glfr_jax._runtime.types import HostArray

LEVEL = 0.05


def outliers(values: HostArray) -> list[float]:
    """Return the outliers by the maximum normed residual (Grubbs), repeated until it finds none."""
    found = []
    while len(values) > 2 and np.ptp(values):
        test = maximum_normed_residual(values, LEVEL)
        if not test.is_outlier:
            break
        found.append(float(values[test.position]))
        values = np.delete(values, test.position)
    return found


class BetweenBatches(NamedTuple):
    """This is Scholz and Stephens's k-sample Anderson-Darling statistic, divided by k - 1."""

    statistic: float
    critical: float
    """This is the critical value at the handbook's level, 2.5%."""

    @property
    def differ(self) -> bool:
        return self.statistic > self.critical


def _variance(sizes: HostArray) -> float:
    """Return the variance of the undivided statistic if the batches are alike.

    The formula, and the names h and g, are Scholz and Stephens's.
    """
    k = len(sizes)
    n = float(sizes.sum())
    reciprocals = (1 / sizes).sum()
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
    """Test whether the batches come from one law. The result is NaN if there is too little data.

    SciPy has this test, but gives only the standardised statistic.
    """
    sizes = np.array(list(map(len, batches)))
    distinct, ties = np.unique(np.concatenate(batches), return_counts=True)
    n = float(sizes.sum())
    freedom = len(sizes) - 1
    if not freedom or n < 4 or len(distinct) < 2 or sizes.max() < 2:
        return BetweenBatches(np.nan, np.nan)
    # Both `ranks` and `own` count the values below each distinct one, and half of those at it.
    ranks = np.cumsum(ties) - ties / 2
    total = 0.0
    for batch in map(np.sort, batches):
        own = (batch.searchsorted(distinct, "left") + batch.searchsorted(distinct, "right")) / 2
        gaps = (n * own - len(batch) * ranks) ** 2 / (ranks * (n - ranks) - n * ties / 4)
        total += float(ties @ gaps) / len(batch)
    spread = np.sqrt(_variance(sizes)) / freedom
    # These are Scholz and Stephens's coefficients for interpolating the 2.5% point.
    critical = 1 + spread * (1.96 + 1.149 / np.sqrt(freedom) - 0.391 / freedom)
    return BetweenBatches(total * (n - 1) / (n * n * freedom), float(critical))


def mean_squares(groups: Sequence[HostArray]) -> tuple[float, float]:
    """Return the mean squares between the groups and within them, as in a one-way ANOVA."""
    mean = np.concatenate(groups).mean()
    n = sum(map(len, groups))
    between = sum(len(each) * (each.mean() - mean) ** 2 for each in groups)
    within = sum(len(each) * each.var() for each in groups)
    return between / (len(groups) - 1), within / (n - len(groups))


@np.errstate(all="ignore")
def levene(groups: Sequence[HostArray]) -> float:
    """Return the p-value of Levene's test for equal spreads, taken about the medians.

    It is NaN if there is too little data to compare.
    """
    if len(groups) < 2 or max(map(len, groups)) < 3:
        return np.nan
    between, within = mean_squares([np.abs(each - np.median(each)) for each in groups])
    return float(fdtrc(len(groups) - 1, sum(map(len, groups)) - len(groups), between / within))
