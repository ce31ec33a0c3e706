"""A study's folder holds `study.json`, and in `chunks/` a JSON file for each finished chunk.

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

FORMAT = "glfr-study"
FORMAT_VERSION = 3
TABLE = "table.csv"
_MANIFEST = "study.json"
_CHUNKS = "chunks"
Manifest = dict[str, Any]


def read_manifest(folder: Path) -> Manifest:
    """Return the folder's `study.json`, checked and brought up to the current format."""
    try:
        # Without hard links, the file is empty for a moment while another process writes it.
        for _ in range(20):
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
    """Bring the entries for functions and priors from format 1 or 2 up to date, in place.

    Those formats end each entry for a function with its values at a few points, and have the
    numbers of a NumPyro prior in any order.
    """
    families = [*study["model"]["families"], *study["true_model"]["families"]]
    priors = study["prior"].values() if isinstance(study["prior"], dict) else ()
    for entry in (*families, *study["rows"], *priors):
        if isinstance(entry, list) and isinstance(entry[-1], list):
            entry.pop()
    for name, numbers in priors:
        if name != "GammaLaw":
            numbers.sort()


def _migrate_revisions(manifest: Manifest) -> None:
    """Bring the revisions of the rows' methods from format 1 or 2 up to date, in place.

    Format 1 has no revisions. For a row that only tests the true value, format 2 adds 1 if it
    resamples and 10 if it has a power. Format 1 computed such rows in another way.
    """
    has_power = manifest["study"].get("required") is not None
    for row in (row for cell in manifest["cells"] for row in cell["rows"]):
        stored = row.setdefault("revision", 1)
        if row["has_ends"]:
            continue
        if manifest["version"] == 2:
            without_power = stored % 10
            row["revision"] = 1 if without_power == 2 else without_power
        elif has_power or row["method"] != "profile":
            row["revision"] = 0


def _changed_functions(stored: Manifest | None, ours: Manifest) -> list[str]:
    """Return the names of the user's functions that differ between two values of `computed_by`.

    If the software's versions differ too, the digests cannot be compared, and none is named.
    """
    if not stored:
        return []
    has_same_versions = stored | {"functions": None} == ours | {"functions": None}
    if not has_same_versions:
        return []
    before, now = stored["functions"], ours["functions"]
    return [name for name in before | now if before.get(name) != now.get(name)]


def _refuse_if_any(folder: Path, differences: Iterable[str]) -> None:
    """Raise a `DataError` that names the `differences` from the stored study, if there are any."""
    if named := ", ".join(dict.fromkeys(differences)):
        raise DataError(
            f"{folder} holds another study (it differs in {named}), and was left as it is. Choose "
            "another folder."
        )


def _runs(folder: Path) -> Iterator[Path]:
    """Yield the folder and then `run-2`, `run-3` and so on inside it, whether or not they exist."""
    yield folder
    yield from (folder / f"run-{number}" for number in itertools.count(2))


def _claim(folder: Path, manifest: Manifest) -> Manifest:
    """Start a folder, or make sure that it belongs to this very study. Return its manifest."""
    if folder.exists() and not folder.is_dir():
        raise DataError(f"{folder} is a file. Give a folder for the study.")
    # Look for the manifest last, because another process writes it before anything else.
    taken = [name for name in (_CHUNKS, TABLE) if (folder / name).exists()]
    if not (folder / _MANIFEST).exists():
        if taken:
            raise DataError(
                f"{folder} is not a study's folder, but holds {taken[0]}. Choose another."
            )
        folder.mkdir(parents=True, exist_ok=True)
        header = {"format": FORMAT, "version": FORMAT_VERSION}
        write_if_absent(folder / _MANIFEST, json.dumps(header | manifest, indent=1))
    stored = read_manifest(folder)
    study = manifest["study"]
    differing = [key for key, value in stored["study"].items() if value != study.get(key)]
    _refuse_if_any(folder, differing)
    (folder / _CHUNKS).mkdir(exist_ok=True)
    return stored


