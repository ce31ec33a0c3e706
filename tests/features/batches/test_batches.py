import json

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import glfr_jax as gj
from glfr_jax._cli import main
from tests.features.tables import DATA, DYESTUFF

EFFECT = {"strength": "(1 | batch)"}


def fitted(values, family="normal", load=1350):
    model = gj.Model(family, stress_value=load, depends=EFFECT)
    return gj.fit(model, strength=gj.WithCovariates(values, DYESTUFF))


def test_the_dyestuff():
    fit = fitted(DYESTUFF.yield_g)
    assert -2 * fit.log_likelihood == pytest.approx(327.327059881, rel=1e-10)
    spreads = fit.params["strength_sigma"], fit.params["strength_mu:sd(batch)"]
    assert spreads == pytest.approx((49.5101, 37.2603), rel=2e-6)
    assert fit.failure_probability() == pytest.approx(0.00208802, rel=3e-6)
    plain = fit.interval(method="profile", side="lower")
    assert plain.failure_high == pytest.approx(0.0316664)
    # The default is the profile at the root that six means give at chi-square's 5% point.
    w = stats.chi2.ppf(0.05, 5)
    level = stats.norm.cdf(np.sqrt(w - 6 - 6 * np.log(w / 6)))
    default = fit.interval(side="lower")
    assert default.method == "few_batches"
    assert default.low == pytest.approx(
        fit.interval(method="profile", level=level, side="lower").low
    )
    with pytest.raises(ValueError, match="a unit from a new batch"):
        fit.at(batch=1)


def test_a_variance_of_zero_is_an_ordinary_edge():
    values = DYESTUFF.yield_g - 0.8 * DYESTUFF.groupby("batch").yield_g.transform("mean") + 1200
    fit = fitted(values)
    assert fit.at_bound == ("strength_mu:sd(batch)",)
    wanted = stats.norm.logpdf(values, values.mean(), values.std(ddof=0)).sum()
    assert fit.log_likelihood == pytest.approx(wanted, rel=1e-11)
    pooled = gj.fit(gj.Model("normal", stress_value=1350), strength=values)
    assert 0.5 < fit.interval(side="lower").low < pooled.interval(side="lower").low


def over_the_effect(log_chance):
    peak = optimize.minimize_scalar(lambda u: u * u / 2 - log_chance(u), (-1, 1)).x
    u = peak + np.sinh(np.linspace(-8, 8, 4001)) / 100
    return np.log(integrate.simpson(stats.norm.pdf(u) * np.exp([*map(log_chance, u)]), x=u))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("sd", [0.0, 0.02, 0.3, 2.0])
def test_the_integral_for_a_censored_weibull_sample(sd, x64):
    x, failed = np.array([0.9, 1.1, 1.3, 0.7, 0.8, 0.8, 1.0]), np.array([1, 1, 0, 1, 0, 0, 1])
    batch = np.array([0, 0, 0, 1, 2, 2, 0])

    def of_batch(u, rows):
        z = 10 * (np.log(x[rows]) - sd * u)
        return (failed[rows] * (z + np.log(10 / x[rows])) - np.exp(z)).sum()

    wanted = sum(over_the_effect(lambda u, b=b: of_batch(u, batch == b)) for b in range(3))
    params = {"strength_shape": 10, "strength_scale:intercept": 0, "strength_scale:sd(batch)": sd}
    sample = gj.WithCovariates(gj.RightCensored(x, failed), {"batch": batch})
    found = gj.log_likelihood(gj.Model("weibull", depends=EFFECT), params, strength=sample)
    assert float(found) == pytest.approx(wanted, rel=1e-7)


@pytest.mark.parametrize("load", [1600, 1350, 700])
def test_a_weibull_unit_from_a_new_batch(load):
    fit = fitted(DYESTUFF.yield_g, "weibull", load)
    shape, centre, sd = list(fit.params.values())[:3]
    wanted = over_the_effect(
        lambda u: np.log(-np.expm1(-np.exp(shape * (np.log(load) - centre - sd * u))))
    )
    assert fit.failure_probability() == pytest.approx(np.exp(wanted), rel=1e-7)
    assert fit.quantile(np.exp(wanted)) == pytest.approx(load, rel=1e-8)


