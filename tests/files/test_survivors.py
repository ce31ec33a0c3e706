import pickle

import numpy as np
import pytest
from scipy import stats

import glfr_jax as gj
from glfr_jax._files.modes import combined_codes
from tests.files.lab import LAB, frame, regression, run_fit
from tests.files.reading import data_warnings, read, table

KILOMETRES, MODES = (frame("censored_mode")[name] for name in frame("censored_mode"))
FAILED = (MODES != "Censored").tolist()
OPTIONS = "--family weibull --stress-value 10000 --interval none --json"


def survival(law, values, failures, load, **fixed):
    """Return the chance to survive independent modes, each of which censors the others."""
    samples = (stats.CensoredData.right_censored(values, ~np.array(each)) for each in failures)
    return np.prod([law(*law.fit(each, **fixed)).sf(load) for each in samples])


def weibull_survival(*failures):
    return survival(stats.weibull_min, KILOMETRES, failures, 10000, floc=0)


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("censored_mode", ""),
        ("cause_012", "--modes cause --survivor-value 0"),
        ("cause_012", "--survivor-value 0"),
        ("cause_012", "--modes cause --observed cause --survivor-value 0"),
        ("cause_012", "--modes cause --observed cause --failure-value 1,2"),
    ],
)
def test_survivors_are_no_failure_mode(capsys, file, options):
    found = run_fit(capsys, file, f"{OPTIONS} {options}").json
    wanted = weibull_survival(MODES == "seal", MODES == "spring")
    assert found["reliability"] == pytest.approx(wanted, rel=1e-4)
    assert found["reliability"] == pytest.approx(0.5817, abs=1e-4)
    assert found["warnings"] == []


def test_a_survivors_code_in_a_column_of_flags(capsys):
    found = run_fit(capsys, "cause_012", f"{OPTIONS} --observed cause --survivor-value 0").json
    assert found["reliability"] == pytest.approx(weibull_survival(FAILED), rel=1e-4)
    with pytest.raises(gj.DataError, match="No flag or mode is 9, the option survivor_value"):
        gj.read_samples(strength=LAB / "cause_012.csv", modes="cause", survivor_value=9)


@pytest.mark.parametrize(
    "word",
    [
        *("Censored", "C", "S", "Did not fail", "running", "OK", "Pass", "None", "Run-out"),
        *("No failure", "still running", "DNF", "not broken", "Suspended (end of test)"),
        *("Censuré", "Durchläufer"),
    ],
)
@pytest.mark.parametrize("modes", [None, "mode"])
def test_words_for_a_survivor(write, word, modes):
    path = write(table("km,mode", KILOMETRES, MODES.replace("Censored", word)))
    data = read(strength=path, modes=modes)
    assert data.strength.labels == ("seal", "spring")
    assert data.strength.observed.tolist() == FAILED
    assert bool(data_warnings(data)) == (len(word) == 1)


@pytest.mark.parametrize(
    "modes", [["seal" if each else "OK" for each in FAILED], [*"123456789", "OK", "OK", "OK"]]
)
def test_survivors_beside_one_mode_or_many(capsys, write, modes):
    found = run_fit(capsys, write(table("km,failure mode", KILOMETRES, modes)), OPTIONS).json
    wanted = weibull_survival([mode != "OK" for mode in modes])
    assert found["reliability"] == pytest.approx(wanted, rel=1e-4)


def test_survivors_of_truncated_units(write):
    path = write(table("km,mode", KILOMETRES, MODES))
    assert read(strength=path, truncated_below=1000).units["strength"]["failures"] == sum(FAILED)


def test_a_letter_among_letters_is_a_mode(write):
    path = write(table("km,mode", KILOMETRES, "ABC" * 4))
    assert "'C' in 'mode' was taken for a failure mode" in data_warnings(read(strength=path))[0]
    assert read(strength=path, modes="mode").strength.labels == ("A", "B", "C")
    assert read(strength=path, survivor_value="C").strength.labels == ("A", "B")


