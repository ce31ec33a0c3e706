"""What each plausible family says by itself."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._intervals.across_families import CandidateQuantity, CandidateSet
from glfr_jax._runtime.lanes import in_parallel

_MOST = 8


class FamilyBound(NamedTuple):
    """Its values are on the quantity's working scale."""

    name: str
    weight: float
    """Akaike's."""
    estimate: float
    bound: float
    """The lower one."""
    fit: BlockFit


def family_bounds(panel: CandidateSet, tail: float, deciding: str) -> list[FamilyBound]:
    """Of the families that fit best, and of the `deciding` one. The most cautious comes first."""
    weights = {each.name: float(np.exp(each.log_weight.item())) for each in panel.candidates}
    plausible = [each for each in panel.members if each.limits(tail).item() > -np.inf]
    plausible.sort(key=lambda each: (each.name != deciding, -weights[each.name]))

    def family_bound(member: CandidateQuantity) -> FamilyBound:
        bound = member.end(np.array([-ndtri(tail)]), 1)[0].item()
        return FamilyBound(
            member.name, weights[member.name], member.estimates.item(), bound, member.fit
        )

    return sorted(in_parallel(family_bound, plausible[:_MOST]), key=lambda each: each.bound)
