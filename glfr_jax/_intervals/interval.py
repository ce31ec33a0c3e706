"""This module holds the interval that a user gets as a result."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit, log_expit, ndtri_exp

from glfr_jax._quantities.scales import PROBABILITY, WorkingScale
from glfr_jax._runtime.errors import ReliabilityWarning
from glfr_jax._runtime.result import show_probability

_TOLERATED_FAILURES = 0.05


@dataclass(frozen=True, repr=False)
class Interval:
    """This is an interval for a probability R. It also holds the one for 1 - R, with all its
    digits.

    It unpacks as `low, high`. For any other quantity, `failure_low` and `failure_high` are NaN.
    """

    low: float
    high: float
    failure_low: float
    failure_high: float
    method: str
    level: float
    side: str = "two-sided"
    clipped: bool = False
    """An end fell outside [0, 1], and was moved back."""
    resamples: int = 0
    failed_resamples: int = 0
    notes: tuple[str, ...] = ()
    of: str = ""
    """This names what a fit's interval is for, such as "R_{2,4}"."""
    log_odds: tuple[float, float] | None = field(default=None, compare=False)
    """For a probability, these ends keep their digits where even 1 - R underflows."""
    set_by: str = ""
    """Across families, this names the one that decides the lower end, or an upper bound."""

    def __iter__(self) -> Iterator[float]:
        return iter((self.low, self.high))

    def __repr__(self) -> str:
        return "\n".join([f"{title_of(self)}: {ends_of(self)}", *self.notes])


def index_of(odds: float) -> float:
    """Return the reliability index Φ⁻¹(R), given the log-odds of R."""
    return float(np.sign(odds) * -ndtri_exp(log_expit(-abs(odds))))


def title_of(interval: Interval) -> str:
    """Return a heading such as "95% profile lower bound"."""
    kind = "interval" if interval.side == "two-sided" else f"{interval.side} bound"
    return f"{100 * interval.level:g}% {interval.method} {kind}"


def ends_of(interval: Interval, *, of_failure: bool = False) -> str:
    """Return the two ends as text. With `of_failure`, a probability's are those of 1 - R."""
    if math.isnan(interval.failure_low):
        return f"({interval.low:.6g}, {interval.high:.6g})"
    if of_failure:
        low = show_probability(interval.failure_low, interval.high)
        high = show_probability(interval.failure_high, interval.low)
    else:
        low = show_probability(interval.low, interval.failure_high)
        high = show_probability(interval.high, interval.failure_low)
    return f"({low}, {high})"


def from_odds(low: float, high: float, method: str, level: float, side: str) -> Interval:
    """Return the interval for a probability whose ends have these log-odds."""
    low, high = float(low), float(high)
    return Interval(
        low=float(expit(low)),
        high=float(expit(high)),
        failure_low=float(expit(-high)),
        failure_high=float(expit(-low)),
        method=method,
        level=float(level),
        side=side.lower(),
        log_odds=(low, high),
    )


@np.errstate(over="ignore")
def on_scale(
    scale: WorkingScale, low: float, high: float, method: str, level: float, side: str
) -> Interval:
    """Return the interval whose ends on the working scale are `low` and `high`."""
    if scale == PROBABILITY:
        return from_odds(low, high, method, level, side)
    low, high = scale.natural(np.array([low, high])).tolist()
    return Interval(low, high, math.nan, math.nan, method, float(level), side.lower())


def failure_note(failed: int, drawn: int) -> list[str]:
    """Say how many resamples had no estimate, and warn if they are many."""
    if not failed:
        return []
    note = f"{failed} of {drawn} resamples had no estimate, and were left out."
    if failed > _TOLERATED_FAILURES * drawn:
        note += " That can bias the result: the data are few for this model. Try a simpler one."
        warnings.warn(note, ReliabilityWarning, stacklevel=5)
    return [note]
