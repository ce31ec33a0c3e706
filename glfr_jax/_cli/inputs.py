"""This module reads the data that `glfr fit` was given."""

import argparse
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from glfr_jax import datasets
from glfr_jax._cli.arguments import as_flags, reading_options
from glfr_jax._cli.model import model_of
from glfr_jax._distributions.catalogue import MOST_MODES
from glfr_jax._features.covariates.dependences import dependences_in
from glfr_jax._features.covariates.sample import WithCovariates
from glfr_jax._features.model import Model
from glfr_jax._features.modes.feature import Modes
from glfr_jax._features.modes.sample import WithModes
from glfr_jax._files.modes import combined_codes
from glfr_jax._files.names import WARNING
from glfr_jax._files.read import read_located
from glfr_jax._files.spelling import spelled_by
from glfr_jax._files.stages import Origins
from glfr_jax._model.model import structure_of
from glfr_jax._model.sides import needs_a_sample
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.designs.moments import Moments
from glfr_jax._samples.pair import SIDES, SamplePair

_FEWEST_FAILURES = 3


def _why_pooled(arguments: argparse.Namespace, sample: WithModes) -> str | None:
    """Return what speaks against a law for each mode, if anything in the data does."""
    failures = np.bincount(sample.numbers.astype(int) + 1, sample._units(np))[1:]
    if combined := combined_codes(sample.labels):
        return f"{combined[0]!r} names several modes at once"
    if len(sample.labels) > MOST_MODES:
        return f"there are more than {MOST_MODES}"
    if failures.min() < _FEWEST_FAILURES:
        return "one has too few failures for a law of its own"
    if arguments.estimator.lower() != "mle":
        return "only the estimator mle allows for them"
    return None


def _noted(data: SamplePair, note: str) -> SamplePair:
    return replace(data, notes=(*data.notes, note))


def with_found_modes(
    arguments: argparse.Namespace, model: Model, data: SamplePair
) -> tuple[Model, SamplePair]:
    """Return the model with the data's modes. Modes that no option named may be pooled instead."""
    sample = data.strength.sample if isinstance(data.strength, WithCovariates) else data.strength
    if not isinstance(sample, WithModes) or structure_of(model).variables[0].feature(Modes):
        return model, data
    if len(sample.labels) < 2:
        return model, _noted(data, "No two units failed by different modes, so one law is fitted.")
    if arguments.modes:
        for code in combined_codes(sample.labels):
            data = _noted(data, f"{WARNING} {code!r} was taken for a failure mode of its own.")
        return model_of(arguments, sample.labels), data
    if reason := _why_pooled(arguments, sample):
        note = (
            f"The failure modes were pooled: {reason}. To insist, name their column with --modes."
        )
        return model, _noted(data, note)
    try:
        return model_of(arguments, sample.labels), data
    except ValueError as error:
        note = (
            f"{WARNING} the failure modes were pooled, since this model cannot have them: {error} "
            "Change the model, if each mode needs a law of its own."
        )
        return model, _noted(data, note)


def show_warnings(data: SamplePair) -> None:
    """Print the warnings about the data on standard error, where a long answer cannot bury them."""
    for note in data.notes:
        if note.startswith(WARNING):
            print(f"glfr: warning:{note.removeprefix(WARNING)}", file=sys.stderr)


def _options(arguments: argparse.Namespace, model: Model) -> dict[str, Any]:
    """Return the options for reading the files, with the columns that the model needs."""
    columns: dict[str, list[str]] = {side: [] for side in SIDES}
    batches: list[str] = []
    levels: list[str] = []
    for variable in structure_of(model).variables:
        if own := dependences_in(variable.features):
            columns[variable.side] += [*own.columns, *own.batch]
            batches += own.batch
            levels += [each.columns[0] for each in own.factors if each.kind == "levels"]
    named_by = {name: "depends" for names in columns.values() for name in names}
    named_by |= {getattr(arguments, key): key for key in ("batch", "size")}
    return reading_options(arguments) | {
        "named_by": named_by,
        "covariates": columns,
        "batches": batches,
        "levels": levels,
        "modes": arguments.modes,
        "paired": bool(arguments.copula),
    }


def _asks_about_one_side(arguments: argparse.Namespace) -> bool:
    """Return whether it asks for quantiles, and for nothing that needs the other side."""
    needs_both = arguments.require or arguments.solve_for or arguments.copula
    return bool(arguments.quantile or arguments.basis) and not needs_both


def _one_file(
    arguments: argparse.Namespace, model: Model, wanted: list[str]
) -> tuple[SamplePair, Origins]:
    """Read a single file, for both sides if it has them.

    It holds one side if the other is known, or if it has no more.
    """
    options, (path,) = _options(arguments, model), arguments.files
    options |= {
        side: kinds
        for side, kinds in zip(SIDES, (arguments.strengths, arguments.stresses), strict=True)
        if kinds
    }
    structure = structure_of(model)
    sides = {each.side for each in structure.variables if needs_a_sample(structure, each)}
    unknown = [side for side in wanted if side in sides] or wanted
    side, failure = unknown[0], None
    if len(wanted) == 2:
        try:
            return read_located(path, options)
        except DataError as error:
            named = [each for each in SIDES if options[each]]
            if len(named) == 1 and _asks_about_one_side(arguments) and ", line " not in str(error):
                side = named[0]
            elif len(unknown) == 2 and (named or options["paired"]):
                raise
            failure = error
    if options[side]:
        other = SIDES[1 - SIDES.index(side)]
        return read_located(path, options | {other: []})
    alone = options | dict.fromkeys(SIDES) | {side: path, "paired": False}
    is_meant = len(unknown) == 1 or arguments.quantile or arguments.basis
    try:
        pair, origins = read_located(None, alone)
    except DataError as error:
        is_telling = is_meant or ", line " in str(error)
        raise (error if is_telling or not failure else failure) from None
    if failure and not is_meant and ("Not used" in pair.columns[0] or ", line " in str(failure)):
        raise failure
    return pair, origins


@spelled_by(as_flags)
def data_of(arguments: argparse.Namespace, model: Model) -> tuple[SamplePair, Origins]:
    """Return the samples, from files, an example or moments, and where their values came from."""
    moments = {side: given for side in SIDES if (given := getattr(arguments, f"{side}_moments"))}
    if any(len(given) != 3 for given in moments.values()):
        raise ValueError("Give the moments as three numbers: n, mean and sd.")
    wanted = [
        side
        for side in SIDES
        if side not in moments and getattr(arguments, f"{side}_value") is None
    ]
    options = _options(arguments, model)
    found: tuple[SamplePair, Origins] = SamplePair(), {}
    if len(arguments.files) > len(wanted):
        raise ValueError(
            "There is a file for a side that is given by its value or its moments. Leave one out."
        )
    if arguments.example:
        example = getattr(datasets, arguments.example)()
        found = replace(example, **{side: None for side in SIDES if side not in wanted}), {}
    elif len(arguments.files) == 1:
        found = _one_file(arguments, model, wanted)
    elif arguments.files or options["strength"] or options["stress"]:
        found = read_located(None, options | dict(zip(SIDES, arguments.files, strict=False)))
    return replace(found[0], **{side: Moments(*given) for side, given in moments.items()}), found[1]  # type: ignore[arg-type]
