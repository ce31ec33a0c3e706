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


def textbook_r_star(x, y, log_failure):
    """For Weibull samples, by differences, in parameters of which log(1 - R) is the first."""
    logs, t = [np.log(x), np.log(y)], np.linspace(-60, 4, 3000)

    def failure(mu, sigma, stress_mu, stress_sigma):
        weaker = -np.expm1(-np.exp(np.minimum((stress_mu + stress_sigma * t - mu) / sigma, 9)))
        return np.log(np.trapezoid(weaker * np.exp(t - np.exp(t)), t) + 1e-300)

    def laws(theta):
        rest = np.exp(theta[1]), theta[2], np.exp(theta[3])
        mu = optimize.brentq(lambda mu: failure(mu, *rest) - theta[0], -20, 20, xtol=1e-14)
        return (mu, rest[0]), rest[1:]

    def log_likelihood(theta):
        pairs = zip(logs, laws(theta), strict=True)
        return sum(stats.gumbel_l.logpdf(v, *law).sum() for v, law in pairs)

    def phi(theta):
        found = []
        for v, law, best in zip(logs, laws(theta), fits, strict=True):
            slope = -np.expm1((v - law[0]) / law[1]) / law[1]
            found += [slope.sum(), slope @ (v - best[0])]
        return np.array(found)

    def derivative(f, theta, h=2e-4):
        return np.array([f(theta + step) - f(theta - step) for step in h * np.eye(4)]).T / (2 * h)

    def information(theta):
        return -derivative(lambda at: derivative(log_likelihood, at), theta)

    fits, det = [stats.gumbel_l.fit(v) for v in logs], np.linalg.det
    top = np.array(
        [failure(*fits[0], *fits[1]), np.log(fits[0][1]), fits[1][0], np.log(fits[1][1])]
    )
    best = optimize.minimize(
        lambda rest: -log_likelihood([log_failure, *rest]), top[1:], method="Nelder-Mead", tol=1e-8
    )
    here = np.array([log_failure, *best.x])
    r = np.sqrt(2 * (log_likelihood(top) + best.fun))
    q = det(np.column_stack([phi(top) - phi(here), derivative(phi, here)[:, 1:]]))
    q *= np.sqrt(det(information(top)) / det(information(here)[1:, 1:])) / det(derivative(phi, top))
    return r + np.log(abs(q) / r) / r


@pytest.mark.exhaustive
def test_r_star_for_five_weibull_values_a_side_against_the_textbook():
    x, y = [9.1, 10.3, 10.9, 11.4, 12.2], [3.0, 4.4, 5.1, 5.9, 7.2]
    found = gj.fit(gj.Model("weibull"), strength=x, stress=y).interval(method="r_star")
    roots = [textbook_r_star(x, y, np.log(end)) for end in (found.failure_low, found.failure_high)]
    assert roots == pytest.approx([special.ndtri(0.975)] * 2, abs=1e-3)


@pytest.mark.exhaustive
@pytest.mark.claim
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
        ("gamma", gj.plans.remove_last(40, 20), "r_star"),
        ("gamma", gj.plans.Complete(19), "calibrated"),
        ("gompertz", gj.plans.Complete(20), "r_star"),
        ("gompertz", gj.plans.remove_last(40, 30), "calibrated"),
        ("lomax", gj.plans.Complete(100), "calibrated"),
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
