"""This module computes the table's intervals and tests for a single fit."""

import contextlib
import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.family_choice import Families, checked_families
from glfr_jax._estimation.fitting import apart_from_unfailed, with_samples_alone
from glfr_jax._estimation.point_estimates import INFORMATION_KINDS, PointEstimates, seeded
from glfr_jax._intervals import binomial
from glfr_jax._intervals.across_families import CandidateSet
from glfr_jax._intervals.calibration import few_failures
from glfr_jax._intervals.hypothesis import HypothesisTest
from glfr_jax._intervals.interval import Interval, failure_note, on_scale
from glfr_jax._intervals.request import Request, tails_of
from glfr_jax._intervals.shortfall import largest_factor
from glfr_jax._methods import end_checks
from glfr_jax._methods.method import Situation
from glfr_jax._methods.table import ACROSS, CONFIDENCE, best_interval, resolve
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._quantities.parameter import parameter
from glfr_jax._quantities.quantile import Quantile
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.errors import FitError, ReliabilityWarning, one_of, probability, whole_number
from glfr_jax._runtime.lanes import to_host
from glfr_jax._runtime.progress import progress_bar
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import HostArray

_ENOUGH_FOR_PROFILE = 50
_SAME = 1e-12


class Refitting(NamedTuple):
    """These are the user's options for the methods that refit."""

    resamples: int | None = None
    inner_resamples: int = 25
    progress: bool | None = None
    families: Families = None


def _situation(fit: BlockFit, quantity: Quantity, families: Families = None) -> Situation:
    return Situation(fit.experiment, quantity, lambda: fit.data, single=fit, families=families)


def _on_its_own_samples(fit: BlockFit, quantity: Quantity, asked: str) -> tuple[BlockFit, Quantity]:
    """Return both without the samples that tell nothing of the quantity, if the method is "auto".

    Such a sample's features or few failures would choose the method, and set its margin.
    """
    if asked.lower() != "auto" or quantity.rests_on == fit.structure.names:
        return fit, quantity
    alone = with_samples_alone(fit, quantity.rests_on)
    own = replace(quantity, structure=alone.structure)
    name = best_interval(_situation(alone, own))
    if CONFIDENCE[name].refits and name == best_interval(_situation(fit, quantity)):
        return fit, quantity  # so that "auto" and that name give the same result for a seed
    return alone, own


def resample_count(resamples: int | None, tails: tuple[float, float], default: int) -> int:
    """Return a number of resamples that is enough to reach the quantiles that `tails` ask for."""
    fewest = math.ceil(round(1 / min(tail for tail in tails if tail), 6)) - 1
    if resamples is None:
        return max(default, min(5 * (fewest + 1) - 1, 99_999), fewest)
    if whole_number("resamples", resamples) < fewest:
        raise ValueError(f"This level needs at least {fewest} resamples, but got {resamples}.")
    return int(resamples)


def _families(name: str, refitting: Refitting) -> Families:
    if CONFIDENCE[name].spans_families:
        return refitting.families
    if refitting.families is not None:
        raise ValueError(f"Only the method {ACROSS!r} takes families, not {name}. Ask for that.")
    return None


