"""The Newton step: plain, along a scanned coordinate, or under a constraint."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from glfr_jax._core.fusion import fence
from glfr_jax._core.linear import Matrix, dot, solve_convexified
from glfr_jax._core.special import epsilon
from glfr_jax._core.taylor import Taylor
from glfr_jax._search.chart import Box


class Direction(NamedTuple):
    step: Array
    gain: Array
    decrement: Array
    multiplier: Array
    penalty: Array
    drift: Array | None = None
    slope: Array | None = None
    looseness: Array | float = 0.0
    """A variance, as the curvature gives it. On an asymptote it is enormous."""

    @classmethod
    def free(cls, step: Array, decrement: Array) -> "Direction":
        zero = jnp.zeros_like(decrement)
        return cls(step, decrement / 2, decrement, multiplier=zero, penalty=zero)


def _negated(matrix: Matrix) -> Matrix:
    return [[-entry for entry in row] for row in matrix]


def _plain_direction(f: Taylor, held: list[Array], box: Box) -> Direction:
    slant = [0 * f.value + (not edge) * 0.62**i for i, edge in enumerate(box.closed)]
    step, spread = solve_convexified(_negated(f.hessian), [f.gradient, slant], held)
    found = Direction.free(jnp.stack(step), dot(step, f.gradient))
    return found._replace(looseness=dot(spread, slant))


def _scan_direction(
    f: Taylor, held: Array, scanned: int, at_bounds: tuple[Array, Array]
) -> Direction:
    """The step of the other coordinates, plus a Newton step along the profile over this one."""
    others: list[Array | bool] = [True if i == scanned else held[i] for i in range(len(held))]
    solved = solve_convexified(_negated(f.hessian), [f.gradient, f.hessian[scanned]], others)
    solved[1][scanned] += 1
    inner, drift = (fence(jnp.stack(each)) for each in solved)
    slope, bend = fence((dot(drift, f.gradient), jnp.abs(dot(drift, f.hessian[scanned]))))
    stays = held[scanned] | jnp.where(slope < 0, at_bounds[0][scanned], at_bounds[1][scanned])
    along = jnp.where(stays, 0, slope) / (bend + epsilon(bend))
    decrement = fence(dot(inner, f.gradient) + along * slope)
    return Direction.free(inner + along * drift, decrement)._replace(drift=drift, slope=slope)


def _constrained_direction(f: Taylor, c: Taylor, multiplier: Array, held: list[Array]) -> Direction:
    """The step of sequential quadratic programming."""
    size = range(len(held))
    normal = [jnp.where(held[i], 0, c.gradient[i]) for i in size]
    curvature = [[multiplier * c.hessian[i][j] - f.hessian[i][j] for j in size] for i in size]
    # Curvature across the constraint does not alter the step, so add enough to make it concave.
    penalty = 3 / dot(normal, [normal[i] / (jnp.abs(curvature[i][i]) + 1e-9) for i in size])
    matrix = [[curvature[i][j] + penalty * normal[i] * normal[j] for j in size] for i in size]
    solved = solve_convexified(matrix, [f.gradient, normal], held)
    free, across = (fence(jnp.stack(each)) for each in solved)
    force = (c.value + dot(normal, free)) / dot(normal, across)
    step = fence(free - force * across)
    rise = dot(step, f.gradient)
    multiplier = force - penalty * c.value
    gain, decrement = (rise - multiplier * c.value) / 2, rise + force * c.value
    return Direction(step, gain, decrement, multiplier, penalty)


def direction(
    f: Taylor,
    c: Taylor | None,
    multiplier: Array,
    z: Array,
    held: Array,
    box: Box,
    scanned: int | None,
) -> Direction:
    """The step over the coordinates that are neither held nor pressed against a bound."""
    at_lower, at_upper = z <= box.lower, z >= box.upper
    if scanned is not None:
        return _scan_direction(f, held, scanned, (at_lower, at_upper))

    def without_outward(held: Array, heading: Array) -> tuple[Array, Direction]:
        held |= (at_lower & (heading < 0)) | (at_upper & (heading > 0))
        if c is None:
            return held, _plain_direction(f, list(held), box)
        return held, _constrained_direction(f, c, multiplier, list(held))

    pull = jnp.stack(f.gradient) - (0 if c is None else multiplier * jnp.stack(c.gradient))
    held, new = without_outward(held, pull)
    return without_outward(held, new.step)[1] if box.closed.any() else new
