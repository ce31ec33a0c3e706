"""The estimate of R that minimises the posterior mean of a loss which the user writes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from jax.typing import ArrayLike
from scipy.special import expit

from glfr_jax._bayes.quantity_laws import QuantityLaw, golden_minimum
from glfr_jax._runtime.errors import one_of
from glfr_jax._runtime.types import HostArray, Lanes

Loss = Callable[[HostArray, HostArray], ArrayLike]
_TRIED = 41


@np.errstate(all="ignore")
def least_loss(law: QuantityLaw, loss: Loss) -> Lanes:
    """As log-odds. A grid comes first, since a loss need not be convex."""
    odds, weights = law.nodes
    true = np.clip(expit(odds), 1e-300, 1 - 1e-16)

    def risk(estimate: Lanes) -> Lanes:
        losses = np.asarray(loss(expit(estimate)[:, None] + 0 * true, true), dtype=float)
        if losses.shape != true.shape:
            raise ValueError(
                "The loss must work elementwise on arrays (estimate, true), as NumPy's functions "
                "do."
            )
        found = np.where(weights > 1e-200, weights * losses, 0).sum(-1)
        return np.where(np.isnan(found), np.inf, found)

    low, high = (np.clip(law.quantile(level), -690, 36) for level in (1e-4, 1 - 1e-4))
    grid = np.linspace(1.5 * low - high / 2, 1.5 * high - low / 2, _TRIED)
    risks = np.array(list(map(risk, grid)))
    best, step = grid[risks.argmin(0), np.arange(len(low))], grid[1] - grid[0]
    is_inside = (risks.argmin(0) % (_TRIED - 1) > 0) | (step == 0)
    return np.where(is_inside, golden_minimum(risk, best - step, best + step), np.nan)


@dataclass(frozen=True)
class BayesEstimator:
    """For `simulate(estimators=...)`: the Bayes estimate of R under your own loss.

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
