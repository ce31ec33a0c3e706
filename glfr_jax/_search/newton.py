"""Safeguarded Newton ascent in a box, with an optional equality constraint.

Each turn of an ascent:

1. evaluates a trial point to second order;
2. accepts it as the new base if it is no lower, and widens the trust radius, or else narrows that;
3. takes the Newton step from the base, as far as the radius and the box allow, to the next trial;
4. stops if the step has become small in both gain and length, or if there is no hope.

A search is a sequence of jobs, each an ascent from one start. All of them run in one flat loop.
Under `vmap` a lane that finishes a job thus goes straight on to its next, and the likelihood is
compiled only once.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._core.fusion import fence
from glfr_jax._core.special import epsilon
from glfr_jax._core.taylor import Taylor
from glfr_jax._search.chart import Box
from glfr_jax._search.direction import Direction, direction
from glfr_jax._search.tuning import NEWTON, NewtonTuning

T = TypeVar("T")
Memory = TypeVar("Memory")


class Problem(NamedTuple):
    """Maximise `objective` over the `box`, keeping `constraint` at 0."""

    objective: Callable[[Array], Taylor]
    box: Box
    constraint: Callable[[Array], Taylor] | None = None
    scanned: int | None = None
    prefers_peaks: bool = False
    """Whether any peak beats an ascent that found none, however high that went."""
    ceiling: Array | None = None
    """An ascent that ends above it has left the peak that is being profiled."""


class Job(NamedTuple):
    """Ascend from `start`, with the `held` coordinates still, until the Newton decrement is below
    `tolerance` or it is clear that the value stays below `floor`."""

    start: Array
    held: Array
    tolerance: Array
    floor: Array


class Ascended(NamedTuple):
    """Where the last Newton step leads, and the value that it predicts there."""

    point: Array
    value: Array
    converged: Array
    flat: Array
    multiplier: Array
    drift: Array | None
    """How the optimum moves with the scanned coordinate."""
    slope: Array | None
    """How its value changes with the scanned coordinate."""


class _Base(NamedTuple):
    """The best point of an ascent so far, and the step from it."""

    point: Array
    step: Array
    value: Array
    violation: Array
    multiplier: Array
    penalty: Array

    def merit(self, value: Array, violation: Array) -> Array:
        """The augmented Lagrangian."""
        return value - violation * (self.multiplier + self.penalty * violation / 2)


class _Ascent(NamedTuple):
    trial: Array
    base: _Base
    radius: Array
    turn: Array


def choose(condition: Array, if_true: T, if_false: T) -> T:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def _begin(job: Job, box: Box) -> _Ascent:
    """If the start cannot be evaluated, the ascent backs off towards 0: the data's own scale."""
    zero, point = jnp.zeros((), job.start.dtype), jnp.where(job.held | box.closed, job.start, 0)
    base = _Base(
        point, job.start - point, zero - jnp.inf, violation=zero, multiplier=zero, penalty=zero
    )
    return _Ascent(job.start, base, radius=zero, turn=jnp.int32(0))


def _move(z: Array, step: Array, radius: Array, box: Box) -> tuple[Array, Array]:
    """Go along `step` as far as the radius and the box allow, landing on a bound exactly."""
    bound = jnp.where(step > 0, box.upper, box.lower)
    room = jnp.where((step == 0) | (bound == z), jnp.inf, (bound - z) / step)
    length = jnp.minimum(jnp.minimum(1, radius / jnp.abs(step / box.stride).max()), room.min())
    inside = jnp.clip(z + length * step, box.lower, box.upper)
    return jnp.where(room <= length * (1 + 1e-9), bound, inside), length


def _tolerance(problem: Problem, job: Job, turn: Array, tuning: NewtonTuning) -> Array:
    """A constraint may be known only roughly. Where its noise stalls the ascent, ask for less."""
    if problem.constraint is None:
        return job.tolerance
    eased = job.tolerance * tuning.easing ** jnp.maximum(turn - tuning.patience, 0)
    return jnp.maximum(job.tolerance, jnp.minimum(eased, tuning.noisiest))


def _is_settled(new: Direction, box: Box, tolerance: Array, tuning: NewtonTuning) -> Array:
    strides = jnp.abs(new.step / box.stride)
    longest = jnp.where(box.closed, strides / tuning.edge_allowance, strides).max()
    return (longest < tuning.settled + 10 * tolerance) & (new.looseness < tuning.loosest)


