"""The one form that every sample takes, and the one log-likelihood written on it."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from glfr_jax._core.once import once
from glfr_jax._core.special import cumulative_hazard, log1mexp
from glfr_jax._core.types import Numbers, Params
from glfr_jax._families.law import Law, Point, weighed

_TIE = 1e-9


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
    upper_rank: Array | None = None
    """So many upper records came before this one in its sequence, and were not noted."""
    lower_rank: Array | None = None
    start: Point | None = None

    @classmethod
    def of(cls, at: Point, weights: Mapping[str, Numbers]) -> "Terms":
        return cls(at, **weights)  # type: ignore[arg-type]

    @property
    def weights(self) -> dict[str, Array]:
        """The kinds that are present."""
        return {kind: w for kind in _LOG_CHANCES if (w := getattr(self, kind)) is not None}

    def total(self, *kinds: str) -> Array:
        """For each row, the sum of the weights of these kinds."""
        found = [weight for kind, weight in self.weights.items() if kind in kinds]
        return sum(found[1:], found[0]) if found else 0 * self.exact

    def event_count(self) -> Array:
        """Observed events, with a record counted as often as its rank."""
        return self.total("exact", "upper_rank", "lower_rank").sum(-1)


Data = tuple[Terms, ...]
"""The terms of each group."""
TAIL_KINDS = {
    "upper": ("above", "given_above", "upper_rank"),
    "lower": ("below", "given_below", "lower_rank"),
}


class _Tails:
    """A law's logarithms at some points, each computed at most once."""

    def __init__(self, law: Law, p: Params, at: Point) -> None:
        self.law, self.p, self.at = law, p, at

    @once
    def log_cdf(self) -> Array:
        return self.law.log_cdf(self.p, self.at)

    @once
    def log_survival(self) -> Array:
        return self.law.log_survival(self.p, self.at)


def _log_between(end: _Tails, terms: Terms) -> Array:
    assert terms.start is not None and terms.between is not None
    gap = end.log_cdf - end.law.log_cdf(end.p, terms.start)
    return end.log_cdf + log1mexp(jnp.where(terms.between > 0, gap, 1.0))


# What one observation of each kind adds to the log-likelihood.
_LOG_CHANCES: dict[str, Callable[[_Tails, Terms], Array]] = {
    "exact": lambda x, _: x.law.log_pdf(x.p, x.at),
    "above": lambda x, _: x.log_survival,
    "below": lambda x, _: x.log_cdf,
    "between": _log_between,
    "given_above": lambda x, _: -x.log_survival,
    "given_below": lambda x, _: -x.log_cdf,
    "upper_rank": lambda x, _: cumulative_hazard(x.log_cdf, x.log_survival)[1],
    "lower_rank": lambda x, _: cumulative_hazard(x.log_survival, x.log_cdf)[1],
}


def log_likelihood_terms(
    law: Law, p: Params, terms: Terms, kinds: Iterable[str] | None = None
) -> Array:
    """Each row's share of the log-likelihood, but for `log_likelihood_constant`."""
    tails, weights = _Tails(law, p, terms.at), terms.weights
    first, *rest = (
        weighed(law, weights[kind], _LOG_CHANCES[kind](tails, terms)) for kind in kinds or weights
    )
    return sum(rest, first)


def log_likelihood_constant(terms: Terms) -> Array | float:
    ranks = terms.upper_rank if terms.upper_rank is not None else terms.lower_rank
    return 0.0 if ranks is None else -gammaln(ranks + 1).sum(-1)


def as_spacings(law: Law, terms: Terms) -> Terms:
    """Terms whose maximum is the maximum product of spacings, for complete or censored samples.

    Each value stands for the interval from the one before. A tie stays exact (Cheng and Amin).
    """
    order = jnp.argsort(jnp.where(terms.exact > 0, terms.at.x, jnp.inf))
    terms = jax.tree.map(lambda leaf: leaf[order], terms)
    row, seen, x = jnp.arange(len(order)), terms.exact > 0, terms.at.x
    start = jax.tree.map(
        lambda leaf: jnp.where(seen, jnp.append(leaf[:1], leaf[:-1]), leaf), terms.at
    )
    # Whether F can tell two values apart depends on the sample's width, not on its offset.
    apart = x - start.x > _TIE * (jnp.minimum(jnp.ptp(x), x) if law.positive else jnp.ptp(x))
    first, last = 1.0 * (seen & (row == 0)), row == seen.sum() - 1
    return terms._replace(
        exact=terms.exact - first - apart,
        above=terms.total("above") + last,
        below=first,
        between=1.0 * apart,
        start=start,
    )
