"""This is a safeguarded Newton ascent in a box, with an optional equality constraint.

Each turn of an ascent takes the derivatives at a trial point, and then:

1. accepts the point as the new base if it is no lower, and widens the trust radius, or else narrows
   that (Nocedal and Wright, chapter 4);
2. takes the Newton step from the base, as far as the radius and the box allow, to the next trial;
3. stops if the step has become small in both gain and length, or if there is no hope.

A search is a sequence of jobs, each an ascent from one start. All of them run in one flat loop, so
a lane that finishes a job goes straight on to its next. Any lane axis comes last.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from glfr_jax._numerics.linear import diagonal, dot, magnitude, total
from glfr_jax._numerics.special import epsilon, tiny
from glfr_jax._numerics.taylor import Taylor, added
from glfr_jax._runtime.drivers import Driver, choose
from glfr_jax._runtime.fusion import fence
from glfr_jax._runtime.types import HostArray, Numbers, Truth, library_of
from glfr_jax._search.box import Box
from glfr_jax._search.direction import Direction, direction
from glfr_jax._search.tuning import NEWTON

Memory = TypeVar("Memory")
Given = TypeVar("Given")
Evaluate = Callable[[Numbers, Numbers], tuple[Taylor, Taylor | None]]
"""Such a function maps points, and the numbers of their lanes, to the objective and any constraint.
"""


class Problem(NamedTuple):
    """Maximise the objective over the `box`, keeping the constraint at 0."""

    evaluate: Evaluate
    box: Box
    scanned: int | None = None
    prefers_peaks: bool = False
    """If this is true, any peak beats an ascent that found none, however high that went."""
    ceiling: Numbers | None = None
    """An ascent that ends above it has left the peak that is being profiled."""
    wants_supremum: bool = False
    """If this is true only the height matters, so that a limit is as good as a peak."""
    kinks: HostArray | None = None
    """These flags mark the coordinates in which the slope can jump."""


class Job(NamedTuple):
    """A job is one ascent from `start`, with the `held` coordinates still.

    It ends when the Newton decrement is below `tolerance`, or when the value will clearly stay
    below `floor`.
    """

    start: Numbers
    held: Numbers
    tolerance: Numbers
    floor: Numbers


class Ascended(NamedTuple):
    """This holds the point that the last Newton step leads to, and the value predicted there."""

    point: Numbers
    value: Numbers
    converged: Numbers
    flat: Numbers
    """This is true if the ascent ended on its way to a limit."""
    multiplier: Numbers
    drift: Numbers | None = None
    """This is the derivative of the optimum by the scanned coordinate."""
    slope: Numbers | None = None
    """This is the derivative of its value by the scanned coordinate."""

    @classmethod
    def nowhere(cls, point: Numbers) -> "Ascended":
        """Return an outcome with the value -inf, which any real one beats."""
        zero = library_of(point).zeros_like(point[0])
        return cls(point, zero - np.inf, zero > 0, zero > 0, zero)

    def or_else(self, other: "Ascended", counts: Truth = True, bonus: float = 1e-7) -> "Ascended":
        """Return `other` where it `counts` and is better, and this outcome elsewhere.

        Convergence earns a `bonus`, so that it beats creeping up to the same value.
        """
        lead = other.value - self.value + bonus * (1.0 * other.converged - self.converged)
        return choose(counts & (lead > 1e-11), other._replace(drift=None, slope=None), self)


class _Base(NamedTuple):
    """This is the best point of an ascent so far, with the step from it."""

    point: Numbers
    step: Numbers
    value: Numbers
    violation: Numbers
    multiplier: Numbers
    penalty: Numbers

    def merit(self, value: Numbers, violation: Numbers) -> Numbers:
        """Return the augmented Lagrangian."""
        return value - violation * (self.multiplier + self.penalty * violation / 2)


class _Ascent(NamedTuple):
    trial: Numbers
    base: _Base
    radius: Numbers
    turn: Numbers


_State = tuple[_Ascent, Memory, Job]


def tight_tolerance(z: Numbers) -> float:
    """Return the tolerance of a final ascent, for the precision of `z`."""
    return float(epsilon(z) ** NEWTON.precision)


def _begin(job: Job, box: Box) -> _Ascent:
    """Return the first state of an ascent.

    Its base is 0, the data's own scale. So if the start cannot be evaluated, the ascent backs off
    towards that.
    """
    xp = library_of(job.start)
    zero = xp.zeros_like(job.floor)
    point = xp.where(job.held | box.flags(box.closed), job.start, 0)
    base = _Base(point, job.start - point, zero - np.inf, zero, multiplier=zero, penalty=zero)
    return _Ascent(job.start, base, radius=zero, turn=zero)


def _move(z: Numbers, step: Numbers, radius: Numbers, box: Box) -> tuple[Numbers, Numbers]:
    """Go along `step` as far as the radius and the box allow, landing on a bound exactly.

    Return the new point, and the share of the step that was taken.
    """
    xp = library_of(z)
    bound = xp.where(step > 0, box.upper, box.lower)
    room = xp.where((step == 0) | (bound == z), np.inf, (bound - z) / step)
    length = xp.minimum(xp.minimum(1, radius / magnitude(step / box.stride).max(0)), room.min(0))
    return xp.where(room <= length * (1 + 1e-9), bound, box.clip(z + length * step)), length


def _eased(tolerance: Numbers, turn: Numbers) -> Numbers:
    """Return a tolerance that grows with the turns, since a rough constraint's noise can stall."""
    xp = library_of(turn)
    eased = tolerance * NEWTON.easing ** xp.maximum(turn - NEWTON.patience, 0)
    return xp.maximum(tolerance, xp.minimum(eased, NEWTON.noisiest))