def resume(
    folder: Path, manifest: Manifest, agrees: Callable[[Manifest, Sequence[Chunk]], bool]
) -> tuple[Path, list[Chunk]]:
    """Return the folder for this version's chunks, and the chunks that are already there.

    `agrees` says whether a stored run was computed as this version would compute it.
    """
    runs = _runs(folder)
    while True:
        run = next(runs)
        stored = _claim(run, manifest)
        chunks = load(run, stored)
        for maker in (stored.get("computed_by"), *(chunk.computed_by for chunk in chunks)):
            changed = _changed_functions(maker, manifest["computed_by"])
            _refuse_if_any(run, (f"what a function in its {name} computes" for name in changed))
        if agrees(stored, chunks):
            break
    if run != folder and not chunks:
        has_own_functions = manifest["computed_by"]["functions"]
        own = ", or with functions of yours that have changed" if has_own_functions else ""
        warnings.warn(
            f"{folder} holds results that another version computed differently{own}. They are "
            f"kept, but the study starts again, in {run}.",
            ReliabilityWarning,
            stacklevel=5,
        )
    return run, chunks


def fullest_run(folder: Path) -> tuple[Manifest, list[Chunk]]:
    """Return the manifest and chunks of the run that got furthest, or the latest of equals."""
    later = itertools.takewhile(
        lambda run: (run / _MANIFEST).exists(), itertools.islice(_runs(folder), 1, None)
    )
    manifests = {run: read_manifest(run) for run in (folder, *later)}
    runs = [(manifest, load(run, manifest)) for run, manifest in manifests.items()]

    def replications_done(run: tuple[Manifest, list[Chunk]]) -> int:
        _, chunks = run
        return sum(chunk.span.stop - chunk.span.start for chunk in chunks)

    return max(reversed(runs), key=replications_done)


def save_table(folder: Path, run: Path, text: str) -> None:
    """Write this run's table, and make it the folder's. An earlier run's is kept, renamed."""
    if run != folder:
        write_atomically(run / TABLE, text)
        if (folder / TABLE).exists():
            earlier = (folder / TABLE).read_text(encoding="utf-8")
            if earlier != text:
                write_if_absent(folder / f"table-before-{run.name}.csv", earlier)
    write_atomically(folder / TABLE, text)


def save(folder: Path, chunk: Chunk) -> None:
    """Write a finished chunk to a file that is named after its span."""
    name = "{}-{}-{}.json".format(*chunk.span)
    write_atomically(
        folder / _CHUNKS / name,
        json.dumps(
            {"span": chunk.span, "sums": chunk.sums.tolist(), "computed_by": chunk.computed_by}
        ),
    )


def load(folder: Path, manifest: Manifest) -> list[Chunk]:
    """Return the undamaged chunks, in order.

    Two runs at once may have left chunks that overlap. Of those, only the first is kept.
    """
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
            # The first two sums count the replications that succeeded and those that failed.
            counted = chunk.sums[..., :2].sum((0, 2))
            expected = chunk.span.stop - chunk.span.start
            if chunk.sums.shape[1:] != shape or np.any(counted != expected):
                raise ValueError("the sums do not match the span")
            found.append(chunk)
        except (ValueError, KeyError, TypeError, IndexError):
            warnings.warn(
                f"{path} is damaged, and counts as not done.", ReliabilityWarning, stacklevel=2
            )
    chunks: list[Chunk] = []
    for chunk in sorted(found, key=lambda chunk: chunk.span):
        if chunks:
            previous = chunks[-1].span
            if chunk.span.cell == previous.cell and chunk.span.start < previous.stop:
                continue
        chunks.append(chunk)
    return chunks


def missing(chunks: Sequence[Chunk], cells: int, replications: int) -> list[Span]:
    """Return the ranges of replications that no chunk covers, in order."""
    done = [0] * cells
    gaps = []
    for cell, start, stop in sorted(chunk.span for chunk in chunks):
        gaps.append(Span(cell, done[cell], start))
        done[cell] = stop
    gaps += [Span(cell, start, replications) for cell, start in enumerate(done)]
    return sorted(gap for gap in gaps if gap.start < gap.stop)
