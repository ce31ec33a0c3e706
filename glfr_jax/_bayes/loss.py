"""This module finds the estimate of R with the least posterior mean of a user's own loss."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from jax.typing import ArrayLike
from scipy.special import expit

from glfr_jax._bayes.quantity_laws import QuantityLaw, golden_minimum
from glfr_jax._runtime.errors import one_of
from glfr_jax._runtime.types import HostArray, Lanes

Loss = Callable[[HostArray, HostArray], ArrayLike]
_GRID_POINTS = 41


@np.errstate(all="ignore")
def least_loss(law: QuantityLaw, loss: Loss) -> Lanes:
    """Return the log-odds of the estimate with the least expected loss.

    A loss need not be convex, so a grid comes first, and a golden-section search refines its best
    point. The result is NaN if that point is at an end of the grid.
    """
    odds, weights = law.nodes
    true = np.clip(expit(odds), 1e-300, 1 - 1e-16)

    def risk(estimate: Lanes) -> Lanes:
        """Return the posterior mean of the loss in each lane. `estimate` is given as log-odds."""
        at_each_node = expit(estimate)[:, None] + np.zeros_like(true)
        losses = np.asarray(loss(at_each_node, true), dtype=float)
        if losses.shape != true.shape:
            raise ValueError(
                "The loss must work elementwise on arrays (estimate, true), as NumPy's functions "
                "do."
            )
        expected = np.where(weights > 1e-200, weights * losses, 0).sum(-1)
        return np.where(np.isnan(expected), np.inf, expected)

    # Beyond these log-odds, R is about to round to 0 or 1. The grid is twice as wide as low..high.
    low, high = (np.clip(law.quantile(level), -690, 36) for level in (1e-4, 1 - 1e-4))
    grid = np.linspace(1.5 * low - high / 2, 1.5 * high - low / 2, _GRID_POINTS)
    risks = np.array(list(map(risk, grid)))
    best_index = risks.argmin(0)
    best = grid[best_index, np.arange(len(low))]
    step = grid[1] - grid[0]
    is_inside = ((best_index > 0) & (best_index < _GRID_POINTS - 1)) | (step == 0)
    return np.where(is_inside, golden_minimum(risk, best - step, best + step), np.nan)


@dataclass(frozen=True)
class BayesEstimator:
    """This gives `simulate(estimators=...)` the Bayes estimate of R under your own loss.

    Parameters
    ----------
    loss
        See `ReliabilityPosterior.estimate`. Its name is that of the row.
    posterior
        "nuts", "conjugate" or "empirical_bayes".
    """

    loss: Loss
    posterior: str = "nuts"

    def __post_init__(self) -> None:
        self.__dict__["posterior"] = one_of(
            "posterior", self.posterior, ("nuts", "conjugate", "empirical_bayes")
        )
        self.__dict__["__name__"] = getattr(self.loss, "__name__", "loss")

    def __call__(self, law: QuantityLaw) -> Lanes:
        return expit(least_loss(law, self.loss))
