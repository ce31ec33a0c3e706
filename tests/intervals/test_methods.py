import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import glfr_jax as gj
from tests import oracle
from tests.oracle import SHARED, VALUES

METHODS = [
    "wald",
    "logit",
    "profile",
    "plugin_f",
    "percentile",
    "studentized",
    "nested_studentized",
    "bca",
    "calibrated",
]
EXPONENTIAL = gj.Model("exponential")


@pytest.fixture(scope="module")
def exponential_fit():
    rng = np.random.default_rng(0)
    return gj.fit(EXPONENTIAL, strength=rng.exponential(3, 6), stress=rng.exponential(1, 15))


def test_the_profile_reference(jute_fit):
    assert [*jute_fit.interval(method="profile")] == pytest.approx(
        VALUES["jute_shared_a_b"]["profile_95"], abs=1e-7
    )


@pytest.mark.exhaustive
@pytest.mark.parametrize("method", METHODS)
def test_every_method_at_an_edge_maximum(jute_fit, method):
    options = {"s": 2, "k": 4, "method": method, "resamples": 399, "inner_resamples": 12}
    interval = jute_fit.interval(**options, level=0.9)
    assert [*interval] == pytest.approx([*jute_fit.interval(2, 4, "profile", 0.9)], abs=0.045)
    assert (interval.failure_low, interval.failure_high) == pytest.approx(
        (1 - interval.high, 1 - interval.low)
    )
    assert [*jute_fit.interval(**options, side="lower")] == pytest.approx(
        [interval.low, 1], abs=1e-12
    )
    assert [*jute_fit.interval(**options, side="upper")] == pytest.approx(
        [0, interval.high], abs=1e-12
    )
    assert (jute_fit.interval(**options, level=0.9, seed=1) != interval) == bool(interval.resamples)
    assert jute_fit.interval(**options, level=0.9) == interval


@pytest.mark.parametrize("method", [*METHODS, "exact"])
def test_digits_are_kept_when_r_is_nearly_one(method):
    rng = np.random.default_rng(0)
    x, y = rng.exponential(1, 16), rng.exponential(1, 16)
    near, nearer = (
        gj.fit(EXPONENTIAL, strength=x * c, stress=y).interval(method=method, resamples=199)
        for c in (1e10, 1e20)
    )
    assert 0 < near.failure_low < y.mean() / x.mean() * 1e-10 < near.failure_high < 1e-9
    assert [nearer.failure_low * 1e10, nearer.failure_high * 1e10] == pytest.approx(
        [near.failure_low, near.failure_high], rel=2e-3, abs=0
    )


def test_against_the_sampling_distribution_of_two_exponentials(exponential_fit):
    fit, r = exponential_fit, exponential_fit.reliability()
    error, z = np.sqrt(1 / 6 + 1 / 15), stats.norm.ppf([0.025, 0.975])
    for information in ("observed", "expected"):
        assert [*fit.interval(method="wald", information=information)] == pytest.approx(
            r + z * r * (1 - r) * error
        )
        assert [*fit.interval(method="logit", information=information)] == pytest.approx(
            special.expit(special.logit(r) + z * error)
        )

    many, exact = {"resamples": 39_999}, [*fit.interval(method="exact")]
    resampled = special.expit(special.logit(r) + np.log(stats.f.ppf([0.025, 0.975], 12, 30)))
    assert [*fit.interval(method="percentile", **many)] == pytest.approx(resampled, abs=0.005)
    t = (resampled - r) / (resampled * (1 - resampled))
    assert [*fit.interval(method="studentized", **many)] == pytest.approx(
        r - t[::-1] * r * (1 - r), abs=0.008
    )
    for method in ("bca", "calibrated"):
        assert [*fit.interval(method=method, **many)] == pytest.approx(exact, abs=0.005)


def test_clipping_is_reported():
    interval = gj.fit(EXPONENTIAL, strength=[90, 150], stress=[1, 2]).interval(method="wald")
    assert (interval.high, interval.clipped) == (1, True)
    assert "clipped" in repr(interval)


def test_failed_resamples_are_reported():
    """Those of a threshold Weibull law often have no interior maximum."""
    x = 1 + np.random.default_rng(4).weibull(2.2, 12)
    fit = gj.fit(gj.Model("shifted(weibull)", stress_value=1.8), strength=x)
    with pytest.warns(gj.ReliabilityWarning, match="resamples had no estimate"):
        interval = fit.interval(method="percentile", resamples=199)
    assert 0.05 < interval.failed_resamples / interval.resamples < 0.9
    assert 0 < interval.low < interval.high < 1


