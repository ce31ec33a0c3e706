"""From checked samples to their maxima, with the rescue, for one pair or a batch."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from glfr_jax._core import lanes
from glfr_jax._core.errors import FitError, one_of
from glfr_jax._core.lanes import take, to_host
from glfr_jax._estimation import diagnosis, solve
from glfr_jax._estimation.engine import ESTIMATORS, Fitted, Setting, maximize_block
from glfr_jax._estimation.lbfgs import search_lbfgs
from glfr_jax._estimation.solve import Solution, Status
from glfr_jax._model.likelihood import Data
from glfr_jax._model.model import Model, structure_of
from glfr_jax._samples import plans
from glfr_jax._samples.pair import SIDES
from glfr_jax._samples.prepare import checked, compact, padded_terms
from glfr_jax._samples.samples import Sample, as_sample, check_same_unit

SOLVERS = ("auto", "newton", "lbfgs")


def checked_pair(model: Model, strength: Any, stress: Any, axes: int = 1) -> tuple[Any, Any]:
    """Both samples, and for each the lanes that are faulty."""
    strength, stress = as_sample(strength), as_sample(stress)
    check_same_unit(strength, stress)
    sides = zip(SIDES, (strength, stress), structure_of(model).sides, strict=True)
    samples, faulty = zip(
        *(checked(n, data, side.law, axes) for n, data, side in sides), strict=True
    )
    return samples, faulty


def check_estimator(estimator: str, sampling: Sequence[plans.Plan]) -> str:
    of_records = any(isinstance(plan, plans.Records | plans.RecordRankedSet) for plan in sampling)
    if (estimator := one_of("estimator", estimator, ESTIMATORS)) == "spacings" and of_records:
        raise ValueError('Spacings are not defined for records. Use the estimator "mle".')
    return estimator


def solve_block(setting: Setting, data: Data, solver: str) -> Solution:
    """One block's maxima, on the host. With "auto", L-BFGS retries what did not converge."""
    objective = setting.objective(data)
    solver = one_of("solver", solver, SOLVERS)
    searcher = search_lbfgs if solver == "lbfgs" else solve.search
    solution = to_host(maximize_block(setting.model, objective, searcher))
    for lane in np.flatnonzero((solution.status == Status.NOT_CONVERGED) & (solver == "auto")):
        retry = to_host(maximize_block(setting.model, take(objective, [lane]), search_lbfgs))
        if not retry.log_likelihood[0] < solution.log_likelihood[lane] - 1e-6:
            solution = lanes.pick(np.arange(len(solution.status)) == lane, retry, solution)
    return solution


def single_setting(
    model: Model, samples: Sequence[Sample], estimator: str = "mle"
) -> tuple[Setting, Data]:
    """The setting of one checked pair, and its data as one lane."""
    sampling = tuple(map(plans.plan_of, samples))
    setting = Setting(model, sampling, check_estimator(estimator, sampling))
    return setting, lanes.repeat(
        padded_terms(list(map(compact, samples)), setting.structure.laws), 1
    )


def fit_single(
    model: Model, samples: Sequence[Sample], solver: str = "auto", estimator: str = "mle"
) -> Fitted:
    setting, data = single_setting(model, samples, estimator)
    for blocked, _, message in diagnosis.obstacles(setting.structure, data):
        if blocked.any():
            raise FitError(message)
    solution = solve_block(setting, data, solver)
    if status := Status(int(solution.status[0])):
        terms, params = take((data, solution.params), 0)
        raise FitError(diagnosis.explain(setting.structure, terms, params, status))
    return Fitted(setting, data, solution, np.zeros((1, 2), np.uint32))
