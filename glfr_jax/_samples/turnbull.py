"""Turnbull's estimate is the likeliest distribution for intervals and truncated values."""

from typing import NamedTuple

import numpy as np

from glfr_jax._runtime.types import Lanes
from glfr_jax._samples.terms import Terms

_MOST_STEPS = 3000
_TOLERANCE = 1e-7


class Turnbull(NamedTuple):
    """This holds each lane's estimate. Under truncation it is conditional on the widest limits."""

    order: Lanes
    """This is the order that sorts the rows by their points."""
    cdf: Lanes
    """This is F at each point, in that order."""
    chances: Lanes
    """This is the probability of each row's interval or tail, in the rows' own order."""


def _spans(terms: Terms, ordered: Lanes, given: str) -> tuple[Lanes, Lanes, Lanes]:
    """Return the first atom inside each span, the first atom beyond it, and its weight.

    Each row has a span for each kind of observation. With `given` = "given_", the spans are those
    of the truncation.
    """

    def place(values: Lanes, side: str) -> Lanes:
        return np.array([np.searchsorted(x, v, side) for x, v in zip(ordered, values, strict=True)])  # type: ignore[call-overload]

    x = np.asarray(terms.at.x)
    after = place(x, "right")
    spans = {"above": (after, 0 * after + x.shape[1] + 1), "below": (0 * after, after)}
    if terms.start is not None:
        spans["between"] = place(np.asarray(terms.start.x), "right"), after
    spans = {given + kind: span for kind, span in spans.items()}
    if not given:
        spans["exact"] = place(x, "left"), after
    first, beyond = (np.concatenate(each, -1) for each in zip(*spans.values(), strict=True))
    return first, beyond, np.concatenate([np.asarray(terms.total(kind)) for kind in spans], -1)


@np.errstate(divide="ignore", invalid="ignore")
def turnbull(terms: Terms) -> Turnbull:
    """Return the estimate, by iterating to self-consistency.

    It puts its mass on atoms, which are the upper ends of the rows, and infinity.
    """
    order = np.argsort(np.asarray(terms.at.x), axis=-1, kind="stable")
    ordered = np.take_along_axis(np.asarray(terms.at.x), order, -1)
    seen = _spans(terms, ordered, "")
    limits = _spans(terms, ordered, "given_")
    lanes = len(order)
    size = order.shape[1] + 2
    offset = size * np.arange(lanes)[:, None]

    def covering(first: Lanes, beyond: Lanes, weights: Lanes) -> Lanes:
        """Return, at each atom, the sum of the weights of the spans that hold it."""
        up, down = (
            np.bincount((offset + i).ravel(), weights.ravel(), lanes * size)
            for i in (first, beyond)
        )
        return np.cumsum((up - down).reshape(lanes, size), -1)[:, :-1]

    def chances(mass: Lanes, first: Lanes, beyond: Lanes) -> Lanes:
        """Return the probability of each span."""
        cdf = np.concatenate([0 * mass[:, :1], np.cumsum(mass, -1)], -1).ravel()
        return cdf[offset + beyond] - cdf[offset + first]

    def slope(mass: Lanes, first: Lanes, beyond: Lanes, weights: Lanes) -> Lanes:
        """Return the derivative of the spans' weighted log-probabilities by each atom's mass."""
        return covering(first, beyond, weights / np.maximum(chances(mass, first, beyond), 1e-9))

    # The iteration starts with equal masses on the last atoms of the observed spans.
    _, beyond, weights = seen
    last = beyond - 1
    mass = 1.0 * (covering(last.clip(0), last.clip(0) + 1, weights) > 1e-9)
    mass /= mass.sum(-1, keepdims=True)
    untruncated = (weights.sum(-1) - limits[2].sum(-1))[:, None]
    for _ in range(_MOST_STEPS):
        new = mass * slope(mass, *seen) / np.maximum(untruncated + slope(mass, *limits), 1e-9)
        new = np.maximum(new, 0) / np.maximum(new, 0).sum(-1, keepdims=True)
        change = np.nanmax(np.abs(new - mass), initial=0)
        mass = new
        if change < _TOLERANCE:
            break
    cdf = chances(mass, 0 * order, np.take_along_axis(seen[0][:, : size - 2], order, -1))
    own = (chances(mass, *seen[:2]) * (weights > 0)).reshape(lanes, -1, size - 2).sum(1)
    return Turnbull(order, np.clip(cdf, 0, 1), own)
