"""This module runs the user's own estimators and intervals in a study."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp

from glfr_jax._bayes.loss import BayesEstimator
from glfr_jax._estimation.experiment import BlockData
from glfr_jax._methods.method import Outcome
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.sides import by_side
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.compilation import over_lanes
from glfr_jax._runtime.computation import with_fresh_arrays
from glfr_jax._runtime.identity import digest_of, trace
from glfr_jax._runtime.lanes import take
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.terms import Data
from glfr_jax._simulation.spec import Row, Spec

OwnMethods = dict[Row, Callable[[BlockData], Outcome]]


@dataclass(frozen=True, eq=False)
class OwnMethod:
    model: BaseModel
    row: Row
    plans: tuple[Plan, ...]

    def __call__(self, data: Data) -> Outcome:
        drawn = zip(structure_of(self.model).likelihoods, self.plans, data, strict=True)
        samples = [likelihood.drawn_sample(plan, terms) for likelihood, plan, terms in drawn]
        given = [sample.values if isinstance(sample, Complete) else sample for sample in samples]
        sides = by_side(self.model, given)
        assert self.row.function is not None
        question = self.row.question
        assert isinstance(question, Reliability)
        system = question.columns if question.s_and_k else {"system": question.system}
        result = with_fresh_arrays(self.row.function)(**sides, **system)
        result, is_estimator = jnp.asarray(result, float), self.row.kind == "estimator"
        if result.shape != (() if is_estimator else (2,)):
            wanted = "one number" if is_estimator else "(low, high)"
            raise ValueError(
                f"{self.row.method} must return {wanted}, not the shape {result.shape}."
            )
        warned = ((result < 0) | (result > 1)).any()
        if is_estimator:
            return Outcome(result, warned=warned)
        low, high = jax.scipy.special.logit(jnp.clip(result, 0, 1))
        return Outcome(ends=(low, high), warned=warned)

    def digest(self, examples: BlockData) -> str:
        def lanes(data: BlockData) -> object:
            return jax.vmap(lambda lane: self(lane)[:2])(data)

        return digest_of(trace(lanes, take(examples, [0])), lambda: lanes(examples))


def own_methods(spec: Spec, plans: tuple[Plan, ...]) -> OwnMethods:
    """Return the user's functions as kernels. Each study compiles them anew, then frees them."""
    rows = (
        row for row in spec.rows if row.function and not isinstance(row.function, BayesEstimator)
    )
    return {row: over_lanes(OwnMethod(spec.model, row, plans), 0) for row in rows}
