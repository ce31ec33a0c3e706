"""Compiled code on disk."""

import os
import subprocess
import sys
import zlib

import jax
import pytest

import glfr_jax as gj
from glfr_jax._cli import main
from glfr_jax._runtime import cache, compilation

COMMAND = ["fit", "--example=jute", "--family=exponential", "--json"]
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")


@pytest.fixture
def anew(tmp_path, monkeypatch):
    """Fits as a new process would, and gives the number of entries that it loaded."""
    monkeypatch.setattr(cache, "_WORTH_KEEPING", 0)
    events = []

    def record(event, **_):
        events.append(event)

    def fit(folder=tmp_path, **options):
        monkeypatch.setattr(compilation, "_built_in", {})
        events.clear()
        assert gj.enable_cache(folder, **options) == folder
        found = gj.fit(gj.Model("exponential"), strength=[2.0, 4.0], stress=[1.0]).reliability()
        assert found == pytest.approx(0.75)
        return sum(event.endswith("cache_hits") for event in events)

    jax.monitoring.register_event_listener(record)
    with cache.for_a_command(keep=False):
        yield fit
    jax.monitoring.unregister_event_listener(record)


def entries(folder):
    return {path: path.read_bytes() for path in folder.rglob("*-cache")}


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-9], lambda b: b"", lambda b: b[:99] + bytes(9) + b[108:]]
)
def test_entries_are_reused_and_mended(anew, tmp_path, damage):
    assert anew() == 0
    stored, loaded = entries(tmp_path), anew()
    assert loaded > 0
    assert entries(tmp_path) == stored
    for path, content in stored.items():
        path.write_bytes(damage(content))
    assert (anew(), anew()) == (0, loaded)
    assert all(map(zlib.decompress, entries(tmp_path).values()))


def test_an_entry_without_its_time_does_not_stop_the_cache(anew, tmp_path):
    anew()
    loaded = anew()
    kept, *others = sorted(entries(tmp_path))
    for path in [*others, *tmp_path.rglob("*-atime")]:
        path.unlink()
    gj.enable_cache(tmp_path)
    assert [path.name for path in tmp_path.rglob("*-atime")] == [kept.name[:-5] + "atime"]
    assert (anew(), anew()) == (1, loaded)


def test_each_machine_has_its_own_entries_and_all_share_the_limit(anew, tmp_path, monkeypatch):
    anew()
    size = sum(map(len, entries(tmp_path).values()))
    (tmp_path / "old.kernel1").write_bytes(bytes(size))
    (tmp_path / "my-cache").write_text("not ours")
    monkeypatch.setattr(cache, "description", lambda: "one core")
    assert anew(megabytes=1.6 * size / 1e6) == 0
    assert 0 < sum(map(len, entries(tmp_path).values())) <= 1.6 * size + 8
    assert not (tmp_path / "old.kernel1").exists()
    assert (tmp_path / "my-cache").read_text() == "not ours"


@posix
@pytest.mark.parametrize("exposed", ["", "cache", "cache/machine-*"])
def test_a_folder_that_others_can_write_to_is_not_used(anew, tmp_path, exposed):
    anew(folder := tmp_path / "cache")
    path = next(tmp_path.glob(exposed)) if exposed else tmp_path
    path.chmod(0o777)
    with pytest.warns(gj.ReliabilityWarning, match=f"others can write to {path},"):
        assert anew(folder) == 0
    path.chmod(0o755 if exposed else 0o1777)
    assert anew(folder) > 0


@posix
def test_a_folder_of_another_user_is_not_used(anew, tmp_path):
    if os.geteuid():
        pytest.skip("only root can give a folder away")
    anew()
    os.chown(tmp_path, 12345, -1)
    with pytest.warns(gj.ReliabilityWarning, match="others can write"):
        assert anew() == 0


def test_the_default_folder_stays_the_same_and_a_command_restores_jaxs_settings(tmp_path):
    before = dict(jax.config.values)
    with cache.for_a_command(keep=False):
        jax.config.update("jax_compilation_cache_dir", str(tmp_path))
        assert gj.enable_cache() == gj.enable_cache() == tmp_path / "glfr_jax"
    assert dict(jax.config.values) == before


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
    assert start().communicate()[0] == wanted
    assert main(COMMAND) == 0
    assert capsys.readouterr().out == wanted
    assert entries(tmp_path) == entries(tmp_path / "glfr_jax") != {}
