"""Every pair that the table lists agrees with a simulation that uses none of the library."""

import dataclasses
import functools

import numpy as np
import pytest
from scipy import special, stats

import glfr_jax as gj
from glfr_jax._features.combinations import TABLE
from tests.features.combinations import cases, designs, systems, units

ERRORS = 4
"""A figure may lie this many of its standard errors from the truth."""
QUICK = {
    *((story, "Complete") for story in units.BY_NAME if story != "unrecorded_modes"),
    *((story, "RightCensored") for story in ("modes", "zeros")),
}
FOR_FURTHER_STORIES = ("Complete", "RightCensored", "Progressive", "mle", "profile", "spacings")
"""A feature's further stories are tried with only these designs and methods, to save time."""


def stories_of(feature):
    """Return the feature's stories, or else its name, under which a test then fails."""
    return list(units.STORIES.get(feature, [feature]))


def listed(column):
    """Return a test's parameters: each story, with all that this column lists for its feature."""
    found = []
    for feature, listing in TABLE.items():
        for place, story in enumerate(stories_of(feature)):
            others = getattr(listing, column)
            if column.startswith("features"):
                others = [x for x in others if x in _after(feature)]
                others = [each for other in others for each in stories_of(other)]
            elif place and column != "systems":
                others = [other for other in others if other in FOR_FURTHER_STORIES]
            for other in others:
                marks = () if (story, other) in QUICK else pytest.mark.exhaustive
                found.append(pytest.param(story, other, marks=marks))
    return found


def _after(feature):
    return list(TABLE)[list(TABLE).index(feature) + 1 :]


def require_stories(*stories):
    for story in stories:
        cases.simulation_of(story, units.BY_NAME, "STORIES in units.py")


def without(case, story):
    """Return the case as it would be if this story were ignored, under the same kind of load."""
    stresses = case.known_stresses or (("stress",) if case.stress else ())
    changes = {"on_strength": case.on_strength - {story}, "on_stress": case.on_stress - {story}}
    return dataclasses.replace(case, known_stresses=stresses, **changes)


def check_against_the_simulation(case, design="Complete", system=None):
    """Check the failure probability at the truth, and the estimates from a large sample.

    No story may be one whose neglect would pass the check at the truth. The estimates of all the
    parameters are checked too, and those of a story are far more than `ERRORS` from no effect.
    """
    count = case.moderate_count if case.is_costly else None
    fit, truth = cases.fitted(case, design, count), case.truth
    share, error = cases.simulated_share(case, system)

    def failure_probability(params):
        return float(gj.failure_probability(fit.model, params, system=case.system(system)))

    assert failure_probability(truth) == pytest.approx(share, abs=ERRORS * error)

    names = fit.model.free_parameters
    assert set(names) == set(truth)
    estimate, errors = (
        {name: x[name] for name in names} for x in (fit.params, fit.standard_errors)
    )
    misses = {name: round((estimate[name] - truth[name]) / errors[name], 1) for name in names}
    assert max(map(abs, misses.values())) < ERRORS, misses
    assert max(errors.values()) < 0.2, "These errors are too large to tell anything."

    found = failure_probability(estimate)
    steps = np.linalg.cholesky(fit.covariance).T / 10
    moved = [dict(zip(names, list(estimate.values()) + step, strict=True)) for step in steps]
    spread = 10 * np.linalg.norm([failure_probability(params) - found for params in moved])
    assert found == pytest.approx(share, abs=ERRORS * np.hypot(spread, error))

    for story in (case.on_strength | case.on_stress) - {cases.THIRD_MEMBERS.get(system)}:
        if units.BY_NAME[story].acts_in_service:
            ignored, _ = cases.simulated_share(without(case, story), system)
            harm = abs(ignored - share) / error
        else:
            naive = gj.fit(without(case, story).model(), **case.samples(design)).params
            harm = max(
                abs(naive[name] - truth[name]) / errors[name] for name in naive & errors.keys()
            )
        assert harm > 2 * ERRORS, f"{story} hardly matters in this case."


