"""Values that lie far from all the rest."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

_LEAST_VALUES, _MOST_OUTLIERS, _LEVEL, _GAP_IN_SDS = 5, 3, 0.002, 4.5


class NormedResidual(NamedTuple):
    position: int
    statistic: float
    critical: float

    @property
    def is_outlier(self) -> bool:
        return self.statistic > self.critical


def maximum_normed_residual(values: np.ndarray, level: float = 0.05) -> NormedResidual:
    """The test of CMH-17, which is Grubbs's, for at least three normal values.

    The statistic is max |x - mean| / sd. Its critical value is (n - 1) / √n · √(t² / (n - 2 + t²)),
    where Student's law with n - 2 degrees of freedom exceeds t with the chance level / 2n.
    """
    n, distances, sd = len(values), np.abs(values - values.mean()), values.std(ddof=1)
    t = stdtrit(n - 2, level / (2 * n))
    critical = (n - 1) / math.sqrt(n) * math.sqrt(t**2 / (n - 2 + t**2))
    return NormedResidual(
        int(distances.argmax()), float(distances.max() / sd) if sd else 0, critical
    )


def _gap(value: float, rest: np.ndarray) -> float:
    """To the nearest of the rest, in their standard deviations; 0 if the test finds no outlier."""
    if not maximum_normed_residual(np.append(rest, value), _LEVEL).is_outlier:
        return 0.0
    return float(max(rest.min() - value, value - rest.max()) / rest.std(ddof=1))


def _is_far(value: float, rest: np.ndarray, least_gap: float) -> bool:
    """A tail that is merely longer than the normal's leaves no wide gap. Lifetimes are skewed to
    the right and their logarithms to the left, so it takes a gap on both scales, or one of twice
    the width in the logarithms."""
    if len(np.unique(rest[:1000])) < 3:
        return False
    is_far = _gap(value, rest) > least_gap
    if value <= 0 or rest.min() < 0:
        return is_far
    return _gap(math.log(value), np.log(rest[rest > 0])) > least_gap * (1 if is_far else 2)


def far_values(values: np.ndarray) -> list[int]:
    """The positions of those that no usual law would put among the others.

    The most extreme few are set aside together, so that one cannot hide another.
    """
    n, found = len(values), list[int]()
    scaled, left = values / (np.abs(values).max(initial=0) or 1), np.arange(n)
    for _ in range(min(_MOST_OUTLIERS, 1 + n // 10) if n >= _LEAST_VALUES else 0):
        left = np.delete(left, maximum_normed_residual(scaled[left]).position)
        aside = np.setdiff1d(np.arange(n), left, assume_unique=True).tolist()
        least_gap = _GAP_IN_SDS * math.sqrt(len(aside))  # the rest looks ever tighter
        if all(_is_far(scaled[position], scaled[left], least_gap) for position in aside):
            found = aside
    return found