def test_flags_decide_unless_the_mode_denies_the_failure(write):
    rows = "km,failed,mode\n5,1,C\n6,1,seal\n7,0,\n8,1,{}\n"
    assert read(strength=write(rows.format("S"))).strength.labels == ("C", "S", "seal")
    with pytest.raises(gj.DataError, match="line 5.*marks a survivor, but the rest of its row"):
        gj.read_samples(strength=write(rows.format("Did not fail")))


@pytest.mark.exhaustive
@pytest.mark.claim
@pytest.mark.parametrize(
    "names",
    [
        ("Adhesive (AF)", "Cohesive (CF)"),
        ("A+", "A-"),
        ('a=1, "b" (', "½ \\ <i>$x^$"),
        ('"a"', '2" weld'),
    ],
)
def test_a_modes_name_may_hold_any_text(capsys, tmp_path, names):
    given = frame("modes_brackets")
    is_first = given["mode"] == "Adhesive (AF)"
    given.assign(mode=np.where(is_first, *names)).to_csv(path := tmp_path / "a.csv", index=False)
    found = run_fit(capsys, path, "--family normal --stress-value 400 --interval none --json").json
    wanted = 1 - survival(stats.norm, given.strength, [is_first, ~is_first], 400)
    assert found["failure_probability"] == pytest.approx(wanted, rel=1e-3)
    assert found["failure_probability"] == pytest.approx(1.43e-3, abs=1e-5)
    assert {row["mode"] for row in found["modes"]} == set(names)
    model = gj.Model("normal", modes=names)
    assert gj.Model(model.family.name) == model == pickle.loads(pickle.dumps(model))


def test_a_model_that_cannot_have_modes_says_why(capsys):
    options = "--family weibull --fixed strength_shape=8 --stress-value 400 --interval none --json"
    warning = run_fit(capsys, "modes_brackets", options).json["warnings"][0]
    assert "pooled" in warning and "strength_shape" in warning


def test_a_combined_code_leaves_the_basis_values_alone(capsys):
    values = frame("combined_modes").strength
    root = np.sqrt(len(values))
    factors = stats.nct.ppf(0.95, len(values) - 1, stats.norm.ppf([0.9, 0.99]) * root) / root
    found = run_fit(capsys, "combined_modes", "--family normal --basis --json").json
    bases = [each["interval"]["low"] for each in found["quantiles"]]
    assert bases == pytest.approx(values.mean() - factors * values.std())
    assert bases == pytest.approx([126.504, 117.194], abs=0.01)
    assert "'LAT/LAB' names several modes at once" in " ".join(found["notes"])
    asked = run_fit(capsys, "combined_modes", "--family normal --modes failure_mode --json").json
    assert "strength_mu_LAT_LAB" in asked["params"]


def test_which_codes_are_combined():
    combined = ["LAT+LAB", "LWB/LGM", "seal and spring", "LAT-LAB"]
    single = ["LAT", "LAB", "seal", "seal leak", "fibre/matrix debond", "A+"]
    assert combined_codes([*combined, *single]) == combined


def test_a_column_named_fracture_is_a_flag(capsys):
    given = frame("fracture_flag")
    law, _ = regression(
        given.cycles, [np.log(given.load)], [np.log(260)], given.fracture, stats.norm
    )
    options = "--family lognormal --depends log(load) --at load=260 --stress-value 1e6"
    found = run_fit(capsys, "fracture_flag", f"{options} --interval none --json").json
    assert found["reliability"] == pytest.approx(law.sf(np.log(1e6)))
    assert found["reliability"] == pytest.approx(0.9859, abs=1e-4)


@pytest.mark.parametrize(
    ("header", "failures"),
    [("Broken?", 3), ("is_ruptured", 3), ("intact", 1), ("fracture in grip", 4)],
)
def test_other_headers_over_yes_and_no(write, header, failures):
    path = write(table(f"cycles,{header}", [50, 61, 72, 83], ["yes", "yes", "no", "yes"]))
    assert read(strength=path).units["strength"]["failures"] == failures
