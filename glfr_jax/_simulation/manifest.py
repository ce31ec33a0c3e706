"""A manifest is a study as plain data.

It is enough to tell the study from another, and to build its table from the sums.
"""

import dataclasses
import json
from collections.abc import Sequence

import numpy as np

from glfr_jax._bayes.own_prior import OwnPrior, numbers_in
from glfr_jax._bayes.prior import GammaLaw, PriorLaw
from glfr_jax._estimation.family_choice import family_names
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.sharing import sharing_of
from glfr_jax._model.sides import by_side
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.identity import digest_stamp
from glfr_jax._samples.plan import Plan, plan_label
from glfr_jax._simulation.functions import function_digests
from glfr_jax._simulation.runner import CellRunner, Chunk, run_here
from glfr_jax._simulation.spec import Spec, as_stored
from glfr_jax._simulation.store import Manifest
from glfr_jax._simulation.sums import SUMS


def _model(model: BaseModel) -> Manifest:
    structure = structure_of(model)
    laws = (variable.law for variable in structure.variables)
    families = [[law.name, law.names] if law.code_owners else law.name for law in laws]
    shared = model.shared if len(model.groups) == 2 else sharing_of(structure)
    found = {"families": families, "shared": shared, "fixed": as_stored(model, model.fixed)}
    # The families' names say all of any other model, and the oldest folders have no such key.
    features = (
        each for variable in structure.variables for each in structure.features_of(variable)
    )
    needs_its_text = not all(each.comes_with_the_family for each in features)
    return found | {"model": repr(model)} if needs_its_text else found


def _prior(law: PriorLaw) -> list[object]:
    if isinstance(law, GammaLaw):
        return ["GammaLaw", [f"{float(number):.6g}" for number in law]]
    if isinstance(law, OwnPrior):
        return [law.name, law.numbers]
    return [type(getattr(law, "law", law)).__name__, numbers_in(law)]


def _settings(spec: Spec) -> Manifest:
    """Return the study's settings as plain data.

    A user's function has only its name here. What it computes is in `computed_by`.
    """
    plain = {field.name: getattr(spec, field.name) for field in dataclasses.fields(spec)}
    if families := plain.pop("families"):  # a folder from before that option has no such key
        plain["families"] = family_names(families)
    prior: object
    if spec.prior.expected:
        prior = "jeffreys"
    else:
        prior = {name: _prior(law) for name, law in spec.prior.laws.items()}
    return {
        **plain,
        "model": _model(spec.model),
        "true_model": _model(spec.true_model),
        "cells": [cell.description() for cell in spec.cells],
        "rows": [[*row.question.columns.values(), row.kind, row.method] for row in spec.rows],
        "prior": prior,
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
    return {"params": runner.cell.stored_params, **labels, "rows": rows}


def _label(plans: Plan | dict[str, Plan] | None) -> int | str:
    if plans is None:
        return "none"
    if isinstance(plans, Plan):
        return plan_label(plans)
    return ", ".join(f"{name} {plan_label(plan)}" for name, plan in plans.items())


def manifest_of(spec: Spec, runners: Sequence[CellRunner], *, for_a_folder: bool) -> Manifest:
    """Return the study's manifest. Only one for a folder has all the settings and the digests."""
    study = _settings(spec) if for_a_folder else {"tails": spec.tails, "required": spec.required}
    stamp = digest_stamp()
    functions = function_digests(runners) if for_a_folder else {}
    manifest = {
        "study": study,
        "sums": SUMS,
        "computed_by": stamp | {"functions": functions},
        "cells": [_layout(spec, runner) for runner in runners],
    }
    # After a round trip through JSON, it compares equal to one that was read from a folder.
    return dict(json.loads(json.dumps(manifest)))


def _revisions(manifest: Manifest) -> list[tuple[int, bool]]:
    rows = (row for cell in manifest["cells"] for row in cell["rows"])
    return [(row["revision"], row["has_ends"]) for row in rows]


def _true_values(manifest: Manifest) -> list[float]:
    return [row["true"] for cell in manifest["cells"] for row in cell["rows"]]


def computed_alike(
    runners: Sequence[CellRunner],
    manifest: Manifest,
    stored: Manifest,
    chunks: Sequence[Chunk],
) -> bool:
    """Say whether stored chunks may be added to new ones.

    No method may have been revised since. Where other code made chunks, the first block that it
    made of each cell must also come out the same again. That also stands in for the digests of the
    user's functions, which cannot be compared between versions.
    """
    if _revisions(stored) != _revisions(manifest) or stored["sums"] != manifest["sums"]:
        return False
    if not np.allclose(_true_values(stored), _true_values(manifest), rtol=1e-6, atol=0):
        return False
    foreign = [chunk for chunk in chunks if chunk.computed_by != manifest["computed_by"]]
    # The list is reversed, so that the first chunk of each cell and version is the one kept.
    firsts = {(chunk.span.cell, str(chunk.computed_by)): chunk for chunk in reversed(foreign)}
    for chunk in firsts.values():
        size = int(chunk.sums[0, 0, :2].sum())
        again: list[Chunk] = []
        run_here(runners, [chunk.span._replace(stop=chunk.span.start + size)], int, again.append)
        if not np.allclose(again[0].sums.sum(0), chunk.sums[0], rtol=1e-6, atol=1e-300):
            return False
    return True
