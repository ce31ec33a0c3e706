import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import constants

import glfr_jax as gj
from tests.files.reading import AWKWARD, CLEAN, data_warnings, read, table

KSI = 1e3 * constants.psi / 1e6
FAMILIES = [
    {"Pa": 1, "MPa": 1e6, "N/mm²": 1e6, "GPa": 1e9, "psi": constants.psi, "bar": constants.bar},
    {"N": 1, "kN": 1e3, "mN": 1e-3, "MN": 1e6, "lbf": constants.lbf, "kgf": constants.kgf},
    {"s": 1, "min": 60, "h": constants.hour, "days": constants.day, "yr": constants.Julian_year},
    {"µm": 1e-6, "in": constants.inch, "ft": constants.foot, "miles": constants.mile},
    {"m/s": 1, "km/h": constants.kmh, "mph": constants.mph, "knots": constants.knot},
    {"N·m": 1, "kNm": 1e3, "ft-lb": constants.foot * constants.lbf},
]


@pytest.mark.parametrize("name", ["units_row.csv", "units_in_cells.csv"])
def test_one_unit_changes_nothing(name):
    data = read(strength=AWKWARD / name)
    assert (data.strength.tolist(), data.notes) == (CLEAN, ())


def test_two_units():
    data, given = read(AWKWARD / "two_units.csv"), pd.read_csv(AWKWARD / "two_units.csv")
    assert data.strength.tolist() == CLEAN
    assert data.stress == pytest.approx(KSI * given["stress_ksi"].to_numpy(), rel=1e-12)
    assert data.notes[0].startswith("Converted ksi to MPa in the column 'stress_ksi'")
    data = read(AWKWARD / "two_units.csv", unit="ksi")
    assert data.strength == pytest.approx(np.divide(CLEAN, KSI), rel=1e-12)
    assert data.stress.tolist() == given["stress_ksi"].tolist()


@pytest.mark.parametrize(
    "content",
    [
        "Strength (MPa),Stress [ksi]\n600,50\n650,60\n",
        "Strength in N/mm^2,Stress / KSI\n600,50\n650,60\n",
        "strength_N_mm2,stress.ksi\n600,50\n650,60\n",
        "Strength (dry) (MPa),Stress at 20 °C (ksi)\n600,50\n650,60\n",
        "Strength MPa at 28 days,Stress ksi max\n600,50\n650,60\n",
        "id,strength,stress\n-,MPa,ksi\n1,600,50\n2,650,60\n",
        "strength stress\nMPa ksi\n600 50\n650 60\n",
        "strength;stress\n600,0 MPa;50ksi\n0,65 GPa;60 000 psi\n",
        "strength (MPa),stress (ksi)\n600,50\n0.65 GPa,60\n",
        "role,value\nstrength,600 MPa\nstress,50 ksi\nstrength,650 MPa\nstress,60 ksi\n",
        "role,value,unit\nstrength,600,MPa\nstress,50,ksi\nstrength,650,MPa\nstress,60,ksi\n",
        "unit,role,x\nMPa,strength,600\nksi,stress,50\nMPa,strength,650\nksi,stress,60\n",
        "strength,stress,unit\n600,344.737864658418,MPa\n0.65,0.4136854375901,GPa\n",
        "strength,,stress,\n600,MPa,50,ksi\n650,MPa,60,ksi\n",
    ],
)
def test_the_places_for_a_unit(write, content):
    data = read(write(content))
    assert [*data.strength, *data.stress] == pytest.approx([600, 650, 50 * KSI, 60 * KSI], rel=1e-9)
    assert data.notes
    assert all(note.startswith("Converted") for note in data.notes)


@pytest.mark.parametrize("sizes", FAMILIES)
def test_every_pair_of_units_agrees_with_scipy(sizes):
    for first, second in itertools.permutations(sizes, 2):
        data = read(pd.DataFrame({f"strength ({first})": [7.0], f"stress ({second})": [3.0]}))
        assert data.stress[0] * sizes[first] / sizes[second] == pytest.approx(3, rel=1e-12)


def test_temperatures():
    data = read(pd.DataFrame({"strength (°C)": [150.0], "stress (°F)": [212.0]}))
    assert data.stress[0] == pytest.approx(100, rel=1e-12)


