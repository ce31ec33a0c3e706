import json

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import glfr_jax as gj
from glfr_jax._cli import main
from tests.features.tables import DATA, WIRES

MODEL = gj.Model("normal", modes=("bond", "wire"), stress_value=500)


@pytest.fixture(scope="module")
def wires():
    return gj.fit(MODEL, strength=gj.WithModes(WIRES.strength, WIRES["mode"]))


def laws_of(fit):
    p = fit.params
    return [stats.norm(p[f"strength_mu_{m}"], p[f"strength_sigma_{m}"]) for m in ("bond", "wire")]


def test_the_wire_connections(wires):
    assert wires.log_likelihood == pytest.approx(-158.9824657, rel=1e-9)
    assert wires.failure_probability() == pytest.approx(0.0146875, rel=4e-6)
    assert wires.interval(method="profile", side="lower").failure_high == pytest.approx(0.0645736)
    default = wires.interval(side="lower")
    assert default.low == pytest.approx(wires.interval(method="r_star", side="lower").low)
    assert wires.quantile(wires.failure_probability()) == pytest.approx(500, rel=1e-9)


def test_each_modes_share_and_its_removal(wires):
    bond, wire = laws_of(wires)
    table = wires.modes()
    by_bond = integrate.quad(lambda x: bond.pdf(x) * wire.sf(x), -4000, 500, epsabs=0)[0]
    assert table.share["bond"] == pytest.approx(by_bond / wires.failure_probability())
    assert list(table.failure_probability_without) == pytest.approx([wire.cdf(500), bond.cdf(500)])
    assert list(table.failures) == [10, 10]


@pytest.mark.exhaustive
def test_modes_under_a_random_stress_with_survivors():
    modes = np.where(WIRES.strength > 1600, None, WIRES["mode"])
    values, fixed = np.minimum(WIRES.strength, 1600), {"stress_mu": 300, "stress_sigma": 80}
    model = gj.Model("normal", modes=("wire", "bond"), fixed=fixed)
    fit = gj.fit(model, strength=gj.WithModes(values, modes))
    bond, wire = laws_of(fit)
    alone = stats.norm.fit(stats.CensoredData.right_censored(values, modes != "bond"))
    assert (bond.mean(), bond.std()) == pytest.approx(alone, rel=1e-6)

    def failures(first, second):
        def density(x):
            return first.pdf(x) * second.sf(x) * stats.norm.sf(x / 1.5, 300, 80)

        return integrate.quad(density, -4000, 2000, epsabs=0, points=[450])[0]

    wanted = np.array([failures(wire, bond), failures(bond, wire)])
    assert fit.failure_probability(safety_factor=1.5) == pytest.approx(wanted.sum(), rel=1e-8)
    assert list(fit.modes(safety_factor=1.5).share) == pytest.approx(wanted / wanted.sum())


def test_draws_have_values_and_modes_together(wires, x64):
    params = wires.params | {"strength_sigma_wire": 100.0}
    sample, _ = gj.pure.draw(jax.random.key(0), MODEL, params, strength=8000)
    bond, wire = laws_of(wires)[0], stats.norm(params["strength_mu_wire"], 100)
    for limit in (1300, 3000):
        wanted = integrate.quad(lambda x: wire.pdf(x) * bond.sf(x), 900, limit)[0]
        found = np.mean((np.asarray(sample.numbers) == 1) & (sample.values < limit))
        assert found == pytest.approx(wanted, abs=4 * np.sqrt(wanted / 8000))


def test_modes_that_cannot_serve():
    def fit(values, modes, model=MODEL):
        return gj.fit(model, strength=gj.WithModes(values, modes))

    with pytest.raises(gj.FitError, match="no unit failed by the mode 'wire'"):
        fit([1, 2, 3], ["bond", "bond", None])
    with pytest.raises(gj.DataError, match="has no mode 'glue'"):
        fit([1, 2, 3], ["bond", "glue", "wire"])
    with pytest.raises(gj.DataError, match="failure without a mode"):
        fit(gj.RightCensored([1, 2, 3], [1, 1, 1]), ["bond", None, "wire"])
    with pytest.raises(gj.DataError, match="one entry for each value"):
        fit([1, 2, 3], ["bond", "wire"])
    with pytest.raises(gj.DataError, match=r"WithModes.*weakest"):
        gj.fit(MODEL, strength=WIRES.strength)
    with pytest.raises(ValueError, match="does not list modes with the method spacings"):
        gj.fit(MODEL, strength=gj.WithModes(WIRES.strength, WIRES["mode"]), estimator="spacings")


