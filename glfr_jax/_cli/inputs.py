"""The model and the data that `glfr fit` was given."""

import argparse
import re
from dataclasses import replace
from typing import Any

from glfr_jax import datasets
from glfr_jax._cli.arguments import as_flags, reading_options
from glfr_jax._core.errors import DataError
from glfr_jax._families.family import law_of
from glfr_jax._files.read import read_located
from glfr_jax._files.spelling import spelled_by
from glfr_jax._files.stages import Origins
from glfr_jax._model.covariates import location_of
from glfr_jax._model.model import Model, structure_of
from glfr_jax._model.structure import Structure
from glfr_jax._samples.designs.moments import Moments
from glfr_jax._samples.pair import SIDES, SamplePair


def _depends(arguments: argparse.Namespace, family: str) -> dict[str, str]:
    """With each parameter under its full name, so that a batch effect joins its formula."""
    depends, groups = dict[str, str](), arguments.strengths or ["strength"]
    location = location_of(law_of(family))
    for text in arguments.depends:
        name, formula = re.fullmatch(r"(?s)(?:\s*(\w+)\s*[=~])?(.*)", text).groups()  # type: ignore[union-attr]
        is_location = name in (None, "strength") or (name == location and arguments.batch)
        for key in [f"{group}_{location}" for group in groups] if is_location else [name]:
            if depends.setdefault(key, formula.strip()) != formula.strip():
                raise ValueError(f"--depends gives {key} two formulas. Join them with +.")
    if batch := arguments.batch:
        effect = f"(1 | {batch if batch.isidentifier() else f'`{batch}`'})"
        for key in (f"{group}_{location}" for group in groups):
            depends[key] = " + ".join(filter(None, [depends.get(key), effect]))
    return depends


def _model(arguments: argparse.Namespace, family: str) -> Model:
    names = "stress_family", "shared", "strengths", "stresses", "strength_value", "stress_value"
    given = {name: getattr(arguments, name) for name in names}
    given |= {
        "depends": _depends(arguments, family),
        "size": arguments.size,
        "at": dict(arguments.at),
    }
    return Model(family, fixed=dict(arguments.fixed), **given)


def is_across_families(arguments: argparse.Namespace) -> bool:
    """Whether there is something to sign, and nothing chooses the model. A stress that is wholly
    known leaves the choice open."""
    is_signed = arguments.require or arguments.solve_for or arguments.basis
    choices = "family", "shared", "strength_moments", "stress_moments", "tested_at"
    if any(getattr(arguments, name) for name in choices) or arguments.estimator.lower() != "mle":
        return False
    if any(re.match(r"\s*(?!(strength|stress)\b)\w+\s*[=~]", text) for text in arguments.depends):
        return False  # a parameter belongs to a family
    if not (is_signed or arguments.interval == "across_families"):
        return False
    if not arguments.stress_family or not arguments.fixed:
        return not (arguments.stress_family or arguments.fixed)
    if not all(name.startswith("stress_") for name, _ in arguments.fixed):
        return False
    return not Structure(structure_of(_model(arguments, "normal")).on("stress")).free


def model_of(arguments: argparse.Namespace) -> Model:
    """Across families the normal one stands in, since it allows any value."""
    return _model(
        arguments, "normal" if is_across_families(arguments) else arguments.family or "glfr"
    )


def _options(arguments: argparse.Namespace, model: Model) -> dict[str, Any]:
    """With the columns that the model needs."""
    columns: dict[str, list[str]] = {side: [] for side in SIDES}
    for group in structure_of(model).every:
        if own := group.covariates:
            columns[group.side] += [*own.columns, *own.batch]
    return reading_options(arguments) | {"covariates": columns}


def _one_file(
    arguments: argparse.Namespace, model: Model, wanted: list[str]
) -> tuple[SamplePair, Origins]:
    """With both sides if it has them. It holds one if the other is known, or if it has no more."""
    options, (path,) = _options(arguments, model), arguments.files
    options |= {
        side: kinds
        for side, kinds in zip(SIDES, (arguments.strengths, arguments.stresses), strict=True)
        if kinds
    }
    unknown = [side for side in wanted if Structure(structure_of(model).on(side)).free] or wanted
    side, failure = unknown[0], None
    if len(wanted) == 2:
        try:
            return read_located(path, options)
        except DataError as error:
            if len(unknown) == 2 and (options["strength"] or options["stress"]):
                raise
            failure = error
    if options[side]:
        return read_located(path, options | {SIDES[1 - SIDES.index(side)]: []})
    alone = options | dict.fromkeys(SIDES) | {side: path}
    try:
        pair, origins = read_located(None, alone)
    except DataError as error:
        raise (
            failure if failure and len(unknown) == 2 and ", line " not in str(error) else error
        ) from None
    is_meant = len(unknown) == 1 or arguments.quantile or arguments.basis
    if failure and not is_meant and ("Not used" in pair.columns[0] or ", line " in str(failure)):
        raise failure
    return pair, origins


@spelled_by(as_flags)
def data_of(arguments: argparse.Namespace, model: Model) -> tuple[SamplePair, Origins]:
    moments = {side: given for side in SIDES if (given := getattr(arguments, f"{side}_moments"))}
    if any(len(given) != 3 for given in moments.values()):
        raise ValueError("Give the moments as three numbers: n, mean and sd.")
    wanted = [s for s in SIDES if s not in moments and getattr(arguments, f"{s}_value") is None]
    options = _options(arguments, model)
    found: tuple[SamplePair, Origins] = SamplePair(), {}
    if len(arguments.files) > len(wanted):
        raise ValueError(
            "There is a file for a side that is given by its value or its moments. Leave one out."
        )
    if arguments.example:
        found = (
            replace(
                getattr(datasets, arguments.example)(),
                **{s: None for s in SIDES if s not in wanted},
            ),
            {},
        )
    elif len(arguments.files) == 1:
        found = _one_file(arguments, model, wanted)
    elif arguments.files or options["strength"] or options["stress"]:
        found = read_located(None, options | dict(zip(SIDES, arguments.files, strict=False)))
    return replace(found[0], **{side: Moments(*given) for side, given in moments.items()}), found[1]  # type: ignore[arg-type]
