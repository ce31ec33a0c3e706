"""This module finds values that lie far from all the rest."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

_LEAST_VALUES = 5
_MOST_OUTLIERS = 3
_LEVEL = 0.002
_GAP_IN_SDS = 4.5


class NormedResidual(NamedTuple):
    """This is Grubbs's test of the value at `position`, the farthest from the mean."""

    position: int
    statistic: float
    critical: float

    @property
    def is_outlier(self) -> bool:
        return self.statistic > self.critical


def maximum_normed_residual(values: np.ndarray, level: float = 0.05) -> NormedResidual:
    """Apply the outlier test of CMH-17, which is Grubbs's, to at least three normal values.

    The statistic is max |x - mean| / sd. Its critical value is (n - 1) / √n · √(t² / (n - 2 + t²)),
    where Student's law with n - 2 degrees of freedom exceeds t with the chance level / 2n.
    """
    n = len(values)
    distances = np.abs(values - values.mean())
    sd = values.std(ddof=1)
    t = stdtrit(n - 2, level / (2 * n))
    critical = (n - 1) / math.sqrt(n) * math.sqrt(t**2 / (n - 2 + t**2))
    statistic = float(distances.max() / sd) if sd else 0
    return NormedResidual(int(distances.argmax()), statistic, critical)


def _gap(value: float, rest: np.ndarray) -> float:
    """Return the distance from `value` to the nearest of the `rest`, in their standard deviations.

    It is 0 if Grubbs's test finds no outlier.
    """
    if not maximum_normed_residual(np.append(rest, value), _LEVEL).is_outlier:
        return 0.0
    return float(max(rest.min() - value, value - rest.max()) / rest.std(ddof=1))


def _is_far(value: float, rest: np.ndarray, least_gap: float) -> bool:
    """Say whether a wide gap parts `value` from the `rest`.

    A tail that is merely longer than the normal's leaves no wide gap. Lifetimes are skewed to the
    right and their logarithms to the left, so it takes a gap on both scales, or one of twice the
    width in the logarithms.
    """
    if len(np.unique(rest[:1000])) < 3:
        return False
    is_far_in_values = _gap(value, rest) > least_gap
    if value <= 0 or rest.min() < 0:
        return is_far_in_values
    least_log_gap = least_gap if is_far_in_values else 2 * least_gap
    return _gap(math.log(value), np.log(rest[rest > 0])) > least_log_gap


def far_values(values: np.ndarray) -> list[int]:
    """Return the positions of the values that no usual law would put among the others.

    The most extreme few are set aside together, so that one cannot hide another.
    """
    n = len(values)
    if n < _LEAST_VALUES:
        return []
    scaled = values / (np.abs(values).max() or 1)
    left = np.arange(n)
    found: list[int] = []
    for _ in range(min(_MOST_OUTLIERS, 1 + n // 10)):
        left = np.delete(left, maximum_normed_residual(scaled[left]).position)
        aside = np.setdiff1d(np.arange(n), left, assume_unique=True).tolist()
        least_gap = _GAP_IN_SDS * math.sqrt(len(aside))  # the rest looks ever tighter
        if all(_is_far(scaled[position], scaled[left], least_gap) for position in aside):
            found = aside
    return found
