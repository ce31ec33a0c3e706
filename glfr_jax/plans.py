"""Sampling plans, for `simulate` and for drawing single samples."""

from glfr_jax._features.covariates.sample import WithCovariatesPlan as WithCovariates
from glfr_jax._samples.designs.complete import CompletePlan as Complete
from glfr_jax._samples.designs.first_failure import FirstFailurePlan as FirstFailure
from glfr_jax._samples.designs.inspected import (
    IntervalCensoredPlan as IntervalCensored,
    RoundedPlan as Rounded,
)
from glfr_jax._samples.designs.progressive import (
    AdaptiveProgressivePlan as AdaptiveProgressive,
    ProgressivePlan as Progressive,
    remove_evenly,
    remove_first,
    remove_last,
)
from glfr_jax._samples.designs.progressive_hybrid import (
    GeneralizedHybridPlan as GeneralizedHybrid,
    ProgressiveHybridPlan as ProgressiveHybrid,
)
from glfr_jax._samples.designs.ranked_set import RankedSetPlan as RankedSet
from glfr_jax._samples.designs.records import (
    RecordRankedSetPlan as RecordRankedSet,
    RecordsPlan as Records,
)
from glfr_jax._samples.designs.right_censored import RightCensoredPlan as RightCensored
from glfr_jax._samples.designs.timed import (
    HybridCensoredPlan as HybridCensored,
    TypeICensoredPlan as TypeICensored,
)
from glfr_jax._samples.designs.truncated import TruncatedPlan as Truncated
from glfr_jax._samples.plan import Plan

__all__ = [
    "AdaptiveProgressive",
    "Complete",
    "FirstFailure",
    "GeneralizedHybrid",
    "HybridCensored",
    "IntervalCensored",
    "Plan",
    "Progressive",
    "ProgressiveHybrid",
    "RankedSet",
    "RecordRankedSet",
    "Records",
    "RightCensored",
    "Rounded",
    "Truncated",
    "TypeICensored",
    "WithCovariates",
    "remove_evenly",
    "remove_first",
    "remove_last",
]
