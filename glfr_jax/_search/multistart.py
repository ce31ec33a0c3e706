"""The general search: Newton ascent from many starts."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._search.newton import Ascended, Best, Job, Next, Problem, run_jobs, tight_tolerance
from glfr_jax._search.tuning import STARTS

NO_PEAK = -1e30
"""The value of an ascent towards an unbounded likelihood, so that any peak beats it."""


class _Memory(NamedTuple):
    stage: Array
    best: Best


def from_starts(
    problem: Problem,
    starts: Array,
    *,
    hold: np.ndarray | None = None,
    tolerance: Array | None = None,
    count: Array | int | None = None,
) -> Best:
    """The best ascent from the first `count` starts.

    1. With the coordinates in `hold` still, settle the others roughly, so that the ascent stays
       near the maximum that its start was meant for.
    2. Ascend in all of them, unless it is clear that an earlier start did better.
    """
    hold = np.zeros(starts.shape[1], bool) if hold is None else hold
    tolerance = tight_tolerance(starts) if tolerance is None else tolerance
    stages = 2 if hold.any() and not hold.all() else 1
    total = stages * (len(starts) if count is None else jnp.minimum(count, len(starts)))

    def job(stage: Array, point: Array, best: Best) -> Job:
        settling = stage % stages < stages - 1
        fresh = starts[jnp.minimum(stage // stages, len(starts) - 1)]
        return Job(
            jnp.where(stage % stages == 0, fresh, point),
            settling & hold,
            jnp.where(settling, STARTS.settling_tolerance, tolerance),
            jnp.where(settling | (problem.prefers_peaks & ~best.converged), -jnp.inf, best.value),
        )

    def advance(memory: _Memory, outcome: Ascended) -> Next[_Memory]:
        stage = memory.stage + 1
        if (edge := problem.box.singular_below) is not None:
            is_singular = (outcome.point < edge).any()
            outcome = outcome._replace(value=jnp.where(is_singular, NO_PEAK, outcome.value))
        counts = stage % stages == 0
        if problem.ceiling is not None:
            counts &= outcome.value < problem.ceiling
        best = memory.best.merge(outcome, counts, 1e9 if problem.prefers_peaks else 1e-7)
        return Next(_Memory(stage, best), job(stage, outcome.point, best), stage >= total)

    memory = _Memory(jnp.int32(0), Best.none(starts[0]))
    return run_jobs(problem, job(memory.stage, starts[0], memory.best), memory, advance).best
