"""The one form that every sample takes, and the one log-likelihood written on it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from glfr_jax._core.special import cumulative_hazard, log1mexp, tiny
from glfr_jax._core.taylor import sum_last
from glfr_jax._families.axes import TYPICAL_CDF, Scale
from glfr_jax._families.law import Law, Params, Point

_TIE = 1e-9


class Terms(NamedTuple):
    """Points, and the weight with which each function of them enters the log-likelihood.

    A weight that a design does not need is None. Padding repeats a real point with no weight.
    """

    at: Point
    event: Array
    """log f"""
    survival: Array | None = None
    """log S"""
    cdf: Array | None = None
    """log F"""
    upper: Array | None = None
    """log(-log S): an upper record's rank, less one"""
    lower: Array | None = None
    """log(-log F): a lower record's rank, less one"""
    previous: Point | None = None
    """If given, an event counts as F(at) - F(previous) instead of f(at)."""


def log_likelihood_terms(law: Law, p: Params, terms: Terms) -> Array:
    """Each point's share of the log-likelihood, but for `log_likelihood_constant`."""
    at = terms.at
    density = law.log_pdf(p, at)
    total = terms.event * density
    if terms.previous is not None:
        first = jnp.minimum(terms.event, 1)  # the other units of a row are ties
        spacing = _log_spacing(law, p, at, terms.previous, density)
        total = first * spacing + (terms.event - first) * density
    if all(weight is None for weight in (terms.survival, terms.cdf, terms.upper, terms.lower)):
        return total
    log_survival, log_cdf = law.log_survival(p, at), law.log_cdf(p, at)
    for plain, ranked, near, far in (
        (terms.survival, terms.upper, log_survival, log_cdf),
        (terms.cdf, terms.lower, log_cdf, log_survival),
    ):
        if plain is not None:
            total += plain * near
        if ranked is not None:
            total += ranked * cumulative_hazard(far, near)[1]
    return total


def log_likelihood_constant(terms: Terms) -> Array | float:
    ranks = terms.upper if terms.upper is not None else terms.lower
    return 0.0 if ranks is None else -gammaln(ranks + 1).sum(-1)


def event_count(terms: Terms) -> Array:
    """Observed events, with a record counted as often as its rank."""
    ranked = [weight for weight in (terms.upper, terms.lower) if weight is not None]
    return sum(ranked, terms.event).sum(-1)


def without_idle_rows(x: Any, weights: dict[str, Any], positive: bool, xp: Any) -> tuple[Any, Any]:
    """Turn into padding the rows that tell nothing: a count of 0, or a lifetime censored at 0."""
    weights = {
        n: xp.where(positive & (n == "survival") & (x == 0), 0.0, w) for n, w in weights.items()
    }
    informs = xp.not_equal(sum(weights.values()), 0)
    real = xp.take_along_axis(xp.where(informs, x, 1.0), informs.argmax(-1, keepdims=True), -1)
    return xp.where(informs, x, real), weights


def _log_spacing(law: Law, p: Params, at: Point, previous: Point, density: Array) -> Array:
    """The first spacing starts at F = 0, and a tie falls back on the density (Cheng and Amin)."""
    log_cdf = law.log_cdf(p, at)
    first = jnp.arange(at.x.shape[-1]) == 0
    # Whether F can tell two values apart depends on the sample's width, not on its offset.
    width = jnp.ptp(at.x)
    apart = at.x - previous.x > _TIE * (jnp.minimum(width, at.x) if law.positive else width)
    gap = jnp.where(apart, log_cdf - law.log_cdf(p, previous), 1.0)
    return jnp.where(first, log_cdf, jnp.where(apart, log_cdf + log1mexp(gap), density))


def as_spacings(terms: Terms) -> Terms:
    """Terms whose maximum is the maximum product of spacings, for complete or censored samples."""
    order = jnp.argsort(jnp.where(terms.event > 0, terms.at.x, jnp.inf))
    terms = jax.tree.map(lambda leaf: leaf[order], terms)
    last = jnp.arange(order.shape[0]) == (terms.event > 0).sum() - 1
    previous = jax.tree.map(
        lambda leaf: jnp.where(terms.event > 0, jnp.append(leaf[:1], leaf[:-1]), leaf), terms.at
    )
    survival = last + (0.0 if terms.survival is None else terms.survival)
    return Terms(terms.at, terms.event, survival, previous=previous)


def padded_sizes(*sizes: int) -> tuple[int, ...]:
    """Round sample sizes up, so that nearby sizes, and two similar sides, share a compilation."""

    def round_up(size: int) -> int:
        power = max(16, 1 << (size - 1).bit_length())
        return power * 3 // 4 if power > 64 and size <= power * 3 // 4 else power

    largest = round_up(max(sizes))
    return tuple(largest if largest <= max(64, 2 * round_up(n)) else round_up(n) for n in sizes)


def pad(array: Any, size: int, fill: float | None = 0.0) -> Any:
    """Lengthen the last axis with `fill`, or with its first entry if that is None."""
    array = np.asarray(array, dtype=float)
    result = np.empty((*array.shape[:-1], size))
    result[..., : array.shape[-1]] = array
    result[..., array.shape[-1] :] = array[..., :1] if fill is None else fill
    return result


def scale_of(terms: Terms, positive: bool) -> Scale:
    x = terms.at.x
    present = terms.event
    if terms.survival is not None:
        # However many they are, the censored units together weigh no more than the failures.
        censored = jnp.where(terms.event > 0, 0, terms.survival)
        present += censored / jnp.maximum(censored.sum() / jnp.maximum(present.sum(), 1), 1)
    share_of = present / sum_last(present)
    both = jnp.stack(terms.at)
    means = sum_last(share_of * both)
    mean, log_mean = means
    spread, log_spread = jnp.sqrt(sum_last(share_of * (both - means[:, None]) ** 2))
    # Equal values have no spread; any size will do for them, as long as it follows the unit.
    varies = x.max() > x.min()
    spread = jnp.where(varies, spread, jnp.where(mean == 0, 1.0, jnp.abs(mean)))
    log_spread = jnp.where(varies, log_spread, 1.0)

    events = jnp.maximum(terms.event.sum(), 1)
    tails = [weight.sum() for weight in (terms.survival, terms.cdf) if weight is not None]
    share = events / sum(tails, events)  # above 1 for ordinary records
    depth = jnp.where(share > 1, share / 2, -jnp.log1p(-jnp.minimum(share, 1) * TYPICAL_CDF))
    near = -depth * jnp.maximum(event_count(terms), 1) / events
    far = jnp.log(-jnp.expm1(near)) - tiny(x)
    log_cdf, log_survival = (
        (far, near) if terms.cdf is None and terms.lower is None else (near, far)
    )
    smallest = jnp.maximum(x.min(), x.max() * tiny(x) ** 0.3) if positive else x.min()
    return Scale(mean, spread, log_mean, log_spread, smallest, x.max(), log_cdf, log_survival)


def pooled(scales: Sequence[Scale]) -> Scale:
    if len(scales) == 1:
        return scales[0]
    first, second = scales
    mean = jax.tree.map(lambda one, other: (one + other) / 2, first, second)
    return mean._replace(
        spread=jnp.hypot(mean.spread, (first.typical - second.typical) / 2),
        log_spread=jnp.hypot(mean.log_spread, (first.log_typical - second.log_typical) / 2),
        smallest=jnp.minimum(first.smallest, second.smallest),
        largest=jnp.maximum(first.largest, second.largest),
    )
