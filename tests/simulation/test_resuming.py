import json
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import glfr_jax as gj
from glfr_jax._simulation import runner, store
from tests import oracle
from tests.simulation import feature_studies, own_study

MODEL = gj.Model("exponential")
STUDY = {
    "params": {"strength_a": 1, "stress_a": [2, 3]},
    "strength": 5,
    "stress": 9,
    "intervals": ["exact"],
    "replications": 20_000,
}


def same(first, second):
    pd.testing.assert_frame_equal(first.table, second.table, check_exact=True)


def test_an_interrupted_run_resumes_without_redoing_anything(tmp_path, monkeypatch):
    save, saved = store.save, []

    def save_three(folder, chunk):
        save(folder, chunk)
        saved.append(chunk.span)
        if len(saved) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(store, "save", save_three)
    with pytest.raises(KeyboardInterrupt):
        gj.simulate(MODEL, **STUDY, out=tmp_path, chunk_size=1)
    kept = sum(span.stop - span.start for span in saved)
    assert gj.Study.load(tmp_path).table.replications.sum() == 2 * kept
    resumed = gj.simulate(MODEL, **STUDY, out=tmp_path, chunk_size=9000)
    assert sum(span.stop - span.start for span in saved) == 40_000
    same(resumed, gj.simulate(MODEL, **STUDY))
    same(resumed, gj.Study.load(tmp_path))
    assert (tmp_path / "table.csv").read_text() == resumed.to_csv()


@pytest.mark.exhaustive
def test_a_killed_command_resumes_to_the_same_table(tmp_path):
    study, out = tmp_path / "study.toml", tmp_path / "out"
    study.write_text(
        'model = "exponential"\nparams = {a = 1}\nstrength = 5\nstress = 9\n'
        "replications = 3e6\nchunk_size = 20000"
    )
    process = subprocess.Popen(
        [sys.executable, "-m", "glfr_jax", "simulate", study, "--out", out, "--quiet"]
    )
    try:
        while process.poll() is None and not any(out.glob("chunks/*.json")):
            time.sleep(0.005)
    finally:
        process.kill()
        process.wait()
    assert 0 < gj.Study.load(out).table.replications[0] < 3e6
    same(gj.run_study(study, out=out), gj.run_study(study))


def test_a_damaged_chunk_is_done_again(tmp_path):
    first = gj.simulate(MODEL, **STUDY, out=tmp_path, chunk_size=1)
    path = next(tmp_path.glob("chunks/*.json"))
    path.write_text(path.read_text()[:30])
    with pytest.warns(gj.ReliabilityWarning, match="damaged"):
        same(gj.simulate(MODEL, **STUDY, out=tmp_path, chunk_size=1), first)


