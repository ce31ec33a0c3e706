import numpy as np
import pytest
from scipy import optimize, stats

import glfr_jax as gj
from tests import oracle


@pytest.mark.parametrize("method", ["wald", "logit", "profile", "plugin_f", "calibrated"])
def test_a_test_is_the_inverse_of_its_interval(jute_fit, method):
    low, high = jute_fit.interval(2, 4, method)
    tolerance = 0.003 if method == "calibrated" else 1e-7
    assert jute_fit.test(low, 2, 4, method=method).p_value == pytest.approx(0.025, abs=tolerance)
    assert jute_fit.test(high, 2, 4, method=method, alternative="less").p_value == pytest.approx(
        0.025, abs=tolerance
    )
    assert jute_fit.test(
        low, 2, 4, method=method, alternative="two-sided"
    ).p_value == pytest.approx(0.05, abs=2 * tolerance)


def test_the_exact_test_is_the_f_test():
    result = gj.fit(gj.Model("exponential"), strength=[4, 9, 20], stress=[1, 2, 1, 4]).test(0.6)
    assert (result.method, result.null) == ("exact", "R <= 0.6")
    assert result.p_value == pytest.approx(stats.f.sf(11 / 2 / 1.5, 6, 8))


def test_sharing(jute_fit):
    gain = oracle.VALUES["jute_nothing_shared"]["log_likelihood"] - jute_fit.log_likelihood
    result = jute_fit.test_sharing(method="chi_square")
    assert (result.statistic, result.p_value) == pytest.approx(
        (2 * gain, stats.chi2.sf(2 * gain, 2))
    )

    x, y = np.array([4.0, 9, 2, 7]), np.array([1.0, 2, 1, 4])
    result = gj.fit(gj.Model("exponential", shared=["a"]), strength=x, stress=y).test_sharing(
        resamples=9999
    )
    assert result.p_value == pytest.approx(2 * stats.f.sf(x.mean() / y.mean(), 8, 8), abs=0.015)
    with pytest.raises(ValueError, match="shares nothing"):
        gj.fit(gj.Model("exponential"), strength=x, stress=y).test_sharing()


def test_parameter_intervals_against_closed_forms():
    x = np.random.default_rng(0).normal(-3, 2, 12)
    fit, cut = gj.fit(gj.Model("normal"), strength=x, stress=x - 1), stats.chi2.ppf(0.95, 1)
    sides = np.array([-1, 1])
    assert fit.parameter_interval("strength_mu") == pytest.approx(
        x.mean() + sides * x.std() * np.sqrt(np.expm1(cut / 12))
    )
    assert fit.parameter_interval("strength_mu", "wald") == pytest.approx(
        x.mean() + sides * x.std() * np.sqrt(cut / 12)
    )
    ratios = [
        optimize.brentq(lambda r: 12 * (np.log(r * r) + r**-2 - 1) - cut, *ends)
        for ends in ((0.1, 1), (1, 9))
    ]
    assert fit.parameter_interval("strength_sigma") == pytest.approx(x.std() * np.array(ratios))


def test_a_parameter_on_its_edge(jute, jute_fit):
    low, high = jute_fit.parameter_interval("a")
    assert low == 0

    def at_high(z):
        return sum(
            oracle.Glfr(high, (z[0] / 400) ** 2, z[1 + i]).logpdf(x).sum()
            for i, x in enumerate(jute.values())
        )

    assert 2 * (jute_fit.log_likelihood - oracle.climb(at_high, [0.5, 2, 2])) == pytest.approx(
        stats.chi2.ppf(0.95, 1), abs=1e-5
    )
    with pytest.raises(ValueError, match="profile"):
        jute_fit.parameter_interval("a", "wald")
