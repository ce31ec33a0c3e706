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
from glfr_jax._simulation.block import is_only_tested, revision_of
from glfr_jax._simulation.runner import CellRunner, Chunk, run_here
from glfr_jax._simulation.spec import Row, Spec
from glfr_jax._simulation.stamp import code_stamp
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
    return [type(getattr(law, "law", law)).__name__, _rounded(law), _rounded(law.log_prob(points))]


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
        rows.append(
            {
                **labels,
                "true": float(expit(odds)),
                "has_ends": not tested,
                "revision": revision_of(spec, row, method),
            }
        )
    strength, stress = map(plan_label, runner.cell.plans)
    return {"params": runner.cell.params, "strength": strength, "stress": stress, "rows": rows}


def manifest_of(spec: Spec, runners: Sequence[CellRunner], *, for_a_folder: bool) -> dict[str, Any]:
    manifest = {
        "study": _identity(spec, runners)
        if for_a_folder
        else {"tails": spec.tails, "required": spec.required},
        "sums": SUMS,
        "computed_by": code_stamp(),
        "cells": [_layout(spec, runner) for runner in runners],
    }
    return dict(json.loads(json.dumps(manifest)))


def _revisions(manifest: dict[str, Any]) -> list[tuple[int, bool]]:
    rows = (row for cell in manifest["cells"] for row in cell["rows"])
    return [(row.get("revision", 1), row["has_ends"]) for row in rows]


def computed_alike(
    runners: Sequence[CellRunner],
    manifest: dict[str, Any],
    stored: dict[str, Any],
    chunks: Sequence[Chunk],
) -> bool:
    """Whether stored chunks may be added to new ones.

    No method may have been revised since. Where other code made chunks, the first block that it
    made of each cell must also come out the same again.
    """
    if _revisions(stored) != _revisions(manifest) or stored["sums"] != manifest["sums"]:
        return False
    foreign = [chunk for chunk in chunks if chunk.computed_by != manifest["computed_by"]]
    for chunk in {(c.span.cell, str(c.computed_by)): c for c in foreign[::-1]}.values():
        size, again = int(chunk.sums[0, 0, :2].sum()), list[Chunk]()
        run_here(runners, [chunk.span._replace(stop=chunk.span.start + size)], int, again.append)
        if not np.allclose(again[0].sums.sum(0), chunk.sums[0], rtol=1e-6, atol=1e-300):
            return False
    return True
