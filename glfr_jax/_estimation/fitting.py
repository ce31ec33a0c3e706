"""This module checks the user's samples and finds their maxima, for one fit or a batch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from glfr_jax._estimation import diagnosis
from glfr_jax._estimation.block_fit import BlockFit, maximize_block
from glfr_jax._estimation.experiment import BlockData, Experiment
from glfr_jax._estimation.objectives import OBJECTIVES, check_estimator
from glfr_jax._estimation.point_estimates import PointEstimates
from glfr_jax._model.editing import changed, with_samples_of
from glfr_jax._model.likelihood import joint_log_likelihood
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.multipliers import suits
from glfr_jax._model.observation import check_plans
from glfr_jax._model.sides import by_variable, observing
from glfr_jax._model.structure import Structure
from glfr_jax._runtime import lanes
from glfr_jax._runtime.compilation import kernel
from glfr_jax._runtime.drivers import ONE, ONE_SMALL, Host
from glfr_jax._runtime.errors import FitError, one_of
from glfr_jax._runtime.lanes import take, to_host
from glfr_jax._runtime.types import Lanes
from glfr_jax._samples.given import as_sample
from glfr_jax._samples.plan import plan_of
from glfr_jax._samples.prepare import check_same_unit, checked, compact, padded_terms
from glfr_jax._samples.sample import Sample, Samples
from glfr_jax._samples.terms import Data, Terms
from glfr_jax._search.lbfgs import search_lbfgs
from glfr_jax._search.maximum import Maximum, Status, search

SOLVERS = ("auto", "newton", "lbfgs")
_SMALL_SAMPLE = 2048


def checked_lanes(
    model: BaseModel, strength: Samples, stress: Samples, axes: int
) -> list[tuple[Sample, Lanes]]:
    """Return, for each variable, its checked sample and the lanes that are faulty."""
    samples = by_variable(model, strength, stress, as_sample)
    check_same_unit(samples)
    variables = zip(structure_of(model).sampled, samples, strict=True)
    return [
        checked(variable.name, sample, variable.likelihood, axes) for variable, sample in variables
    ]


def checked_samples(model: BaseModel, strength: Samples, stress: Samples) -> list[Sample]:
    return [sample for sample, _ in checked_lanes(model, strength, stress, 1)]


def solve_block(experiment: Experiment, data: BlockData, solver: str) -> Maximum:
    """Return one block's maxima, on the host. With "auto", L-BFGS retries what did not converge."""
    objective, solver = experiment.objective(data), one_of("solver", solver, SOLVERS)
    if OBJECTIVES[experiment.estimator].search:
        return to_host(BlockFit.of(experiment, data).maximum)
    searcher = search_lbfgs if solver == "lbfgs" else search
    found = to_host(maximize_block(experiment.driver, experiment.model, objective, searcher))
    unfinished = (found.status == Status.NOT_CONVERGED) & (solver == "auto")
    for lane in np.flatnonzero(unfinished).tolist():
        retry = maximize_block(ONE_SMALL, experiment.model, take(objective, [lane]), search_lbfgs)
        if not retry.log_likelihood[0] < found.log_likelihood[lane] - 1e-6:
            found = lanes.pick(np.arange(len(found.status)) == lane, retry, found)
    return found


def driver_for_one(structure: Structure, data: Data) -> Host:
    """Return the driver for a single fit.

    With edges or many peaks there are many starts, and resamples usually follow.
    """
    has_edges = any(structure.parameters[slot].kind == "plain" for slot in structure.with_edge)
    is_small = all(each.exact.size <= _SMALL_SAMPLE for each in data)
    return ONE_SMALL if is_small and not (has_edges or structure.has_many_peaks) else ONE


def as_one_lane(
    model: BaseModel, samples: Sequence[Sample], estimator: str = "mle"
) -> tuple[Experiment, BlockData]:
    """Return the experiment that the samples came from, and their terms as a single lane."""
    plans = tuple(map(plan_of, samples))
    structure = structure_of(model)
    estimator = check_estimator(estimator, structure, plans)
    check_plans(structure, plans, for_a_study=False)
    data = padded_terms(list(map(compact, samples)), structure.laws)
    experiment = Experiment(model, plans, estimator, driver=driver_for_one(structure, data))
    return experiment, BlockData(lanes.repeat(data, 1))


