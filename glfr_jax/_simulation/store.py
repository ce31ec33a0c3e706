"""A study's folder: `study.json`, and in `chunks/` one JSON file for each finished chunk."""

import json
import os
import uuid
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from glfr_jax._core.errors import DataError, ReliabilityWarning
from glfr_jax._simulation.runner import Chunk, Span

FORMAT, FORMAT_VERSION = "glfr-study", 1
_MANIFEST, _CHUNKS, TABLE = "study.json", "chunks", "table.csv"


def write_atomically(path: Path, text: str) -> None:
    """After a crash the file is either whole or absent."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / _MANIFEST).read_text(encoding="utf-8"))
    except FileNotFoundError:
        raise DataError(f"{folder} holds no study: it has no {_MANIFEST}.") from None
    except ValueError:
        manifest = None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise DataError(f"{folder / _MANIFEST} is not that of a study. Choose another folder.")
    if manifest.get("version") != FORMAT_VERSION:
        raise DataError(
            f"{folder} has the format version {manifest.get('version')}, and this release reads "
            f"version {FORMAT_VERSION}. Upgrade glfr_jax."
        )
    return manifest


def claim(folder: Path, manifest: dict[str, Any]) -> None:
    """Start a folder, or make sure that it belongs to this very study."""
    if folder.exists() and not folder.is_dir():
        raise DataError(f"{folder} is a file. Give a folder for the study.")
    if (folder / _MANIFEST).exists():
        stored, study = read_manifest(folder)["study"], manifest["study"]
        if different := [key for key in stored if stored[key] != study.get(key)]:
            raise DataError(
                f"{folder} holds another study (it differs in {', '.join(different)}), and was "
                "left as it is. Choose another folder."
            )
    elif taken := [name for name in (_CHUNKS, TABLE) if (folder / name).exists()]:
        raise DataError(f"{folder} is not a study's folder, but holds {taken[0]}. Choose another.")
    else:
        folder.mkdir(parents=True, exist_ok=True)
        header = {"format": FORMAT, "version": FORMAT_VERSION}
        write_atomically(folder / _MANIFEST, json.dumps(header | manifest, indent=1))
    (folder / _CHUNKS).mkdir(exist_ok=True)


def save(folder: Path, chunk: Chunk) -> None:
    name = "{}-{}-{}.json".format(*chunk.span)
    write_atomically(
        folder / _CHUNKS / name, json.dumps({"span": chunk.span, "sums": chunk.sums.tolist()})
    )


def load(folder: Path, manifest: dict[str, Any]) -> list[Chunk]:
    """The sound chunks, in order. Two runs at once may have left some that overlap."""
    found = []
    for path in (folder / _CHUNKS).glob("*.json"):
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            chunk = Chunk(Span(*stored["span"]), np.array(stored["sums"], dtype=float))
            shape = len(manifest["cells"][chunk.span.cell]["rows"]), len(manifest["sums"])
            counted = chunk.sums[..., :2].sum((0, 2))
            if chunk.sums.shape[1:] != shape or np.any(
                counted != chunk.span.stop - chunk.span.start
            ):
                raise ValueError("the sums do not match the span")
            found.append(chunk)
        except (ValueError, KeyError, TypeError, IndexError):
            warnings.warn(
                f"{path} is damaged, and counts as not done.", ReliabilityWarning, stacklevel=2
            )
    chunks: list[Chunk] = []
    for chunk in sorted(found, key=lambda chunk: chunk.span):
        if not chunks or chunk.span[:2] >= (chunks[-1].span.cell, chunks[-1].span.stop):
            chunks.append(chunk)
    return chunks


def missing(chunks: Sequence[Chunk], cells: int, replications: int) -> list[Span]:
    done, gaps = [0] * cells, []
    for cell, start, stop in sorted(chunk.span for chunk in chunks):
        gaps.append(Span(cell, done[cell], start))
        done[cell] = stop
    gaps += [Span(cell, start, replications) for cell, start in enumerate(done)]
    return sorted(gap for gap in gaps if gap.start < gap.stop)
