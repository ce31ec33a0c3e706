import json
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import glfr_jax as gj
from glfr_jax._cli import main
from tests.features.tables import (
    ARRHENIUS,
    CAPACITOR,
    DATA,
    DIELECTRIC,
    MOTORS,
    lives,
    motors_fit,
)

RNG = np.random.default_rng(5)
UNITS = {"x": RNG.uniform(0, 2, 30), "grade": np.repeat(["a", "b", "c"], 10)}
VALUES = 10 - UNITS["x"] + np.repeat([0, 1, 3], 10) + RNG.normal(size=30)
SAMPLE = gj.WithCovariates(VALUES, UNITS)


@pytest.fixture(scope="module")
def motors():
    return motors_fit()


@pytest.fixture(scope="module")
def dielectric():
    curve = gj.Predictor(
        lambda weeks, temp_c, b1, b2, b3: b1 - b2 * weeks * jnp.exp(-b3 * temp_c),
        start={"b1": 2, "b2": 1e-4, "b3": -0.01},  # NIST's far start
    )
    model = gj.Model("lognormal", stress_value=8, depends={"strength_mu": curve})
    return gj.fit(model, strength=gj.WithCovariates(DIELECTRIC.kv, DIELECTRIC))


def test_the_motors_at_130_degrees(motors):
    there = motors.at(temp_c=130)
    assert motors.log_likelihood == pytest.approx(-146.2542961, rel=1e-9)
    assert there.failure_probability() == pytest.approx(0.00834074)
    assert there.interval(method="profile", side="lower").failure_high == pytest.approx(
        0.0403008, rel=2e-6
    )
    default = there.interval(side="lower")
    assert default.method == "r_star" and 0.041 < default.failure_high < 0.05
    assert "outside the tested range, 150 to 220" in " ".join(there.notes)
    assert "outside" not in " ".join(motors.at(temp_c=160).notes)
    one = there.reliability()
    assert there.reliability(2, 3) == pytest.approx(stats.binom.sf(1, 3, one), rel=1e-9)
    assert pickle.loads(pickle.dumps(there)).reliability() == one
    assert float(gj.reliability(there.model, there.params)) == pytest.approx(one, rel=1e-4)


def test_every_question_without_values_names_the_remedy(motors):
    for ask in (motors.reliability, motors.interval, lambda: motors.quantile(0.1), motors.report):
        with pytest.raises(ValueError, match=r"fit\.at\(temp_c=\.\.\.\)"):
            ask()
    assert "depend on temp_c" in repr(motors)
    with pytest.raises(ValueError, match="Unknown covariate 'temp'"):
        motors.at(temp=1)


def test_two_covariates():
    params = motors_fit(CAPACITOR, {"strength": "temp_c + volts"}).params
    found = [params[f"strength_scale:{name}"] for name in ("intercept", "temp_c", "volts")]
    assert found == pytest.approx([13.40701688, -0.02890466, -0.00591082])


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e9, 0), (1, 1e7), (-1.8, 32)])
def test_a_columns_unit_and_origin_change_nothing(unit, origin):
    def answers(unit, origin):
        table = MOTORS.assign(temp_c=unit * MOTORS.temp_c + origin)
        there = motors_fit(table, {"strength": "temp_c"}).at(temp_c=unit * 140 + origin)
        return there.log_likelihood, there.reliability(), there.interval(method="profile").low

    assert answers(unit, origin) == pytest.approx(answers(1, 0), rel=1e-7)


