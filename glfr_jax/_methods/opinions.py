"""What each plausible family says by itself."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._intervals.across_families import Member, Panel
from glfr_jax._runtime.lanes import in_parallel

_MOST = 8


class Opinion(NamedTuple):
    """Its values are on the quantity's working scale."""

    name: str
    weight: float
    """Akaike's."""
    estimate: float
    bound: float
    """The lower one."""
    fit: BlockFit


def opinions(panel: Panel, tail: float, deciding: str) -> list[Opinion]:
    """Of the families that fit best, and of the `deciding` one. The most cautious comes first."""
    weights = {each.name: float(np.exp(each.log_weight.item())) for each in panel.candidates}
    plausible = [each for each in panel.members if each.limits(tail).item() > -np.inf]
    plausible.sort(key=lambda each: (each.name != deciding, -weights[each.name]))

    def opinion(member: Member) -> Opinion:
        bound = member.end(np.array([-ndtri(tail)]), 1)[0].item()
        return Opinion(
            member.name, weights[member.name], member.estimates.item(), bound, member.fit
        )

    return sorted(in_parallel(opinion, plausible[:_MOST]), key=lambda each: each.bound)
