"""Take multipliers out of a search: for any other parameters, their maximum has a closed form.

If the multiplier grows by the factor c, the log-likelihood gains N log c - (c - 1) T, for N events
and the exposure T. So c = N / T is best. The search has fewer coordinates, and no ridge along them.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from glfr_jax._distributions.law import Ratio
from glfr_jax._model import multipliers
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.taylor import Taylor, added, logarithm
from glfr_jax._runtime.types import LaneParams, Numbers, library_of
from glfr_jax._samples.terms import Data

T = TypeVar("T")


def _ratios(structure: Structure, data: Data) -> tuple[Ratio, ...]:
    """Return each variable's multiplier if all can be taken out of the search, or else none."""
    ratios = [variable.multiplier or variable.shared_multiplier for variable in structure.sampled]
    found = tuple(
        r for r, terms in zip(ratios, data, strict=True) if r and multipliers.suits(r, terms)
    )
    if len(found) < len(data):
        return ()
    # A power of the distance from a moving end could overflow at any fixed reference.
    if any(
        ratio.by and law.has_moving_ends for ratio, law in zip(found, structure.laws, strict=True)
    ):
        return ()
    slots = [
        variable.slot(ratio.name) for variable, ratio in zip(structure.sampled, found, strict=True)
    ]
    for slot, ratio in zip(slots, found, strict=True):
        sharers = structure.having(slot)
        if len(sharers) > 1 and not (ratio.is_plain and all(found[i] == ratio for i in sharers)):
            return ()
    leaves_a_coordinate = len(set(slots)) < len(structure.free)
    return found if leaves_a_coordinate else ()


class EventCounts(NamedTuple):
    """This holds each variable's number of events, and any `tie` between two multipliers.

    The tie is the logarithm of the first variable's multiplier over the second's.
    """

    events: list[Numbers]
    tie: Numbers | None


class Profiling:
    """This takes each variable's multiplier out of a search, unless `ratios` is empty."""

    def __init__(self, structure: Structure, data: Data, tie: Numbers | None = None) -> None:
        self.structure = structure
        self.data = data
        self.ratios = _ratios(structure, data)
        self.slots = [
            variable.slot(ratio.name)
            for variable, ratio in zip(structure.sampled, self.ratios, strict=False)
        ]
        self.counts = EventCounts([terms.event_count() for terms in data], tie)

    def references(self) -> dict[str, Numbers]:
        """Return the values at which the multipliers stay during the search."""
        return {
            slot: multipliers.reference(ratio, [self.data[i] for i in self.structure.having(slot)])
            for slot, ratio in zip(self.slots, self.ratios, strict=True)
        }

    def _pooled(
        self, variable: int, exposures: Sequence[T], counts: EventCounts
    ) -> tuple[Numbers, T]:
        """Return the events and the exposure of all whose multipliers move with this variable's."""
        events, tie = counts
        if tie is None:
            sharers = self.structure.having(self.slots[variable])
            return added([(events[i], exposures[i]) for i in sharers])
        weight = library_of(tie).exp(tie if variable else -tie)
        exposure = added([exposures[variable], exposures[1 - variable]], [1.0, weight])
        return events[0] + events[1], exposure

    def at_best(self, parts: Sequence[Sequence[Taylor]], counts: EventCounts) -> Taylor:
        """Return the log-likelihood with the multipliers at their best.

        Each variable's part is a pair: the rest of its log-likelihood, and its exposure.
        """
        rests, exposures = zip(*parts, strict=True)
        total: Taylor = added(rests)
        for variable, own in enumerate(counts.events):
            events, exposure = self._pooled(variable, exposures, counts)
            total = total._replace(value=total.value + own * (library_of(own).log(events) - 1))
            total = added([total, logarithm(exposure)], [1.0, -own])
        return total

    def completed(self, params: LaneParams, exposures: Sequence[Numbers]) -> dict[str, Numbers]:
        """Return the parameters with the multipliers at their best."""
        result = dict(params)
        for number, (ratio, variable) in enumerate(
            zip(self.ratios, self.structure.sampled, strict=True)
        ):
            events, exposure = self._pooled(number, exposures, self.counts)
            log_factor = library_of(events).log(events / exposure)
            result[self.slots[number]] = ratio.multiplied(variable.local(params), log_factor)
        return result