def test_levels_and_interactions_are_least_squares():
    fit = gj.fit(gj.Model("normal", depends={"strength_mu": "x * grade"}), strength=SAMPLE)
    b, c = (UNITS["grade"] == level for level in "bc")
    design = np.transpose([np.ones(30), UNITS["x"], b, c, UNITS["x"] * b, UNITS["x"] * c])
    wanted, (squares,) = np.linalg.lstsq(design, VALUES)[:2]
    names = "intercept", "x", "grade[b]", "grade[c]", "x:grade[b]", "x:grade[c]"
    assert [fit.params[f"strength_mu:{name}"] for name in names] == pytest.approx(wanted)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / 30)
    assert [fit.standard_errors[f"strength_mu:{n}"] for n in names] == pytest.approx(errors)
    statistic = 30 * np.log(np.linalg.lstsq(design[:, :4], VALUES)[1][0] / squares)
    assert fit.test_term("x:grade").p_value == pytest.approx(stats.chi2.sf(statistic, 2))
    # The exact bound on the 10% point is by the noncentral t.
    row = np.array([1, 1.5, 0, 1, 0, 1.5])
    error = np.sqrt(row @ np.linalg.solve(design.T @ design, row))
    factor = stats.nct.ppf(0.95, 24, stats.norm.isf(0.1) / error) * error
    bound = fit.at(x=1.5, grade="c").quantile_interval(0.1, side="lower").low
    assert bound == pytest.approx(row @ wanted - factor * np.sqrt(squares / 24), rel=2e-3)
    with pytest.raises(gj.DataError, match=r"no level 'd'.*\['a', 'b', 'c'\]"):
        fit.at(x=1, grade="d")


def test_the_table_of_coefficients(motors):
    row = motors.coefficients().loc["strength_scale:arrhenius(temp_c)"]
    pooled = gj.fit(gj.Model("weibull"), strength=lives(MOTORS))
    assert "pooled" in " ".join(pooled.notes)
    deviance = 2 * (motors.log_likelihood - pooled.log_likelihood)
    assert row.p_value == pytest.approx(stats.chi2.sf(deviance, 1), rel=1e-5)
    at_the_end = motors_fit(fixed={"strength_scale:arrhenius(temp_c)": row.high})
    assert 2 * (motors.log_likelihood - at_the_end.log_likelihood) == pytest.approx(3.841459)


def test_every_design_has_the_one_likelihood(x64):
    x, table = np.array([1.0, 2.0, 3.0, 2.5]), {"t": [20.0, 60, 100, 140]}
    model = gj.Model("weibull", depends={"strength_scale": "eyring(t)", "shape": "0 + sqrt(t)"})
    params = {"strength_scale:intercept": 5, "strength_scale:eyring(t)": 0.05}
    params |= {"strength_shape:sqrt(t)": 0.1}
    kelvin = np.array(table["t"]) + 273.15
    scale = np.exp(5 + 0.05 / (8.617333262e-5 * kelvin)) / kelvin
    law, counts = stats.weibull_min(np.exp(0.1 * np.sqrt(table["t"])), scale=scale), [1, 0, 3, 2]
    censored = gj.RightCensored(x, [1, 0, 1, 0], counts)
    rows = np.where(censored.observed, law.logpdf(x), law.logsf(x))
    for sample, wanted in (
        (gj.IntervalCensored(x - 1, x, counts), np.log(law.cdf(x) - law.cdf(x - 1))),
        (gj.Truncated(censored, 0.5), rows - law.logsf(0.5)),
        (gj.Truncated(gj.Complete(x, counts), high=x + 1), law.logpdf(x) - law.logcdf(x + 1)),
    ):
        found = gj.log_likelihood(model, params, strength=gj.WithCovariates(sample, table))
        assert float(found) == pytest.approx(wanted @ counts, rel=1e-9)


def test_resamples_keep_each_units_law_and_limit(motors):
    lane = motors._lane
    ids = np.stack([np.arange(2000), np.ones(2000)], -1).astype(np.uint32)
    params = {name: np.repeat(value, 2000) for name, value in lane.params.items()}
    with jax.enable_x64(True):
        (terms,) = lane.experiment.draw(params, ids)
    for temp_c, limit in {150: 8064, 170: 5448, 190: 1680, 220: 528}.items():
        rows = np.flatnonzero(MOTORS.temp_c == temp_c)
        p = motors.params
        scale = motors.at(temp_c=temp_c).quantile(1 - np.exp(-1))
        assert terms.at.x[:, rows].max() == limit
        wanted = stats.weibull_min.cdf(limit, p["strength_shape"], scale=scale)
        assert terms.exact[:, rows].mean() == pytest.approx(wanted, abs=0.012)


