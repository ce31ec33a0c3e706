"""Compiled kernels on disk, which spare a new process both tracing and compiling.

An entry is one file, named by a digest of all that its code depends on. It holds a checksum, a line
of JSON, and XLA's own serialized executable.
"""

import contextlib
import hashlib
import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import jax
import platformdirs

from glfr_jax._core.errors import number
from glfr_jax._core.writing import write_atomically

_SUFFIX = ".kernel1"
_DIGEST_SIZE = 32


@dataclass(frozen=True)
class Cache:
    folder: Path
    limit: float
    """In bytes."""

    def _path(self, key: str) -> Path:
        return self.folder / (hashlib.sha256(key.encode()).hexdigest() + _SUFFIX)

    def read(self, key: str) -> bytes | None:
        """None also for a damaged entry, which `write` then replaces."""
        try:
            stored = (path := self._path(key)).read_bytes()
        except OSError:
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        digest, packed = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
        return zlib.decompress(packed) if digest == _checksum(key, packed) else None

    def write(self, key: str, content: bytes) -> None:
        packed = zlib.compress(content, 1)
        with contextlib.suppress(OSError):  # a full disk must not cost the result
            write_atomically(self._path(key), _checksum(key, packed) + packed)
        self.trim()

    def trim(self) -> None:
        """Remove what has not been used for longest. Another process may be doing the same."""
        entries = []
        for path in self.folder.glob(f"*{_SUFFIX}*"):
            with contextlib.suppress(OSError):
                entries.append((path.stat(), path))
        total = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
            if (total := total + status.st_size) > self.limit:
                with contextlib.suppress(OSError):
                    path.unlink()


def _checksum(key: str, packed: bytes) -> bytes:
    return hashlib.sha256(key.encode() + packed).digest()


active: Cache | None = None


def enable_cache(folder: str | os.PathLike[str] | None = None, *, megabytes: float = 500) -> Path:
    """Keep compiled code on disk, so that later Python sessions start at once.

    Parameters
    ----------
    folder
        By default `glfr_jax` in your cache folder, or in `JAX_COMPILATION_CACHE_DIR` if that is
        set. It holds machine code, so nobody else should be able to write to it.
    megabytes
        Beyond this size, what has not been used for longest is removed.

    Returns
    -------
    :
        The folder. It can be deleted at any time.

    Raises
    ------
    OSError
        If the folder cannot be made.
    """
    global active
    if number("megabytes", megabytes) <= 0:
        raise ValueError(f"megabytes must be positive, not {megabytes}.")
    if folder is None:
        chosen = jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
        folder = Path(chosen, "glfr_jax") if chosen else platformdirs.user_cache_path("glfr_jax")
    Path(folder).mkdir(mode=0o700, parents=True, exist_ok=True)
    active = Cache(Path(folder).absolute(), megabytes * 1e6)
    return active.folder


@contextlib.contextmanager
def for_a_command(keep: bool) -> Iterator[None]:
    """This cache or none. JAX's own has no size limit and does not mend itself, so it is off."""
    from jax.experimental.compilation_cache.compilation_cache import reset_cache

    global active
    before = active, jax.config.jax_enable_compilation_cache  # type: ignore[attr-defined]

    def set_jax_cache(enabled: bool) -> None:
        jax.config.update("jax_enable_compilation_cache", enabled)
        reset_cache()

    active = None
    set_jax_cache(False)
    try:
        if keep:
            with contextlib.suppress(OSError):
                enable_cache()
        yield
    finally:
        active = before[0]
        set_jax_cache(before[1])
