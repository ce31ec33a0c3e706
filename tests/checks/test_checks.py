import itertools

import numpy as np
import pytest
from scipy import integrate, stats

import glfr_jax as gj
from tests import oracle

EXPONENTIAL = gj.Model("exponential")


def test_statistics_of_a_complete_sample_against_scipy(jute):
    table = gj.fit(EXPONENTIAL, **jute).goodness_of_fit(resamples=4999).loc["stress"]
    x = jute["stress"]
    cdf = stats.expon(scale=x.mean()).cdf
    assert table.p_value_if_parameters_known.iloc[0] == pytest.approx(stats.kstest(x, cdf).pvalue)
    for name, row in zip(("ks", "ad", "cvm"), table.itertuples(), strict=True):
        wanted = stats.goodness_of_fit(
            stats.expon,
            x,
            known_params={"loc": 0},
            statistic=name,
            n_mc_samples=4999,
            random_state=0,
        )
        assert row.statistic == pytest.approx(wanted.statistic)
        assert row.p_value == pytest.approx(wanted.pvalue, abs=0.025)


def test_statistics_of_a_censored_sample_against_kaplan_meier():
    x, observed = (
        np.array([0.2, 0.5, 0.5, 0.9, 1.4, 2.0, 2.2]),
        np.array([1, 0, 1, 1, 0, 1, 0], bool),
    )
    fit = gj.fit(EXPONENTIAL, strength=gj.RightCensored(x, observed), stress=x)
    law, empirical = (
        stats.expon(scale=x.sum() / 4),
        stats.ecdf(stats.CensoredData.right_censored(x, ~observed)).cdf,
    )
    u = np.linspace(1e-9, law.cdf(2.2), 400_001)
    gap = empirical.evaluate(law.ppf(u)) - u
    wanted = (
        np.abs(gap).max(),
        7 * integrate.trapezoid(gap**2 / (u * (1 - u)), u),
        7 * integrate.trapezoid(gap**2, u),
    )
    assert [*fit.goodness_of_fit(resamples=99).statistic["strength"]] == pytest.approx(
        wanted, rel=1e-4
    )


@pytest.mark.parametrize(
    "design", ["progressive", "upper ranked", "upper records", "right-censored"]
)
@pytest.mark.exhaustive
def test_p_values_are_uniform_under_the_model_and_small_under_another(design):
    plan, rng = oracle.PLANS[design], np.random.default_rng(0)

    def p_value(law):
        x, y = (oracle.draw(law, plan, rng) for _ in range(2))
        return (
            gj.fit(EXPONENTIAL, strength=x, stress=y)
            .goodness_of_fit(resamples=99)
            .p_value.xs("anderson_darling", level="test")
        )

    assert (
        stats.kstest(np.ravel([p_value(oracle.Glfr(1)) for _ in range(25)]), "uniform").pvalue
        > 1e-3
    )
    assert p_value(oracle.Scipy(stats.weibull_min, 6)).max() <= 0.02


def test_the_summary_warns_only_when_the_model_clearly_fails(jute_fit):
    assert "does not fit" not in str(jute_fit)
    notes = gj.fit(EXPONENTIAL, **oracle.pair(gj.datasets.carbon_fibre())).notes
    assert "exponential clearly does not fit the strength" in notes[0]


def test_compare_ranks_and_keeps_what_failed(jute):
    impossible = gj.Model(fixed={"a": 1, "b": 2})
    table = gj.compare([impossible, "glfr", "exponential"], **jute, s=2, k=4, criterion="bic")
    assert [*table.free_parameters] == [4, 2, 6, 2]
    assert table.delta[:3].is_monotonic_increasing
    wanted, row = oracle.VALUES["jute_shared_a_b"], table.iloc[0]
    deviance = -2 * wanted["log_likelihood"]
    assert [row.aic, row.aicc, row.bic, row.reliability] == pytest.approx(
        [
            deviance + 8,
            deviance + 8 + 40 / 55,
            deviance + 4 * np.log(60),
            wanted["reliability"]["2,4"],
        ]
    )
    assert np.isnan(table.aic[3])
    assert "no finite maximum" in table.note[3]


