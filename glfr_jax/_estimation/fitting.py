"""From the user's samples to their maxima, with the rescue, for one fit or a batch."""

from collections.abc import Sequence

import numpy as np

from glfr_jax._core import lanes
from glfr_jax._core.errors import FitError, one_of
from glfr_jax._core.lanes import take, to_host
from glfr_jax._core.types import Lanes
from glfr_jax._estimation import diagnosis
from glfr_jax._estimation.block_fit import BlockFit, maximize_block
from glfr_jax._estimation.experiment import BlockData, Experiment
from glfr_jax._estimation.objectives import check_estimator
from glfr_jax._model.model import Model, by_group, structure_of
from glfr_jax._samples.prepare import as_sample, check_same_unit, checked, compact, padded_terms
from glfr_jax._samples.sample import Sample, Samples, plan_of
from glfr_jax._search.lbfgs import search_lbfgs
from glfr_jax._search.maximum import Maximum, Status, search

SOLVERS = ("auto", "newton", "lbfgs")


def checked_lanes(
    model: Model, strength: Samples, stress: Samples, axes: int
) -> list[tuple[Sample, Lanes]]:
    """For each group, its sample and the lanes that are faulty."""
    samples = by_group(model, strength, stress, as_sample)
    check_same_unit(samples)
    groups = zip(structure_of(model).groups, samples, strict=True)
    return [checked(group.name, sample, group.law, axes) for group, sample in groups]


def checked_samples(model: Model, strength: Samples, stress: Samples) -> list[Sample]:
    return [sample for sample, _ in checked_lanes(model, strength, stress, 1)]


def solve_block(experiment: Experiment, data: BlockData, solver: str) -> Maximum:
    """One block's maxima, on the host. With "auto", L-BFGS retries what did not converge."""
    objective, solver = experiment.objective(data), one_of("solver", solver, SOLVERS)
    searcher = search_lbfgs if solver == "lbfgs" else search
    found = to_host(maximize_block(experiment.model, objective, searcher))
    unfinished = (found.status == Status.NOT_CONVERGED) & (solver == "auto")
    for lane in np.flatnonzero(unfinished).tolist():
        retry = to_host(maximize_block(experiment.model, take(objective, [lane]), search_lbfgs))
        if not retry.log_likelihood[0] < found.log_likelihood[lane] - 1e-6:
            found = lanes.pick(np.arange(len(found.status)) == lane, retry, found)
    return found


def as_one_lane(
    model: Model, samples: Sequence[Sample], estimator: str = "mle"
) -> tuple[Experiment, BlockData]:
    plans = tuple(map(plan_of, samples))
    experiment = Experiment(model, plans, check_estimator(estimator, plans))
    data = padded_terms(list(map(compact, samples)), experiment.structure.laws)
    return experiment, BlockData(lanes.repeat(data, 1))


def fit_single(
    model: Model, samples: Sequence[Sample], solver: str = "auto", estimator: str = "mle"
) -> BlockFit:
    experiment, data = as_one_lane(model, samples, estimator)
    for obstacle in diagnosis.obstacles(experiment.structure, data):
        if obstacle.lanes.any():
            raise FitError(obstacle.message)
    found = solve_block(experiment, data, solver)
    if found.status[0] != Status.OK:
        raise FitError(diagnosis.explain(experiment.structure, *take((data, found), 0)))
    return BlockFit(experiment, data, found, np.zeros((1, 2), np.uint32))
