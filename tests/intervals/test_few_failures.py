"""Bounds from a count, and from few failures or none."""

import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import glfr_jax as gj

WEIBULL = gj.Model("weibull", stress_value=450)
KNOWN_SHAPE = gj.Model("weibull", fixed={"shape": 8}, stress_value=450)
FAILURES = [400], [380, 430], [350, 400, 430]


def binomial(failed, units):
    return stats.binomtest(units - failed, units, alternative="greater").proportion_ci().low


def pass_fail(level, failed, units):
    return gj.IntervalCensored([0, level], [level, np.inf], [failed, units - failed])


@pytest.mark.parametrize("failures", FAILURES)
def test_a_test_up_to_the_load_has_the_exact_binomial_bound(failures):
    k, sample = len(failures), gj.TypeICensored(failures, 100, 450)
    for model in (WEIBULL, KNOWN_SHAPE):
        fit = gj.fit(model, strength=sample)
        assert fit.interval(side="lower").low == pytest.approx(binomial(k, 100))
    assert [*fit.interval()] == pytest.approx([*stats.binomtest(100 - k, 100).proportion_ci()])
    assert fit.test(0.9).p_value == pytest.approx(stats.binom.cdf(k, 100, 0.1))
    two_of_four = stats.binom.sf(1, 4, binomial(k, 100))
    assert fit.interval(2, 4, side="lower").low == pytest.approx(two_of_four, rel=1e-9)


@pytest.mark.parametrize("failed", [0, 2, 15])
@pytest.mark.parametrize("level", [450, 700])
def test_a_pass_fail_table_at_any_level_is_exact(level, failed):
    bound = gj.fit(KNOWN_SHAPE, strength=pass_fail(level, failed, 20)).interval(side="lower")
    assert bound.low == pytest.approx(binomial(failed, 20) ** ((450 / level) ** 8))


def test_a_count_of_stresses_beyond_a_known_strength():
    stresses = np.minimum(np.random.default_rng(0).weibull(3, 60), 1.4)
    beyond = int((stresses == 1.4).sum())
    model = gj.Model("weibull", strength_value=1.4)
    fit = gj.fit(model, stress=gj.RightCensored(stresses, stresses < 1.4))
    assert beyond > 0
    assert fit.interval(side="lower").low == pytest.approx(binomial(beyond, 60))
    thrice = fit.interval(side="lower", system=gj.systems.Repeated(3))
    assert thrice.low == pytest.approx(binomial(beyond, 60) ** 3)


def test_the_binomial_bound_needs_to_know_every_side():
    fit = gj.fit(WEIBULL, strength=gj.TypeICensored([380, 430], 100, 440))
    with pytest.raises(ValueError, match="on which side"):
        fit.interval(method="binomial")
    complete = gj.fit(WEIBULL, strength=[440, 450, 500, 520, 530, 560])
    assert complete.interval(method="binomial", side="lower").low == pytest.approx(binomial(2, 6))
    assert complete.interval(resamples=39).method == "calibrated"


@pytest.mark.parametrize("failed", [1, 3])
@pytest.mark.exhaustive
@pytest.mark.claim
def test_calibration_finds_the_binomial_bound_in_a_count(failed):
    """Its resamples have few distinct roots, and some have no failure."""
    fit = gj.fit(KNOWN_SHAPE, strength=pass_fail(450, failed, 100))
    bound = fit.interval(method="calibrated", side="lower")
    assert stats.binom.cdf(failed, 100, bound.failure_high) == pytest.approx(0.05, abs=0.012)
    assert bound.failed_resamples == 0


def test_a_percentile_interval_keeps_the_share_of_resamples_with_no_failure():
    samples = {"strength": gj.TypeICensored([0.5], 12, 1.0), "stress": [1, 2, 3]}
    fit, unfailed = gj.fit(gj.Model("exponential"), **samples), np.exp(-12 / 11.5)
    highs = [
        fit.interval(method="percentile", side="upper", level=1 - unfailed + change).high
        for change in (-0.04, 0.04)
    ]
    assert highs[0] < highs[1] == 1


def test_resamples_with_no_failure_count():
    fit = gj.fit(WEIBULL, strength=gj.TypeICensored([380, 430], 100, 451))
    interval = fit.interval(method="percentile", resamples=399)
    assert (interval.failed_resamples, interval.high) == (0, 1)
    bound = fit.interval(side="lower", resamples=999)
    assert bound.method == "calibrated"
    assert binomial(2, 100) - 0.005 < bound.low < binomial(1, 100) + 0.005


def test_a_go_no_go_table_is_resampled_level_by_level(x64):
    levels, failed = np.array([300, 400, 500.0]), np.array([0, 1, 6])
    table = gj.IntervalCensored(
        [0, 0, 0, *levels], [*levels, *[np.inf] * 3], [*failed, *(10 - failed)]
    )
    drawn = table._plan().draw("weibull", shape=2, scale=350)
    tried = np.where(drawn.high == np.inf, drawn.low, drawn.high)
    assert [drawn.counts[tried == level].sum() for level in levels] == [10] * 3
    assert drawn.counts[drawn.high == 300].sum() > 0


@pytest.mark.parametrize(
    "sample",
    [
        gj.RightCensored([700], [0], counts=[20]),
        gj.RightCensored([300, 700], [1, 0], counts=[0, 20]),
        gj.TypeICensored([], 20, 700),
        gj.HybridCensored([], 20, 5, 700),
        gj.IntervalCensored([0, 350, 700], [350, 700, np.inf], counts=[0, 0, 20]),
        gj.IntervalCensored([-np.inf, 700], [700, np.inf], counts=[0, 20]),
        gj.Truncated(pass_fail(700, 0, 20), low=10),
    ],
)
def test_no_failures_in_every_form(sample):
    bound = gj.fit(KNOWN_SHAPE, strength=sample).interval(side="lower")
    assert bound.low == pytest.approx(0.05 ** ((450 / 700) ** 8 / 20))


def test_the_other_side_keeps_its_methods_when_one_has_no_failure():
    stresses = np.array([380, 410, 395, 440, 402, 371])
    model = gj.Model("weibull", stress_family="normal", fixed={"strength_shape": 8})
    fit = gj.fit(model, strength=gj.RightCensored([700], [0], counts=[20]), stress=stresses)
    factor = stats.nct.ppf(0.95, 5, stats.norm.ppf(0.99) * 6**0.5) / 6**0.5
    bound = fit.quantile_interval(0.99, "stress", side="upper")
    assert bound.high == pytest.approx(stresses.mean() + factor * stresses.std(ddof=1))
    alone = gj.fit(gj.Model("normal"), stress=stresses).parameter_interval("stress_mu")
    assert fit.parameter_interval("stress_mu") == pytest.approx(alone)


@pytest.mark.filterwarnings("ignore:These data alone")
@pytest.mark.parametrize("method", ["auto", "nuts"])
def test_no_failures_need_a_prior_that_says_something(method):
    model = gj.Model("exponential", stress_value=5)
    survivors = gj.RightCensored([700], [0], counts=[20])
    with pytest.raises(gj.FitError, match="Use a proper prior"):
        gj.posterior(model, strength=survivors, method=method)
    law = gj.posterior(model, strength=survivors, prior={"a": dist.Gamma(0.5, 1)}).reliability()
    assert law.failure_mean == pytest.approx(1 - (14001 / 14006) ** 0.5, rel=0.05)
