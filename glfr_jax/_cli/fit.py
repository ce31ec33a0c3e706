"""`glfr fit`."""

import argparse
import dataclasses
import itertools
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

from glfr_jax._checks.comparison import compare, under_other_families
from glfr_jax._checks.distribution_free import mann_whitney
from glfr_jax._cli.arguments import NOT_DEMONSTRATED, flag_of
from glfr_jax._cli.inputs import data_of, model_of
from glfr_jax._cli.output import Output
from glfr_jax._core.errors import DataError, one_of, probability
from glfr_jax._core.result import Report, show_probability
from glfr_jax._core.settings import in_float64
from glfr_jax._files.stages import Origins, locate
from glfr_jax._intervals.demonstration import zero_failure_size
from glfr_jax._methods.table import CONFIDENCE
from glfr_jax._model.model import Model, structure_of
from glfr_jax._quantities.coherent import Coherent
from glfr_jax._quantities.reliability import Reliability, plain_reliability
from glfr_jax._results.design_values import as_index, index_of
from glfr_jax._results.fit import Fit, fit
from glfr_jax._results.summary import verdict
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.pair import SIDES, SamplePair

_BASES = {0.1: "B-basis", 0.01: "A-basis"}


def _check_before_fitting(arguments: argparse.Namespace) -> None:
    for name in ("level", "require", "solve_for"):
        if (value := getattr(arguments, name)) is not None:
            probability(flag_of(name) if name != "level" else name, value)
    arguments.interval = one_of(
        "interval method", arguments.interval, ("auto", *CONFIDENCE, "none")
    )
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
    lane = {name: np.array([value]) for name, value in model.fixed.items()}
    odds = question.under(structure_of(model)).values(lane).item()
    holds, fails = float(expit(odds)), float(expit(-odds))
    index = index_of(odds)
    lines = [
        f"{question.symbol} = {show_probability(holds, fails)} is the probability that "
        f"{question.event}.",
        f"The failure probability is {show_probability(fails, holds)}, and the reliability index "
        f"{index:.4f}.",
        "Both laws were taken as known, so there is no interval.",
    ]
    output.add(
        Report(repr(model), lines),
        reliability=holds,
        failure_probability=fails,
        reliability_index=index,
        interval=None,
        params=dict(model.fixed),
        **_system_fields(question),
    )
    if arguments.require is not None:
        is_met = fails <= 1 - arguments.require
        text = f"The requirement R >= {arguments.require} is {'met' if is_met else 'NOT met'}."
        output.add(text, requirement={"required": arguments.require, "demonstrated": is_met})
        output.status = 0 if is_met else NOT_DEMONSTRATED
    return output


def _with_flag(paragraph: str) -> str:
    """The one option that a fit's summary names."""
    return paragraph.replace("give the option truncated.", "give the option --truncated.")


def _answer(
    arguments: argparse.Namespace, result: Fit, data: SamplePair, question: Reliability | None
) -> Output:
    output, interval, figures = (
        Output(),
        None,
        dict.fromkeys(("reliability", "failure_probability")),
    )
    keywords = _keywords(question) if question else {}
    if question:
        figures = {
            name: getattr(result, name)(**keywords) for name in (*figures, "reliability_index")
        }
        figures |= _system_fields(question)
        if arguments.interval != "none":
            interval = result._bounds(
                question, arguments.interval, arguments.level, arguments.side, arguments.seed
            )
            index = as_index(interval)
            figures["reliability_index_interval"] = [index.low, index.high]
    summary, notes = (
        result.summary(**keywords, interval=interval),
        [*data.notes, *result.notes],
    )
    parts = [_with_flag(part) if isinstance(part, str) else part for part in summary.parts]
    output.add(
        Report(summary.title, [f"Data: {data!r}", *parts]),
        **figures,
        interval=interval,
        **{name: getattr(result, name) for name in ("params", "log_likelihood", "aic", "at_bound")},
        columns=data.columns,
        units=data.units,
        notes=notes,
        warnings=[note for note in notes if note.startswith("Warning")],
    )
    return output