def _total_curvature(f: Taylor) -> Numbers:
    """Return the sum of the sizes of the Hessian's diagonal."""
    return total(magnitude(diagonal(f.hessian)))


def _is_no_lower(base: _Base, f: Taylor, c: Taylor | None, tolerance: Numbers) -> Numbers:
    """Say whether the trial is as high as the base, apart from noise."""
    noise = NEWTON.rounding * epsilon(f.value) * (magnitude(f.value) + _total_curvature(f))
    if c is None:
        return f.value - base.value >= -noise
    gain = base.merit(f.value, c.value) - base.merit(base.value, base.violation)
    return gain >= -library_of(noise).maximum(noise, tolerance)


def _next_radius(now: _Ascent, accepted: Numbers, box: Box) -> Numbers:
    """Return the trust radius, widened after an accepted step and narrowed after any other."""
    xp = library_of(accepted)
    taken = magnitude((now.trial - now.base.point) / box.stride).max(0)
    grown = xp.maximum(now.radius, NEWTON.growth * taken)
    grown = xp.where(now.base.value > -np.inf, grown, NEWTON.first_radius)
    return xp.where(accepted, grown, NEWTON.retreat * taken)


def _is_settled(new: Direction, box: Box, tolerance: Numbers) -> Numbers:
    """Say whether the step is short and the curvature clear, as at a peak."""
    xp = library_of(tolerance)
    strides = magnitude(new.step / box.stride)
    longest = xp.where(box.flags(box.closed), strides / NEWTON.edge_allowance, strides).max(0)
    return (longest < NEWTON.settled + 10 * tolerance) & (new.looseness < NEWTON.loosest)


def _is_level(new: Direction) -> Numbers:
    """Say whether no step can gain more than rounding."""
    rounding = NEWTON.flat_decrement * epsilon(new.step)
    tight = tight_tolerance(new.step)
    is_loose = ~(new.looseness < NEWTON.loosest)  # NaN counts as loose.
    return (new.decrement < rounding) | (is_loose & (new.decrement < tight))


def _as_supremum(outcome: Ascended, new: Direction, slopes_at_limits: Numbers) -> Ascended:
    """Return the outcome for a search that wants only the height.

    It has converged if next to nothing is still to be gained, here or beyond the box.
    """
    beyond = total(magnitude(slopes_at_limits))
    is_reached = outcome.converged | (magnitude(new.decrement) < NEWTON.nearly_there)
    is_reached = is_reached & (beyond < NEWTON.steepest_at_a_limit)
    value = outcome.value + library_of(beyond).where(is_reached, beyond, 0)
    return outcome._replace(value=value, converged=is_reached)


