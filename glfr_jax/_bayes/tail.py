"""This module finds the posterior mean of a small probability q.

A far tail carries that mean, so plain draws miss it. The method is incremental mixture importance
sampling (Raftery and Bao 2010). The proposal starts as the bulk of the posterior. Each round finds
the point that it covers worst, for the posterior times 1, q or q², and adds a component there. The
result comes from a fresh sample, so that the adaptation does not bias its error.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaln, log_expit, logsumexp, softmax

Evaluate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""This maps rows of coordinates to the log-posterior and the log-odds at each."""

SMALL = 0.02
"""Below this mean, a region that no draw has reached could matter."""
_DEGREES_OF_FREEDOM = 4
_FEWEST_ROUNDS = 2
_MOST_ROUNDS = 40
_GOALS = np.array([1.0, 1.5, 0.4])
"""These are the effective sample sizes wanted for the posterior times 1, q and q², in batches."""


class Weighted(NamedTuple):
    """These are draws of the log-odds of R, with importance weights that add up to 1."""

    odds: np.ndarray
    weights: np.ndarray

    def mean_error(self) -> float:
        """Return the standard error of the mean of R."""
        # R and 1 - R have the same error, and the smaller of them keeps its digits.
        mean = self.weights @ expit(self.odds)
        small = expit(self.odds if mean < 0.5 else -self.odds)
        return float(np.hypot.reduce(self.weights * (small - self.weights @ small)))


class _Component(NamedTuple):
    """This is a multivariate t law, from which so many `batches` of the sample are drawn.

    `root` is the Cholesky factor of its scale matrix.
    """

    centre: np.ndarray
    root: np.ndarray
    batches: int = 1
    freedom: float = _DEGREES_OF_FREEDOM

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        stretch = np.sqrt(self.freedom / rng.chisquare(self.freedom, (count, 1)))
        return self.centre + stretch * rng.normal(size=(count, len(self.centre))) @ self.root.T

    def log_density(self, z: np.ndarray) -> np.ndarray:
        """Return the log of `batches` times the density, up to a term common to all components."""
        half = (self.freedom + len(self.centre)) / 2
        distance = (((z - self.centre) @ np.linalg.inv(self.root).T) ** 2).sum(-1)
        constant = gammaln(half) - gammaln(self.freedom / 2) - np.log(np.diag(self.root)).sum()
        constant += np.log(self.batches) - len(self.centre) / 2 * np.log(self.freedom)
        return constant - half * np.log1p(distance / self.freedom)


def _component_around(centre: np.ndarray, z: np.ndarray, weights: np.ndarray) -> _Component:
    """Return a component at `centre`, with the spread of the weighted points `z` about it."""
    covariance = (weights * (z - centre).T) @ (z - centre)
    return _Component(centre, np.linalg.cholesky(covariance + 1e-4 * np.eye(len(centre))))


def _log_mixture(components: list[_Component], z: np.ndarray) -> np.ndarray:
    """Return the log-density of the mixture of the `components`, up to a constant."""
    return logsumexp([each.log_density(z) for each in components], axis=0)


def is_small(odds: np.ndarray) -> np.ndarray:
    """Say for each row of draws whether the mean of R, or that of 1 - R, is below `SMALL`."""
    return np.abs(expit(odds).mean(-1) - 0.5) > 0.5 - SMALL


