"""Turnbull's estimate: the distribution of highest likelihood for intervals and truncated
values."""

from typing import NamedTuple

import numpy as np

from glfr_jax._runtime.types import Lanes
from glfr_jax._samples.terms import Terms

_MOST_STEPS, _TOLERANCE = 3000, 1e-7


class Turnbull(NamedTuple):
    """For each lane. Under truncation it is conditional on the widest of the limits."""

    order: Lanes
    """Of the rows, by their points."""
    cdf: Lanes
    """At each point in that order."""
    chances: Lanes
    """Of each row's interval or tail, in the rows' own order."""


def _spans(terms: Terms, ordered: Lanes, given: str) -> tuple[Lanes, Lanes, Lanes]:
    """For each kind of each row: the first atom inside it, the first beyond it, and its weight."""

    def place(values: Lanes, side: str) -> Lanes:
        return np.array([np.searchsorted(x, v, side) for x, v in zip(ordered, values, strict=True)])  # type: ignore[call-overload]

    x = np.asarray(terms.at.x)
    after = place(x, "right")
    spans = {"above": (after, 0 * after + x.shape[1] + 1), "below": (0 * after, after)}
    if terms.start is not None:
        spans["between"] = place(np.asarray(terms.start.x), "right"), after
    spans = {given + kind: span for kind, span in spans.items()}
    spans |= {} if given else {"exact": (place(x, "left"), after)}
    first, beyond = (np.concatenate(each, -1) for each in zip(*spans.values(), strict=True))
    return first, beyond, np.concatenate([np.asarray(terms.total(kind)) for kind in spans], -1)


@np.errstate(divide="ignore", invalid="ignore")
def turnbull(terms: Terms) -> Turnbull:
    """By self-consistency. The atoms are the upper ends, and infinity."""
    order = np.argsort(np.asarray(terms.at.x), axis=-1, kind="stable")
    ordered = np.take_along_axis(np.asarray(terms.at.x), order, -1)
    seen, limits = _spans(terms, ordered, ""), _spans(terms, ordered, "given_")
    lanes, size = len(order), order.shape[1] + 2
    offset = size * np.arange(lanes)[:, None]

    def covering(first: Lanes, beyond: Lanes, weights: Lanes) -> Lanes:
        """At each atom, the sum of the weights of the spans that hold it."""
        up, down = (
            np.bincount((offset + i).ravel(), weights.ravel(), lanes * size)
            for i in (first, beyond)
        )
        return np.cumsum((up - down).reshape(lanes, size), -1)[:, :-1]

    def chances(mass: Lanes, first: Lanes, beyond: Lanes) -> Lanes:
        cdf = np.concatenate([0 * mass[:, :1], np.cumsum(mass, -1)], -1).ravel()
        return cdf[offset + beyond] - cdf[offset + first]

    def pull(mass: Lanes, first: Lanes, beyond: Lanes, weights: Lanes) -> Lanes:
        return covering(first, beyond, weights / np.maximum(chances(mass, first, beyond), 1e-9))

    last, weights = seen[1] - 1, seen[2]
    mass = 1.0 * (covering(last.clip(0), last.clip(0) + 1, weights) > 1e-9)
    mass /= mass.sum(-1, keepdims=True)
    untruncated = (weights.sum(-1) - limits[2].sum(-1))[:, None]
    for _ in range(_MOST_STEPS):
        new = mass * pull(mass, *seen) / np.maximum(untruncated + pull(mass, *limits), 1e-9)
        new = np.maximum(new, 0) / np.maximum(new, 0).sum(-1, keepdims=True)
        mass, change = new, np.nanmax(np.abs(new - mass), initial=0)
        if change < _TOLERANCE:
            break
    cdf = chances(mass, 0 * order, np.take_along_axis(seen[0][:, : size - 2], order, -1))
    own = (chances(mass, *seen[:2]) * (weights > 0)).reshape(lanes, -1, size - 2).sum(1)
    return Turnbull(order, np.clip(cdf, 0, 1), own)
