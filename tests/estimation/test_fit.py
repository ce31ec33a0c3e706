import json

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import glfr_jax as gj
from glfr_jax._estimation import fitting
from tests import oracle
from tests.oracle import SHARED, VALUES

HARD = [json.loads(line) for line in (oracle.DATA / "hard_fits.jsonl").read_text().splitlines()]
DESIGNS = {"complete": gj.Complete, "progressive": gj.Progressive, "rrss": gj.RecordRankedSet}


def samples_of(case):
    return {side: DESIGNS[case["design"]](**case[side]) for side in ("strength", "stress")}


def reference_cases(jute):
    first_15 = {
        side: gj.Progressive(np.sort(x)[:15], gj.plans.remove_last(30, 15).removed)
        for side, x in jute.items()
    }
    interior = VALUES["interior_maximum_shared_a_b"]
    carbon = oracle.pair(gj.datasets.carbon_fibre(shifted=True))
    yield "jute_shared_a_b", SHARED, jute
    yield "jute_nothing_shared", gj.Model("glfr"), jute
    yield "jute_first_15_of_30_shared_a_b", SHARED, first_15
    yield "interior_maximum_shared_a_b", SHARED, {side: interior[side] for side in jute}
    yield "carbon_shifted_generalized_rayleigh_shared_b", gj.Model("burr_x", shared=["b"]), carbon


def test_reference_fits(jute):
    for name, model, data in reference_cases(jute):
        fit, wanted = gj.fit(model, **data), VALUES[name]
        params = {key: wanted["params"][key] for key in model.parameters}
        assert fit.params == pytest.approx(params, rel=2e-6, abs=0)
        assert fit.at_bound == tuple(key for key, value in params.items() if value == 0)
        assert fit.log_likelihood == pytest.approx(wanted["log_likelihood"], abs=1e-9)
        for system, value in wanted["reliability"].items():
            assert fit.reliability(*json.loads(f"[{system}]")) == pytest.approx(value, abs=1e-7)


def test_all_hard_fits_reach_the_global_maximum():
    gaps = [
        gj.fit(SHARED, **samples_of(case)).log_likelihood - case["log_likelihood"] for case in HARD
    ]
    assert len(gaps) == 120
    assert np.abs(gaps).max() < 1e-6


@pytest.mark.exhaustive
def test_lbfgs_reaches_it_too_and_lands_on_edges():
    for case in (case for case in HARD if case["design"] == "complete"):
        fit = gj.fit(SHARED, **samples_of(case), solver="lbfgs")
        assert fit.log_likelihood == pytest.approx(case["log_likelihood"], abs=1e-6)
        assert fit.at_bound == gj.fit(SHARED, **samples_of(case)).at_bound


@pytest.mark.exhaustive
def test_lbfgs_rescues_a_search_that_did_not_converge(monkeypatch):
    real = fitting.maximize_block

    def stalling(driver, model, data, searcher):
        found = real(driver, model, data, searcher)
        if searcher is fitting.search_lbfgs:
            return found
        return found._replace(status=found.status + 1, log_likelihood=found.log_likelihood - 1)

    monkeypatch.setattr(fitting, "maximize_block", stalling)
    assert gj.fit(SHARED, **samples_of(HARD[0])).log_likelihood == pytest.approx(
        HARD[0]["log_likelihood"], abs=1e-6
    )
    with pytest.raises(gj.FitError, match="did not converge"):
        gj.fit(SHARED, **samples_of(HARD[0]), solver="newton")


@pytest.mark.parametrize(
    "plan", [gj.plans.Complete(14), gj.plans.remove_evenly(24, 12), gj.plans.RecordRankedSet(7)]
)
def test_fresh_samples_against_a_dense_search(plan):
    rng = np.random.default_rng(plan.n)
    for _ in range(4):
        a, b, *shapes = np.exp(rng.normal([0, 0, -0.3, -0.3], 0.8))
        x, y = (oracle.draw(oracle.Glfr(a, b, alpha), plan, rng) for alpha in shapes)
        assert gj.fit(SHARED, strength=x, stress=y).log_likelihood == pytest.approx(
            oracle.dense_search(x, y), abs=1e-6
        )


