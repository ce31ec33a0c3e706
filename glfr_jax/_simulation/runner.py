"""Run ranges of replications, in this process or on a Dask cluster."""

import functools
import itertools
import pickle
from collections.abc import Callable, Generator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import logit

from glfr_jax._core import lanes
from glfr_jax._core.errors import FitError, missing_extra
from glfr_jax._estimation.engine import Setting, seed_words
from glfr_jax._model.effects import odds_at
from glfr_jax._model.likelihood import Data
from glfr_jax._model.model import Structure
from glfr_jax._model.system import system_of
from glfr_jax._simulation.block import Block, can_condense, check_row, is_slow
from glfr_jax._simulation.spec import Spec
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


@jax.jit
def _in_support(structure: Structure, data: Data) -> Any:
    """A fitted family may not cover what the true one draws. That counts as a failure."""
    sides = zip(structure.sides, data, strict=True)
    negative = [(terms.at.x < 0).any(-1) for side, terms in sides if side.law.positive]
    return sum(negative) == 0


class CellRunner:
    def __init__(self, spec: Spec, index: int) -> None:
        self.spec, self.cell = spec, spec.cells[index]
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
        return Block(self.spec, self.setting, data, ids)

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


def split(spans: Sequence[Span], size_of: Callable[[int], int]) -> list[Span]:
    return [
        Span(cell, first, min(first + size_of(cell), stop))
        for cell, start, stop in spans
        for first in range(start, stop, size_of(cell))
    ]


def run_here(
    runners: Any, spans: Sequence[Span], advance: Callable[[int], Any]
) -> Generator[Chunk, None, None]:
    """The blocks of all chunks form one stream, so that no core idles at a chunk's end."""
    groups = [split([span], lambda cell: runners[cell].lanes) for span in spans]
    blocks = [block for group in groups for block in group]
    stream = lanes.in_parallel(lambda block: runners[block.cell].sums(block), blocks)
    try:
        for span, group in zip(spans, groups, strict=True):
            sums = []
            for block in group:
                sums.append(next(stream))
                advance(block.stop - block.start)
            yield Chunk(span, np.stack(sums))
    finally:
        stream.close()


@functools.lru_cache(maxsize=4)
def _runners_on_worker(packed: bytes) -> list[CellRunner]:
    # Unpacking once keeps the identity, and so the compiled code, of the user's own functions.
    spec = pickle.loads(packed)
    return [CellRunner(spec, index) for index in range(len(spec.cells))]


def _run_on_worker(packed: bytes, span: tuple[int, int, int]) -> Any:
    return next(run_here(_runners_on_worker(packed), [Span(*span)], lambda _: None)).sums


def run_on_cluster(
    client: Any, spec: Spec, spans: Sequence[Span], advance: Callable[[int], Any]
) -> Generator[Chunk, None, None]:
    """Dask runs a chunk again if its worker dies."""
    try:
        import cloudpickle
        from distributed import as_completed
    except ImportError:
        raise missing_extra('"dask[distributed]"', "dask") from None

    packed, waiting, submitted = cloudpickle.dumps(spec), iter(spans), {}
    finished = as_completed()

    def submit(count: int) -> None:
        for span in itertools.islice(waiting, count):
            future = client.submit(_run_on_worker, packed, tuple(span), pure=False, retries=1)
            submitted[future] = span
            finished.add(future)

    try:
        submit(4096)  # enough to feed a large cluster, without flooding its scheduler
        for future in finished:
            chunk = Chunk(submitted[future], future.result())
            del submitted[future]
            advance(chunk.span.stop - chunk.span.start)
            submit(1)
            yield chunk
    finally:
        if submitted:
            client.cancel(list(submitted))
