"""Which code is running."""

import hashlib
from pathlib import Path

import jax

from glfr_jax._core import version


def _source_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


# On import, so that it is of the code that runs, and not of an upgrade installed since.
_SOURCE = _source_digest()


def code_stamp() -> dict[str, str]:
    return {"glfr_jax": version.VERSION, "source": _SOURCE, "jax": jax.__version__}
