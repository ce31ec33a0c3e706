"""The Bayesian kernels, for one lane or one block of data."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np
from jax import Array

from glfr_jax._bayes import conjugate, expansions, nuts
from glfr_jax._bayes.density import Laplace, posterior_mode
from glfr_jax._bayes.expansions import Approximation
from glfr_jax._bayes.prior import Prior
from glfr_jax._core import lanes
from glfr_jax._core.compilation import kernel
from glfr_jax._estimation.engine import Setting
from glfr_jax._estimation.solve import Solution
from glfr_jax._model.effects import odds_at
from glfr_jax._model.likelihood import Data
from glfr_jax._model.model import Structure
from glfr_jax._model.reliability import ratio_of
from glfr_jax._model.system import System


@dataclass(frozen=True, eq=False)
class Updated:
    """A prior together with the data that update it."""

    setting: Setting
    prior: Prior
    data: Data

    @property
    def common(self) -> tuple[Any, ...]:
        return self.setting.structure, dict(self.setting.model.fixed), self.prior

    @cached_property
    def mode(self) -> Laplace:
        return kernel(posterior_mode, 3)(*self.common, self.data)

    def lindley_at_mle(self, system: System, mle: Solution) -> Approximation:
        return kernel(expansions.lindley_at_mle, 4)(*self.common, system, self.data, mle)

    def lindley_at_mode(self, system: System) -> Approximation:
        return kernel(expansions.lindley_at_mode, 4)(*self.common, system, self.data, self.mode)

    def tierney_kadane(self, system: System) -> Approximation:
        return kernel(expansions.tierney_kadane, 4)(*self.common, system, self.data, self.mode)

    def chains(self, sampler: nuts.Sampler, ids: Any) -> nuts.Chains:
        shared = *self.common, sampler, self.setting.seed
        return kernel(nuts.sample, 5)(*shared, self.data, self.mode, ids[:, 0])

    @cached_property
    def plug_in(self) -> dict[str, Array]:
        return kernel(conjugate.plug_in_estimate, 3)(*self.common, self.data)

    def gammas(self, *, plug_in: bool) -> conjugate.Gammas:
        known = self.plug_in if plug_in else lanes.repeat(self.common[1], lanes.count(self.data))
        return kernel(conjugate.gamma_posterior, 2)(
            self.setting.structure, self.prior, known, self.data
        )


def scaled_by(structure: Structure, gammas: conjugate.Gammas, variables: Any) -> dict[str, Any]:
    """One lane's parameters, given a row of values of each side's gamma variable."""
    params = {name: np.full(len(variables[0]), v) for name, v in gammas.unit_params.items()}
    for side, values in zip(structure.sides, variables, strict=True):
        assert side.multiplier is not None
        exponent = side.multiplier.exponent(side.local(params))
        params[side.slot(side.multiplier.name)] *= np.maximum(values, 1e-150) ** (1 / exponent)
    return params


def gamma_draws(
    structure: Structure, gammas: conjugate.Gammas, rng: Any, count: int
) -> dict[str, Any]:
    """Parameters of the shape (count,) from one lane's posterior."""
    variables = [rng.gamma(np.nan_to_num(shape), size=count) for shape in gammas.shapes]
    return scaled_by(structure, gammas, variables)


def odds_of_draws(structure: Structure, system: System, params: Any) -> Any:
    """The log-odds at parameters of any one shape."""
    shape = np.shape(next(iter(params.values())))
    flat = jax.tree.map(lambda leaf: np.asarray(leaf).ravel(), dict(params))
    block = lanes.block_size(64, light=ratio_of(structure, system) is not None)
    return np.reshape(
        np.asarray(lanes.map_lanes(partial(odds_at, structure, system), block, flat)), shape
    )
