import json

import jax
import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import glfr_jax as gj
from glfr_jax._cli import main

CDFS = {
    "clayton": lambda u, v, t: (u**-t + v**-t - 1) ** (-1 / t),
    "gumbel": lambda u, v, t: mp.exp(-(((-mp.log(u)) ** t + (-mp.log(v)) ** t) ** (1 / t))),
    "frank": lambda u, v, t: -mp.log1p(mp.expm1(-t * u) * mp.expm1(-t * v) / mp.expm1(-t)) / t,
    "fgm": lambda u, v, t: u * v * (1 + t * (1 - u) * (1 - v)),
}
CASES = [("clayton", 3.0), ("clayton", -0.4), ("gumbel", 4.0), ("frank", -9.0), ("fgm", 1.0)]
PAIRS = np.random.default_rng(2).multivariate_normal([10, 8], [[1, 0.48], [0.48, 0.64]], 25).T


def cdf_of(name, theta):
    if theta < 0 and name in ("clayton", "gumbel"):
        return lambda u, v: u - CDFS[name](u, 1 - v, mp.mpf(-theta))
    return lambda u, v: CDFS[name](u, v, mp.mpf(theta))


@pytest.fixture(scope="module")
def normal_pairs():
    return gj.fit(gj.Model("normal", copula="gaussian"), strength=PAIRS[0], stress=PAIRS[1])


@pytest.mark.parametrize(("name", "theta"), CASES)
def test_censored_pairs_follow_from_the_distribution_function(name, theta, x64):
    cdf = cdf_of(name, theta)

    def survival(x, y):
        u, v = -mp.expm1(-x), -mp.expm1(-2 * y)
        return 1 - u - v + cdf(u, v)

    x, y, orders = [0.3, 2, 0.01, 1.5], [0.4, 0.2, 0.02, 0.9], [(1, 1), (0, 1), (1, 0), (0, 0)]
    with mp.workdps(40):
        rows = zip(x, y, orders, strict=True)
        wanted = sum(mp.log(abs(mp.diff(survival, (a, b), order))) for a, b, order in rows)
    strength, stress = map(gj.RightCensored, (x, y), zip(*orders, strict=True))
    params = {"strength_a": 1, "stress_a": 2, "dependence": theta}
    model = gj.Model("exponential", copula=name)
    found = jax.jit(lambda p: gj.log_likelihood(model, p, strength=strength, stress=stress))(params)
    assert float(found) == pytest.approx(float(wanted), rel=1e-8)


@pytest.mark.parametrize(("name", "theta"), CASES)
@pytest.mark.parametrize("rate", [0.3, 1e-3])
def test_r_is_the_integral_of_the_conditional_law(name, theta, rate, x64):
    def failure(y):
        u, v = -mp.expm1(-rate * y), -mp.expm1(-y)
        return mp.exp(-y) * mp.diff(lambda s: cdf_of(name, theta)(u, v * mp.exp(s)), 0) / v

    with mp.workdps(30):
        wanted = mp.quad(failure, [1e-12, 1e-6, 1e-3, 0.1, 1, 3, 6, 10, 20, 40], maxdegree=5)
    params = {"strength_a": rate, "stress_a": 1, "dependence": theta}
    found = gj.failure_probability(gj.Model("exponential", copula=name), params)
    assert float(found) == pytest.approx(float(wanted), rel=1e-7)


@pytest.mark.parametrize("rho", [-0.999, -0.5, 0, 0.9, 0.9999])
@pytest.mark.parametrize("sigma", [1, 0.3])
def test_r_keeps_its_digits_under_strong_dependence(rho, sigma, x64):
    index = np.array([-2, 0.5, 3, 7.1])  # to 6e-13
    mu = index * np.sqrt(1 + sigma**2 - 2 * rho * sigma)
    params = {"strength_mu": mu, "strength_sigma": sigma, "stress_mu": 0, "stress_sigma": 1}
    found = gj.failure_probability(
        gj.Model("normal", copula="gaussian"), params | {"dependence": rho}
    )
    assert np.asarray(found) == pytest.approx(stats.norm.sf(index), rel=1e-8)


def test_normal_pairs_are_a_sample_of_differences(normal_pairs):
    rho, gaps = np.corrcoef(PAIRS)[0, 1], PAIRS[0] - PAIRS[1]
    assert normal_pairs.params["dependence"] == pytest.approx(rho, rel=1e-8)
    assert normal_pairs.kendall_tau() == pytest.approx(2 / np.pi * np.arcsin(rho))
    single = gj.fit(gj.Model("normal", stress_value=0), strength=gaps)
    assert normal_pairs.failure_probability() == pytest.approx(single.failure_probability())
    plain, exact = (single.interval(method=m, side="lower") for m in ("profile", "exact"))
    found = normal_pairs.interval(method="profile", side="lower")
    assert found.failure_high == pytest.approx(plain.failure_high, rel=1e-5)
    default = normal_pairs.interval(side="lower")
    assert default.failure_high == pytest.approx(exact.failure_high, rel=0.1)
    test = normal_pairs.test_independence(method="chi_square")
    assert test.statistic == pytest.approx(-25 * np.log1p(-rho * rho))
    low, high = normal_pairs.kendall_tau_interval()
    assert 0 < low < normal_pairs.kendall_tau() < high < 1
    assert gj.plots.pairs(normal_pairs).lines[0].get_ydata() == pytest.approx(PAIRS[0])
    with pytest.raises(ValueError, match="ties a strength to one stress"):
        normal_pairs.reliability(system="Repeated(3)")


