"""What the command line tells the person who signs."""

import json
import re
import shlex

import numpy as np
import pytest
from scipy import stats

import glfr_jax as gj
from glfr_jax._cli import main
from glfr_jax._runtime.result import show_odds
from tests import oracle

X = np.array([612.4, 655.1, 598.3, 640.7, 671.2, 625.9, 587.5, 633.0, 649.8, 606.6])
AT_450 = "x.csv --stress-value 450"


@pytest.fixture
def glfr(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("x.csv", X, "%.1f", header="Tensile strength [MPa]", comments="")

    def run(command):
        status, out = main(["fit", *shlex.split(command)]), capsys.readouterr().out
        return status, json.loads(out) if "--json" in command else " ".join(out.split())

    return run


def across(x=X, load=450):
    return gj.fit(gj.Model("normal", stress_value=load), strength=x)


def test_without_a_family_the_verdict_is_across_families_and_comes_first(glfr):
    status, out = glfr(f"{AT_450} --require 0.99999")
    assert status == 3
    assert out.startswith("The requirement R >= 0.99999 is NOT demonstrated. With 95% confidence")
    assert set(re.findall(r"at least (0\.\d+)", out)) == {"0.99032"}
    assert "interval" not in out
    assert "reliability index at least 2.338" in out
    assert glfr(f"{AT_450} --require 0.99999 --interval profile")[0] == 3
    assert glfr(f"{AT_450} --require 0.99")[0] == 0


@pytest.mark.exhaustive
@pytest.mark.claim
def test_naming_one_sides_family_leaves_the_other_across_families(glfr):
    files = f"{oracle.DATA}/tables/mast.csv {oracle.DATA}/tables/windload.csv"
    command = f"{files} --system 'Repeated(50)' --require 0.99 --json"
    status, out = glfr(f"{command} --stress-family gumbel")
    bound = out["requirement"]["bound"]
    assert (status, bound["method"]) == (0, "across_families")
    assert not out["requirement"]["across_families"]["demonstrated"]  # the loads may be Fréchet
    first_line = "demonstrated with the gumbel family for the stress, but NOT across families."
    assert first_line in glfr(f"{command.removesuffix('--json')} --stress-family gumbel")[1][:120]
    assert bound["set_by"].endswith(" / gumbel")
    _, out = glfr(f"{command} --strength-family normal")
    assert out["requirement"]["bound"]["set_by"] == "normal / inverse_weibull"


def test_a_named_family_keeps_its_verdict_and_one_line_names_the_dissent(glfr):
    status, out = glfr(f"{AT_450} --family normal --require 0.999")
    assert status == 0
    assert out.startswith(
        "The requirement R >= 0.999 is demonstrated with the normal family, but NOT across "
        "families."
    )
    assert "It would NOT hold across families: smallest_extreme_value" in out
    assert "holds across families too" in glfr(f"{AT_450} --family normal --require 0.9")[1]
    found = glfr(f"{AT_450} --family normal --require 0.999 --json")[1]
    assert found["requirement"]["across_families"]["demonstrated"] is False
    assert found["interval"]["side"] == "two-sided"
    out = glfr("--family normal --strength-moments 10,628,27 --stress-value 450 --require 0.9")[1]
    assert "could not be checked across families" in out


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ("--stress-family normal --fixed stress_mu=400,stress_sigma=20", "across_families"),
        ("--stress-value 450 --fixed a=0,alpha=1", "exact"),
    ],
)
def test_a_known_stress_leaves_the_family_open_but_a_fixed_parameter_does_not(
    glfr, options, method
):
    found = glfr(f"x.csv {options} --require 0.1 --families normal --interval none --json")[1]
    assert found["requirement"]["bound"]["method"] == method


@pytest.mark.parametrize("family", ["", "--family normal"])
def test_the_load_that_is_named_is_the_largest_that_passes(glfr, family):
    out = glfr(f"{AT_450} --require 0.99999 {family}")[1]
    load = float(re.search(r"a load of up to ([\d.]+)\.", out)[1])
    statuses = [
        glfr(f"x.csv --require 0.99999 {family} --stress-value {x}")[0] for x in (load, load + 0.2)
    ]
    assert statuses == [0, 3]


