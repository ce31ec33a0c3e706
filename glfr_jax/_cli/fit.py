"""`glfr fit`."""

import argparse
import contextlib
import dataclasses
from pathlib import Path
from typing import Any

from scipy.special import expit

from glfr_jax._checks.distribution_free import mann_whitney
from glfr_jax._cli.arguments import NOT_DEMONSTRATED, flag_of
from glfr_jax._cli.inputs import data_of, is_across_families, model_of
from glfr_jax._cli.output import Output
from glfr_jax._core.errors import DataError, FitError, one_of, probability
from glfr_jax._core.lanes import in_lanes
from glfr_jax._core.result import Report, show_odds
from glfr_jax._core.settings import in_float64
from glfr_jax._estimation.candidates import DEFAULT_SET, families_in
from glfr_jax._families.family import family
from glfr_jax._files.stages import Origins, locate
from glfr_jax._intervals.demonstration import zero_failure_size
from glfr_jax._intervals.interval import Interval, index_of
from glfr_jax._methods.table import ACROSS, CONFIDENCE
from glfr_jax._model.model import Model, structure_of, with_families
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._results.assessment import BASES, Assessment, meets
from glfr_jax._results.comparison import compare, under_other_families
from glfr_jax._results.design_values import as_index
from glfr_jax._results.fit import Fit, best_fit, fit
from glfr_jax._results.statement import statement
from glfr_jax._results.summary import details_of, results_of, title_for
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.pair import SIDES, SamplePair


def _check_before_fitting(arguments: argparse.Namespace) -> None:
    for name in ("level", "require", "solve_for"):
        if (value := getattr(arguments, name)) is not None:
            probability(flag_of(name) if name != "level" else name, value)
    arguments.interval = one_of(
        "interval method", arguments.interval, ("auto", *CONFIDENCE, "none")
    )
    families_in(arguments.families)
    if arguments.plot:
        formats = ".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps"
        one_of("plot format", Path(arguments.plot).suffix.lower(), formats)
    for what in ("plot", "report"):
        if (given := getattr(arguments, what)) and not (folder := Path(given).parent).is_dir():
            raise ValueError(f"There is no folder {folder} for the {what}. Create it first.")
        if given and any(Path(given).resolve() == Path(file).resolve() for file in arguments.files):
            raise ValueError(
                f"The {what} would overwrite the data in {given}. Give it another name."
            )


def _keywords(question: Reliability) -> dict[str, Any]:
    return {"safety_factor": question.safety_factor, "system": question.system}


def _system_fields(question: Reliability) -> dict[str, object]:
    s, k = question.s_and_k or (None, None)
    return {
        "s": s,
        "k": k,
        "system": repr(question.system),
        "safety_factor": question.safety_factor,
    }


def _test_size(
    arguments: argparse.Namespace, model: Model, question: Reliability, output: Output
) -> None:
    load, level = arguments.tested_at, arguments.level
    units = zero_failure_size(
        model, arguments.require, tested_at=load, level=level, **_keywords(question)
    )
    output.add(
        f"To demonstrate R >= {arguments.require} with {100 * level:g}% confidence, {units} units "
        "must "
        f"all survive {load:g}.",
        zero_failure_size=units,
    )


