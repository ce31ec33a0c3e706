import numpy as np
import pandas as pd
import pytest

import glfr_jax as gj
from tests.files.reading import AWKWARD, CLEAN, data_warnings, read, table

STRESS = [402.0, 431.5, 388.2, 455.9, 419.3, 470.1, 397.7, 441.4, 426.8, 409.6, 433.3, 381.9]
NAMES = [f"S{i}" for i in range(1, 11)]
STATISTICS = {
    "mean": np.mean,
    "standard deviation": lambda x: np.std(x, ddof=1),
    "coefficient of variation": lambda x: 100 * np.std(x, ddof=1) / np.mean(x),
    "variance": lambda x: np.var(x, ddof=1),
    "minimum": np.min,
    "maximum": np.max,
    "median": np.median,
    "range": np.ptp,
    "count": len,
    "sum": np.sum,
}


def closed(values, names=("mean", "standard deviation")):
    return [*values, *(f"{STATISTICS[name](values):.2f}" for name in names)]


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("mean_value", "12 (mean), 13 (standard deviation)."),
        ("mean_sd", "12 (mean), 13 (standard deviation)."),
        ("german", "12 (mean), 13 (standard deviation), 14 (coefficient of variation)."),
        ("unlabelled", "13 (mean), 14 (standard deviation)."),
    ],
)
def test_footers(name, lines):
    data = read(strength=AWKWARD / f"footer_{name}.csv")
    assert (data.strength.tolist(), len(data.notes)) == (CLEAN, 1)
    assert data.notes[0].endswith(lines)


@pytest.mark.parametrize("seed", range(12))
def test_any_statistics_in_any_order_and_language(write, seed):
    rng = np.random.default_rng(seed)
    exact = 640 * rng.weibull(15, rng.integers(6, 60))
    extra = rng.choice(list(STATISTICS)[2:], rng.integers(0, 6), replace=False)
    names = rng.permutation(["mean", "standard deviation", *extra]).tolist()
    # As a machine does it: from all the digits, and rounded afterwards.
    values = [*exact.round(1), *closed(exact, names)[len(exact) :]]
    labels = [*range(1, len(exact) + 1), *(f"tunnus{letter}" for letter in "abcdefg"[: len(names)])]
    for content in (table("Koe,Lujuus", labels, values), table("Lujuus", values)):
        data = read(strength=write(content))
        assert data.strength.tolist() == exact.round(1).tolist()
        assert data.notes[0].startswith("Left out closing rows")


@pytest.mark.parametrize(
    "footer", ["Keskiarvo,628.05", ",628.05", "Total,6280.5", "Max,671.2", "平均,628", "x̄,628.1"]
)
def test_one_row_that_stands_apart(write, footer):
    data = read(strength=write(table("id,strength", NAMES, CLEAN) + footer))
    assert (data.strength.tolist(), data_warnings(data)) == (CLEAN, [])


def test_two_sides_and_further_columns(write):
    columns = closed(CLEAN), closed(STRESS[:10]), closed([2.0] * 10)
    labels = [*NAMES, "ka", "kh"]
    for content in (
        table("strength,stress", *columns[:2]),
        table("id,strength,stress,width (mm)", labels, *columns),
    ):
        data = read(write(content))
        assert (data.strength.tolist(), data.stress.tolist()) == (CLEAN, STRESS[:10])
    ragged = table("strength,stress", [*closed(CLEAN), "", ""], closed(STRESS))
    data = read(write(ragged))
    assert (data.strength.tolist(), data.stress.tolist(), data_warnings(data)) == (
        CLEAN,
        STRESS,
        [],
    )
    frame = pd.DataFrame({"strength": CLEAN, "stress": STRESS[:10]})
    assert read(pd.concat([frame, frame.describe().iloc[:4]])).strength.tolist() == CLEAN


@pytest.mark.parametrize("at_the_end", [False, True])
def test_each_group_with_its_own(write, at_the_end):
    rows = [
        (role, name, value)
        for role, values in (("strength", CLEAN), ("stress", STRESS))
        for name, value in zip(
            [*range(1, len(values) + 1), "Mean", "SD"], closed(values), strict=True
        )
    ]
    rows.sort(key=lambda row: at_the_end and isinstance(row[1], str))
    data = read(write(table("role,specimen,value", *zip(*rows, strict=True))))
    assert (data.strength.tolist(), data.stress.tolist(), data_warnings(data)) == (
        CLEAN,
        STRESS,
        [],
    )


def test_subtotals_titles_and_flags(write):
    names = [*NAMES[:5], "Mean", *NAMES[5:], "Mean", "Grand mean"]
    values = [*closed(CLEAN[:5], ["mean"]), *closed(CLEAN[5:], ["mean"]), 628.05]
    assert read(strength=write(table("id,x", names, values))).strength.tolist() == CLEAN
    footer = "\nStatistik,Rm,\nka,628.05,\nkh,26.85,\n"
    data = read(strength=write(table("id,x,state", NAMES, CLEAN, "FFFFSFFFFF") + footer))
    assert (data.strength.values.tolist(), data_warnings(data)) == (CLEAN, [])


