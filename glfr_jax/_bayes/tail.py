"""The posterior mean of a small probability q, which plain draws miss: a far tail carries it.

Incremental mixture importance sampling (Raftery and Bao 2010). The proposal starts as the bulk of
the posterior. Each round finds the point that it covers worst, for the posterior times 1, q or q²,
and adds a component there. The result comes from a fresh sample, so that its error is honest.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaln, log_expit, logsumexp, softmax

Evaluate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From rows of coordinates to the log-posterior and the log-odds at each."""

SMALL = 0.02
"""Below this mean, a region that no draw has reached could matter."""
_FREEDOM = 4
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 40
_GOALS = np.array([1.0, 1.5, 0.4])


class Weighted(NamedTuple):
    odds: np.ndarray
    weights: np.ndarray

    def mean_error(self) -> float:
        """The standard error of the mean of R."""
        small = expit(self.odds if self.weights @ expit(self.odds) < 0.5 else -self.odds)
        return float(np.hypot.reduce(self.weights * (small - self.weights @ small)))


class _Component(NamedTuple):
    """A multivariate t law, which gives so many `batches` of the sample."""

    centre: np.ndarray
    root: np.ndarray
    batches: int = 1
    freedom: float = _FREEDOM

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        stretch = np.sqrt(self.freedom / rng.chisquare(self.freedom, (count, 1)))
        return self.centre + stretch * rng.normal(size=(count, len(self.centre))) @ self.root.T

    def log_density(self, z: np.ndarray) -> np.ndarray:
        half = (self.freedom + len(self.centre)) / 2
        distance = (((z - self.centre) @ np.linalg.inv(self.root).T) ** 2).sum(-1)
        constant = gammaln(half) - gammaln(self.freedom / 2) - np.log(np.diag(self.root)).sum()
        constant += np.log(self.batches) - len(self.centre) / 2 * np.log(self.freedom)
        return constant - half * np.log1p(distance / self.freedom)


def _around(centre: np.ndarray, z: np.ndarray, weights: np.ndarray) -> _Component:
    covariance = (weights * (z - centre).T) @ (z - centre)
    return _Component(centre, np.linalg.cholesky(covariance + 1e-4 * np.eye(len(centre))))


def _log_mixture(components: list[_Component], z: np.ndarray) -> np.ndarray:
    return logsumexp([each.log_density(z) for each in components], axis=0)


def is_small(odds: np.ndarray) -> np.ndarray:
    """For each row of draws."""
    return np.abs(expit(odds).mean(-1) - 0.5) > 0.5 - SMALL


class _Sampler:
    """Works in coordinates in which the bulk of the posterior is round."""

    def __init__(self, evaluate: Evaluate, rng: np.random.Generator, batch: int, size: int) -> None:
        self.evaluate, self.rng, self.batch = evaluate, rng, batch
        origin, unit = np.zeros(size), np.eye(size)
        self.components = [_Component(origin, unit, 2), _Component(origin, 2 * unit, freedom=1)]

    def sample(self, components: list[_Component]) -> list[np.ndarray]:
        z = np.concatenate([c.draw(self.rng, c.batches * self.batch) for c in components])
        density, odds = self.evaluate(z)
        usable = np.isfinite(density) & ~np.isnan(odds)
        return [z, np.where(usable, density, -np.inf), np.where(usable, odds, 0.0)]

    def adapt(self, goals: np.ndarray) -> list[_Component]:
        """Add components, and give the one that best fits the posterior times each of 1, q and q².

        Each of those is to have its `goals` of effective points, counted in batches.
        """
        z, density, odds = self.sample(self.components)
        proposal = _log_mixture(self.components, z)
        sign = 1 if softmax(density - proposal) @ expit(odds) < 0.5 else -1
        for turn in itertools.count():
            log_q = np.maximum(log_expit(sign * odds), -1e6)
            weights = softmax(density - proposal + np.arange(3)[:, None] * log_q, axis=1)
            progress = 1 / (weights**2).sum(1) / (goals * self.batch)
            if turn == _MOST_ROUNDS or (progress.min() > 1 and turn >= _FEWEST_ROUNDS):
                break
            # The mean comes first: the way to the peak for q² leads past that for q.
            own = weights[1 if progress[1] < 0.1 else progress.argmin()]
            worst = z[own.argmax()]
            near = np.argsort(((z - worst) ** 2).sum(-1))[: self.batch // 2]
            mass = (own[near] / own[near].sum() + 1 / len(near)) / 2
            self.components.append(added := _around(worst, z[near], mass))
            new = self.sample([added])
            proposal = np.logaddexp(proposal, added.log_density(z))
            proposal = np.append(proposal, _log_mixture(self.components, new[0]))
            z, density, odds = map(np.concatenate, zip((z, density, odds), new, strict=True))
        return [_around(own @ z, z, own) for own in weights]


def sample_tail(
    evaluate: Evaluate,
    centre: np.ndarray,
    covariance: np.ndarray,
    variables: Sequence[Sequence[int]],
    rng: np.random.Generator,
    batch: int,
) -> Weighted:
    """`centre` and `covariance` describe the bulk of the posterior.

    Each of the `variables` of coordinates can make q larger by itself, so each may have a peak of
    its own, which a search over all of them would leave for a higher one. They are explored first.
    """
    root = np.linalg.cholesky(covariance)

    def rounded(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return evaluate(centre + z @ root.T)

    whole = _Sampler(rounded, rng, batch, len(centre))
    for variable in (variable for variable in variables if 0 < len(variable) < len(centre)):
        basis = np.linalg.qr(root[list(variable)].T)[0]
        part = _Sampler(lambda u, b=basis: rounded(u @ b.T), rng, batch // 2, len(variable))  # type: ignore[misc]
        for found in part.adapt(_GOALS / 2)[1:]:
            spread = (
                np.eye(len(centre))
                + basis @ (found.root @ found.root.T - np.eye(len(variable))) @ basis.T
            )
            whole.components.append(_Component(basis @ found.centre, np.linalg.cholesky(spread), 2))
    fitted = [each._replace(batches=4) for each in whole.adapt(_GOALS)[:2]]
    z, density, odds = whole.sample(components := whole.components + fitted)
    return Weighted(odds, softmax(density - _log_mixture(components, z)))
