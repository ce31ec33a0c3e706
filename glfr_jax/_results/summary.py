"""A fit in words."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import logit

from glfr_jax._checks.components import unobserved
from glfr_jax._distributions.coupled import DEPENDENCE
from glfr_jax._distributions.predictors import BATCH
from glfr_jax._estimation.objectives import OBJECTIVES
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of, value_of
from glfr_jax._intervals.interval import Interval, index_of, title_of
from glfr_jax._methods.table import CONFIDENCE
from glfr_jax._model.structure import Variable
from glfr_jax._quantities.reliability import Reliability, plain_reliability
from glfr_jax._results.components import modes_table
from glfr_jax._results.several_loads import acting_alone
from glfr_jax._runtime.result import Report, Table, show_odds
from glfr_jax._samples.designs.with_covariates import WithCovariates
from glfr_jax._samples.designs.with_modes import WithModes
from glfr_jax._samples.pair import SIDES, named_samples
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.terms import Terms

_TOO_MANY_IN_ORDER = 5


def _sample_row(variable: Variable, plan: Plan, terms: Terms) -> tuple[str, ...]:
    design = f"{plan._tail} {plan._title}" if plan._form == "records" else plan._title
    return variable.name, variable.law.name, design, f"{terms.failures().sum():.0f} of {plan.n}"


def _of_tables(estimate: PointEstimates) -> Iterator[str]:
    structure = lane_of(estimate).structure
    if lacking := structure.lacking():
        yield f"R and the quantiles depend on {', '.join(lacking)}. Give values with fit.at(...)."
    for name, sample in named_samples(estimate.strength, estimate.stress).items():
        inner = sample.sample if isinstance(sample, WithCovariates) else sample
        if isinstance(inner, WithModes) and unobserved(structure.named(name)):
            yield f"{name}: its recorded modes are not used. For that, give the model its modes."
        if not (own := structure.named(name).covariates):
            if isinstance(sample, WithCovariates) and sample.table:
                yield f"{name}: the model uses none of its covariates, so the units are pooled."
            continue
        yield from dict.fromkeys(own.scale_notes())
        if own.batch and isinstance(sample, WithCovariates):
            count = len(set(own.encoded(name, sample.table)[BATCH]))
            yield f"{name}: {count} batches. Answers are for units that each come from a new one."
        if own.size:
            yield f"{name}: the parameters are those at {own.size} = {own.coded.link_size:g}."


def _is_sorted(terms: Terms) -> bool:
    steps = np.diff(np.asarray(terms.at.x)[np.asarray(terms.total("exact", "above")) > 0])
    return len(steps) >= _TOO_MANY_IN_ORDER and bool((steps >= 0).all() or (steps <= 0).all())


def remarks(estimate: PointEstimates) -> list[str]:
    structure = lane_of(estimate).structure
    caveats = (
        variable.law.caveat for variable in structure.sampled if "fixed" not in variable.roles
    )
    notes = list(dict.fromkeys(filter(None, caveats)))
    notes += [*structure.beyond_the_tests(), *_of_tables(estimate)]
    notes += dict.fromkeys(
        f"The likelihood of {law.name} is unbounded. This is its maximum among components whose "
        f"spreads differ at most {law.largest_ratio:g}-fold."
        for law in filter(None, map(unobserved, structure.sampled))
    )
    if structure.copula and structure.copula.has_edges and abs(estimate.params[DEPENDENCE]) == 1:
        notes.append(
            f"The {structure.copula.name} copula is at its limit, so the pairs may be more "
            "strongly dependent than it allows. Compare other copulas."
        )
    if structure.is_paired and all(map(_is_sorted, lane_of(estimate).data)):
        notes.append(
            "Warning: both sides are sorted, so the i-th strength may not belong with the i-th "
            "stress. The dependence, and R, would then be far off. Give them pair by pair."
        )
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
            "shown as "
            "estimates are 50% confidence bounds, and all rest on the shape being known."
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
            "highest "
            "with that end at the outermost value. The standard errors take it as known; the "
            "default "
            "interval does not."
        )
    if plain_reliability(structure) and estimate.reliability() < 0.5 - 1e-9:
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
    """From the estimate's log-odds."""
    columns = [("", question.symbol, "failure probability", "reliability index")]
    if interval:
        low, high = map(_figures, interval.log_odds or logit([interval.low, interval.high]))
        if interval.side == "two-sided":
            pairs = (low[0], high[0]), (high[1], low[1]), (low[2], high[2])
            cells = [f"({first}, {second})" for first, second in pairs]
        else:
            words = ("at least", "at most")[:: 1 if interval.side == "lower" else -1]
            end = low if interval.side == "lower" else high
            cells = [f"{words[row % 2]} {figure}" for row, figure in enumerate(end)]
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
    is_known = interval.method in CONFIDENCE  # a user may pass a credible interval
    meaning += f" {explained(interval.method)}" if is_known else ""
    notes = dict.fromkeys([*own_notes, *interval.notes])
    return [reliability_table(question, odds, interval), meaning, *notes]


def samples_of(estimate: PointEstimates) -> Table:
    fit = lane_of(estimate)
    known = [
        (g.name, g.law.name, "known", "") for g in fit.structure.variables if not g.is_observed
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
    structure, more = lane_of(estimate).structure, list[str | Table]()
    if (
        structure.variables[0].law.modes
        and structure.variables[0].is_observed
        and plain_reliability(structure)
    ):
        more.append(modes_table(estimate, 1.0))
    if copula := structure.copula:
        tau = copula.tau(estimate.params[DEPENDENCE])
        more.append(f"The {copula.name} copula has Kendall's tau {tau:.3g}.")
    return [samples_of(estimate), parameters_of(estimate), *more, criteria]


def fit_report(
    estimate: PointEstimates,
    question: Reliability | None,
    interval: Interval | None,
    notes: Sequence[str],
) -> Report:
    results = results_of(estimate, question, interval) if question else []
    return Report(title_for(estimate), [*results, *notes, *details_of(estimate)])
