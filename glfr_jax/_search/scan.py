"""This search suits a likelihood whose several maxima lie along one coordinate."""

from typing import NamedTuple

import numpy as np

from glfr_jax._runtime.drivers import Driver, choose
from glfr_jax._runtime.types import Numbers, library_of
from glfr_jax._search.box import Box
from glfr_jax._search.newton import Ascended, Job, Next, Problem, run_jobs, tight_tolerance
from glfr_jax._search.tuning import SCAN


class _Stop(NamedTuple):
    """This is the optimum at one position of the scan. Its drift and slope are for a whole step."""

    point: Numbers
    drift: Numbers
    value: Numbers
    slope: Numbers


class _Peak(NamedTuple):
    point: Numbers
    value: Numbers


class _ScanState(NamedTuple):
    visited: Numbers
    last: _Stop
    peaks: list[_Peak]
    """These are the candidates, the highest first."""
    lost: Numbers
    best: Ascended


class _ScanInputs(NamedTuple):
    held: Numbers
    steps: Numbers
    margin: Numbers


def _peak_between(first: _Stop, second: _Stop) -> _Peak:
    """Return the peak of the cubic with these values and slopes, or the value -inf if none."""
    xp = library_of(second.value)
    v0 = first.value
    s0 = first.slope
    v1 = second.value
    s1 = second.slope
    # The cubic is v0 + s0·u + square·u² + cube·u³, for u from 0 to 1.
    square = 3 * (v1 - v0) - 2 * s0 - s1
    cube = s0 + s1 - 2 * (v1 - v0)
    root = xp.sqrt(square**2 - 3 * cube * s0)
    # The two forms give the same root of its derivative. Each is used where it does not cancel.
    u = xp.where(square < 0, s0 / (root - square), -(square + root) / (3 * cube))
    found = ((u > 0) & (u <= 1)) | ((s0 > 0) & (s1 <= 0))
    u = xp.where(u > 0, xp.minimum(u, 1), 0)
    chord = second.point - first.point
    bend = (1 - u) * (first.drift - chord) + u * (chord - second.drift)
    height = xp.where(found, v0 + u * (s0 + u * (square + u * cube)), -np.inf)
    return _Peak(first.point + u * chord + u * (1 - u) * bend, height)


def _inserted(peaks: list[_Peak], new: _Peak, counts: Numbers) -> list[_Peak]:
    """Insert `new` among the sorted peaks where it `counts`, and drop the lowest."""
    result = []
    for own, above in zip(peaks, [new, *peaks], strict=False):
        # A place that is beaten goes to the new peak, or to the one that it pushes down.
        successor = choose(new.value > above.value, above, new)
        result.append(choose(counts & (new.value > own.value), successor, own))
    return result


def along(driver: Driver, problem: Problem, start: Numbers, held: Numbers, n: Numbers) -> Ascended:
    """Return the highest peak over the scanned coordinate, from a `start` on its edge at 0.

    1. Walk to the other edge in even steps. At each stop, ascend roughly in the other coordinates.
    2. Between two stops, the cubic through their values and slopes says whether there is a peak,
       and where. An edge that the profile rises towards is a peak too.
    3. Polish the peaks in all coordinates, the highest first, while one could still win. The
       cubics' error grows with the sample size `n`.
    """
    assert problem.scanned is not None
    xp = driver.xp
    is_scanned = problem.box.only(problem.scanned)

    def walk(point: Numbers, held: Numbers) -> Job:
        """Return the rough ascent at one stop, in all coordinates but the scanned one."""
        zero = xp.zeros_like(point[0])
        return Job(point, held | is_scanned, zero + SCAN.walk_tolerance, zero - np.inf)

    def advance(
        memory: _ScanState, new: Ascended, box: Box, given: _ScanInputs
    ) -> Next[_ScanState]:
        assert new.drift is not None and new.slope is not None
        index = memory.visited
        held, steps, margin = given
        walking = index <= steps
        first = index == 0
        last = index == steps
        stop = _Stop(new.point, new.drift / steps, new.value, new.slope / steps)

        point, height = _peak_between(memory.last, stop)
        peaks = _inserted(memory.peaks, _Peak(box.clip(point), height), walking & ~first)
        at_edge = (first & (stop.slope <= 0)) | (last & (stop.slope >= 0))
        peaks = _inserted(peaks, _Peak(new.point, new.value), at_edge)

        lost = memory.lost | (walking & ~new.converged)
        best = memory.best.or_else(new, ~walking | lost)
        tight = xp.full_like(index, tight_tolerance(start))
        polish = Job(peaks[0].point, held, tight, best.value)
        over = lost | ((index >= steps) & ~(peaks[0].value + margin > best.value))
        none = peaks[0]._replace(value=xp.full_like(index, -np.inf))
        peaks = choose(index >= steps, [*peaks[1:], none], peaks)

        ahead = new.point + stop.drift + xp.where(first, 0, stop.drift - memory.last.drift) / 2
        position = xp.where(index + 1 == steps, 1, (index + 1) / steps)
        job = choose(index < steps, walk(xp.where(is_scanned, position, ahead), held), polish)
        return Next(_ScanState(index + 1, stop, peaks, lost, best), job, over)

    steps = xp.ceil(1 / (SCAN.longest_step * problem.box.stride[problem.scanned]))
    steps = xp.where(xp.isnan(steps), 1, xp.clip(steps, SCAN.fewest_steps, SCAN.most_steps))
    given = _ScanInputs(held, steps, SCAN.margin + SCAN.margin_for_a_value * n)
    zero = xp.zeros_like(steps)
    nowhere = Ascended.nowhere(start)
    peaks = [_Peak(start, nowhere.value)] * SCAN.peaks
    memory = _ScanState(zero, _Stop(start, start, zero, zero), peaks, zero > 0, nowhere)
    memory = run_jobs(driver, problem, (memory, walk(start, held)), advance, given)
    return memory.best._replace(converged=memory.best.converged & ~memory.lost)
