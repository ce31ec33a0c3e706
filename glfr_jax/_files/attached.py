"""This module lines up the columns that say more about each unit with the unit's value."""

import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

from glfr_jax._files.cells import Column
from glfr_jax._files.layout import SideCells
from glfr_jax._files.names import WARNING, has_word
from glfr_jax._files.spelling import option
from glfr_jax._results.allowables.diagnostics import between_batches
from glfr_jax._samples.labels import label_of

BATCH_WORDS = ("batch", "lot", "heat", "melt", "charge", "lote")
_MOST_BATCHES = 1000


def cells_beside(own: SideCells, place: int) -> Column:
    """Return the cells of the column at `place` in the rows of a side's values, in their order."""
    whole = own.table.column(place)
    row = {line: index for index, line in enumerate(whole.lines)}
    name = own.table.ignored.get(place, whole.name)
    return whole.at([row[n] for part in own.parts for n in part.values.lines])._replace(name=name)


def spelt_two_ways(title: str, names: Iterable[str]) -> Iterator[str]:
    """Yield up to three warnings of names that differ only in case, spaces or punctuation."""
    found: dict[str, list[str]] = {}
    for name in sorted({*names}):
        key = "".join(unicodedata.normalize("NFKC", name).casefold().split()).strip(".,;:")
        found.setdefault(key, []).append(name)
    for alike in [each for each in found.values() if len(each) > 1][:3]:
        yield (
            f"{WARNING} in the column {title!r}, {' and '.join(map(repr, alike))} were taken as "
            "different. If they are the same, spell them alike."
        )


def unused_batches(own: SideCells, values: np.ndarray, unused: Iterable[int]) -> Iterator[str]:
    """Yield a warning for each unused column of batches that differ by the test of CMH-17."""
    for place in unused:
        if not has_word(own.table.header[place], BATCH_WORDS):
            continue
        labels = list(map(label_of, cells_beside(own, place).cells))
        names, batch = np.unique(labels, return_inverse=True)
        if len(names) > _MOST_BATCHES:
            continue
        if between_batches([values[batch == number] for number in range(len(names))]).differ:
            yield (
                f"{WARNING} in {own.table.source}, the column {own.table.header[place]!r} was not "
                "used, but its batches differ, by the k-sample Anderson-Darling test. A bound that "
                f"pools them is too bold: name it with {option('batch')}, for a batch effect."
            )
