"""A confidence interval for one fit."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

from scipy.special import expit

from glfr_jax._core.errors import FitError, ReliabilityWarning, one_of, whole_number
from glfr_jax._core.lanes import to_host
from glfr_jax._core.progress import progress_bar
from glfr_jax._core.result import show_probability
from glfr_jax._estimation.engine import Fitted
from glfr_jax._estimation.estimate import INFORMATION_KINDS
from glfr_jax._intervals import methods
from glfr_jax._intervals.request import Request, tails_of
from glfr_jax._model.system import System

_TOLERATED_FAILURES = 0.05
_ENOUGH_FOR_PROFILE = 50


@dataclass(frozen=True, repr=False)
class Interval:
    """An interval for a probability R, and with all its digits the same for 1 - R.

    It unpacks as `low, high`.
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
    """Which R a fit's interval is for, such as "R_{2,4}"."""

    def __iter__(self) -> Iterator[float]:
        return iter((self.low, self.high))

    def __repr__(self) -> str:
        return "\n".join([f"{title_of(self)}: {ends_of(self)}", *self.notes])


def title_of(interval: Interval) -> str:
    kind = "interval" if interval.side == "two-sided" else f"{interval.side} bound"
    return f"{100 * interval.level:g}% {interval.method} {kind}"


def ends_of(interval: Interval, *, of_failure: bool = False) -> str:
    ends = [(interval.low, interval.failure_high), (interval.high, interval.failure_low)]
    ends = [end[::-1] for end in ends[::-1]] if of_failure else ends
    return f"({', '.join(show_probability(*end) for end in ends)})"


def from_odds(low: float, high: float, method: str, level: float, side: str) -> Interval:
    ends = expit([low, high, -high, -low]).tolist()
    return Interval(ends[0], ends[1], ends[2], ends[3], method, float(level), side.lower())


def failure_note(failed: int, drawn: int) -> list[str]:
    """Say how many resamples had no estimate, and warn if they are many."""
    if not failed:
        return []
    note = f"{failed} of {drawn} resamples had no estimate, and were left out."
    if failed > _TOLERATED_FAILURES * drawn:
        note += " That can bias the result: the data are few for this model. Try a simpler one."
        warnings.warn(note, ReliabilityWarning, stacklevel=5)
    return [note]


def confidence_interval(
    fitted: Fitted,
    system: System,
    method: str,
    level: float,
    side: str,
    information: str,
    resamples: int | None,
    inner_resamples: int,
    progress: bool | None,
) -> Interval:
    tails = tails_of(level, side)
    asked, method = method, methods.resolve_for(method, fitted, system)
    information = one_of("information", information, INFORMATION_KINDS)
    if information != "observed" and method not in ("wald", "logit"):
        raise ValueError(f"Only wald and logit use the expected information, not {method}.")
    count = methods.resample_count(resamples, tails, 1999)
    inner = whole_number("inner_resamples", inner_resamples, 2)
    total = {"calibrated": None, "nested_studentized": count * (1 + inner)}.get(method, count)
    with progress_bar(
        progress if method in methods.RESAMPLING else False, method, total, "fits"
    ) as bar:
        request = Request(system, tails, information, count, inner, bar.update)
        found = to_host(methods.bounds_by(method, fitted, request))
    low, high, failed, drawn, cut_short = (leaf.item() for leaf in found)
    if math.isnan(low) or math.isnan(high):
        cause = (
            "no resample had an estimate" if 0 < drawn == failed else "the information is singular"
        )
        raise FitError(
            f"There is no {method} interval for these data: {cause}. "
            "Try method='profile', or a model with fewer free parameters."
        )

    notes = failure_note(failed, drawn)
    ends = zip((low, high), tails, strict=True)
    clipped = method in methods.CLIPPED and any(math.isinf(end) and tail for end, tail in ends)
    if clipped:
        notes.append("The interval left [0, 1] and was clipped. Prefer method='auto'.")
    fewest = min(terms.event.sum() for terms in fitted.data)
    if asked.lower() != method == "profile" and fewest < _ENOUGH_FOR_PROFILE:
        notes.append(
            f"The data are too many to calibrate by default, but one side has only {fewest:.0f} "
            "failures, so the interval may be too short. Ask for method='calibrated'."
        )
    if cut_short:
        notes.append(
            "An end lies at the last R for which this model could be fitted, before the likelihood "
            "had fallen far enough. If the model allows R beyond it, the interval is too short."
        )
        warnings.warn(notes[-1], ReliabilityWarning, stacklevel=4)
    if methods.is_known(fitted.structure, system):
        notes.append("The model settles R without any data, so R has no sampling error.")
    interval = from_odds(low, high, method, level, side)
    return replace(
        interval, clipped=clipped, resamples=drawn, failed_resamples=failed, notes=tuple(notes)
    )