def test_features_list_each_other():
    for column in ("features", "features_elsewhere"):
        pairs = {(name, other) for name in TABLE for other in getattr(TABLE[name], column)}
        assert pairs == {pair[::-1] for pair in pairs}


@pytest.mark.parametrize(("story", "other"), listed("features"))
def test_two_features_on_one_variable(story, other):
    require_stories(story, other)
    check_against_the_simulation(cases.case_of(story, other))


@pytest.mark.parametrize(("story", "other"), listed("features_elsewhere"))
def test_two_features_on_different_variables(story, other):
    """The first is on the strength, and the second on the stress."""
    require_stories(story, other)
    check_against_the_simulation(cases.case_of(story, on_stress=[other]))


@pytest.mark.parametrize(("story", "design"), listed("designs"))
def test_a_feature_with_a_design(story, design):
    require_stories(story)
    check_against_the_simulation(cases.case_for_design(story, design), design)


@pytest.mark.parametrize(("story", "system"), listed("systems"))
def test_a_feature_with_a_system(story, system):
    require_stories(story)
    case = cases.case_for_system(story, system)
    check_against_the_simulation(case, system=system)
    (share, error), (alone, _) = (cases.simulated_share(case, each) for each in (system, None))
    if systems.FAILURES[system] is not systems.one_component:
        assert abs(alone - share) > 2 * ERRORS * error, f"{system} hardly matters in this case."


UNITS_IN_A_STUDY = 300
PLANS = {
    "TypeICensored": lambda values, n, time: gj.plans.TypeICensored(n, time),
    "ProgressiveHybrid": lambda values, *settings: gj.plans.ProgressiveHybrid(*settings),
    "GeneralizedHybrid": lambda values, *settings: gj.plans.GeneralizedHybrid(*settings),
    "RankedSet": lambda values, ranks, size: gj.plans.RankedSet(size, ranks=ranks),
    "Records": lambda values, *settings: gj.plans.Records(len(values), *settings),
    "RecordRankedSet": lambda values, *settings: gj.plans.RecordRankedSet(*settings),
}
"""Each turns the arguments of a simulated sample into the plan that draws such samples."""


@pytest.mark.parametrize(("story", "design"), listed("plans_only"))
def test_a_feature_with_the_plan_of_a_study(story, design, monkeypatch):
    """A study by the plan of a simulated test has the simulated R, and finds the parameters."""
    require_stories(story)
    monkeypatch.setattr(designs, "COUNT", UNITS_IN_A_STUDY)
    case, rng, plans = cases.case_of(story), np.random.default_rng(2), {}
    for population in case.estimated:
        tested = population.tested(rng, designs.COUNT)
        arguments, _ = designs.TESTS[design](functools.partial(population.tested, rng), rng)
        plan = cases.simulation_of(design, PLANS, "PLANS in test_allowed.py")(*arguments)
        plans[population.name] = (
            gj.plans.WithCovariates(plan, tested.table) if tested.table else plan
        )
    study = gj.simulate(case.model(), case.truth, **plans, replications=16, parameters=True).table
    share, error = cases.simulated_share(case)
    assert 1 - study["true"][0] == pytest.approx(share, abs=ERRORS * error)
    assert not study["failed"].any()
    limit = stats.t.isf(stats.norm.sf(ERRORS), 15)
    assert (study["bias"].abs() < limit * study["bias_se"]).all(), study.to_string()
    assert study["bias_se"].max() < 0.05, "These errors are too large to tell anything."


LEVEL = 0.8
NORMAL_QUANTILE = stats.norm.ppf((1 + LEVEL) / 2)
RESAMPLES = 99
# An end from 99 resamples or as many effective draws has a Monte Carlo error of 0.17 standard
# errors, and methods that agree to the first order differ by about 0.2 with 400 units.
SAME_ORDER, RESAMPLED = 0.3, 0.8