def test_a_doubtful_row_is_kept_until_an_option_decides(write):
    path = write(table("strength", [*CLEAN, 628.05]))
    data = read(strength=path)
    assert data.strength.tolist() == [*CLEAN, 628.05]
    assert "line 12 (mean) may sum up" in data_warnings(data)[0]
    assert read(strength=path, keep_lines=12).notes == ()
    data = read(strength=path, skip_lines=[12])
    assert (data.strength.tolist(), data.notes[0].endswith("line 12 (as asked).")) == (CLEAN, True)
    data = read(strength=write(table("id,x", [*NAMES, "S11", "S12"], closed(CLEAN))))
    assert (len(data.strength), "lines 12 (mean), 13" in data_warnings(data)[0]) == (12, True)
    assert len(read(strength=AWKWARD / "footer_german.csv", keep_lines="12-14").strength) == 13


def test_a_label_like_a_specimens_name_does_not_hide_the_rows_below_it(write):
    data = read(strength=write(table("id,x", [*NAMES, "ka 10", "kh"], closed(CLEAN))))
    assert "lines 12 (mean), 13 (standard deviation) may sum up" in data_warnings(data)[0]


def test_rows_that_the_arithmetic_does_not_explain(write):
    start = table("id,strength", NAMES, CLEAN)
    with pytest.raises(gj.DataError, match="line 12: 'Mittelwert'.*skip_lines"):
        read(strength=write(start + "Mittelwert,640\n"))
    data = read(strength=write(start + "Mean,628.05\nB-basis,564.8\nSD,26.85\n"))
    assert (data.strength.tolist(), "line 13" in data_warnings(data)[0]) == (CLEAN, True)
    data = read(strength=write(table("x", [*closed(CLEAN), 564.8])))
    assert (data.strength.tolist(), "line 14" in data_warnings(data)[0]) == ([*CLEAN, 564.8], True)


@pytest.mark.parametrize("last", [671.2, 587.5, 628, 629.45])
def test_a_last_specimen_may_equal_a_statistic(write, last):
    for content in (
        table("x", [*CLEAN, last]),
        table("x,state", [*CLEAN, last], "F" * 10 + "S"),
        table("state,x", "F" * 10 + "S", [*CLEAN, last]),
    ):
        data = read(strength=write(content))
        assert (data.units["strength"]["total"], data.notes) == (11, ())


def test_ordinary_samples_lose_no_row_and_are_seldom_doubted():
    rng, doubted = np.random.default_rng(1), 0
    for _ in range(400):
        values = 100 * rng.weibull(rng.choice([1, 3, 20]), rng.integers(4, 40)) + 1
        values = rng.choice([np.sort, np.array])(values.round(rng.integers(0, 3)))
        data = read(strength=pd.DataFrame({"strength": values}))
        assert data.strength.tolist() == values.tolist()
        doubted += any("sum up" in note for note in data.notes)
    assert doubted <= 4


def test_a_rejected_specimen_is_named_and_kept(write):
    data = read(strength=AWKWARD / "excluded_specimen.csv")
    assert data.strength.tolist() == [*CLEAN, 118.2]
    assert "line 13 ('X11') may be marked as rejected" in data_warnings(data)[0]
    assert (
        read(strength=AWKWARD / "excluded_specimen.csv", skip_lines=13).strength.tolist() == CLEAN
    )
    for row in ("S11*,601.5,", "S11,601.5,Excluded: slipped", "S11,601.5,x"):
        content = table("id,x,note", NAMES, CLEAN, [""] * 10) + f"{row}\nMean,628.05,\n"
        data = read(strength=write(content))
        assert (data.strength.tolist(), "line 12" in data_warnings(data)[0]) == (
            [*CLEAN, 601.5],
            True,
        )
    assert read(strength=write(table("id,x", [f"X{i}" for i in range(10)], CLEAN))).notes == ()


def test_the_lines_of_each_file(write):
    files = {"strength": write("x\n5\n6\n", "a.csv"), "stress": write("x\n1\n2\n", "b.csv")}
    data = read(**files, skip_lines={"stress": 2})
    assert (data.strength.tolist(), data.stress.tolist()) == ([5, 6], [2])
    for lines, message in (
        (2, "for one side"),
        ({"stress": 9}, "no line 9"),
        ({"stress": "a"}, "12,15"),
    ):
        with pytest.raises(ValueError, match=message):
            read(**files, skip_lines=lines)


@pytest.mark.parametrize("last", [[12], [13]])
def test_the_largest_of_sorted_values_stays_out_of_the_closing_rows(write, last):
    values = [*np.repeat([6, 7, 8, 9, 10, 11, 12], [2, 9, 22, 31, 22, 9, 4]).tolist(), *last]
    data = read(strength=write(table("x", closed(values))))
    assert data.strength.tolist()[: len(values)] == values
    assert len(data.strength) == len(values) or "may sum up" in data_warnings(data)[0]
