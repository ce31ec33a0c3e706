"""This module builds the model that the options of `glfr fit` describe."""

import argparse
import re
from collections.abc import Sequence

from glfr_jax._distributions.family import law_of
from glfr_jax._estimation.family_choice import DEFAULT_SETS, Families
from glfr_jax._features.copulas.axis import DEPENDENCE
from glfr_jax._features.covariates.counterparts import meant_by
from glfr_jax._features.model import Model
from glfr_jax._features.size.feature import SIZE_POWER
from glfr_jax._samples.pair import SIDES

_KEY_AND_FORMULA = re.compile(r"(?s)(?:\s*(\w+)\s*[=~])?(.*)")
_KINDS = {"strength": "strengths", "stress": "stresses"}


def _depends(arguments: argparse.Namespace, family: str) -> dict[str, str]:
    """Return the formulas by key, with any batch effect joined to that of the location."""
    depends, variables = dict[str, str](), arguments.strengths or ["strength"]
    for text in arguments.depends:
        name, formula = _KEY_AND_FORMULA.fullmatch(text).groups()  # type: ignore[union-attr]
        is_location = arguments.batch and [name] == meant_by(law_of(family), None)
        keys = variables if name in (None, "strength") or is_location else [name]
        for key in keys:
            if depends.setdefault(key, formula.strip()) != formula.strip():
                raise ValueError(f"--depends gives {key} two formulas. Join them with +.")
    if batch := arguments.batch:
        column = batch if batch.isidentifier() else f"`{batch}`"
        effect = f"(1 | {column})"
        for variable in variables:
            location = f"{variable}_{meant_by(law_of(family), None)[0]}"
            key = location if location in depends else variable
            depends[key] = " + ".join(filter(None, [depends.get(key), effect]))
    return depends


def _named_sides(arguments: argparse.Namespace) -> list[str]:
    """Return the sides whose family an option names."""
    return [side for side in SIDES if arguments.family or getattr(arguments, f"{side}_family")]


def _open_sides(arguments: argparse.Namespace) -> list[str]:
    """Return the sides that have values, and no family yet."""
    sides = [side for side in SIDES if getattr(arguments, f"{side}_value") is None]
    return [side for side in sides if side not in _named_sides(arguments)]


def _names_a_parameter_of(arguments: argparse.Namespace, side: str) -> bool:
    """Say whether an option names a parameter of that side, which belongs to one family."""
    formulas = (_KEY_AND_FORMULA.fullmatch(text) for text in arguments.depends)
    names = [found[1] for found in formulas if found and found[1] not in (None, *SIDES)]
    names += [name for name, _ in arguments.fixed if name != DEPENDENCE]
    names = [name for name in names if not name.endswith(SIZE_POWER)]
    other = next(each for each in SIDES if each != side)
    variables_of_other = getattr(arguments, _KINDS[other]) or [other]
    prefixes = tuple(f"{variable}_" for variable in variables_of_other)
    return any(not name.startswith(prefixes) for name in names)


def is_across_families(arguments: argparse.Namespace) -> bool:
    """Say whether there is something to sign, and no option chooses some side's family."""
    is_signed = arguments.require or arguments.solve_for or arguments.basis
    if not is_signed and arguments.interval != "across_families":
        return False
    if arguments.shared or arguments.tested_at or arguments.estimator.lower() != "mle":
        return False
    sides = _open_sides(arguments)
    return bool(sides) and not any(
        getattr(arguments, f"{side}_moments") or _names_a_parameter_of(arguments, side)
        for side in sides
    )


def families_of(arguments: argparse.Namespace) -> Families:
    """Return the candidates. Across families, a side whose family is named keeps it."""
    if not is_across_families(arguments) or not _named_sides(arguments):
        return arguments.families
    return {side: arguments.families or DEFAULT_SETS[side] for side in _open_sides(arguments)}


def model_of(arguments: argparse.Namespace, modes: Sequence[str] | None = None) -> Model:
    """Return the model. Across families the normal one stands in, since it allows any value."""
    unnamed = arguments.family or ("normal" if is_across_families(arguments) else "glfr")
    strength = arguments.strength_family or unnamed
    stress = arguments.stress_family
    if arguments.strength_family and not stress and arguments.stress_value is None:
        stress = unnamed
    names = "shared", "strengths", "stresses", "strength_value", "stress_value", "size", "copula"
    return Model(
        strength,
        stress_family=stress,
        modes=modes,
        fixed=dict(arguments.fixed),
        depends=_depends(arguments, strength),
        at=dict(arguments.at),
        **{name: getattr(arguments, name) for name in names},
    )
