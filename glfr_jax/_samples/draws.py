"""Designs draw their `Terms` with these functions, which are pure and work on padded arrays."""

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.law import Law, Point
from glfr_jax._numerics.special import complement, log
from glfr_jax._runtime.types import Params
from glfr_jax._samples.terms import Terms


def uniforms(key: Array, shape: tuple[int, ...]) -> Array:
    draws = jax.random.uniform(key, shape)
    return draws + jnp.finfo(draws.dtype).eps / 2  # strictly inside (0, 1)


def exponentials(key: Array, shape: tuple[int, ...]) -> Array:
    return -log(uniforms(key, shape))


def at_depth(law: Law, p: Params, depth: Array, kind: str = "upper") -> Point:
    """Return the point where -log S (for "lower", -log F) equals `depth`."""
    tails = complement(-depth), -depth
    return law.invert(p, *(tails if kind == "upper" else tails[::-1]))


def independent(key: Array, law: Law, p: Params, present: Array) -> Point:
    """Draw independent values. Rows that are not `present` repeat the first."""
    u = uniforms(key, present.shape)
    u = jnp.where(present > 0, u, u[0])
    return law.invert(p, log(u), log(1 - u))


def order_statistics(exponentials: Array, event: Array, removed: Array | float = 0.0) -> Array:
    """Return the cumulative hazards at the failures.

    Each spacing is an exponential variable divided by the number of units at risk.
    """
    at_risk = jnp.cumsum((event + removed)[::-1])[::-1]
    return jnp.cumsum(event * exponentials / jnp.maximum(at_risk, 1))


def censored_terms(law: Law, at: Point, event: Array, survival: Array) -> Terms:
    """Return terms with these weights, in which rows that tell nothing become padding."""
    survival = jnp.where(law.positive & (at.x <= law.widest_support[0]), 0, survival)
    informs = event + survival > 0
    at = jax.tree.map(lambda leaf: jnp.where(informs, leaf, leaf[informs.argmax()]), at)
    return Terms(at, event, survival)


def censor(law: Law, at: Point, limit: Array, present: Array) -> Terms:
    """Return the terms of these values, each censored on the right at its `limit`."""
    failed = at.x <= limit
    seen = jax.tree.map(lambda own, end: jnp.where(failed, own, end), at, Point.at(limit))
    return censored_terms(law, seen, present * failed, present * ~failed)
