"""This module runs the Bayesian kernels, for one lane or one block of data."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from jax import Array

from glfr_jax._bayes import conjugate, expansions, nuts
from glfr_jax._bayes.density import Laplace, posterior_mode
from glfr_jax._bayes.expansions import Approximation
from glfr_jax._bayes.prior import Prior, PriorSpec, resolve_prior
from glfr_jax._estimation.experiment import BlockData, Experiment, seed_words
from glfr_jax._estimation.fitting import as_one_lane, checked_samples
from glfr_jax._model.model import BaseModel
from glfr_jax._model.sides import observing
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime import lanes
from glfr_jax._runtime.compilation import kernel
from glfr_jax._runtime.drivers import BLOCK, ONE_SMALL
from glfr_jax._runtime.once import once
from glfr_jax._runtime.types import HostArray, Lanes
from glfr_jax._samples.sample import Samples
from glfr_jax._search.maximum import Maximum


@dataclass(frozen=True, eq=False)
class Updated:
    """This is a prior together with the data that update it."""

    experiment: Experiment
    prior: Prior
    data: BlockData

    @property
    def common(self) -> tuple[Structure, dict[str, float], Prior]:
        return self.experiment.structure, dict(self.experiment.model.fixed), self.prior

    @once
    def mode(self) -> Laplace:
        driver = ONE_SMALL if self.experiment.driver.alone else BLOCK
        return driver.run(posterior_mode, *self.common, self.data)

    def lindley_at_mle(self, quantity: Quantity, mle: Maximum) -> Approximation:
        return kernel(expansions.lindley_at_mle, 4)(*self.common, quantity.formula, self.data, mle)

    def lindley_at_mode(self, quantity: Quantity) -> Approximation:
        return kernel(expansions.lindley_at_mode, 4)(
            *self.common, quantity.formula, self.data, self.mode
        )

    def tierney_kadane(self, quantity: Quantity) -> Approximation:
        return kernel(expansions.tierney_kadane, 4)(
            *self.common, quantity.formula, self.data, self.mode
        )

    def chains(self, sampler: nuts.Sampler, ids: Lanes) -> nuts.Chains:
        shared = *self.common, sampler, self.experiment.seed
        own = self.data, self.mode, ids[:, 0]
        if len(ids) > 1:
            return kernel(nuts.sample, 5)(*shared, *own)
        # Each `vmap` traces the sampler's nested loops several times over.
        alone = kernel(nuts.sample, 8, quick=False)
        return lanes.repeat(alone(*shared, *lanes.take(own, 0)), 1)

    @once
    def plug_in(self) -> dict[str, Array]:
        return kernel(conjugate.plug_in_estimate, 3)(*self.common, self.data)

    def gammas(self, *, plug_in: bool) -> conjugate.Gammas:
        known: object = (
            self.plug_in if plug_in else lanes.repeat(self.common[1], lanes.count(self.data))
        )
        return kernel(conjugate.gamma_posterior, 2)(
            self.experiment.structure, self.prior, known, self.data
        )


def scaled_by(
    structure: Structure, gammas: conjugate.Gammas, gamma_values: Iterable[HostArray]
) -> dict[str, HostArray]:
    """Return one lane's parameters, given a row of gamma values for each sampled variable."""
    gamma_values = list(gamma_values)
    params = {name: np.full(len(gamma_values[0]), v) for name, v in gammas.unit_params.items()}
    for variable, values in zip(structure.sampled, gamma_values, strict=True):
        assert variable.multiplier is not None
        moved = variable.multiplier.multiplied(
            variable.local(params), np.log(np.maximum(values, 1e-150))
        )
        params[variable.slot(variable.multiplier.name)] = np.asarray(moved)
    return params


def gamma_draws(
    structure: Structure, gammas: conjugate.Gammas, rng: np.random.Generator, count: int
) -> dict[str, HostArray]:
    """Draw parameters of the shape (count,) from one lane's conjugate posterior."""
    gamma_values = [rng.gamma(np.nan_to_num(shape), size=count) for shape in gammas.shapes]
    return scaled_by(structure, gammas, gamma_values)


def updated(
    model: BaseModel, strength: Samples, stress: Samples, prior: PriorSpec, seed: int = 0
) -> Updated:
    model = observing(model, strength, stress)
    experiment, data = as_one_lane(model, checked_samples(model, strength, stress))
    return Updated(
        replace(experiment, seed=seed_words(seed)),
        resolve_prior(model, prior, lambda: experiment.plans),
        data,
    )
