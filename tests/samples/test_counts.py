"""Counts, and other forms in which the same data arrive."""

import datetime

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import glfr_jax as gj

WEIBULL, EXPONENTIAL = gj.Model("weibull"), gj.Model("exponential")
X, SEEN = np.array([412.0, 455, 478, 503, 521, 548]), np.array([1, 1, 0, 1, 1, 0])
Y = np.array([310.0, 352, 371, 398, 405, 433])


def both_forms(counts, censored):
    x, seen = np.repeat(X, counts), np.repeat(SEEN, counts)
    if censored:
        return gj.RightCensored(X, SEEN, counts), gj.RightCensored(x, seen)
    return gj.Complete(X, counts), x


@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize("counts", [[1, 2, 1, 0, 3, 4], [30, 2, 100, 0, 77, 90]])
def test_counts_give_what_the_expanded_sample_gives(counts, censored):
    def figures(x):
        fit, data = gj.fit(EXPONENTIAL, strength=x, stress=Y), {"strength": x, "stress": Y}
        return [
            *fit.params.values(),
            *fit.covariance.ravel(),
            *(fit.log_likelihood, fit.aicc, fit.bic),
            *fit.interval(),
            *fit.interval(method="percentile", resamples=99),
            *fit.goodness_of_fit(resamples=19)[["statistic", "p_value"]].to_numpy().ravel(),
            gj.fit(EXPONENTIAL, **data, estimator="spacings").reliability(),
            gj.posterior(EXPONENTIAL, **data).reliability().mean,
            *([] if censored else [gj.umvue(EXPONENTIAL, **data)]),
            *([] if censored else gj.mann_whitney(**data).interval),
        ]

    counted, expanded = map(figures, both_forms(counts, censored))
    assert counted == pytest.approx(expanded, rel=1e-7)


def test_counts_in_batches_and_under_jit(x64):
    counts = np.array([[1, 2, 1, 0, 3, 4], [5, 1, 1, 2, 1, 1], [1, 1, -1, 1, 1, 1]])
    sample = gj.RightCensored(np.tile(X, (3, 1)), SEEN, counts)
    batch = gj.fit_batch(WEIBULL, strength=sample, stress=np.tile(Y, (3, 1)))
    assert batch.status.tolist() == [0, 0, gj.Status.INVALID_DATA]
    for lane in range(2):
        counted, expanded = both_forms(counts[lane], True)
        fit = gj.fit(WEIBULL, strength=expanded, stress=Y)
        assert [batch.log_likelihood[lane], batch.bic[lane]] == pytest.approx(
            [fit.log_likelihood, fit.bic]
        )
        value = jax.jit(gj.log_likelihood)(WEIBULL, fit.params, strength=counted, stress=Y)
        assert value == pytest.approx(fit.log_likelihood)


def test_a_trillion_units_cost_their_rows():
    fit = gj.fit(WEIBULL, strength=gj.Complete(X, np.full(6, 10**12)), stress=Y)
    assert fit.params == pytest.approx(gj.fit(WEIBULL, strength=X, stress=Y).params)
    assert "6000000000000 of 6000000000000" in str(fit)
    with pytest.raises(ValueError, match="does not resample"):
        fit.interval(method="percentile")


@pytest.mark.exhaustive
def test_resamples_of_field_data_follow_the_failures():
    """With one limit, the number of failures is binomial, and the rate's estimate follows it."""
    sample = gj.RightCensored([*np.linspace(0.1, 0.9, 9), 1], [1] * 9 + [0], [1] * 9 + [10**9])
    fit = gj.fit(gj.Model("exponential", fixed={"stress_a": 1}), strength=sample, stress=[1.0])
    found = fit.interval(method="percentile", level=0.9, resamples=9999)
    wanted = stats.poisson(9).ppf([0.05, 0.95]) / 1e9
    assert [found.failure_low, found.failure_high] == pytest.approx(wanted, rel=1e-6)


@pytest.mark.exhaustive
def test_grouped_resamples_have_the_law_of_those_unit_by_unit():
    counts = [3, 2, 900, 4, 1, 1500]
    ends = [
        gj.fit(EXPONENTIAL, strength=x, stress=np.full(99, 400.0)).interval(method="studentized")
        for x in both_forms(counts, True)
    ]
    assert ends[0].failure_high == pytest.approx(ends[1].failure_high, rel=0.1)
    assert ends[0].failure_low == pytest.approx(ends[1].failure_low, rel=0.1)


@pytest.mark.parametrize("counts", [[1, 2.5], [1, -1], [np.nan, 1], [0, 0], [1]])
def test_bad_counts(counts):
    with pytest.raises(gj.DataError, match="counts"):
        gj.fit(EXPONENTIAL, strength=gj.Complete([1, 2], counts), stress=Y)


def test_a_unit_censored_at_zero_tells_nothing(x64):
    plain, more = gj.RightCensored(X, SEEN), gj.RightCensored([0, *X], [0, *SEEN])
    wanted, fit = (gj.fit(WEIBULL, strength=x, stress=Y) for x in (plain, more))
    assert fit.params == pytest.approx(wanted.params)
    value = gj.log_likelihood(WEIBULL, fit.params, strength=more, stress=Y)
    assert value == pytest.approx(wanted.log_likelihood)
    assert [*fit.interval(method="percentile")] == pytest.approx(
        [*wanted.interval(method="percentile")], abs=0.03
    )


def test_scipys_censored_data():
    data = stats.CensoredData.right_censored(X, SEEN == 0)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    found = gj.fit(WEIBULL, strength=data, stress=Y).params
    assert [found["strength_shape"], found["strength_scale"]] == pytest.approx([shape, scale], 1e-4)


@pytest.mark.parametrize(
    "hours",
    [
        lambda x: pd.to_timedelta(pd.Series(x), "h"),
        lambda x: [datetime.timedelta(hours=each) for each in x],
        lambda x: (60 * x).astype("timedelta64[m]"),
    ],
)
def test_time_spans_are_seconds(hours):
    fit = gj.fit(EXPONENTIAL, strength=hours(X), stress=Y.astype("timedelta64[h]"))
    assert fit.reliability() == pytest.approx(X.mean() / (X.mean() + Y.mean()))
    assert fit.params["strength_a"] == pytest.approx(1 / 3600 / X.mean())
    assert gj.TypeICensored(hours(X), 9, datetime.timedelta(days=30)).time == 30 * 86400
    with pytest.raises(gj.DataError, match="unknown unit"):
        gj.fit(EXPONENTIAL, strength=hours(X), stress=Y)
    with pytest.raises(gj.DataError, match="both as time spans"):
        gj.TypeICensored(hours(X), 9, 720)


def test_spacings_do_not_depend_on_an_offset():
    x = np.array([6.8, 8.3, 8.3, 8.3, 9.1, 7.6, 10, 8.9])
    y = np.array([0.5, -0.7, 0.1, 1.3, -1.9, 0.1, 0.8, -0.2])
    found = [
        gj.fit(gj.Model("normal"), strength=x + by, stress=y + by, estimator="spacings")
        for by in (0, 1e6, 1e9)
    ]
    found = [fit.failure_probability() for fit in found]
    assert found == pytest.approx([found[0]] * 3, rel=1e-4)
