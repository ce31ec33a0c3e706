import numpy as np
import pytest
from scipy import stats

import glfr_jax as gj
from tests.files.reading import (
    AWKWARD,
    CLEAN,
    assert_weibull,
    data_warnings,
    ends,
    fitted,
    read,
    table,
)

LOADS, TESTED, FAILED, PASSED = [40, 50, 60], [12, 10, 14], [0, 2, 14], [12, 8, 0]
ROWS = [(-np.inf, 50, 2), (-np.inf, 60, 14), (40, np.inf, 12), (50, np.inf, 8)]


def rows_of(sample):
    return sorted(zip(*ends(sample), strict=True))


def test_counts_at_each_load():
    data = read(strength=AWKWARD / "go_no_go.csv")
    assert_weibull(data.strength, 6.1244, 67.4262)
    assert (data.notes, data.units["strength"]["total"]) == ((), 60)


def test_the_example_of_neyer_1994():
    data = read(strength=AWKWARD / "neyer.csv")
    assert fitted(data.strength, stats.norm, [5, 1]) == pytest.approx(
        [5.392185, 1.041225], rel=1e-6
    )
    assert (
        "go/no-go test). To confirm that, set the option go_no_go to True" in data_warnings(data)[0]
    )
    confirmed = read(strength=AWKWARD / "neyer.csv", go_no_go=True)
    assert (rows_of(confirmed.strength), confirmed.notes) == (rows_of(data.strength), ())
    exact = read(strength=AWKWARD / "neyer.csv", go_no_go=False)
    assert (type(exact.strength), exact.notes) == (gj.RightCensored, ())


def test_all_passed():
    data = read(strength=AWKWARD / "all_passed.csv")
    assert (data.strength.values.tolist(), data.strength.observed.tolist()) == (CLEAN, [0] * 10)
    assert (data_warnings(data), "option ignore" in data.notes[0]) == ([], True)


@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        ("hours,inspected,cracked", (LOADS, TESTED, FAILED), {}),
        ("No. failed,Drop height (cm),Number tested", (FAILED, LOADS, TESTED), {}),
        ("dose,n,failures", (LOADS, TESTED, FAILED), {}),
        ("load,passed,failed", (LOADS, PASSED, FAILED), {}),
        ("load,tested,survived", (LOADS, TESTED, PASSED), {}),
        ("load,total,pass,fail", (LOADS, TESTED, PASSED, FAILED), {}),
        ("Last,geprüft,defekt", (LOADS, TESTED, FAILED), {"tested": 2, "failed": "defekt"}),
    ],
)
def test_the_names_of_counts(write, header, columns, options):
    data = read(strength=write(table(header, *columns)), **options)
    assert (rows_of(data.strength), data.notes) == (ROWS, ())


@pytest.mark.parametrize("seed", range(5))
def test_counts_and_single_units_tell_the_same(write, seed):
    rng = np.random.default_rng(seed)
    loads = rng.choice([40, 50, 60, 70], 60)
    failed = 60 * rng.weibull(5, 60) < loads
    levels, tested = np.unique(loads, return_counts=True)
    counted = table(
        "load,tested,failed", levels, tested, [failed[loads == x].sum() for x in levels]
    )
    low, high, counts = ends(read(strength=write(counted)).strength)
    wanted = sorted(zip(*np.repeat([low, high], counts.astype(int), 1), [1] * 60, strict=True))
    single = table("load,result", loads, np.where(failed, "Fail", "Pass"))
    assert rows_of(read(strength=write(single)).strength) == wanted


@pytest.mark.parametrize(
    ("content", "warns"),
    [
        ("load,failed\n40,0\n50,1\n60,1\n", True),
        ("load,result\n40,fail\n50,fail\n60,pass\n", True),
        ("level,failed\n40,1\n50,1\n60,0\n", False),
        ("load,status\n40,censored\n50,failed\n60,failed\n", False),
        ("breaking load,failed\n40,0\n50,1\n60,1\n", False),
        ("hours,failed,n\n40,0,3\n50,1,2\n60,1,7\n", False),
    ],
)
def test_exact_failures_stay_exact(write, content, warns):
    data = read(strength=write(content))
    assert (type(data.strength), data.strength.values.tolist()) == (gj.RightCensored, LOADS)
    assert any("option go_no_go" in note for note in data_warnings(data)) == warns


def test_a_pass_beside_a_strength_is_a_survivor_only_if_the_user_says_so(write):
    path = write("Strength,Status\n612,Pass\n655,Pass\n")
    with pytest.raises(gj.DataError, match="not a flag"):
        read(strength=path)
    assert read(strength=path, observed="Status").strength.observed.tolist() == [0, 0]


@pytest.mark.parametrize(("tested", "failed"), [([20, 18, 13], [2, 5, 4]), ([20] * 3, [2, 7, 11])])
def test_rows_that_may_follow_the_same_units(write, tested, failed):
    path = write(table("hours,inspected,failed", LOADS, tested, failed))
    assert "same units" in data_warnings(read(strength=path))[0]
    assert read(strength=path, failed="failed").notes == ()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("load,tested,failed\n40,5,6\n", {}, "line 2.*does not fit the 5 units"),
        ("load,tested,failed\n40,5,-1\n", {}, "line 2.*not a count"),
        ("load,tested,failed\n40,5,2\n50,5,\n", {}, "line 3.*missing"),
        ("load,tested,failed\n40,5,2\n,5,3\n", {}, "line 3.*has units"),
        ("load,a\n40.5,5\n", {"failed": "a"}, "options value, tested and failed"),
        ("load\n40\n", {"go_no_go": True}, "option observed"),
    ],
)
def test_what_is_refused(write, content, options, message):
    with pytest.raises(gj.DataError, match=message):
        read(strength=write(content), **options)
