"""Pure functions that draw `Terms` under each design, on padded arrays."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._core.special import complement, log
from glfr_jax._core.taylor import sum_last
from glfr_jax._families.law import Law, Params, Point
from glfr_jax._samples.samples import adapted
from glfr_jax._samples.terms import Terms


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Design:
    """A plan as a pytree. Its sizes and times are data, so that plans share a compilation."""

    arrays: dict[str, Any]
    function: Callable[..., Terms] = field(metadata={"static": True})
    options: tuple[Any, ...] = field(default=(), metadata={"static": True})

    def draw(self, key: Array, law: Law, p: Params) -> Terms:
        return self.function(key, law, p, *self.options, **self.arrays)


def _with(at: Point, event: Array, name: str, weight: Array) -> Terms:
    weights: dict[str, Any] = {name: weight}
    return Terms(at, event, **weights)


def _uniforms(key: Array, shape: tuple[int, ...]) -> Array:
    draws = jax.random.uniform(key, shape)
    return draws + jnp.finfo(draws.dtype).eps / 2  # strictly inside (0, 1)


def _exponentials(key: Array, shape: tuple[int, ...]) -> Array:
    return -log(_uniforms(key, shape))


def _at_depth(law: Law, p: Params, depth: Array, kind: str = "upper") -> Point:
    """The point where -log S (for "lower", -log F) equals `depth`."""
    tails = complement(-depth), -depth
    return law.invert(p, *(tails if kind == "upper" else tails[::-1]))


def _independent(key: Array, law: Law, p: Params, present: Array) -> Point:
    u = _uniforms(key, present.shape)
    u = jnp.where(present > 0, u, u[0])
    return law.invert(p, log(u), log(1 - u))


def _order_statistics(exponentials: Array, event: Array, removed: Array | float = 0.0) -> Array:
    """Cumulative hazards at the failures: spacings are exponential with the number at risk."""
    at_risk = jnp.cumsum((event + removed)[::-1])[::-1]
    return jnp.cumsum(event * exponentials / jnp.maximum(at_risk, 1))


def _censored_terms(law: Law, at: Point, event: Array, survival: Array) -> Terms:
    """Rows that tell nothing become padding."""
    survival = jnp.where(law.positive & (at.x <= 0), 0, survival)
    informs = event + survival > 0
    at = jax.tree.map(lambda leaf: jnp.where(informs, leaf, leaf[informs.argmax()]), at)
    return Terms(at, event, survival)


def _censor(law: Law, at: Point, limit: Array, present: Array) -> Terms:
    failed = at.x <= limit
    seen = jax.tree.map(lambda own, end: jnp.where(failed, own, end), at, Point.at(limit))
    return _censored_terms(law, seen, present * failed, present * ~failed)


def complete(key: Array, law: Law, p: Params, event: Array) -> Terms:
    return Terms(_independent(key, law, p, event), event)


def condensed(key: Array, law: Law, p: Params, kind: str, event: Array) -> Terms:
    """The sample that `complete` would draw, as the one record that has the same likelihood for a
    multiplier of log S ("upper") or of log F ("lower"). It spares all quantiles but one."""
    u = _uniforms(key, event.shape)
    depth = -sum_last(event * log(1 - u if kind == "upper" else u))
    count = event.sum(keepdims=True)
    return _with(_at_depth(law, p, depth[None], kind), jnp.ones_like(count), kind, count - 1)


def progressive(key: Array, law: Law, p: Params, event: Array, removed: Array) -> Terms:
    depth = _order_statistics(_exponentials(key, event.shape), event, removed)
    return Terms(_at_depth(law, p, depth), event, removed)


def adaptive(key: Array, law: Law, p: Params, event: Array, removed: Array, time: Array) -> Terms:
    # The planned and the adapted test agree up to the first failure after `time`.
    planned = progressive(key, law, p, event, removed)
    last = jnp.arange(event.shape[0]) == event.sum() - 1
    return progressive(key, law, p, event, adapted(removed, planned.at.x < time, last))


def record_ranked_set(
    key: Array, law: Law, p: Params, kind: str, longest: int, event: Array, ranks: Array
) -> Terms:
    if longest <= 32:  # a short sum of exponentials is much faster than jax.random.gamma
        steps = _exponentials(key, (longest, *event.shape))
        depth = jnp.where(jnp.arange(longest)[:, None] < ranks, steps, 0).sum(0)
    else:
        depth = jax.random.gamma(key, ranks)
    at = _at_depth(law, p, jnp.where(event > 0, depth, depth[0]), kind)
    return _with(at, event, kind, ranks - 1)


def records(key: Array, law: Law, p: Params, kind: str, event: Array) -> Terms:
    at = _at_depth(law, p, jnp.cumsum(event * _exponentials(key, event.shape)), kind)
    beaten = -jnp.append(event[1:], 0)
    return _with(at, event, "survival" if kind == "upper" else "cdf", beaten)


def right_censored(
    key: Array, law: Law, p: Params, present: Array, limits: Array, hazard: Array, known: Array
) -> Terms:
    """Each unit is censored at its `known` limit. One that has none draws a later limit from the
    table of sorted `limits` and the censoring's cumulative `hazard` at them."""
    unit_key, limit_key = jax.random.split(key)
    depth = hazard + _exponentials(limit_key, present.shape)
    drawn = jnp.append(limits, jnp.inf)[jnp.searchsorted(hazard, depth)]
    at = _independent(unit_key, law, p, present)
    return _censor(law, at, jnp.where(known > 0, limits, drawn), present)