@pytest.mark.exhaustive
@pytest.mark.claim
def test_the_profile_is_global_when_nothing_is_shared(jute):
    fit, starts = gj.fit(gj.Model("glfr"), **jute), [(0, 1.3, 0.6), (0.9, 0.5, 1.4), (1.5, 0, 1.8)]
    x, y, u = jute["strength"] / 400, jute["stress"] / 400, special.expit(np.linspace(-25, 25, 251))

    def laws(z):
        return oracle.Glfr(*z[:3]), oracle.Glfr(*z[3:])

    def reliability(z):
        return integrate.trapezoid(
            np.exp(laws(z)[1].logcdf(laws(z)[0].ppf(u))) * u * (1 - u), dx=0.2
        )

    for end in fit.interval(method="profile"):
        options = {
            "bounds": [(1e-9, None), (1e-9, None), (0.1, 9)] * 2,
            "constraints": {"type": "eq", "fun": lambda z, end=end: reliability(z) - end},
            "tol": 1e-11,
        }
        with np.errstate(all="ignore"):
            runs = [
                optimize.minimize(
                    lambda z: -laws(z)[0].logpdf(x).sum() - laws(z)[1].logpdf(y).sum(),
                    [*first, *second],
                    method="SLSQP",
                    **options,
                )
                for first in starts
                for second in starts
            ]
        highest = -min(run.fun for run in runs if run.success) - 60 * np.log(400)
        assert 2 * (fit.log_likelihood - highest) == pytest.approx(
            stats.chi2.ppf(0.95, 1), abs=1e-5
        )
    calibrated = fit.interval(resamples=399)
    assert (calibrated.method, calibrated.failed_resamples) == ("calibrated", 0)
    assert [*calibrated] == pytest.approx([*fit.interval(method="profile")], abs=0.025)


@pytest.mark.exhaustive
def test_calibration_recovers_the_noncentral_t_interval_far_out_in_the_tail():
    rng = np.random.default_rng(0)
    x, y = rng.normal(9, 1, 8), rng.normal(0, 1, 12)
    fit, t = (
        gj.fit(gj.Model("normal", shared=["sigma"]), strength=x, stress=y),
        stats.ttest_ind(x, y).statistic,
    )
    wanted = [
        optimize.brentq(lambda c, p=p: stats.nct.cdf(t, 18, c) - p, t / 3, 2 * t)
        * np.sqrt((1 / 8 + 1 / 12) / 2)
        for p in (0.975, 0.025)
    ]
    interval = fit.interval(method="calibrated", resamples=9999)
    assert stats.norm.isf([interval.failure_high, interval.failure_low]) == pytest.approx(
        wanted, rel=0.015
    )


@pytest.mark.exhaustive
@pytest.mark.claim
def test_calibrated_covers_where_wald_does_not():
    table = gj.simulate(
        SHARED,
        {"a": 0, "b": 2, "strength_alpha": 30, "stress_alpha": 1.5},
        strength=10,
        stress=10,
        replications=2500,
        estimators=[],
        intervals=["wald", "auto"],
        resamples=39,
        coverage_only=True,
    ).table.set_index("method")
    assert table.coverage["wald"] == pytest.approx(0.745, abs=0.03)
    assert table.coverage["auto"] == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize(
    "design", ["complete", "progressive", "lower ranked", "upper records", "type I"]
)
def test_expected_information_against_simulated_scores(design):
    plan, rng = oracle.PLANS[design], np.random.default_rng(0)
    model = gj.Model("generalized_exponential", stress_family="rayleigh", fixed={"stress_b": 2.0})
    fit = gj.fit(model, strength=oracle.draw(oracle.Glfr(1.5, 0, 2), plan, rng), stress=[1.0])
    theta = np.array([fit.params["strength_a"], 0, fit.params["strength_alpha"]])

    def score(sample):
        steps = 1e-5 * np.eye(3)[[0, 2]]
        return [
            (
                oracle.log_likelihood(oracle.Glfr(*theta + h), sample)
                - oracle.log_likelihood(oracle.Glfr(*theta - h), sample)
            )
            / 2e-5
            for h in steps
        ]

    scores = np.array([score(oracle.draw(oracle.Glfr(*theta), plan, rng)) for _ in range(2500)])
    products = scores[:, None] * scores[:, :, None]
    assert np.abs((fit.information("expected") - products.mean(0)) / products.std(0)).max() * 50 < 4


def test_a_model_that_settles_r(jute):
    interval = gj.fit(gj.Model("exponential", shared=["a"]), **jute).interval(2, 4)
    assert [*interval] == pytest.approx([0.6, 0.6])
    assert "no sampling error" in repr(interval)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "auto, calibrated"),
        ({"level": 95}, "between 0 and 1"),
        ({"side": "left"}, "two-sided"),
        ({"resamples": 20}, "at least 39"),
        ({"method": "bca", "information": "expected"}, "Only wald and logit"),
    ],
)
def test_bad_arguments(jute_fit, options, message):
    with pytest.raises(ValueError, match=message):
        jute_fit.interval(**options)


def test_progress_is_shown_on_request(jute_fit, capsys):
    jute_fit.interval(method="percentile", progress=True)
    assert "1999/1999" in capsys.readouterr().err
