"""The general search: Newton ascent from many starts."""

from typing import NamedTuple

import numpy as np

from glfr_jax._runtime.drivers import Driver, Host, last_axis
from glfr_jax._runtime.types import HostArray, Numbers
from glfr_jax._search.box import Box
from glfr_jax._search.newton import Ascended, Job, Next, Problem, run_jobs, tight_tolerance
from glfr_jax._search.tuning import NEWTON, STARTS

NO_PEAK = -1e30
"""The value of an ascent towards an unbounded likelihood, so that any peak beats it."""


class _MultistartState(NamedTuple):
    stage: Numbers
    best: Ascended


class _StartInputs(NamedTuple):
    starts: Numbers
    ceiling: Numbers | None


def _bonus(problem: Problem) -> float:
    if problem.prefers_peaks:
        return 1e9
    return NEWTON.nearly_there / 2 if problem.wants_supremum else 1e-7


def _stages(problem: Problem, hold: HostArray) -> list[HostArray]:
    """The coordinates that each ascent from one start holds."""
    if problem.kinks is not None:
        return [hold & False, problem.box.flags(problem.kinks)] * 2
    return [hold] * bool(hold.any() and not hold.all()) + [hold & False]


def _in_turn(
    driver: Driver, problem: Problem, starts: Numbers, hold: HostArray, tolerance: float
) -> Ascended:
    xp, holds = driver.xp, _stages(problem, hold)
    stages, is_smooth = len(holds), problem.kinks is None

    def job(stage: Numbers, point: Numbers, best: Ascended, starts: Numbers) -> Job:
        is_early, number = stage % stages < stages - 1, xp.minimum(stage // stages, len(starts) - 1)
        fresh = xp.take_along_axis(starts, number[None, None], 0)[0]
        is_open = is_early | (problem.prefers_peaks & ~best.converged)
        tight = xp.full_like(best.value, tolerance)
        return Job(
            xp.where(stage % stages == 0, fresh, point),
            xp.stack([(stage % stages == i) & held for i, held in enumerate(holds)]).any(0),
            xp.where(is_early & is_smooth, STARTS.settling_tolerance, tight),
            xp.where(is_open, -np.inf, best.value),
        )

    def advance(
        memory: _MultistartState, new: Ascended, box: Box, given: _StartInputs
    ) -> Next[_MultistartState]:
        stage, is_singular = memory.stage + 1, (new.point < box.singular_below).any(0)
        new = new._replace(value=xp.where(is_singular, NO_PEAK, new.value))
        counts = (stage % stages == 0) | (new.converged & (not is_smooth))
        if given.ceiling is not None:
            counts = counts & (new.value < given.ceiling)
        best = memory.best.or_else(new, counts, _bonus(problem))
        following = job(stage, new.point, best, given.starts)
        return Next(_MultistartState(stage, best), following, stage >= stages * len(starts))

    memory = _MultistartState(xp.zeros(starts.shape[2:], np.int32), Ascended.nowhere(starts[0]))
    first = memory, job(memory.stage, starts[0], memory.best, starts)
    return run_jobs(driver, problem, first, advance, _StartInputs(starts, problem.ceiling)).best


def _side_by_side(
    driver: Driver, problem: Problem, starts: Numbers, hold: HostArray, tolerance: float
) -> Ascended:
    """With a lane for each start. That takes more evaluations, but far fewer turns."""
    count, size, lanes = starts.shape
    owner = np.tile(np.arange(lanes), count)
    box, ceiling = last_axis((problem.box, problem.ceiling), owner)
    copies = problem._replace(
        evaluate=lambda z, which: problem.evaluate(z, owner[which]), box=box, ceiling=ceiling
    )
    found = _in_turn(driver, copies, starts.swapaxes(0, 1).reshape(1, size, -1), hold, tolerance)
    best = Ascended.nowhere(starts[0])
    for first in range(0, len(owner), lanes):
        best = best.or_else(last_axis(found, slice(first, first + lanes)), bonus=_bonus(problem))
    return best


def from_starts(
    driver: Driver,
    problem: Problem,
    starts: Numbers,
    *,
    hold: HostArray | None = None,
    tolerance: float | None = None,
    few_lanes: bool = False,
) -> Ascended:
    """The best ascent from the `starts`, which have the axes (start, coordinate, lane).

    1. With the coordinates in `hold` still, settle the others roughly, so that the ascent stays
       near the maximum that its start was meant for.
    2. Ascend in all of them, unless it is clear that an earlier start did better.

    Newton's method stalls at a kink. Where there can be one, it ascends in all coordinates and then
    in the others, twice over.
    """
    held = problem.box.flags(np.zeros(starts.shape[1]) if hold is None else hold)
    search = _side_by_side if driver.alone or (few_lanes and isinstance(driver, Host)) else _in_turn
    return search(driver, problem, starts, held, tolerance or tight_tolerance(starts))
