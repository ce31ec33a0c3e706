"""The table's intervals and tests, for one fit."""

import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glfr_jax._core.errors import (
    FitError,
    ReliabilityWarning,
    exactly_one_of,
    one_of,
    probability,
    whole_number,
)
from glfr_jax._core.progress import progress_bar
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.point_estimates import INFORMATION_KINDS
from glfr_jax._intervals.hypothesis import HypothesisTest
from glfr_jax._intervals.interval import Interval, failure_note, on_scale
from glfr_jax._intervals.request import Request, tails_of
from glfr_jax._methods.method import Situation
from glfr_jax._methods.table import CONFIDENCE, resolve
from glfr_jax._quantities.parameter import parameter
from glfr_jax._quantities.quantity import Quantity

_ENOUGH_FOR_PROFILE = 50


class Resampling(NamedTuple):
    """The user's options for resampling."""

    resamples: int | None = None
    inner_resamples: int = 25
    progress: bool | None = None


def _situation(fit: BlockFit, quantity: Quantity) -> Situation:
    return Situation(fit.experiment, quantity, lambda: fit.data, single=fit)


def resample_count(resamples: int | None, tails: tuple[float, float], default: int) -> int:
    """Enough resamples to reach the quantiles that `tails` ask for."""
    fewest = math.ceil(round(1 / min(tail for tail in tails if tail), 6)) - 1
    if resamples is None:
        return max(default, min(5 * (fewest + 1) - 1, 99_999), fewest)
    if whole_number("resamples", resamples) < fewest:
        raise ValueError(f"This level needs at least {fewest} resamples, but got {resamples}.")
    return int(resamples)


def confidence_interval(
    fit: BlockFit,
    quantity: Quantity,
    asked: str,
    level: float,
    side: str,
    resampling: Resampling,
    information: str = "observed",
) -> Interval:
    tails = tails_of(level, side)
    name = resolve(asked, CONFIDENCE, _situation(fit, quantity), "interval method")
    method, information = CONFIDENCE[name], one_of("information", information, INFORMATION_KINDS)
    if information != "observed" and not method.takes_information:
        raise ValueError(f"Only wald and logit use the expected information, not {name}.")
    count = resample_count(resampling.resamples, tails, 1999)
    inner = whole_number("inner_resamples", resampling.inner_resamples, 2)
    request = Request(quantity, tails, information, count, inner)
    show, total = (resampling.progress, method.refits(request)) if method.refits else (False, None)
    with progress_bar(show, name, total, "fits") as bar:
        found = method.bounds(fit, replace(request, advance=bar.update))
    low, high, failed, drawn, cut_short = (np.asarray(leaf).item() for leaf in found)
    if asked.lower() != name == "r_star" and (cut_short or math.isnan(low) or math.isnan(high)):
        return confidence_interval(fit, quantity, "calibrated", level, side, resampling)
    if math.isnan(low) or math.isnan(high):
        cause = (
            "no resample had an estimate" if 0 < drawn == failed else "the information is singular"
        )
        raise FitError(
            f"There is no {name} interval for these data: {cause}. "
            "Try method='profile', or a model with fewer free parameters."
        )

    notes = failure_note(failed, drawn)
    ends = zip((low, high), tails, strict=True)
    clipped = method.may_clip and any(math.isinf(end) and tail for end, tail in ends)
    if clipped:
        notes.append("The interval left [0, 1] and was clipped. Prefer method='auto'.")
    fewest = min(terms.failures().sum() for terms in fit.data)
    if asked.lower() != name == "profile" and fewest < _ENOUGH_FOR_PROFILE:
        notes.append(
            f"The data are too many to calibrate by default, but one side has only {fewest:.0f} "
            "failures, so the interval may be too short. Ask for method='calibrated'."
        )
    if cut_short:
        notes.append(
            "An end lies at the last value for which this model could be fit, before the "
            "likelihood "
            "had fallen far enough. If the model allows one beyond it, the interval is too short."
        )
        warnings.warn(notes[-1], ReliabilityWarning, stacklevel=4)
    if quantity.is_settled:
        notes.append(
            f"The model settles {quantity.label} without any data, so it has no sampling error."
        )
    interval = on_scale(quantity.scale, low, high, name, level, side)
    return replace(
        interval,
        clipped=clipped,
        resamples=drawn,
        failed_resamples=failed,
        notes=tuple(notes),
        of=quantity.label,
    )


def parameter_interval(
    fit: BlockFit, slot: str, method: str, level: float, side: str
) -> tuple[float, float]:
    kind = fit.structure.parameters[exactly_one_of("free parameter", slot, fit.structure.free)]
    is_wald = (method := one_of("method", method, ("auto", *CONFIDENCE))) == "wald"
    value, x = fit.params[slot].item(), np.concatenate([np.ravel(t.at.x) for t in fit.data])
    if kind.constraint == "real":
        width = np.log(x).std() if kind.unit == "log" else x.std() ** float(kind.unit)
        quantity = parameter(fit.structure, slot, value, float(width) or 1.0)
    elif is_wald and value == 0:
        raise ValueError(f"{slot} is on its edge and has no wald interval. Use method='profile'.")
    else:
        quantity = parameter(fit.structure, slot, value or np.abs(x).mean() ** float(kind.unit))
    method = "logit" if is_wald else "auto" if fit.unfailed and method == "profile" else method
    name = resolve(method, CONFIDENCE, _situation(fit, quantity), "interval method")
    found = CONFIDENCE[name].bounds(fit, Request(quantity, tails_of(level, side)))
    with np.errstate(over="ignore"):
        low, high = (quantity.scale.natural(np.asarray(end)).item() for end in found[:2])
    if math.isnan(low) or math.isnan(high):
        raise FitError("The information is singular. Use method='profile'.")
    return low, high


def hypothesis_test(
    fit: BlockFit,
    quantity: Quantity,
    required: float,
    alternative: str,
    asked: str,
    resampling: Resampling,
) -> HypothesisTest:
    relation = {"greater": "<=", "less": ">=", "two-sided": "="}
    alternative, label = one_of("alternative", alternative, relation), quantity.label
    tested = quantity.scale.working(probability("required", required))
    resamples = whole_number("resamples", resampling.resamples)
    tests = {name: method for name, method in CONFIDENCE.items() if method.test}
    method = tests[name := resolve(asked, tests, _situation(fit, quantity), "test method")]
    if quantity.is_settled:
        raise ValueError("The model settles R without any data. Free a parameter to test R.")
    assert method.test is not None
    with progress_bar(
        resampling.progress if method.refits else False, name, resamples, "fits"
    ) as bar:
        found = method.test(
            fit, Request(quantity, (0, 0), resamples=resamples, advance=bar.update), tested
        )
    statistic, above, below, failed = (np.asarray(leaf).item() for leaf in found)
    if np.isnan(above) or np.isinf(statistic):
        raise FitError(
            f"The model could not be fitted with {label} = {required}, which it may be unable to "
            "reach. Compare the value with fit.interval(), or use method='logit'."
        )
    p_value = {"greater": above, "less": below, "two-sided": min(1, 2 * min(above, below))}
    notes = tuple(failure_note(failed, resamples))
    null = f"{label} {relation[alternative]} {required}"
    return HypothesisTest(null, statistic, float(p_value[alternative]), name, notes)