def test_batches_that_were_not_used(capsys):
    command = ["fit", str(DATA / "dyestuff.csv"), "--family", "normal", "--stress-value", "1350"]
    assert main([*command, "--value", "yield_g", "--json"]) == 0
    (warning,) = json.loads(capsys.readouterr().out)["warnings"]
    assert "its batches differ" in warning and "--batch" in warning
    assert main([*command, "--batch", "batch", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["failure_probability"] == pytest.approx(0.00208802, rel=3e-6)
    assert not found["warnings"]
    alike = DYESTUFF.assign(batch=np.tile(range(5), 6))
    assert not gj.read_samples(strength=alike, value="yield_g").notes


@pytest.mark.exhaustive
@pytest.mark.claim
def test_three_batches_are_covered():
    truth = {"strength_mu:intercept": 3, "strength_sigma": 0.5, "strength_mu:sd(batch)": 0.866}
    plan = gj.plans.WithCovariates(12, {"batch": np.repeat([1, 2, 3], [2, 4, 6])})
    model = gj.Model("normal", stress_value=0, depends=EFFECT)
    options = {"estimators": [], "side": "lower", "coverage_only": True, "replications": 400}
    study = gj.simulate(model, truth, strength=plan, intervals=["auto", "profile"], **options)
    default, plain = study.table["coverage"]
    assert plain < 0.9 and 0.935 < default < 0.99


def test_a_study_of_ignoring_the_batches_draws_them():
    truth = {"strength_mu:intercept": 3, "strength_sigma": 0.5, "strength_mu:sd(batch)": 0.866}
    plan = gj.plans.WithCovariates(18, {"batch": np.repeat([1, 2, 3], 6)})
    options = {"strength": plan, "quantiles": [0.1], "intervals": ["exact"], "side": "lower"}
    options |= {"estimators": [], "replications": 900}
    true_model = gj.Model("normal", depends=EFFECT)
    study = gj.simulate(gj.Model("normal"), truth, true_model=true_model, **options)
    rng = np.random.default_rng(0)
    x = 0.866 * rng.normal(size=(20_000, 3)).repeat(6, 1) + 0.5 * rng.normal(size=(20_000, 18))
    factor = stats.nct.ppf(0.95, 17, 1.28155 * 18**0.5) / 18**0.5
    wanted = np.mean(x.mean(1) - factor * x.std(1, ddof=1) < -1.28155)
    assert wanted < 0.7 and study.table["coverage"].item() == pytest.approx(wanted, abs=0.05)


@pytest.mark.parametrize(
    "names",
    [["1.1", "1.10", "1.2", "1.20", "01", "1"], [20260101000000001 + i for i in range(6)]],
)
def test_batches_with_names_like_the_same_number_stay_apart(names, tmp_path):
    table = DYESTUFF.assign(batch=np.repeat(names, 5))
    table.to_csv(path := tmp_path / "lots.csv", index=False)
    read = gj.read_samples(strength=path, batch="batch").strength
    for sample in (read, gj.WithCovariates(table.yield_g, table)):
        fit = gj.fit(gj.Model("normal", depends=EFFECT), strength=sample)
        assert fit.params["strength_mu:sd(batch)"] == pytest.approx(37.2603, rel=2e-6)
        assert "6 batches" in " ".join(fit.notes)


def test_ageing_refuses_what_would_take_too_long():
    table = DYESTUFF.assign(age=np.tile(range(5), 6))
    known = {"stress_mu": 1300, "stress_sigma": 10}
    depends = {"strength": "age + (1 | batch)"}
    model = gj.Model("weibull", stress_family="normal", fixed=known, depends=depends)
    fit = gj.fit(model, strength=gj.WithCovariates(table.yield_g, table))
    with pytest.raises(ValueError, match="takes too long"):
        fit.reliability(system=gj.systems.Ageing("age", 4, 1))


@pytest.mark.exhaustive
def test_a_proof_test_needs_the_units_that_failed_it():
    rng, batch = np.random.default_rng(1), np.repeat(np.arange(150), 6)
    values = rng.normal(100 + 8 * stats.norm.ppf((batch + 0.5) / 150), 5)
    model, passed = gj.Model("normal", stress_value=97, depends={"mu": "(1 | b)"}), values > 95
    survivors = gj.WithCovariates(gj.Truncated(values[passed], 95), {"b": batch[passed]})
    with pytest.raises(gj.DataError, match="cannot have a batch effect.*Give the lost units too"):
        gj.fit(model, strength=survivors)

    every = gj.IntervalCensored(np.where(passed, values, -np.inf), np.where(passed, values, 95))
    fit = gj.fit(model, strength=gj.WithCovariates(every, {"b": batch}))
    u, step = np.linspace(-7, 7, 141, retstep=True)

    def deviance(point):
        mean, between, within = point
        law = stats.norm(mean + between * u[:, None], within)
        rows = np.where(passed, law.logpdf(values), law.logcdf(95)).reshape(141, 150, 6)
        return -np.log(step * stats.norm.pdf(u) @ np.exp(rows.sum(-1))).sum()

    mean, *spreads = optimize.minimize(deviance, [100, 8, 5]).x
    whole = stats.norm(mean, np.hypot(*spreads))
    assert fit.failure_probability() == pytest.approx(whole.cdf(97), rel=1e-4)
    after_the_test = fit.failure_probability(system=gj.systems.Truncated(strength=(95, None)))
    assert after_the_test == pytest.approx(1 - whole.sf(97) / whole.sf(95), rel=1e-4)
