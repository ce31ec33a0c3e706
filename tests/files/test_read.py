import numpy as np
import openpyxl
import pandas as pd
import pytest

import glfr_jax as gj
from glfr_jax._files import text

STRENGTH, STRESS = [1693.7, 704.66, 323.0], [71.46, 1419.02, 284.5]
CLEAN = "strength,stress\n1693.7,71.46\n704.66,1419.02\n323,284.5\n"
LONG = "role,value\nstress,71.46\nstrength,1693.7\nstrength,704.66\n"
LONG += "stress,1419.02\nstrength,323\nstress,284.5\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "clean": CLEAN,
    "long": LONG,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": CLEAN.replace("strength", "Strength (N/mm²)").encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   ").replace("stress", "stress [MPa]"),
    "numpy": "# " + CLEAN.replace(",", " "),
    "semicolons": EUROPEAN,
    "separator line": "sep=;\n" + EUROPEAN,
    "grouped by dots": EUROPEAN.replace("1693", "1.693").replace("1419", "1.419"),
    "grouped by spaces": EUROPEAN.replace("1693", "1\u202f693").replace("1419", "1 419"),
    "grouped by commas": CLEAN.replace("1693.7", '"1,693.7"'),
    "headers": CLEAN.replace("strength,stress", " Tensile STRENGTH MPa , stress_mpa"),
    "title": "Strength and stress, December 2024\nBatch,17\n\n" + CLEAN,
    "units row": CLEAN.replace("stress\n", "stress\n(MPa),(MPa)\n"),
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "extra columns": 'id,stress,note,strength\n1,71.46,"a, b",1693.7\n'
    "2,1419.02,,704.66\n3,284.5,x,323\n",
    "long, other names": LONG.replace("role,value", "Kind,Load (kN)").replace("stress", "Stress "),
}


def values(data):
    return data.strength.tolist(), data.stress.tolist()


@pytest.mark.parametrize("variant", SAME)
def test_a_file_as_people_save_it(write, variant):
    data = gj.read_samples(write(SAME[variant]))
    assert (*values(data), data.notes) == (STRENGTH, STRESS, ())


def test_workbooks_and_frames(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("Tests")
    for row in (
        ["Jute"],
        [],
        [None, "Strength (MPa)", "Stress"],
        *([None, x, str(y)] for x, y in zip(STRENGTH, STRESS, strict=True)),
    ):
        sheet.append(row)
    book.save(path := tmp_path / "data.xlsx")
    assert values(gj.read_samples(path)) == (STRENGTH, STRESS)
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(gj.DataError, match="option sheet"):
        gj.read_samples(path)
    assert values(gj.read_samples(path, sheet="tests")) == (STRENGTH, STRESS)
    assert values(gj.read_samples(pd.DataFrame({"stress": STRESS, "strength": STRENGTH}))) == (
        STRENGTH,
        STRESS,
    )


@pytest.mark.parametrize(
    "content",
    [
        "strength,stress\n1,4\n,5\nNA,6\n",
        "strength  stress\n1         4\n          5\n          6\n",
        "strength stress\n1 4\n 5\n 6\n",
    ],
)
def test_missing_cells_are_counted(write, content):
    with pytest.warns(gj.ReliabilityWarning, match="2 missing cells of the strength"):
        assert values(gj.read_samples(write(content))) == ([1], [4, 5, 6])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("strength,stress\n(kN),(stone)\n1,300\n", "differ in unit"),
        ("strength,stress,count\n1,300,4\n", "'count' was not used"),
        ("1,2\n3,4\nstrength,stress\n5,6\n", "2 rows of numbers above"),
        ("role,rank,value\nstress,1,5\nstress,2,7\nstress,3,8\nstrength,1,9\n", "only sorts"),
    ],
)
def test_doubts_are_voiced(write, content, message):
    with pytest.warns(gj.ReliabilityWarning, match=message):
        gj.read_samples(write(content))


