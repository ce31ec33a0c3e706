"""This module gives the bound that each plausible family has by itself."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._intervals.across_families import CandidateQuantity, CandidateSet
from glfr_jax._runtime.lanes import in_parallel

_MOST = 8


class FamilyBound(NamedTuple):
    """This is one family's result. Its values are on the quantity's working scale."""

    name: str
    weight: float
    """This is Akaike's weight."""
    estimate: float
    bound: float
    """This is the lower bound."""
    fit: BlockFit


def family_bounds(panel: CandidateSet, tail: float, deciding: str) -> list[FamilyBound]:
    """Return the bounds of the `deciding` family and of those that fit best, the lowest first."""
    weights = {each.name: float(np.exp(each.log_weight.item())) for each in panel.candidates}
    plausible = [each for each in panel.members if each.limits(tail).item() > -np.inf]
    plausible.sort(key=lambda each: (each.name != deciding, -weights[each.name]))

    def family_bound(member: CandidateQuantity) -> FamilyBound:
        bound = member.end(np.array([-ndtri(tail)]), 1)[0].item()
        return FamilyBound(
            member.name, weights[member.name], member.estimates.item(), bound, member.fit
        )

    return sorted(in_parallel(family_bound, plausible[:_MOST]), key=lambda each: each.bound)
