"""This module reads a file as text, whatever program saved it."""

import codecs
from pathlib import Path

from glfr_jax._runtime.errors import DataError

LARGEST_FILE = 200 * 10**6
MOST_VALUES = 10**7
# UTF-32's marks begin with UTF-16's, so they go first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def too_many_values(name: str) -> DataError:
    return DataError(
        f"{name} is beyond the limit of {MOST_VALUES:,} values (rows times value columns). "
        "Use a random part of it, or pass arrays to gj.fit."
    )


def read_bytes(path: Path) -> bytes:
    """Return the file's content. Raise a `DataError` if it cannot be read, or is too large."""
    try:
        with path.open("rb") as file:
            # A pipe has no size, so the read is bounded too.
            fits = path.stat().st_size <= LARGEST_FILE
            content = file.read(LARGEST_FILE + 1) if fits else b""
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from None
    if not fits or len(content) > LARGEST_FILE:
        raise DataError(
            f"{path} is beyond the limit of {LARGEST_FILE // 10**6} MB. Use a part of it."
        )
    return content


def _likely_encodings(content: bytes) -> tuple[str, ...]:
    """Return the encodings to try, in order."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return (encoding,)
    # In UTF-16 without a mark, every other byte of ASCII text is zero.
    even, odd = (content[start:2000:2].count(0) for start in (0, 1))
    if max(even, odd) > len(content[:2000]) / 4:
        return ("utf-16-be" if even > odd else "utf-16-le",)
    # Digits and separators are the same in every Windows code page; only names can come out wrong.
    return "utf-8", "cp1252", "latin-1"


def decode(content: bytes, name: str, encoding: str | None) -> str:
    """Return the text, with every line ending in a plain newline."""
    for candidate in (encoding,) if encoding else _likely_encodings(content):
        try:
            text = content.decode(candidate)
        except UnicodeError:
            continue
        except LookupError:
            raise DataError(f"Unknown encoding {encoding!r}. Try utf-8 or cp1252.") from None
        if "\0" not in text:
            text = text.replace("\ufeff", "").removesuffix("\x1a")
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise DataError(
        f"{name} is not text in {encoding or 'a known encoding'}. Save it as CSV or xlsx."
    )