def test_other_folders_are_refused_and_left_alone(tmp_path):
    def shrunk(factor):
        return {"mine": lambda strength, stress, s, k: strength[: int(50 * factor)].mean()}

    study = STUDY | {"estimators": shrunk(0.1), "replications": 10, "strength": [5, 12]}
    gj.simulate(MODEL, **study, out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    for change, key in (
        ({"seed": 1}, "seed"),
        ({"stress": 8}, "cells"),
        ({"level": 0.9}, "tails"),
        ({"estimators": shrunk(0.2)}, "rows"),
    ):
        with pytest.raises(gj.DataError, match=f"another study.*{key}"):
            gj.simulate(MODEL, **study | change, out=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before

    manifest = tmp_path / "study.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 99}))
    with pytest.raises(gj.DataError, match="version 99.*Upgrade"):
        gj.Study.load(tmp_path)
    manifest.unlink()
    with pytest.raises(gj.DataError, match="not a study's folder"):
        gj.simulate(MODEL, **study, out=tmp_path)


@pytest.mark.parametrize(
    ("name", "done"), [("study_v1", 4096), ("study_v2", 5000), ("study_v3", 5000)]
)
def test_released_formats_open_and_resume(tmp_path, name, done):
    folder = shutil.copytree(oracle.DATA / name, tmp_path / "study")
    assert gj.Study.load(folder).table.replications.tolist() == [done, done]
    resumed = gj.run_study(folder / "study.toml", out=folder)
    pd.testing.assert_frame_equal(
        resumed.table, gj.run_study(folder / "study.toml").table, rtol=1e-9
    )
    assert not (folder / "run-2").exists()


@pytest.mark.exhaustive
@pytest.mark.claim
@pytest.mark.parametrize("name", [f"study_v{version}_own_functions" for version in (1, 2, 3)])
def test_released_folders_resume_only_with_the_functions_that_made_them(tmp_path, name):
    folder = shutil.copytree(oracle.DATA / name, tmp_path / "same")
    pd.testing.assert_frame_equal(own_study.run(folder).table, own_study.run(None).table, rtol=1e-7)
    assert not (folder / "run-2").exists()
    with pytest.raises(gj.DataError, match="another study.*function in its rows"):
        own_study.run(folder, weight=1 + 1e-9)

    folder = shutil.copytree(oracle.DATA / name, tmp_path / "changed")
    with pytest.warns(gj.ReliabilityWarning, match="functions of yours that have changed"):
        same(own_study.run(folder, cap=20.0), own_study.run(None, cap=20.0))


@pytest.mark.parametrize(
    "name",
    [
        name if name == "covariates" else pytest.param(name, marks=pytest.mark.exhaustive)
        for name in feature_studies.STUDIES
    ],
)
@pytest.mark.filterwarnings("error::glfr_jax.ReliabilityWarning")
def test_a_released_study_of_each_feature_opens_and_is_computed_alike(tmp_path, name):
    folder = shutil.copytree(oracle.DATA / "study_v3_features" / name, tmp_path / name)
    stored = pd.read_csv(folder / "table.csv")
    for study in (gj.Study.load(folder), feature_studies.run(name, folder)):
        assert study.table["mse"].tolist() == pytest.approx(stored["mse"].tolist(), rel=1e-9)
    assert not (folder / "run-2").exists()
    anew = feature_studies.run(name, None)
    assert anew.table["mse"].tolist() == pytest.approx(stored["mse"].tolist())


@pytest.mark.exhaustive
def test_a_folder_knows_a_function_by_all_that_it_computes(tmp_path):
    first = own_study.run(tmp_path)
    for change, key in (("cap", "model"), ("weight", "rows"), ("spread", "prior")):
        slightly = {"cap": 30.0, "weight": 1.0, "spread": 2.0}[change] + 1e-9
        with pytest.raises(gj.DataError, match=f"another study.*function in its {key}"):
            own_study.run(tmp_path, **{change: slightly})
    same(own_study.run(tmp_path), first)


def test_a_folder_knows_a_loss_by_its_values(tmp_path):
    def study(limit):
        def loss(estimate, true):
            return (estimate - true) ** 2 * (1 + (true > limit))

        own = {"estimators": gj.BayesEstimator(loss, "conjugate"), "replications": 10}
        return gj.simulate(MODEL, **STUDY | own, out=tmp_path)

    same(study(0.99999), study(0.99999))
    with pytest.raises(gj.DataError, match="function in its rows"):
        study(0.9999)


@pytest.mark.parametrize(
    ("version", "method", "stored", "required", "wanted"),
    [
        (2, "calibrated", {"revision": 12}, 0.9, 1),
        (2, "r_star", {"revision": 13}, 0.9, 3),
        (2, "profile", {"revision": 1}, None, 1),
        (1, "profile", {}, None, 1),
        (1, "profile", {}, 0.9, 0),
        (1, "calibrated", {}, None, 0),
    ],
)
def test_released_revisions_of_rows_without_ends(
    tmp_path, version, method, stored, required, wanted
):
    manifest = json.loads((oracle.DATA / f"study_v{version}" / "study.json").read_text())
    manifest["study"]["required"] = required
    manifest["cells"][0]["rows"][1] |= {"method": method, "has_ends": False, **stored}
    (tmp_path / "study.json").write_text(json.dumps(manifest))
    assert store.read_manifest(tmp_path)["cells"][0]["rows"][1]["revision"] == wanted


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*")}


@pytest.mark.parametrize("difference", ["sums", "revision"])
def test_chunks_that_another_version_computed_differently_are_kept_apart(tmp_path, difference):
    folder = shutil.copytree(oracle.DATA / "study_v1", tmp_path / "study")
    (folder / "table.csv").write_text("the old table")
    path = folder / ("chunks/0-0-4096.json" if difference == "sums" else "study.json")
    stored = json.loads(path.read_text())
    if difference == "sums":
        stored["sums"][0][0][4] += 0.01
    else:
        stored["cells"][0]["rows"][0]["revision"] = 0
    path.write_text(json.dumps(stored))
    before = files_in(folder)
    with pytest.warns(gj.ReliabilityWarning, match="computed differently.*kept"):
        resumed = gj.run_study(folder / "study.toml", out=folder)
    for other in (None, folder):
        same(resumed, gj.run_study(folder / "study.toml", out=other))
    same(resumed, gj.Study.load(folder))
    assert set(before.values()) <= set(files_in(folder).values())


def test_of_studies_that_start_together_exactly_one_gets_the_folder(tmp_path, monkeypatch):
    barrier, write = threading.Barrier(4), store.write_if_absent
    monkeypatch.setattr(store, "write_if_absent", lambda *a: (barrier.wait(60), write(*a)))
    with ThreadPoolExecutor(4) as pool:
        runs = [pool.submit(gj.simulate, MODEL, **STUDY, seed=i, out=tmp_path) for i in range(4)]
    (winner,) = (run.result() for run in runs if not run.exception())
    assert sum("another study" in str(run.exception()) for run in runs) == 3
    same(winner, gj.Study.load(tmp_path))


@pytest.fixture
def interruptible():
    """A run in the background ignores Ctrl-C, and its children would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_does_not_wait_for_a_block_and_keeps_the_finished_ones(tmp_path, monkeypatch):
    sums, released, done = runner.CellRunner.sums, threading.Event(), []

    def second_block_hangs(self, span):
        if (span.cell, span.start) == (0, self.lanes):
            while len(done) < 3:
                time.sleep(0.01)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            released.wait(60)
        result = sums(self, span)
        done.append(span)
        return result

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(runner.CellRunner, "sums", second_block_hangs)
        gj.simulate(MODEL, **STUDY, out=tmp_path)
    assert not any(
        span.cell == 0 < span.start < 2 * done[0].stop - 2 * done[0].start for span in done
    )
    released.set()
    assert 0 < gj.Study.load(tmp_path).table.replications[0] < 20_000
    same(gj.simulate(MODEL, **STUDY, out=tmp_path), gj.simulate(MODEL, **STUDY))


def test_an_export_writes_through_a_link(tmp_path):
    (tmp_path / "link.csv").symlink_to(tmp_path / "real.csv")
    text = gj.simulate(MODEL, **STUDY).to_csv(tmp_path / "link.csv")
    assert ((tmp_path / "link.csv").is_symlink(), (tmp_path / "real.csv").read_text()) == (
        True,
        text,
    )


@pytest.mark.exhaustive
@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_ends_the_command_cleanly(tmp_path):
    (tmp_path / "s.toml").write_text(
        'model = "exponential"\nparams = {a = 1}\nstrength = 9\nstress = 9\n'
        "replications = 4000000000"
    )
    command = [sys.executable, "-m", "glfr_jax", "simulate", "s.toml", "--out", "out", "--no-cache"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
    ) as process:
        while process.poll() is None and not any(tmp_path.glob("out/chunks/*.json")):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert b"same command to resume" in process.communicate()[1]
    assert process.returncode == 130
    assert gj.Study.load(tmp_path / "out").table.replications[0] > 0
