"""These functions add the parts of what `glfr fit` says about data."""

import argparse
import dataclasses
import warnings
from typing import Any

from glfr_jax._checks.distribution_free import mann_whitney
from glfr_jax._cli.arguments import NOT_DEMONSTRATED
from glfr_jax._cli.known import keywords_of, system_fields
from glfr_jax._cli.output import Output
from glfr_jax._features.mixtures.checks import estimated_components
from glfr_jax._features.modes.feature import Modes
from glfr_jax._features.size.feature import Size
from glfr_jax._intervals.across_families import NO_FAMILY_FITS
from glfr_jax._intervals.interval import Interval
from glfr_jax._methods.table import ACROSS
from glfr_jax._quantities.reliability import plain_reliability
from glfr_jax._results.assessment import BASES, Assessment, meets
from glfr_jax._results.comparison import compare, under_other_families
from glfr_jax._results.design_values import as_index
from glfr_jax._results.fit import Fit
from glfr_jax._results.several_loads import acting_alone
from glfr_jax._results.statement import model_title, statement
from glfr_jax._results.summary import details_of, results_of
from glfr_jax._runtime.errors import ReliabilityWarning
from glfr_jax._runtime.result import Report
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.pair import SamplePair


def _with_flag(paragraph: str) -> str:
    """Return a summary's paragraph, with flags in the place of the Python options it names."""
    paragraph = paragraph.replace("with fit.at(...).", "with --at.")
    return paragraph.replace("give the option truncated.", "give the option --truncated.")


def _interval(arguments: argparse.Namespace, case: Assessment, is_shown: bool) -> Interval | None:
    """Return the interval that --interval and --side ask for, or None if none is needed."""
    if arguments.interval == "none" or not (is_shown or arguments.json):
        return None
    method = case.method if arguments.interval == "auto" else arguments.interval
    if (method, arguments.side) == (case.method, "lower"):
        return case.bound
    return case.interval(case.question, method, arguments.side or "two-sided")


def add_answer(
    arguments: argparse.Namespace, case: Assessment, result: Fit, output: Output
) -> None:
    """Add R, its interval and any verdict to the output.

    With something to sign, its bound is the only lower limit, unless more is asked.
    """
    leads_with_bound = bool(case.required or arguments.report)
    leads_with_bound |= case.is_across and arguments.interval != "none"
    is_another = arguments.side not in (None, "lower")
    is_another |= arguments.interval not in ("auto", "none", case.method)
    parts, interval = [], None
    if case.has_r:
        is_shown = is_another or not leads_with_bound
        interval, keywords = _interval(arguments, case, is_shown), keywords_of(case.question)
        parts = results_of(result, case.question, interval) if is_shown else []
        names = "reliability", "failure_probability", "reliability_index"
        output.fields |= {name: getattr(result, name)(**keywords) for name in names}
        output.fields |= system_fields(case.question)
        if interval:
            output.fields["reliability_index_interval"] = list(as_index(interval))
    signed = statement(case, with_bound=leads_with_bound)
    blocks = [*signed, *parts] if leads_with_bound else [*parts, *signed]
    output.add(Report("", blocks), interval=interval)
    output.fields |= {f"largest_{name}": each._asdict() for name, each in case.largest.items()}
    if case.required is not None:
        output.fields["requirement"] = _requirement(case)
        output.status = 0 if case.is_met else NOT_DEMONSTRATED


def _requirement(case: Assessment) -> dict[str, object]:
    """Return the JSON fields of the verdict on the requirement."""
    found = {"required": case.required, "demonstrated": case.is_met, "bound": case.bound}
    if not case.is_met and NO_FAMILY_FITS not in case.bound.notes:
        name = "stress_factor" if case.load is None else "load"
        remedies = {name: case.sufficient_load, "times_the_data": case.more_data.multiple}
        return found | {"would_be_with": remedies}
    if case.required is None or isinstance(across := case.bound_across_all, str):
        return found | {ACROSS: None}
    return found | {ACROSS: {"demonstrated": meets(across, case.required), "bound": across}}


def add_limit(arguments: argparse.Namespace, case: Assessment, result: Fit, output: Output) -> Fit:
    """Add the limit that --until asks for to the output, and return the fit at that limit."""
    name, keywords = arguments.until, keywords_of(case.question)
    families = case.families if case.is_across else None
    options: dict[str, Any] = {"method": case.method, "seed": case.seed, "families": families}
    with warnings.catch_warnings(action="ignore"):  # the notes are those of the bound
        estimate = result.solve_for(name, arguments.require, None, **keywords, **options)
    with warnings.catch_warnings(record=True, action="always") as caught:
        bound = result.solve_for(name, arguments.require, case.level, **keywords, **options)
    notes = [str(each.message) for each in caught if each.category is ReliabilityWarning]
    there = result.at(**{name: float(f"{bound:.6g}")})
    text = (
        f"With {100 * case.level:g}% confidence, R >= {arguments.require} holds as far as {name} = "
        f"{bound:.6g}. The estimate of that limit is {estimate:.6g}."
    )
    found = {"covariate": name, "estimate": estimate, "with_confidence": bound}
    output.add(Report("", [text, *notes]), until=found)
    return there


