"""r*, generalized pivots, minimum-distance estimators, Jeffreys' prior, and a user's loss."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import glfr_jax as gj
from glfr_jax._estimation.experiment import Experiment
from glfr_jax._methods.table import Situation, best_interval
from glfr_jax._quantities.reliability import Reliability

X, Y = (
    stats.weibull_min.rvs(c, scale=s, size=n, random_state=n)
    for c, s, n in ((6, 9, 20), (3, 4, 25))
)


def test_r_star_is_all_but_exact_for_exponentials():
    fit = gj.fit(gj.Model("exponential"), strength=X[:5], stress=Y[:4])
    exact, found = fit.interval(), fit.interval(method="r_star")
    assert special.logit([*found]) == pytest.approx(special.logit([*exact]), abs=0.005)
    assert fit.test(found.low, method="r_star").p_value == pytest.approx(0.025, rel=1e-4)
    middle = fit.test(fit.reliability(), method="r_star").p_value
    assert middle == pytest.approx(fit.test(fit.reliability()).p_value, abs=0.002)


@pytest.mark.exhaustive
def test_auto_takes_r_star_only_where_it_is_proven(jute_fit):
    def method(x, y):
        return gj.fit(gj.Model("weibull"), strength=x, stress=y).interval(resamples=39).method

    assert (method(X, Y), method(X[:14], Y)) == ("r_star", "calibrated")
    with pytest.raises(ValueError, match="on the edge a = 0"):
        jute_fit.interval(method="r_star")


@pytest.mark.parametrize(
    ("family", "plan", "expected"),
    [
        ("normal", gj.plans.remove_last(40, 20), "r_star"),
        ("normal", gj.plans.remove_last(40, 19), "calibrated"),
        ("logistic", gj.plans.Complete(20), "r_star"),
        ("logistic", gj.plans.Complete(19), "calibrated"),
        ("logistic", gj.plans.remove_last(40, 30), "calibrated"),
    ],
)
def test_the_failures_that_auto_wants_for_r_star(family, plan, expected):
    experiment = Experiment(gj.Model(family), (plan, plan))
    quantity = Reliability.of().under(experiment.structure)
    assert best_interval(Situation(experiment, quantity, lambda: None, None)) == expected


def test_pivots_of_a_location_and_a_scale_give_the_noncentral_t_interval():
    fit = gj.fit(gj.Model("normal", shared=["sigma"]), strength=X[:6], stress=Y[:5])
    exact, found = fit.interval(), fit.interval(method="pivotal", resamples=19_999)
    assert special.ndtri([*found]) == pytest.approx(special.ndtri([*exact]), abs=0.05)


@pytest.mark.exhaustive
def test_pivots_of_a_multiplier_and_a_shape_cover():
    table = gj.simulate(
        gj.Model("kumaraswamy", shared=["a"]),
        {"a": 2, "strength_b": 1, "stress_b": 6},
        strength=gj.plans.remove_evenly(12, 6),
        stress=7,
        estimators=[],
        intervals=["pivotal"],
        replications=1500,
    ).table
    assert [table.miss_low[0], table.miss_high[0], table.failed[0]] == pytest.approx(
        [0.025, 0.025, 0], abs=0.013
    )
    with pytest.raises(ValueError, match="location-scale family"):
        gj.fit(gj.Model("gamma"), strength=X).quantile_interval(0.1, method="pivotal")


RANKS = np.arange(1, 21)
DISTANCES = {
    "least_squares": lambda u: ((u - RANKS / 21) ** 2).sum(),
    "weighted_least_squares": lambda u: ((u - RANKS / 21) ** 2 / (RANKS * (21 - RANKS))).sum(),
    "cramer_von_mises": lambda u: ((u - (RANKS - 0.5) / 20) ** 2).sum(),
    "anderson_darling": lambda u: -(2 * RANKS - 1) @ np.log(u * (1 - u[::-1])),
}


@pytest.mark.parametrize("name", DISTANCES)
def test_minimum_distance_estimators(name):
    def distance(p):
        return DISTANCES[name](stats.weibull_min.cdf(np.sort(X), p[0], scale=p[1]))

    wanted = optimize.minimize(
        distance, [6, 9], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-15}
    ).x
    fit = gj.fit(gj.Model("weibull"), strength=X, estimator=name)
    assert [*fit.params.values()] == pytest.approx(wanted, rel=1e-6)
    with pytest.raises(ValueError, match="no standard errors"):
        fit.quantile_interval(0.5, method="wald")
    many = gj.plans.remove_evenly(1000, 500).draw("weibull", shape=6, scale=9)
    found = gj.fit(gj.Model("weibull"), strength=many, estimator=name).params
    assert [*found.values()] == pytest.approx([6, 9], rel=0.07)


@pytest.mark.exhaustive
def test_jeffreys_prior_for_a_normal_sample():
    """It is 1/sigma², so the sum of squares over sigma² is chi-square with n degrees of freedom."""
    post = gj.posterior(gj.Model("normal"), strength=X[:6], prior="jeffreys")
    pivot = 6 * X[:6].var() / post.draws["strength_sigma"] ** 2
    assert pivot.mean() == pytest.approx(6, abs=0.3)
    assert post.quantile(0.5) == pytest.approx(X[:6].mean(), abs=0.05)
    wanted = stats.t.interval(0.8, 6, X[:6].mean(), X[:6].std() / 6**0.5)
    assert [*post.quantile_interval(0.5, level=0.8)] == pytest.approx(wanted, abs=0.08)


def test_a_loss_of_the_users():
    def precautionary(estimate, true):
        return (estimate - true) ** 2 / estimate

    model = gj.Model("exponential")
    law = gj.posterior(model, strength=X[:5], stress=Y[:5]).reliability()
    assert law.estimate(precautionary) == pytest.approx(np.hypot(law.mean, law.sd), rel=1e-6)
    with pytest.raises(ValueError, match="no minimum"):
        law.estimate(lambda estimate, true: estimate - true)
    squared = gj.BayesEstimator(lambda estimate, true: (estimate - true) ** 2, "conjugate")
    table = gj.simulate(
        model, {"a": 1}, strength=5, stress=5, estimators=["conjugate", squared], replications=50
    ).table
    assert table.mse[1] == pytest.approx(table.mse[0], rel=1e-5)
