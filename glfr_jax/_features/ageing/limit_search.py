"""The search for the value of a covariate at which a requirement stops being met.

A margin is positive where the requirement is met. It may rise and fall, so the search follows it
over a grid of values, and looks between them wherever it turns.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from glfr_jax._numerics.roots import find_root
from glfr_jax._runtime.errors import DataError, FitError

Margin = Callable[[float], float]
_POINTS_WITHIN = 9  # of the grid, across the tested range
_FINE_POINTS_WITHIN = 33  # for the estimate, which costs far less than a bound
_BEYOND = 2.0 ** np.arange(-3, 24)  # distances from the tested range, in its widths
_LARGEST_MARGIN = 1e9  # stands for an infinite one, which SciPy's searches cannot take
_ROUNDING = 1e-9


class SearchRange(NamedTuple):
    """The tested range of a covariate, and the values outside it that are worth a try."""

    low: float
    high: float
    outside: list[float]

    @classmethod
    def around(cls, low: float, high: float, *, may_be_negative: bool) -> "SearchRange":
        """Return the range whose outside values lie ever further off, and ever nearer to 0."""
        width = high - low
        if width == 0:
            width = abs(high) or 1.0
        values = [0.0, *(high + width * _BEYOND), *(low - width * _BEYOND)]
        if low * high > 0:  # the tested range lies on one side of 0
            values += list(min(low, high, key=abs) / (1 + _BEYOND))
        return cls(low, high, [float(x) for x in values if may_be_negative or x >= 0])

    @classmethod
    def of_a_period(cls, start: float, low: float, high: float) -> "SearchRange":
        """Return the range for the end of a period, which can lie just after its start."""
        width = high - start
        if high <= start:  # the period begins beyond the tests
            width = (high - low) or 1.0
        lengths = np.concatenate([width / (1 + _BEYOND), width * (1 + _BEYOND)])
        return cls(start + width / _POINTS_WITHIN, start + width, (start + lengths).tolist())

    def grid(self, points_within: int) -> list[float]:
        """Return all its values in rising order, with so many across the tested range."""
        return sorted({*np.linspace(self.low, self.high, points_within).tolist(), *self.outside})

    def contains(self, x: float) -> bool:
        return self.low <= x <= self.high


class Limit(NamedTuple):
    value: float
    other_end: float | None
    """The same stretch of values that meet the requirement begins here, if that was found."""


def _finite(margin: Margin) -> Margin:
    return lambda x: float(np.clip(margin(x), -_LARGEST_MARGIN, _LARGEST_MARGIN))


def _root(margin: Margin, first: float, second: float) -> float:
    """Return where the margin is 0. The first value meets the requirement, and the second not."""

    def between(share: float) -> float:
        return float((1 - share) * first + share * second)

    share = find_root(lambda t: -margin(between(t)), 0.0, 1.0, first_step=1.0, tolerance=1e-8)
    if math.isnan(share):
        raise FitError(
            f"The limit lies between {first:g} and {second:g}, but the reliability or its bound "
            "could not be computed there. Try another method."
        )
    return between(share)


def _bottom(margin: Margin, before: float, middle: float, after: float) -> float | None:
    """Return where the margin is least, if it dips at the middle one of three values."""
    from scipy.optimize import minimize_scalar

    margin = _finite(margin)
    if margin(middle) >= min(margin(before), margin(after)) + _ROUNDING:
        return None
    if margin(middle) >= max(margin(before), margin(after)) - _ROUNDING:
        return None
    if abs(margin(middle)) == _LARGEST_MARGIN:
        return None
    options = {"xatol": 1e-4 * abs(after - before), "maxiter": 30}
    bounds = sorted([before, after])
    return float(minimize_scalar(margin, bounds=bounds, method="bounded", options=options).x)


def _bottoms(margin: Margin, values: Sequence[float]) -> Iterator[float]:
    """Yield the lowest point of each dip that the values show."""
    for three in zip(values, values[1:], values[2:], strict=False):
        if (bottom := _bottom(margin, *three)) is not None:
            yield bottom


def _peaks(margin: Margin, values: Sequence[float]) -> Iterator[float]:
    return _bottoms(lambda x: -margin(x), values)


def _first_crossing(margin: Margin, values: Sequence[float]) -> float | None:
    """Return where the margin first turns negative. It must be met at the first of the values."""
    for index in range(1, len(values)):
        if margin(values[index]) < 0:
            return _root(margin, values[index - 1], values[index])
        bottom = _bottom(margin, *values[index - 2 : index + 1]) if index > 1 else None
        if bottom is not None and margin(bottom) < 0:
            return _root(margin, values[index - 2], bottom)
    return None


def _allowed(margin: Margin, values: Iterable[float]) -> Iterator[float]:
    """Yield the values at which the formula and the law have an answer."""
    for x in values:
        with contextlib.suppress(DataError, FitError):
            margin(x)
            yield x


class LimitSearch:
    """A search of `margin`, with the cheaper `estimate` of it as a guide. Both should be cached."""

    def __init__(self, margin: Margin, estimate: Margin, span: SearchRange) -> None:
        self.margin, self.estimate, self.span = margin, estimate, span

    @cached_property
    def values(self) -> list[float]:
        """Return the values to try, with the estimate's turning points, in the search's order."""
        fine = list(_allowed(self.estimate, self.span.grid(_FINE_POINTS_WITHIN)))
        coarse = _allowed(self.estimate, self.span.grid(_POINTS_WITHIN))
        found = {*coarse, *_bottoms(self.estimate, fine), *_peaks(self.estimate, fine)}
        tested = [_finite(self.estimate)(x) for x in fine if self.span.contains(x)]
        rises_throughout = tested[0] < tested[-1] and (np.diff(tested) > -_ROUNDING).all()
        return sorted(found, reverse=bool(rises_throughout))

    @cached_property
    def start(self) -> float | None:
        """Return a value that meets the requirement: the first tested one, if there is one."""
        tested = [x for x in self.values if self.span.contains(x)]
        before, after = self._behind(tested[0]), self._ahead(tested[-1])
        # A bound is best near the data, so it can peak between the points where the estimate has no
        # peak. It lies below the estimate, so it is not worth computing where that falls short.
        around = [*before[:1], *tested, *after[:1]]
        met_by_the_estimate = (x for x in (*before, *after) if self.estimate(x) >= 0)
        candidates = itertools.chain(tested, met_by_the_estimate, _peaks(self.margin, around))
        return next((x for x in candidates if self.margin(x) >= 0), None)

    def _ahead(self, x: float) -> list[float]:
        """Return the values that follow `x` in the search's order, from the nearest."""
        is_rising = self.values[0] < self.values[-1]
        if is_rising:
            return [each for each in self.values if each > x]
        return [each for each in self.values if each < x]

    def _behind(self, x: float) -> list[float]:
        """Return the values that come before `x`, from the nearest."""
        ahead = self._ahead(x)
        return [each for each in reversed(self.values) if each != x and each not in ahead]

    def limit(self) -> Limit | None:
        """Return the limit, or None if the requirement is met nowhere or everywhere."""
        start = self.start
        if start is None:
            return None
        behind = self._behind(start)
        found = _first_crossing(self.margin, [start, *self._ahead(start)])
        if found is None:
            found = _first_crossing(self.margin, [start, *behind])
            return None if found is None else Limit(found, None)
        # Every bound fails far enough from the data, on the safe side too. That is no second limit.
        if any(self.span.contains(x) or self.estimate(x) < 0 for x in behind):
            return Limit(found, _first_crossing(self.margin, [start, *behind]))
        return Limit(found, None)
