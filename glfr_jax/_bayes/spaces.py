"""One posterior in unconstrained coordinates, where its far tail can be explored from the host."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from jax import Array
from scipy.special import digamma, polygamma

from glfr_jax._bayes import tail
from glfr_jax._bayes.conjugate import Gammas
from glfr_jax._bayes.density import Density
from glfr_jax._bayes.engine import Updated, odds_of_draws, scaled_by
from glfr_jax._bayes.prior import Prior
from glfr_jax._core import lanes
from glfr_jax._core.compilation import kernel
from glfr_jax._estimation.chart import coordinates_by_side
from glfr_jax._estimation.solve import Fixed
from glfr_jax._model.likelihood import Data
from glfr_jax._model.model import Structure
from glfr_jax._model.system import System

_BLOCK = 128


def _at(
    structure: Structure, fixed: Fixed, prior: Prior, data: Data, z: Array
) -> tuple[Array, Any]:
    density = Density(structure, fixed, prior, data)
    return density(z), density.chart.params(z)


def _locate(structure: Structure, fixed: Fixed, prior: Prior, data: Data, params: Any) -> Array:
    return Density(structure, fixed, prior, data).chart.locate(params)


@dataclass(frozen=True, eq=False)
class DensitySpace:
    """Any posterior. Its bulk is that of the `draws`, or without them that around its mode."""

    update: Updated
    lane: int = 0
    draws: Mapping[str, np.ndarray] | None = None

    def _over(self, function: Any, batch: Any) -> Any:
        shared = *self.update.common, lanes.take(self.update.data, self.lane)
        return lanes.to_host(lanes.map_lanes(partial(kernel(function, 4), *shared), _BLOCK, batch))

    def params_at(self, z: np.ndarray) -> dict[str, np.ndarray]:
        return self._over(_at, np.tile(z, (_BLOCK, 1)))[1]

    def sample_tail(self, system: System, rng: np.random.Generator, batch: int) -> tail.Weighted:
        def evaluate(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            density, params = self._over(_at, z)
            return density, _odds_where_likely(
                self.update.setting.structure, system, params, density
            )

        if self.draws is None:
            centre, _, covariance = lanes.take(self.update.mode, self.lane)
        else:
            z = self._over(_locate, {name: draws.ravel() for name, draws in self.draws.items()})
            z = z[np.isfinite(z).all(-1)]
            centre, covariance = z.mean(0), np.cov(z.T) + 1e-18 * np.eye(z.shape[1])
        return tail.sample_tail(
            evaluate,
            centre,
            covariance,
            coordinates_by_side(self.update.setting.structure),
            rng,
            batch,
        )


@dataclass(frozen=True, eq=False)
class GammaSpace:
    """One lane's conjugate posterior, in the logarithms of its gamma variables."""

    structure: Structure
    gammas: Gammas

    def sample_tail(self, system: System, rng: np.random.Generator, batch: int) -> tail.Weighted:
        shapes = np.array(self.gammas.shapes)

        def evaluate(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            with np.errstate(all="ignore"):
                density = (shapes * z - np.exp(z)).sum(-1)
                params = scaled_by(self.structure, self.gammas, np.exp(z).T)
            return density, _odds_where_likely(self.structure, system, params, density)

        return tail.sample_tail(
            evaluate, digamma(shapes), np.diag(polygamma(1, shapes)), [[0], [1]], rng, batch
        )


def _odds_where_likely(
    structure: Structure, system: System, params: Any, density: np.ndarray
) -> np.ndarray:
    """At hopeless points the quadrature is slow, and they add nothing that a float can hold."""
    likely = density > np.nanmax(density) - 750
    odds = np.full(len(density), np.nan)
    if likely.any():
        odds[likely] = odds_of_draws(structure, system, lanes.take(params, likely))
    return odds


Space = DensitySpace | GammaSpace