@pytest.mark.exhaustive
def test_two_steps_take_the_margins_as_they_are():
    model = gj.Model("normal", copula="clayton")
    fit = gj.fit(model, strength=PAIRS[0], stress=-PAIRS[1], estimator="two_step")
    assert fit.params["stress_sigma"] == pytest.approx(PAIRS[1].std())
    u, v = stats.norm.cdf(stats.zscore(PAIRS, axis=1))
    theta = np.linspace(0.2, 4, 38001)[:, None]
    heights = np.log1p(theta) - (1 + theta) * np.log(u * v)
    heights -= (2 + 1 / theta) * np.log(u**-theta + v**-theta - 1)
    assert fit.params["dependence"] == pytest.approx(-theta[heights.sum(1).argmax(), 0], abs=1e-4)


@pytest.mark.exhaustive
def test_a_ranking_of_copulas_and_their_draws(normal_pairs, x64):
    table = normal_pairs.compare_copulas()
    assert table.index[-1] == "independent" and table.weight.sum() == pytest.approx(1)
    assert table.aic["gaussian"] == pytest.approx(normal_pairs.aic)
    assert table.dependence["fgm"] == 1
    for name, row in table.drop("independent").iterrows():
        params = normal_pairs.params | {"dependence": -row.dependence}
        model = gj.Model("normal", copula=name)
        x, y = gj.pure.draw(jax.random.key(1), model, params, strength=4000, stress=4000)
        assert stats.kendalltau(x.values, y.values)[0] == pytest.approx(-row.kendall_tau, abs=0.03)


def test_a_missing_value_never_shifts_the_pairing(tmp_path, capsys):
    path, model = tmp_path / "pairs.csv", gj.Model("normal", copula="gaussian")
    rows = [f"{x},{y}" for x, y in PAIRS.T]
    path.write_text("\n".join(["strength,stress", "9.5,", *rows, ",7.5"]), encoding="utf-8")
    with pytest.warns(gj.ReliabilityWarning):
        shifted, whole = (gj.read_samples(path, paired=paired) for paired in (False, True))
    with pytest.raises(gj.DataError, match="paired=True"):
        gj.fit(model, strength=shifted.strength, stress=shifted.stress)
    assert np.array_equal([whole.strength, whole.stress], PAIRS)
    assert main(["fit", str(path), "--family", "normal", "--copula", "gaussian", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["params"]["dependence"] == pytest.approx(np.corrcoef(PAIRS)[0, 1])
    assert "line 2, 28" in found["warnings"][0]
    with pytest.raises(gj.DataError, match="25 strengths and 24 stresses"):
        gj.fit(model, strength=PAIRS[0], stress=PAIRS[1, 1:])
    with pytest.raises(gj.FitError, match="perfectly dependent"):
        gj.fit(model, strength=PAIRS[0], stress=PAIRS[0] - 1)


def test_units_are_paired_by_their_names():
    model, names = gj.Model("normal", copula="gaussian"), [f"S{i}" for i in range(25)]
    first = pd.DataFrame({"specimen": names, "strength": PAIRS[0]})
    second = pd.DataFrame({"Specimen": names, "stress": PAIRS[1]}).sort_values("stress")
    shuffled = gj.read_samples(strength=first, stress=second)
    with pytest.raises(gj.DataError, match="paired=True"):
        gj.fit(model, strength=shuffled.strength, stress=shuffled.stress)
    with pytest.raises(gj.DataError, match="same pandas index in different orders"):
        gj.fit(model, strength=first.strength, stress=second.stress)
    long = first.assign(stress=PAIRS[1]).melt("specimen", var_name="role").sort_values("value")
    with pytest.warns(gj.ReliabilityWarning, match="left out: specimen S3"):
        joined = gj.read_samples(long.drop(index=3), paired=True)
    wanted = np.delete(PAIRS, 3, 1).T
    assert sorted(zip(joined.strength, joined.stress, strict=True)) == sorted(map(tuple, wanted))
    apart = gj.fit(model, strength=np.sort(PAIRS[0]), stress=np.sort(PAIRS[1]))
    assert "both sides are sorted" in " ".join(apart.notes)


def test_a_copula_says_nothing_of_a_strength_without_one_of_its_modes():
    model = gj.Model("exponential", modes=("x", "y"), copula="clayton")
    params = {"strength_a_x": 1, "strength_a_y": 2, "stress_a": 9, "dependence": 2}
    with pytest.raises(ValueError, match="leave out the copula"):
        gj.reliability(model, params, system=gj.systems.Without("x"))
