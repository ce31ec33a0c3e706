"""One side known or absent, design values, and data with no failure."""

import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import glfr_jax as gj
from glfr_jax._intervals import noncentral_t

X = stats.norm.rvs(600, 40, 18, random_state=1)
N, MEAN, SD = len(X), X.mean(), X.std(ddof=1)
LOADS = [310, 352, 371, 398, 405, 433, 447, 468, 502]
SURVIVORS = gj.RightCensored([600], [0], counts=[9])


def noncentrality(t, freedom, tail):
    return optimize.brentq(
        lambda c: stats.nct.sf(t, freedom, c) - tail, t / 5, 2 * t + 5, xtol=1e-12
    )


@pytest.mark.parametrize("family", ["normal", "lognormal"])
def test_a_constant_stress_has_the_noncentral_t_interval(family):
    move = np.exp if family == "lognormal" else lambda x: x
    fit = gj.fit(gj.Model(family, stress_value=move(4.0)), strength=move(X / 100))
    assert fit.failure_probability() == pytest.approx(stats.norm.cdf(400, MEAN, X.std()), rel=1e-10)
    t, found = (MEAN - 400) / SD * N**0.5, fit.interval()
    wanted = [noncentrality(t, N - 1, tail) / N**0.5 for tail in (0.025, 0.975)]
    assert found.method == "exact"
    assert [found.failure_high, found.failure_low] == pytest.approx(stats.norm.sf(wanted), rel=1e-7)
    assert [*fit.reliability_index_interval()] == pytest.approx(wanted, rel=1e-8)
    assert fit.reliability_index() == pytest.approx((MEAN - 400) / X.std(), rel=1e-10)
    assert fit.test(found.low).p_value == pytest.approx(0.025, rel=1e-6)
    close = fit.interval(method="r_star")
    assert np.log(close.failure_high) == pytest.approx(np.log(found.failure_high), rel=0.02)


def test_a_constant_strength_mirrors_a_constant_stress():
    first = gj.fit(gj.Model("normal", stress_value=500), strength=X)
    second = gj.fit(gj.Model("normal", strength_value=-500), stress=-X)
    assert [second.reliability(), *second.interval()] == pytest.approx(
        [first.reliability(), *first.interval()]
    )
    assert pickle.loads(pickle.dumps(second.model)) == second.model


def test_a_shared_sigma_is_exact_too():
    y = stats.norm.rvs(450, 40, 7, random_state=2)
    t, size = stats.ttest_ind(X, y).statistic, (1 / N + 1 / 7) ** 0.5
    found = gj.fit(gj.Model("normal", shared=["sigma"]), strength=X, stress=y).interval(
        side="lower"
    )
    wanted = stats.norm.sf(noncentrality(t, N + 5, 0.05) * size / 2**0.5)
    assert (found.method, found.failure_high) == ("exact", pytest.approx(wanted, rel=1e-7))


@pytest.mark.parametrize("n", [3, 18, 5000])
def test_basis_values_from_moments(n):
    fit = gj.fit(gj.Model("normal"), strength=gj.Moments(n, MEAN, SD))
    for share in (0.1, 0.01):
        factor = stats.nct.ppf(0.95, n - 1, stats.norm.isf(share) * n**0.5) / n**0.5
        found = fit.quantile_interval(share, side="lower")
        assert (found.low, found.high) == (pytest.approx(MEAN - factor * SD, rel=1e-9), np.inf)


def test_moments_give_the_likelihood_of_the_values():
    whole, brief = (gj.fit(gj.Model("normal"), strength=x) for x in (X, gj.Moments(N, MEAN, SD)))
    assert brief.log_likelihood == pytest.approx(whole.log_likelihood, abs=1e-10)
    assert brief.covariance == pytest.approx(whole.covariance, abs=1e-7)
    assert "mean and sd" in repr(brief)
    with pytest.raises(gj.DataError, match="normal family only"):
        gj.fit(gj.Model("lognormal"), strength=gj.Moments(N, MEAN, SD))
    with pytest.raises(ValueError, match="Only observed failures"):
        brief.goodness_of_fit()


def test_a_single_sample_has_quantiles_and_no_reliability():
    fit = gj.fit(gj.Model("weibull"), strength=X)
    law = stats.weibull_min(fit.params["strength_shape"], scale=fit.params["strength_scale"])
    assert (fit.stress, fit.quantile(0.1)) == (None, pytest.approx(law.ppf(0.1)))
    bound = fit.quantile_interval(0.1, side="lower")
    exact = fit.quantile_interval(0.1, method="pivotal", side="lower", resamples=19_999)
    assert (bound.method, bound.low) == ("r_star", pytest.approx(exact.low, rel=3e-3))
    assert fit.largest_load(0.9, 0.95) == pytest.approx(bound.low)
    assert fit.largest_load(0.9, s=2, k=2) == pytest.approx(law.isf(0.9**0.5))
    assert "no R" in repr(fit)
    with pytest.raises(ValueError, match="stress_value"):
        fit.reliability()