def test_two_files_and_several_kinds(write):
    first, second = write("Rm;Probe\nkN;\n1,5;a\n2,5;b\n", "a.csv"), write("load_N\n900\n", "b.csv")
    data = read(strength=first, stress=second)
    assert ([*data.strength, *data.stress], len(data_warnings(data))) == ([1.5, 2.5, 0.9], 1)
    path = write("steel (kN),alloy (N),brass (MN),stress (daN)\n5,4000,0.003,200\n")
    data = read(path, strength=["steel", "alloy", "brass"])
    assert np.hstack([*data.strength.values(), data.stress]) == pytest.approx([5, 4, 3, 2])
    with pytest.raises(gj.DataError, match="cannot be compared"):
        read(write("a,b (N),c (MPa),stress\n5,4,3,2\n"), strength=["a", "b", "c"])


@pytest.mark.parametrize("header", ["strength_min,stress_hours", "strength_hours,stress_min"])
def test_a_unit_that_may_be_a_word_is_converted_with_a_warning(write, header):
    assert "converted" in data_warnings(read(write(f"{header}\n5,3\n")))[0]


def test_ends_limits_and_steps_are_converted_with_their_values(write):
    path = write("start (h),end (min)\n1,90\n,30\n2,\n")
    sample = read(strength=path, unit="min").strength
    assert [*sample.low, *sample.high] == [60, -np.inf, 120, 90, 30, np.inf]
    path = write("strength (N),stress (kN)\n5000,2\n6000,3\n")
    stress = read(path, step={"stress": 1}, truncated_below={"stress": 1.2}).stress
    assert (stress.low, stress.sample.high.tolist()) == (1200, [2500, 3500])
    with pytest.raises(gj.DataError, match="option design"):
        read(path, design={"stress": "TypeICensored(n=5, time=4)"})
    sample = read(strength=write("x\n5 kN\n6000 N+\n>7 kN\n")).strength
    assert (sample.values.tolist(), sample.observed.tolist()) == ([5, 6, 7], [1, 0, 0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("strength_MPa,stress_kN\n600,50\n", r"kN \(force\) cannot be compared with MPa \(stress"),
        ("strength,stress\nhours,cycles\n600,50\n", "cycles .* cannot be compared with hours"),
        ("strength,stress\n600 MPa,1\n50 kN,2\n", "line 3, column 'strength': kN"),
        ("strength,stress\n600 MPa,1\n90 ksi,2\n95,3\n", "line 4.*has no unit"),
        ("role,value,unit\nstrength,600,MPa\nstress,5,stone\n", r"line 3.*stone \(not known"),
    ],
)
def test_what_cannot_be_compared_is_refused(write, content, message):
    with pytest.raises(gj.DataError, match=message):
        read(write(content))


@pytest.mark.parametrize(
    ("names", "warns"),
    [
        (("10 mm", "20 mm"), False),
        (("strength (10 mm)", "stress (1 in)"), False),
        (("strength_28_days", "stress_MPa"), False),
        (("strength (MPa)", "stress min"), False),
        (("strength (MPa)", "stress (N/mm2)"), False),
        (("strength in air", "stress in water"), False),
        (("strength (1000 psi)", "stress (psi)"), True),
        (("strength_h", "stress_s"), True),
        (("strength_MPa", "stress_N"), True),
        (("strength (MPa)", "stress (tsi)"), True),
    ],
)
def test_what_may_be_no_unit_is_not_converted(write, names, warns):
    data = read(write(table(",".join(names), [7, 8], [3, 4])), strength=names[0], stress=names[1])
    assert ([*data.strength, *data.stress], len(data.notes)) == ([7, 8, 3, 4], warns)


def test_which_column_holds_the_values(write):
    data = read(strength=write("gauge,Rm\n10 mm,612\n10 mm,655\n10 mm,598\n"))
    assert (data.strength.tolist(), data.notes) == ([612, 655, 598], ())
    data = read(strength=write("id,Rm\nA,612 MPa\nB,655 MPa\nD,598 MPa\n"))
    assert (data.strength.tolist(), data.notes) == ([612, 655, 598], ())
    data = read(strength=write("width,Rm\n9.9,612 MPa\n10.1,655 MPa\n10.2,598 MPa\n"))
    assert "'Rm' was not used" in data_warnings(data)[0]


def test_the_option_converts_time_spans_and_says_what_it_cannot_convert(write):
    assert read(strength=write("life (h)\n26:30:00\n"), unit="h").strength.tolist() == [26.5]
    data = read(write("strength (kN),stress\n5,3\n"), unit="N")
    assert ([*data.strength, *data.stress], "names no unit" in data_warnings(data)[0]) == (
        [5000, 3],
        True,
    )
    with pytest.raises(ValueError, match="Unknown unit 'stone'"):
        read(AWKWARD / "two_units.csv", unit="stone")
