import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import integrate, stats

import glfr_jax as gj
from tests import oracle


@pytest.fixture(autouse=True)
def rendered():
    yield
    for number in plt.get_fignums():
        plt.figure(number).savefig(io.BytesIO(), dpi=30)
    plt.close("all")


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_densities_at_any_scale(jute, unit):
    fit, given = (
        gj.fit(oracle.SHARED, **{side: x * unit for side, x in jute.items()}),
        plt.subplots()[1],
    )
    ax = gj.plots.densities(fit, given)
    x, density = ax.lines[0].get_data()
    assert ax is given
    assert integrate.trapezoid(density, x) == pytest.approx(1, abs=0.005)
    assert 778 * unit < ax.get_xlim()[1] < 1500 * unit
    assert density.max() < ax.get_ylim()[1] < 3 * density.max()


def test_survival_shows_kaplan_meier_and_the_censoring():
    x, observed = np.array([2, 5, 9, 14, 20.0]), np.array([1, 0, 1, 1, 0], bool)
    ax = gj.plots.survival(
        gj.fit(gj.Model("exponential"), strength=gj.RightCensored(x, observed), stress=x)
    )
    wanted = stats.ecdf(stats.CensoredData.right_censored(x, ~observed)).sf
    np.testing.assert_allclose(ax.lines[1].get_ydata()[1:], wanted.probabilities)
    np.testing.assert_array_equal(ax.lines[2].get_xdata(), [5, 20])


def test_the_overview_shows_the_profiles(jute_fit):
    panels = {ax.get_title(): ax for ax in jute_fit.plot().axes}
    assert len(panels) == 6
    r, drop = panels["Profile likelihood"].lines[0].get_data()
    assert np.interp([0.42202, 0.66923], r, drop) == pytest.approx([-1.9207] * 2, abs=0.02)
    drop = panels["Profile over a/b"].lines[0].get_ydata()
    peaks = drop[1:-1][(drop[1:-1] > drop[:-2]) & (drop[1:-1] > drop[2:])]
    assert peaks + jute_fit.log_likelihood == pytest.approx([-405.53], abs=0.01)
    assert panels["Systems that need s of k"].lines[1].get_ydata()[2] == pytest.approx(0.650897)


def test_records_and_a_tiny_failure_probability():
    data = gj.datasets.record_example()
    samples = {"strength": gj.RecordRankedSet(data.strength.values * 1e7), "stress": data.stress}
    figure = gj.fit(gj.Model("exponential"), **samples).plot()
    assert "failure probability" in figure.axes[3].get_xlabel()
    assert (
        gj.plots.posterior(gj.posterior(gj.Model("exponential"), **samples)).get_xscale() == "log"
    )


def test_posterior_hazards_and_studies():
    model = gj.Model("exponential")
    x, density = (
        gj.plots.posterior(gj.posterior(model, strength=[3, 9, 4], stress=[1, 4, 2]))
        .lines[0]
        .get_data()
    )
    assert integrate.trapezoid(density, x) == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(
        gj.plots.hazard_shapes("exponential", [{"a": 2}]).lines[0].get_ydata(), 2
    )
    study = gj.simulate(
        model,
        {"strength_a": 1, "stress_a": [2, 5]},
        strength=5,
        stress=9,
        intervals=["exact"],
        estimators={r"$\mine": lambda strength, stress, s, k: strength[0] > stress[0]},
    )
    np.testing.assert_array_equal(
        gj.plots.coverage(study).lines[0].get_xdata(), study.table.coverage.dropna()
    )
    np.testing.assert_array_equal(
        gj.plots.mse(study).lines[0].get_xdata(), study.table.mse.dropna()
    )


def test_the_overview_is_for_the_system_that_was_asked_for():
    fit = gj.fit(gj.Model("exponential"), strength=[2.0, 4.0], stress=[0.5, 1.5])
    assert "$R$ = 0.9375 for Standby(2)" in fit.plot(system=gj.systems.Standby(2)).get_suptitle()


def test_the_bounds_of_more_families_than_there_are_colours():
    from glfr_jax._methods.family_bounds import FamilyBound
    from glfr_jax._plotting import signing

    found = [FamilyBound(f"family {i}", 0.1, 6.0, 4.0 + i / 10, None) for i in range(10)]
    ax = plt.subplots()[1]
    signing.bounds(found, 4.0, 0.99, 0.95, ax)
    assert len(ax.get_yticks()) == 11
