"""Write a file so that after a crash it is either whole or as it was."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def _draft(path: Path, content: str | bytes) -> Iterator[Path]:
    """Yield a temporary file beside `path` that holds the content, and remove it afterwards."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, text: str | bytes) -> None:
    """Replace the file's content in one step. A link stays a link, and permissions are kept."""
    if path.exists() and not path.is_file():  # such as a pipe
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return
    path = path.resolve()
    with _draft(path, text) as draft:
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)


def write_if_absent(path: Path, text: str) -> None:
    """Write the file unless it exists. Of several writers at once, exactly one succeeds."""
    with _draft(path, text) as draft, contextlib.suppress(FileExistsError):
        try:
            os.link(draft, path)
        except OSError:  # it exists, or the file system has no hard links
            path.touch(exist_ok=False)
            draft.replace(path)