@pytest.mark.parametrize(("family", "required"), [("", 0.998), ("--family normal", 0.9999999)])
@pytest.mark.exhaustive
def test_so_many_more_specimens_like_these_would_do(glfr, family, required):
    command = f"--stress-value 450 --require {required} {family}"
    times = glfr(f"x.csv {command} --json")[1]["requirement"]["would_be_with"]["times_the_data"]
    assert times > 2
    for copies, status in ((int(times), 3), (int(times) + 1, 0)):
        np.savetxt("more.csv", np.tile(X, copies), "%.1f")
        assert glfr(f"more.csv {command}")[0] == status


def test_no_number_of_specimens_lifts_a_bound_above_its_estimate(glfr):
    for family in ("", "--family normal"):
        assert (
            "no number of specimens" in glfr(f"x.csv --stress-value 600 --require 0.99 {family}")[1]
        )


@pytest.mark.parametrize("survived", [450, 500])
def test_survivors_of_the_load_need_no_family(glfr, tmp_path, survived):
    (tmp_path / "t.csv").write_text(f"strength,failed,count\n{survived},no,29\n")
    status, out = glfr("t.csv --observed failed --stress-value 450 --require 0.9")
    assert (status, f"at least {0.05 ** (1 / 29):.4f}" in out) == (0, True)
    status, out = glfr("t.csv --observed failed --stress-value 450 --require 0.99")
    assert (status, "roughly 270 more specimens" in out) == (3, True)
    assert "a load of up to" not in out


def test_basis_values_and_the_largest_load(glfr):
    found = glfr(f"{AT_450} --basis --solve-for 0.9 --interval none --json")[1]
    wanted = across().quantile_interval(0.1, method="across_families", side="lower").low
    assert found["quantiles"][0]["interval"]["low"] == pytest.approx(wanted)
    assert found["largest_load"]["with_confidence"] == pytest.approx(wanted)
    assert found["largest_safety_factor"]["with_confidence"] == pytest.approx(wanted / 450)
    exact = X.mean() - stats.nct.ppf(0.95, 9, stats.norm.isf(0.1) * 10**0.5) * stats.sem(X)
    assert f"B-basis {exact:.6g}" in glfr("x.csv --family normal --basis --interval logit")[1]


def test_loads_are_not_failures_and_the_method_is_explained(glfr):
    out = glfr("--example jute --family weibull")[1]
    assert "stress: 30 measured" in out
    assert "The method r_star uses the likelihood ratio, corrected" in out
    assert out.index("reliability index") < out.index("standard error")


def test_a_probability_that_underflows_keeps_its_digits(glfr):
    out = glfr("x.csv --family normal --stress-value -1000 --interval none")[1]
    power = stats.norm.logcdf(-1000, X.mean(), X.std()) / np.log(10)
    assert f"failure probability {10 ** (power % 1):.3f}e{np.floor(power):.0f}" in out
    assert [show_odds(odds) for odds in (-np.inf, np.inf)] == ["0", "1"]


@pytest.mark.parametrize(
    ("header", "options", "label"),
    [
        ("Tensile strength [MPa]", {}, "Tensile strength (MPa)"),
        ("strength_ksi", {"unit": "MPa"}, "strength (MPa)"),
        ("Strength", {}, "Strength"),
    ],
)
def test_a_read_table_knows_its_axis(tmp_path, header, options, label):
    np.savetxt(tmp_path / "x.csv", X, "%.1f", header=header, comments="")
    assert gj.read_samples(strength=tmp_path / "x.csv", **options).label == label


def test_help_leads_with_examples_that_parse(capsys):
    from glfr_jax._cli.arguments import parse

    with pytest.raises(SystemExit):
        main(["fit", "--help"])
    text = capsys.readouterr().out
    examples = re.findall(r"^ +glfr (fit .*)", text[: text.index("common options")], re.MULTILINE)
    assert [parse(shlex.split(each)).command for each in examples] == ["fit"] * 4
