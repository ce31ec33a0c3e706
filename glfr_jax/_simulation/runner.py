"""Run ranges of replications in this process."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import jax
import numpy as np

from glfr_jax._estimation.experiment import BlockData, Experiment, child_ids, seed_words
from glfr_jax._methods.analysis import Analysis
from glfr_jax._methods.method import Situation
from glfr_jax._model.multipliers import exact_counts
from glfr_jax._model.structure import Structure
from glfr_jax._runtime import lanes
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.errors import FitError
from glfr_jax._runtime.once import once
from glfr_jax._runtime.types import HostArray, Lanes, Truth
from glfr_jax._samples.designs.complete import CompletePlan
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.padding import pad
from glfr_jax._samples.plan import Plan, drawn_sizes
from glfr_jax._samples.rows import with_columns
from glfr_jax._samples.terms import Data, Terms
from glfr_jax._simulation.own_methods import OwnMethods, own_methods
from glfr_jax._simulation.rows import ready
from glfr_jax._simulation.spec import Spec
from glfr_jax._simulation.sums import edge_maxima, sums_of

_EXAMPLES = 128


class Span(NamedTuple):
    """These are the replications `start` up to `stop` of one cell."""

    cell: int
    start: int
    stop: int


class Chunk(NamedTuple):
    """This holds the sums of one span, in the shape (blocks, rows, sums).

    Blocks stay apart until the end, so that the total does not depend on how they were grouped.
    """

    span: Span
    sums: HostArray
    computed_by: dict[str, object] | None = None
    """For a chunk in a folder, this says which code computed it."""


@compiled
def _in_support(structure: Structure, data: Data) -> Truth:
    """Say for each lane whether the fitted families cover what the true ones drew.

    A lane in which they do not counts as a failure.
    """
    pairs = zip(structure.sampled, data, strict=True)
    ends = ((terms.at.x, *variable.law.widest_support) for variable, terms in pairs)
    return sum(((x < low) | (x > high)).any(-1) for x, low, high in ends) == 0


def _as_seen(terms: Terms, likelihood: Likelihood, plan: Plan, size: int) -> Terms:
    """Return drawn terms with the fitted model's columns in place of the true one's."""
    drawn = terms.columns or {}
    outcomes = {each.column: drawn[each.column] for each in likelihood.traits.outcomes}
    planned = {name: pad(column, size, None) for name, column in plan._columns.items()}
    return with_columns(terms._replace(columns=outcomes or None), planned)


class CellRunner:
    def __init__(self, spec: Spec, index: int, own_methods: OwnMethods) -> None:
        self.spec, self.cell = spec, spec.cells[index]
        seed = seed_words(spec.seed, 0 if spec.common_random_numbers else self.cell.checksum())
        self.experiment = Experiment(spec.model, self.cell.plans, seed=seed)
        self.truth = Experiment(spec.true_model, self.cell.true_plans, seed=seed)
        self.quantities = {
            question: question.framed(self.truth.structure, self.cell.params)
            .under(self.experiment.structure)
            .given(spec.model.fixed)
            for question in dict.fromkeys(row.question for row in spec.rows)
        }
        example = cache(lambda: self._draw(child_ids(np.zeros((1, 2), np.uint32), _EXAMPLES)[0]))
        self.rows = [
            ready(
                spec,
                row,
                Situation(
                    self.experiment,
                    self.quantities[row.question],
                    example,
                    self.cell.prior,
                    families=spec.families,
                ),
                own_methods,
            )
            for row in spec.rows
        ]
        self.is_slow = any(row.method.is_slow for row in self.rows)
        fits = spec.replications * max(row.fits for row in self.rows)
        self.experiment = replace(self.experiment, is_slow=self.is_slow).for_fits(fits)
        most = (row.method.most_lanes() for row in self.rows)
        self.lanes = min(self.experiment.block(spec.replications), *most)
        driver = self.experiment.driver
        self.truth = replace(self.truth, condensed=self._can_condense(), driver=driver)

    def _can_condense(self) -> bool:
        """Say whether the cell depends on its samples through the sufficient statistics alone."""
        return (
            self.spec.true_model == self.spec.model
            and all(isinstance(plan, CompletePlan) for plan in self.cell.plans)
            and bool(exact_counts(self.experiment.structure, self.cell.plans))
            and all(law.keeps_far_tails for law in self.experiment.structure.laws)
            and all(row.method.from_sufficient for row in self.rows)
        )

    @once
    def true_values(self) -> list[float]:
        """Return each row's true value, on its quantity's working scale."""
        params = lanes.in_lanes(self.cell.params, 1)
        found = {}
        for question, fitted in self.quantities.items():
            true = question.under(self.truth.structure)
            found[question] = value = true.values(params).item()
            if true.scale != fitted.scale:
                found[question] = fitted.scale.working(true.scale.natural(np.array(value)).item())
        if np.isnan(list(found.values())).any():
            raise FitError(f"The true R could not be computed at {self.cell.params}.")
        return [found[row.question] for row in self.spec.rows]

    def _draw(self, ids: Lanes) -> BlockData:
        params = lanes.in_lanes(self.cell.params, len(ids))
        data = self.truth.draw(params, ids)
        if self.spec.true_model == self.spec.model:
            return data
        likelihoods = self.experiment.structure.likelihoods
        sizes = drawn_sizes(self.cell.true_plans)
        return BlockData(tuple(map(_as_seen, data, likelihoods, self.cell.plans, sizes)))

    def block(self, start: int, stop: int) -> Analysis:
        ids = np.zeros((self.lanes, 2), np.uint32)
        ids[:, 0] = start + np.arange(len(ids))
        spec = self.spec
        return Analysis(
            self.experiment, self._draw(ids), ids, self.cell.prior, spec.sampler, ids[:, 0] < stop
        )

    def sums(self, span: Span) -> HostArray:
        """Return each row's sums over one block of replications."""
        spec, structure = self.spec, self.experiment.structure
        block = self.block(span.start, span.stop)
        edge = edge_maxima(structure, block.fit.maximum) if structure.with_edge else False
        inside = spec.true_model == spec.model or _in_support(structure, block.data)
        sums = []
        for row, method, true in zip(spec.rows, self.rows, self.true_values, strict=True):
            scale = self.quantities[row.question].scale
            required = scale.working(spec.required or 0.5)
            outcome = method.outcome(block, true)
            sums.append(sums_of(scale, outcome, edge, inside, block.wanted, true, required))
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


def _joined(blocks: Iterable[Span], sums: Mapping[Span, HostArray]) -> Iterable[Chunk]:
    """Yield each unbroken run of finished blocks as one chunk."""
    for is_finished, group in itertools.groupby(blocks, sums.__contains__):
        if is_finished:
            run = list(group)
            stacked = np.stack([sums[block] for block in run])
            yield Chunk(run[0]._replace(stop=run[-1].stop), stacked)


def run_here(
    runners: Sequence[CellRunner],
    spans: Sequence[Span],
    advance: Callable[[int], object],
    keep: Callable[[Chunk], object],
) -> None:
    """Run the spans, and pass each finished chunk to `keep`.

    The blocks of all chunks form one stream, so that no core idles at a chunk's end. After an error
    or Ctrl-C, the finished blocks of unfinished chunks are kept too.
    """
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
        for group in groups:
            for chunk in _joined(group, rest):
                keep(chunk)
