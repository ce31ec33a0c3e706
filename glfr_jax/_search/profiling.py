"""Take multipliers out of a search: for any other parameters, their maximum has a closed form.

If the multiplier grows by the factor c, the log-likelihood gains N log c - (c - 1) T, for N events
and the exposure T. So c = N / T is best. The search has fewer coordinates, and no ridge along them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._core.fusion import sum_last
from glfr_jax._core.taylor import Taylor, plus_log
from glfr_jax._core.types import Params, Scalar
from glfr_jax._families.law import Ratio
from glfr_jax._model import multipliers
from glfr_jax._model.structure import Structure
from glfr_jax._samples.terms import Data

T = TypeVar("T")


def _ratios(structure: Structure, data: Data) -> tuple[Ratio, ...]:
    ratios = [group.multiplier or group.shared_multiplier for group in structure.groups]
    found = tuple(
        r for r, terms in zip(ratios, data, strict=True) if r and multipliers.suits(r, terms)
    )
    # A power of the distance from a moving end could overflow at any fixed reference.
    if len(found) < len(data) or any(
        ratio.by and law.has_moving_ends for ratio, law in zip(found, structure.laws, strict=True)
    ):
        return ()
    slots = [group.slot(ratio.name) for group, ratio in zip(structure.groups, found, strict=True)]
    for slot, ratio in zip(slots, found, strict=True):
        sharers = structure.having(slot)
        if len(sharers) > 1 and not (ratio.is_plain and all(found[i] == ratio for i in sharers)):
            return ()
    return found if len(set(slots)) < len(structure.free) else ()


@dataclass(frozen=True)
class Profiling:
    """Each group's multiplier, in its slot. With none, nothing is taken out.

    `tie`, unless it is NaN, is the logarithm of the first group's multiplier over the second's.
    """

    structure: Structure
    data: Data
    ratios: tuple[Ratio, ...] = ()
    tie: Array | None = None

    @classmethod
    def of(cls, structure: Structure, data: Data, tie: Array | None = None) -> "Profiling":
        return cls(structure, data, _ratios(structure, data), tie)

    @property
    def slots(self) -> list[str]:
        return [
            g.slot(ratio.name) for g, ratio in zip(self.structure.groups, self.ratios, strict=False)
        ]

    def references(self) -> dict[str, Array]:
        """Where the multipliers stay during the search."""
        return {
            slot: multipliers.reference(ratio, [self.data[i] for i in self.structure.having(slot)])
            for slot, ratio in zip(self.slots, self.ratios, strict=True)
        }

    def _pooled(self, group: int, values: Sequence[T], weigh: bool) -> T:
        """The sum over the groups whose multipliers move with this one's."""
        weights: dict[int, Scalar] = dict.fromkeys(self.structure.having(self.slots[group]), 1.0)
        if self.tie is not None:
            other = jnp.exp(self.tie if group else -self.tie) if weigh else 1.0
            weights[1 - group] = jnp.where(jnp.isnan(self.tie), 0.0, other)
        parts = [jax.tree.map(lambda leaf, w=w: w * leaf, values[i]) for i, w in weights.items()]
        return jax.tree.map(lambda *leaves: sum(leaves[1:], leaves[0]), *parts)

    def events(self) -> list[tuple[Array, Array]]:
        """For each group, its own and the pooled ones."""
        own = [terms.event_count() for terms in self.data]
        return [(each, self._pooled(group, own, False)) for group, each in enumerate(own)]

    def at_best(
        self, rest: Taylor, exposures: Sequence[Taylor], events: Sequence[tuple[Array, Array]]
    ) -> Taylor:
        for group, (own, pooled) in enumerate(events):
            rest = rest._replace(value=rest.value + own * (jnp.log(pooled) - 1))
            rest = plus_log(rest, -own, self._pooled(group, exposures, True))
        return rest

    def completed(self, params: Params) -> dict[str, Array]:
        """With the multipliers at their best."""
        groups = list(zip(self.ratios, self.structure.groups, self.data, strict=False))
        exposures = [
            sum_last(multipliers.exposures(r, g.law, g.local(params), t)) for r, g, t in groups
        ]
        result = dict(params)
        for number, (ratio, group, _) in enumerate(groups):
            factor = self.events()[number][1] / self._pooled(number, exposures, True)
            result[self.slots[number]] = jnp.asarray(
                ratio.multiplied(group.local(params), jnp.log(factor))
            )
        return result
