"""This table says where each estimator and interval applies, and how it is computed."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from glfr_jax._bayes import conjugate
from glfr_jax._bayes.expansions import Approximation
from glfr_jax._bayes.sampling import SAMPLERS
from glfr_jax._distributions.catalogue import LAWS
from glfr_jax._distributions.law import Law
from glfr_jax._distributions.standard import LOGISTIC
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.family_choice import families_by_side
from glfr_jax._estimation.objectives import OBJECTIVES
from glfr_jax._estimation.review import reviews, sampled_reviews
from glfr_jax._intervals import (
    across_families,
    binomial,
    bootstrap,
    chi_square,
    delta,
    exact,
    f_pivot,
    pivotal,
    unbiased,
)
from glfr_jax._intervals.corrected_root import corrected_root, own_corrections, root_corrections
from glfr_jax._intervals.guarded_root import guarded_root
from glfr_jax._intervals.modified_root import modified_root, why_not_regular
from glfr_jax._intervals.profile import Inversion
from glfr_jax._intervals.request import Bounds, Request
from glfr_jax._methods.analysis import Analysis
from glfr_jax._methods.method import Confidence, Method, Outcome, Situation, StudyMethod
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.errors import one_of
from glfr_jax._runtime.machine import platform
from glfr_jax._search.maximum import can_tie

# With this many failures in each sample, the bootstrap would only add its own noise to the profile.
_LARGE_SAMPLE = 5000
_NEVER = math.inf, math.inf
# "auto" takes r* from so many failures on, in a complete and in a censored sample.
_R_STAR_FROM = {
    "gompertz": (20, math.inf),
    **dict.fromkeys(
        ("exponential", "rayleigh", "lindley", "shanker", "modified_lindley"), (20, 20)
    ),
    **dict.fromkeys(("generalized_exponential", "generalized_rayleigh", "chen"), (20, 20)),
    **dict.fromkeys(("gamma", "inverse_gaussian", "birnbaum_saunders", "burr_hatke"), (20, 20)),
    **dict.fromkeys(("kumaraswamy", "topp_leone"), (20, 20)),
}
_SPARE_FAILURES = 9  # beyond a regression's parameters: see the coverage benchmark of regressions
_CHAINS_IN_A_BLOCK = 16
ACROSS = "across_families"


def _once(request: Request) -> int:
    return request.resamples


def _why_no_errors(case: Situation) -> str:
    objective = OBJECTIVES[case.experiment.estimator]
    return "" if objective.has_information else f"{objective.title} gives no standard errors"


def _revision(case: Situation) -> int:
    """Return the version of a method that searches or resamples.

    A stored study resumes only with the version that began it. Version 4 changed the results where
    a maximum may lie on an edge or in a limit, and where a test stops by the clock.
    """
    structure = case.quantity.structure
    has_edges = structure.with_edge and not (case.quantity.ratio and can_tie(structure))
    has_limits = any(law.has_limits for law in structure.laws)
    is_timed = not all(plan._fixed_events for plan in case.plans)
    return 4 if has_edges or has_limits or is_timed or not structure.is_regular else 1


def _revision_by_features(method: str, case: Situation) -> int:
    found = reviews(case.quantity.structure)
    return max((review.revision(method, variable) for review, variable in found), default=1)


def _revision_of_corrections(case: Situation) -> int:
    """Return 2 where the first version also took the correction of an unrelated sample."""
    own = own_corrections(case.quantity, case.plans)
    every = root_corrections(case.quantity.structure, case.plans)
    return 2 if own and len(own) < len(every) else 1


def _revision_of_guarded(case: Situation) -> int:
    return max(_revision_by_features("guarded", case), _revision_of_corrections(case))


def _why_no_correction(case: Situation) -> str:
    return "" if root_corrections(case.quantity.structure, case.plans) else "it needs batches"


def _count(case: Situation) -> binomial.Count | None:
    count = binomial.count_of(case.experiment, case.quantity, case.example)
    return count if count and not np.isnan(count.good).any() else None


def _why_no_count(case: Situation) -> str:
    if _count(case):
        return ""
    return (
        "it needs a constant load, and to know of each unit on which side of it that lies; or a "
        "pass/fail test at one level, with a multiplier as the only unknown"
    )


def _why_not_across(case: Situation) -> str:
    if case.quantity.question is None:
        return "a parameter belongs to one family"
    sides = across_families.sides_for(case.quantity)
    plans = zip(case.quantity.structure.sampled, case.plans, strict=True)
    open_sides = [side for side in sides if side in families_by_side(case.families)]
    if any(plan._form == "moments" and variable.side in open_sides for variable, plan in plans):
        return "a mean and an sd do not tell the families apart"
    return "" if sides else "the laws are known"


def _revision_across(case: Situation) -> int:
    """Return 2 where a stress has candidates of its own, or a fixed value is carried over."""
    has_stress = "stress" in across_families.sides_for(case.quantity)
    return 2 if has_stress else _revision_by_features(ACROSS, case)


def _bootstrap(ends: Callable[[BlockFit, Request], Bounds], **rest: Any) -> Confidence:
    def revision(case: Situation) -> int:
        return 1 if all(plan._fixed_events for plan in case.plans) else 4

    return Confidence(
        ends,
        meaning="refits simulated samples (a bootstrap)",
        is_slow=True,
        may_collapse=True,
        revision=revision,
        **{"refits": _once, **rest},
    )


def _inverted(inversion: Inversion, **rest: Any) -> Confidence:
    return Confidence(inversion.ends, inversion.test, inversion.tested, is_slow=True, **rest)


CONFIDENCE = {
    "calibrated": _inverted(
        Inversion(calibrate=True),
        meaning="uses the likelihood ratio, with its limit set by simulation",
        refits=lambda _: None,
        revision=_revision,
    ),
    "profile": _inverted(
        Inversion(),
        meaning="uses the likelihood ratio, with its limit for large samples",
        revision=_revision,
    ),
    "exact": Confidence(
        exact.interval,
        test=exact.test,
        meaning="involves no approximation, if the family is right",
        obstacle=lambda case: exact.why_not_exact(case.quantity, case.plans),
        reads_every_sample=False,
        from_sufficient=True,
    ),
    "plugin_f": Confidence(
        f_pivot.interval,
        test=f_pivot.test,
        meaning="takes the shared estimates as known, so it can be too bold",
        obstacle=lambda case: f_pivot.why_no_plug_in(case.quantity, case.plans),
        from_sufficient=True,
    ),
    "logit": Confidence(
        delta.logit,
        delta.logit_test,
        meaning="uses the standard error of the log-odds, which suits large samples",
        obstacle=_why_no_errors,
        takes_information=True,
        may_collapse=True,
        from_sufficient=True,
    ),
    "wald": Confidence(
        delta.wald,
        delta.wald_test,
        meaning="uses the standard error, which is too bold near R = 1",
        obstacle=_why_no_errors,
        takes_information=True,
        may_collapse=True,
        may_clip=True,
        from_sufficient=True,
    ),
    "r_star": _inverted(
        Inversion(modified_root),
        meaning="uses the likelihood ratio, corrected for a small sample",
        revision=lambda _: 3,  # above all that "auto" had before it stood for this
        obstacle=lambda case: why_not_regular(case.single, case.quantity.structure, case.plans),
    ),
    "guarded": _inverted(
        Inversion(guarded_root),
        meaning="uses the likelihood ratio, corrected for a small sample, and with a margin where "
        "it rests on few failures or on parts that are poorly known",
        revision=_revision_of_guarded,
    ),
    "few_batches": _inverted(
        Inversion(corrected_root),
        meaning="uses the likelihood ratio, with its limit set as if only the batches' means "
        "told of the spread",
        obstacle=_why_no_correction,
        revision=_revision_of_corrections,
    ),
    "poisson": Confidence(
        chi_square.interval,
        test=chi_square.test,
        meaning="uses the number of failures, and the exposure of all the units",
        obstacle=lambda case: exact.why_not_poisson(case.quantity, case.plans),
        reads_every_sample=False,
        needs_a_failure=False,
    ),
    "binomial": Confidence(
        binomial.interval,
        test=binomial.test,
        meaning="is exact, and uses only the number of failures",
        obstacle=_why_no_count,
        reads_every_sample=False,
        revision=lambda _: 5,
        needs_a_failure=False,
    ),
    "pivotal": Confidence(
        pivotal.interval,
        test=pivotal.test,
        meaning="simulates quantities whose law is known whatever the parameters",
        revision=lambda case: 1 if case.quantity.structure.is_regular else 5,
        refits=lambda _: None,
        obstacle=lambda case: pivotal.why_no_pivots(case.quantity.structure, case.plans),
        reads_every_sample=False,
        is_slow=True,
        needs_a_failure=False,
    ),
    ACROSS: Confidence(
        across_families.interval,
        across_families.test,
        across_families.tested,
        meaning="fits several families, and takes the most cautious bound, with less "
        "say for those that fit worse",
        obstacle=_why_not_across,
        revision=_revision_across,
        is_slow=True,
        spans_families=True,
        needs_a_failure=False,
    ),
    "percentile": _bootstrap(bootstrap.percentile),
    "studentized": _bootstrap(bootstrap.studentized, obstacle=_why_no_errors, may_clip=True),
    "nested_studentized": _bootstrap(
        bootstrap.nested_studentized,
        refits=lambda request: request.resamples * (1 + request.inner_resamples),
        may_clip=True,
    ),
    "bca": _bootstrap(bootstrap.bca, obstacle=_why_no_errors),
}


def _fewest_for_r_star(law: Law) -> tuple[float, float]:
    """Return how many failures r* needs, in a complete and in a censored sample.

    It was found right from these on, by bench/coverage_r_star.py and bench/coverage_families.py.
    """
    if law.standard:
        return (20, math.inf) if law.standard is LOGISTIC else (15, 20)
    is_built_in = LAWS.get(law.name) == law
    return _R_STAR_FROM.get(law.name, _NEVER) if is_built_in else _NEVER


def _r_star_is_proven(case: Situation) -> bool:
    """Say whether the benchmarks found r* right for these families, designs and sizes."""
    variables, data = case.quantity.structure.sampled, case.single.data if case.single else None
    laws = [variable.family for variable in variables]
    if _NEVER in map(_fewest_for_r_star, laws) or CONFIDENCE["r_star"].obstacle(case):
        return False
    if not all(law.standard for law in laws) and not CONFIDENCE["poisson"].obstacle(case):
        return False
    for number, plan in enumerate(case.plans):
        failures: float = plan._length
        if plan._fixed_events is None:
            failures = float((data or case.example())[number].exact.sum(-1).mean())
        if_complete, if_censored = _fewest_for_r_star(laws[number])
        fewest = if_censored if failures < plan.n else if_complete
        if plan._units_differ and laws[number].standard:
            fewest = min(fewest, _SPARE_FAILURES) + variables[number].roles.count("own")
        if plan._form in ("intervals", "records") or failures < fewest:
            return False
    return True


def _is_slow_to_resample(structure: Structure) -> bool:
    """Say whether a feature makes resampling too slow, where "guarded" can stand in for it."""
    is_slow = any(review.is_slow_to_resample for review, _, _ in sampled_reviews(structure))
    return is_slow and structure.is_regular and not structure.with_edge


def _preferred_intervals(case: Situation) -> Iterator[str]:
    """Yield the methods that suit the case, the best first."""
    structure, fit = case.quantity.structure, case.single
    if own_corrections(case.quantity, case.plans):
        yield "few_batches"
    if not CONFIDENCE["exact"].obstacle(case):
        yield "exact"
    if (count := _count(case)) and count.is_all:
        yield "binomial"
    if pivotal.has_threshold_pivots(structure, case.plans):
        yield "pivotal"
    if _is_slow_to_resample(structure):
        yield "guarded"
    if _r_star_is_proven(case):
        yield "r_star"
    if not CONFIDENCE["poisson"].obstacle(case):
        yield "poisson"
    if fit and fit.unfailed:
        yield "pivotal"
    if fit:
        is_large = all(terms.failures().sum() >= _LARGE_SAMPLE for terms in fit.data)
        if is_large or fit.experiment.is_costly_to_resample:
            yield "profile"
    yield from ("calibrated", "guarded", "profile")


def best_interval(case: Situation) -> str:
    """Return the method that "auto" stands for: the best one that goes with every feature."""
    preferred = _preferred_intervals(case)
    listed = (name for name in preferred if not CONFIDENCE[name].why_unlisted(name, case))
    return next(listed, "calibrated")


def _by_objective(name: str) -> StudyMethod:
    def compute(analysis: Analysis, request: Request) -> Outcome:
        fit, quantity = analysis.fit.by(name), request.quantity
        return Outcome(quantity.scale.natural(fit.values(quantity)), status=fit.maximum.status)

    return StudyMethod(
        compute,
        obstacle=lambda case: OBJECTIVES[name].obstacle(case.experiment.structure, case.plans),
        from_sufficient=name == "mle",
    )


def _umvue(analysis: Analysis, request: Request) -> Outcome:
    estimate = np.asarray(unbiased.of_block(analysis.fit, request.quantity))
    return Outcome(
        estimate, status=analysis.fit.maximum.status, warned=(estimate < 0) | (estimate > 1)
    )


def _by_expansion(expand: Callable[[Analysis, Quantity], Approximation]) -> StudyMethod:
    def compute(analysis: Analysis, request: Request) -> Outcome:
        found = expand(analysis, request.quantity)
        return Outcome(found.mean, warned=found.is_unreliable)

    return StudyMethod(compute, is_for_probabilities=True, revision=lambda _: 2)


def _by_posterior(source: str, summary: str) -> StudyMethod:
    @np.errstate(all="ignore")
    def compute(analysis: Analysis, request: Request) -> Outcome:
        law = analysis.law(source, request.quantity)
        warned = analysis.chains.diverging.any((1, 2)) if source == "nuts" else False
        if summary in _CREDIBLE:
            return Outcome(ends=law.interval(summary, request.tails), warned=warned)
        if summary == "mean":
            return Outcome(analysis.mean(source, request.quantity), warned=warned)
        value = law.mode() if summary == "mode" else law.quantile(0.5)
        return Outcome(law.scale.natural(value), warned=warned)

    def obstacle(case: Situation) -> str:
        if source == "nuts":
            return ""
        return conjugate.why_not_conjugate(
            case.experiment.structure, case.prior, case.example(), plug_in=source != "conjugate"
        )

    def revision(case: Situation) -> int:
        return 1 if source == "conjugate" and (summary != "mean" or case.quantity.ratio) else 2

    return StudyMethod(
        compute,
        listed_as=source,
        obstacle=obstacle,
        revision=revision,
        is_slow=source == "nuts",
        most_lanes=lambda: (
            _CHAINS_IN_A_BLOCK if source == "nuts" and platform() == "cpu" else 2**31
        ),
        from_sufficient=source == "conjugate",
    )


_CREDIBLE = ("hpd", "equal_tailed")
ESTIMATORS = {
    **{name: _by_objective(name) for name in OBJECTIVES},
    "umvue": StudyMethod(
        _umvue,
        is_for_probabilities=True,
        obstacle=lambda case: unbiased.why_not_in_floats(case.quantity, case.plans),
        from_sufficient=True,
    ),
    "lindley": _by_expansion(lambda a, quantity: a.update.lindley_at_mle(quantity, a.fit.maximum)),
    "lindley_mode": _by_expansion(lambda a, quantity: a.update.lindley_at_mode(quantity)),
    "tierney_kadane": _by_expansion(lambda a, quantity: a.update.tierney_kadane(quantity)),
    **{
        f"{source}_{summary}".removesuffix("_mean"): _by_posterior(source, summary)
        for source in SAMPLERS
        for summary in ("mean", "median", "mode")
    },
}
EXPECTED = {
    f"{name}_expected": replace(each, listed_as=name)
    for name, each in CONFIDENCE.items()
    if each.takes_information
}
INTERVALS: dict[str, Confidence | StudyMethod] = {
    **CONFIDENCE,
    **EXPECTED,
    **{
        f"{source}_{kind}": _by_posterior(source, kind) for source in SAMPLERS for kind in _CREDIBLE
    },
}


def resolve(name: str, table: Mapping[str, Method], case: Situation, what: str) -> str:
    """Return the entry that `name` stands for here, or refuse it and name the alternatives."""
    name = one_of(what, name, ["auto", *table] if "calibrated" in table else table)
    name = best_interval(case) if name == "auto" else name
    obstacle = table[name].why_not(name, case) if name in table else "it has no test"
    if obstacle:
        others = ", ".join(
            other for other, method in table.items() if not method.why_not(other, case)
        )
        if not others and name in table and table[name].why_unlisted(name, case):
            raise ValueError(f"{obstacle} No other method applies here either.")
        others = others or "none applies. Take the other side's law as known"
        kind = "estimate" if table is ESTIMATORS else "interval"
        title = "UMVUE" if name == "umvue" else f"{name} {kind}"
        advice = "Use nuts, or any of" if name.startswith(tuple(SAMPLERS)) else "Use"
        cause = f"{obstacle[0].lower()}{obstacle[1:]}" if obstacle.endswith(".") else obstacle
        raise ValueError(f"There is no {title} here: {cause.rstrip('.')}. {advice}: {others}.")
    return name
