"""A space is one posterior in unconstrained coordinates, in which its far tail is sampled."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
from jax import Array
from scipy.special import digamma, polygamma

from glfr_jax._bayes import tail
from glfr_jax._bayes.conjugate import Gammas
from glfr_jax._bayes.density import Density
from glfr_jax._bayes.prior import Prior
from glfr_jax._bayes.update import Updated, scaled_by
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.quantity import Quantity, values_of_draws
from glfr_jax._runtime import lanes
from glfr_jax._runtime.compilation import kernel
from glfr_jax._runtime.types import LaneParams, Params
from glfr_jax._samples.terms import Data
from glfr_jax._search.chart import coordinates_by_owner

T = TypeVar("T")
_BLOCK = 128


def _at(
    structure: Structure, fixed: Params, prior: Prior, data: Data, z: Array
) -> tuple[Array, Params]:
    density = Density(structure, fixed, prior, data)
    return density(z), density.chart.params(z)


def _locate(structure: Structure, fixed: Params, prior: Prior, data: Data, params: Params) -> Array:
    return Density(structure, fixed, prior, data).chart.point(params)


@dataclass(frozen=True, eq=False)
class DensitySpace:
    """This serves any posterior. Its bulk is where the `draws` lie, or else around its mode."""

    update: Updated
    lane: int = 0
    draws: LaneParams | None = None

    def _over(self, function: Callable[..., T], batch: object) -> T:
        shared = *self.update.common, lanes.take(self.update.data, self.lane)
        return lanes.to_host(lanes.map_lanes(partial(kernel(function, 4), *shared), _BLOCK, batch))

    def params_at(self, z: np.ndarray) -> LaneParams:
        return self._over(_at, np.tile(z, (_BLOCK, 1)))[1]

    def sample_tail(
        self, quantity: Quantity, rng: np.random.Generator, batch: int
    ) -> tail.Weighted:
        def evaluate(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            density, params = self._over(_at, z)
            return np.asarray(density), _odds_where_likely(quantity, params, np.asarray(density))

        if self.draws is None:
            centre, _, covariance = map(np.asarray, lanes.take(self.update.mode, self.lane))
        else:
            flat = {name: draws.ravel() for name, draws in self.draws.items()}
            z = np.asarray(self._over(_locate, flat))
            z = z[np.isfinite(z).all(-1)]
            centre, covariance = z.mean(0), np.cov(z.T) + 1e-18 * np.eye(z.shape[1])
        return tail.sample_tail(
            evaluate,
            centre,
            covariance,
            coordinates_by_owner(self.update.experiment.structure),
            rng,
            batch,
        )


@dataclass(frozen=True, eq=False)
class GammaSpace:
    """This is one lane's conjugate posterior, in the logarithms of its gamma variables."""

    structure: Structure
    gammas: Gammas

    def sample_tail(
        self, quantity: Quantity, rng: np.random.Generator, batch: int
    ) -> tail.Weighted:
        shapes = np.array(self.gammas.shapes)

        def evaluate(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            with np.errstate(all="ignore"):
                density = (shapes * z - np.exp(z)).sum(-1)
                params = scaled_by(self.structure, self.gammas, np.exp(z).T)
            return density, _odds_where_likely(quantity, params, density)

        # The logarithm of a gamma variable has the mean ψ(shape), and the variance ψ'(shape).
        return tail.sample_tail(
            evaluate,
            digamma(shapes),
            np.diag(polygamma(1, shapes)),
            np.arange(len(shapes))[:, None].tolist(),
            rng,
            batch,
        )


def _odds_where_likely(quantity: Quantity, params: LaneParams, density: np.ndarray) -> np.ndarray:
    """Return the log-odds at each point, with NaN where the density is negligible.

    At such points the quadrature is slow, and they add nothing that a float can hold.
    """
    likely = density > np.nanmax(density) - 750  # exp(-750) underflows to 0
    odds = np.full(len(density), np.nan)
    if likely.any():
        odds[likely] = values_of_draws(quantity, lanes.take(params, likely))
    return odds


Space = DensitySpace | GammaSpace