def _design_values(
    arguments: argparse.Namespace, result: Fit, question: Reliability, output: Output
) -> None:
    method, seed = arguments.interval.replace("none", "auto"), arguments.seed
    structure, found, truncated = structure_of(result.model), [], arguments.truncated
    asked = [(share, arguments.level, arguments.side, "") for share in arguments.quantile]
    asked += [(share, 0.95, "lower", name) for share, name in _BASES.items() if arguments.basis]
    groups = [g.name for g in structure.groups if g.side == structure.groups[0].side]
    for group, (share, level, side, name) in itertools.product(groups, asked):
        bounds = result.quantile_interval(
            share, group, method, level, side, seed=seed, truncated=truncated
        )
        found.append(
            {
                "probability": share,
                "of": group,
                "estimate": result.quantile(share, group, truncated=truncated),
                "interval": bounds,
            }
        )
        subject = bounds.of[:1].upper() + bounds.of[1:]  # a kind's name keeps its capitals
        text = f"{subject} is {found[-1]['estimate']:.6g}; {bounds!r}"
        output.add(
            f"{name} of the {group}: {bounds.low:.6g}. {text}" if name else text, quantiles=found
        )
    if (goal := arguments.solve_for) is None:
        return
    solvers: dict[str, Callable[..., float]] = {}
    if all(map(structure.on, SIDES)):
        solvers["safety_factor"] = partial(result.safety_factor_for, system=question.system)
    whole = Reliability.of(arguments.s, arguments.k, system=arguments.system).system
    is_like = isinstance(whole, Coherent) and len(structure.on("strength")) == 1
    if is_like and structure.groups[0].side == "strength":
        solvers["load"] = partial(result.largest_load, system=whole, truncated=truncated)
    for name, solve in solvers.items():
        estimate, bound = (
            solve(goal, level, method=method, seed=seed) for level in (None, arguments.level)
        )
        output.add(
            f"The largest {name.replace('_', ' ')} with R >= {goal} is {estimate:.6g}; with "
            f"{100 * arguments.level:g}% confidence, {bound:.6g}.",
            **{
                f"largest_{name}": {
                    "required": goal,
                    "estimate": estimate,
                    "with_confidence": bound,
                }
            },
        )


def _checks(
    arguments: argparse.Namespace, result: Fit, question: Reliability, output: Output
) -> None:
    samples: dict[str, Any] = {"strength": result.strength, "stress": result.stress}
    if arguments.check:
        title = "Goodness of fit (a small p_value speaks against the model)"
        output.add_table(
            "goodness_of_fit", title, result.goodness_of_fit(seed=arguments.seed).reset_index()
        )
    if arguments.compare:
        models: list[Any] = arguments.families or ["default"]
        if len(structure_of(result.model).groups) < len(result.model.groups):
            models = under_other_families(result.model, models)
        table = compare(models, **samples, **_keywords(question)).drop(columns="model")
        output.add_table("comparison", "Models, the best first", table)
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
                "side": arguments.side,
                "safety_factor": question.safety_factor,
            }
            free = mann_whitney(**samples, s=s, k=k, **options)
            output.add(free, distribution_free=dataclasses.asdict(free))


def _with_data(
    arguments: argparse.Namespace, model: Model, data: SamplePair, origins: Origins
) -> Output:
    asked = arguments.s, arguments.k, arguments.safety_factor, arguments.system
    try:
        result = fit(
            model, strength=data.strength, stress=data.stress, estimator=arguments.estimator
        )
    except DataError as error:
        raise locate(error, origins) from None
    question = result._question(*asked, arguments.truncated)
    has_r = (
        Reliability.of(*asked) != Reliability.of()
        or arguments.require
        or plain_reliability(structure_of(result.model))
    )
    output, bound = _answer(arguments, result, data, question if has_r else None), None
    _design_values(arguments, result, question, output)
    _checks(arguments, result, question, output)

    method = arguments.interval.replace("none", "auto")
    if arguments.require is not None:
        bound = result._bounds(question, method, arguments.level, "lower", arguments.seed)
        is_met, text = verdict(arguments.require, bound)
        output.add(
            text,
            requirement={"required": arguments.require, "demonstrated": is_met, "bound": bound},
        )
        output.status = 0 if is_met else NOT_DEMONSTRATED
    if arguments.tested_at is not None:
        _test_size(arguments, result.model, question, output)
    if arguments.plot:
        import matplotlib

        matplotlib.use("Agg")
        result.plot(**_keywords(question)).savefig(arguments.plot, dpi=150)
    if arguments.report:
        from glfr_jax._results.report import Brief, write_report

        settings = arguments.level, method, arguments.seed, arguments.require
        brief = Brief(question, *settings, data, arguments.families, arguments.command_line, bound)
        write_report(
            result, result.notes, brief._replace(truncated=arguments.truncated), arguments.report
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
