"""Safeguarded Newton ascent in a box, with an optional equality constraint. It knows no law.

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
"""From points, and the numbers of their lanes, to the objective and any constraint."""


class Problem(NamedTuple):
    """Maximise the objective over the `box`, keeping the constraint at 0."""

    evaluate: Evaluate
    box: Box
    scanned: int | None = None
    prefers_peaks: bool = False
    """Whether any peak beats an ascent that found none, however high that went."""
    ceiling: Numbers | None = None
    """An ascent that ends above it has left the peak that is being profiled."""
    wants_supremum: bool = False
    """Whether only the height matters, so that a limit is as good as a peak."""
    kinks: HostArray | None = None
    """The coordinates in which the slope can jump."""


class Job(NamedTuple):
    """Ascend from `start`, with the `held` coordinates still, until the Newton decrement is below
    `tolerance` or it is clear that the value stays below `floor`."""

    start: Numbers
    held: Numbers
    tolerance: Numbers
    floor: Numbers


class Ascended(NamedTuple):
    """Where the last Newton step leads, and the value that it predicts there."""

    point: Numbers
    value: Numbers
    converged: Numbers
    flat: Numbers
    """Whether it ended on its way to a limit."""
    multiplier: Numbers
    drift: Numbers | None = None
    """How the optimum moves with the scanned coordinate."""
    slope: Numbers | None = None
    """How its value changes with the scanned coordinate."""

    @classmethod
    def nowhere(cls, point: Numbers) -> "Ascended":
        zero = library_of(point).zeros_like(point[0])
        return cls(point, zero - np.inf, zero > 0, zero > 0, zero)

    def or_else(self, other: "Ascended", counts: Truth = True, bonus: float = 1e-7) -> "Ascended":
        """The better one. Convergence has a `bonus`, so it beats creeping up to the same value."""
        lead = other.value - self.value + bonus * (1.0 * other.converged - self.converged)
        return choose(counts & (lead > 1e-11), other._replace(drift=None, slope=None), self)


class _Base(NamedTuple):
    """The best point of an ascent so far, and the step from it."""

    point: Numbers
    step: Numbers
    value: Numbers
    violation: Numbers
    multiplier: Numbers
    penalty: Numbers

    def merit(self, value: Numbers, violation: Numbers) -> Numbers:
        """The augmented Lagrangian."""
        return value - violation * (self.multiplier + self.penalty * violation / 2)


class _Ascent(NamedTuple):
    trial: Numbers
    base: _Base
    radius: Numbers
    turn: Numbers


_State = tuple[_Ascent, Memory, Job]


def tight_tolerance(z: Numbers) -> float:
    return float(epsilon(z) ** NEWTON.precision)


def _begin(job: Job, box: Box) -> _Ascent:
    """If the start cannot be evaluated, the ascent backs off towards 0: the data's own scale."""
    xp = library_of(job.start)
    zero, point = xp.zeros_like(job.floor), xp.where(job.held | box.flags(box.closed), job.start, 0)
    base = _Base(point, job.start - point, zero - np.inf, zero, multiplier=zero, penalty=zero)
    return _Ascent(job.start, base, radius=zero, turn=zero)


def _move(z: Numbers, step: Numbers, radius: Numbers, box: Box) -> tuple[Numbers, Numbers]:
    """Go along `step` as far as the radius and the box allow, landing on a bound exactly."""
    xp = library_of(z)
    bound = xp.where(step > 0, box.upper, box.lower)
    room = xp.where((step == 0) | (bound == z), np.inf, (bound - z) / step)
    length = xp.minimum(xp.minimum(1, radius / magnitude(step / box.stride).max(0)), room.min(0))
    return xp.where(room <= length * (1 + 1e-9), bound, box.clip(z + length * step)), length


def _eased(tolerance: Numbers, turn: Numbers) -> Numbers:
    """A constraint may be known only roughly. Where its noise stalls the ascent, ask for less."""
    xp = library_of(turn)
    eased = tolerance * NEWTON.easing ** xp.maximum(turn - NEWTON.patience, 0)
    return xp.maximum(tolerance, xp.minimum(eased, NEWTON.noisiest))


def _bend(f: Taylor) -> Numbers:
    return total(magnitude(diagonal(f.hessian)))


def _is_no_lower(base: _Base, f: Taylor, c: Taylor | None, tolerance: Numbers) -> Numbers:
    noise = NEWTON.rounding * epsilon(f.value) * (magnitude(f.value) + _bend(f))
    if c is None:
        return f.value - base.value >= -noise
    gain = base.merit(f.value, c.value) - base.merit(base.value, base.violation)
    return gain >= -library_of(noise).maximum(noise, tolerance)


