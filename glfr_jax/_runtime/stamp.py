"""This module identifies the code that is running."""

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


# This is taken on import, so that it describes the code that runs, and not a later upgrade.
_SOURCE = _source_digest()


@functools.cache
def _numpyro_version() -> str:
    return importlib.metadata.version("numpyro")


def code_stamp() -> dict[str, str]:
    """Return the versions of this library, JAX and NumPyro, and a digest of our source."""
    libraries = {"jax": jax.__version__, "numpyro": _numpyro_version()}
    return {"glfr_jax": version.VERSION, "source": _SOURCE, **libraries}
