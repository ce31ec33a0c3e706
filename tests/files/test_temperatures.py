import pickle

import numpy as np
import pytest

import glfr_jax as gj
from glfr_jax._samples.temperatures import scale_in_name
from tests.files.lab import frame, regression, run_fit
from tests.files.reading import read, table

HOURS, FAHRENHEIT = frame("fahrenheit_header").to_numpy(float).T
CELSIUS = (FAHRENHEIT - 32) / 1.8
OPTIONS = "--family weibull --stress-value 60000 --interval none"


def arrhenius(kelvin, at):
    """Return R at 60,000 hours, and the activation energy."""
    law, slopes = regression(HOURS, [11604.518 / kelvin], [11604.518 / at])
    return law.sf(np.log(60000)), slopes[0]


def fit(formula, **columns):
    model = gj.Model("weibull", stress_value=60000, depends={"scale": formula})
    return gj.fit(model, strength=gj.WithCovariates(HOURS, columns))


@pytest.mark.parametrize(
    ("file", "name", "at", "kelvin", "unit"),
    [
        ("fahrenheit_header", "temperature", "104", (CELSIUS + 273.15, 313.15), "°F"),
        ("fahrenheit_cells", "temperature", "104", (CELSIUS + 273.15, 313.15), "°F"),
        ("fahrenheit_cells", "temperature", "40°C", (CELSIUS + 273.15, 313.15), "°F"),
        ("kelvin_name", "TempK", "313", (CELSIUS + 273, 313), "K"),
    ],
)
def test_a_stated_unit_is_converted(capsys, file, name, at, kelvin, unit):
    options = f"{OPTIONS} --depends arrhenius({name}) --at {name}={at} --json"
    found, (reliability, energy) = run_fit(capsys, file, options).json, arrhenius(*kelvin)
    assert found["reliability"] == pytest.approx(reliability)
    assert found["reliability"] == pytest.approx(0.9869, abs=1e-4)
    assert found["params"][f"strength_scale:arrhenius({name})"] == pytest.approx(energy)
    assert f"{name} is taken in {unit}, in the data and in the answers." in found["notes"]


@pytest.mark.exhaustive
@pytest.mark.claim
def test_the_report_names_the_unit(capsys, tmp_path):
    options = "--family weibull --stress-value 60000 --depends arrhenius(temperature) --at "
    options += f"temperature=104 --families weibull --report {tmp_path / 'page.html'}"
    assert "temperature = 104 °F" in run_fit(capsys, "fahrenheit_header", options).out
    assert "temperature is taken in °F" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("formula", "name", "readings", "at"),
    [
        ("{}(temp_f)", "temp_f", FAHRENHEIT, 104),
        ("{}(`T [K]`)", "T [K]", CELSIUS + 273.15, 313.15),
        ("{}(degR)", "degR", FAHRENHEIT + 459.67, 563.67),
        ("{}(temp_k - 273.15)", "temp_k", CELSIUS + 273.15, 313.15),
        ("{}((temp_f - 32) / 1.8)", "temp_f", FAHRENHEIT, 104),
    ],
)
@pytest.mark.parametrize("function", ["arrhenius", "eyring"])
def test_a_name_states_the_unit_in_python(function, formula, name, readings, at):
    found = fit(formula.format(function), **{name: readings})
    kelvin, factor = CELSIUS + 273.15, 1.0 * (function == "eyring")
    law, _ = regression(HOURS * kelvin**factor, [1 / kelvin], [1 / 313.15])
    wanted = law.cdf(np.log(60000 * 313.15**factor))
    for each in (found, pickle.loads(pickle.dumps(found))):
        assert each.at(**{name: at}).failure_probability() == pytest.approx(wanted, rel=1e-5)


def test_kelvin_inside_arithmetic_and_a_limit_in_the_own_unit():
    found = fit("I(1000 / kelvin(temp_f))", temp_f=FAHRENHEIT)
    wanted, _ = arrhenius(CELSIUS + 273.15, 313.15)
    with pytest.warns(gj.ReliabilityWarning, match="outside the tested range, 176 to"):
        assert found.solve_for("temp_f", wanted) == pytest.approx(104, rel=1e-5)


@pytest.mark.parametrize(
    ("formula", "columns", "message"),
    [
        ("arrhenius(t)", {"t": CELSIUS + 273}, "may be in K"),
        ("eyring(t)", {"t": FAHRENHEIT}, "may be in °F"),
        ("arrhenius(temp_f + 10)", {"temp_f": FAHRENHEIT}, "does not seem to be converted"),
    ],
)
def test_a_temperature_that_looks_like_another_scale(formula, columns, message):
    with pytest.warns(gj.ReliabilityWarning, match=message):
        found = fit(formula, **columns)
    assert message in " ".join(found.notes)


def test_celsius_is_said_and_not_doubted():
    assert "t states no unit, so it is taken in °C" in " ".join(
        fit("arrhenius(t)", t=CELSIUS).notes
    )
    assert "may be in" not in " ".join(fit("arrhenius(temp_c)", temp_c=CELSIUS + 500).notes)


def test_a_temperature_is_not_converted_to_kelvin_twice():
    with pytest.raises(ValueError, match="converts to kelvin itself"):
        fit("arrhenius(kelvin(t))", t=CELSIUS)


@pytest.mark.parametrize(
    ("symbol", "names"),
    [
        ("K", ["TempK", "TEMPK", "TK", "temp_k_mean", "Temp (K)", "kelvin_", "oven.K", "T/K"]),
        ("°F", ["tempf", "T [°F]", "T (ºF)", "T ℉", "degF", "Temp deg. F", "temp (f) oven 2"]),
        ("°C", ["temp_c", "Temp (°C), oven F", "T in Celsius", "TempC"]),
        (None, ["tank", "temperature", "Tf", "k", "stack temp", "T2", "temp_r", "shelf"]),
    ],
)
def test_the_unit_in_a_name(symbol, names):
    found = {name: (scale := scale_in_name(name)) and scale.symbol for name in names}
    assert found == dict.fromkeys(names, symbol)


@pytest.mark.parametrize(
    "content",
    [
        table("hours,temp", HOURS, [f"{each:g}F" for each in FAHRENHEIT]),
        table("hours,temp\nh,°F", HOURS, FAHRENHEIT),
        table("hours,temp,unit", HOURS, FAHRENHEIT, ["deg F"] * 12),
    ],
)
def test_other_places_for_the_unit(write, content):
    sample = read(strength=write(content), covariates="temp").strength
    model = gj.Model("weibull", stress_value=60000, depends={"scale": "arrhenius(temp)"})
    found = gj.fit(model, strength=sample).at(temp=104).reliability()
    assert found == pytest.approx(arrhenius(CELSIUS + 273.15, 313.15)[0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("hours,temp (°C)\n5,176 °F\n6,221 °F\n", "is in °F, but its header says °C"),
        ("hours,temp\n5,176 °F\n6,80 °C\n", "line 3.* is not in the unit of '176 °F'"),
        ("hours,temp,unit\n5,176,F\n6,80,C\n", "in several units"),
    ],
)
def test_units_that_disagree(write, content, message):
    with pytest.raises(gj.DataError, match=message):
        gj.read_samples(strength=write(content), covariates="temp")


def test_a_unit_for_each_side(write):
    strength = write("strength,temp (°C)\n5,80\n6,90\n", "a.csv")
    stress = write("stress,temp (°F)\n1,176\n2,194\n", "b.csv")
    with pytest.raises(gj.DataError, match="in one unit for the strength, and in another"):
        gj.read_samples(strength=strength, stress=stress, covariates="temp")
