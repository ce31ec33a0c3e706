"""This module keeps JAX's cache of compiled code in a private folder of limited size."""

import contextlib
import hashlib
import importlib
import os
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

import jax
import platformdirs
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from glfr_jax._runtime.errors import ReliabilityWarning, number
from glfr_jax._runtime.machine import description
from glfr_jax._runtime.privacy import is_mine, open_to_others

_MACHINE_PREFIX = "machine-"
_ENTRY_SUFFIX = "-cache"
_OBSOLETE = "*.kernel1"
_CHECKED = "checked"
_WORTH_KEEPING = 0.05  # seconds of compiling
_OFF = {"jax_enable_compilation_cache": False}


def _configure(settings: Mapping[str, object]) -> None:
    """Apply these settings of JAX, and make its cache read them afresh."""
    for name, value in settings.items():
        jax.config.update(name, value)
    reset_cache()


def _default_folder() -> Path:
    """Return our folder inside JAX's cache folder if that is set, or else inside the user's."""
    chosen = jax.config.values["jax_compilation_cache_dir"]
    if not chosen or "://" in str(chosen):
        return platformdirs.user_cache_path("glfr_jax")
    is_ours = Path(chosen).name == _machine_name()
    return Path(chosen).parent if is_ours else Path(chosen, "glfr_jax")


def _machine_name() -> str:
    """Return the name of the subfolder for this kind of machine.

    JAX's own key leaves out the cores, and code that was made for more can crash on fewer.
    """
    return _MACHINE_PREFIX + hashlib.sha256(description().encode()).hexdigest()[:12]


def _unpacks(content: bytes) -> bool:
    """Say whether an entry can be decompressed. JAX uses Zstandard if it can, or else zlib."""
    with contextlib.suppress(zlib.error):
        return bool(zlib.decompress(content))
    for name in ("compression.zstd", "zstandard"):
        with contextlib.suppress(ImportError):
            zstd = importlib.import_module(name)
            with contextlib.suppress(zstd.ZstdError):
                return bool(zstd.decompress(content))
    return False


def _time_of(entry: Path) -> Path:
    """Return the file in which JAX notes when it last used this entry."""
    return entry.with_name(entry.name.removesuffix(_ENTRY_SUFFIX) + "-atime")


def _remove(entry: Path) -> None:
    for path in (entry, _time_of(entry)):
        path.unlink(missing_ok=True)


def _restore_time(entry: Path, nanoseconds: int) -> None:
    """Write the entry's time if it is missing, since JAX 0.10 then stores nothing more."""
    with contextlib.suppress(FileExistsError), _time_of(entry).open("xb") as file:
        file.write(nanoseconds.to_bytes(8, "little"))


def _repair(own: Path) -> None:
    """Remove damaged entries, which JAX would never write again, and complete the others.

    Only what has changed since the last look is read.
    """
    mark = own / _CHECKED
    checked = mark.stat().st_mtime_ns if mark.exists() else 0
    mark.touch()
    for entry in own.glob(f"*{_ENTRY_SUFFIX}"):
        with contextlib.suppress(FileNotFoundError):  # another process was quicker
            status = entry.stat()
            is_new = max(status.st_ctime_ns, status.st_mtime_ns) >= checked
            if not is_mine(status) or (is_new and not _unpacks(entry.read_bytes())):
                _remove(entry)
            else:
                _restore_time(entry, status.st_mtime_ns)


def _trim(entries: list[Path], limit: float) -> int:
    """Remove the least recently used entries beyond `limit` bytes, and return the size kept."""
    found = []
    for entry in entries:
        with contextlib.suppress(FileNotFoundError):
            found.append((entry.stat(), entry))
    found.sort(key=lambda each: max(each[0].st_atime, each[0].st_mtime), reverse=True)
    total = 0
    for status, entry in found:
        if total + status.st_size > limit:
            _remove(entry)
        else:
            total += status.st_size
    return total


def _prepare(folder: Path, limit: float) -> Mapping[str, object]:
    """Create, check, repair and trim the folder, and return JAX's settings for using it."""
    own = folder / _machine_name()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    exposed = open_to_others(folder)
    if not exposed:
        own.mkdir(mode=0o700, exist_ok=True)
        exposed = open_to_others(own)
    if exposed:
        warnings.warn(
            f"No compiled code is loaded or kept, since others can write to {exposed}, and so "
            "could have any code run. Make it yours alone (chmod go-w), or choose another folder.",
            ReliabilityWarning,
            stacklevel=3,
        )
        return _OFF
    _trim(list(folder.glob(_OBSOLETE)), 0)
    _repair(own)
    entries = list(folder.glob(f"{_MACHINE_PREFIX}*/*{_ENTRY_SUFFIX}"))
    # The code of other machines may take up to half of the space.
    used_by_others = _trim([each for each in entries if each.parent != own], limit / 2)
    room = limit - used_by_others
    _trim([each for each in entries if each.parent == own], room)
    return {
        "jax_enable_compilation_cache": True,
        "jax_compilation_cache_dir": str(own),
        "jax_compilation_cache_max_size": int(room),
        "jax_persistent_cache_min_compile_time_secs": _WORTH_KEEPING,
    }


def enable_cache(folder: str | os.PathLike[str] | None = None, *, megabytes: float = 500) -> Path:
    """Keep compiled code on disk, so that later Python sessions start sooner.

    This turns on JAX's persistent cache, which then also serves your own JAX functions.

    Parameters
    ----------
    folder
        By default `glfr_jax` in your cache folder, or in `JAX_COMPILATION_CACHE_DIR` if that is
        set. It holds machine code: if others can write to it, you get a warning and no cache.
    megabytes
        Beyond this size, what has not been used for longest is removed.

    Returns
    -------
    :
        The folder. It can be deleted whenever no process is using it.

    Raises
    ------
    OSError
        If the folder cannot be made.
    """
    limit = 1e6 * number("megabytes", megabytes)
    if limit <= 0:
        raise ValueError(f"megabytes must be positive, not {megabytes}.")
    chosen = Path(_default_folder() if folder is None else folder).absolute()
    _configure(_prepare(chosen, limit))
    return chosen


@contextlib.contextmanager
def for_a_command(keep: bool) -> Iterator[None]:
    """Use our cache during a command if `keep`, or else none. Then restore JAX's settings."""
    before = {name: value for name, value in jax.config.values.items() if "_cache" in name}
    _configure(_OFF)
    try:
        if keep:
            with contextlib.suppress(OSError):
                enable_cache()
        with warnings.catch_warnings():
            # A full disk or a rival process costs only time.
            warnings.filterwarnings("ignore", "Error .* persistent compilation cache entry")
            yield
    finally:
        _configure({n: value for n, value in before.items() if jax.config.values[n] != value})
