import json
import os
import subprocess
import sys

import pytest

import glfr_jax as gj
from glfr_jax._cli import main
from tests.oracle import VALUES

STUDY = """
params = {strength_a = 1, stress_a = [2, 3]}
strength = {plan = "remove_last", n = 20, failures = 5}
stress = 9
replications = 100
estimators = ["conjugate"]
prior.a = {distribution = "Gamma", concentration = 2, rate = 1}

[model]
family = "exponential"
"""


@pytest.fixture
def glfr(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command):
        try:
            code = main([*command.split(), "--no-cache"])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def test_the_jute_fit(glfr, jute_fit):
    code, out, _ = glfr("fit --example jute --shared a,b")
    assert code == 0
    assert all(part in out for part in ("0.5486", "95% calibrated interval", "Xia"))
    found = json.loads(glfr("fit --example jute --shared a,b -s 2 -k 4 --interval logit --json")[1])
    assert found["reliability"] == pytest.approx(VALUES["jute_shared_a_b"]["reliability"]["2,4"])
    assert (found["params"], found["log_likelihood"]) == (jute_fit.params, jute_fit.log_likelihood)
    assert found["interval"]["low"] == jute_fit.interval(2, 4, "logit").low


@pytest.mark.exhaustive
def test_a_file_with_every_extra(glfr, tmp_path):
    (tmp_path / "data.csv").write_text("strength,stress\n4,1\n9,2\n20,1\n,4\n")
    code, out, _ = glfr("fit data.csv --family exponential --bayes --check --plot page.png")
    assert code == 0
    assert all(
        part in out
        for part in (
            "Skipped 1 missing cell",
            "0.8462",
            "tierney_kadane",
            "anderson_darling",
            "Distribution-free",
        )
    )
    assert (tmp_path / "page.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit", "give one FILE"),
        ("fit negative.csv --strength load", "which the option --strength names"),
        ("fit absent.csv", "Cannot read absent.csv"),
        ("fit negative.csv", "negative.csv, line 3, column 'stress'"),
        ("fit --example jute --family cauchy", "weibull"),
        ("fit --example jute --fixed a", "name=value"),
        ("fit --example jute -s 3 -k 2", "exceeds"),
        ("fit --example jute --plot page.doc", ".png"),
        ("simulate absent.toml", "Cannot read"),
    ],
)
def test_an_error_is_one_line(glfr, tmp_path, command, message):
    (tmp_path / "negative.csv").write_text("strength,stress\n1,2\n3,-4\n")
    code, out, error = glfr(command)
    assert (code != 0, out, error.count("\n")) == (True, "", 1)
    assert message in error


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        ("option value,option end\n1,2\n", ["'option value', 'option end'", "--strength and"]),
        ("strength,stress\n1,the option sheet\n2,3\n", ["'the option sheet' is not a number"]),
        (
            "strength,stress,event for one side.\n1,2,1\n",
            ["'event for one side.'", "--strength-observed or --stress-observed"],
        ),
    ],
)
def test_the_users_text_stays_as_typed_in_errors(tmp_path, capsys, content, parts):
    (path := tmp_path / "option group  for one side.csv").write_text(content)
    assert main(["fit", str(path), "--no-cache"]) == 1
    error = capsys.readouterr().err
    assert [part for part in (str(path), *parts) if part not in error] == []
    with pytest.raises(gj.DataError, match="^(?!.* --)"):
        gj.read_samples(path)


def test_the_users_text_stays_as_typed_in_notes(glfr, tmp_path):
    (tmp_path / "x.csv").write_text("strength,stress,option sheet\n4,1,a\n9,2,b\n20,1,a\n")
    (warning,) = json.loads(glfr("fit x.csv --family exponential --interval none --json")[1])[
        "warnings"
    ]
    assert ("'option sheet'" in warning, "the option --ignore" in warning) == (True, True)


@pytest.mark.parametrize("rest", ["", "--stress-value 1", "--group kind --fixed stress_a=1"])
def test_one_group_of_a_long_table(glfr, tmp_path, rest):
    (tmp_path / "x.csv").write_text("kind,life\nwet,4.5\ndry,30.5\nwet,9.5\nwet,16\n")
    code, out, _ = glfr(
        f"fit x.csv --strength wet --family exponential --interval none --json {rest}"
    )
    assert (code, list(json.loads(out)["units"])) == (0, ["strength"])
    assert json.loads(out)["params"]["strength_a"] == pytest.approx(3 / 30, rel=1e-9)


def test_a_study_file_is_the_python_call(glfr, tmp_path, monkeypatch):
    (tmp_path / "study.toml").write_text(STUDY)
    code, out, error = glfr("simulate study.toml --out results --format csv")
    model = gj.Model("exponential")
    wanted = gj.simulate(
        model,
        {"strength_a": 1, "stress_a": [2, 3]},
        strength=gj.plans.remove_last(20, 5),
        stress=9,
        replications=100,
        estimators=["conjugate"],
        prior=gj.gamma_prior(model, 2, 1),
    )
    assert (code, out) == (0, wanted.to_csv())
    assert error == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "200/200" in glfr("simulate study.toml")[2]


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("replications", "replicates", "replicates"),
        ("100", '"many"', "replications"),
        ("stress = 9", "stress = 0", "'stress'"),
        ("failures", "fails", "'strength'.*fails"),
        ("family", "famly", "'model'.*famly"),
        ("stress_a", "stress_b", "'params'.*stress_b"),
        ("conjugate", "conjugated", "estimators"),
        ("rate = 1", "scale = 1", "'prior'.*scale"),
        ("stress = 9", "stress = 9\nversion = 2", "version"),
        ("stress = 9", "stress = ", "line 4"),
    ],
)
def test_a_mistake_in_a_study_file_names_the_key(tmp_path, old, new, key):
    (tmp_path / "study.toml").write_text(STUDY.replace(old, new))
    with pytest.raises(ValueError, match=key):
        gj.run_study(tmp_path / "study.toml")


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["fit", "--help"]])
def test_help_needs_no_jax(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "glfr_jax", *arguments],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "glfr" in done.stdout
    assert "jaxlib" not in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="the cache folder follows XDG only on Linux")
def test_compiled_code_is_kept_in_the_users_cache_folder(tmp_path):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")} | {
        "XDG_CACHE_HOME": str(tmp_path)
    }
    command = [
        sys.executable,
        "-m",
        "glfr_jax",
        "fit",
        "--example",
        "jute",
        "--family",
        "exponential",
        "--json",
    ]
    first = subprocess.run(command, env=environment, capture_output=True, check=True)
    last_used = {path: path.read_bytes() for path in tmp_path.glob("glfr_jax/**/*-atime")}
    assert last_used
    assert (
        subprocess.run(command, env=environment, capture_output=True, check=True).stdout
        == first.stdout
    )
    # Which entries are worth keeping depends on the clock, but each that was kept is used.
    assert all(path.read_bytes() != before for path, before in last_used.items())
