"""Compiled kernels on disk."""

import os
import pickletools
import subprocess
import sys
import zlib

import jax
import pytest

import glfr_jax as gj
from glfr_jax._cli import main
from glfr_jax._core import cache, compilation, stamp

COMMAND = ["fit", "--example=jute", "--family=exponential", "--json"]


@pytest.fixture
def anew(tmp_path, monkeypatch):
    """Fits as a new process would."""
    monkeypatch.setattr(cache, "active", None)

    def fit(**options):
        monkeypatch.setattr(compilation, "_built_in", {})
        gj.enable_cache(tmp_path, **options)
        return gj.fit(gj.Model("exponential"), strength=[2.0, 4.0], stress=[1.0]).reliability()

    return fit


def entries(folder):
    return {path: (path.stat().st_ino, path.read_bytes()) for path in folder.iterdir()}


def test_entries_are_reused_mended_and_hold_no_pickle(anew, tmp_path):
    assert anew() == pytest.approx(0.75)
    stored = entries(tmp_path)
    assert (anew(), entries(tmp_path)) == (pytest.approx(0.75), stored)
    for path, (_, content) in stored.items():
        with pytest.raises(ValueError):
            list(pickletools.genops(zlib.decompress(content[32:])))
        path.write_bytes(content[:-9])
    assert anew() == pytest.approx(0.75)
    assert stored
    assert all(zlib.decompress(path.read_bytes()[32:]) for path in stored)


def test_draws_and_traced_calls_give_the_same_with_the_cache(anew):
    def results():
        model, params = gj.Model("exponential"), {"strength_a": 1.0, "stress_a": 3.0}
        traced = jax.jit(lambda factor: factor * gj.reliability(model, params))
        return [*gj.plans.Complete(3).draw("exponential", a=1).values, float(traced(2.0))]

    without = results()
    anew()
    assert results() == pytest.approx(without)
    assert without[-1] == pytest.approx(1.5)


def test_an_upgrade_makes_new_entries_within_the_limit(anew, tmp_path, monkeypatch):
    anew()
    old = entries(tmp_path)
    size = sum(len(content) for _, content in old.values())
    monkeypatch.setattr(stamp, "_SOURCE", "another")
    anew(megabytes=1.2 * size / 1e6)
    new = entries(tmp_path)
    assert len(new.keys() - old.keys()) == len(old)
    assert sum(len(content) for _, content in new.values()) <= 1.2 * size


@pytest.mark.exhaustive
def test_runs_at_once_share_a_folder_and_no_cache_leaves_it_alone(tmp_path, capsys):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    environment["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"

    def start(*options):
        command = [sys.executable, "-m", "glfr_jax", *COMMAND, *options]
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)

    wanted = start("--no-cache").communicate()[0]
    assert list(tmp_path.iterdir()) == []
    assert [each.communicate()[0] for each in [start(), start()]] == [wanted] * 2
    assert main(COMMAND) == 0
    assert capsys.readouterr().out == wanted
    assert {path.suffix for path in tmp_path.glob("glfr_jax/*")} == {".kernel1"}