class _MixtureSampler:
    """This builds the proposal, in coordinates in which the bulk of the posterior is round."""

    def __init__(self, evaluate: Evaluate, rng: np.random.Generator, batch: int, size: int) -> None:
        self.evaluate = evaluate
        self.rng = rng
        self.batch = batch
        # The second component is a wide Cauchy law, which reaches the far tails.
        origin, unit = np.zeros(size), np.eye(size)
        self.components = [_Component(origin, unit, 2), _Component(origin, 2 * unit, freedom=1)]

    def sample(self, components: list[_Component]) -> list[np.ndarray]:
        """Draw from the `components`, and return the points, log-posteriors and log-odds."""
        z = np.concatenate([c.draw(self.rng, c.batches * self.batch) for c in components])
        density, odds = self.evaluate(z)
        usable = np.isfinite(density) & ~np.isnan(odds)
        return [z, np.where(usable, density, -np.inf), np.where(usable, odds, 0.0)]

    def adapt(self, goals: np.ndarray) -> list[_Component]:
        """Add components until the posterior times each of 1, q and q² is well covered.

        Each of the three is to reach its entry of `goals`, an effective sample size that is counted
        in batches. Return, for each of them, the single component that fits it best.
        """
        z, density, odds = self.sample(self.components)
        proposal = _log_mixture(self.components, z)
        sign = 1 if softmax(density - proposal) @ expit(odds) < 0.5 else -1
        for turn in itertools.count():
            log_q = np.maximum(log_expit(sign * odds), -1e6)
            powers = np.arange(3)[:, None]
            weights = softmax(density - proposal + powers * log_q, axis=1)
            effective_sizes = 1 / (weights**2).sum(1)
            progress = effective_sizes / (goals * self.batch)
            if turn == _MOST_ROUNDS or (progress.min() > 1 and turn >= _FEWEST_ROUNDS):
                break
            # The mean comes first: the way to the peak for q² leads past that for q.
            power = 1 if progress[1] < 0.1 else progress.argmin()
            target = weights[power]
            worst = z[target.argmax()]
            near = np.argsort(((z - worst) ** 2).sum(-1))[: self.batch // 2]
            # As in Raftery and Bao, the neighbours' weights are averaged with equal weights.
            mass = (target[near] / target[near].sum() + 1 / len(near)) / 2
            added = _component_around(worst, z[near], mass)
            self.components.append(added)
            new = self.sample([added])
            proposal = np.logaddexp(proposal, added.log_density(z))
            proposal = np.append(proposal, _log_mixture(self.components, new[0]))
            z, density, odds = map(np.concatenate, zip((z, density, odds), new, strict=True))
        return [_component_around(target @ z, z, target) for target in weights]


def sample_tail(
    evaluate: Evaluate,
    centre: np.ndarray,
    covariance: np.ndarray,
    variables: Sequence[Sequence[int]],
    rng: np.random.Generator,
    batch: int,
) -> Weighted:
    """Return weighted draws that cover both the bulk of the posterior and the tail of large q.

    `centre` and `covariance` describe the bulk, and `variables` lists each variable's coordinates.
    Each variable can make q larger by itself, so each may have a peak of its own, which a search
    over all coordinates would leave for a higher one. They are therefore explored first.
    """
    root = np.linalg.cholesky(covariance)

    def evaluate_whitened(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return evaluate(centre + z @ root.T)

    whole = _MixtureSampler(evaluate_whitened, rng, batch, len(centre))
    for variable in variables:
        if not 0 < len(variable) < len(centre):
            continue
        basis = np.linalg.qr(root[list(variable)].T)[0]

        def evaluate_part(
            u: np.ndarray, basis: np.ndarray = basis
        ) -> tuple[np.ndarray, np.ndarray]:
            return evaluate_whitened(u @ basis.T)

        part = _MixtureSampler(evaluate_part, rng, batch // 2, len(variable))
        # Keep the components for q and q², and give them the bulk's spread in other directions.
        for found in part.adapt(_GOALS / 2)[1:]:
            spread = (
                np.eye(len(centre))
                + basis @ (found.root @ found.root.T - np.eye(len(variable))) @ basis.T
            )
            whole.components.append(_Component(basis @ found.centre, np.linalg.cholesky(spread), 2))
    fitted = [each._replace(batches=4) for each in whole.adapt(_GOALS)[:2]]
    components = whole.components + fitted
    z, density, odds = whole.sample(components)
    return Weighted(odds, softmax(density - _log_mixture(components, z)))
