"""This module runs `glfr fit`."""

import argparse
import contextlib
from pathlib import Path

from glfr_jax._cli.arguments import flag_of
from glfr_jax._cli.inputs import data_of, show_warnings, with_found_modes
from glfr_jax._cli.known import add_test_size, keywords_of, without_data
from glfr_jax._cli.model import families_of, is_across_families, model_of
from glfr_jax._cli.output import Output
from glfr_jax._cli.sections import add_answer, add_checks, add_details, add_limit, add_quantiles
from glfr_jax._distributions.family import family
from glfr_jax._estimation.family_choice import checked_families
from glfr_jax._features.model import Model
from glfr_jax._files.stages import Origins, locate
from glfr_jax._methods.table import ACROSS, CONFIDENCE
from glfr_jax._model.editing import with_families
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._results.assessment import Assessment
from glfr_jax._results.comparison import best_fit
from glfr_jax._results.fit import Fit, fit
from glfr_jax._runtime.errors import DataError, FitError, one_of, probability
from glfr_jax._samples.pair import SIDES, SamplePair

_FOR_ONE_UNIT = "report", "basis", "quantile", "solve_for", "plot"


def _check_before_fitting(arguments: argparse.Namespace) -> None:
    """Refuse options that are not valid, before any time is spent on a fit."""
    for name in ("level", "require", "solve_for"):
        if (value := getattr(arguments, name)) is not None:
            probability(flag_of(name) if name != "level" else name, value)
    arguments.interval = one_of(
        "interval method", arguments.interval, ("auto", *CONFIDENCE, "none")
    )
    checked_families(arguments.families)
    if arguments.plot:
        formats = ".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps"
        one_of("plot format", Path(arguments.plot).suffix.lower(), formats)
    for what in ("plot", "report"):
        given = getattr(arguments, what)
        if not given:
            continue
        folder = Path(given).parent
        if not folder.is_dir():
            raise ValueError(f"There is no folder {folder} for the {what}. Create it first.")
        if any(Path(given).resolve() == Path(file).resolve() for file in arguments.files):
            raise ValueError(
                f"The {what} would overwrite the data in {given}. Give it another name."
            )


def _fitted(arguments: argparse.Namespace, model: Model, data: SamplePair) -> Fit:
    """Return the model's fit; or across families, the fit of the best candidate."""
    if not is_across_families(arguments):
        return fit(model, strength=data.strength, stress=data.stress, estimator=arguments.estimator)
    try:
        return best_fit(model, data.strength, data.stress, families_of(arguments))
    except FitError:
        # A test just to the load needs no family, and the exponential can always be fitted to it.
        with contextlib.suppress(ValueError):
            plain = with_families(model, dict.fromkeys(SIDES, family("exponential")))
            result = fit(plain, strength=data.strength, stress=data.stress)
            needs_a_family = arguments.basis or arguments.solve_for or arguments.quantile
            if _assessment(arguments, result, "auto").is_a_count and not needs_a_family:
                return result
        raise


def _assessment(arguments: argparse.Namespace, result: Fit, method: str) -> Assessment:
    return Assessment(
        result,
        Reliability.of(arguments.s, arguments.k, arguments.safety_factor, arguments.system),
        method=method,
        required=arguments.require,
        families=families_of(arguments),
        level=arguments.level,
        seed=arguments.seed,
        truncated=arguments.truncated,
        solve_for=arguments.solve_for,
        basis=arguments.basis,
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
    there = add_limit(arguments, case, result, output) if arguments.until else None
    if there and case.structure.lacking():
        if any(getattr(arguments, name) for name in _FOR_ONE_UNIT):
            # The requirement is only just met there, so a verdict would turn on rounding.
            arguments.require = None
            result, case = there, _assessment(arguments, there, method)
            add_answer(arguments, case, result, output)
    else:
        add_answer(arguments, case, result, output)
    add_quantiles(arguments, case, output)
    if arguments.tested_at is not None:
        add_test_size(arguments, result.model, case.question, output)
    add_details(case, result, data, output)
    add_checks(arguments, case, result, output)
    if arguments.plot:
        import matplotlib

        matplotlib.use("Agg")
        result.plot(**keywords_of(case.question)).savefig(arguments.plot, dpi=150)
    if arguments.report:
        from glfr_jax._results.report import write_report

        write_report(case, result.notes, data, arguments.report, arguments.command_line)
    paths = {"plot": arguments.plot, "report": arguments.report}
    files = {what: path for what, path in paths.items() if path}
    if files:
        output.add(
            "\n".join(f"Wrote the {what} to {path}." for what, path in files.items()), files=files
        )
    return output


def run(arguments: argparse.Namespace) -> int:
    question = Reliability.of(arguments.s, arguments.k, arguments.safety_factor, arguments.system)
    _check_before_fitting(arguments)
    model = model_of(arguments)
    data, origins = data_of(arguments, model)
    model, data = with_found_modes(arguments, model, data)
    show_warnings(data)
    if data.strength is None and data.stress is None:
        output = without_data(arguments, model, question)
    else:
        output = _with_data(arguments, model, data, origins)
    output.show(arguments.json)
    return output.status
