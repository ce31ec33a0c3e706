"""The quantile of any law, by Newton's method on log(-log S), kept within a bracket."""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.law import Law, Point
from glfr_jax._distributions.spans import HIGH, LOW
from glfr_jax._numerics.special import complement, cumulative_hazard, epsilon, log_sigmoid, tiny
from glfr_jax._runtime.settings import usual_promotion
from glfr_jax._runtime.types import Params

_MOST_STEPS = 100


class _State(NamedTuple):
    t: Array
    low: Array
    high: Array
    last_step: Array
    is_done: Array
    steps: int


def _point(law: Law, t: Array) -> tuple[Point, Array]:
    """Map t from the real line onto the support. Return that point, and the logarithm of dx/dt."""
    if law.below_one:
        return Point.at_log(log_sigmoid(t)), log_sigmoid(t) + log_sigmoid(-t)
    if law.positive:
        return Point.at_log(t), t
    return Point.at(jnp.sinh(t)), jnp.log(jnp.cosh(t))


def place_of(law: Law, at: Point) -> Array:
    """Return the t that `_point` maps to this point, for use as a start."""
    if law.below_one:
        return at.log_x - complement(at.log_x)
    return jnp.nan_to_num(at.log_x if law.positive else jnp.arcsinh(at.x), posinf=0, neginf=0)


def _height(law: Law, p: Params, t: Array) -> Array:
    at = _point(law, t)[0]
    return cumulative_hazard(law.log_cdf(p, at), law.log_survival(p, at))[1]


def _slope(law: Law, p: Params, t: Array, height: Array) -> Array:
    at, log_stretch = _point(law, t)
    return jnp.exp(law.log_hazard(p, at) + log_stretch - height)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve(law: Law, p: Params, target: Array, start: Array) -> Array:
    # The hazard gives the slope, so this takes Newton's steps instead of calling `find_root`. Gamma
    # and inverse Gaussian quantiles then take 3 to 5 evaluations of the tails, against 6 to 9.
    def step(now: _State) -> _State:
        height = _height(law, p, now.t)
        above = jnp.where(jnp.isnan(height), now.t > start, height > target)
        low, high = jnp.where(above, now.low, now.t), jnp.where(above, now.t, now.high)
        move = (target - height) / _slope(law, p, now.t, height)
        noise = 4 * epsilon(target) * jnp.abs(now.t)
        is_close = jnp.abs(target - height) < epsilon(target) ** 0.55 * (1 + jnp.abs(target) / 100)
        is_sound = (now.t + move > low) & (now.t + move < high) & (abs(move) < 0.7 * now.last_step)
        middle = jnp.sinh((jnp.arcsinh(low) + jnp.arcsinh(high)) / 2)
        t = jnp.where(is_sound, now.t + move, jnp.where(is_close, now.t, middle))
        is_done = now.is_done | is_close | (high - low <= 8 * noise + epsilon(target))
        return _State(
            jnp.where(now.is_done, now.t, t), low, high, abs(t - now.t), is_done, now.steps + 1
        )

    largest = jnp.full_like(target, -math.log(tiny(target)) - 8)
    deepest = 1e6 * largest if law.positive and not law.code_owners else largest
    is_invalid = jnp.isnan(target + sum(p.values()))
    first = _State(start, -deepest, largest, deepest, is_invalid, 0)
    last = jax.lax.while_loop(
        lambda now: ~now.is_done.all() & (now.steps < _MOST_STEPS), step, first
    )
    return jnp.where(is_invalid, jnp.nan, last.t)


@_solve.defjvp
@usual_promotion()
def _solve_jvp(
    law: Law, primals: tuple[Params, Array, Array], tangents: tuple[Params, Array, Array]
) -> tuple[Array, Array]:
    t = _solve(law, *primals)
    height, rise = jax.jvp(lambda p: _height(law, p, t), primals[:1], tangents[:1])
    return t, (tangents[1] - rise) / _slope(law, primals[0], t, height)


def quantile(
    law: Law, p: Params, log_cdf: Array, log_survival: Array, start: Array | float = 0.0
) -> Point:
    """Return the quantile of a law with constant ends. `start` is a guess from `place_of`."""
    target = cumulative_hazard(log_cdf, log_survival)[1]
    # Of the rest, a limit of truncation may be infinite.
    p = {name: value for name, value in p.items() if name not in (LOW, HIGH)}
    zero = sum(0 * value for value in p.values()) + 0 * jnp.nan_to_num(target)
    own = {name: jnp.asarray(value, zero.dtype) for name, value in p.items()}
    return _point(law, _solve(law, own, target + zero, jax.lax.stop_gradient(start + zero)))[0]
