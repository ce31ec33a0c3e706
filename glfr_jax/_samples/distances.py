"""Rewrite complete or right-censored terms, so that their maximum is another estimator."""

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.law import Law
from glfr_jax._samples.terms import Terms

_TIE = 1e-9
_LIKE_A_LIKELIHOOD = 6.0  # a factor that gives a sum of squares about the same curvature


def as_spacings(law: Law, terms: Terms) -> Terms:
    """Return terms whose maximum is the maximum product of spacings estimate.

    Each value stands for the interval from the one before. A tie stays exact (Cheng and Amin). If
    the density can be infinite at the first or the last value, a tie there repeats the outer
    spacing instead.
    """
    order = jnp.argsort(jnp.where(terms.exact > 0, terms.at.x, jnp.inf))
    terms = jax.tree.map(lambda leaf: leaf[order], terms)
    row = jnp.arange(len(order))
    seen = terms.exact > 0
    x = terms.at.x
    start = jax.tree.map(
        lambda leaf: jnp.where(seen, jnp.append(leaf[:1], leaf[:-1]), leaf), terms.at
    )
    # Whether F can tell two values apart depends on the sample's width, not on its offset.
    width = jnp.minimum(jnp.ptp(x), x) if law.positive else jnp.ptp(x)
    apart = x - start.x > _TIE * width
    first = 1.0 * (seen & (row == 0))
    last = row == seen.sum() - 1
    at_first = first
    at_last = 0 * first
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
    """Return the sorted terms, and the units at risk at each row. At a tie, failures go first."""
    order = jnp.lexsort((terms.exact == 0, terms.at.x))
    terms = jax.tree.map(lambda leaf: leaf[order], terms)
    return terms, jnp.maximum(jnp.cumsum(terms.total("exact", "above")[::-1])[::-1], 1)


def _running_products(factors: Array) -> tuple[Array, Array]:
    """Return the product of the factors before each row, and the product including that row."""
    after = jnp.cumprod(factors)
    return jnp.append(1, after[:-1]), after


def _squares(terms: Terms, weights: Array, targets: Array) -> Terms:
    """Return terms for minus the weighted sum of (F - target)², less its constant."""
    weights = _LIKE_A_LIKELIHOOD * weights
    return Terms(
        terms.at, 0 * weights, cdf=2 * weights * targets, cdf_squared=-weights, observed=terms
    )


def as_least_squares(law: Law, terms: Terms, weighted: bool = False) -> Terms:
    """Return terms for least squares between F at each failure and its expected value.

    In a complete sample that value is i / (n + 1). With `weighted`, each square is divided by the
    variance of F there.
    """
    terms, at_risk = _in_order(terms)
    middle = (terms.exact + 1) / 2  # of the failures that a row stands for

    def moment_of_survival(shifts: Array) -> Array:
        """Return the mean of S for the shift 1, and that of S² for the shifts 1 and 2."""
        before, _ = _running_products(jnp.prod(1 - terms.exact / (at_risk + shifts), 0))
        return before * jnp.prod(1 - middle / (at_risk + shifts), 0)

    first = moment_of_survival(jnp.array([[1.0]]))
    second = moment_of_survival(jnp.array([[1.0], [2.0]]))
    variance = jnp.maximum(second - first**2, 1e-30) * 6 * at_risk[0] if weighted else 1.0
    return _squares(terms, terms.exact / variance, 1 - first)


def as_weighted_least_squares(law: Law, terms: Terms) -> Terms:
    return as_least_squares(law, terms, weighted=True)


def as_cramer_von_mises(law: Law, terms: Terms) -> Terms:
    """Return terms for the Cramér-von Mises distance from the Kaplan-Meier estimate.

    F is compared with the middle of each step of that estimate, weighted by the step's height.
    """
    terms, at_risk = _in_order(terms)
    before, after = _running_products(1 - terms.exact / at_risk)
    return _squares(terms, at_risk[0] * (before - after), 1 - (before + after) / 2)


def as_anderson_darling(law: Law, terms: Terms) -> Terms:
    """Return terms for the Anderson-Darling distance from the Kaplan-Meier estimate.

    The distance is taken up to the last failure.
    """
    terms, at_risk = _in_order(terms)
    before, after = _running_products(1 - terms.exact / at_risk)
    is_last = (terms.exact > 0) & (jnp.cumsum(terms.exact) == terms.exact.sum()) & (after > 0)
    return Terms(
        terms.at,
        0 * after,
        above=at_risk[0] * (before**2 - after**2 * ~is_last),
        below=at_risk[0] * ((1 - after) ** 2 * ~is_last - (1 - before) ** 2),
        cdf=at_risk[0] * is_last,
        observed=terms,
    )