def _slopes_after(new: Direction, f: Taylor, c: Taylor | None) -> Numbers:
    """Return the gradient of the Lagrangian that is predicted after the step."""
    g = f if c is None else added([f, c], [1.0, -new.multiplier])
    return g.gradient + dot(g.hessian, new.step[:, None])


def _step(
    now: _Ascent, f: Taylor, c: Taylor | None, job: Job, box: Box, problem: Problem
) -> tuple[_Ascent, Numbers, Ascended]:
    """Return the next state, whether the job is done, and its outcome if it is."""
    xp = library_of(f.value)
    z = now.trial
    new = direction(f, c, now.base.multiplier, z, job.held, box, problem.scanned)
    tolerance = job.tolerance if c is None else _eased(job.tolerance, now.turn)
    # A law's floor for a distance from its threshold shows as an absurd curvature.
    is_finite = xp.isfinite(f.value + new.decrement) & (_total_curvature(f) < tiny(f.value) ** -0.6)
    accepted = is_finite & _is_no_lower(now.base, f, c, tolerance)
    violation = xp.zeros_like(f.value) if c is None else c.value
    here = _Base(z, new.step, f.value, violation, new.multiplier, new.penalty)
    base = choose(accepted, here, now.base)
    radius = _next_radius(now, accepted, box)
    trial, length = fence(_move(base.point, base.step, radius, box))

    settled = accepted & _is_settled(new, box, tolerance)
    converged = settled & (new.decrement < tolerance) & (length == 1)
    flat = accepted & ~converged & _is_level(new) & (length > 0.1)
    nearly_there = new.decrement < NEWTON.nearly_there
    out_of_turns = now.turn >= NEWTON.most_turns
    hopeless = settled & nearly_there & (f.value + new.gain + NEWTON.hopeless_margin < job.floor)
    stuck = ~(radius > NEWTON.smallest_radius) | (accepted & (new.decrement == 0))
    done = converged | flat | hopeless | stuck | out_of_turns
    if c is None:
        # It was still rising where the likelihood overflows, or it crept on along a bent asymptote.
        overflowed = stuck & ~is_finite
        crept_on = out_of_turns & nearly_there
        flat = flat | (~converged & (overflowed | crept_on))

    feasible = magnitude(base.violation) < NEWTON.feasible
    reached = xp.where(feasible, base.value - base.multiplier * base.violation, -np.inf)
    point, value = choose(converged, (trial, f.value + new.gain), (base.point, reached))
    outcome = Ascended(point, value, converged, flat, base.multiplier, new.drift, new.slope)
    if problem.wants_supremum:
        outcome = _as_supremum(outcome, new, xp.where(box.at_limit(z), _slopes_after(new, f, c), 0))
        is_high_enough = ~settled & (magnitude(new.decrement) < NEWTON.on_an_asymptote)
        is_behind = nearly_there & (f.value + new.gain + NEWTON.far_behind < job.floor)
        done = done | (accepted & (is_high_enough | is_behind))
    return _Ascent(trial, base, radius, now.turn + 1), done, outcome


class Next(NamedTuple, Generic[Memory]):
    """This says what a search does after a job."""

    memory: Memory
    job: Job
    is_over: Numbers


def run_jobs(
    driver: Driver,
    problem: Problem,
    first: tuple[Memory, Job],
    advance: Callable[[Memory, Ascended, Box, Given], Next[Memory]],
    given: Given,
) -> Memory:
    """Run jobs until `advance` says that the search is over, and return the search's memory.

    `advance` is called with each outcome, and chooses the next job. `given` holds its constants.
    """

    def turn(
        state: _State[Memory], constants: tuple[Numbers, Box, Given]
    ) -> tuple[_State[Memory], Numbers]:
        ascent, memory, job = state
        which, box, given = constants
        f, c = problem.evaluate(ascent.trial, which)
        ascent, done, outcome = _step(ascent, f, c, job, box, problem)
        after = advance(memory, outcome, box, given)
        renewed = _begin(after.job, box), after.memory, after.job
        return choose(done, renewed, (ascent, memory, job)), done & after.is_over

    first_memory, first_job = first
    lane_numbers = np.arange(first_job.floor.size).reshape(first_job.floor.shape)
    start = _begin(first_job, problem.box), first_memory, first_job
    _, last_memory, _ = driver.loop(turn, start, (lane_numbers, problem.box, given))
    return last_memory