def confidence_interval(
    fit: BlockFit,
    quantity: Quantity,
    asked: str,
    level: float,
    side: str,
    refitting: Refitting,
    information: str = "observed",
) -> Interval:
    """Return the interval by the method that was `asked` for, with its ends checked."""
    tails, quantity = tails_of(level, side), quantity.given(fit.experiment.model.fixed)
    fit, quantity = _on_its_own_samples(fit, quantity, asked)
    refitting = refitting._replace(families=checked_families(refitting.families))
    case = _situation(fit, quantity, refitting.families)
    name = resolve(asked, CONFIDENCE, case, "interval method")
    method, information = CONFIDENCE[name], one_of("information", information, INFORMATION_KINDS)
    if information != "observed" and not method.takes_information:
        raise ValueError(f"Only wald and logit use the expected information, not {name}.")
    count = resample_count(refitting.resamples, tails, 1999)
    inner = whole_number("inner_resamples", refitting.inner_resamples, 2)
    families = _families(name, refitting)
    request = Request(quantity, tails, information, count, inner, families=families)
    show, total = (refitting.progress, method.refits(request)) if method.refits else (False, None)
    with progress_bar(show, name, total, "fits") as bar:
        found = method.bounds(fit, replace(request, advance=bar.update))
    low, high, failed, drawn, is_unproven = (np.asarray(leaf).item() for leaf in found[:5])
    is_r_star_by_default = name == "r_star" and asked.lower() != "r_star"
    if is_r_star_by_default and (is_unproven or math.isnan(low) or math.isnan(high)):
        return confidence_interval(fit, quantity, "calibrated", level, side, refitting)

    estimate = fit.values(quantity).item()
    default = name if asked.lower() == "auto" else best_interval(case)
    ends = end_checks.CheckedEnds(low, high, (*found.notes, *failure_note(failed, drawn)))
    if method.spans_families:
        if math.isnan(low) or math.isnan(high):
            raise end_checks.no_family(ends.notes)
    elif quantity.is_settled:
        ends = ends._replace(notes=(end_checks.why_settled(quantity, estimate),))
    elif method.may_collapse:
        ends = end_checks.unless_collapsed(ends, estimate, tails, name, default)
    if math.isnan(ends.low) or math.isnan(ends.high):
        if drawn > 0 and failed == drawn:
            cause = "no resample had an estimate"
        elif fit.by("mle").ok:
            cause = "the information is singular"
        else:
            cause = "the likelihood has no maximum"
        raise end_checks.no_interval(name, default, cause)
    if is_unproven:
        ends = end_checks.unproven(ends, name, default)
    if not method.spans_families:
        ends = end_checks.enclosing(ends, estimate, tails)
    if not quantity.is_settled and binomial.refutes(fit, quantity, np.array(ends.low)).item():
        ends = end_checks.refuted(ends)

    is_open = (
        math.isinf(end) and end != estimate and tail
        for end, tail in zip((low, high), tails, strict=True)
    )
    clipped = method.may_clip and any(is_open)
    notes = [*quantity.notes, *ends.notes]
    if name == "profile":
        notes += _profile_notes(fit, asked)
    if clipped:
        notes.append("The interval left [0, 1] and was clipped. Prefer method='auto'.")
    return replace(
        on_scale(quantity.scale, ends.low, ends.high, name, level, side),
        clipped=clipped,
        resamples=drawn,
        failed_resamples=failed,
        notes=tuple(notes),
        of=quantity.label,
        set_by=found.set_by,
    )


@in_float64
def bounds_for(
    fit: PointEstimates,
    question: Reliability | Quantile,
    method: str,
    level: float,
    side: str,
    seed: int,
    resamples: int | None = None,
    families: Families = None,
) -> Interval:
    """Return the interval that answers a question about a single fit."""
    lane = seeded(fit, seed)
    question = question.framed(lane.structure, fit.params)
    if isinstance(question, Quantile):
        lane = apart_from_unfailed(lane, question._variable(lane.structure).name)
    refitting = Refitting(resamples, families=families)
    return confidence_interval(lane, question.under(lane.structure), method, level, side, refitting)


def why_not_across(fit: BlockFit, quantity: Quantity, families: Families) -> str:
    return CONFIDENCE[ACROSS].why_not(ACROSS, _situation(fit, quantity, families))


def factor_across(
    fit: BlockFit, quantity: Quantity, goal: float, level: float, families: Families
) -> float:
    """Return the largest factor on the stress at which the bound across families meets `goal`.

    The `goal` is in log-odds.
    """
    families = checked_families(families)
    resolve(ACROSS, CONFIDENCE, _situation(fit, quantity, families), "interval method")
    candidates = CandidateSet(fit, quantity, families)
    if not candidates.members:
        raise end_checks.no_family(candidates.notes)
    if candidates.lacks_a_family.item():  # a plain number has no notes
        warnings.warn(" ".join(candidates.notes), ReliabilityWarning, stacklevel=4)
    return largest_factor(candidates.members, goal, tails_of(level, "lower")[0])


def quick_bound(fit: BlockFit, quantity: Quantity, level: float) -> Interval:
    """Return the default lower bound, but by r* in place of a calibration wherever r* applies.

    That includes a sample so small that r* errs on the safe side.
    """
    case = _situation(fit, quantity)
    is_smooth = (
        not CONFIDENCE["r_star"].why_not("r_star", case) and np.isinf(few_failures(fit)).all()
    )
    if best_interval(case) == "calibrated" and is_smooth:
        with contextlib.suppress(FitError):  # where a maximum lies on an edge
            return confidence_interval(fit, quantity, "r_star", level, "lower", Refitting())
    return confidence_interval(fit, quantity, "auto", level, "lower", Refitting(progress=False))


def _profile_notes(fit: BlockFit, asked: str) -> list[str]:
    """Return a note if the profile interval may be too short."""
    if asked.lower() == "profile":
        if not fit.structure.sharp_ends:
            return []
        return [
            "With a threshold at the first value the likelihood ratio is not chi-square, so this "
            "interval may be too short. Use method='auto'."
        ]
    fewest = min(terms.failures().sum() for terms in fit.data)
    if fewest >= _ENOUGH_FOR_PROFILE:
        return []
    if not all(plan._can_repeat for plan in fit.experiment.plans):
        return [
            f"These data cannot be resampled, and have only {fewest:.0f} failures, so the "
            "interval may be too short."
        ]
    return [
        f"The data are too many to calibrate by default, but one side has only {fewest:.0f} "
        "failures, so the interval may be too short. Ask for method='calibrated'."
    ]


