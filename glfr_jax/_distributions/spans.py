"""This module gives the probability between two values, and a law that is confined to them."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.law import Ends, Law, Point, choose_point
from glfr_jax._numerics.special import consistent, log, log1mexp, tiny
from glfr_jax._runtime.types import Params

LOW = "truncated below"
HIGH = "truncated above"
"""These are the names of the limits among the parameters."""
LOG_OF_NONE = -1e30  # stands for log(0), and has derivatives
_NARROW = 1e-3
_GAUSS = 0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6  # the two-point rule's nodes on (0, 1)


class Edge(NamedTuple):
    """This is an end of an interval with its two log tails, which are kept finite."""

    at: Point
    log_cdf: Array
    log_survival: Array

    @classmethod
    def inside(cls, law: Law, p: Params, at: Point) -> "Edge":
        """Return the edge at a point that is known to lie inside the law's widest support."""
        tails = law.log_cdf(p, at), law.log_survival(p, at)
        return cls(at, *(jnp.maximum(tail, LOG_OF_NONE) for tail in tails))

    @classmethod
    def anywhere(cls, law: Law, p: Params, at: Point) -> "Edge":
        """Return the edge at any point, even an infinite one."""
        below = at.x <= law.widest_support[0]
        above = at.x >= law.widest_support[1]
        safe = Point.at(jnp.where(below | above, 0.5, at.x))
        found = cls.inside(law, p, choose_point(below | above, safe, Point(at.x, at.log_x)))
        log_cdf = jnp.where(below, LOG_OF_NONE, jnp.where(above, 0, found.log_cdf))
        log_survival = jnp.where(above, LOG_OF_NONE, jnp.where(below, 0, found.log_survival))
        return cls(found.at, log_cdf, log_survival)


def log_between(law: Law, p: Params, start: Edge, end: Edge) -> Array:
    """Return the log of the probability between two edges.

    It is a difference in the nearer tail. Where that would cancel, Gauss's rule integrates the
    density instead.
    """
    lower = start.log_cdf < math.log(0.5)
    near = jnp.where(lower, end.log_cdf, start.log_survival)
    gap = near - jnp.where(lower, start.log_cdf, end.log_survival)
    is_narrow = gap < _NARROW
    wide = near + log1mexp(jnp.minimum(jnp.where(is_narrow, 1.0, gap), 700))

    width = jnp.where(is_narrow, jnp.maximum(end.at.above(start.at.x), 0), 0)
    first, second = (
        jnp.maximum(law.log_pdf(p, Point.at(end.at.x - share * width)), LOG_OF_NONE)
        for share in _GAUSS
    )
    narrow = log(width / 2 + tiny(width)) + jnp.logaddexp(first, second)
    found = jnp.where(is_narrow, narrow, wide)
    return jnp.where(found < LOG_OF_NONE / 2, -jnp.inf, found) if law.has_moving_ends else found


@dataclass(frozen=True)
class Restricted(Law):
    """This is the law `whole`, given that the value lies between `LOW` and `HIGH`.

    Those are parameters, of which one may be absent.
    """

    whole: Law

    def __post_init__(self) -> None:
        self.__dict__.update(
            {n: getattr(self.whole, n) for n in ("positive", "below_one", "parameters")}
        )

    @property
    def code_owners(self) -> tuple[Hashable, ...]:  # type: ignore[override]
        return self.whole.code_owners

    def _edges(self, p: Params) -> tuple[Edge, Edge]:
        """Return the two limits. An absent one has the tails of an end of the support."""

        def edge(name: str, other: str, tails: tuple[float, float]) -> Edge:
            if name in p:
                return Edge.anywhere(self.whole, p, Point.at(jnp.asarray(p[name])))
            x = jnp.asarray(p[other])
            return Edge(Point.at(x), *(jnp.full_like(x, tail) for tail in tails))

        return edge(LOW, HIGH, (LOG_OF_NONE, 0.0)), edge(HIGH, LOW, (0.0, LOG_OF_NONE))

    def _log_mass(self, p: Params) -> Array:
        """Return the log of the whole law's probability between the limits."""
        return log_between(self.whole, p, *self._edges(p))

    def ends(self, p: Params) -> Ends:
        low, high = self.whole.ends(p)
        if LOW in p:
            low = p[LOW] if low is None else jnp.maximum(low, p[LOW])
        if HIGH in p:
            high = p[HIGH] if high is None else jnp.minimum(high, p[HIGH])
        return Ends(low, high)

    def log_pdf(self, p: Params, at: Point) -> Array:
        return self.whole.log_pdf(p, at) - self._log_mass(p)

    def _tails(self, p: Params, at: Point) -> tuple[Array, Array]:
        low, high = self._edges(p)
        here = Edge.inside(self.whole, p, at)
        spans = log_between(self.whole, p, low, here), log_between(self.whole, p, here, high)
        return consistent(*(span - self._log_mass(p) for span in spans))

    def log_cdf(self, p: Params, at: Point) -> Array:
        return self._tails(p, at)[0]

    def log_survival(self, p: Params, at: Point) -> Array:
        return self._tails(p, at)[1]

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        low, high = self._edges(p)
        mass = self._log_mass(p)
        tails = (
            jnp.logaddexp(low.log_cdf, log_cdf + mass),
            jnp.logaddexp(high.log_survival, log_survival + mass),
        )
        at = self.whole.invert(p, *consistent(*tails))
        inside = jnp.clip(at.x, p.get(LOW), p.get(HIGH))
        return choose_point(inside == at.x, at, Point.at(inside))
