"""An interval, as a result."""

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
    """An interval for a probability R, and with all its digits the same for 1 - R.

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
    """What a fit's interval is for, such as "R_{2,4}"."""
    log_odds: tuple[float, float] | None = field(default=None, compare=False)
    """The ends for a probability, which keep their digits where even 1 - R underflows."""
    set_by: str = ""
    """Across families: the one that decides the lower end, or an upper bound."""

    def __iter__(self) -> Iterator[float]:
        return iter((self.low, self.high))

    def __repr__(self) -> str:
        return "\n".join([f"{title_of(self)}: {ends_of(self)}", *self.notes])


def index_of(odds: float) -> float:
    """The reliability index."""
    return float(np.sign(odds) * -ndtri_exp(log_expit(-abs(odds))))


def title_of(interval: Interval) -> str:
    kind = "interval" if interval.side == "two-sided" else f"{interval.side} bound"
    return f"{100 * interval.level:g}% {interval.method} {kind}"


def ends_of(interval: Interval, *, of_failure: bool = False) -> str:
    if math.isnan(interval.failure_low):
        return f"({interval.low:.6g}, {interval.high:.6g})"
    ends = [(interval.low, interval.failure_high), (interval.high, interval.failure_low)]
    ends = [end[::-1] for end in ends[::-1]] if of_failure else ends
    return f"({', '.join(show_probability(*end) for end in ends)})"


def from_odds(low: float, high: float, method: str, level: float, side: str) -> Interval:
    ends = expit([low, high, -high, -low]).tolist()
    odds = float(low), float(high)
    return Interval(
        ends[0], ends[1], ends[2], ends[3], method, float(level), side.lower(), log_odds=odds
    )


@np.errstate(over="ignore")
def on_scale(
    scale: WorkingScale, low: float, high: float, method: str, level: float, side: str
) -> Interval:
    """From ends on the working scale."""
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