def _usual_size(own: Parameter, x: HostArray) -> float:
    """Return a moderate value for a parameter whose estimate is 0, given the data's values."""
    if own.kind == "effect_sd":  # it is measured on the scale of a predictor
        return float(0.1 * (x.std() if own.unit else 1))
    return float(np.abs(x).mean() ** float(own.unit))


def coefficient_quantity(fit: BlockFit, slot: str) -> Quantity:
    """Return a coefficient as a quantity, with its standard error as the size of a step."""
    number, value = fit.structure.free.index(slot), fit.params[slot].item()
    error = np.sqrt(fit.by("mle").curvature.covariance[0, number, number]).item()
    step = error if error > 0 else abs(value)
    found = parameter(fit.structure, slot, value, step or 1.0)
    return replace(found, pins=None)  # a constraint needs no new kernel for the likelihood


def parameter_interval(
    fit: BlockFit, slot: str, method: str, level: float, side: str
) -> tuple[float, float]:
    """Return the two ends of a confidence interval for one parameter."""
    own_parameter = fit.structure.parameters[slot]
    method = one_of("method", method, ("auto", *CONFIDENCE))
    is_wald = method == "wald"
    value = fit.params[slot].item()
    x = np.concatenate([np.ravel(terms.at.x) for terms in fit.data])
    if own_parameter.kind in ("intercept", "coefficient"):
        quantity = coefficient_quantity(fit, slot)
    elif own_parameter.constraint == "real":
        width = (
            np.log(x).std() if own_parameter.unit == "log" else x.std() ** float(own_parameter.unit)
        )
        quantity = parameter(fit.structure, slot, value, float(width) or 1.0)
    elif is_wald and value == 0:
        raise ValueError(f"{slot} is on its edge and has no wald interval. Use method='profile'.")
    else:
        quantity = parameter(fit.structure, slot, value or _usual_size(own_parameter, x))
    if is_wald:
        method = "logit"
    elif fit.unfailed and method == "profile":
        method = "auto"
    if not own_parameter.is_end or is_wald:
        low, high = confidence_interval(fit, quantity, method, level, side, Refitting())
        return low, high

    # No threshold lies above a failure, so the search for that end need not succeed.
    own = (to_host(fit.data[number]) for number in fit.structure.having(slot))
    first = min(float(terms.at.x[terms.failures() > 0].min(initial=np.inf)) for terms in own)
    tails = tails_of(level, side)
    if slot in fit.structure.sharp_ends and math.isclose(value, first, rel_tol=_SAME):
        # The likelihood rises all the way to the first value, and its ratio is not chi-square.
        if method == "profile":
            method = "auto"
        tails = (sum(tails) if tails[0] else 0, 0)
        side = "lower"
    if not tails[0] and side == "lower":
        return float(quantity.scale.natural(np.array(-np.inf))), first
    low, high = confidence_interval(fit, quantity, method, level, side, Refitting())
    return low, min(high, first)


def hypothesis_test(
    fit: BlockFit,
    quantity: Quantity,
    required: float,
    alternative: str,
    asked: str,
    refitting: Refitting,
) -> HypothesisTest:
    """Test the quantity against its `required` value, by the method that was `asked` for."""
    relation = {"greater": "<=", "less": ">=", "two-sided": "="}
    alternative, label = one_of("alternative", alternative, relation), quantity.label
    tested = quantity.scale.working(probability("required", required))
    resamples = whole_number("resamples", refitting.resamples)
    fit, quantity = _on_its_own_samples(fit, quantity, asked)
    tests = {name: method for name, method in CONFIDENCE.items() if method.test}
    refitting = refitting._replace(families=checked_families(refitting.families))
    name = resolve(asked, tests, _situation(fit, quantity, refitting.families), "test method")
    method = tests[name]
    if quantity.given(fit.experiment.model.fixed).is_settled and not method.spans_families:
        raise ValueError("The model settles R without any data. Free a parameter to test R.")
    assert method.test is not None
    show = refitting.progress if method.refits else False
    with progress_bar(show, name, resamples, "fits") as bar:
        request = Request(
            quantity, (0, 0), resamples=resamples, families=_families(name, refitting)
        )
        found = method.test(fit, replace(request, advance=bar.update), tested)
    statistic, above, below, failed = (np.asarray(leaf).item() for leaf in found[:4])
    if np.isnan(above) or np.isinf(statistic):
        raise FitError(
            f"The model could not be fitted with {label} = {required}, which it may be unable to "
            "reach. Compare the value with fit.interval()."
        )
    p_value = {"greater": above, "less": below, "two-sided": min(1, 2 * min(above, below))}
    notes = (*quantity.notes, *found.notes, *failure_note(failed, resamples))
    null = f"{label} {relation[alternative]} {required}"
    return HypothesisTest(null, statistic, float(p_value[alternative]), name, notes)
