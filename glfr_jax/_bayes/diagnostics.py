"""These diagnostics say whether Markov chains can be trusted."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from glfr_jax._runtime.types import HostArray

LARGEST_R_HAT = 1.01
SMALLEST_ESS = 400


@dataclass(frozen=True)
class Diagnostics:
    """This holds the rank-normalised split R-hat and effective sample size of the parameters and R.

    The draws of a closed-form posterior are independent, so for them R-hat is 1.
    """

    divergences: int
    max_r_hat: float
    min_ess: float
    r_hat: Mapping[str, float]
    ess: Mapping[str, float]

    @property
    def problems(self) -> tuple[str, ...]:
        """Return a message for each check that fails, with its remedy."""
        messages = []
        if self.divergences > 0:
            messages.append(
                f"{self.divergences} draws diverged, so the posterior may be biased. Raise "
                "target_accept (to 0.99), or use the default prior: vague gamma priors put nearly "
                "all their mass at 0."
            )
        # The next two conditions are negated so that NaN counts as a problem.
        if not self.max_r_hat <= LARGEST_R_HAT:
            messages.append(
                f"R-hat is {self.max_r_hat:.3f}: the chains disagree. Raise warmup and draws, or "
                "use a more informative prior."
            )
        if not self.min_ess >= SMALLEST_ESS:
            messages.append(f"The effective sample size is only {self.min_ess:.0f}. Raise draws.")
        return tuple(messages)


def _normal_scores(chains: HostArray) -> HostArray:
    """Return Blom's normal scores of the pooled draws. Tied draws share their mean rank."""
    _, inverse, counts = np.unique(chains, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - (counts - 1) / 2)[inverse].reshape(chains.shape)
    return ndtri((ranks - 3 / 8) / (chains.size + 1 / 4))


def effective_size(chains: HostArray) -> float:
    """Return the effective sample size of the rank-normalised chains (Vehtari and others)."""
    from numpyro.diagnostics import effective_sample_size

    if np.ptp(chains) == 0:
        return 1.0
    size = float(effective_sample_size(_normal_scores(chains)))
    # Antithetic chains can push the estimate through infinity; this is Stan's cap.
    cap = chains.size * np.log10(chains.size)
    return float(min(size, cap) if size > 0 else cap)


def _r_hat(chains: HostArray) -> float:
    """Return the larger split R-hat of the draws and of their distances from the median.

    The second detects chains that differ in spread (Vehtari and others).
    """
    from numpyro.diagnostics import split_gelman_rubin

    folded = np.abs(chains - np.median(chains))
    with np.errstate(all="ignore"):
        values = [split_gelman_rubin(_normal_scores(each)) for each in (chains, folded)]
    return float(np.nan_to_num(np.max(values), nan=np.inf, posinf=np.inf))


def diagnose(chains: Mapping[str, HostArray], diverging: HostArray) -> Diagnostics:
    """Return the diagnostics of Markov chains, given as arrays of the shape (chains, draws)."""
    r_hat = {name: _r_hat(values) for name, values in chains.items()}
    ess = {name: effective_size(values) for name, values in chains.items()}
    return Diagnostics(int(diverging.sum()), max(r_hat.values()), min(ess.values()), r_hat, ess)


def independent(chains: Mapping[str, HostArray]) -> Diagnostics:
    """Return the diagnostics of independent draws: R-hat is 1, and every draw counts in full."""
    size = float(next(iter(chains.values())).size)
    return Diagnostics(0, 1.0, size, dict.fromkeys(chains, 1.0), dict.fromkeys(chains, size))
