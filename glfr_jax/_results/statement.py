"""This module puts an assessment into words: the answer first, and then what it rests on."""

import math
import re
from collections.abc import Iterator

from glfr_jax._estimation.point_estimates import lane_of, value_of
from glfr_jax._estimation.review import reviews
from glfr_jax._intervals.across_families import NO_FAMILY_FITS
from glfr_jax._intervals.interval import Interval
from glfr_jax._methods.table import ACROSS
from glfr_jax._results.assessment import BASES, Assessment, meets
from glfr_jax._results.several_loads import acting_alone
from glfr_jax._results.summary import explained, reliability_table, title_for
from glfr_jax._runtime.result import Table, show_odds

Parts = Iterator[str | Table]


def _rounded(value: float, digits: int, step: int) -> float:
    """Round to so many significant digits: down if `step` is -1, and up if it is 1."""
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - digits + 1)
    return step * math.ceil(round(step * value / unit, 9)) * unit


def _and(words: list[str]) -> str:
    """Join the words as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _confidence(case: Assessment) -> str:
    return f"{100 * case.level:g}% confidence"


def _at_least(bound: Interval) -> str:
    assert bound.log_odds is not None
    return show_odds(bound.log_odds[0])


def _named_families(case: Assessment) -> str:
    """Return the families that the bound takes as given, as in "the weibull family"."""
    variables = case.named_variables or lane_of(case.fit).structure.sampled
    laws = _and(list(dict.fromkeys(variable.law.name for variable in variables)))
    return f"the {laws} family" + (f" for the {variables[0].side}" if case.is_across else "")


def _outcome(case: Assessment) -> str:
    """Return the verdict. If it rests on a named family and others disagree, it says both."""
    if not case.is_met or case.required is None:
        return "is NOT demonstrated"
    across = case.bound_across_all
    if isinstance(across, str) or meets(across, case.required):
        return "is demonstrated"
    return f"is demonstrated with {_named_families(case)}, but NOT across families"


def _check_across_families(case: Assessment) -> Iterator[str]:
    """Yield whether a requirement that is met with one family holds across families too."""
    if not case.is_met or case.required is None or (case.is_across and not case.named_variables):
        return
    across = case.bound_across_all
    if isinstance(across, str):
        yield f"This could not be checked across families: {across[0].lower()}{across[1:]}"
    elif meets(across, case.required):
        yield "It holds across families too."
    else:
        reason = f"{across.set_by} is plausible too, and" if across.set_by else "by the count alone"
        yield (
            f"It would NOT hold across families: {reason} the bound is then {_at_least(across)}."
        )


def _units(case: Assessment, multiple: float | None = None) -> str:
    """Word the numbers of units; or how many more make `multiple` times the present number."""
    lane, counts = lane_of(case.fit), []
    for variable, plan in zip(lane.structure.sampled, lane.experiment.plans, strict=True):
        noun = "specimens" if variable.side == "strength" else "loads"
        if variable.name != variable.side:
            noun += f" of {variable.name}"
        if multiple is None:
            counts.append(f"{plan.n:,} {noun}")
        else:
            more = math.ceil(_rounded(plan.n * (multiple - 1), 2, 1))
            whence = "".join(
                review.further_units for review, own in reviews(lane.structure) if own is variable
            )
            if more <= 1:
                noun = re.sub(r"s\b", "", noun, count=1)  # the singular
            counts.append(f"{more:,} more {noun}{whence}")
    return _and(counts)


def _remedies(case: Assessment) -> Iterator[str]:
    """Yield what would demonstrate the requirement: a smaller load, or more data."""
    load, (multiple, to_rule_out) = case.sufficient_load, case.more_data
    is_positive_now = (case.load or 1) > 0
    if math.isnan(load) or load == 0 or (load < 0 and is_positive_now):
        yield "No smaller load was found under which these data demonstrate it."
    elif case.load is not None:
        yield f"These data demonstrate it for a load of up to {_rounded(load, 4, -1):.4g}."
    else:
        about = "about " if case.bound.method == "calibrated" else ""
        yield (
            f"These data demonstrate it if every stress is {about}{_rounded(load, 3, -1):.3g} "
            "times as large, or less."
        )
    if math.isinf(multiple):
        yield (
            "At the present load no number of specimens like these would do, since the estimate "
            "itself falls short."
        )
    elif math.isnan(multiple):
        yield "How many more specimens would do could not be worked out."
    else:
        more = _units(case, multiple)
        yield f"At the present load it would take roughly {more}, if they are like these."
        if to_rule_out:
            shown = list(to_rule_out[:3])
            if len(to_rule_out) > 3:
                shown.append("others")
            yield f"They must also rule out {_and(shown)}, under which no number would do."


def _reliability(case: Assessment) -> Parts:
    question, bound = case.question, case.bound
    lead = f"With {_confidence(case)}, {question.symbol} is at least {_at_least(bound)}."
    if case.required is not None:
        lead = f"The requirement {question.symbol} >= {case.required} {_outcome(case)}.\n{lead}"
    yield lead
    yield from acting_alone(question, case.structure)
    yield from _check_across_families(case)
    odds = None if case.is_across else value_of(case.fit, question)
    yield reliability_table(question, odds, bound)
    yield f"{question.symbol} is the probability that {question.event}."
    if case.required is not None and not case.is_met and NO_FAMILY_FITS not in bound.notes:
        yield " ".join(_remedies(case))


def _design_values(case: Assessment) -> Parts:
    estimate = f"estimate ({case.family_name})" if case.is_across else "estimate"
    if case.basis:
        rows: list[tuple[str, ...]] = [("", "value", "lower 95% bound on", estimate)]
        for name, variable, value, bound in case.bases:
            what = bound.of.replace(f"{BASES[name]:g} quantile", f"{BASES[name]:.0%} point")
            label = name if len(case.measured) == 1 else f"{name} of {variable}"
            rows.append((label, f"{bound.low:.6g}", what, f"{value:.6g}"))
        yield rows
    if case.largest:
        rows = [(f"for R >= {case.solve_for}", f"with {_confidence(case)}", estimate)]
        for name, (_, value, least) in case.largest.items():
            rows.append((f"largest {name.replace('_', ' ')}", f"{least:.6g}", f"{value:.6g}"))
        yield rows


def _grounds(case: Assessment, bounds: list[Interval]) -> Parts:
    """Yield what the bounds rest on: the data, the families and the methods; then their notes."""
    load = "" if case.load is None else f" under a load of {case.load:g}"
    variables = lane_of(case.fit).structure.sampled
    methods = [each.method for each in bounds]
    if case.is_across:
        methods.append(ACROSS)
    is_a_count = bounds and not (case.basis or case.largest) and case.is_a_count
    if is_a_count and {*methods} <= {"binomial", ACROSS}:
        laws = "no family"
        methods = [] if case.is_across else ["binomial"]
    elif case.is_across and case.named_variables:
        other = "strength" if case.named_variables[0].side == "stress" else "stress"
        laws = f"{_named_families(case)}, but no single family for the {other}"
    elif case.is_across:
        laws = "no single family"
    else:
        laws = _named_families(case)
    assumptions = (review.assumption() for review, _ in reviews(case.structure))
    laws += "".join(f", with {each}" for each in dict.fromkeys(assumptions) if each)
    sentences = [f"This rests on {_units(case)}{load}, and on {laws}."]
    places = dict.fromkeys(variable.where for variable in variables if variable.where)
    sentences += [f"It is for a unit with {where}." for where in places]
    sentences += dict.fromkeys(map(explained, methods))
    if deciding := list(dict.fromkeys(each.set_by for each in bounds if each.set_by)):
        has_pairs = any(" / " in name for name in deciding)
        pairs = " (strength / stress)" if has_pairs else ""
        sentences.append(f"Here that is {_and(deciding)}{pairs}.")
        sentences.append("No method vouches for a tail that none of the families has.")
    yield " ".join(sentences)
    yield from dict.fromkeys(note for each in bounds for note in each.notes)


def model_title(case: Assessment) -> str:
    if not case.is_across:
        return title_for(case.fit)
    basis = f"rest only on {_named_families(case)}" if case.named_variables else "do not rest on it"
    return f"{title_for(case.fit)}; the bounds {basis}"


def statement(case: Assessment, *, with_bound: bool = True) -> list[str | Table]:
    """Return the paragraphs and tables that state an assessment."""
    with_bound &= case.has_r
    parts = [*(_reliability(case) if with_bound else ()), *_design_values(case)]
    bounds = [case.bound] if with_bound else []
    if case.basis:
        bounds += [each.bound for each in case.bases]
    return [*parts, *_grounds(case, bounds)] if parts else []
