"""Intervals, rounding and truncation."""

import json

import jax
import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import glfr_jax as gj
from glfr_jax._checks.goodness_of_fit import steps_by_variable
from glfr_jax._cli import main
from glfr_jax._samples.plan import plan_of
from tests import oracle

WEIBULL, NORMAL = gj.Model("weibull"), gj.Model("normal")
LIVES = stats.weibull_min.rvs(3, scale=500, size=60, random_state=0)
LOW = np.select([LIVES < 250, LIVES > 650, LIVES < 450], [0, 650, LIVES // 100 * 100], LIVES)
HIGH = np.select([LIVES < 250, LIVES > 650, LIVES < 450], [250, np.inf, LOW + 100], LIVES)
MIXED = gj.IntervalCensored(LOW, HIGH)
INSPECTED = gj.IntervalCensored(
    [0, 400, 450, 500, 550], [400, 450, 500, 550, np.inf], [2, 3, 5, 7, 4]
)


def test_mixed_intervals_agree_with_scipy():
    data = stats.CensoredData.interval_censored(np.where(LOW == 0, -np.inf, LOW), HIGH)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    for sample in (MIXED, data):
        assert [*gj.fit(WEIBULL, strength=sample).params.values()] == pytest.approx(
            [shape, scale], rel=1e-4
        )


@pytest.mark.parametrize(
    ("low", "width"), [(0.3, 1e-13), (0.3, 2e-3), (30, 1e-6), (30, 1), (-30, 1e-9), (-1, 40)]
)
def test_narrow_intervals_and_far_tails_keep_their_digits(low, width, x64):
    found = gj.log_likelihood(
        NORMAL, {"mu": 0, "sigma": 1}, strength=gj.IntervalCensored([low], [low + width])
    )
    with mp.workdps(300):
        assert found == pytest.approx(float(mp.log(mp.ncdf(low + width) - mp.ncdf(low))), rel=1e-11)


def test_rounding_has_sheppards_correction():
    x = np.round(stats.norm.ppf((np.arange(4000) + 0.5) / 4000, 0.3, 1))
    values, counts = np.unique(x, return_counts=True)
    fit = gj.fit(NORMAL, strength=gj.Rounded(values, 1, counts))
    assert [*fit.params.values()] == pytest.approx([0.3, 1], abs=2e-3)


@pytest.mark.parametrize(
    ("low", "high", "message"),
    [
        ([1, 1, 2], [3, 4, 5], "a point in common"),
        ([0, 0], [3, 4], "below limits"),
        ([1, 5], [3, 4], "above its high"),
        ([1, np.nan], [3, 4], "open end"),
    ],
)
def test_intervals_that_cannot_be_fitted(low, high, message):
    with pytest.raises(ValueError, match=message):
        gj.fit(WEIBULL, strength=gj.IntervalCensored(low, high))


def test_resamples_follow_the_inspections():
    for seed in range(3):
        again = plan_of(INSPECTED).draw("weibull", shape=8, scale=520, seed=seed)
        assert again.counts.sum() == 21
        assert set(again.high) <= set(INSPECTED.high)
    limited = gj.IntervalCensored(np.where(LIVES < 300, 0, LIVES), np.maximum(LIVES, 300))
    again = plan_of(limited).draw("weibull", shape=3, scale=500)
    assert again.counts.sum() == 60
    assert np.all((again.high == 300) | ((again.low == again.high) & (again.low > 300)))


@pytest.mark.exhaustive
def test_turnbull_for_current_status_is_the_isotonic_regression():
    ages, failed = np.arange(1.0, 9), np.array([0, 2, 1, 3, 2, 2, 5, 4])
    sample = gj.IntervalCensored(
        [0] * 8 + [*ages], [*ages] + [np.inf] * 8, [*failed, *(6 - failed)]
    )
    fit = gj.fit(WEIBULL, strength=sample)
    with jax.enable_x64(True):
        (steps,) = steps_by_variable(fit._lane)
    at = dict(zip(fit._lane.data[0].at.x[0][steps.order[0]], 1 - steps.survival[0], strict=True))
    assert [at[age] for age in ages] == pytest.approx(
        optimize.isotonic_regression(failed / 6).x, abs=1e-3
    )
    assert fit.goodness_of_fit(resamples=99).p_value.min() > 0.1


@pytest.mark.exhaustive
def test_an_interval_from_inspections():
    fit = gj.fit(gj.Model("weibull", stress_value=350), strength=INSPECTED)
    found, plain = fit.interval(resamples=399), fit.interval(method="profile")
    assert found.method == "calibrated"
    assert np.log([found.failure_low, found.failure_high]) == pytest.approx(
        np.log([plain.failure_low, plain.failure_high]), abs=0.5
    )


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "limits", [(300, None), (None, 700), (300, 700), (LIVES.clip(max=400) - 50, None)]
)
def test_truncation_agrees_with_the_textbook_likelihood(limits, x64):
    low, high = (
        np.broadcast_to(end if limit is None else limit, 60)
        for limit, end in zip(limits, (0, np.inf), strict=True)
    )
    kept, law = (low < LIVES) & (high > LIVES), stats.weibull_min(2.5, scale=480)
    x, failed, low, high = LIVES[kept].clip(max=600), LIVES[kept] < 600, low[kept], high[kept]
    wanted = np.where(failed, law.logpdf(x), np.log(law.cdf(high) - law.cdf(x))) - np.log(
        law.cdf(high) - law.cdf(low)
    )
    sample = gj.Truncated(
        gj.RightCensored(x, failed), *(each[kept] if np.ndim(each) else each for each in limits)
    )
    assert gj.log_likelihood(
        WEIBULL, {"shape": 2.5, "scale": 480}, strength=sample
    ) == pytest.approx(wanted.sum(), rel=1e-12)


@pytest.mark.exhaustive
def test_r_for_the_whole_and_for_the_truncated_law():
    x = stats.truncnorm.rvs(-1, np.inf, 500, 50, 80, random_state=0)
    model = gj.Model("normal", fixed={"stress_mu": 400, "stress_sigma": 30})
    fit = gj.fit(model, strength=gj.Truncated(x, low=450))
    mu, sigma = fit.params["strength_mu"], fit.params["strength_sigma"]
    law = stats.truncnorm((450 - mu) / sigma, np.inf, mu, sigma)
    assert (law.mean(), law.std()) == pytest.approx((x.mean(), x.std()), rel=1e-8)
    wanted = integrate.quad(
        lambda y: law.cdf(y) * stats.norm.pdf(y, 400, 30), 450, 800, epsrel=1e-12
    )[0]
    assert fit.failure_probability(truncated=True) == pytest.approx(wanted, rel=1e-9)
    assert fit.failure_probability() == pytest.approx(
        stats.norm.sf((mu - 400) / np.hypot(sigma, 30))
    )
    assert "whole laws" in repr(fit)
    assert "strength from 450" in " ".join(repr(fit.summary(truncated=True)).split())
    found = fit.interval(method="profile", truncated=True)
    assert found.failure_low < wanted < found.failure_high < 3 * wanted
    with pytest.raises(gj.DataError, match="outside the limits"):
        gj.fit(model, strength=gj.Truncated(x, low=460))


@pytest.mark.exhaustive
def test_a_limited_load_below_a_proof_test_cannot_break_anything(x64):
    params = {"strength_mu": 5, "stress_mu": 4, "sigma": 1}
    assert (
        gj.failure_probability(
            NORMAL, params, system=gj.systems.Truncated(strength=(4.5, None), stress=(None, 4.4))
        )
        == 0
    )
    limited = stats.truncnorm(-np.inf, 0.4, 4, 1)
    wanted = integrate.quad(lambda y: stats.norm.cdf(y, 5) * limited.pdf(y), -9, 4.4, epsrel=1e-12)[
        0
    ]
    assert gj.failure_probability(
        NORMAL, params, system="Truncated(stress=(None, 4.4))"
    ) == pytest.approx(wanted, rel=1e-9)


def test_inspection_files():
    folder = oracle.DATA / "tables" / "inspections"
    data = gj.read_samples(strength=folder / "strength.csv", stress=folder / "stress.csv")
    assert gj.fit(WEIBULL, **oracle.pair(data)).reliability() == pytest.approx(0.8359, abs=5e-5)
    assert data.units["strength"] == {
        "failures": 17,
        "censored": 4,
        "total": 21,
        "in_intervals": 17,
    }


@pytest.mark.parametrize(
    "text",
    [
        "x\n<5\n7\n9+\n",
        "x,c,n\n5,-1,1\n7,0,1\n9,1,1\n",
        "left,right\n,5\n7,7\n9,\n",
        "low;high\n-inf;5,0\n7;7\n9;inf\n",
        "ppb,left_censored\n5,1\n7,0\n>9,0\n",
        "life,note\n5,left censored\n7,failed\n9,suspended\n",
        "Last Inspected,State F or S,State End Time\n*,F,5\n7,F,7\n9,S,9\n",
    ],
)
def test_the_ways_to_write_intervals(text, tmp_path):
    (tmp_path / "x.csv").write_text(text)
    sample = gj.read_samples(strength=tmp_path / "x.csv").strength
    assert [*sample.low, *sample.high] == [-np.inf, 7, 9, 5, 7, np.inf]


def test_truncation_and_rounding_in_files(tmp_path):
    (path := tmp_path / "x.csv").write_text("T,E,entry\n5,1,0\n7,0,2.5\n9,1,4\n")
    assert gj.read_samples(strength=path).strength.low.tolist() == [0, 2.5, 4]
    path.write_text("strength,stress\n5,1\n7,2\n9,4\n")
    data = gj.read_samples(path, truncated_below={"strength": 4.5}, step={"stress": 0.5})
    assert (data.strength.low, data.strength.high, data.stress.high.tolist()) == (
        4.5,
        None,
        [1.25, 2.25, 4.25],
    )


def test_quantiles_of_the_truncated_law(tmp_path, capsys):
    x = np.array([612.4, 655.1, 598.3, 640.7, 671.2, 625.9, 587.5, 633.0, 649.8, 606.6])
    np.savetxt(file := tmp_path / "x.txt", x)
    options = "--family=normal --truncated-below=580 --truncated --quantile=0.1 --solve-for=0.9"
    assert main(["fit", str(file), *options.split(), "--interval=profile", "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    found = shown["quantiles"][0]
    assert found["estimate"] == pytest.approx(595.16, abs=0.005)
    assert shown["largest_load"]["estimate"] == pytest.approx(found["estimate"])
    assert "truncated strength" in found["interval"]["of"]

    def law(mu, sigma):
        return stats.truncnorm((580 - mu) / sigma, np.inf, mu, sigma)

    def drop(sigma):
        mu = optimize.brentq(lambda mu: law(mu, sigma).ppf(0.1) - end, 300, 800)
        return shown["log_likelihood"] - law(mu, sigma).logpdf(x).sum()

    end = found["interval"]["high"]
    least = optimize.minimize_scalar(drop, bounds=(10, 90)).fun
    assert 2 * least == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)
    assert 580 < found["interval"]["low"] < found["estimate"]

    fit = gj.fit(NORMAL, strength=gj.Truncated(x, low=580))
    assert fit.quantile(0.1) == pytest.approx(587.39, abs=0.005)
    with pytest.raises(ValueError, match="needs a Truncated sample"):
        gj.fit(NORMAL, strength=x).quantile(0.1, truncated=True)
