import hashlib
import mmap
import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest

os.environ["MPLBACKEND"] = "Agg"
MOST_MEGABYTES_BETWEEN_TESTS = 1200
_approx = pytest.approx


def approx(expected, rel=None, abs=None, nan_ok=False):
    """With no hidden absolute tolerance: pytest's 1e-12 lets 0 pass for any tiny probability."""
    if abs is None:
        return _approx(expected, 1e-6 if rel is None else rel, 0, nan_ok)
    values = list(expected.values()) if isinstance(expected, Mapping) else expected
    if 0 < np.max(np.abs(np.asarray(values, float)), initial=0) < abs:
        pytest.fail(f"The tolerance {abs} swamps {expected}.")
    return _approx(expected, rel, abs, nan_ok)


pytest.approx = approx


def pytest_addoption(parser):
    parser.addoption("--every", type=int, default=1, help="run only about one test in so many")
    parser.addoption("--draw", default="", help="any text, which decides the tests of --every")


def pytest_collection_modifyitems(config, items):
    every, draw = config.getoption("every"), config.getoption("draw")

    def is_drawn(item):
        digest = hashlib.sha256(f"{draw} {item.nodeid}".encode()).digest()
        return int.from_bytes(digest) % every == 0

    items[:] = [item for item in items if item.get_closest_marker("claim") or is_drawn(item)]


def _megabytes_in_use():
    status = Path("/proc/self/statm")
    pages = int(status.read_text().split()[1]) if status.exists() else 0
    return pages * mmap.PAGESIZE / 1e6


def pytest_runtest_setup():
    """The tests compile thousands of programs, most for one use, and JAX would keep them all."""
    if _megabytes_in_use() > MOST_MEGABYTES_BETWEEN_TESTS:
        import jax

        from glfr_jax._runtime.compilation import free_compiled_code

        jax.clear_caches()
        free_compiled_code()


def pytest_configure(config):
    """Workers and subprocesses share compiled code for one run, and not in the user's cache."""
    if not hasattr(config, "workerinput"):
        if not (folder := os.environ.get("GLFR_TEST_CACHE")):  # which outlives the run
            folder = tempfile.mkdtemp(prefix="glfr-tests-")
            config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder
        os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"


@pytest.fixture
def x64():
    """For the pure layer. All other tests run under JAX's default, float32."""
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture
def compilations():
    """A list that grows with every compilation."""
    from jax import monitoring

    seen = []

    def record(event, duration, **_):
        if event.endswith("backend_compile_duration"):
            seen.append(event)

    monitoring.register_event_duration_secs_listener(record)
    yield seen
    monitoring.unregister_event_duration_listener(record)


@pytest.fixture(scope="session")
def jute():
    import glfr_jax as gj

    data = gj.datasets.jute()
    return {"strength": data.strength, "stress": data.stress}


@pytest.fixture(scope="session")
def jute_fit(jute):
    import glfr_jax as gj

    return gj.fit(gj.Model("glfr", shared=("a", "b")), **jute)


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write