def _turn(
    problem: Problem, job: Job, now: _Ascent, tuning: NewtonTuning
) -> tuple[_Ascent, Array, Ascended]:
    """The next state, whether the job is done, and its outcome if it is."""
    z, box, base = now.trial, problem.box, now.base
    f, c = problem.objective(z), problem.constraint(z) if problem.constraint else None
    new = direction(f, c, base.multiplier, z, job.held, box, problem.scanned)
    tolerance = _tolerance(problem, job, now.turn, tuning)

    size = jnp.abs(f.value) + sum(jnp.abs(row[i]) for i, row in enumerate(f.hessian))
    noise, violation = tuning.rounding * epsilon(z) * size, jnp.zeros_like(f.value)
    gain = f.value - base.value
    if c is not None:
        noise, violation = jnp.maximum(noise, tolerance), c.value
        gain = base.merit(f.value, violation) - base.merit(base.value, base.violation)
    accepted = (gain >= -noise) & jnp.isfinite(f.value + new.decrement)

    taken = jnp.abs((z - base.point) / box.stride).max()
    grown = jnp.maximum(now.radius, tuning.growth * taken)
    grown = jnp.where(base.value > -jnp.inf, grown, tuning.first_radius)
    radius = jnp.where(accepted, grown, tuning.retreat * taken)
    base = choose(
        accepted, _Base(z, new.step, f.value, violation, new.multiplier, new.penalty), base
    )
    trial, length = fence(_move(base.point, base.step, radius, box))

    settled = accepted & _is_settled(new, box, tolerance, tuning)
    converged = settled & (new.decrement < tolerance) & (length == 1)
    level = jnp.where(
        new.looseness < tuning.loosest, tuning.flat_decrement * epsilon(z), tight_tolerance(z)
    )
    flat = accepted & ~converged & (new.decrement < level) & (length > 0.1)
    hopeless = settled & (new.decrement < tuning.hopeless_decrement)
    hopeless &= f.value + new.gain + tuning.hopeless_margin < job.floor
    stuck = ~(radius > tuning.smallest_radius) | (accepted & (new.decrement == 0))
    done = converged | flat | hopeless | stuck | (now.turn >= tuning.most_turns)

    # It was still rising where the likelihood overflows, or it crept on along a bent asymptote.
    at_a_wall = stuck & ~jnp.isfinite(f.value + new.decrement)
    creeps = (now.turn >= tuning.most_turns) & (new.decrement < tuning.hopeless_decrement)
    feasible = jnp.abs(base.violation) < tuning.feasible
    reached = jnp.where(feasible, base.value - base.multiplier * base.violation, -jnp.inf)
    outcome = Ascended(
        point=jnp.where(converged, trial, base.point),
        value=jnp.where(converged, f.value + new.gain, reached),
        converged=converged,
        flat=flat | ((at_a_wall | creeps) & ~converged & (c is None)),
        multiplier=base.multiplier,
        drift=new.drift,
        slope=new.slope,
    )
    return _Ascent(trial, base, radius, now.turn + 1), done, outcome


class Next(NamedTuple, Generic[Memory]):
    """What a search does after a job."""

    memory: Memory
    job: Job
    is_over: Array


def run_jobs(
    problem: Problem,
    first: Job,
    memory: Memory,
    advance: Callable[[Memory, Ascended], Next[Memory]],
    tuning: NewtonTuning = NEWTON,
) -> Memory:
    """The search's memory, once `advance` has said that it is over."""

    def body(state: tuple[_Ascent, Next[Memory]]) -> tuple[_Ascent, Next[Memory]]:
        ascent, search = state
        ascent, done, outcome = _turn(problem, search.job, ascent, tuning)
        after = advance(search.memory, outcome)
        return choose(done, (_begin(after.job, problem.box), after), (ascent, search))

    start = _begin(first, problem.box), Next(memory, first, jnp.array(False))
    return jax.lax.while_loop(lambda state: ~state[1].is_over, body, start)[1].memory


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

    def merge(self, outcome: Ascended, counts: Array | bool = True, bonus: float = 1e-7) -> "Best":
        """A converged outcome has a `bonus`, so it beats one that crept up to the same value."""
        lead = outcome.value - self.value + bonus * (1.0 * outcome.converged - self.converged)
        return choose(
            counts & (lead > 1e-11),
            Best._make(getattr(outcome, name) for name in self._fields),
            self,
        )


def tight_tolerance(z: Array) -> Array:
    return jnp.asarray(epsilon(z) ** NEWTON.precision, z.dtype)
