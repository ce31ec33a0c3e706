"""The one table of which features go with which other features, designs, systems and methods.

A pair that the table does not list is refused. A pair is listed only when
`tests/features/combinations` checks it against a simulation that uses none of this library.

Designs and systems are named by their public classes, and methods by the names that users give.
"""

from typing import Literal, NamedTuple

Category = Literal["feature", "design", "system", "method"]

FEATURES = ("covariates", "size", "batches", "modes", "mixtures", "zeros", "copulas")

_ROW_FOR_EACH_UNIT = ("Complete", "RightCensored", "IntervalCensored", "Rounded")
_STOPPED_TESTS = (
    *("TypeICensored", "HybridCensored", "Progressive", "AdaptiveProgressive"),
    *("FirstFailure", "ProgressiveHybrid", "GeneralizedHybrid"),
)
_RANKED = ("RankedSet", "Records", "RecordRankedSet")
DESIGNS = (*_ROW_FOR_EACH_UNIT, "Truncated", *_STOPPED_TESTS, *_RANKED, "Moments")

_UNDER_ONE_LOAD = ("OutOf", "Paths", "Signature", "Consecutive", "Standby", "Cascade", "Under")
SYSTEMS = (*_UNDER_ONE_LOAD, "Between", "Repeated", "Truncated", "Without", "Ageing")

_BY_THE_LIKELIHOOD = (
    *("mle", "profile", "calibrated", "guarded", "logit", "wald", "across_families"),
    *("percentile", "studentized", "nested_studentized", "bca"),
    *("nuts", "lindley", "lindley_mode", "tierney_kadane"),
)
_BY_A_DISTANCE = (
    *("spacings", "least_squares", "weighted_least_squares"),
    *("cramer_von_mises", "anderson_darling"),
)
_BY_A_CLOSED_FORM = (
    *("exact", "plugin_f", "poisson", "pivotal", "umvue", "conjugate", "empirical_bayes"),
)
METHODS = (
    *_BY_THE_LIKELIHOOD,
    *("r_star", "few_batches", "binomial", "two_step"),
    *_BY_A_DISTANCE,
    *_BY_A_CLOSED_FORM,
)


class Listing(NamedTuple):
    """A listing names all that one feature goes with."""

    features: tuple[str, ...]
    """These may be on the same variable. Both listings must name each other."""
    designs: tuple[str, ...]
    systems: tuple[str, ...]
    methods: tuple[str, ...]
    features_elsewhere: tuple[str, ...] = ()
    """These may be in the same model, but only on another variable."""
    plans_only: tuple[str, ...] = ()
    """These designs serve as the plan of a study, but their samples cannot hold the feature."""


_EVERY_LOAD = (*_UNDER_ONE_LOAD, "Between", "Repeated")

TABLE = {
    "covariates": Listing(
        features=("size", "batches", "modes", "mixtures", "zeros", "copulas"),
        designs=(*_ROW_FOR_EACH_UNIT, "Truncated"),
        plans_only=("TypeICensored",),
        systems=(*_EVERY_LOAD, "Truncated", "Without", "Ageing"),
        methods=(*_BY_THE_LIKELIHOOD, "r_star", "few_batches", "two_step"),
    ),
    "size": Listing(
        features=("covariates", "batches", "modes", "mixtures", "copulas"),
        features_elsewhere=("zeros",),
        designs=(*_ROW_FOR_EACH_UNIT, "Truncated"),
        plans_only=("TypeICensored",),
        systems=(*_EVERY_LOAD, "Truncated", "Without", "Ageing"),
        methods=(*_BY_THE_LIKELIHOOD, "r_star", "few_batches", "two_step"),
    ),
    "batches": Listing(
        features=("covariates", "size", "modes", "mixtures"),
        features_elsewhere=("zeros",),
        designs=_ROW_FOR_EACH_UNIT,
        plans_only=("TypeICensored",),
        systems=(*_EVERY_LOAD, "Truncated", "Without", "Ageing"),
        methods=(*_BY_THE_LIKELIHOOD, "few_batches"),
    ),
    "modes": Listing(
        features=("covariates", "size", "batches", "copulas"),
        features_elsewhere=("mixtures", "zeros"),
        designs=(
            *("Complete", "RightCensored", "Truncated", "TypeICensored", "HybridCensored"),
            *("Progressive", "AdaptiveProgressive", "FirstFailure"),
        ),
        plans_only=("ProgressiveHybrid", "GeneralizedHybrid", *_RANKED),
        systems=(*_EVERY_LOAD, "Truncated", "Without", "Ageing"),
        methods=(*_BY_THE_LIKELIHOOD, "r_star", "few_batches", "binomial", "two_step"),
    ),
    "mixtures": Listing(
        features=("covariates", "size", "batches", "zeros", "copulas"),
        features_elsewhere=("modes",),
        designs=(*_ROW_FOR_EACH_UNIT, "Truncated", *_STOPPED_TESTS, *_RANKED),
        systems=(*_EVERY_LOAD, "Truncated", "Without", "Ageing"),
        methods=(*_BY_THE_LIKELIHOOD, "few_batches", "binomial", "two_step", *_BY_A_DISTANCE),
    ),
    "zeros": Listing(
        features=("covariates", "mixtures"),
        features_elsewhere=("size", "batches", "modes"),
        designs=(*_ROW_FOR_EACH_UNIT, "Truncated", *_STOPPED_TESTS, *_RANKED),
        systems=(*_EVERY_LOAD, "Without", "Ageing"),
        methods=(*_BY_THE_LIKELIHOOD, "r_star", "few_batches", "binomial"),
    ),
    "copulas": Listing(
        features=("covariates", "size", "modes", "mixtures"),
        designs=("Complete", "RightCensored"),
        plans_only=("TypeICensored",),
        systems=_UNDER_ONE_LOAD,
        methods=(*_BY_THE_LIKELIHOOD, "r_star", "two_step"),
    ),
}
_UNLISTED = Listing((), (), (), ())

