"""The general search: Newton ascent from many starts."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._estimation.chart import Box
from glfr_jax._estimation.newton import Best, Evaluate, Job, Outcome, run_jobs


class _Memory(NamedTuple):
    stage: Array
    best: Best


def from_starts(
    evaluate: Evaluate,
    box: Box,
    starts: Array,
    hold: np.ndarray,
    tolerance: Array,
    count: Array | int | None = None,
) -> Best:
    """The best ascent from the first `count` starts.

    Each ascent first settles the other coordinates with those in `hold` still, so that it stays
    near the maximum that its start was meant for.
    """
    stages = 2 if hold.any() and not hold.all() else 1
    total = stages * (len(starts) if count is None else jnp.minimum(count, len(starts)))

    def job(stage: Array, point: Array, best: Best) -> Job:
        settling = stage % stages < stages - 1
        fresh = starts[jnp.minimum(stage // stages, len(starts) - 1)]
        return Job(
            jnp.where(stage % stages == 0, fresh, point),
            settling & hold,
            jnp.where(settling, 1.0, tolerance),
            jnp.where(settling, -jnp.inf, best.value),
        )

    def advance(memory: _Memory, outcome: Outcome) -> tuple[_Memory, Job, Array]:
        stage = memory.stage + 1
        best = memory.best.merge(outcome, stage % stages == 0)
        return _Memory(stage, best), job(stage, outcome.point, best), stage >= total

    memory = _Memory(jnp.int32(0), Best.none(starts[0]))
    return run_jobs(evaluate, box, job(memory.stage, starts[0], memory.best), memory, advance).best
