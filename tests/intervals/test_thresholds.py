"""Bounds where the support ends at a parameter, or at a limit."""

import json

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import glfr_jax as gj
from glfr_jax._cli import main

X = np.array([600.95, 486.27, 1246.32, 494.96, 457.3, 709.97, 514.8, 522.71, 444.46, 554.61])
X = np.append(X, [596.22, 474.59, 691.58, 471.29, 557.94])
N, FIRST, EXPOSURE = len(X), X.min(), (X - X.min()).sum()
PARTS = [610, 625, 650, 660, 680, 700, 705, 720, 760, 800.0]


def two_parameter(load, x=X):
    return gj.fit(gj.Model("shifted(exponential)", stress_value=load), strength=x)


def profile_bound(load):
    def excess(failure):
        threshold = min(load, FIRST) - np.append(1e-12, np.geomspace(1e-7, 1e3, 40_000))
        rate = -np.log1p(-failure) / (load - threshold)
        best = (N * np.log(rate) - rate * (X.sum() - N * threshold)).max()
        return 2 * (N * np.log(N / EXPOSURE) - N - best) - stats.norm.ppf(0.95) ** 2

    return optimize.brentq(excess, 0.04, 0.9)


def chance_below(value, depth):
    """That the pivotal quantile at this cumulative hazard lies below the value."""

    def given(total):
        gap = N * (depth + total * (FIRST - value) / EXPOSURE)
        return stats.gamma.pdf(total, N - 1) * np.exp(-max(gap, 0))

    return integrate.quad(given, 0, 80)[0]


@pytest.mark.parametrize("load", [450, 443.46])
def test_the_constrained_maximum_leaves_the_smallest_value(load):
    bound = two_parameter(load).interval(method="profile", side="lower")
    assert bound.failure_high == pytest.approx(profile_bound(load), rel=1e-5)
    assert "not chi-square" in bound.notes[0]


@pytest.mark.parametrize("load", [450, 443.46, 425])
def test_the_default_is_the_exact_pivot(load):
    fit = two_parameter(load)
    bound = fit.interval(side="lower")
    assert bound.method == "pivotal"
    assert chance_below(load, -np.log(bound.low)) == pytest.approx(0.05, abs=0.003)
    assert fit.test(bound.low).p_value == pytest.approx(0.05, abs=0.001)


def test_basis_values_and_the_threshold_have_exact_bounds():
    fit = two_parameter(450)
    for share in (0.1, 0.01):
        basis = fit.quantile_interval(share, side="lower").low
        assert chance_below(basis, -np.log1p(-share)) == pytest.approx(0.05, abs=0.003)
    low, high = fit.parameter_interval("strength_threshold")
    assert (chance_below(low, 0), high) == pytest.approx((0.05, FIRST), abs=0.003)


def test_pareto_is_the_same_in_logarithms():
    fit = gj.fit(gj.Model("pareto", stress_value=np.exp(4.5)), strength=np.exp(X / 100))
    for method in ("profile", "auto"):
        same = two_parameter(450).interval(method=method)
        assert [*fit.interval(method=method)] == pytest.approx([*same], rel=1e-5)
    low, _ = fit.parameter_interval("strength_scale")
    assert chance_below(100 * np.log(low), 0) == pytest.approx(0.05, abs=0.003)


def test_calibration_agrees_with_the_pivots():
    fit = two_parameter(443.46)
    bound = fit.interval(method="calibrated", side="lower")
    assert chance_below(443.46, -np.log(bound.low)) == pytest.approx(0.05, abs=0.015)


def test_a_threshold_far_above_the_load_is_a_bound_of_one():
    for method in ("profile", "auto"):
        assert [*two_parameter(300).interval(method=method)] == [1, 1]
    assert two_parameter(300).reliability_index() == np.inf


@pytest.mark.parametrize("method", ["logit", "wald", "percentile"])
def test_a_collapsed_interval_says_so_and_demonstrates_nothing(method):
    with pytest.warns(gj.ReliabilityWarning, match=f"{method} interval collapses"):
        bound = two_parameter(443.46).interval(method=method, side="lower", resamples=99)
    assert bound.low == 0


def test_the_profile_of_an_estimate_of_one_is_drawn():
    failures, drops = gj.plots.profile(two_parameter(443.46)).lines[0].get_data()
    crossed = np.interp(-(stats.norm.ppf(0.95) ** 2) / 2, drops, failures)
    assert crossed == pytest.approx(profile_bound(443.46), rel=0.02)


