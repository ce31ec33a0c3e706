"""Sampling plans, for `simulate` and for drawing single samples."""

from glfr_jax._samples.designs.complete import CompletePlan as Complete
from glfr_jax._samples.designs.progressive import (
    AdaptiveProgressivePlan as AdaptiveProgressive,
    ProgressivePlan as Progressive,
    remove_evenly,
    remove_first,
    remove_last,
)
from glfr_jax._samples.designs.records import (
    RecordRankedSetPlan as RecordRankedSet,
    RecordsPlan as Records,
)
from glfr_jax._samples.designs.right_censored import RightCensoredPlan as RightCensored
from glfr_jax._samples.designs.timed import (
    HybridCensoredPlan as HybridCensored,
    TypeICensoredPlan as TypeICensored,
)
from glfr_jax._samples.plan import Plan

__all__ = [
    "AdaptiveProgressive",
    "Complete",
    "HybridCensored",
    "Plan",
    "Progressive",
    "RecordRankedSet",
    "Records",
    "RightCensored",
    "TypeICensored",
    "remove_evenly",
    "remove_first",
    "remove_last",
]
