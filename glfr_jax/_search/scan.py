"""The search for a likelihood whose several maxima lie along one coordinate."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from glfr_jax._search.newton import (
    Ascended,
    Best,
    Job,
    Next,
    Problem,
    choose,
    run_jobs,
    tight_tolerance,
)
from glfr_jax._search.tuning import SCAN, ScanTuning


class _Memory(NamedTuple):
    visited: Array
    last: Array
    """The previous stop: its point, then its drift."""
    last_profile: Array
    """Its value and slope."""
    peaks: Array
    """A row for each candidate, the highest first: its value, then its point."""
    lost: Array
    best: Best


def _cubic_peak(v0: Array, s0: Array, v1: Array, s1: Array) -> tuple[Array, Array]:
    """Where in (0, 1] the cubic with these end values and slopes peaks, and how high (or -inf)."""
    square, cube = 3 * (v1 - v0) - 2 * s0 - s1, s0 + s1 - 2 * (v1 - v0)
    root = jnp.sqrt(square**2 - 3 * cube * s0)
    u = jnp.where(square < 0, s0 / (root - square), -(square + root) / (3 * cube))
    found = ((u > 0) & (u <= 1)) | ((s0 > 0) & (s1 <= 0))
    u = jnp.clip(jnp.nan_to_num(u), 0, 1)
    return u, jnp.where(found, v0 + u * (s0 + u * (square + u * cube)), -jnp.inf)


def _insert(peaks: Array, value: Array, point: Array) -> Array:
    row = jnp.append(value, point)
    above = jnp.concatenate([row[None], peaks[:-1]])
    return jnp.where(value > peaks[:, :1], jnp.where(value > above[:, :1], above, row), peaks)


def along(problem: Problem, start: Array, held: Array, n: Array, tuning: ScanTuning = SCAN) -> Best:
    """The highest peak over the scanned coordinate, from a `start` on its edge at 0.

    1. Walk to the other edge in even steps. At each stop, ascend roughly in the other coordinates.
    2. Between two stops, the cubic through their values and slopes says whether there is a peak,
       and where. An edge that the profile rises towards is a peak too.
    3. Polish the peaks in all coordinates, the highest first, while one could still win. The
       cubics' error grows with the sample size `n`.
    """
    box, scanned = problem.box, problem.scanned
    steps = jnp.ceil(1 / (tuning.longest_step * box.stride[scanned]))
    steps = jnp.clip(steps, tuning.fewest_steps, tuning.most_steps)
    steps = jnp.where(jnp.isnan(steps), 1, steps)
    is_scanned = jnp.arange(len(start)) == scanned
    margin = tuning.margin + tuning.margin_for_a_value * n
    no_floor = jnp.asarray(-jnp.inf, start.dtype)

    def walk(point: Array) -> Job:
        return Job(
            point, held | is_scanned, jnp.asarray(tuning.walk_tolerance, start.dtype), no_floor
        )

    def advance(memory: _Memory, new: Ascended) -> Next[_Memory]:
        assert new.drift is not None and new.slope is not None
        index = memory.visited
        walking, first, last = index <= steps, index == 0, index == steps
        drift, slope = new.drift / steps, new.slope / steps
        before, drift_before = memory.last

        u, height = _cubic_peak(memory.last_profile[0], memory.last_profile[1], new.value, slope)
        chord = new.point - before
        bend = (1 - u) * (drift_before - chord) + u * (chord - drift)
        between = jnp.clip(before + u * chord + u * (1 - u) * bend, box.lower, box.upper)
        peaks = _insert(memory.peaks, jnp.where(walking & ~first, height, -jnp.inf), between)
        at_edge = (first & (slope <= 0)) | (last & (slope >= 0))
        peaks = _insert(peaks, jnp.where(at_edge, new.value, -jnp.inf), new.point)

        lost = memory.lost | (walking & ~new.converged)
        best = memory.best.merge(new, ~walking | lost)
        polish = Job(peaks[0, 1:], held, tight_tolerance(start), best.value)
        over = lost | ((index >= steps) & ~(peaks[0, 0] + margin > best.value))
        remaining = jnp.concatenate([peaks[1:], jnp.full_like(peaks[:1], -jnp.inf)])
        peaks = jnp.where(index >= steps, remaining, peaks)

        ahead = new.point + drift + jnp.where(first, 0, drift - drift_before) / 2
        position = jnp.where(index + 1 == steps, 1, (index + 1) / steps)
        job = choose(index < steps, walk(jnp.where(is_scanned, position, ahead)), polish)
        stop, profile = jnp.stack([new.point, drift]), jnp.stack([new.value, slope])
        return Next(_Memory(index + 1, stop, profile, peaks, lost, best), job, over)

    memory = _Memory(
        jnp.zeros((), start.dtype),
        jnp.stack([start, start]),
        jnp.zeros(2, start.dtype),
        jnp.full((tuning.peaks, len(start) + 1), -jnp.inf, start.dtype),
        jnp.array(False),
        Best.none(start),
    )
    memory = run_jobs(problem, walk(start), memory, advance)
    return memory.best._replace(converged=memory.best.converged & ~memory.lost)