def test_words_of_flags_in_the_data_and_in_the_names_of_values(write):
    data = gj.read_samples(
        write("role,load,status\nstrength,7,failed\nstrength,15,censored\nstress,2,failed\n")
    )
    assert data.strength.observed.tolist() == [1, 0]
    with pytest.warns(gj.ReliabilityWarning, match="'Failure stress' may be a second strength"):
        data = gj.read_samples(
            write(CLEAN.replace("strength,stress", "Observed strength,Failure stress"))
        )
    assert values(data) == (STRENGTH, STRESS)
    data = gj.read_samples(write(LONG.replace("value", "failure load")))
    assert values(data) == (STRENGTH, STRESS)


def test_designs(write):
    data = gj.read_samples(
        write(
            "role,value,Event,removed\nstrength,1,yes,\nstrength,2,FALSE,\nstress,3,1,2\nstress,4,TRUE,0\n"
        )
    )
    assert (data.strength.observed.tolist(), data.stress.removed.tolist()) == ([1, 0], [2, 0])
    data = gj.read_samples(write("role,value,rank\nstrength,1,2\nstress,3,1\n"), records="lower")
    assert (data.strength.ranks.tolist(), data.strength.kind) == ([2], "lower")
    data = gj.read_samples(write("strength,strength_censored,stress\n1,0,3\n2,1,4\n"))
    assert data.strength.observed.tolist() == [1, 0]
    data = gj.read_samples(write("stress,strength_1,strength_2\n1,3,4\n2,5,6\n"))
    assert (sorted(data.strength), "k = 2" in data.notes[0]) == ([3, 4, 5, 6], True)


def test_options_pick_columns_and_groups(write):
    path = write("stress,id,cycles\n950,1,225\n900,2,216\n700.0,3,3402\n950,4,171\n")
    data = gj.read_samples(path, strength=700, stress=950, value="cycles")
    assert (*values(data), data.notes) == (
        [3402],
        [225, 171],
        ("Left out 1 rows of other groups in the column 'stress'.",),
    )
    assert values(gj.read_samples(write("1 2\n3 4\n"), strength=2, stress=1)) == ([2, 4], [1, 3])
    assert values(gj.read_samples(write("strength;stress\n1,234;5\n"), decimal=",")) == (
        [1.234],
        [5],
    )


