"""Tables that can be read in more than one way."""

import numpy as np
import pytest

import glfr_jax as gj
from tests.files.reading import AWKWARD, CLEAN, assert_weibull, data_warnings, ends, read, table


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Result", ["Pass"] * 10),
        ("zz", ["OK"] * 10),
        ("zz", ["yes"] * 10),
        ("Outcome", ["ehjä"] * 10),
        ("zz", ["intact", "cracked", "leak", "bent", "bent"] * 2),
        ("Comment", ["did not break", "grip", *[""] * 8]),
        ("Notes", ["a run out at 1e7", "grip", *[""] * 8]),
    ],
)
def test_unused_words_that_could_be_outcomes(write, name, cells):
    path = write(table(f"Strength,{name}", CLEAN, cells))
    data = read(strength=path)
    assert data.strength.tolist() == CLEAN
    assert f"{name!r} was not used" in data_warnings(data)[0]
    assert read(strength=path, ignore=name).notes == ()


@pytest.mark.parametrize("values", ["Strength", "Rm"])
@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Notes", ["", "chipped", *[""] * 8]),
        ("Comment", ["ok", "edge flaw"] * 5),
        ("Batch", [1] * 5 + [2] * 5),
        ("Lot no.", [3, 1, 2, 5, 4] * 2),
        ("Batch", ["C"] * 10),
        ("Specimen", [1, 2, 3] * 3 + [4]),
        ("Specimen ID", [4, 7, 8, 11, 12, 15, 16, 21, 22, 30]),
        ("Material", ["steel"] * 10),
    ],
)
def test_notes_specimens_and_batches_are_no_flags(write, values, name, cells):
    data = read(strength=write(table(f"{name},{values}", cells, CLEAN)))
    assert (data.strength.tolist(), data.notes) == (CLEAN, ())


@pytest.mark.parametrize(
    ("name", "shape", "scale"),
    [
        ("less_than_with_flag", 0.8924, 11.5783),
        ("delayed_entry", 3.7644, 59.6837),
        ("delayed_entry_tstart", 3.7644, 59.6837),
        ("run_out_comment", 21.9908, 644.723),
        ("open_end_minus_one", 2.3468, 338.393),
    ],
)
def test_the_fit_is_scipys(name, shape, scale):
    data = read(strength=AWKWARD / f"{name}.csv")
    assert_weibull(data.strength, shape, scale)
    assert data_warnings(data) == []


def test_two_strengths_of_one_specimen(write):
    path = AWKWARD / "yield_beside_strength.csv"
    with pytest.raises(gj.DataError, match="'Yield stress'.*options strength and stress.*value"):
        read(path)
    assert read(path, stress="Yield stress").stress[0] == 402
    assert read(strength=path, value="Tensile strength").strength.tolist() == CLEAN
    for name in ("0.2% proof stress", "Stress at break (MPa)"):
        with pytest.raises(gj.DataError, match="second strength"):
            read(write(f"Strength,{name}\n612,402\n"))
    assert (
        "second strength" in data_warnings(read(write("Yield strength,Max stress\n402,612\n")))[0]
    )
    assert read(write("Strength,Max stress\n612,402\n")).notes == ()
    assert read(strength=write("Peak stress\n612\n")).strength.tolist() == [612]


@pytest.mark.parametrize(
    "header", ["start,end,event", "Start time,Stop time,status", "entry,exit,failed"]
)
def test_entry_times(write, header):
    path = write(table(header, [0, 12, 20], [41, 55, 38], [1, 1, 0]))
    data, (start, end, _) = read(strength=path), header.split(",")
    confirmed = read(strength=path, value=end, truncated_below=start)
    assert ("option end" in data.notes[0], confirmed.notes) == (True, ())
    for sample in (data.strength, confirmed.strength):
        assert sample.low.tolist() == [0, 12, 20]
        assert np.array(ends(sample.sample)[:2]).tolist() == [[41, 55, 38], [41, 55, np.inf]]
    sample = read(strength=path, value=start, end=end).strength
    assert [*sample.low, *sample.high] == [0, 12, 38, 41, 55, np.inf]


def test_both_sides_of_a_long_table_have_entry_times(write):
    rows = "strength,0,41,1 strength,20,58,0 stress,5,22,1 stress,9,30,1".replace(" ", "\n")
    assert read(write(f"role,start,end,event\n{rows}")).stress.low.tolist() == [5, 9]


@pytest.mark.parametrize(
    ("content", "warns"),
    [
        ("start,end,event\n0,41,1\n12,55,1\n", True),
        ("start,end,event\n0,41,1\n41,55,1\n55,70,0\n", True),
        ("start,end,event\n0,41,1\n12,55,1\n20,,0\n", False),
        ("start,end,event\n0,41,1\n12,55,1\n20,20,0\n", False),
        ("start,end,event\n,41,1\n12,55,1\n20,38,0\n", True),
        ("start,end\n0,41\n12,55\n", False),
        ("left,right,event\n0,41,1\n12,55,1\n20,38,0\n", False),
    ],
)
def test_intervals_stay_intervals(write, content, warns):
    data = read(strength=write(content))
    assert (type(data.strength), data.strength.high[:2].tolist()) == (gj.IntervalCensored, [41, 55])
    assert ["option end" in n and "option truncated_below" in n for n in data.notes] == [
        True
    ] * warns


def test_minus_one_is_an_end_where_values_can_be_negative(write):
    assert read(strength=write("left,right\n-3,-1\n0,2\n")).strength.high.tolist() == [-1, 2]


def test_signs_beside_flags(write):
    data = read(strength=write("x,observed\n<5,0\n7,1\n>9,0\n"))
    assert ([*data.strength.low, *data.strength.high], data.notes) == (
        [-np.inf, 7, 9, 5, 7, np.inf],
        (),
    )
    assert "line 4" in data_warnings(read(strength=write("x,censored\n<5,1\n7,0\n9,1\n")))[0]
    with pytest.raises(gj.DataError, match="line 2.*upper limit.*survived"):
        read(strength=write("x,state\n<5,run-out\n7,failed\n"))


def test_an_empty_flag_is_a_failure_only_if_no_other_row_is_one(write):
    assert read(strength=write("x,status\n5,\n7,S\n9,\n")).strength.observed.tolist() == [1, 0, 1]
    for content in ("x,status\n5,\n7,S\n9,F\n", "x,status\n5,?\n7,S\n9,\n"):
        with pytest.raises(gj.DataError, match="line 2.*not a flag"):
            read(strength=write(content))