@pytest.mark.parametrize(
    "model",
    [gj.Model(shared=["a"]), gj.Model(shared=["alpha"]), gj.Model(fixed={"stress_b": 0.5})],
    ids=str,
)
@pytest.mark.exhaustive
@pytest.mark.claim
def test_partial_sharing_against_many_scipy_starts(model):
    rng = np.random.default_rng(5)
    x, y = (oracle.Glfr(0.3, 1, alpha).ppf(rng.random(15)) for alpha in (0.9, 0.4))

    def loss(z):
        p = dict(model.fixed) | dict(zip(model.free_parameters, z * z, strict=True))
        laws = [
            oracle.Glfr(*(p.get(f"{side}_{n}", p.get(n)) for n in ("a", "b", "alpha")))
            for side in ("strength", "stress")
        ]
        return -laws[0].logpdf(x).sum() - laws[1].logpdf(y).sum()

    with np.errstate(all="ignore"):
        ends = [
            optimize.minimize(loss, np.exp(rng.normal(-0.5, 1, len(model.free_parameters)))).fun
            for _ in range(25)
        ]
    assert gj.fit(model, strength=x, stress=y).log_likelihood == pytest.approx(
        -np.nanmin(ends), abs=1e-6
    )


def test_a_shared_mean_has_two_maxima_and_the_higher_is_found():
    x, y = np.array([-0.1, 0, 0.1, 0.05]), np.array([9.0, 10, 11, 10.5, 9.5])
    grid = np.linspace(-1, 11, 240_001)[:, None]
    profile = sum(-len(v) / 2 * np.log(((v - grid) ** 2).mean(1)) for v in (x, y))
    for data in ({"strength": x, "stress": y}, {"strength": y, "stress": x}):
        assert gj.fit(gj.Model("normal", shared=["mu"]), **data).params["mu"] == pytest.approx(
            grid[profile.argmax(), 0], abs=1e-4
        )


@pytest.mark.parametrize("model", [SHARED, gj.Model("glfr"), gj.Model("weibull")], ids=str)
def test_units_order_and_roles(model, jute):
    rng = np.random.default_rng(1)
    drawn = {
        side: oracle.Glfr(1, 2, alpha).ppf(rng.random(30))
        for side, alpha in zip(jute, (2, 0.6), strict=True)
    }
    for data in (jute, drawn):
        wanted = gj.fit(model, **data).reliability()
        for unit in (1e-9, 3e-4, 1, 77, 1e9):
            changed = {side: rng.permutation(values) * unit for side, values in data.items()}
            assert gj.fit(model, **changed).reliability() == pytest.approx(wanted, abs=1e-9)
        swapped = gj.fit(model, strength=data["stress"], stress=data["strength"])
        assert swapped.failure_probability() == pytest.approx(wanted, abs=1e-9)


def test_nearby_sizes_and_other_fixed_values_compile_nothing(jute, compilations):
    def work(n, a):
        for model in (SHARED, gj.Model(fixed={"a": a, "b": 2e-6})):
            fit = gj.fit(model, strength=jute["strength"][:n], stress=jute["stress"][-n:] * 1.1)
            fit.interval(2, 4, "logit"), fit.covariance

    work(30, 0.002)
    compilations.clear()
    work(30, 0.002), work(21, 0.003)
    assert compilations == []
    jax.jit(lambda x: x + 1)(1.0)
    assert len(compilations) == 1


