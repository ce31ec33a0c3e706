"""This module computes digests of the functions that a user has given a study."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import expit

from glfr_jax._bayes.loss import BayesEstimator
from glfr_jax._bayes.prior import GammaLaw
from glfr_jax._distributions.family import law_of
from glfr_jax._model.model import structure_of
from glfr_jax._runtime.computation import Computation
from glfr_jax._runtime.identity import digest_of_values
from glfr_jax._runtime.lanes import take
from glfr_jax._simulation.own_methods import OwnMethod
from glfr_jax._simulation.runner import CellRunner

_PROBABILITIES = expit(np.concatenate([np.linspace(-30, 30, 61), np.linspace(-5, 5, 100)]))


def _of_rows(runners: Sequence[CellRunner]) -> Iterator[str]:
    spec = runners[0].spec
    for row in spec.rows:
        if not row.function:
            continue
        if isinstance(row.function, BayesEstimator):
            with np.errstate(all="ignore"):
                losses = row.function.loss(*np.meshgrid(_PROBABILITIES, _PROBABILITIES))
            yield digest_of_values(np.asarray(losses)) + row.function.posterior
            continue
        one_for_each_design = {runner.cell.plans: runner for runner in runners}
        for plans, runner in one_for_each_design.items():
            yield OwnMethod(spec.model, row, plans).digest(take(runner.block(0, 0).data, slice(8)))


def function_digests(runners: Sequence[CellRunner]) -> dict[str, str]:
    """Return the digests, under the names of the settings that hold the functions."""
    spec = runners[0].spec
    priors = (law for law in spec.prior.laws.values() if not isinstance(law, GammaLaw))
    by_side = spec.families if isinstance(spec.families, dict) else {"both": spec.families or ()}
    candidates = [each for own in by_side.values() for each in own]
    found = {
        "model": structure_of(spec.model).code_owners,
        "true_model": structure_of(spec.true_model).code_owners,
        "families": [owner for each in candidates for owner in law_of(each).code_owners],
        "rows": list(_of_rows(runners)),
        "prior": [Computation(law.log_prob, precisions=["float64"]).digest for law in priors],
    }
    return {name: " ".join(map(str, digests)) for name, digests in found.items() if digests}
