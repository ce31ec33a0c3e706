"""Compute the Newton step: plain, along a scanned coordinate, or under a constraint."""

from typing import NamedTuple

from glfr_jax._numerics.linear import diagonal, dot, magnitude, solve_convexified
from glfr_jax._numerics.special import epsilon
from glfr_jax._numerics.taylor import Taylor
from glfr_jax._runtime.fusion import fence
from glfr_jax._runtime.types import Numbers, library_of
from glfr_jax._search.box import Box


class Direction(NamedTuple):
    """This is a Newton step, with the `gain` that it predicts and its Newton `decrement`.

    Under a constraint it has a Lagrange `multiplier` and a `penalty`. In a scan it has a `drift`
    and a `slope`, as in `Ascended`.
    """

    step: Numbers
    gain: Numbers
    decrement: Numbers
    multiplier: Numbers
    penalty: Numbers
    looseness: Numbers
    """This is a variance, as the curvature gives it. On an asymptote it is enormous."""
    drift: Numbers | None = None
    slope: Numbers | None = None

    @classmethod
    def free(cls, step: Numbers, decrement: Numbers) -> "Direction":
        """Return the direction of a step that has no constraint."""
        zero = library_of(step).zeros_like(decrement)
        return cls(step, decrement / 2, decrement, multiplier=zero, penalty=zero, looseness=zero)


def _plain_direction(f: Taylor, held: Numbers, box: Box) -> Direction:
    """Return the Newton step for the objective f, in the coordinates that are not `held`."""
    # The looseness is the variance of a sum of the open coordinates. Its weights are uneven, so
    # that no ridge is likely to lie across them.
    slant = box.for_each([0.0 if closed else 0.62**i for i, closed in enumerate(box.closed)])
    step, spread = solve_convexified(-f.hessian, [f.gradient, slant], held)
    return Direction.free(step, dot(step, f.gradient))._replace(looseness=dot(spread, slant))


def _scan_direction(f: Taylor, z: Numbers, held: Numbers, box: Box, scanned: int) -> Direction:
    """Return the other coordinates' step, plus a Newton step along the scanned one's profile."""
    xp = library_of(z)
    is_scanned = box.only(scanned)
    inner, drift = solve_convexified(
        -f.hessian, [f.gradient, f.hessian[scanned]], held | is_scanned
    )
    inner, drift = fence((inner, drift + is_scanned))
    slope, bend = fence((dot(drift, f.gradient), magnitude(dot(drift, f.hessian[scanned]))))
    stays = held[scanned] | xp.where(slope < 0, z <= box.lower, z >= box.upper)[scanned]
    along = xp.where(stays, 0, slope) / (bend + epsilon(bend))
    decrement = fence(dot(inner, f.gradient) + along * slope)
    return Direction.free(inner + along * drift, decrement)._replace(drift=drift, slope=slope)


def _constrained_direction(f: Taylor, c: Taylor, multiplier: Numbers, held: Numbers) -> Direction:
    """Return the step of sequential quadratic programming (Nocedal and Wright, chapter 18)."""
    xp = library_of(held)
    normal = xp.where(held, 0, c.gradient)
    curvature = multiplier * c.hessian - f.hessian
    # Curvature across the constraint does not alter the step, so add enough to make it concave.
    penalty = 3 / dot(normal, normal / (magnitude(diagonal(curvature)) + 1e-9))
    matrix = curvature + penalty * normal[:, None] * normal
    free, across = fence(solve_convexified(matrix, [f.gradient, normal], held))
    force = (c.value + dot(normal, free)) / dot(normal, across)
    step = fence(free - force * across)
    rise = dot(step, f.gradient)
    multiplier = force - penalty * c.value
    gain = (rise - multiplier * c.value) / 2
    decrement = rise + force * c.value
    return Direction(step, gain, decrement, multiplier, penalty, xp.zeros_like(gain))


def _first_multiplier(f: Taylor, c: Taylor, held: Numbers) -> Numbers:
    """Estimate the Lagrange multiplier from the diagonal of the curvature.

    It is exact at a maximum over the coordinates that are not `held`, and enormous if those cannot
    meet the constraint.
    """
    weighted = library_of(held).where(held, 0, c.gradient) / (magnitude(diagonal(f.hessian)) + 1e-9)
    reach = dot(weighted, c.gradient) + epsilon(c.value) ** 2
    return (c.value + dot(weighted, f.gradient)) / reach


def direction(
    f: Taylor,
    c: Taylor | None,
    multiplier: Numbers,
    z: Numbers,
    held: Numbers,
    box: Box,
    scanned: int | None,
) -> Direction:
    """Return the step over the coordinates that are neither held nor pressed against a bound.

    `f` is the objective at the point `z`, and `c` is any constraint.
    """
    if scanned is not None:
        return _scan_direction(f, z, held, box, scanned)

    def without_outward(held: Numbers, heading: Numbers) -> tuple[Numbers, Direction]:
        """Hold also what `heading` would take out of the box. Return those flags and the step."""
        held = held | ((z <= box.lower) & (heading < 0)) | ((z >= box.upper) & (heading > 0))
        if c is None:
            return held, _plain_direction(f, held, box)
        return held, _constrained_direction(f, c, multiplier, held)

    force = multiplier
    if c is not None and any(box.closed):  # or an ascent could never leave the edge it starts on
        first = _first_multiplier(f, c, held | (z <= box.lower) | (z >= box.upper))
        force = library_of(z).where(multiplier == 0, first, multiplier)
    pull = f.gradient if c is None else f.gradient - force * c.gradient
    held, new = without_outward(held, pull)
    return without_outward(held, new.step)[1] if any(box.closed) else new