@pytest.mark.exhaustive
@pytest.mark.parametrize("design", ["inspected", "go/no-go", "truncated", "rounded", "counts"])
def test_a_calibrated_bound_under_each_design_is_near_the_profile(design):
    rng, t = np.random.default_rng(1), np.repeat([0.0, 1, 2], 40)
    x, level = np.exp(2 - t / 2) * rng.weibull(3, 120), rng.uniform(2, 6, 120)
    sample = {
        "inspected": gj.IntervalCensored(np.floor(x), np.floor(x) + 1),
        "go/no-go": gj.IntervalCensored(level * (x > level), np.where(x > level, np.inf, level)),
        "truncated": gj.Truncated(gj.RightCensored(np.minimum(x, 7), x < 7), 0.2),
        "rounded": gj.Rounded(x.round(1), 0.1),
        "counts": gj.Complete(x, rng.integers(0, 3, 120)),
    }[design]
    model = gj.Model("weibull", stress_value=2, depends={"scale": "t"}, at={"t": 0.5})
    fit = gj.fit(model, strength=gj.WithCovariates(sample, {"t": t}))
    plain, calibrated = (
        fit.interval(method=method, side="lower", resamples=199).failure_high
        for method in ("profile", "calibrated")
    )
    assert calibrated == pytest.approx(plain, rel=0.25)
    assert fit.goodness_of_fit(resamples=49).p_value.min() > 0.02


def test_a_stress_can_depend_too():
    model = gj.Model("normal", shared="sigma", depends={"mu": "x"})
    fit = gj.fit(model, strength=SAMPLE, stress=gj.WithCovariates(VALUES[::-1] - 4, UNITS))
    p = fit.params
    gap = sum(
        s * (p[f"{side}_mu:intercept"] + 2 * p[f"{side}_mu:x"])
        for side, s in (("strength", 1), ("stress", -1))
    )
    wanted = stats.norm.sf(gap / p["sigma"] / np.sqrt(2))
    assert fit.at(x=2).failure_probability() == pytest.approx(wanted, rel=1e-8)


def test_the_users_function(dielectric):
    found = [dielectric.params[f"strength_mu:b{i}"] for i in (1, 2, 3)]
    assert found == pytest.approx([2.5906836021, 5.6177717026e-9, -0.057701013174], rel=1e-8)
    there = dielectric.at(weeks=260, temp_c=200)
    assert there.failure_probability() == pytest.approx(0.0180130, rel=5e-6)
    assert there.interval(method="profile", side="lower").failure_high == pytest.approx(0.0528242)


def test_a_service_life(dielectric):
    b1, b2, b3, sigma = list(dielectric.params.values())[:4]
    wanted = (b1 - np.log(8) - sigma * stats.norm.ppf(0.95)) / (b2 * np.exp(-b3 * 250))
    assert dielectric.solve_for("weeks", 0.95, at={"temp_c": 250}) == pytest.approx(wanted)
    life = dielectric.solve_for("weeks", 0.95, 0.9, {"temp_c": 250}, method="profile")
    bound = dielectric.at(weeks=life, temp_c=250).interval(
        method="profile", level=0.9, side="lower"
    )
    assert life < wanted and bound.low == pytest.approx(0.95)
    with pytest.warns(gj.ReliabilityWarning, match="outside the tested range"):
        assert dielectric.solve_for("weeks", 0.99, at={"temp_c": 180}) > 64
    with pytest.raises(gj.FitError, match="below 0.9999 for every weeks"):  # no negative age
        dielectric.solve_for("weeks", 0.9999, at={"temp_c": 200})


@pytest.mark.parametrize("rate", [1e-5, 0.3, 1e5])
def test_loads_that_arrive_while_the_strength_declines(dielectric, rate):
    b1, b2, b3, sigma = list(dielectric.params.values())[:4]

    def failure(loads_back):  # only the last load matters
        mu = b1 - b2 * (100 - loads_back / rate) * np.exp(-b3 * 200)
        return np.exp(-loads_back) * stats.norm.cdf((np.log(8) - mu) / sigma)

    wanted = integrate.quad(failure, 0, min(100 * rate, 50), epsabs=0)[0]
    found = dielectric.at(temp_c=200).failure_probability(system=f"Ageing(weeks, 100, {rate})")
    assert found == pytest.approx(wanted, rel=1e-7)


