"""The same data under each of several families, with Akaike's weights."""

import itertools
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import jax
import numpy as np
from scipy.special import logsumexp

from glfr_jax._core import lanes
from glfr_jax._core.drivers import MANY, Driver
from glfr_jax._core.errors import DataError, FitError
from glfr_jax._core.types import Lanes, Params
from glfr_jax._estimation import diagnosis
from glfr_jax._estimation.block_fit import BlockFit, maximize_block
from glfr_jax._estimation.experiment import BlockData, Experiment
from glfr_jax._estimation.fitting import driver_for_one
from glfr_jax._families.catalogue import SETS
from glfr_jax._families.common_form import FORM, in_common_form
from glfr_jax._families.family import Family, family
from glfr_jax._model.model import Model, changed, structure_of, with_families
from glfr_jax._model.structure import Structure
from glfr_jax._samples.pair import SIDES
from glfr_jax._samples.prepare import terms_under
from glfr_jax._samples.terms import Data
from glfr_jax._search.maximum import Maximum, Search, Status, search

Families: TypeAlias = str | Family | Iterable[str | Family] | None
DEFAULT_SET = "location_scale"


class Candidate(NamedTuple):
    name: str
    """Its family; with two sides, the strength's and the stress's."""
    model: Model
    fit: BlockFit
    log_weight: Lanes
    """-inf in a lane that has no estimate."""
    fault: str
    """Why the first lane has none."""


def families_in(names: Families) -> tuple[Family, ...]:
    names = DEFAULT_SET if names is None else names
    names = [names] if isinstance(names, str | Family) else names
    listed = (SETS.get(n.casefold(), [n]) if isinstance(n, str) else [n] for n in names)
    if not (found := tuple(dict.fromkeys(family(each) for own in listed for each in own))):
        raise ValueError(f"families is empty. Name at least one, or a set such as {DEFAULT_SET!r}.")
    return found


def estimated_sides(structure: Structure) -> tuple[str, ...]:
    return tuple(side for side in SIDES if Structure(structure.on(side)).free)


def variants(model: Model, families: Families, sides: Sequence[str]) -> dict[str, Model | str]:
    """Each family for one side with each for the other, by name; or why there is no such model."""
    found: dict[str, Model | str] = {}
    for choice in itertools.product(families_in(families), repeat=len(sides)):
        name = " / ".join(each.name for each in choice)
        try:
            by_side = dict(zip(sides, choice, strict=True))
            found[name] = with_families(model, by_side, with_components=True)
        except DataError as error:
            found[name] = str(error)
    return found


def _in_common_form(model: Model) -> Model:
    """The same model, if possible in laws that its rivals have compiled already."""
    groups = [group for group in structure_of(model).every if Structure((group,)).free]
    found = {group: common for group in groups if (common := in_common_form(group.law.family))}
    if len(found) < len(groups) or any(group.law.has_batches for group in groups):
        return model
    alike = with_families(model, {g.side: Family(law) for g, (law, _) in found.items()})
    return changed(alike, fixed={f"{g.name}_{FORM}": form for g, (_, form) in found.items()})


def _remembering() -> Search:
    """One side's search serves all the families of the other."""
    done: dict[Hashable, Maximum] = {}

    def searcher(driver: Driver, structure: Structure, fixed: Params, data: Data) -> Maximum:
        key = structure, *fixed.items(), *(leaf.tobytes() for leaf in jax.tree.leaves(data))
        if key not in done:
            done[key] = search(driver, structure, fixed, data)
        return done[key]

    return searcher


def _refitted(
    given: Experiment, source: BlockData, searcher: Search, model: Model
) -> tuple[BlockFit, str]:
    structure, count = structure_of(model), lanes.count(source)
    numbers = [given.structure.names.index(name) for name in structure.names]
    own = [terms_under(g.law, source[n]) for g, n in zip(structure.groups, numbers, strict=True)]
    data = BlockData(tuple(terms for terms, _ in own))
    driver = driver_for_one(structure, data) if given.driver.alone else MANY
    experiment = Experiment(model, tuple(given.plans[n] for n in numbers), driver=driver)

    faults = [
        (is_outside, f"{group.name}: some values lie outside the support.")
        for group, (_, is_outside) in zip(structure.groups, own, strict=True)
    ]
    faults += [
        (np.asarray(each.lanes), each.message) for each in diagnosis.obstacles(structure, data)
    ]
    quick = replace(experiment, model=_in_common_form(model))
    nothing, status = np.full(count, np.nan), np.full(count, Status.INVALID_DATA)
    found = Maximum(dict.fromkeys(quick.structure.parameters, nothing), nothing, status)
    if (index := np.flatnonzero(~np.any([where for where, _ in faults], 0))).size:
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
    every = variants(experiment.model, families, sides)
    if not (models := {name: each for name, each in every.items() if isinstance(each, Model)}):
        raise FitError(f"None of the families suits this model. {next(iter(every.values()))}")
    refitted = partial(_refitted, experiment, lanes.to_host(data), _remembering())
    found = list(lanes.in_parallel(refitted, list(models.values())))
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
