"""Sampling plans, for `simulate` and for drawing single samples."""

from glfr_jax._samples.plans import (
    AdaptiveProgressive,
    Complete,
    HybridCensored,
    Plan,
    Progressive,
    RecordRankedSet,
    Records,
    RightCensored,
    TypeICensored,
    remove_evenly,
    remove_first,
    remove_last,
)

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
