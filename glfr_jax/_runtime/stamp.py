"""Which code is running."""

import functools
import hashlib
import importlib.metadata
from pathlib import Path

import jax

from glfr_jax._runtime import version


def _source_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


# On import, so that it is of the code that runs, and not of an upgrade installed since.
_SOURCE = _source_digest()


@functools.cache
def _numpyro_version() -> str:
    return importlib.metadata.version("numpyro")


def code_stamp() -> dict[str, str]:
    libraries = {"jax": jax.__version__, "numpyro": _numpyro_version()}
    return {"glfr_jax": version.VERSION, "source": _SOURCE, **libraries}
