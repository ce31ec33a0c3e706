"""Every pair that the table does not list is refused, in the table's words."""

import contextlib
import itertools

import numpy as np
import pytest

import glfr_jax as gj
from glfr_jax._features import combinations
from glfr_jax._features.combinations import (
    DESIGNS,
    FEATURES,
    METHODS,
    SYSTEMS,
    why_not_with_design,
    why_not_with_feature,
    why_not_with_method,
    why_not_with_system,
)
from tests.features.combinations import cases, units

ALSO_COVARIATES = ("size", "batches")
"""These come with the feature covariates, whose refusal may then be the one that is given."""
_NOT_A_SINGLE_LAW = "is not defined: a component must be a single, continuous law."
STOPPED_EARLIER = {
    ("modes", "mixtures"): _NOT_A_SINGLE_LAW,
    ("modes", "zeros"): _NOT_A_SINGLE_LAW,
    ("copulas", "Between"): "A copula ties one kind of strength to one kind of stress",
}
"""These pairs cannot even be expressed."""

SMALL = 12
PLANS = {
    "Complete": gj.plans.Complete(SMALL),
    "RightCensored": gj.plans.RightCensored([3.0] * SMALL),
    "IntervalCensored": gj.plans.IntervalCensored(SMALL, [1, 2, 3, 4]),
    "Rounded": gj.plans.Rounded(SMALL, 0.5),
    "Truncated": gj.plans.Truncated(SMALL, high=4),
    "TypeICensored": gj.plans.TypeICensored(SMALL, 3),
    "HybridCensored": gj.plans.HybridCensored(SMALL, 8, 3),
    "Progressive": gj.plans.Progressive([1] * (SMALL // 2)),
    "AdaptiveProgressive": gj.plans.AdaptiveProgressive([1] * (SMALL // 2), 3),
    "FirstFailure": gj.plans.FirstFailure([0] * (SMALL // 2), 2),
    "ProgressiveHybrid": gj.plans.ProgressiveHybrid([1] * (SMALL // 2), 3),
    "GeneralizedHybrid": gj.plans.GeneralizedHybrid(SMALL, 8, 3, least=4),
    "RankedSet": gj.plans.RankedSet(3, cycles=SMALL // 3),
    "Records": gj.plans.Records(SMALL),
    "RecordRankedSet": gj.plans.RecordRankedSet(SMALL),
}


def unlisted(others, why_not):
    """Return each story of each feature, with all that `why_not` refuses. The first always runs."""
    return [
        pytest.param(feature, story, other, id=f"{story}-{other}", marks=marks)
        for feature in FEATURES
        for place, story in enumerate(units.STORIES.get(feature, ()))
        for marks in [[pytest.mark.exhaustive] if place else []]
        for other in others
        if why_not(feature, other)
    ]


def reasons(feature, other, why_not):
    """Return the texts of which the refusal must hold one."""
    if (feature, other) in STOPPED_EARLIER:
        return [STOPPED_EARLIER[feature, other]]
    third = cases.THIRD_MEMBERS.get(other)
    if third and (reason := why_not_with_feature(feature, third, on_one_variable=True)):
        return [reason, why_not(feature, other)]
    present = [feature, "covariates"] if feature in ALSO_COVARIATES else [feature]
    return [reason for each in present if (reason := why_not(each, other))]


@contextlib.contextmanager
def refused_with(texts):
    """A text may stand inside a longer sentence, and two features may be named in either order."""
    with pytest.raises(ValueError) as caught:
        yield
    said = str(caught.value)
    variants = {*texts, *(_with_the_features_swapped(text) for text in texts)}
    assert any(text[1:].removesuffix(".") in said for text in variants), said


def _with_the_features_swapped(text):
    for first, second in itertools.permutations(FEATURES, 2):
        if text == why_not_with_feature(first, second, on_one_variable=True):
            return why_not_with_feature(second, first, on_one_variable=True)
    return text


def why_not_on_one_variable(feature, other):
    is_later = FEATURES.index(other) > FEATURES.index(feature)
    return is_later and why_not_with_feature(feature, other, on_one_variable=True)


def why_not_on_the_stress(feature, other):
    """The other order covers a feature that a stress cannot have."""
    can_be_there = all(story.can_be_on_a_stress for story in units.STORIES[other].values())
    return can_be_there and why_not_with_feature(feature, other, on_one_variable=False)


def why_not_as_a_plan(feature, design):
    return why_not_with_design(feature, design, is_a_plan=True)


def test_every_feature_has_a_listing_and_a_story():
    assert set(FEATURES) == set(combinations.TABLE) == set(units.STORIES)


@pytest.mark.parametrize(("feature", "story", "other"), unlisted(FEATURES, why_not_on_one_variable))
def test_two_features_on_one_variable(feature, story, other):
    for other_story in units.STORIES[other]:
        with refused_with(reasons(feature, other, why_not_on_one_variable)):
            if feature == "modes":
                variable = units.Population("strength", (other_story,)).variable
                options = {"modes": units.Modes.recorded_modes, **variable.options}
                gj.Model(variable.family, stress_value=units.LOAD, **options)
            else:
                cases.fitted(cases.case_of(story, other_story))


@pytest.mark.parametrize(("feature", "story", "other"), unlisted(FEATURES, why_not_on_the_stress))
def test_two_features_on_different_variables(feature, story, other):
    for other_story in units.STORIES[other]:
        with refused_with([why_not_on_the_stress(feature, other)]):
            cases.fitted(cases.case_of(story, on_stress=[other_story]))


@pytest.mark.parametrize(("feature", "story", "design"), unlisted(DESIGNS, why_not_with_design))
def test_a_feature_with_a_design(feature, story, design):
    with refused_with(reasons(feature, design, why_not_with_design)):
        cases.fitted(cases.case_of(story), design)


@pytest.mark.parametrize(
    ("feature", "story", "design"),
    unlisted([design for design in DESIGNS if hasattr(gj.plans, design)], why_not_as_a_plan),
)
def test_a_feature_with_the_plan_of_a_study(feature, story, design):
    case, plans = cases.case_of(story), {}
    plan = cases.simulation_of(design, PLANS, "PLANS in test_refused.py")
    with refused_with(reasons(feature, design, why_not_as_a_plan)):
        for population in case.estimated:
            table = population.tested(np.random.default_rng(0), plan.n).table
            plans[population.name] = gj.plans.WithCovariates(plan, table) if table else plan
        gj.simulate(case.model(), case.truth, **plans, replications=2)


@pytest.mark.parametrize(("feature", "story", "system"), unlisted(SYSTEMS, why_not_with_system))
def test_a_feature_with_a_system(feature, story, system):
    case = cases.case_for_system(story, system)
    with refused_with(reasons(feature, system, why_not_with_system)):
        model = case.model()
        model = cases.fitted(case).model if case.strength.conditions_in_service else model
        gj.failure_probability(model, case.truth, system=case.system(system))


def ask_by(method, case):
    if method == "umvue":
        return gj.umvue(case.model(), **case.samples())
    if method in ("lindley", "lindley_mode"):
        at = "mode" if method == "lindley_mode" else "mle"
        return gj.lindley(case.model(), **case.samples(), at=at)
    if method == "tierney_kadane":
        return gj.tierney_kadane(case.model(), **case.samples())
    if method in ("conjugate", "empirical_bayes", "nuts"):
        return gj.posterior(case.model(), **case.samples(), method=method)
    if method in cases.ESTIMATORS:
        return gj.fit(case.model(), **case.samples(), estimator=method)
    return cases.fitted(case).interval(method=method)


@pytest.mark.parametrize(("feature", "story", "method"), unlisted(METHODS, why_not_with_method))
def test_a_feature_with_a_method(feature, story, method):
    with refused_with(reasons(feature, method, why_not_with_method)):
        ask_by(method, cases.case_for_method(story, method))


@pytest.mark.parametrize(
    "sample",
    [
        gj.Progressive([0, 1, 2, 3], [2, 0, 0, 1]),
        gj.FirstFailure([0, 1, 2, 3], [0, 0, 0, 0], 2),
        gj.RankedSet([0, 1, 2, 3], [1, 2, 1, 2], 2),
        gj.Records([3, 2, 1, 0], "lower", 2),
        gj.RecordRankedSet([3, 2, 1, 0], kind="lower"),
    ],
    ids=lambda sample: type(sample).__name__,
)
def test_a_listed_design_still_refuses_a_zero_that_it_ranks(sample):
    with pytest.raises(gj.DataError, match="does not allow for such ties"):
        gj.fit(cases.case_of("zeros").model(), strength=sample)
