import json
import shutil
import subprocess
import sys
import time

import pandas as pd
import pytest

import glfr_jax as gj
from glfr_jax._simulation import store
from tests import oracle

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
    assert gj.Study.load(tmp_path).table.replications.tolist() == [saved[-1].stop] * 2 + [0] * 2
    resumed = gj.simulate(MODEL, **STUDY, out=tmp_path, chunk_size=9000)
    assert sum(span.stop - span.start for span in saved) == 40_000
    same(resumed, gj.simulate(MODEL, **STUDY))
    same(resumed, gj.Study.load(tmp_path))
    assert (tmp_path / "table.csv").read_text() == resumed.to_csv()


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


def test_format_version_1_opens_and_resumes(tmp_path):
    folder = shutil.copytree(oracle.DATA / "study_v1", tmp_path / "study")
    assert gj.Study.load(folder).table.replications.tolist() == [4096, 4096]
    resumed = gj.run_study(folder / "study.toml", out=folder)
    pd.testing.assert_frame_equal(
        resumed.table, gj.run_study(folder / "study.toml").table, rtol=1e-9
    )
