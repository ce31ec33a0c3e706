"""The model that the options of `glfr fit` describe."""

import argparse
import re
from collections.abc import Sequence

from glfr_jax._families.family import law_of
from glfr_jax._model.covariates import meant_by
from glfr_jax._model.model import Model, structure_of
from glfr_jax._model.structure import Structure


def _depends(arguments: argparse.Namespace, family: str) -> dict[str, str]:
    """With each parameter under its full name, so that a batch effect joins its formula."""
    depends, groups = dict[str, str](), arguments.strengths or ["strength"]
    law = law_of(family)
    keys = [f"{group}_{name}" for group in groups for name in meant_by(law, None)]
    for text in arguments.depends:
        name, formula = re.fullmatch(r"(?s)(?:\s*(\w+)\s*[=~])?(.*)", text).groups()  # type: ignore[union-attr]
        is_location = name in (None, "strength") or (
            arguments.batch and [name] == meant_by(law, None)
        )
        for key in keys if is_location else [name]:
            if depends.setdefault(key, formula.strip()) != formula.strip():
                raise ValueError(f"--depends gives {key} two formulas. Join them with +.")
    if batch := arguments.batch:
        effect = f"(1 | {batch if batch.isidentifier() else f'`{batch}`'})"
        for key in keys:
            depends[key] = " + ".join(filter(None, [depends.get(key), effect]))
    return depends


def _model(arguments: argparse.Namespace, family: str, modes: Sequence[str] | None = None) -> Model:
    names = "stress_family", "shared", "strengths", "stresses", "strength_value", "stress_value"
    given = {name: getattr(arguments, name) for name in names}
    given |= {
        "depends": _depends(arguments, family),
        "size": arguments.size,
        "at": dict(arguments.at),
    }
    return Model(family, modes=modes, copula=arguments.copula, fixed=dict(arguments.fixed), **given)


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


def model_of(arguments: argparse.Namespace, modes: Sequence[str] | None = None) -> Model:
    """Across families the normal one stands in, since it allows any value."""
    return _model(
        arguments, "normal" if is_across_families(arguments) else arguments.family or "glfr", modes
    )
