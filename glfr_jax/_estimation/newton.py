"""Safeguarded Newton ascent in a box, with an optional equality constraint.

A search is a sequence of jobs, each an ascent from one start. All of them run in one flat loop,
one evaluation a turn. Under `vmap` a lane that finishes a job thus goes straight on to its next,
and the likelihood is compiled only once.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._core.special import epsilon
from glfr_jax._core.taylor import Matrix, Taylor, Vector, dot, fence, solve_convexified
from glfr_jax._estimation.chart import Box

Memory = TypeVar("Memory")
Evaluate = Callable[[Array], tuple[Taylor, Taylor | None]]

_MAX_TURNS = 120
_PATIENCE, _NOISIEST = 12, 1e-3
_FIRST_RADIUS = 1.5
_SETTLED = 0.02  # in strides: towards an asymptote the gains vanish, but the steps do not


class Job(NamedTuple):
    """Ascend from `start`, with the `held` coordinates still, until the Newton decrement is below
    `tolerance` or it is clear that the value stays below `floor`."""

    start: Array
    held: Array
    tolerance: Array
    floor: Array


class Outcome(NamedTuple):
    """Where the last Newton step leads, and the value that it predicts there."""

    point: Array
    value: Array
    converged: Array
    flat: Array
    multiplier: Array
    drift: Array
    """How the optimum moves with the scanned coordinate."""
    slope: Array
    """How its value changes with the scanned coordinate."""


class _Ascent(NamedTuple):
    trial: Array
    base: Array
    step: Array
    value: Array
    violation: Array
    multiplier: Array
    penalty: Array
    radius: Array
    turn: Array


def choose(condition: Array, if_true: Any, if_false: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def _begin(job: Job, box: Box) -> _Ascent:
    """If the start cannot be evaluated, the ascent backs off towards 0: the data's own scale."""
    zero, base = jnp.zeros((), job.start.dtype), jnp.where(job.held | box.closed, job.start, 0)
    return _Ascent(
        job.start, base, job.start - base, zero - jnp.inf, zero, zero, zero, zero, jnp.int32(0)
    )


class _Direction(NamedTuple):
    step: Array
    gain: Array
    decrement: Array
    multiplier: Array | float = 0.0
    penalty: Array | float = 0.0
    drift: Any = None
    slope: Any = None


def _negated(matrix: Matrix) -> Matrix:
    return [[-entry for entry in row] for row in matrix]


def _plain_direction(f: Taylor, held: Vector) -> _Direction:
    (step,), _ = solve_convexified(_negated(f.hessian), [f.gradient], held)
    decrement = dot(step, f.gradient)
    return _Direction(jnp.stack(step), decrement / 2, decrement)


def _scan_direction(
    f: Taylor, held: Array, scanned: int, at_bounds: tuple[Array, Array]
) -> _Direction:
    """The step of the other coordinates, plus a Newton step along the profile over this one."""
    others = [True if i == scanned else held[i] for i in range(len(held))]
    solved, _ = solve_convexified(_negated(f.hessian), [f.gradient, f.hessian[scanned]], others)
    inner, drift = fence(jnp.stack(solved[0])), solved[1]
    drift[scanned] += 1
    drift = fence(jnp.stack(drift))
    slope, bend = fence((dot(drift, f.gradient), jnp.abs(dot(drift, f.hessian[scanned]))))
    stays = held[scanned] | jnp.where(slope < 0, *(bound[scanned] for bound in at_bounds))
    along = jnp.where(stays, 0, slope) / (bend + epsilon(bend))
    decrement = fence(dot(inner, f.gradient) + along * slope)
    return _Direction(inner + along * drift, decrement / 2, decrement, drift=drift, slope=slope)


def _constrained_direction(f: Taylor, c: Taylor, multiplier: Array, held: Vector) -> _Direction:
    """The step of sequential quadratic programming."""
    size = range(len(held))
    normal = [jnp.where(held[i], 0, c.gradient[i]) for i in size]
    curvature = [[multiplier * c.hessian[i][j] - f.hessian[i][j] for j in size] for i in size]
    # Curvature across the constraint does not alter the step, so add enough to make it concave.
    penalty = 3 / sum(normal[i] ** 2 / (jnp.abs(curvature[i][i]) + 1e-9) for i in size)
    matrix = [[curvature[i][j] + penalty * normal[i] * normal[j] for j in size] for i in size]
    solved, _ = solve_convexified(matrix, [f.gradient, normal], held)
    free, across = (fence(jnp.stack(each)) for each in solved)
    force = (c.value + dot(normal, free)) / dot(normal, across)
    step = fence(free - force * across)
    rise = dot(step, f.gradient)
    multiplier = force - penalty * c.value
    gain, decrement = (rise - multiplier * c.value) / 2, rise + force * c.value
    return _Direction(step, gain, decrement, multiplier, penalty)


def _direction(
    f: Taylor,
    c: Taylor | None,
    multiplier: Array,
    z: Array,
    held: Array,
    box: Box,
    scanned: int | None,
) -> _Direction:
    """The step over the coordinates that are neither held nor pressed against a bound."""
    at_lower, at_upper = z <= box.lower, z >= box.upper
    if scanned is not None:
        return _scan_direction(f, held, scanned, (at_lower, at_upper))

    def without_outward(held: Array, heading: Array) -> tuple[Array, _Direction]:
        held |= (at_lower & (heading < 0)) | (at_upper & (heading > 0))
        if c is None:
            return held, _plain_direction(f, list(held))
        return held, _constrained_direction(f, c, multiplier, list(held))

    pull = jnp.stack(f.gradient) - (0 if c is None else multiplier * jnp.stack(c.gradient))
    held, new = without_outward(held, pull)
    return without_outward(held, new.step)[1] if box.closed.any() else new