def censored_in_groups(
    key: Array,
    law: Law,
    p: Params,
    room: int,
    limits: Array,
    hazard: Array,
    known: Array,
    passed: Array,
    present: Array,
) -> Terms:
    """`right_censored` at a cost that follows the failures, of which there is `room` for so many.

    `known` units have each of the `limits`, of which the last is infinite. The other units have
    `passed` so much of the censoring's hazard.
    """
    limit_key, count_key, unit_key = jax.random.split(key, 3)
    drawn = jnp.searchsorted(hazard, passed + _exponentials(limit_key, present.shape))
    units = known.at[drawn].add(present)
    inside = jnp.isfinite(limits) & ~(law.positive & (limits <= 0))
    log_cdf = law.log_cdf(p, Point.at(jnp.where(inside, limits, 1.0)))
    log_cdf = jnp.where(inside, log_cdf, jnp.where(limits > 0, 0.0, -jnp.inf))
    failures = jax.random.binomial(count_key, units, jnp.exp(log_cdf))
    group = jnp.searchsorted(jnp.cumsum(failures), jnp.arange(room), side="right")
    event = 1.0 * (group < len(limits))
    log_u = log(_uniforms(unit_key, (room,))) + jnp.where(event > 0, log_cdf[group], 0)
    at = jax.tree.map(jnp.append, law.invert(p, log_u, complement(log_u)), Point.at(limits))
    event = jnp.where(failures.sum() > room, jnp.nan, event)
    survival = jnp.append(0 * event, units - failures)
    return _censored_terms(law, at, jnp.append(event, 0 * units), survival)


def hybrid(
    key: Array, law: Law, p: Params, stop: str, present: Array, failures: Array, time: Array
) -> Terms:
    at = _at_depth(law, p, _order_statistics(_exponentials(key, present.shape), present))
    by_time = (present * (at.x <= time)).sum()
    count = (jnp.minimum if stop == "first" else jnp.maximum)(by_time, failures)
    last = at.x[failures - 1]
    end = (jnp.minimum if stop == "first" else jnp.maximum)(last, time)
    # Counting, rather than comparing with `end`, keeps the last failure whatever the rounding.
    return _censor(law, at, jnp.where(jnp.arange(present.shape[0]) < count, jnp.inf, end), present)
