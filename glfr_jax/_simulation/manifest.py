"""A study as plain data: enough to tell it from another, and to build its table from the sums."""

import dataclasses
import json
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from scipy.special import expit

from glfr_jax._families.law import Point
from glfr_jax._families.user_defined import UserLaw
from glfr_jax._intervals import methods
from glfr_jax._model.model import Model, structure_of
from glfr_jax._samples.plans import plan_label
from glfr_jax._simulation.block import is_only_tested
from glfr_jax._simulation.runner import CellRunner
from glfr_jax._simulation.spec import Row, Spec
from glfr_jax._simulation.sums import SUMS


def _rounded(values: Any) -> list[str]:
    return [f"{value:.6g}" for leaf in jax.tree.leaves(values) for value in np.ravel(leaf).tolist()]


def _model(model: Model) -> dict[str, Any]:
    families: list[Any] = []
    for law in (side.law for side in structure_of(model).sides):
        if isinstance(law, UserLaw):
            # A function is known by what it gives, since its name and its text say too little.
            probe = law.log_cdf(law.trial_params(), Point.at(np.array([0.4, 1.3])))  # type: ignore[arg-type]
            families.append([law.name, law.names, _rounded(probe)])
        else:
            families.append(law.name)
    return {"families": families, "shared": model.shared, "fixed": dict(model.fixed)}


def _prior(law: Any, low: float, high: float) -> list[Any]:
    """Two kinds of law can have the same class and numbers, so its density is part of it."""
    points = (
        np.clip([0.3, 1.1, 2.9], low, high)
        if high < np.inf
        else np.array([0.3, 1.1, 2.9]) + max(low, 0)
    )
    return [type(law).__name__, _rounded(law), _rounded(law.log_prob(points))]


def _identity(spec: Spec, runners: Sequence[CellRunner]) -> dict[str, Any]:
    bounds = {name: (low, high) for name, low, high in spec.prior.bounds}

    def method(row: Row, system: Any) -> list[Any]:
        if not row.function:
            return list(row[:4])
        outcomes = [runner.block(0).outcome(row, system, 0.0)[:2] for runner in runners]
        return [*row[:4], _rounded([np.asarray(leaf)[:3] for leaf in jax.tree.leaves(outcomes)])]

    return {
        **{field.name: getattr(spec, field.name) for field in dataclasses.fields(spec)},
        "model": _model(spec.model),
        "true_model": _model(spec.true_model),
        "cells": [cell.description() for cell in spec.cells],
        "rows": list(map(method, spec.rows, runners[0].systems)),
        "prior": {
            name: _prior(law, *bounds.get(name, (0, np.inf)))
            for name, law in spec.prior.laws.items()
        },
        "sampler": dataclasses.asdict(spec.sampler),
    }


def _layout(spec: Spec, runner: CellRunner) -> dict[str, Any]:
    rows = []
    for row, system, odds in zip(spec.rows, runner.systems, runner.true_odds, strict=True):
        method = row.method
        if method == "auto" and not row.function:
            method = methods.resolve(method, runner.setting.structure, runner.cell.plans, system)
        tested = is_only_tested(spec, method) and not row.function
        labels = {"s": row.s, "k": row.k, "method": row.method, "kind": row.kind}
        rows.append({**labels, "true": float(expit(odds)), "has_ends": not tested})
    strength, stress = map(plan_label, runner.cell.plans)
    return {"params": runner.cell.params, "strength": strength, "stress": stress, "rows": rows}


def manifest_of(spec: Spec, runners: Sequence[CellRunner], *, for_a_folder: bool) -> dict[str, Any]:
    manifest = {
        "study": _identity(spec, runners)
        if for_a_folder
        else {"tails": spec.tails, "required": spec.required},
        "sums": SUMS,
        "cells": [_layout(spec, runner) for runner in runners],
    }
    return dict(json.loads(json.dumps(manifest)))
