"""Designs that rank their units, under a law whose zeros tie.

The likelihood of an order statistic or of a record takes every other unit to lie strictly above or
below it. Beside a zero that is false, since the other units may be zeros too.
"""

from collections.abc import Iterator

from glfr_jax._runtime.types import ArrayLibrary
from glfr_jax._samples.designs.first_failure import FirstFailurePlan
from glfr_jax._samples.designs.progressive import Progressive, ProgressivePlan
from glfr_jax._samples.designs.progressive_hybrid import ProgressiveHybrid, ProgressiveHybridPlan
from glfr_jax._samples.designs.ranked_set import RankedSet, RankedSetPlan
from glfr_jax._samples.designs.records import RecordRankedSet, Records
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.sample import Fault, Sample

_REMEDY = (
    "Give the units one by one, as a complete or a RightCensored sample in which every zero is "
    "counted"
)
_TIED = (
    "is a zero that this design ranks against other units. Those may be zeros too, and its "
    f"likelihood does not allow for such ties. {_REMEDY}"
)


def tied_zero_faults(sample: Sample, xp: ArrayLibrary) -> Iterator[Fault]:
    """Yield the values whose terms in the likelihood would be wrong under a law with zeros."""
    while sample._inner is not None:
        sample = sample._inner
    is_zero = sample.values == 0
    if isinstance(sample, Progressive | ProgressiveHybrid | RankedSet):
        weights = sample._rows(xp).weights
        others = (weights["above"] + weights.get("below", 0))[..., : len(sample)]
        yield Fault(is_zero & (others > 0), "values", _TIED)
    elif isinstance(sample, Records):
        is_repeated = xp.cumsum(is_zero, -1) > 1
        yield Fault(is_zero & (is_repeated | (sample.k > 1)), "values", _TIED)
    elif isinstance(sample, RecordRankedSet):
        yield Fault(is_zero & (sample.ranks > 1), "values", _TIED)
        if sample.kind == "upper":
            cause = (
                "is a later record of a sequence that may have begun with tied zeros, which the "
                f"likelihood of this design does not allow for. {_REMEDY}"
            )
            yield Fault((sample.values > 0) & (sample.ranks > 1), "values", cause)


def may_rank_zeros(plan: Plan) -> bool:
    """Return whether a sample that is drawn by this plan can have a zero ranked against others."""
    if isinstance(plan, FirstFailurePlan) and plan.group_size > 1:
        return True
    if isinstance(plan, ProgressivePlan | ProgressiveHybridPlan):
        return any(plan.removed[:-1])
    return isinstance(plan, RankedSetPlan) or plan._form == "records"