def test_a_files_modes_are_found(capsys, tmp_path):
    path = DATA / "wire_connections.csv"
    assert main(["fit", str(path), "--family", "normal", "--stress-value", "500", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["failure_probability"] == pytest.approx(0.0146875, rel=4e-6)
    assert [row["mode"] for row in found["modes"]] == ["bond", "wire"]
    # A program that expects the values alone still has them.
    sample = gj.read_samples(strength=path).strength
    assert sample.shape == (20,) and sample[1] == 750 and np.mean(sample) == WIRES.strength.mean()
    pooled = gj.fit(gj.Model("normal"), strength=sample)
    assert pooled.params["strength_mu"] == pytest.approx(WIRES.strength.mean())
    path = tmp_path / "blank.csv"
    path.write_text("strength,mode\n5,a\n6,\n7,b\n8,runout\n", encoding="utf-8")
    with pytest.raises(gj.DataError, match="line 3.*may be a survivor"):
        gj.read_samples(strength=path)
    assert gj.read_samples(strength=path, modes="mode").strength.observed.tolist() == [1, 0, 1, 0]
    path.write_text("strength,mode\n5,a\n6,\n7,b\n", encoding="utf-8")
    with pytest.warns(gj.ReliabilityWarning, match="were not used.*line 3"):
        assert isinstance(gj.read_samples(strength=path).strength, np.ndarray)


@pytest.mark.exhaustive
def test_modes_with_covariates_are_each_their_own_regression():
    rng, t = np.random.default_rng(3), np.tile([0.0, 1, 2], 20)
    both = np.exp([2 - 0.5 * t, 1.5 - 0.1 * t]) * rng.weibull([[3], [6]], (2, 60))
    x, modes = both.min(0), both.argmin(0)
    model = gj.Model("weibull", modes=(0, 1), depends={"scale": "t"})
    fit = gj.fit(model, strength=gj.WithCovariates(gj.WithModes(x, modes), {"t": t}))
    single = gj.Model("weibull", depends={"scale": "t"})
    apart = (gj.WithCovariates(gj.RightCensored(x, modes == m), {"t": t}) for m in (0, 1))
    wanted = sum(gj.fit(single, strength=each).log_likelihood for each in apart)
    assert fit.log_likelihood == pytest.approx(wanted, rel=1e-10)
    assert fit.goodness_of_fit(resamples=19).failed_resamples.max() == 0


def test_doubtful_modes_in_a_file(tmp_path):
    def read(*modes):
        rows = (f"{5 + i},{mode}" for i, mode in enumerate(modes))
        (path := tmp_path / "modes.csv").write_text("\n".join(["strength,mode", *rows]), "utf-8")
        return gj.read_samples(strength=path, modes="mode")

    with pytest.raises(gj.DataError, match="line 3.*mode is not known"):
        read("bond", "?", "wire")
    with pytest.warns(gj.ReliabilityWarning, match="'Bond.' and 'bond' were taken as different"):
        read("bond", "Bond.", "wire")
    assert read("b\u00e9", "be\u0301", "wire").strength.labels == ("b\u00e9", "wire")
    with pytest.warns(gj.ReliabilityWarning, match="If it marks a survivor"):
        read(1, 0, 2)


@pytest.mark.exhaustive
def test_a_batch_effect_on_one_mode():
    rng, batch = np.random.default_rng(0), np.repeat(range(6), 8)
    both = 10 + rng.normal(size=(2, 48)) + np.outer([1, 0], rng.normal(size=6)[batch])
    sample = gj.WithCovariates(gj.WithModes(both.min(0), both.argmin(0)), {"batch": batch})
    model = gj.Model("normal", modes=(0, 1), depends={"mu_0": "(1 | batch)"}, stress_value=7)
    p = (fit := gj.fit(model, strength=sample)).params
    spread = np.hypot(p["strength_sigma_0"], p["strength_mu_0:sd(batch)"])
    first = stats.norm.cdf(7, p["strength_mu_0:intercept"], spread)
    second = stats.norm.cdf(7, p["strength_mu_1"], p["strength_sigma_1"])
    assert fit.failure_probability() == pytest.approx(first + second - first * second)
    assert fit.modes().failure_probability_without.tolist() == pytest.approx([second, first])


@pytest.mark.parametrize("collect", [set, list, iter, np.array])
def test_without_takes_any_collection_of_modes(collect):
    assert gj.systems.Without(collect(["bond", "wire"])).modes == ("bond", "wire")