def test_a_stress_of_a_known_law_and_the_safety_factor():
    model = gj.Model("weibull", stress_family="normal", fixed={"stress_mean": 400, "stress_sd": 50})
    assert dict(model.fixed) == {"stress_mu": 400, "stress_sigma": 50}
    fit = gj.fit(model, strength=X)
    law = stats.weibull_min(fit.params["strength_shape"], scale=fit.params["strength_scale"])
    wanted = integrate.quad(
        lambda y: law.cdf(y) * stats.norm.pdf(y, 400, 50), 0, 900, epsrel=1e-12
    )[0]
    assert fit.failure_probability() == pytest.approx(wanted, rel=1e-9)
    best, safe = fit.safety_factor_for(0.999), fit.safety_factor_for(0.999, level=0.95)
    assert fit.failure_probability(safety_factor=best) == pytest.approx(1e-3, rel=1e-8)
    assert fit.interval(side="lower", safety_factor=safe).failure_high == pytest.approx(
        1e-3, rel=1e-4
    )


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("weibull", lambda shape, scale: stats.weibull_min(shape, scale=scale)),
        ("lognormal", lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
        ("gumbel", lambda mu, sigma: stats.gumbel_r(mu, sigma)),
    ],
)
def test_a_law_by_its_mean_and_sd(name, law):
    for sd in (4, 600):
        found = law(**gj.family(name).from_moments(400, sd))
        assert (found.mean(), found.std()) == pytest.approx((400, sd), rel=1e-8)


def test_no_failures_give_a_bound():
    stress = gj.fit(gj.Model("weibull"), stress=LOADS).params
    model = gj.Model("weibull", fixed={"strength_shape": 8, **stress})
    fit = gj.fit(model, strength=SURVIVORS)
    scale = fit.parameter_interval("strength_scale", side="lower")[0]
    assert scale == pytest.approx(600 * (9 / np.log(20)) ** (1 / 8), rel=1e-10)
    bound = fit.interval(side="lower")
    assert (bound.method, bound.low) == ("poisson", pytest.approx(0.9759, abs=5e-5))
    assert fit.test(bound.low).p_value == pytest.approx(0.05, rel=1e-6)
    assert fit.interval().high == 1
    assert "no unit failed" in repr(fit)
    assert gj.zero_failure_size(model, bound.low - 1e-6, tested_at=600) == 9
    assert gj.zero_failure_size(model, bound.low + 1e-6, tested_at=600) == 10
    with pytest.raises(ValueError, match="has no failure"):
        fit.interval(method="logit")

    unknown = gj.fit(
        gj.Model("weibull", fixed={"strength_shape": 8}), strength=SURVIVORS, stress=LOADS
    )
    assert 0.95 < unknown.interval(side="lower").low < bound.low


def test_studies_of_a_known_side_of_quantiles_and_of_parameters():
    table = gj.simulate(
        gj.Model("normal", stress_value=-3),
        {"mu": 0, "sigma": 1},
        strength=6,
        intervals=["auto"],
        quantiles=[0.1],
        parameters=True,
        replications=4000,
    ).table.set_index(["quantity", "method"])
    assert table.true["0.1 quantile", "mle"] == pytest.approx(stats.norm.ppf(0.1))
    assert table.coverage.dropna().tolist() == pytest.approx([0.95] * 2, abs=0.012)
    assert table.mse["strength_mu", "mle"] == pytest.approx(1 / 6, rel=0.08)
    assert table.bias["strength_sigma", "mle"] == pytest.approx(
        stats.chi.mean(5) / 6**0.5 - 1, abs=0.015
    )


@pytest.mark.exhaustive
@pytest.mark.claim
def test_a_study_counts_samples_with_no_failure_in_its_bound():
    row = gj.simulate(
        gj.Model("exponential", stress_value=1),
        {"a": 0.01},
        strength=gj.plans.TypeICensored(20, 2.0),
        estimators=[],
        intervals=["auto"],
        side="lower",
        required=0.9,
        replications=4000,
    ).table.iloc[0]
    assert (row.failed, row.coverage) == (0, 1)
    assert row.power == pytest.approx(np.exp(-0.4), abs=0.03)


def test_a_load_in_another_unit_is_answered_at_once_with_a_hint():
    x = [612.4, 655.1, 598.3, 640.7, 671.2, 625.9, 587.5, 633.0, 649.8, 606.6]
    with pytest.warns(gj.ReliabilityWarning, match="same unit"):
        fit = gj.fit(gj.Model("normal", stress_value=4.5e8), strength=x)
    assert (fit.reliability(), fit.interval(side="lower").low) == (0, 0)


@pytest.mark.parametrize("freedom", [1, 9, 5000])
def test_the_noncentral_t_law_far_from_zero(freedom):
    ratios = 1 / np.sqrt(stats.chi2.isf([0.01, 0.5, 0.99], freedom) / freedom)
    for centre in (-301.0, 301.0):
        wanted = stats.nct.cdf(centre * ratios, freedom, centre)
        assert noncentral_t._cdf(freedom, centre, centre * ratios) == pytest.approx(
            wanted, rel=1e-8
        )
    assert noncentral_t._cdf(freedom, 1e12, 1e12 * ratios) == pytest.approx([0.01, 0.5, 0.99])
    assert noncentral_t._cdf(freedom, np.array([1e9, -1e9]), np.array([-1, 1])).tolist() == [0, 1]
