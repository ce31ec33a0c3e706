"""A sample's `Terms` before padding, and their tidying for one law's support."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp

from glfr_jax._distributions.law import Law, Point
from glfr_jax._runtime.types import ArrayLibrary, Numbers, library_of
from glfr_jax._samples.terms import Terms


class Rows(NamedTuple):
    """These are the points, the weights of each kind, and the starts of any intervals."""

    points: Numbers
    weights: dict[str, Numbers]
    start: Numbers | None = None

    @classmethod
    def of(cls, terms: Terms) -> "Rows":
        return cls(terms.at.x, {**terms.weights}, terms.start and terms.start.x)

    def as_terms(self) -> Terms:
        """Return the rows as terms, inside a kernel."""
        start = None if self.start is None else Point.at(jnp.asarray(self.start))
        return Terms.of(Point.at(jnp.asarray(self.points)), self.weights, start)


def _with_open_ends(rows: Rows, law: Law, xp: ArrayLibrary) -> Rows:
    """Return the rows, with each interval that reaches an end of the support turned into a tail."""
    assert rows.start is not None
    weights = dict(rows.weights)
    low, high = law.widest_support
    from_low, to_high = rows.start <= low, rows.points >= high
    spans = sum(weights.get(f"{given}between", 0.0) for given in ("", "given_"))
    for given in ("", "given_"):
        if f"{given}between" not in weights:
            continue
        both = weights[f"{given}between"]
        for kind, is_it in (("below", from_low & ~to_high), ("above", to_high & ~from_low)):
            weights[given + kind] = weights.get(given + kind, 0.0) + both * is_it
        weights[f"{given}between"] = both * ~(from_low | to_high)
    points = xp.where(to_high & (spans != 0), rows.start, rows.points)
    return Rows(points, weights, xp.where(from_low | to_high | (spans == 0), points, rows.start))


def informative(rows: Rows, law: Law, xp: ArrayLibrary) -> Rows:
    """Turn into padding the rows that tell nothing, such as a lifetime censored at 0."""
    if rows.start is not None:
        rows = _with_open_ends(rows, law, xp)
    x = rows.points
    low, high = law.widest_support
    idle = {
        "above": x == low,
        "given_above": x <= low,
        "below": x == high,
        "given_below": x >= high,
    }
    # Adding zeros gives each weight the shape of the points.
    weights = {
        kind: xp.where(idle.get(kind, False), 0.0, w + 0 * xp.isnan(x))
        for kind, w in rows.weights.items()
    }
    informs = xp.not_equal(sum(weights.values()), 0)
    first = xp.take_along_axis(xp.where(informs, x, 0.5), informs.argmax(-1, keepdims=True), -1)
    start = None if rows.start is None else xp.where(informs, rows.start, first)
    return Rows(xp.where(informs, x, first), weights, start)


def with_columns(terms: Terms, columns: Mapping[str, Numbers]) -> Terms:
    """Return the terms with these columns, which repeat for each block of rows.

    A row of no weight becomes a copy of a real one, since under its own columns the law might
    overflow.
    """
    if not columns:
        return terms
    xp, informs = library_of(terms.exact), sum(terms.weights.values()) != 0
    first, rows = xp.argmax(informs, -1, keepdims=True), terms.exact.shape[-1]

    def tidy(leaf: Numbers) -> Numbers:
        leaf = xp.broadcast_to(leaf, terms.exact.shape)
        return xp.where(informs, leaf, xp.take_along_axis(leaf, first, -1))

    own = {}
    for name, column in columns.items():
        blocks, rest = divmod(rows, column.shape[-1])
        own[name] = xp.concatenate([column] * blocks + [column[..., :rest]], -1)
    at, start, own = jax.tree.map(tidy, (terms.at, terms.start, own))
    return terms._replace(at=at, start=start, columns={**(terms.columns or {}), **own})
