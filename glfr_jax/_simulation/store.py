"""A study's folder: `study.json`, and in `chunks/` one JSON file for each finished chunk.

If a later version computes the study differently, it starts a folder of the same form inside.
"""

import itertools
import json
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from glfr_jax._runtime.errors import DataError, ReliabilityWarning
from glfr_jax._runtime.writing import write_atomically, write_if_absent
from glfr_jax._simulation.runner import Chunk, Span

FORMAT, FORMAT_VERSION = "glfr-study", 3
_MANIFEST, _CHUNKS, TABLE = "study.json", "chunks", "table.csv"
Manifest = dict[str, Any]


def read_manifest(folder: Path) -> Manifest:
    try:
        for _ in range(20):  # empty for a moment, where a rival has no hard links to write it with
            if text := (folder / _MANIFEST).read_text(encoding="utf-8"):
                break
            time.sleep(0.05)
        manifest = json.loads(text)
    except FileNotFoundError:
        raise DataError(f"{folder} holds no study: it has no {_MANIFEST}.") from None
    except ValueError:
        manifest = None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise DataError(f"{folder / _MANIFEST} is not that of a study. Choose another folder.")
    if manifest.get("version") not in range(1, FORMAT_VERSION + 1):
        raise DataError(
            f"{folder} has the format version {manifest.get('version')}, and this release reads "
            f"up to version {FORMAT_VERSION}. Upgrade glfr_jax."
        )
    if manifest["version"] < 3:
        _migrate_functions(manifest["study"])
        _migrate_revisions(manifest)
    return manifest


def _migrate_functions(study: Manifest) -> None:
    """Formats 1 and 2 end each entry for a function with its values at a few points, and have the
    numbers of a NumPyro prior in any order."""
    families = [*study["model"]["families"], *study["true_model"]["families"]]
    priors = study["prior"].values() if isinstance(study["prior"], dict) else ()
    for entry in (*families, *study["rows"], *priors):
        if isinstance(entry, list) and isinstance(entry[-1], list):
            entry.pop()
    for name, numbers in priors:
        if name != "GammaLaw":
            numbers.sort()


def _migrate_revisions(manifest: Manifest) -> None:
    """Format 1 has none. For a row that only tests the true value, format 2 adds 1 if it resamples
    and 10 if it has a power; in format 1 those were computed in another way."""
    has_power = manifest["study"].get("required") is not None
    for row in (row for cell in manifest["cells"] for row in cell["rows"]):
        stored = row.setdefault("revision", 1)
        if row["has_ends"]:
            continue
        if manifest["version"] == 2:
            row["revision"] = {2: 1}.get(stored % 10, stored % 10)
        elif has_power or row["method"] != "profile":
            row["revision"] = 0


def _changed_functions(stored: Manifest | None, ours: Manifest) -> list[str]:
    """Of two values of `computed_by`. None can be named where the versions differ."""
    if not stored or stored | {"functions": None} != ours | {"functions": None}:
        return []
    before, now = stored["functions"], ours["functions"]
    return [name for name in before | now if before.get(name) != now.get(name)]


def _refuse_if_any(folder: Path, differences: Iterable[str]) -> None:
    if named := ", ".join(dict.fromkeys(differences)):
        raise DataError(
            f"{folder} holds another study (it differs in {named}), and was left as it is. Choose "
            "another folder."
        )


def _runs(folder: Path) -> Iterator[Path]:
    yield folder
    yield from (folder / f"run-{number}" for number in itertools.count(2))


def _claim(folder: Path, manifest: Manifest) -> Manifest:
    """Start a folder, or make sure that it belongs to this very study. Gives what it holds."""
    if folder.exists() and not folder.is_dir():
        raise DataError(f"{folder} is a file. Give a folder for the study.")
    # In this order: a rival writes its manifest before anything else.
    taken = [name for name in (_CHUNKS, TABLE) if (folder / name).exists()]
    if not (folder / _MANIFEST).exists():
        if taken:
            raise DataError(
                f"{folder} is not a study's folder, but holds {taken[0]}. Choose another."
            )
        folder.mkdir(parents=True, exist_ok=True)
        header = {"format": FORMAT, "version": FORMAT_VERSION}
        write_if_absent(folder / _MANIFEST, json.dumps(header | manifest, indent=1))
    stored, study = read_manifest(folder), manifest["study"]
    _refuse_if_any(
        folder, (key for key in stored["study"] if stored["study"][key] != study.get(key))
    )
    (folder / _CHUNKS).mkdir(exist_ok=True)
    return stored


def resume(
    folder: Path, manifest: Manifest, agrees: Callable[[Manifest, Sequence[Chunk]], bool]
) -> tuple[Path, list[Chunk]]:
    """Where this version's chunks go, and those that are there. `agrees` judges a stored run."""
    runs = _runs(folder)
    while True:
        stored = _claim(run := next(runs), manifest)
        chunks = load(run, stored)
        for maker in (stored.get("computed_by"), *(chunk.computed_by for chunk in chunks)):
            changed = _changed_functions(maker, manifest["computed_by"])
            _refuse_if_any(run, (f"what a function in its {name} computes" for name in changed))
        if agrees(stored, chunks):
            break
    if run != folder and not chunks:
        own = ", or with functions of yours that have changed" * bool(
            manifest["computed_by"]["functions"]
        )
        warnings.warn(
            f"{folder} holds results that another version computed differently{own}. They are "
            f"kept, but the study starts again, in {run}.",
            ReliabilityWarning,
            stacklevel=5,
        )
    return run, chunks


def fullest_run(folder: Path) -> tuple[Manifest, list[Chunk]]:
    """Of several that are equally far, the latest."""
    later = itertools.takewhile(
        lambda run: (run / _MANIFEST).exists(), itertools.islice(_runs(folder), 1, None)
    )
    manifests = {run: read_manifest(run) for run in (folder, *later)}
    runs = [(manifest, load(run, manifest)) for run, manifest in manifests.items()]
    return max(runs[::-1], key=lambda run: sum(c.span.stop - c.span.start for c in run[1]))


def save_table(folder: Path, run: Path, text: str) -> None:
    """The folder's table is the latest. One of an earlier run stays, under another name."""
    if run != folder:
        write_atomically(run / TABLE, text)
        if (folder / TABLE).exists():
            earlier = (folder / TABLE).read_text(encoding="utf-8")
            if earlier != text:
                write_if_absent(folder / f"table-before-{run.name}.csv", earlier)
    write_atomically(folder / TABLE, text)


def save(folder: Path, chunk: Chunk) -> None:
    name = "{}-{}-{}.json".format(*chunk.span)
    write_atomically(
        folder / _CHUNKS / name,
        json.dumps(
            {"span": chunk.span, "sums": chunk.sums.tolist(), "computed_by": chunk.computed_by}
        ),
    )


def load(folder: Path, manifest: Manifest) -> list[Chunk]:
    """The sound chunks, in order. Two runs at once may have left some that overlap."""
    found = []
    for path in (folder / _CHUNKS).glob("*.json"):
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            chunk = Chunk(
                Span(*stored["span"]),
                np.array(stored["sums"], dtype=float),
                stored.get("computed_by"),
            )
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
