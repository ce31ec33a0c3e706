"""This module puts a fit into words and tables."""

from collections.abc import Sequence

from scipy.special import logit

from glfr_jax._estimation.objectives import OBJECTIVES
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of, value_of
from glfr_jax._estimation.review import reviews
from glfr_jax._intervals.interval import Interval, index_of, title_of
from glfr_jax._methods.table import CONFIDENCE
from glfr_jax._model.variable import Variable
from glfr_jax._quantities.reliability import Reliability, plain_reliability
from glfr_jax._results.several_loads import acting_alone
from glfr_jax._runtime.result import Report, Table, show_odds
from glfr_jax._samples.pair import SIDES
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.terms import Terms

_ROUNDING = 4e-9  # in log-odds, so that an R of exactly 0.5 gets no note


def _sample_row(variable: Variable, plan: Plan, terms: Terms) -> tuple[str, ...]:
    design = f"{plan._tail} {plan._title}" if plan._form == "records" else plan._title
    return variable.name, variable.law.name, design, f"{terms.failures().sum():.0f} of {plan.n}"


def _feature_notes(estimate: PointEstimates) -> list[str]:
    """Return what the features and the samples have to say."""
    lane = lane_of(estimate)
    structure = lane.structure
    samples = dict(zip(structure.names, estimate._samples, strict=True))
    notes = structure.beyond_the_tests()
    if lacking := ", ".join(structure.lacking()):
        notes.append(f"R and the quantiles depend on {lacking}. Give values with fit.at(...).")
    for name, sample in samples.items():
        notes += sample._unread_notes(name)
    for review, variable in reviews(structure):
        notes += review.notes(lane, variable, samples.get(variable.name))
    return list(dict.fromkeys(notes))


def remarks(estimate: PointEstimates) -> list[str]:
    """Return what a reader of the fit should know, short of a warning."""
    structure = lane_of(estimate).structure
    caveats = (each.law.caveat for each in structure.sampled if "fixed" not in each.roles)
    notes = [*dict.fromkeys(filter(None, caveats)), *_feature_notes(estimate)]
    if estimate.at_bound:
        notes.append(
            f"The maximum lies on the edge {' = '.join(estimate.at_bound)} = 0. That is an "
            "ordinary result; the standard errors take it as known."
        )
    if structure.is_unbounded and estimate.estimator == "mle":
        notes.append(
            "This is the interior maximum. The likelihood is unbounded where an end of the support "
            "meets the outermost value, so the default interval rests on the product of spacings."
        )
    notes += dict.fromkeys(
        f"In {variable.law.name}, {name} cannot be told apart from {' and '.join(others)}, so one "
        "of them is fixed."
        for variable in structure.sampled
        for name, others in variable.law.redundant.items()
    )
    if unfailed := " and ".join(lane_of(estimate).unfailed):
        notes.append(
            f"{unfailed}: no unit failed, so there is no estimate, only a bound. The figures "
            "shown as estimates are 50% confidence bounds, and all rest on the shape being known."
        )
    if any(plan._form == "truncated values" for plan in lane_of(estimate).experiment.plans):
        notes.append(
            "The fit is of the whole laws, as they were before truncation; and so are R and the "
            "quantiles, unless they say otherwise. For the units within the limits, "
            "give the option truncated."
        )
    if not all(map(structure.on, SIDES)):
        notes.append(
            "With one side only there is no R. Give the other's data, its law or its value."
        )
    if structure.sharp_ends:
        notes.append(
            f"The density jumps at {' and '.join(structure.sharp_ends)}, so the likelihood is "
            "highest with that end at the outermost value. The standard errors take it as known; "
            "the default interval does not."
        )
    if plain_reliability(structure) and value_of(estimate, Reliability.of()) < -_ROUNDING:
        notes.append(
            "R < 0.5: the stress tends to exceed the strength. If that is a surprise, check that "
            "the two samples were not swapped."
        )
    return notes


def explained(method: str) -> str:
    return f"The method {method} {CONFIDENCE[method].meaning}."


def _figures(odds: float) -> tuple[str, str, str]:
    return show_odds(odds), show_odds(-odds), f"{index_of(odds):.3f}"


def reliability_table(
    question: Reliability, odds: float | None, interval: Interval | None
) -> Table:
    """Return the table of R, 1 - R and the index. `odds` is the estimate's log-odds."""
    columns = [("", question.symbol, "failure probability", "reliability index")]
    if interval:
        low, high = map(_figures, interval.log_odds or logit([interval.low, interval.high]))
        if interval.side == "two-sided":
            pairs = (low[0], high[0]), (high[1], low[1]), (low[2], high[2])
            cells = [f"({first}, {second})" for first, second in pairs]
        elif interval.side == "lower":
            cells = [f"at least {low[0]}", f"at most {low[1]}", f"at least {low[2]}"]
        else:
            cells = [f"at most {high[0]}", f"at least {high[1]}", f"at most {high[2]}"]
        columns.append((title_of(interval), cells[0], cells[1], cells[2]))
    if odds is not None:
        columns.insert(1, ("estimate", *_figures(odds)))
    return list(zip(*columns, strict=True))


def results_of(
    estimate: PointEstimates, question: Reliability, interval: Interval | None
) -> list[str | Table]:
    odds = value_of(estimate, question)
    meaning = f"{question.symbol} = {show_odds(odds)} is the probability that {question.event}."
    own_notes = question.under(lane_of(estimate).structure).notes
    meaning = " ".join([meaning, *acting_alone(question, lane_of(estimate).structure)])
    if not interval:
        return [reliability_table(question, odds, None), meaning, *own_notes]
    if interval.method in CONFIDENCE:  # a user may pass a credible interval
        meaning += f" {explained(interval.method)}"
    notes = dict.fromkeys([*own_notes, *interval.notes])
    return [reliability_table(question, odds, interval), meaning, *notes]


def samples_of(estimate: PointEstimates) -> Table:
    fit = lane_of(estimate)
    known = [
        (variable.name, variable.law.name, "known", "")
        for variable in fit.structure.variables
        if not variable.is_observed
    ]
    seen = map(_sample_row, fit.structure.sampled, fit.experiment.plans, fit.data)
    return [("sample", "family", "design", "observed"), *seen, *known]


def parameters_of(estimate: PointEstimates) -> Table:
    rows, errors = [("parameter", "estimate", "standard error")], estimate.standard_errors
    for name, value in estimate.params.items():
        status = "on the edge" if name in estimate.free_parameters else "fixed"
        error = f"{errors[name]:.3g}".replace("nan", "undefined") if name in errors else status
        rows.append((name, f"{value:.6g}", error))
    return rows


def title_for(estimate: PointEstimates) -> str:
    return f"{OBJECTIVES[estimate.estimator].title} fit of {estimate.model}"


def details_of(estimate: PointEstimates) -> list[str | Table]:
    criteria = f"log-likelihood {estimate.log_likelihood:.4f}, "
    criteria += f"AIC {estimate.aic:.2f}, BIC {estimate.bic:.2f}"
    found = reviews(lane_of(estimate).structure)
    sections = [part for review, variable in found for part in review.report(estimate, variable)]
    return [samples_of(estimate), parameters_of(estimate), *sections, criteria]


def fit_report(
    estimate: PointEstimates,
    question: Reliability | None,
    interval: Interval | None,
    notes: Sequence[str],
) -> Report:
    results = results_of(estimate, question, interval) if question else []
    return Report(title_for(estimate), [*results, *notes, *details_of(estimate)])