def _add_tests_of_the_model(case: Assessment, result: Fit, output: Output) -> None:
    if case.structure.has_conditions:
        table = result.coefficients(case.level).rename_axis("parameter").reset_index()
        output.add_table("coefficients", "Profile intervals, and likelihood-ratio tests", table)
    if any(variable.feature(Size) for variable in case.structure.sampled):
        found = result.test_size_effect()
        output.add(found, size_test=dataclasses.asdict(found))
    if any(map(estimated_components, case.structure.sampled)):
        found = result.test_components(seed=case.seed)
        output.add(found, components_test=dataclasses.asdict(found))
    if case.structure.joint:
        found = result.test_independence(seed=case.seed)
        output.add(found, independence_test=dataclasses.asdict(found))


def add_quantiles(arguments: argparse.Namespace, case: Assessment, output: Output) -> None:
    method = case.method if arguments.interval in ("auto", "none") else arguments.interval
    found = []
    for variable in case.measured:
        for share in arguments.quantile:
            bounds = case.interval(
                case.quantile(share, variable), method, arguments.side or "two-sided"
            )
            estimate = case.estimate_of_quantile(share, variable)
            found.append((share, variable, estimate, bounds))
            subject = bounds.of[:1].upper() + bounds.of[1:]  # a kind's name keeps its capitals
            output.add(f"{subject} is {estimate:.6g}; {bounds!r}")
        if case.basis:
            found += [
                (BASES[each.name], each.variable, each.estimate, each.bound)
                for each in case.bases
                if each.variable == variable
            ]
    if found:
        keys = "probability", "of", "estimate", "interval"
        output.fields["quantiles"] = [dict(zip(keys, row, strict=True)) for row in found]


def add_details(case: Assessment, result: Fit, data: SamplePair, output: Output) -> None:
    notes = [*data.notes, *result.notes]
    if case.has_r:
        notes += acting_alone(case.question, case.structure)
    output.add(Report("", [f"Data: {data!r}", *map(_with_flag, result.notes)]))
    output.add(
        Report(model_title(case), details_of(result)),
        model=repr(result.model),
        **{name: getattr(result, name) for name in ("params", "log_likelihood", "aic", "at_bound")},
        columns=data.columns,
        units=data.units,
        notes=notes,
        warnings=[note for note in notes if note.startswith("Warning")],
    )
    if case.structure.coupling:
        output.fields["kendall_tau"] = result.kendall_tau()
    if case.structure.variables[0].feature(Modes) and plain_reliability(case.structure):
        table = result.modes(safety_factor=case.question.safety_factor)
        output.fields["modes"] = table.reset_index().to_dict("records")


def add_checks(
    arguments: argparse.Namespace, case: Assessment, result: Fit, output: Output
) -> None:
    """Add what --check, --compare and --bayes ask for to the output."""
    question = case.question
    samples: dict[str, Any] = {"strength": result.strength, "stress": result.stress}
    if arguments.check:
        _add_tests_of_the_model(case, result, output)
        title = "Goodness of fit (a small p_value speaks against the model)"
        output.add_table(
            "goodness_of_fit", title, result.goodness_of_fit(seed=arguments.seed).reset_index()
        )
    if arguments.compare and case.structure.joint:
        table = result.compare_copulas().reset_index()
        output.add_table("copulas", "Copulas, the best first", table)
    elif arguments.compare:
        models: list[Any] = arguments.families or ["default"]
        is_plain = len(case.structure.sampled) == len(result.model.groups)
        if (
            case.is_across
            or not is_plain
            or case.structure.has_conditions
            or case.structure.variables[0].feature(Modes)
        ):
            models = under_other_families(result.model, case.families if case.is_across else models)
        level = case.level if case.required or case.is_across or arguments.side == "lower" else None
        table = compare(models, **samples, **keywords_of(question), level=level)
        output.add_table("comparison", "Models, the best first", table.drop(columns="model"))
    if arguments.bayes:
        from glfr_jax._bayes.approximations import bayes_table

        table = bayes_table(
            result.model,
            **samples,
            **keywords_of(question),
            prior=arguments.prior,
            seed=arguments.seed,
        )
        title = f"The MLE beside the posterior mean, under the {arguments.prior or 'default'} prior"
        output.add_table("bayes", title, table.reset_index())
    if (
        arguments.check
        and question.s_and_k
        and all(isinstance(each, Complete) for each in samples.values())
    ):
        s, k = question.s_and_k
        if len(samples["strength"]) > k and len(samples["stress"]) > 1:
            options = {
                "level": arguments.level,
                "side": arguments.side or ("lower" if case.required else "two-sided"),
                "safety_factor": question.safety_factor,
            }
            free = mann_whitney(**samples, s=s, k=k, **options)
            output.add(free, distribution_free=dataclasses.asdict(free))
