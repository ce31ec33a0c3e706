"""Run ranges of replications in this process."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import logit

from glfr_jax._core import lanes
from glfr_jax._core.compilation import compiled
from glfr_jax._core.errors import FitError
from glfr_jax._estimation.engine import Setting, seed_words
from glfr_jax._model.effects import odds_at
from glfr_jax._model.likelihood import Data
from glfr_jax._model.model import Structure
from glfr_jax._model.system import system_of
from glfr_jax._simulation.block import Block, can_condense, check_row, is_slow, own_methods
from glfr_jax._simulation.spec import Row, Spec
from glfr_jax._simulation.sums import edge_maxima, sums_of


class Span(NamedTuple):
    """Replications `start` up to `stop` of one cell."""

    cell: int
    start: int
    stop: int


class Chunk(NamedTuple):
    """`sums` has the shape (blocks, rows, sums). Blocks stay apart until the end, so that the
    total does not depend on how they were grouped."""

    span: Span
    sums: Any
    computed_by: dict[str, str] | None = None
    """For a chunk read from a folder."""


@compiled
def _in_support(structure: Structure, data: Data) -> Any:
    """A fitted family may not cover what the true one draws. That counts as a failure."""
    sides = zip(structure.sides, data, strict=True)
    negative = [(terms.at.x < 0).any(-1) for side, terms in sides if side.law.positive]
    return sum(negative) == 0


class CellRunner:
    def __init__(self, spec: Spec, index: int, own_methods: Mapping[Row, Any]) -> None:
        self.spec, self.cell, self._own_methods = spec, spec.cells[index], own_methods
        seed = seed_words(spec.seed, 0 if spec.common_random_numbers else self.cell.checksum())
        self.setting = Setting(spec.model, self.cell.plans, seed=seed)
        self.is_slow = any(is_slow(row, self.setting, spec.safety_factor) for row in spec.rows)
        self.lanes = self.setting.block_for(light=False) if self.is_slow else self.setting.block
        condensed = not self.is_slow and can_condense(spec, self.setting)
        self.truth = Setting(spec.true_model, self.cell.plans, seed=seed, condensed=condensed)
        self.systems = [system_of(row.s, row.k, spec.safety_factor) for row in spec.rows]

    @cached_property
    def true_odds(self) -> list[float]:
        params, structure = lanes.repeat(self.cell.params, 1), self.truth.structure
        systems = {
            row[:2]: system for row, system in zip(self.spec.rows, self.systems, strict=True)
        }
        found = {
            key: np.asarray(odds_at(structure, each, params)).item()
            for key, each in systems.items()
        }
        odds = [found[row[:2]] for row in self.spec.rows]
        if np.isnan(odds).any():
            raise FitError(f"The true R could not be computed at {self.cell.params}.")
        return odds

    def block(self, start: int) -> Block:
        ids = np.zeros((self.lanes, 2), np.uint32)
        ids[:, 0] = start + np.arange(len(ids))
        data = self.truth.draw(lanes.repeat(self.cell.params, len(ids)), ids)
        return Block(self.spec, self.setting, data, ids, self._own_methods)

    def check(self) -> None:
        for row, system in zip(self.spec.rows, self.systems, strict=True):
            check_row(self.spec, row, self.setting, system, lambda: self.block(0).data)

    def sums(self, span: Span) -> Any:
        """For one block."""
        block, structure = self.block(span.start), self.setting.structure
        wanted, required = block.ids[:, 0] < span.stop, float(logit(self.spec.required or 0.5))
        edge = edge_maxima(structure, block.fitted.solution) if structure.with_edge else False
        rows = zip(self.spec.rows, self.systems, self.true_odds, strict=True)
        outcomes = [(block.outcome(row, system, odds), odds) for row, system, odds in rows]
        inside = self.spec.true_model == self.spec.model or _in_support(structure, block.data)
        sums = [
            sums_of(outcome, edge, inside, wanted, odds, required) for outcome, odds in outcomes
        ]
        return np.stack(jax.device_get(sums))


def runners_of(spec: Spec) -> list[CellRunner]:
    own = {cell.plans: own_methods(spec, cell.plans) for cell in spec.cells}
    return [CellRunner(spec, index, own[cell.plans]) for index, cell in enumerate(spec.cells)]


def split(spans: Sequence[Span], size_of: Callable[[int], int]) -> list[Span]:
    return [
        Span(cell, first, min(first + size_of(cell), stop))
        for cell, start, stop in spans
        for first in range(start, stop, size_of(cell))
    ]


def _joined(blocks: Iterable[Span], sums: Mapping[Span, Any]) -> Iterable[Chunk]:
    """Each unbroken run of finished blocks as one chunk."""
    for is_finished, group in itertools.groupby(blocks, sums.__contains__):
        if is_finished:
            run = list(group)
            yield Chunk(run[0]._replace(stop=run[-1].stop), np.stack([sums[b] for b in run]))


def run_here(
    runners: Sequence[CellRunner],
    spans: Sequence[Span],
    advance: Callable[[int], object],
    keep: Callable[[Chunk], object],
) -> None:
    """The blocks of all chunks form one stream, so that no core idles at a chunk's end. After an
    error or Ctrl-C, the finished blocks of unfinished chunks are kept too."""
    groups = deque(split([span], lambda cell: runners[cell].lanes) for span in spans)
    blocks, finished = [block for group in groups for block in group], {}

    def run(block: Span) -> None:
        finished[block] = runners[block.cell].sums(block)

    try:
        with closing(lanes.in_parallel(run, blocks)) as stream:
            for _, block in zip(stream, blocks, strict=True):
                advance(block.stop - block.start)
                if block == groups[0][-1]:
                    group = groups.popleft()
                    keep(*_joined(group, {each: finished.pop(each) for each in group}))
    finally:
        rest = dict(finished)
        for chunk in (chunk for group in groups for chunk in _joined(group, rest)):
            keep(chunk)
