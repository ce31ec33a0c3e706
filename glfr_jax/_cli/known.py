"""This module gives what `glfr fit` can say from a model alone, without data."""

import argparse
from typing import Any

from scipy.special import expit

from glfr_jax._cli.arguments import NOT_DEMONSTRATED, flag_of
from glfr_jax._cli.output import Output
from glfr_jax._features.model import Model
from glfr_jax._intervals.demonstration import zero_failure_size
from glfr_jax._intervals.interval import index_of
from glfr_jax._model.model import structure_of
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._results.several_loads import acting_alone
from glfr_jax._runtime.lanes import in_lanes
from glfr_jax._runtime.result import Report, show_odds
from glfr_jax._runtime.settings import in_float64


def keywords_of(question: Reliability) -> dict[str, Any]:
    """Return the keyword arguments that ask a public function for this reliability."""
    return {"safety_factor": question.safety_factor, "system": question.system}


def system_fields(question: Reliability) -> dict[str, object]:
    """Return the JSON fields that say which reliability was asked for."""
    s, k = question.s_and_k or (None, None)
    return {
        "s": s,
        "k": k,
        "system": repr(question.system),
        "safety_factor": question.safety_factor,
    }


def add_test_size(
    arguments: argparse.Namespace, model: Model, question: Reliability, output: Output
) -> None:
    """Add to `output` how many units must all survive `--tested-at` to demonstrate `--require`."""
    load = arguments.tested_at
    level = arguments.level
    units = zero_failure_size(
        model, arguments.require, tested_at=load, level=level, **keywords_of(question)
    )
    output.add(
        f"To demonstrate R >= {arguments.require} with {100 * level:g}% confidence, {units} units "
        f"must all survive {load:g}.",
        zero_failure_size=units,
    )


@in_float64
def without_data(arguments: argparse.Namespace, model: Model, question: Reliability) -> Output:
    """Return the size of a zero-failure test if one is asked for, and otherwise R of known laws."""
    output = Output()
    if arguments.tested_at is not None:
        add_test_size(arguments, model, question, output)
        return output
    if model.free_parameters:
        raise ValueError(
            "With no data every parameter must be known. Give a FILE, or fix: "
            f"{', '.join(model.free_parameters)}."
        )
    options_that_need_data = (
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
    for name in options_that_need_data:
        if getattr(arguments, name):
            raise ValueError(f"{flag_of(name)} needs data. Give a FILE, or leave it out.")
    lane = in_lanes(model.fixed, 1)
    odds = question.under(structure_of(model)).values(lane).item()
    holds, fails = float(expit(odds)), float(expit(-odds))
    index = index_of(odds)
    lines = [
        f"{question.symbol} = {show_odds(odds)} is the probability that {question.event}.",
        f"The failure probability is {show_odds(-odds)}, and the reliability index {index:.4f}.",
        *acting_alone(question, structure_of(model)),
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
        **system_fields(question),
    )
    return output
