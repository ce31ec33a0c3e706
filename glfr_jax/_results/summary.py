"""A fit in words."""

from collections.abc import Sequence
from typing import Any

from glfr_jax._core.result import Report, show_probability
from glfr_jax._estimation.estimate import Estimate, fitted_of
from glfr_jax._intervals.interval import Interval, ends_of, title_of
from glfr_jax._model.system import label
from glfr_jax._samples.pair import SIDES
from glfr_jax._samples.plans import Plan

_DESIGN_NAMES = {
    "Complete": "complete",
    "Progressive": "progressive type-II censoring",
    "AdaptiveProgressive": "adaptive progressive censoring",
    "RecordRankedSet": "record ranked set",
    "Records": "records",
    "RightCensored": "right-censored",
    "CensoredInGroups": "right-censored",
    "TypeICensored": "type-I censoring",
    "HybridCensored": "hybrid censoring",
}


def _sample_row(side: str, family: str, plan: Plan, events: Any) -> tuple[str, ...]:
    design = f"{getattr(plan, 'kind', '')} {_DESIGN_NAMES[type(plan).__name__]}".strip()
    return side, family, design, f"{events:.0f} of {plan.n}"


def _in_words(reliability: str, s: int, k: int, safety_factor: float) -> str:
    stress = "the stress" if safety_factor == 1 else f"{safety_factor:g} times the stress"
    if k == 1:
        event = f"a component's strength exceeds {stress} on it"
    else:
        event = f"at least {s} of {k} components are stronger than {stress} that they share"
    return f"{label(s, k)} = {reliability} is the probability that {event}."


def remarks(estimate: Estimate) -> list[str]:
    sides = fitted_of(estimate).structure.sides
    caveats = (side.law.caveat for side in sides if "fixed" not in side.roles)
    notes = list(dict.fromkeys(filter(None, caveats)))
    if estimate.at_bound:
        notes.append(
            f"The maximum lies on the edge {' = '.join(estimate.at_bound)} = 0. That is an "
            "ordinary result; the standard errors take it as known."
        )
    if estimate.reliability() < 0.5 - 1e-9:
        notes.append(
            "R < 0.5: the stress tends to exceed the strength. If that is a surprise, check that "
            "the two samples were not swapped."
        )
    return notes


def fit_report(
    estimate: Estimate,
    s: int,
    k: int,
    safety_factor: float,
    interval: Interval | None,
    notes: Sequence[str],
) -> Report:
    fitted, errors = fitted_of(estimate), estimate.standard_errors
    sides = zip(SIDES, fitted.structure.sides, fitted.setting.plans, fitted.data, strict=True)
    samples: list[tuple[str, ...]] = [("sample", "family", "design", "observed")]
    samples += [
        _sample_row(n, side.law.name, plan, terms.event.sum()) for n, side, plan, terms in sides
    ]
    parameters = [("parameter", "estimate", "standard error")]
    for name, value in estimate.params.items():
        status = "on the edge" if name in estimate.at_bound else "fixed"
        error = f"{errors[name]:.3g}".replace("nan", "undefined") if name in errors else status
        parameters.append((name, f"{value:.6g}", error))

    holds = estimate.reliability(s, k, safety_factor=safety_factor)
    fails = estimate.failure_probability(s, k, safety_factor=safety_factor)
    results = [
        ["", "estimate"],
        [label(s, k), show_probability(holds, fails)],
        ["failure probability", show_probability(fails, holds)],
    ]
    if interval:
        column = title_of(interval), ends_of(interval), ends_of(interval, of_failure=True)
        results = [[*row, cell] for row, cell in zip(results, column, strict=True)]
    criteria = f"log-likelihood {estimate.log_likelihood:.4f}, "
    criteria += f"AIC {estimate.aic:.2f}, BIC {estimate.bic:.2f}"
    method = "Maximum likelihood" if estimate.estimator == "mle" else "Maximum product of spacings"
    meaning = _in_words(results[1][1], s, k, safety_factor)
    notes = [*notes, *(interval.notes if interval else ())]
    return Report(
        f"{method} fit of {estimate.model}",
        [samples, parameters, criteria, results, meaning, *notes],
    )