def test_random_loads_that_arrive_while_the_strength_declines():
    model = gj.Model("normal", fixed={"stress_mu": 4, "stress_sigma": 1}, depends={"strength": "x"})
    fit = gj.fit(model, strength=SAMPLE)
    intercept, slope, sigma = list(fit.params.values())[:3]

    def failure(u):
        exceeded = integrate.quad(
            lambda s: stats.norm.sf(intercept + slope * s + sigma * u - 4), 0, 2
        )
        return stats.norm.pdf(u) * -np.expm1(-50 * exceeded[0])

    wanted = integrate.fixed_quad(np.vectorize(failure), -9, 6, n=300)[0]
    found = fit.failure_probability(system=gj.systems.Ageing("x", 2, rate=50))
    assert found == pytest.approx(wanted, rel=1e-6)


def test_across_families_is_the_most_cautious_of_those_that_fit(motors):
    there = motors.at(temp_c=130)
    across = there.interval(method="across_families", side="lower", families=["weibull"])
    assert across.low == pytest.approx(there.interval(method="r_star", side="lower").low)


@pytest.mark.exhaustive
def test_a_posterior_at_given_values(motors):
    post = gj.posterior(motors.model, strength=lives(MOTORS), chains=2, draws=500)
    with pytest.raises(ValueError, match="temp_c=..."):
        post.reliability()
    shape, intercept, slope = (post.draws[name].ravel() for name in motors.free_parameters)
    scale = np.exp(intercept + slope * 11604.518 / 403.15)
    found = post.at(temp_c=130).reliability()
    assert found.failure_draws == pytest.approx(-np.expm1(-((1e4 / scale) ** shape)), rel=1e-4)
    assert 0.035 < found.interval(side="lower").failure_high < 0.075
    assert np.median(slope) == pytest.approx(0.84, abs=0.02)


@pytest.mark.parametrize(
    ("formula", "table", "message"),
    [
        ("x + y", {"y": 2 * UNITS["x"] + 1}, "strength_mu:x and strength_mu:y are collinear"),
        ("y", {"y": np.full(30, 0.1)}, "same for every unit"),
        ("y", {"y": [1.0] * 29 + [None]}, "'y' has a missing or infinite cell in row 29"),
        ("y", {"y": [1.0] * 29 + ["hot"]}, "'hot' in row 29 .* is not a number"),
        ("y", {"y": [1.0] * 29}, "has 29 rows, but the sample has 30"),
        ("log(x - 1)", {}, r"'log\(x-1\)' is not defined for"),
        ("z", {}, "depends on 'z', but the covariates have only: x, grade"),
        ("(1 | y)", {"y": np.ones(30)}, "there is only one"),
        ("grade + (1 | grade)", {}, "the other terms fit every batch"),
        ("x +* grade", {}, "Cannot read the formula"),
        ("2 * x", {}, r"inside I\(...\)"),
        ("offset(x):grade", {}, "part of an interaction"),
    ],
)
def test_a_table_that_cannot_serve(formula, table, message):
    with pytest.raises(ValueError, match=message):
        model = gj.Model("normal", depends={"strength_mu": formula})
        gj.fit(model, strength=gj.WithCovariates(VALUES, UNITS | table))


def test_a_level_with_no_failure():
    with pytest.raises(gj.FitError, match="no unit with temp_c = 150 failed"):
        motors_fit(depends={"scale": "C(temp_c)"})


@pytest.mark.parametrize(
    "formula",
    [
        *("__import__('os').getcwd()", "{x}", "eval(x)", "I(x.__class__())", "log(x)(x)", "x**2"),
        *("I([x for x in x])", "I(lambda: x)", "(x + y)**999", "*".join("abcdefghijkl"), "log(x"),
    ],
)
def test_a_formula_runs_no_code(formula):
    with pytest.raises(ValueError, match="Cannot read the formula"):
        gj.Model("normal", depends={"strength_mu": formula})


@pytest.mark.exhaustive
def test_the_command_line_and_its_report(capsys, tmp_path, motors):
    command = ["fit", str(DATA / "motors.csv"), "--family", "weibull", "--stress-value", "10000"]
    command += ["--depends", "scale=arrhenius(temp_c)", "--at", "temp_c=130", "--require", "0.95"]
    report = tmp_path / "report.html"
    command += ["--until", "temp_c", "--families", "weibull", "--report", str(report), "--json"]
    assert main(command) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["failure_probability"] == pytest.approx(0.00834074)
    limit = motors.at(temp_c=found["until"]["with_confidence"]).interval(side="lower")
    assert limit.low == pytest.approx(0.95)
    assert "It is for a unit with temp_c = 130" in report.read_text(encoding="utf-8")