def test_an_estimate_of_one_is_no_demonstration(tmp_path, capsys):
    np.savetxt(file := tmp_path / "x.txt", X)
    options = "--family shifted(exponential) --stress-value 443.46 --require 0.999 --json"
    assert main(["fit", str(file), *options.split(), "--interval", "profile"]) == 3
    bound = json.loads(capsys.readouterr().out)["requirement"]["bound"]
    assert bound["failure_high"] == pytest.approx(profile_bound(443.46), rel=1e-5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("system", [None, "OutOf(2, 4)", "Cascade([1, 0.8])"])
def test_a_limit_above_the_load_settles_the_reliability(system):
    proofed = gj.fit(gj.Model("weibull", stress_value=450), strength=gj.Truncated(PARTS, low=600))
    model = gj.Model("shifted(weibull)", fixed={"threshold": 500}, stress_value=450)
    for fit, truncated in ((proofed, True), (gj.fit(model, strength=PARTS), False)):
        bound = fit.interval(system=system, truncated=truncated)
        assert [*bound] == [1, 1]
        assert "is 1 whatever the data" in bound.notes[0]
    overloaded = {"system": system, "truncated": True, "safety_factor": 1.8}
    assert proofed.interval(method="logit", **overloaded).low < 0.99


@pytest.mark.exhaustive
def test_a_search_limit_is_not_an_end():
    y = np.round(500 + 100 * np.random.default_rng(1).weibull(8, 25), 2)
    fit = gj.fit(gj.Model("shifted(weibull)"), strength=y)
    limit = stats.gumbel_l.logpdf(y, *stats.gumbel_l.fit(y)).sum()
    assert 2 * (fit.log_likelihood - limit) < 3.84
    assert fit.parameter_interval("strength_shape")[1] == np.inf
    low, high = fit.parameter_interval("strength_threshold")
    assert low == -np.inf
    assert fit.params["strength_threshold"] < high <= y.min()


@pytest.mark.exhaustive
def test_spacings_have_an_interval_where_the_likelihood_has_no_maximum():
    x = np.round(500 + 100 * np.random.default_rng(0).weibull(0.7, 20))
    x[x.argsort()[1]] = x.min()
    model = gj.Model("shifted(weibull)", stress_value=505)
    with pytest.raises(gj.FitError, match="spacings"):
        gj.fit(model, strength=x)
    fit = gj.fit(model, strength=x, estimator="spacings")
    for method in ("auto", "profile"):
        interval = fit.interval(method=method, resamples=199)
        assert 0.5 < interval.low < fit.reliability() < interval.high


@pytest.mark.exhaustive
def test_an_end_that_the_model_cannot_reach_is_the_safe_extreme():
    """As theta falls to 0, R rises only to 1 / (1 + load)."""
    fit = gj.fit(gj.Model("burr_hatke", stress_value=1), strength=[0.3, 0.9, 2.5, 0.1, 4.0])
    with pytest.warns(gj.ReliabilityWarning, match="could not be found") as caught:
        interval = fit.interval(method="profile")
    assert interval.high == 1
    assert "method='profile'" not in str(caught[0].message)


def test_a_tie_at_the_threshold_is_no_misfit_but_a_wrong_law_is():
    tied = np.round(460 + np.random.default_rng(0).exponential(150, 15))
    assert (tied == tied.min()).sum() == 2
    peaked = 460 + 100 * np.random.default_rng(0).weibull(6, 60)
    alarms = [any("clearly" in n for n in two_parameter(450, x).notes) for x in (tied, peaked)]
    assert alarms == [False, True]


def test_a_survivor_last_seen_below_the_limit_tells_nothing():
    model = gj.Model("weibull", stress_value=450)
    values, failed = [*PARTS, 550, 550], [1] * 10 + [0, 0]
    intervals = gj.IntervalCensored(values, [*PARTS, np.inf, np.inf])
    for high in (None, 900):
        right = gj.fit(model, strength=gj.Truncated(PARTS, 600, high))
        for sample in (intervals, gj.RightCensored(values, failed)):
            fit = gj.fit(model, strength=gj.Truncated(sample, 600, high))
            assert fit.params == pytest.approx(right.params)
            assert fit.log_likelihood == pytest.approx(right.log_likelihood)


@pytest.mark.parametrize("index", [55, 5500])
def test_a_large_index_has_a_finite_bound(index):
    fit = gj.fit(gj.Model("normal", stress_value=450), strength=gj.Moments(30, 1000, 550 / index))
    ratio = np.sqrt(stats.chi2.ppf((np.arange(200_000) + 0.5) / 200_000, 29) / 29)
    right = optimize.brentq(
        lambda b: stats.norm.cdf(30**0.5 * (index * ratio - b)).mean() - 0.95, 0, index
    )
    assert fit.reliability_index() == pytest.approx(index * np.sqrt(30 / 29))
    assert fit.reliability_index_interval(side="lower").low == pytest.approx(right, rel=1e-4)
    found = fit.reliability_index_interval(side="lower", method="r_star").low
    assert found == pytest.approx(right, rel=2e-3)
