"""The general search makes a Newton ascent from each of many starts."""

from typing import NamedTuple

import numpy as np

from glfr_jax._runtime.drivers import Driver, Host, last_axis
from glfr_jax._runtime.types import HostArray, Numbers
from glfr_jax._search.box import Box
from glfr_jax._search.newton import Ascended, Job, Next, Problem, run_jobs, tight_tolerance
from glfr_jax._search.tuning import NEWTON, STARTS

NO_PEAK = -1e30
"""An ascent towards an unbounded likelihood gets this value, so that any peak beats it."""


class _MultistartState(NamedTuple):
    stage: Numbers
    best: Ascended


class _StartInputs(NamedTuple):
    starts: Numbers
    ceiling: Numbers | None


def _bonus(problem: Problem) -> float:
    """Return the lead that a converged ascent is given over one that did not converge."""
    if problem.prefers_peaks:
        return 1e9
    return NEWTON.nearly_there / 2 if problem.wants_supremum else 1e-7


def _stages(problem: Problem, hold: HostArray) -> list[HostArray]:
    """Return the flags of the coordinates that each ascent from one start holds still."""
    none_held = np.zeros_like(hold)
    if problem.kinks is not None:
        kinks = problem.box.flags(problem.kinks)
        return [none_held, kinks, none_held, kinks]
    if hold.any() and not hold.all():
        return [hold, none_held]
    return [none_held]


def _in_turn(
    driver: Driver, problem: Problem, starts: Numbers, hold: HostArray, tolerance: float
) -> Ascended:
    """Take each lane through its starts one after another, and return its best ascent."""
    xp = driver.xp
    holds = _stages(problem, hold)
    stages = len(holds)
    is_smooth = problem.kinks is None

    def job(stage: Numbers, point: Numbers, best: Ascended, starts: Numbers) -> Job:
        """Return the ascent with this running number. A later stage goes on from `point`."""
        is_early = stage % stages < stages - 1
        number = xp.minimum(stage // stages, len(starts) - 1)
        fresh = xp.take_along_axis(starts, number[None, None], 0)[0]
        cannot_give_up = is_early | (problem.prefers_peaks & ~best.converged)
        tight = xp.full_like(best.value, tolerance)
        return Job(
            xp.where(stage % stages == 0, fresh, point),
            xp.stack([(stage % stages == i) & held for i, held in enumerate(holds)]).any(0),
            xp.where(is_early & is_smooth, STARTS.settling_tolerance, tight),
            xp.where(cannot_give_up, -np.inf, best.value),
        )

    def advance(
        memory: _MultistartState, new: Ascended, box: Box, given: _StartInputs
    ) -> Next[_MultistartState]:
        stage = memory.stage + 1
        is_singular = (new.point < box.singular_below).any(0)
        new = new._replace(value=xp.where(is_singular, NO_PEAK, new.value))
        counts = (stage % stages == 0) | (new.converged & (not is_smooth))
        if given.ceiling is not None:
            counts = counts & (new.value < given.ceiling)
        best = memory.best.or_else(new, counts, _bonus(problem))
        following = job(stage, new.point, best, given.starts)
        return Next(_MultistartState(stage, best), following, stage >= stages * len(starts))

    memory = _MultistartState(xp.zeros(starts.shape[2:], np.int32), Ascended.nowhere(starts[0]))
    first = memory, job(memory.stage, starts[0], memory.best, starts)
    given = _StartInputs(starts, problem.ceiling)
    return run_jobs(driver, problem, first, advance, given).best


def _side_by_side(
    driver: Driver, problem: Problem, starts: Numbers, hold: HostArray, tolerance: float
) -> Ascended:
    """Give each start a lane of its own, and return the best ascent.

    That takes more evaluations than `_in_turn`, but far fewer turns.
    """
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
    """Return the best ascent from the `starts`, which have the axes (start, coordinate, lane).

    1. With the coordinates in `hold` still, settle the others roughly, so that the ascent stays
       near the maximum that its start was meant for.
    2. Ascend in all of them, unless it is clear that an earlier start did better.

    Newton's method stalls at a kink. Where there can be one, it ascends in all coordinates and then
    in the others, twice over.
    """
    held = problem.box.flags(np.zeros(starts.shape[1]) if hold is None else hold)
    has_spare_lanes = driver.alone or (few_lanes and isinstance(driver, Host))
    search = _side_by_side if has_spare_lanes else _in_turn
    return search(driver, problem, starts, held, tolerance or tight_tolerance(starts))
