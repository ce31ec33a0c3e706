import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import glfr_jax as gj
from glfr_jax._cli import main

WEEKS = np.tile([0.0, 25, 50, 75, 100], 12)
NOISE = np.random.default_rng(0).normal(0, 4, 60)
HUMP = 100 + 0.42 * WEEKS - 0.004 * WEEKS**2 + NOISE
QUADRATIC = "wk + I(wk**2)"


def fitted(values, load, formula=QUADRATIC):
    model = gj.Model("normal", stress_value=load, depends={"strength": formula})
    return gj.fit(model, strength=gj.WithCovariates(values, {"wk": WEEKS}))


def load_at(values, degree=2):
    """Return the load that has R = 0.999 by least squares, as a polynomial in the age."""
    mean = np.poly1d(np.polyfit(WEEKS, values, degree))
    return mean - stats.norm.ppf(0.999) * np.std(values - mean(WEEKS))


def crossings(values, load, degree=2):
    return np.sort((load_at(values, degree) - load).roots)


def test_a_strength_that_rises_and_then_falls():
    with pytest.warns(gj.ReliabilityWarning, match="outside the tested range") as caught:
        found = fitted(HUMP, 80).solve_for("wk", 0.999)
    assert found == pytest.approx(crossings(HUMP, 80)[1]) and len(caught) == 1


@pytest.mark.parametrize("below_the_peak", [8, 1e-3])
def test_of_two_crossings_the_later_is_returned_and_the_earlier_named(below_the_peak):
    load = load_at(HUMP)(load_at(HUMP).deriv().roots[0]) - below_the_peak
    first, last = crossings(HUMP, load)
    with pytest.warns(gj.ReliabilityWarning, match=f"between wk = {first:.6g} and {last:.6g}"):
        assert fitted(HUMP, load).solve_for("wk", 0.999) == pytest.approx(last)


@pytest.mark.parametrize("above_the_bottom", [3, 1e-3])
def test_a_dip_ends_the_life_although_the_strength_recovers(above_the_bottom):
    dip = 100 - 0.35 * WEEKS + 0.004 * WEEKS**2 + NOISE
    load = load_at(dip)(load_at(dip).deriv().roots[0]) + above_the_bottom
    assert fitted(dip, load).solve_for("wk", 0.999) == pytest.approx(crossings(dip, load)[0])


def test_a_strength_that_only_rises_gets_the_least_value_that_will_do():
    rising = 100 + 0.2 * WEEKS + NOISE
    found = fitted(rising, 95, "wk").solve_for("wk", 0.999)
    assert found == pytest.approx(crossings(rising, 95, 1)[0])


def profile_margin(week, load):
    """Return the signed root for R = 0.999 at this age, less its 95% limit."""
    design, z = np.vander(WEEKS, 3), stats.norm.ppf(0.999)
    best, (squares,) = np.linalg.lstsq(design, HUMP)[:2]
    row = np.vander([week], 3)[0]
    leverage, excess = row @ np.linalg.solve(design.T @ design, row), row @ best - load

    def deviance(sigma):
        misfit = squares + (excess - z * sigma) ** 2 / leverage
        return 60 * np.log(60 * sigma**2 / squares) + misfit / sigma**2 - 60

    least = optimize.minimize_scalar(deviance, bounds=(1, 20), method="bounded").fun
    return np.sign(excess - z * np.sqrt(squares / 60)) * np.sqrt(least) - stats.norm.ppf(0.95)


def test_a_bound_that_is_met_only_around_the_peak():
    with pytest.warns(gj.ReliabilityWarning, match="two limits: the lower 95% bound"):
        found = fitted(HUMP, 92).solve_for("wk", 0.999, 0.95, method="profile")
    assert found == pytest.approx(optimize.brentq(profile_margin, 55, 100, (92,)), rel=1e-5)


def test_the_command_names_both_limits(tmp_path, capsys):
    pd.DataFrame({"strength": HUMP, "wk": WEEKS}).to_csv(path := tmp_path / "a.csv", index=False)
    options = "--family normal --stress-value 92 --require 0.999 --until wk --interval profile"
    main(["fit", str(path), "--depends", QUADRATIC, *options.split()])
    first = optimize.brentq(profile_margin, 0, 55, (92,))
    assert f"between wk = {int(first)}." in " ".join(capsys.readouterr().out.split())


def test_a_period_that_ends_soon_after_its_start():
    falling = 100 - 0.5 * WEEKS + NOISE
    mean = np.poly1d(np.polyfit(WEEKS, falling, 1))
    sigma = np.std(falling - mean(WEEKS))

    def excess(until):  # only the last load matters
        def fails(week):
            return 2 * np.exp(2 * (week - until)) * stats.norm.cdf(87, mean(week), sigma)

        return integrate.quad(fails, 0, until)[0] - 0.001

    wanted = optimize.brentq(excess, 0.01, 10)
    found = fitted(falling, 87, "wk").solve_for("wk", 0.999, system="Ageing(wk, 100, 2)")
    assert found == pytest.approx(wanted, rel=1e-5)


@pytest.mark.filterwarnings("ignore::glfr_jax.ReliabilityWarning")
def test_only_a_temperature_is_searched_below_zero():
    values = 100 - 0.3 * WEEKS + NOISE

    def limit(column):
        model = gj.Model("normal", stress_value=95, depends={"strength": column})
        fit = gj.fit(model, strength=gj.WithCovariates(values, {column: WEEKS}))
        return fit.solve_for(column, 0.999)

    assert limit("oiltemp") == pytest.approx(crossings(values, 95, degree=1)[0])
    with pytest.raises(gj.FitError, match="attempts"):
        limit("attempts")
