"""This module fits each of several families to the same data, and gives Akaike's weights."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from scipy.special import logsumexp

from glfr_jax._distributions.common_form import FORM, in_common_form
from glfr_jax._distributions.family import Family
from glfr_jax._estimation import diagnosis
from glfr_jax._estimation.block_fit import BlockFit, maximize_block
from glfr_jax._estimation.experiment import BlockData, Experiment
from glfr_jax._estimation.family_choice import Families, families_by_side
from glfr_jax._estimation.fitting import driver_for_one
from glfr_jax._model.editing import changed, with_families
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.structure import Structure
from glfr_jax._runtime import lanes
from glfr_jax._runtime.drivers import MANY, Driver
from glfr_jax._runtime.errors import DataError, FitError
from glfr_jax._runtime.types import Lanes, Params
from glfr_jax._samples.pair import SIDES
from glfr_jax._samples.terms import Data
from glfr_jax._search.maximum import Maximum, Search, Status, search


class Candidate(NamedTuple):
    name: str
    """This names its family. With two sides, it names the strength's and the stress's."""
    model: BaseModel
    fit: BlockFit
    log_weight: Lanes
    """This is the logarithm of Akaike's weight. It is -inf in a lane that has no estimate."""
    fault: str
    """This says why the first lane has no estimate, and is empty if it has one."""


def estimated_sides(structure: Structure) -> tuple[str, ...]:
    """Return the sides on which some law is not wholly known."""
    return tuple(
        side for side in SIDES if not all(variable.has_known_law for variable in structure.on(side))
    )


def variants(
    model: BaseModel, families: Families, sides: Sequence[str]
) -> dict[str, BaseModel | str]:
    """Return a model for each pair of the sides' candidates, by name; or why there is none."""
    candidates, structure = families_by_side(families), structure_of(model)
    open_sides = [side for side in sides if side in candidates]
    kept = {side: structure.on(side)[0].law.name for side in sides if side not in candidates}
    found: dict[str, BaseModel | str] = {}
    for choice in itertools.product(*(candidates[side] for side in open_sides)):
        by_side = dict(zip(open_sides, choice, strict=True))
        name = " / ".join(kept.get(side) or by_side[side].name for side in sides)
        try:
            found[name] = with_families(model, by_side, keeping=kept, with_components=True)
        except DataError as error:
            found[name] = str(error)
    return found


def _in_common_form(model: BaseModel) -> BaseModel:
    """Return the same model, if possible in laws that the other candidates have compiled."""
    variables = [
        variable for variable in structure_of(model).variables if not variable.has_known_law
    ]
    # Integrating over a random effect costs far more than compiling, and has short cuts of its own.
    if not all(each.likelihood.traits.has_independent_rows for each in variables):
        return model
    found = {variable: in_common_form(variable.family) for variable in variables}
    common: dict[str, Family] = {}
    forms: dict[str, float] = {}
    for side in {variable.side for variable in variables}:
        own = {variable: each for variable, each in found.items() if variable.side == side and each}
        laws = {law for law, _ in own.values()}
        is_whole_side = len(own) == sum(variable.side == side for variable in variables)
        # A fixed value belongs to the family's own parameter, which the common form may lack.
        has_fixed = any(
            variable.local(model.fixed).keys() & set(variable.family.names) for variable in own
        )
        if is_whole_side and len(laws) == 1 and not has_fixed:
            common[side] = Family(laws.pop())
            forms |= {f"{variable.name}_{FORM}": form for variable, (_, form) in own.items()}
    kept = [side for side in SIDES if side not in common]
    return changed(with_families(model, common, keeping=kept), fixed=forms) if common else model


def _remembering() -> Search:
    """Return a search that keeps its results, so one side's serves all the other's families."""
    done: dict[Hashable, Maximum] = {}

    def searcher(driver: Driver, structure: Structure, fixed: Params, data: Data) -> Maximum:
        key = structure, *fixed.items(), *(leaf.tobytes() for leaf in jax.tree.leaves(data))
        if key not in done:
            done[key] = search(driver, structure, fixed, data)
        return done[key]

    return searcher


def _refitted(
    given: Experiment, source: BlockData, searcher: Search, model: BaseModel
) -> tuple[BlockFit, str]:
    """Return the fit of one candidate model, and why its first lane has no estimate, if so."""
    structure, count = structure_of(model), lanes.count(source)
    numbers = [given.structure.names.index(name) for name in structure.names]
    own = [each.adopted(source[n]) for each, n in zip(structure.sampled, numbers, strict=True)]
    data = BlockData(tuple(terms for terms, _ in own))
    driver = driver_for_one(structure, data) if given.driver.alone else MANY
    experiment = Experiment(model, tuple(given.plans[n] for n in numbers), driver=driver)

    faults = [
        (is_outside, f"{variable.name}: some values lie outside the support.")
        for variable, (_, is_outside) in zip(structure.sampled, own, strict=True)
    ]
    faults += [
        (np.asarray(each.lanes), each.message) for each in diagnosis.obstacles(structure, data)
    ]
    quick = replace(experiment, model=_in_common_form(model))
    nothing, status = np.full(count, np.nan), np.full(count, Status.INVALID_DATA)
    found = Maximum(dict.fromkeys(quick.structure.parameters, nothing), nothing, status)
    index = np.flatnonzero(~np.any([where for where, _ in faults], 0))
    if index.size:
        sound = maximize_block(driver, quick.model, lanes.take(data, index), searcher)
        found = lanes.put(found, index, sound)
    fault = next((message for where, message in faults if where[0]), "")
    if not fault and found.status[0] != Status.OK and driver.alone:
        own_end = BlockFit.of(experiment, data).maximum
        fault = diagnosis.explain(experiment, *lanes.take((data, own_end), 0))
    return BlockFit(quick, data, found, np.zeros((count, 2), np.uint32)), fault


@np.errstate(invalid="ignore")
def candidates_of(
    experiment: Experiment, data: BlockData, families: Families, sides: Sequence[str]
) -> list[Candidate]:
    """Fit every candidate that suits the model, and return them with Akaike's weights."""
    every = variants(experiment.model, families, sides)
    models = {name: each for name, each in every.items() if isinstance(each, BaseModel)}
    if not models:
        raise FitError(f"None of the families suits this model. {next(iter(every.values()))}")
    refitted = partial(_refitted, experiment, lanes.to_host(data), _remembering())
    found = list(lanes.in_parallel(refitted, list(models.values())))
    # Each score is -AIC / 2.
    scores = np.array(
        [
            np.where(each.ok, each.maximum.log_likelihood - len(each.structure.free), -np.inf)
            for each, _ in found
        ]
    )
    log_weights = np.where(np.isfinite(scores), scores - logsumexp(scores, 0), -np.inf)
    return [
        Candidate(name, models[name], each, log_weight, fault)
        for name, (each, fault), log_weight in zip(models, found, log_weights, strict=True)
    ]