def test_two_files(write):
    first, second = (
        write("1693.7\n704.66\n323\n", "a.txt"),
        write("Stress (MPa)\n71,46\n1419,02\n284,5\n", "b.csv"),
    )
    assert values(gj.read_samples(strength=first, stress=second)) == (STRENGTH, STRESS)
    with pytest.raises(gj.DataError, match="Swap the files"):
        gj.read_samples(strength=second, stress=first)
    for content, message in (
        ("1O.5\n2\n", "neither a number nor a header"),
        ("~500\n310\n", "neither a number nor a header"),
        ("693 704 323\n108 550\n", "several values"),
        ("12,1\n13,0\n", "several columns"),
        ("Strength, kN\n12,1\n13,5\n", "several columns"),
    ):
        with pytest.raises(gj.DataError, match=message):
            gj.read_samples(strength=write(content), stress=second)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('strength,stress\n987,5\n"1,234",6\n', "line 3, column 'strength'.*ambiguous.*decimal"),
        ("strength;stress\n1.234;5\n", "line 2.*ambiguous"),
        ("strength;stress\n1.5;2.5\n3,5;4.5\n", "line 3.*decimal mark"),
        ("strength,stress\n1,abc\n2,3\n", "line 2, column 'stress': 'abc' is not a number"),
        ("strength,stress\n1,2\n2,1e999\n", "line 3, column 'stress'.*infinite"),
        ("strength,stress\n1,5,2,5\n", "line 2.*4 cells"),
        ('strength,stress,note\n1,2,"x\n3,4,y\n5,6,z\n', "line 2.*quotation"),
        ("strength stress\n1.5 2\n13.25 4\n5\n", "line 4.*Write NA"),
        ("id,strength,stress\n1,1,2\nMean,1,2\n", "line 3.*summary"),
        ("a,b\n1,2\n", "which column is the strength.*'a', 'b'"),
        ("strength,stress max,stress min\n1,2,3\n", "ambiguous which column is the stress"),
        ("strength,stress,event\n1,2,1\n", "which side"),
        ("role,x,y\nstrength,1,2\nstress,2,3\n", "ambiguous which column is the value"),
        ("role,value\nstrength,1\nstrenght,2\nstress,3\n", "line 3.*neither side"),
        ("role,value,event\nstrength,1,2\nstress,3,1\n", "line 2, column 'event'.*flag"),
        ("role,value,removed\nstrength,2,1\nstrength,1,0\nstress,3,0\n", "line 3.*out of order"),
        ("role,value,cens\nstrength,1,0\nstress,3,1\n", "whether 1 in the column 'cens'"),
        ("role,value,not censored\nstrength,1,0\nstress,3,1\n", "whether 1 in the column"),
        ("role,no,load\nstrength,1,5 or\nstress,2,3 or\nstress,3,4 or\n", "'5 or' is not a number"),
        ("Strength test no,UTS,stress\n1,9,4\n2,8,5\n3,7,6\n", "which column is the strength"),
        (",id,strength,stress\n,1,4,2\n,Std Dev,1,1\n", "line 3.*summary"),
        ("role,value,removed\nstrength,1,\nstrength,2,1\nstress,3,0\n", "line 2.*0 for no removal"),
        ("strength,stress\n", "no rows"),
        ("", "no rows"),
        (bytes(range(256)), "not text"),
        (b"PK\x03\x04 broken", "xlsx"),
    ],
)
def test_what_is_unclear_names_the_line_the_column_and_the_remedy(write, content, message):
    with pytest.raises(gj.DataError, match=message):
        gj.read_samples(write(content))


def test_limits(write, monkeypatch):
    with (path := write("")).open("wb") as file:
        file.truncate(text.LARGEST_FILE + 1)
    with pytest.raises(gj.DataError, match="200 MB"):
        gj.read_samples(path)
    monkeypatch.setattr(text, "MOST_VALUES", 1000)
    np.savetxt(path, np.ones((501, 2)), header="strength stress")
    with pytest.raises(gj.DataError, match="1,000 values"):
        gj.read_samples(path)


GROUPS = "condition,batch,strength,event\ndry,1,118.4,1\nwet,1,96.2,1\nwet,2,99.5,0\n"
GROUPS += "dry,2,123.6,1\nhot,1,80.1,1\nwet,2,91.7,1\n"


@pytest.mark.parametrize("options", [{}, {"group": "condition"}, {"stress": []}])
def test_one_group_alone(write, options):
    data = gj.read_samples(write(GROUPS), strength="Wet", **options)
    assert (data.strength.values.tolist(), data.stress) == ([96.2, 99.5, 91.7], None)
    assert data.strength.observed.tolist() == [1, 0, 1]
    assert data.notes == ("Left out 3 rows of other groups in the column 'condition'.",)


def test_other_ways_to_one_side(write):
    data = gj.read_samples(write("volts,hours\n30,7.5\n32,1.5\n30,9.5\n"), stress=30)
    assert (data.strength, data.stress.tolist()) == (None, [7.5, 9.5])
    assert values(gj.read_samples(write(LONG), strength="strength")) == (STRENGTH, STRESS)
    for content in (LONG, CLEAN):
        data = gj.read_samples(write(content), strength="strength", stress=[])
        assert (data.strength.tolist(), data.stress) == (STRENGTH, None)
    with pytest.raises(gj.DataError, match="no row is 'damp'.*dry, wet, hot"):
        gj.read_samples(write(GROUPS), group="condition", strength="damp")
