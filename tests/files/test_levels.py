import numpy as np
import pandas as pd
import pytest

import glfr_jax as gj
from tests.files.lab import LAB, frame, regression, run_fit
from tests.files.reading import read, table

OPTIONS = "--family weibull --stress-value 10000 --interval none --json"


def at_a_level(values, grades, level, load):
    others = [np.asarray(grades) == each for each in sorted(set(grades) - {level})]
    return regression(values, others, np.zeros(len(others)))[0].sf(np.log(load))


@pytest.mark.parametrize(
    ("file", "level"),
    [("level_none", "None"), ("level_alloys", "17-4PH"), ("level_alloys", "4130")]
    + [("level_007", "007")],
)
def test_levels_keep_their_spelling(capsys, file, level):
    wanted = at_a_level(frame(file).strength, frame(file).grade, level, 10000)
    found = run_fit(capsys, file, f"{OPTIONS} --depends C(grade) --at grade={level}").json
    assert found["reliability"] == pytest.approx(wanted)
    model = gj.Model("weibull", stress_value=10000, depends={"scale": "C(grade)"})
    fit = gj.fit(model, strength=read(strength=LAB / f"{file}.csv", covariates="grade").strength)
    assert fit.at(grade=level).reliability() == pytest.approx(wanted)


@pytest.mark.parametrize(
    "levels", [("1.10", "1.1", "2"), ("007", "008", "009"), ("None", "10", "20"), ("<5", "5", ">5")]
)
def test_levels_that_look_like_numbers(capsys, write, levels):
    values, grades = frame("lives").strength, list(levels) * 8
    path = write(table("strength,grade", values, grades))
    found = run_fit(capsys, path, f"{OPTIONS} --depends C(grade) --at grade={levels[0]}").json
    assert found["reliability"] == pytest.approx(at_a_level(values, grades, levels[0], 10000))


def test_a_categorical_column_has_levels():
    hours = [610, 820, 950, 1130, 1900, 2350, 2600, 3100, 800, 1050, 1240, 1500]
    supplier = np.repeat([1, 2, 3], 4)
    given = pd.DataFrame({"hours": hours, "supplier": pd.Categorical(supplier)})
    sample = read(strength=given, covariates="supplier").strength

    def reliability(formula):
        model = gj.Model("weibull", stress_value=700, depends={"scale": formula})
        return gj.fit(model, strength=sample).at(supplier=3).reliability()

    assert reliability("supplier") == pytest.approx(at_a_level(hours, supplier, 3, 700))
    assert reliability("supplier") == pytest.approx(0.9633, abs=1e-4)
    law, _ = regression(hours, [np.log(supplier)], [np.log(3)])
    assert reliability("log(supplier)") == pytest.approx(law.sf(np.log(700)))


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("covariate_less_than", "--depends temp_c", "column 'temp_c': '<150' is only a limit"),
        ("level_alloys", "--depends grade", "line 4, column 'grade': '17-4PH' is not a number"),
        ("lives", "--depends 1/temp_c", "as in I(1/temp_c)"),
        ("lives", "--depends grade --at grade=D", "error: --at: 'grade' has no level 'D'"),
        ("lives", "--depends temp_c --at temp_c=hot", "error: --at: 'temp_c' is a column of num"),
        ("lives", "--depends log(temp_c) --at temp_c=0", "error: --at: strength: 'log(temp_c)'"),
        ("lives", "--depends temp_c --at temp=1", "error: --at: Unknown covariate 'temp'"),
    ],
)
def test_a_refusal_names_what_is_at_fault(capsys, file, options, message):
    status, _, error = run_fit(capsys, file, f"{OPTIONS} {options}")
    assert status == 1
    assert message in error


def test_the_reciprocal_of_a_column(capsys):
    lives = frame("lives")
    law, _ = regression(lives.strength, [1 / lives.temp_c], [1 / 160])
    found = run_fit(capsys, "lives", f"{OPTIONS} --depends I(1/temp_c) --at temp_c=160.0").json
    assert found["reliability"] == pytest.approx(law.sf(np.log(10000)))
    assert found["reliability"] == pytest.approx(0.1983, abs=1e-4)


def test_a_level_with_spaces_around_it_under_a_second_header(write):
    path = write("Values,\nhours,grade\n5,4130\n6, 17-4PH \n7,4340\n8,17-4PH\n")
    sample = read(strength=path, covariates="grade").strength
    assert sample.values.tolist() == [5, 6, 7, 8]
    assert sample.table["grade"].tolist() == [4130, "17-4PH", 4340, "17-4PH"]