# A reason is optional. Without one, the refusal says only that the pair is not listed.
_NEEDS_A_ROW_FOR_EACH_UNIT = (
    "Such a sample does not have a row for each unit. Give its units, the survivors too, as "
    "RightCensored or IntervalCensored values."
)
_NEEDS_INDEPENDENT_PAIRS = (
    "A copula needs independent pairs of continuous values, which zeros and batches are not. "
    "Leave out one or the other."
)
_NEEDS_A_CONTINUOUS_LAW = "A size or a batch effect needs a continuous law, without zeros."
_TIES_ONE_STRESS = (
    "The copula ties a strength to one stress, over the whole range of both. It says nothing of "
    "further loads or of truncated laws, so ask for another system."
)
REASONS: dict[tuple[str, Category, str], str] = {
    ("batches", "feature", "copulas"): _NEEDS_INDEPENDENT_PAIRS,
    ("zeros", "feature", "copulas"): _NEEDS_INDEPENDENT_PAIRS,
    ("size", "feature", "zeros"): _NEEDS_A_CONTINUOUS_LAW,
    ("batches", "feature", "zeros"): _NEEDS_A_CONTINUOUS_LAW,
    ("batches", "design", "Truncated"): (
        "A truncated sample cannot have a batch effect. A weak batch loses more units to the "
        "limit, and the data do not say how many, so the answer could be far too bold. Give the "
        "lost units too, as IntervalCensored values beyond the limit; or ask about each tested "
        "batch, with C(batch) in place of (1 | batch)."
    ),
    (
        "zeros",
        "system",
        "Truncated",
    ): "A law with zeros is not continuous, and cannot be truncated.",
    ("copulas", "system", "Repeated"): _TIES_ONE_STRESS,
    ("copulas", "system", "Truncated"): _TIES_ONE_STRESS,
    ("copulas", "system", "Ageing"): _TIES_ONE_STRESS,
    ("copulas", "system", "Without"): (
        "The copula ties the stress to the weakest of all the modes, and says nothing of the "
        "others alone. For R without a mode, leave out the copula."
    ),
    (
        "mixtures",
        "method",
        "r_star",
    ): "The likelihood of unobserved components is far from regular.",
}
_USUAL_REASONS: dict[tuple[str, Category], str] = {
    ("covariates", "design"): _NEEDS_A_ROW_FOR_EACH_UNIT,
    ("size", "design"): _NEEDS_A_ROW_FOR_EACH_UNIT,
    ("batches", "design"): _NEEDS_A_ROW_FOR_EACH_UNIT,
    ("modes", "design"): (
        "Such a sample cannot have modes: they need the value at which each unit failed. Without "
        "them, fit the family weakest(...)."
    ),
    ("copulas", "design"): (
        "In pairs a value is exact or right-censored, in a row of its own. Use RightCensored, or "
        "leave out the copula."
    ),
}


def _refusal(feature: str, category: Category, other: str) -> str:
    reason = REASONS.get((feature, category, other)) or _USUAL_REASONS.get((feature, category))
    if category == "feature":
        reason = reason or REASONS.get((other, category, feature))
    subject = other if category == "feature" else f"the {category} {other}"
    remedy = reason or "Leave out one or the other."
    return f"The table of combinations does not list {feature} with {subject}. {remedy}"


def why_not_with_feature(feature: str, other: str, *, on_one_variable: bool) -> str:
    """Return why two features cannot be in one model, or an empty text if they can."""

    def lists(first: str, second: str) -> bool:
        listing = TABLE.get(first, _UNLISTED)
        is_elsewhere = not on_one_variable and second in listing.features_elsewhere
        return second in listing.features or is_elsewhere

    if feature == other or (lists(feature, other) and lists(other, feature)):
        return ""
    return _refusal(feature, "feature", other)


def why_not_with_design(feature: str, design: str, *, is_a_plan: bool = False) -> str:
    """Return why a variable with this feature cannot have this design, or an empty text."""
    listing = TABLE.get(feature, _UNLISTED)
    if design in listing.designs or (is_a_plan and design in listing.plans_only):
        return ""
    return _refusal(feature, "design", design)


def why_not_with_system(feature: str, system: str) -> str:
    """Return why a variable with this feature cannot be part of this system, or an empty text."""
    is_listed = system in TABLE.get(feature, _UNLISTED).systems
    return "" if is_listed else _refusal(feature, "system", system)


def why_not_with_method(feature: str, method: str) -> str:
    """Return why this method cannot estimate a variable with this feature, or an empty text."""
    is_listed = method in TABLE.get(feature, _UNLISTED).methods
    return "" if is_listed else _refusal(feature, "method", method)
