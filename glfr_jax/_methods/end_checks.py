"""This module checks the ends of one fit's interval, and says what is wrong with them."""

import math
import warnings
from collections.abc import Iterable
from typing import NamedTuple

from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.errors import FitError, ReliabilityWarning

_SAME = 1e-9
# An end of a lower level, such as a median-unbiased estimate, may lie on either side.
_WIDEST_TAIL = 0.1
_WHOLE_RANGE = "It is given as the end of the whole range, which demonstrates nothing."


class CheckedEnds(NamedTuple):
    """These are an interval's ends, on the working scale, with the notes on them."""

    low: float
    high: float
    notes: tuple[str, ...] = ()

    def warning(self, note: str) -> "CheckedEnds":
        """Warn with this note, and return the same ends with the note added."""
        warnings.warn(note, ReliabilityWarning, stacklevel=6)
        return self._replace(notes=(*self.notes, note))


def _advice(name: str, default: str) -> str:
    if name != default:
        other = default
    elif name == "profile":
        other = "calibrated"
    else:
        other = "profile"
    return f"Try method={other!r}, or a model with fewer free parameters."


def no_interval(name: str, default: str, cause: str) -> FitError:
    return FitError(
        f"There is no {name} interval for these data: {cause}. {_advice(name, default)}"
    )


def unproven(ends: CheckedEnds, name: str, default: str) -> CheckedEnds:
    return ends.warning(
        "An end could not be found: the search failed, or met the limit of what this model can "
        f"reach, before the likelihood had fallen far enough. {_WHOLE_RANGE} "
        + _advice(name, default)
    )


def refuted(ends: CheckedEnds) -> CheckedEnds:
    return ends.warning(
        "Warning: far more units failed at the load than this bound allows, so the family does not "
        "fit there. Use method='binomial', or a mixture if there is a weak subpopulation."
    )


def no_family(reasons: Iterable[str]) -> FitError:
    return FitError(f"None of the families can be fitted to these data. {' '.join(reasons)}")


def unless_collapsed(
    ends: CheckedEnds, estimate: float, tails: tuple[float, float], name: str, default: str
) -> CheckedEnds:
    """Return the ends, or the whole range with a warning if an end is stuck at the estimate.

    This is for a method that measures the estimate's own spread. It finds none where the estimate
    is R = 1, or sticks to a threshold.
    """

    def is_stuck(end: float, tail: float, extreme: float) -> bool:
        is_at_the_estimate = end == estimate or (math.isinf(estimate) and math.isnan(end))
        return 0 < tail <= _WIDEST_TAIL and is_at_the_estimate and estimate != extreme

    if not (is_stuck(ends.low, tails[0], -math.inf) or is_stuck(ends.high, tails[1], math.inf)):
        return ends
    return CheckedEnds(-math.inf, math.inf, ends.notes).warning(
        f"The {name} interval collapses to a point, because it sees no spread in this estimate. "
        f"The whole range is given in its place, which demonstrates nothing. "
        + _advice(name, default)
    )


def enclosing(ends: CheckedEnds, estimate: float, tails: tuple[float, float]) -> CheckedEnds:
    """Return the ends, each moved out to the estimate if the estimate lies beyond it."""
    low, high = ends[:2]
    slack = _SAME * abs(estimate) if math.isfinite(estimate) else 0
    if tails[0] <= _WIDEST_TAIL and low > estimate + slack:
        low = estimate
    if tails[1] <= _WIDEST_TAIL and high < estimate - slack:
        high = estimate
    note = "The estimate is so biased here that it lay beyond an end, which was moved out to it."
    return ends if (low, high) == ends[:2] else CheckedEnds(low, high, (*ends.notes, note))


def why_settled(quantity: Quantity, estimate: float) -> str:
    if math.isfinite(estimate):
        return f"The model settles {quantity.label} without any data, so it has no sampling error."
    outcome, reason = ("1", "no load can reach") if estimate > 0 else ("0", "every load exceeds")
    return (
        f"{quantity.label} is {outcome} whatever the data: {reason} the strengths that the model "
        "allows, given its limits and fixed thresholds. That rests on those limits alone."
    )