@pytest.mark.parametrize(("s", "k"), [(1, 1), (2, 4), (3, 3)])
def test_mann_whitney_against_enumeration(s, k):
    rng = np.random.default_rng(0)
    x, y = rng.normal(1, 1, 8), rng.normal(0, 1, 5)

    def share(x, y):
        return np.mean(
            [
                sum(np.array(group) > stress) >= s
                for group in itertools.combinations(x, k)
                for stress in y
            ]
        )

    result = gj.mann_whitney(strength=x, stress=y, s=s, k=k)
    variance = 7 * np.var([share(np.delete(x, i), y) for i in range(8)]) + 4 * np.var(
        [share(x, np.delete(y, j)) for j in range(5)]
    )
    assert (result.reliability, result.standard_error**2) == pytest.approx((share(x, y), variance))


def test_mann_whitney_with_ties_and_with_separated_samples():
    x, y = [1, 2, 2, 3, 5], [1, 2, 3, 3]
    assert gj.mann_whitney(strength=x, stress=y).reliability == pytest.approx(
        stats.mannwhitneyu(x, y).statistic / 20
    )
    assert gj.mann_whitney(strength=[11, 55], stress=[10, 50], safety_factor=1.1).reliability == 0.5
    apart = gj.mann_whitney(strength=np.add(x, 9), stress=y)
    assert [apart.reliability, *apart.interval] == pytest.approx([1, 0.025**0.25, 1])
    with pytest.raises(gj.DataError, match="complete"):
        gj.mann_whitney(strength=gj.Records([1, 2, 3]), stress=y)


@pytest.mark.parametrize(
    ("n", "m", "spread", "true"),
    [(20, 30, 1, 0.8), (20, 20, 3, 0.95), (10, 200, 0.1, 0.9), (300, 300, 30, 0.99)],
)
def test_the_distribution_free_bound_covers(n, m, spread, true):
    rng, shift = np.random.default_rng(0), stats.norm.ppf(true) * np.hypot(1, spread)
    lows = np.array(
        [
            gj.mann_whitney(strength=x, stress=y, side="lower").interval.low
            for x, y in zip(
                rng.normal(shift, 1, (600, n)), rng.normal(0, spread, (600, m)), strict=True
            )
        ]
    )
    assert np.mean(lows < true) >= 0.94
    assert np.median(lows) == pytest.approx(
        stats.beta.ppf(0.05, min(n, m) * true, min(n, m) * (1 - true) + 1), abs=0.03
    )


@pytest.mark.parametrize(("s", "k"), [(1, 1), (2, 3)])
def test_the_distribution_free_bound_never_rises_when_the_data_get_worse(s, k):
    rng, x, y, lows = np.random.default_rng(0), np.arange(101.0, 121), np.arange(81.0, 101), []
    for _ in range(150):
        lows.append(gj.mann_whitney(strength=x, stress=y, s=s, k=k, side="lower").interval.low)
        y[rng.integers(20)] += rng.integers(8)
        x[rng.integers(20)] -= rng.integers(4)
    assert np.diff(lows).max() <= 1e-12
    assert lows[-1] < 0.2


@pytest.mark.exhaustive
def test_huge_samples_are_checked_and_bounded_without_thousands_of_refits():
    x, y = np.random.default_rng(0).weibull([[1.0], [1.1]], (2, 11_000))
    data = {"strength": gj.RightCensored(np.minimum(x, 4), x < 4), "stress": y}
    fit = gj.fit(EXPONENTIAL, **data)
    assert [note.split()[7] for note in fit.notes if "does not fit" in note] == ["stress"]
    assert fit.interval().method == "r_star"
    profile, logit = (fit.interval(method=name) for name in ("profile", "logit"))
    assert [*profile] == pytest.approx([*logit], abs=1e-5)
    without_r_star = gj.Model("glfr", fixed={"b": 0, "alpha": 1})
    assert gj.fit(without_r_star, **data).interval().method == "profile"