def test_information_and_gradient_against_finite_differences():
    case = VALUES["interior_maximum_shared_a_b"]
    x, y = np.array(case["strength"]), np.array(case["stress"])
    fit = gj.fit(SHARED, strength=x, stress=y)
    theta, steps = np.array(list(fit.params.values())), 1e-4 * np.eye(4)

    def value(t):
        return oracle.Glfr(*t[:3]).logpdf(x).sum() + oracle.Glfr(*t[[0, 1, 3]]).logpdf(y).sum()

    hessian = [
        [
            value(theta + u + v)
            - value(theta + u - v)
            - value(theta - u + v)
            + value(theta - u - v)
            for u in steps
        ]
        for v in steps
    ]
    np.testing.assert_allclose(fit.information(), -np.array(hessian) / 4e-8, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(fit.covariance @ fit.information(), np.eye(4), atol=1e-10)
    np.testing.assert_allclose(fit.score, 0, atol=1e-8)
    np.testing.assert_allclose(
        fit.reliability_gradient(), np.array([0, 0, theta[3], -theta[2]]) / theta[2:].sum() ** 2
    )


def test_an_edge_is_left_out_of_the_covariance(jute_fit):
    assert jute_fit.score[0] < 0
    assert not jute_fit.covariance[0].any()
    np.testing.assert_allclose(
        jute_fit.covariance[1:, 1:], np.linalg.inv(jute_fit.information()[1:, 1:]), rtol=1e-8
    )
    assert jute_fit.aic == pytest.approx(8 + 2 * 405.1547347879488)


def test_spacings_against_scipy_with_ties_and_with_censoring():
    rng = np.random.default_rng(2)
    x, y = rng.weibull(2, 20), np.sort(rng.weibull(1.5, 20)).round(1) + 0.1
    censored = gj.Progressive(y, rng.integers(0, 3, 20))
    fit = gj.fit(gj.Model("weibull"), strength=x, stress=censored, estimator="spacings")
    wanted = stats.fit(
        stats.weibull_min,
        x,
        {"c": (0.5, 5), "scale": (0.2, 3), "loc": (0, 0)},
        method="mse",
        optimizer=lambda f, bounds, **_: optimize.minimize(f, [2, 0, 1], bounds=bounds, tol=1e-13),
    ).params
    assert [fit.params["strength_shape"], fit.params["strength_scale"]] == pytest.approx(
        [wanted.c, wanted.scale], rel=1e-5
    )

    def product(z):
        law = oracle.Scipy(stats.weibull_min, z[0], scale=z[1])
        gaps = np.diff(np.exp(law.logcdf(y)), prepend=0, append=1)
        return np.log(
            np.where(gaps > 0, gaps, np.exp(law.logpdf(np.append(y, 1))))
        ).sum() + censored.removed @ law.logsf(y)

    assert product([fit.params["stress_shape"], fit.params["stress_scale"]]) == pytest.approx(
        oracle.climb(product, [1.5, 1]), abs=1e-8
    )
    assert (
        fit.log_likelihood < gj.fit(gj.Model("weibull"), strength=x, stress=censored).log_likelihood
    )
    with pytest.raises(ValueError, match="records"):
        gj.fit(SHARED, **oracle.pair(gj.datasets.record_example()), estimator="spacings")


def test_the_summary(jute, jute_fit):
    text = " ".join(str(jute_fit).split())
    assert "R = 0.5486 is the probability that a component's strength exceeds" in text
    assert "edge a = 0" in text
    assert "swapped" not in text
    assert "at least 2 of 4" in str(jute_fit.summary(2, 4))
    assert (
        "swapped" in gj.fit(SHARED, strength=jute["stress"], stress=jute["strength"])._repr_html_()
    )
    with pytest.raises(ValueError, match=r"interval is for R, not R_\{2,4\}"):
        jute_fit.summary(2, 4, interval=jute_fit.interval(method="logit"))
    with pytest.raises(AttributeError):
        jute_fit.aic = 0


def test_a_users_text_stays_text_in_html():
    from glfr_jax._runtime.result import Report

    page = Report("<b>", ["<script>", [["<i>"], ["&"]]])._repr_html_()
    assert all(part in page for part in ("&lt;b&gt;", "&lt;script&gt;", "&lt;i&gt;", "&amp;"))