def test_covariates_in_a_file_stay_with_their_values(tmp_path):
    path = tmp_path / "tests.csv"
    path.write_text(
        "Temp (C);strength;grade\n20,5;9;a\n40;;b\n60;7,5;b\n80;6;a\n", encoding="utf-8"
    )
    with pytest.warns(gj.ReliabilityWarning, match="Skipped 1"):
        sample = gj.read_samples(strength=path, covariates=["Temp (C)", "grade"]).strength
    assert sample.table["Temp (C)"].tolist() == [20.5, 60, 80]
    assert sample.table["grade"].tolist() == ["a", "b", "a"]
    path.write_text("strength,grade\n9,a\n8,b\n7,A\n", encoding="utf-8")
    with pytest.warns(gj.ReliabilityWarning, match="'A' and 'a' were taken as different"):
        gj.read_samples(strength=path, covariates="grade")
    for cell, problem in (("", "is missing"), ("6O", "is not a number")):
        path.write_text(f"t,strength\n20,9\n{cell},7\n80,6\n", encoding="utf-8")
        with pytest.raises(gj.DataError, match=f"line 3, column 't'.*{problem}"):
            gj.read_samples(strength=path, covariates="t")


def test_a_study_of_an_accelerated_test(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(
        f"""
        replications = 400
        intervals = ["r_star"]
        side = "lower"
        coverage_only = true
        [model]
        family = "weibull"
        stress_value = 10000
        depends.strength_scale = "{ARRHENIUS["strength_scale"]}"
        at.temp_c = 130
        [params]
        strength_shape = 3.07272
        "strength_scale:intercept" = -13.353
        "strength_scale:arrhenius(temp_c)" = 0.837939
        [strength]
        plan = "with_covariates"
        of = {{ plan = "type_i_censored", n = 40, time = 5000 }}
        table.temp_c = {MOTORS.temp_c.tolist()}
        """,
        encoding="utf-8",
    )
    table = gj.run_study(path, out=tmp_path / "out").table
    assert 1 - table["true"].iloc[0] == pytest.approx(0.00834, rel=1e-3)
    assert table["coverage"].iloc[1] == pytest.approx(0.95, abs=0.03)
    assert gj.run_study(path, out=tmp_path / "out").table.equals(table)


def test_the_plots_show_each_level_and_the_fitted_quantiles(motors):
    ax = gj.plots.paper_by_level(motors)
    assert [len(line.get_xdata()) for line in ax.lines[::2]] == [0, 7, 5, 5]
    median = gj.plots.against(motors, quantiles=[0.5]).lines[0]
    assert median.get_ydata()[-1] == pytest.approx(motors.at(temp_c=220).quantile(0.5))
    odds = gj.plots.reliability_against(motors, over=(130, 150), method="logit").lines[0]
    assert 1 / (1 + np.exp(odds.get_ydata()[0])) == pytest.approx(0.00834074)


@pytest.mark.exhaustive
def test_the_better_of_two_accelerated_tests(motors):
    wide, narrow = (gj.plans.WithCovariates(20, {"temp_c": [low, 220] * 10}) for low in (150, 200))
    model = gj.Model("weibull", stress_value=10_000, depends=ARRHENIUS, at={"temp_c": 130})
    truth = {name: motors.params[name] for name in motors.free_parameters}
    best = gj.best_plan(model, truth, [narrow, wide], interval="logit", replications=100)
    assert best.strength is wide


def test_a_table_in_another_order_than_its_values():
    with pytest.raises(gj.DataError, match="same pandas index in different orders"):
        gj.WithCovariates(MOTORS.temp_c.sort_values(ascending=False), MOTORS)


@pytest.mark.exhaustive
def test_basis_values_at_the_end_of_a_service_life(capsys, motors):
    command = ["fit", str(DATA / "motors.csv"), "--family", "weibull", "--stress-value", "10000"]
    command += ["--depends", "arrhenius(temp_c)", "--require", "0.9", "--until", "temp_c"]
    assert main([*command, "--basis", "--json"]) == 0
    b_basis = json.loads(capsys.readouterr().out)["quantiles"][0]["interval"]["low"]
    assert b_basis == pytest.approx(10_000, rel=1e-4)