@in_float64
def _without_data(arguments: argparse.Namespace, model: Model, question: Reliability) -> Output:
    output = Output()
    if arguments.tested_at is not None:
        _test_size(arguments, model, question, output)
        return output
    if model.free_parameters:
        raise ValueError(
            "With no data every parameter must be known. Give a FILE, or fix: "
            f"{', '.join(model.free_parameters)}."
        )
    extras = (
        "bayes",
        "check",
        "compare",
        "plot",
        "report",
        "quantile",
        "basis",
        "solve_for",
        "truncated",
    )
    for name in (name for name in extras if getattr(arguments, name)):
        raise ValueError(f"{flag_of(name)} needs data. Give a FILE, or leave it out.")
    lane = in_lanes(model.fixed, 1)
    odds = question.under(structure_of(model)).values(lane).item()
    holds, fails = float(expit(odds)), float(expit(-odds))
    index = index_of(odds)
    lines = [
        f"{question.symbol} = {show_odds(odds)} is the probability that {question.event}.",
        f"The failure probability is {show_odds(-odds)}, and the reliability index {index:.4f}.",
        "Both laws were taken as known, so there is no interval.",
    ]
    if arguments.require is not None:
        is_met = fails <= 1 - arguments.require
        text = f"The requirement R >= {arguments.require} is {'met' if is_met else 'NOT met'}."
        output.add(text, requirement={"required": arguments.require, "demonstrated": is_met})
        output.status = 0 if is_met else NOT_DEMONSTRATED
    output.add(
        Report(repr(model), lines),
        reliability=holds,
        failure_probability=fails,
        reliability_index=index,
        interval=None,
        params=dict(model.fixed),
        **_system_fields(question),
    )
    return output


def _with_flag(paragraph: str) -> str:
    """The one option that a fit's summary names."""
    return paragraph.replace("give the option truncated.", "give the option --truncated.")


def _interval(arguments: argparse.Namespace, case: Assessment, is_shown: bool) -> Interval | None:
    """The one of --interval and --side."""
    if arguments.interval == "none" or not (is_shown or arguments.json):
        return None
    method = case.method if arguments.interval == "auto" else arguments.interval
    if (method, arguments.side) == (case.method, "lower"):
        return case.bound
    return case.interval(case.question, method, arguments.side or "two-sided")


def _answer(arguments: argparse.Namespace, case: Assessment, result: Fit, output: Output) -> None:
    """With something to sign, its bound is the only lower limit, unless more is asked."""
    leads_with_bound = bool(case.required or case.is_across or arguments.report)
    is_another = arguments.side not in (None, "lower") or arguments.interval not in (
        *("auto", "none", case.method),
    )
    parts, interval = [], None
    if case.has_r:
        is_shown = is_another or not leads_with_bound
        interval, keywords = _interval(arguments, case, is_shown), _keywords(case.question)
        parts = results_of(result, case.question, interval) if is_shown else []
        names = "reliability", "failure_probability", "reliability_index"
        output.fields |= {name: getattr(result, name)(**keywords) for name in names}
        output.fields |= _system_fields(case.question)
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
    found = {"required": case.required, "demonstrated": case.is_met, "bound": case.bound}
    if not case.is_met:
        name = "stress_factor" if case.load is None else "load"
        remedies = {name: case.sufficient_load, "times_the_data": case.more_data.multiple}
        return found | {"would_be_with": remedies}
    if case.required is None or isinstance(across := case.bound_across, str):
        return found | {ACROSS: None}
    return found | {ACROSS: {"demonstrated": meets(across, case.required), "bound": across}}


def _quantiles(arguments: argparse.Namespace, case: Assessment, output: Output) -> None:
    method = case.method if arguments.interval in ("auto", "none") else arguments.interval
    found = []
    for group in case.measured:
        for share in arguments.quantile:
            bounds = case.interval(
                case.quantile(share, group), method, arguments.side or "two-sided"
            )
            estimate = case.fit.quantile(share, group, truncated=case.truncated)
            found.append((share, group, estimate, bounds))
            subject = bounds.of[:1].upper() + bounds.of[1:]  # a kind's name keeps its capitals
            output.add(f"{subject} is {estimate:.6g}; {bounds!r}")
        bases = (each for each in case.bases if each.group == group) if case.basis else ()
        found += [(BASES[each.name], *each[1:]) for each in bases]
    keys = "probability", "of", "estimate", "interval"
    output.fields |= (
        {"quantiles": [dict(zip(keys, row, strict=True)) for row in found]} if found else {}
    )


def _details(case: Assessment, result: Fit, data: SamplePair, output: Output) -> None:
    notes = [*data.notes, *result.notes]
    title = title_for(result) + ", which fits best" * case.is_across
    output.add(Report("", [f"Data: {data!r}", *map(_with_flag, result.notes)]))
    output.add(
        Report(title, details_of(result)),
        model=repr(result.model),
        **{name: getattr(result, name) for name in ("params", "log_likelihood", "aic", "at_bound")},
        columns=data.columns,
        units=data.units,
        notes=notes,
        warnings=[note for note in notes if note.startswith("Warning")],
    )


