"""A study as plain data: enough to tell it from another, and to build its table from the sums."""

import dataclasses
import json
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from glfr_jax._bayes.prior import PriorLaw
from glfr_jax._core.stamp import code_stamp
from glfr_jax._families.law import Law, Point
from glfr_jax._model.model import Model, structure_of
from glfr_jax._model.sharing import sharing_of
from glfr_jax._model.sides import by_side
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._samples.plan import Plan, plan_label
from glfr_jax._simulation.runner import CellRunner, Chunk, run_here
from glfr_jax._simulation.spec import Row, Spec
from glfr_jax._simulation.store import Manifest
from glfr_jax._simulation.sums import SUMS


def _rounded(values: object) -> list[str]:
    return [f"{value:.6g}" for leaf in jax.tree.leaves(values) for value in np.ravel(leaf).tolist()]


def _probes(law: Law) -> jax.Array:
    x = jnp.array([0.4, 1.3])
    return x / 2 if law.below_one else x + 3 * law.has_moving_ends


def _model(model: Model) -> Manifest:
    families: list[object] = []
    for law in (group.law for group in structure_of(model).every):
        if law.code_owners:
            # A function is known by what it gives, since its name and its text say too little.
            probe = law.log_cdf(law.trial_params(), Point.at(_probes(law)))  # type: ignore[arg-type]
            families.append([law.name, law.names, _rounded(probe)])
        else:
            families.append(law.name)
    shared = model.shared if len(model.groups) == 2 else sharing_of(structure_of(model))
    return {"families": families, "shared": shared, "fixed": dict(model.fixed)}


def _prior(law: PriorLaw, low: float, high: float) -> list[object]:
    """Two kinds of law can have the same class and numbers, so its density is part of it."""
    points = (
        np.clip([0.3, 1.1, 2.9], low, high)
        if high < np.inf
        else np.array([0.3, 1.1, 2.9]) + max(low, 0)
    )
    return [
        type(getattr(law, "law", law)).__name__,
        _rounded(law),
        _rounded(law.log_prob(jnp.asarray(points))),
    ]


def _identity(spec: Spec, runners: Sequence[CellRunner]) -> Manifest:
    bounds = {name: (low, high) for name, low, high in spec.prior.bounds}

    def method(number: int, row: Row) -> list[object]:
        labels = [*row.question.columns.values(), row.kind, row.method]
        if not row.function:
            return [*labels]
        outcomes = [each.rows[number].outcome(each.block(0, 0), 0.0)[:2] for each in runners]
        return [*labels, _rounded([np.asarray(leaf)[:3] for leaf in jax.tree.leaves(outcomes)])]

    return {
        **{field.name: getattr(spec, field.name) for field in dataclasses.fields(spec)},
        "model": _model(spec.model),
        "true_model": _model(spec.true_model),
        "cells": [cell.description() for cell in spec.cells],
        "rows": [method(*each) for each in enumerate(spec.rows)],
        "prior": "jeffreys"
        if spec.prior.expected
        else {
            name: _prior(law, *bounds.get(name, (0, np.inf)))
            for name, law in spec.prior.laws.items()
        },
        "sampler": dataclasses.asdict(spec.sampler),
    }


def _layout(spec: Spec, runner: CellRunner) -> Manifest:
    rows = [
        {
            **row.question.columns,
            "method": row.method,
            "kind": row.kind,
            "true": float(runner.quantities[row.question].scale.natural(np.array(true))),
            "has_ends": ready.has_ends,
            "has_power": isinstance(row.question, Reliability),
            "revision": ready.revision,
        }
        for row, ready, true in zip(spec.rows, runner.rows, runner.true_values, strict=True)
    ]
    labels = {side: _label(own) for side, own in by_side(spec.model, runner.cell.plans).items()}
    return {"params": runner.cell.params, **labels, "rows": rows}


def _label(plans: Plan | dict[str, Plan] | None) -> int | str:
    if plans is None:
        return "none"
    if isinstance(plans, Plan):
        return plan_label(plans)
    return ", ".join(f"{name} {plan_label(plan)}" for name, plan in plans.items())


def manifest_of(spec: Spec, runners: Sequence[CellRunner], *, for_a_folder: bool) -> Manifest:
    manifest = {
        "study": _identity(spec, runners)
        if for_a_folder
        else {"tails": spec.tails, "required": spec.required},
        "sums": SUMS,
        "computed_by": code_stamp(),
        "cells": [_layout(spec, runner) for runner in runners],
    }
    return dict(json.loads(json.dumps(manifest)))


def _revisions(manifest: Manifest) -> list[tuple[int, bool]]:
    rows = (row for cell in manifest["cells"] for row in cell["rows"])
    return [(row.get("revision", 1), row["has_ends"]) for row in rows]


def computed_alike(
    runners: Sequence[CellRunner],
    manifest: Manifest,
    stored: Manifest,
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
