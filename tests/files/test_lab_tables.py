import numpy as np
import pytest
from scipy import stats

import glfr_jax as gj
from tests.files.lab import LAB, frame, run_fit
from tests.files.reading import data_warnings, read, table


def test_pairs_are_matched_by_a_column_that_both_files_have(capsys):
    joined = frame("welds_strength").merge(frame("welds_stress"), on="Weld")
    margin = joined.strength - joined.stress
    options = f"{LAB / 'welds_stress.csv'} --family normal --copula gaussian --interval none --json"
    found = run_fit(capsys, "welds_strength", options).json
    assert found["failure_probability"] == pytest.approx(
        stats.norm.cdf(0, margin.mean(), margin.std(ddof=0)), rel=1e-5
    )
    assert found["reliability"] == pytest.approx(0.999893, abs=1e-6)


def read_pairs(write, strength, stress):
    files = {"strength": write(strength, "a.csv"), "stress": write(stress, "b.csv")}
    return read(**files, paired=True)


@pytest.mark.parametrize(
    ("headers", "names", "shuffled"),
    [
        (("Joint", "Weld ID"), ["W1", "W2", "W3", "W4"], ["w3", "W1 ", "W4", "W2"]),
        (("Bolt", "Bolt"), [101, 102, 103, 104], [103, 101, 104, 102]),
        (("Bolt", "Bolt"), [1, 2, 3, 4], [3, 1, 4, 2]),
    ],
)
def test_names_of_pairs_go_before_the_numbers_of_rows(write, headers, names, shuffled):
    strength = table(f"sample,{headers[0]},strength", range(1, 5), names, [51, 52, 53, 54.5])
    stress = table(f"sample,{headers[1]},stress", range(1, 5), shuffled, [43, 41, 44.5, 42])
    data = read_pairs(write, strength, stress)
    assert (data.strength - data.stress).tolist() == [10] * 4


def test_names_that_cannot_pair_the_rows(write):
    strength = table("Weld,strength", "ABCD", [51, 52, 53, 54.5])
    with pytest.raises(gj.DataError, match="line 5, column 'Weld': 'A' is there twice"):
        read_pairs(write, strength, table("Weld,stress", "CABA", [43, 41, 44.5, 42]))
    with pytest.raises(gj.DataError, match="name the pairs in different ways"):
        read_pairs(
            write,
            table("id,Weld,strength", "pqrs", "ABCD", [51, 52, 53, 54.5]),
            table("id,Weld,stress", "pqrs", "CADB", [43, 41, 44.5, 42]),
        )
    strangers = read_pairs(write, strength, table("Weld,stress", "WXYZ", [43, 41, 44.5, 42]))
    assert "by their order, though" in data_warnings(strangers)[0]


@pytest.mark.parametrize(
    "header",
    ["start_age,end_age", "Age at start,Age at end", "begin (h),end (h)", "entry_km,exit_km"],
)
def test_start_and_end_ages_are_entries_and_exits(write, header):
    start, end, event = frame("start_and_end_age").to_numpy().T
    sample = read(strength=write(table(f"{header},event", start, end, event))).strength
    assert sample.low.tolist() == start.tolist()
    assert sample.sample.values.tolist() == end.tolist()
    assert sample.sample.observed.tolist() == event.tolist()


def test_entry_ages_in_a_fit_and_left_out_of_one(capsys):
    start, end, event = frame("start_and_end_age").to_numpy().T
    options = "--family exponential --stress-value 30 --interval none --json"
    found = run_fit(capsys, "start_and_end_age", options).json
    assert found["reliability"] == pytest.approx(np.exp(-30 * event.sum() / (end - start).sum()))
    (doubt,) = data_warnings(read(strength=LAB / "start_and_end_age.csv", value="end_age"))
    assert "'start_age' was not used. If it holds entry times" in doubt


@pytest.mark.parametrize("side", ["stress", "strength"])
def test_the_quantile_of_one_named_column(capsys, side):
    wanted = stats.gumbel_r(*stats.gumbel_r.fit(frame("windload")["load (kN)"])).ppf(0.98)
    options = f"--family gumbel --{side} 'load (kN)' --quantile 0.98 --json"
    (found,) = run_fit(capsys, "windload", options).json["quantiles"]
    assert (found["of"], found["estimate"]) == (side, pytest.approx(wanted))
    assert found["estimate"] == pytest.approx(34.4, abs=0.05)


@pytest.mark.exhaustive
@pytest.mark.claim
def test_the_verdict_says_that_several_loads_are_not_added(capsys):
    options = "--family normal --stresses dead,live --interval logit"
    verdict = run_fit(capsys, "two_loads", f"{options} --require 0.999999 --families normal").out
    said = "Each of the loads dead and live acts alone: they are NOT added."
    assert said in verdict.split("estimate")[0]
    assert said in run_fit(capsys, "two_loads", options).out
    assert said in " ".join(run_fit(capsys, "two_loads", f"{options} --json").json["notes"])
    assert "alone" not in run_fit(capsys, "two_loads", f"{options} --system \"Under('live')\"").out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--stress-value 9 --value q", "no column 'q', which the option --value names"),
        ("--stress-value 9 --depends q", "no column 'q', which the option --depends names"),
        ("--stress-value 9 --batch q", "no column 'q', which the option --batch names"),
        ("--stress-value 9 --strength q", "no column 'q', which the option --strength names"),
        ("--stress q", "no column 'q', which the option --stress names"),
        ("--depends dup --value dup --basis", "so the option --value cannot name it too"),
        ("--stress-value 9 --truncated-below 1e6", "Check the option --truncated-below: no unit"),
        ("--basis --truncated-below 9 --truncated-above 5", "the first must be the smaller"),
        ("--stress-value 9 --design Records(k=0)", "the option --design: k must be"),
        ("--stress-value 9 --design Progressive(removed=[1])", "the option --design: "),
    ],
)
def test_a_fault_in_an_option_is_laid_to_that_option(capsys, options, message):
    status, _, error = run_fit(capsys, "lives", f"--family weibull {options}")
    assert status == 1
    assert message in error