def _checks(arguments: argparse.Namespace, case: Assessment, result: Fit, output: Output) -> None:
    question = case.question
    samples: dict[str, Any] = {"strength": result.strength, "stress": result.stress}
    if arguments.check:
        title = "Goodness of fit (a small p_value speaks against the model)"
        output.add_table(
            "goodness_of_fit", title, result.goodness_of_fit(seed=arguments.seed).reset_index()
        )
    if arguments.compare:
        models: list[Any] = arguments.families or [DEFAULT_SET if case.is_across else "default"]
        if case.is_across or len(case.structure.groups) < len(result.model.groups):
            models = under_other_families(result.model, models)
        level = case.level if case.required or case.is_across or arguments.side == "lower" else None
        table = compare(models, **samples, **_keywords(question), level=level)
        output.add_table("comparison", "Models, the best first", table.drop(columns="model"))
    if arguments.bayes:
        from glfr_jax._bayes.approximations import bayes_table

        table = bayes_table(
            result.model,
            **samples,
            **_keywords(question),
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


def _fitted(arguments: argparse.Namespace, model: Model, data: SamplePair) -> Fit:
    if not is_across_families(arguments):
        return fit(model, strength=data.strength, stress=data.stress, estimator=arguments.estimator)
    try:
        return best_fit(model, data.strength, data.stress, arguments.families)
    except FitError:
        # A test just to the load needs no family, and the exponential can always be fitted to it.
        with contextlib.suppress(ValueError):
            plain = with_families(model, dict.fromkeys(SIDES, family("exponential")))
            result = fit(plain, strength=data.strength, stress=data.stress)
            if _assessment(arguments, result, "auto").is_a_count and not (
                arguments.basis or arguments.solve_for or arguments.quantile
            ):
                return result
        raise


def _assessment(arguments: argparse.Namespace, result: Fit, method: str) -> Assessment:
    return Assessment(
        result,
        Reliability.of(arguments.s, arguments.k, arguments.safety_factor, arguments.system),
        method=method,
        required=arguments.require,
        **{
            name: getattr(arguments, name)
            for name in ("level", "seed", "families", "truncated", "solve_for", "basis")
        },
    )


def _with_data(
    arguments: argparse.Namespace, model: Model, data: SamplePair, origins: Origins
) -> Output:
    try:
        result = _fitted(arguments, model, data)
    except DataError as error:
        raise locate(error, origins) from None
    method = ACROSS if is_across_families(arguments) else arguments.interval.replace("none", "auto")
    case = _assessment(arguments, result, method)
    output = Output(fields=dict.fromkeys(("reliability", "failure_probability")))
    _answer(arguments, case, result, output)
    _quantiles(arguments, case, output)
    if arguments.tested_at is not None:
        _test_size(arguments, result.model, case.question, output)
    _details(case, result, data, output)
    _checks(arguments, case, result, output)
    if arguments.plot:
        import matplotlib

        matplotlib.use("Agg")
        result.plot(**_keywords(case.question)).savefig(arguments.plot, dpi=150)
    if arguments.report:
        from glfr_jax._results.report import write_report

        write_report(case, result.notes, data, arguments.report, arguments.command_line)
    if files := {what: path for what in ("plot", "report") if (path := getattr(arguments, what))}:
        output.add(
            "\n".join(f"Wrote the {what} to {path}." for what, path in files.items()), files=files
        )
    return output


def run(arguments: argparse.Namespace) -> int:
    question = Reliability.of(arguments.s, arguments.k, arguments.safety_factor, arguments.system)
    _check_before_fitting(arguments)
    model = model_of(arguments)
    data, origins = data_of(arguments, model)
    if data.strength is None and data.stress is None:
        output = _without_data(arguments, model, question)
    else:
        output = _with_data(arguments, model, data, origins)
    output.show(arguments.json)
    return output.status
