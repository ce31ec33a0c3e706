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
from glfr_jax._core.taylor import Taylor, fence
from glfr_jax._estimation.chart import Box
from glfr_jax._estimation.direction import direction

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

    new = direction(f, c, now.multiplier, z, job.held, box, scanned)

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
    return _Ascent._make((trial, *kept, radius, now.turn + 1)), done, outcome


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