def _unfailed(structure: Structure, data: BlockData) -> tuple[str, ...]:
    """Name the variables that have only survivors, and whose only unknown multiplies the hazard."""
    names = []
    for variable, terms in zip(structure.sampled, data, strict=True):
        multiplier = variable.multiplier
        if not (multiplier and multiplier.tail == "upper" and suits(multiplier, terms)):
            continue
        has_one_unknown = len(variable.free) == 1 and (
            len(variable.slots) > 1 or len(structure.free) == 1
        )
        if has_one_unknown and not terms.exact.any() and terms.total("above").any():
            names.append(variable.name)
    return tuple(names)


def _at_the_median_bound(terms: Terms) -> Terms:
    """Return the terms with log 2 of the survivors counted as failures.

    The maximum then lies where a sample with no failure is as likely as not.
    """
    share = terms.total("above") * np.log(2) / terms.total("above").sum()
    return terms._replace(exact=share, above=terms.total("above") - share)


def fit_single(
    model: BaseModel, samples: Sequence[Sample], solver: str = "auto", estimator: str = "mle"
) -> BlockFit:
    """Return the fit of one set of samples, or raise a `FitError` that says why there is none."""
    experiment, data = as_one_lane(model, samples, estimator)
    structure, unfailed = experiment.structure, _unfailed(experiment.structure, data)
    variables = zip(structure.names, data, strict=True)
    searched = BlockData(
        tuple(
            _at_the_median_bound(terms) if name in unfailed else terms for name, terms in variables
        )
    )
    for obstacle in diagnosis.obstacles(structure, searched):
        if obstacle.lanes.any():
            raise FitError(obstacle.message)
    if runaway := next(diagnosis.runaways(structure, samples, searched), None):
        raise FitError(runaway.message)
    found = solve_block(experiment, searched, solver)
    fit = BlockFit(experiment, data, found, np.zeros((1, 2), np.uint32), unfailed)
    for plateau in diagnosis.plateaus(fit, samples):
        if not (plateau.may_be_a_law and fit.ok[0]):
            raise FitError(plateau.message)
    if not fit.ok[0]:
        raise FitError(diagnosis.explain(experiment, *take((data, found), 0)))
    if unfailed:
        height = kernel(joint_log_likelihood)(structure, found.params, data)
        return replace(fit, maximum=found._replace(log_likelihood=np.asarray(height)))
    return fit


def point_estimates(model: BaseModel, strength: Samples, stress: Samples) -> PointEstimates:
    """Return the maximum-likelihood fit, without any warning."""
    model = observing(model, strength, stress)
    samples = checked_samples(model, strength, stress)
    return PointEstimates(fit_single(model, samples), samples)


def with_samples_alone(fit: BlockFit, names: Sequence[str]) -> BlockFit:
    """Return a single fit of only these samples, which must share nothing with the others."""
    structure, experiment = fit.structure, fit.experiment
    slots = (
        slot
        for variable in structure.sampled
        if variable.name not in names
        for slot in variable.slots
    )
    known = {slot: fit.params[slot].item() for slot in slots if slot in structure.free}
    model = with_samples_of(changed(experiment.model, fixed=known), names)
    kept = [number for number, name in enumerate(structure.names) if name in names]
    experiment = replace(experiment, model=model, plans=tuple(experiment.plans[n] for n in kept))
    data = BlockData(tuple(fit.data[number] for number in kept))
    unfailed = tuple(name for name in fit.unfailed if name in names)
    if not unfailed:
        return replace(BlockFit.of(experiment, data), ids=fit.ids)
    # With no failure there is no maximum to find again.
    height = kernel(joint_log_likelihood)(experiment.structure, fit.params, data)
    found = fit.maximum._replace(log_likelihood=np.asarray(height))
    return BlockFit(experiment, data, found, fit.ids, unfailed)


def apart_from_unfailed(fit: BlockFit, variable: str) -> BlockFit:
    """Return the fit for a question about one variable, without others that have no failure.

    Those share nothing with it, and would only rule methods out.
    """
    names = fit.structure.names
    if not fit.unfailed or variable in fit.unfailed or variable not in names:
        return fit
    return with_samples_alone(fit, [name for name in names if name not in fit.unfailed])
