"""Starting values for any law: parameters of every kind that match the sample.

1. From the origin of the law's own coordinates, match the sample's centre and spread by damped
   Gauss-Newton steps. If the law overflows there, try it shifted along each coordinate first.
2. With three parameters or more, much is left: the shape of the law. So go far out along each
   coordinate, and to points spread evenly around, and match the sample's range again from each.
   A limit in which the law ends at the outermost value is found in that way.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.law import Law, Point
from glfr_jax._numerics.sequences import evenly_spread
from glfr_jax._numerics.special import cumulative_hazard
from glfr_jax._parameters.axes import TYPICAL_CDF, Scale
from glfr_jax._runtime.types import HostArray

_SPREAD_EVENLY = {2: 0, 3: 3, 4: 31}  # by the number of parameters
_WIDTH, _FAR_OUT = 3.5, (6.0, -6.0, 11.0, -11.0)
_FURTHER = (24.0, -24.0)
"""With four parameters, some limits are neared only as the logarithm of one of them."""
_SLOPES = np.array([2.4, 1.0])
"""These are rises of log(-log S) across two standard deviations. The first is usual."""
_STEPS, _DAMPING, _RADIUS = 10, 0.01, 2.0


class _MatchedPoints(NamedTuple):
    """These are two points, with the mean of log(-log S) at them and its rise between them."""

    at: Point
    centre: Array
    rise: Array


def _spread_evenly(count: int, size: int) -> HostArray:
    """Return points that are spread evenly over [-1, 1] in each coordinate, from the origin on."""
    return 2 * evenly_spread(np.full(size, 0.5), count) - 1


def _either_side(law: Law, scale: Scale) -> Point:
    """Return two points, about one standard deviation below and above the sample's centre."""
    sides = jnp.array([-1.0, 1.0], scale.typical.dtype)
    if law.below_one:
        width = jnp.sqrt(jnp.log1p((scale.log_spread / scale.log_typical) ** 2))
        return Point.at_log(scale.log_typical * jnp.exp(-sides * width - width**2 / 2))
    if law.positive:
        x = jnp.exp(scale.log_typical + sides * scale.log_spread)
    else:
        x = scale.typical + sides * scale.spread
    if law.has_moving_ends:
        margin = (scale.last - scale.first) / 20
        x = jnp.clip(x, scale.first + margin, scale.last - margin)
    return Point.at(x)


def _across_the_range(scale: Scale) -> _MatchedPoints:
    """Return the sample's first and last values, with the log(-log S) to match there."""
    share = jnp.minimum(jnp.exp(scale.log_cdf) / TYPICAL_CDF, 1) / (scale.events + 1)
    low, high = (jnp.log(-jnp.log1p(-share * k)) for k in (0.3, scale.events + 0.3))
    return _MatchedPoints(
        Point.at(jnp.stack([scale.first, scale.last])), (low + high) / 2, high - low
    )


def matched_starts(law: Law, scale: Scale, *, far_out: bool = False) -> dict[str, Array]:
    """Return starting values for each parameter, by the steps at the top of this file."""
    axes = [axis.interior() for axis in law.axes(lambda _: "own")]
    size, dtype = len(law.names), scale.typical.dtype

    def params(z: Array) -> dict[str, Array]:
        p: dict[str, Array] = {}
        for axis in axes:
            p |= axis.value(list(z[len(p) : len(p) + len(axis.names)]), scale, p)
        return p

    def misfit(z: Array, goal: _MatchedPoints) -> Array:
        p = params(z)
        low, high = cumulative_hazard(law.log_cdf(p, goal.at), law.log_survival(p, goal.at))[1]
        centre, rise = (low + high) / 2 - goal.centre, (high - low) / goal.rise
        return jnp.stack([jnp.arcsinh(centre), jnp.log(rise) / 2])

    def size_of(misses: Array) -> Array:
        return jnp.nan_to_num((misses**2).sum(-1), nan=jnp.inf, posinf=jnp.inf)

    unit = jnp.log(jnp.abs(scale.typical) + scale.spread)
    shifts = jnp.concatenate([k * jnp.eye(size, dtype=dtype) for k in (unit, -unit, 3, -3)])
    shifts = jnp.concatenate([0 * shifts[:1], shifts])

    def matched(z: Array, goal: _MatchedPoints) -> Array:
        sizes = size_of(jax.vmap(misfit, (0, None))(z + shifts, goal))
        z += shifts[jnp.where(sizes[0] < 20, 0, sizes.argmin())]

        def step(_: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
            trial, best, least, move, radius = state
            jacobian_and_value = jax.jacfwd(lambda z: (misfit(z, goal),) * 2, has_aux=True)
            (top, bottom), misses = jacobian_and_value(trial)
            # With J for the Jacobian's two rows, the step is -J' (J J' + damping I)^-1 misses.
            # The matrix to invert is [[a, b], [b, c]].
            a, b, c = top @ top + _DAMPING, top @ bottom, bottom @ bottom + _DAMPING
            new = (b * misses[1] - c * misses[0]) * top + (b * misses[0] - a * misses[1]) * bottom
            new /= a * c - b * b
            is_better = (size_of(misses) < least) & jnp.isfinite(new).all()
            best, move = jnp.where(is_better, trial, best), jnp.where(is_better, new, move)
            length = jnp.abs(move).max() + 1e-30
            radius = jnp.where(is_better, 1.3 * radius, jnp.minimum(radius, length) / 3)
            least = jnp.where(is_better, size_of(misses), least)
            return best + move * jnp.minimum(1, radius / length), best, least, move, radius

        first = z, z, jnp.array(jnp.inf, dtype), 0 * z, jnp.array(_RADIUS, dtype)
        return jax.lax.fori_loop(0, _STEPS, step, first)[1]

    def usual(slope: Array) -> _MatchedPoints:
        return _MatchedPoints(_either_side(law, scale), jnp.log(-0.7 * scale.log_survival), slope)

    if size <= 2 and not far_out:
        goals = jax.vmap(usual)(jnp.array(_SLOPES[:size], dtype))
        return jax.vmap(params)(jax.vmap(matched)(jnp.zeros((size, size), dtype), goals))

    around = _WIDTH * _spread_evenly(1 + _SPREAD_EVENLY[min(size, 4)], size)
    around[4::2] *= 2.5
    distances = _FAR_OUT + _FURTHER if size >= 4 else _FAR_OUT
    along = (far * np.eye(size) for far in distances)
    offsets = np.concatenate([around[:1], *along, around[1:]])
    if size == 2:
        offsets = np.outer([0, -2, 3, -6], [0, 1])

    def stage(centre: Array, given: tuple[Array, _MatchedPoints]) -> tuple[Array, Array]:
        found = jax.vmap(matched, (0, None))(centre + given[0], given[1])
        return found[0], found

    goals = jax.tree.map(
        lambda *both: jnp.stack(both), usual(jnp.array(_SLOPES[0], dtype)), _across_the_range(scale)
    )
    # The first stage matches from the origin. The second starts at each offset from that result.
    stages = jnp.array([0 * offsets, offsets], dtype), goals
    _, found = jax.lax.scan(stage, jnp.zeros(size, dtype), stages)
    return jax.vmap(params)(found[1].at[0].set(found[0, 0]))
