"""Terms whose maximum is another estimator than the MLE, for complete or right-censored samples."""

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.law import Law
from glfr_jax._samples.terms import Terms

_TIE = 1e-9
_LIKE_A_LIKELIHOOD = 6.0  # a factor that gives a sum of squares about the same curvature


def as_spacings(law: Law, terms: Terms) -> Terms:
    """Terms whose maximum is the maximum product of spacings, for complete or censored samples.

    Each value stands for the interval from the one before. A tie stays exact (Cheng and Amin). If
    the density can be infinite at the first or the last value, a tie there repeats the outer
    spacing instead.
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
    at_first, at_last = first, 0 * first
    if law.is_unbounded:
        at_first = terms.exact * (jnp.cumsum(apart) == 0)
        at_last = (terms.exact - apart) * (jnp.cumsum(apart) == apart.sum()) * apart.any()
    return terms._replace(
        exact=terms.exact - at_first - at_last - apart,
        above=terms.total("above") + last + at_last,
        below=at_first,
        between=1.0 * apart,
        start=start,
    )


def _in_order(terms: Terms) -> tuple[Terms, Array]:
    """With the units at risk at each row. At a tie, failures go first."""
    order = jnp.lexsort((terms.exact == 0, terms.at.x))
    terms = jax.tree.map(lambda leaf: leaf[order], terms)
    return terms, jnp.maximum(jnp.cumsum(terms.total("exact", "above")[::-1])[::-1], 1)


def _steps(factors: Array) -> tuple[Array, Array]:
    """Their product before each row, and after it."""
    after = jnp.cumprod(factors)
    return jnp.append(1, after[:-1]), after


def _squares(terms: Terms, weights: Array, targets: Array) -> Terms:
    weights = _LIKE_A_LIKELIHOOD * weights
    return Terms(
        terms.at, 0 * weights, cdf=2 * weights * targets, cdf_squared=-weights, observed=terms
    )


def as_least_squares(law: Law, terms: Terms, weighted: bool = False) -> Terms:
    """F at each failure against its mean, which in a complete sample is i / (n + 1). `weighted`
    divides by its variance."""
    terms, at_risk = _in_order(terms)
    middle = (terms.exact + 1) / 2  # of the failures that a row stands for
    first, second = (
        _steps(jnp.prod(1 - terms.exact / (at_risk + shifts), 0))[0]
        * jnp.prod(1 - middle / (at_risk + shifts), 0)
        for shifts in (jnp.array([[1.0]]), jnp.array([[1.0], [2.0]]))
    )
    variance = jnp.maximum(second - first**2, 1e-30) * 6 * at_risk[0] if weighted else 1.0
    return _squares(terms, terms.exact / variance, 1 - first)


def as_weighted_least_squares(law: Law, terms: Terms) -> Terms:
    return as_least_squares(law, terms, weighted=True)


def as_cramer_von_mises(law: Law, terms: Terms) -> Terms:
    """F against the middle of each step of Kaplan and Meier's estimate, weighed by that step."""
    terms, at_risk = _in_order(terms)
    before, after = _steps(1 - terms.exact / at_risk)
    return _squares(terms, at_risk[0] * (before - after), 1 - (before + after) / 2)


def as_anderson_darling(law: Law, terms: Terms) -> Terms:
    """The statistic against Kaplan and Meier's estimate, up to the last failure."""
    terms, at_risk = _in_order(terms)
    before, after = _steps(1 - terms.exact / at_risk)
    is_last = (terms.exact > 0) & (jnp.cumsum(terms.exact) == terms.exact.sum()) & (after > 0)
    return Terms(
        terms.at,
        0 * after,
        above=at_risk[0] * (before**2 - after**2 * ~is_last),
        below=at_risk[0] * ((1 - after) ** 2 * ~is_last - (1 - before) ** 2),
        cdf=at_risk[0] * is_last,
        observed=terms,
    )