def _move(z: Array, step: Array, radius: Array, box: Box) -> tuple[Array, Array]:
    """Go along `step` as far as the radius and the box allow, landing on a bound exactly."""
    bound = jnp.where(step > 0, box.upper, box.lower)
    room = jnp.where((step == 0) | (bound == z), jnp.inf, (bound - z) / step)
    length = jnp.minimum(jnp.minimum(1, radius / jnp.abs(step / box.stride).max()), room.min())
    inside = jnp.clip(z + length * step, box.lower, box.upper)
    return jnp.where(room <= length * (1 + 1e-9), bound, inside), length


def _turn(
    evaluate: Evaluate, box: Box, scanned: int | None, job: Job, now: _Ascent
) -> tuple[_Ascent, Array, Outcome]:
    z = now.trial
    f, c = evaluate(z)
    violation = jnp.zeros_like(f.value) if c is None else c.value

    new = _direction(f, c, now.multiplier, z, job.held, box, scanned)

    def merit(value: Array, violation: Array) -> Array:
        if c is None:
            return value
        return value - violation * (now.multiplier + now.penalty * violation / 2)

    tolerance = job.tolerance
    if c is not None:
        # A constraint may be known only roughly. Where its noise stalls the ascent, ask for less.
        eased = tolerance * 4.0 ** jnp.maximum(now.turn - _PATIENCE, 0)
        tolerance = jnp.maximum(tolerance, jnp.minimum(eased, _NOISIEST))
    rounding = (
        2000
        * epsilon(z)
        * (jnp.abs(f.value) + sum(jnp.abs(row[i]) for i, row in enumerate(f.hessian)))
    )
    slack = rounding if c is None else jnp.maximum(rounding, tolerance)
    better = merit(f.value, violation) >= merit(now.value, now.violation) - slack
    accepted = better & jnp.isfinite(f.value + new.decrement)

    taken = jnp.abs((z - now.base) / box.stride).max()
    grown = jnp.where(now.value > -jnp.inf, jnp.maximum(now.radius, 1.5 * taken), _FIRST_RADIUS)
    radius = jnp.where(accepted, grown, taken / 4)
    kept = choose(
        accepted,
        (z, new.step, f.value, violation, new.multiplier, new.penalty),
        (now.base, now.step, now.value, now.violation, now.multiplier, now.penalty),
    )
    trial, length = fence(_move(kept[0], kept[1], radius, box))

    stride = jnp.abs(new.step / box.stride)
    settled = jnp.where(box.closed, stride / 10, stride).max() < _SETTLED + 10 * tolerance
    converged = accepted & (new.decrement < tolerance) & (length == 1) & settled
    flat = accepted & ~converged & (new.decrement < epsilon(z) * 100) & (length > 0.1)
    hopeless = accepted & (new.decrement < 0.01) & settled & (f.value + new.gain + 0.1 < job.floor)
    done = converged | flat | hopeless | ~(radius > 1e-12) | (now.turn >= _MAX_TURNS)
    done |= accepted & (new.decrement == 0)

    feasible = jnp.abs(kept[3]) < 1e-2
    reached = jnp.where(feasible, kept[2] - kept[4] * kept[3], -jnp.inf)
    outcome = Outcome(
        jnp.where(converged, trial, kept[0]),
        jnp.where(converged, f.value + new.gain, reached),
        converged,
        flat,
        kept[4],
        new.drift,
        new.slope,
    )
    return _Ascent(trial, *kept, radius, now.turn + 1), done, outcome


def run_jobs(
    evaluate: Evaluate,
    box: Box,
    first: Job,
    memory: Memory,
    advance: Callable[[Memory, Outcome], tuple[Memory, Job, Array]],
    scanned: int | None = None,
) -> Memory:
    """`advance` takes in a job's outcome, and gives the next job and whether the search is over."""

    def body(state: Any) -> Any:
        ascent, job, memory, _ = state
        ascent, done, outcome = _turn(evaluate, box, scanned, job, ascent)
        next_memory, next_job, over = advance(memory, outcome)
        after = _begin(next_job, box), next_job, next_memory
        return *choose(done, after, (ascent, job, memory)), done & over

    start = _begin(first, box), first, memory, jnp.array(False)
    return jax.lax.while_loop(lambda state: ~state[-1], body, start)[2]


class Best(NamedTuple):
    """The best outcome so far."""

    point: Array
    value: Array
    converged: Array
    flat: Array
    multiplier: Array

    @classmethod
    def none(cls, point: Array) -> "Best":
        zero = jnp.zeros((), point.dtype)
        return cls(point, zero - jnp.inf, jnp.array(False), jnp.array(False), zero)

    def merge(self, outcome: Outcome, counts: Array | bool = True) -> "Best":
        """A converged outcome beats one that crept up to the same value."""
        lead = outcome.value - self.value + 1e-7 * (1.0 * outcome.converged - self.converged)
        return choose(counts & (lead > 1e-11), Best(*outcome[:5]), self)


def tight_tolerance(z: Array) -> Array:
    return jnp.asarray(epsilon(z) ** 0.65, z.dtype)