def confidence(margin, **options):
    def ends(case, method):
        found = moderate_fit(case).interval(method=method, level=LEVEL, **options)
        assert found.method == method
        return found.failure_low, found.failure_high

    return ends, margin


def estimator(margin):
    def estimate(case, method):
        samples = case.samples(count=case.moderate_count)
        return gj.fit(case.model(), **samples, estimator=method).failure_probability()

    return estimate, margin


def expansion(function, **options):
    def estimate(case, method):
        samples = case.samples(count=case.moderate_count)
        return 1 - float(function(case.model(), **samples, **options))

    return estimate, SAME_ORDER


def credible_ends(case, method):
    samples = case.samples(count=case.moderate_count)
    posterior = gj.posterior(
        case.model(), **samples, method=method, chains=1, draws=300, warmup=100
    )
    return np.quantile(posterior.reliability().failure_draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])


def counted_ends(case, method):
    """The binomial ends are Clopper and Pearson's, from the simulated units below the load."""
    values = case.samples(count=case.moderate_count)["strength"].values
    expected = stats.binomtest(int((values <= units.LOAD).sum()), len(values)).proportion_ci(LEVEL)
    found = confidence(None)[0](case, method)
    assert found == pytest.approx(tuple(expected))
    return found


METHODS = {
    "mle": estimator(1e-6),
    **dict.fromkeys(("profile", "logit", "wald", "r_star"), confidence(SAME_ORDER)),
    # Its margin is 4/(3√f) for a mixture's smallest component, and a further 3/√n.
    "guarded": confidence(SAME_ORDER + 0.3),
    "few_batches": confidence(SAME_ORDER),
    "across_families": confidence(SAME_ORDER, families=["lognormal"]),
    **dict.fromkeys(
        ("calibrated", "percentile", "studentized", "bca"),
        confidence(RESAMPLED, resamples=RESAMPLES),
    ),
    "nested_studentized": confidence(RESAMPLED + 0.2, resamples=39, inner_resamples=5),
    "nuts": (credible_ends, RESAMPLED),
    "lindley": expansion(gj.lindley),
    "lindley_mode": expansion(gj.lindley, at="mode"),
    "tierney_kadane": expansion(gj.tierney_kadane),
    "spacings": estimator(SAME_ORDER),
    # With 70% of the MLE's efficiency, a method differs from it with an sd of 0.65 of its errors.
    "binomial": (counted_ends, 2),
    **dict.fromkeys(("two_step", "least_squares", "weighted_least_squares"), estimator(2)),
    **dict.fromkeys(("cramer_von_mises", "anderson_darling"), estimator(2)),
}
"""Each method has a function for its estimate or its ends of 1 - R, and a margin in errors."""


def moderate_fit(case):
    return cases.fitted(case, count=case.moderate_count)


@functools.cache
def standard_error_of_log_odds(case):
    fit = moderate_fit(case)
    gradient, failure = fit.reliability_gradient(), fit.failure_probability()
    return np.sqrt(gradient @ fit.covariance @ gradient) / (failure * (1 - failure))


@pytest.mark.filterwarnings("ignore::glfr_jax.ReliabilityWarning")
@pytest.mark.parametrize(("story", "method"), listed("methods"))
def test_a_feature_with_a_method(story, method):
    """The MLE is near the simulated truth, and the method is near the MLE or its normal ends."""
    require_stories(story)
    case = cases.case_for_method(story, method)
    answer, margin = cases.simulation_of(method, METHODS, "METHODS in test_allowed.py")
    centre = special.logit(moderate_fit(case).failure_probability())

    def in_errors(failure_probability):
        return (special.logit(failure_probability) - centre) / standard_error_of_log_odds(case)

    assert abs(in_errors(cases.simulated_share(case)[0])) < ERRORS
    found = in_errors(np.array(answer(case, method)))
    expected = np.array([-NORMAL_QUANTILE, NORMAL_QUANTILE]) if found.ndim else 0
    assert np.abs(found - expected).max() < margin, found