def _next_radius(now: _Ascent, accepted: Numbers, box: Box) -> Numbers:
    xp, taken = library_of(accepted), magnitude((now.trial - now.base.point) / box.stride).max(0)
    grown = xp.maximum(now.radius, NEWTON.growth * taken)
    grown = xp.where(now.base.value > -np.inf, grown, NEWTON.first_radius)
    return xp.where(accepted, grown, NEWTON.retreat * taken)


def _is_settled(new: Direction, box: Box, tolerance: Numbers) -> Numbers:
    xp, strides = library_of(tolerance), magnitude(new.step / box.stride)
    longest = xp.where(box.flags(box.closed), strides / NEWTON.edge_allowance, strides).max(0)
    return (longest < NEWTON.settled + 10 * tolerance) & (new.looseness < NEWTON.loosest)


def _is_level(new: Direction) -> Numbers:
    """Whether no step can gain more than rounding."""
    rounding, tight = NEWTON.flat_decrement * epsilon(new.step), tight_tolerance(new.step)
    return (new.decrement < rounding) | (
        ~(new.looseness < NEWTON.loosest) & (new.decrement < tight)
    )


def _as_supremum(outcome: Ascended, new: Direction, slopes_at_limits: Numbers) -> Ascended:
    """It has converged if next to nothing is still to be gained, here or beyond the box."""
    beyond = total(magnitude(slopes_at_limits))
    is_reached = outcome.converged | (magnitude(new.decrement) < NEWTON.nearly_there)
    is_reached = is_reached & (beyond < NEWTON.steepest_at_a_limit)
    value = outcome.value + library_of(beyond).where(is_reached, beyond, 0)
    return outcome._replace(value=value, converged=is_reached)


def _slopes_after(new: Direction, f: Taylor, c: Taylor | None) -> Numbers:
    """Of the Lagrangian, where the step leads."""
    g = f if c is None else added([f, c], [1.0, -new.multiplier])
    return g.gradient + dot(g.hessian, new.step[:, None])


def _step(
    now: _Ascent, f: Taylor, c: Taylor | None, job: Job, box: Box, problem: Problem
) -> tuple[_Ascent, Numbers, Ascended]:
    """The next state, whether the job is done, and its outcome if it is."""
    xp, z = library_of(f.value), now.trial
    new = direction(f, c, now.base.multiplier, z, job.held, box, problem.scanned)
    tolerance = job.tolerance if c is None else _eased(job.tolerance, now.turn)
    # A law's floor for a distance from its threshold shows as an absurd curvature.
    is_finite = xp.isfinite(f.value + new.decrement) & (_bend(f) < tiny(f.value) ** -0.6)
    accepted = is_finite & _is_no_lower(now.base, f, c, tolerance)
    violation = xp.zeros_like(f.value) if c is None else c.value
    here = _Base(z, new.step, f.value, violation, new.multiplier, new.penalty)
    base, radius = choose(accepted, here, now.base), _next_radius(now, accepted, box)
    trial, length = fence(_move(base.point, base.step, radius, box))

    settled = accepted & _is_settled(new, box, tolerance)
    converged = settled & (new.decrement < tolerance) & (length == 1)
    flat = accepted & ~converged & _is_level(new) & (length > 0.1)
    nearly_there, out_of_turns = new.decrement < NEWTON.nearly_there, now.turn >= NEWTON.most_turns
    hopeless = settled & nearly_there & (f.value + new.gain + NEWTON.hopeless_margin < job.floor)
    stuck = ~(radius > NEWTON.smallest_radius) | (accepted & (new.decrement == 0))
    done = converged | flat | hopeless | stuck | out_of_turns
    if c is None:
        # It was still rising where the likelihood overflows, or it crept on along a bent asymptote.
        flat = flat | (~converged & ((stuck & ~is_finite) | (out_of_turns & nearly_there)))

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
    """What a search does after a job."""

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
    """The search's memory, once `advance` has said that it is over. `given` holds its constants."""

    def turn(
        state: _State[Memory], constants: tuple[Numbers, Box, Given]
    ) -> tuple[_State[Memory], Numbers]:
        (ascent, memory, job), (which, box, given) = state, constants
        f, c = problem.evaluate(ascent.trial, which)
        ascent, done, outcome = _step(ascent, f, c, job, box, problem)
        after = advance(memory, outcome, box, given)
        renewed = _begin(after.job, box), after.memory, after.job
        return choose(done, renewed, (ascent, memory, job)), done & after.is_over

    floor = first[1].floor
    which = np.arange(floor.size).reshape(floor.shape)
    start = _begin(first[1], problem.box), *first
    return driver.loop(turn, start, (which, problem.box, given))[1]
