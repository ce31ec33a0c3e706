"""The one form that every sample takes, and the one log-likelihood written on it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from scipy import special

from glfr_jax._distributions.law import Law, Point, weighed
from glfr_jax._distributions.spans import Edge, log_between
from glfr_jax._numerics.special import cumulative_hazard
from glfr_jax._runtime.once import once
from glfr_jax._runtime.types import Numbers, Params


class Terms(NamedTuple):
    """Rows of points, and for each kind of observation how many of them a row stands for.

    A kind that a design does not have is None. Padding repeats a real point with no weight.
    """

    at: Point
    exact: Array
    """The unit's value is the point."""
    above: Array | None = None
    """It lies above the point."""
    below: Array | None = None
    between: Array | None = None
    """It lies between `start` and the point."""
    given_above: Array | None = None
    """Some unit was seen only because it lies above the point, as a record beats the last one."""
    given_below: Array | None = None
    given_between: Array | None = None
    upper_rank: Array | None = None
    """So many upper records came before this one in its sequence, and were not noted."""
    lower_rank: Array | None = None
    cdf: Array | None = None
    """This and `cdf_squared` are no observations. They weigh F and F² in a distance that stands
    in for the likelihood."""
    cdf_squared: Array | None = None
    start: Point | None = None
    observed: "Terms | None" = None
    """This is the sample from which such a distance was made."""
    columns: Mapping[str, Array] | None = None
    """These are conditions that differ from row to row. See `Law`."""

    @classmethod
    def of(cls, at: Point, weights: Mapping[str, Numbers], start: Point | None = None) -> "Terms":
        return cls(at, start=start, **weights)  # type: ignore[arg-type]

    @property
    def weights(self) -> dict[str, Array]:
        """Return the weights of each kind that is present."""
        return {kind: w for kind in _LOG_CHANCES if (w := getattr(self, kind)) is not None}

    def weighted(self, factor: Numbers) -> "Terms":
        weights: dict[str, Any] = {kind: w * factor for kind, w in self.weights.items()}
        return self._replace(**weights)

    def local(self, p: Params) -> Params:
        """Return the parameters together with the conditions of each row."""
        return {**p, **self.columns} if self.columns else p

    def total(self, *kinds: str) -> Array:
        """Return, for each row, the sum of the weights of these kinds."""
        found = [weight for kind, weight in self.weights.items() if kind in kinds]
        return sum(found[1:], found[0]) if found else 0 * self.exact

    def failures(self) -> Array:
        """Return, for each row, the number of units that are known to have failed.

        Beside an exact value, `below` only gives that value's rank, so it does not count.
        """
        return self.exact + (self.exact == 0) * self.total("below", "between")

    def event_count(self) -> Array:
        """Return the number of observed events, with a record counted as often as its rank."""
        return self.total("exact", "upper_rank", "lower_rank").sum(-1)


Data = tuple[Terms, ...]
"""These are the terms of each sampled variable."""
TAIL_KINDS = {
    "upper": ("above", "given_above", "upper_rank"),
    "lower": ("below", "given_below", "lower_rank"),
}


class _Tails:
    """This holds a law's logarithms at some points, and computes each at most once."""

    def __init__(self, law: Law, p: Params, at: Point) -> None:
        self.law, self.p, self.at = law, p, at
        self.spans: list[Array] = []

    @once
    def log_cdf(self) -> Array:
        return self.law.log_cdf(self.p, self.at)

    @once
    def log_survival(self) -> Array:
        return self.law.log_survival(self.p, self.at)


def _log_between(end: _Tails, terms: Terms) -> Array:
    assert terms.start is not None
    if not end.spans:
        edges = (Edge.inside(end.law, end.p, at) for at in (terms.start, end.at))
        end.spans.append(log_between(end.law, end.p, *edges))
    return end.spans[0]


# What one observation of each kind adds to the log-likelihood.
_LOG_CHANCES: dict[str, Callable[[_Tails, Terms], Array]] = {
    "exact": lambda x, _: x.law.log_pdf(x.p, x.at),
    "above": lambda x, _: x.log_survival,
    "below": lambda x, _: x.log_cdf,
    "between": _log_between,
    "given_between": lambda x, terms: -_log_between(x, terms),
    "cdf": lambda x, _: jnp.exp(x.log_cdf),
    "cdf_squared": lambda x, _: jnp.exp(2 * x.log_cdf),
    "given_above": lambda x, _: -x.log_survival,
    "given_below": lambda x, _: -x.log_cdf,
    "upper_rank": lambda x, _: cumulative_hazard(x.log_cdf, x.log_survival)[1],
    "lower_rank": lambda x, _: cumulative_hazard(x.log_survival, x.log_cdf)[1],
}


def log_likelihood_terms(
    law: Law, p: Params, terms: Terms, kinds: Iterable[str] | None = None
) -> Array:
    """Return what each row of independent units adds to the log-likelihood.

    The constant of `log_likelihood_constant` is left out. With `kinds`, only those count.
    """
    tails, weights = _Tails(law, terms.local(p), terms.at), terms.weights
    first, *rest = (
        weighed(law, weights[kind], _LOG_CHANCES[kind](tails, terms)) for kind in kinds or weights
    )
    return sum(rest, first)


def log_likelihood_constant(terms: Terms) -> Array | float:
    ranks = terms.upper_rank if terms.upper_rank is not None else terms.lower_rank
    if ranks is None:
        return 0.0
    log_gamma = special.gammaln if isinstance(ranks, np.ndarray) else gammaln
    return -log_gamma(ranks + 1).sum(-1)
