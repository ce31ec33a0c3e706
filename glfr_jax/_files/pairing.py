"""Whether the i-th strength of a file belongs with its i-th stress."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from glfr_jax._core.errors import DataError
from glfr_jax._files.layout import SideCells
from glfr_jax._files.names import WARNING
from glfr_jax._samples.given import Gapped
from glfr_jax._samples.sample import Sample


def _lines(own: SideCells) -> list[int]:
    return [line for part in own.parts for line in part.values.lines]


def _side_by_side(found: Mapping[str, SideCells]) -> bool:
    first, second = found.values()
    return first.table is second.table and not first.group


def _has_gaps(own: SideCells) -> bool:
    """In a file, or a group of rows, of its own."""
    lines = _lines(own)
    if own.group:
        return len(lines) < sum(cell == own.label for cell in own.group.cells)
    return len(lines) < max(len(own.table.rows), lines[-1] - lines[0] + 1)


def are_aligned(found: Mapping[str, SideCells]) -> bool:
    if len(found) < 2:
        return True
    first, second = found.values()
    return (
        _lines(first) == _lines(second)
        if _side_by_side(found)
        else not any(map(_has_gaps, found.values()))
    )


def keep_whole_pairs(found: Mapping[str, SideCells]) -> Iterator[str]:
    if len(found) < 2 or any(len(own.parts) > 1 for own in found.values()):
        raise DataError("Pairs need one column of strengths and one of stresses. Name both.")
    if are_aligned(found):
        return
    if not _side_by_side(found):
        raise DataError(
            "Some rows are missing, so the strengths and the stresses cannot be paired by their "
            "order. Put each pair in one row of one table."
        )
    first, second = (set(_lines(own)) for own in found.values())
    if not first & second:
        raise DataError("No row has both a strength and a stress, so there are no pairs.")
    for own in found.values():
        own.parts[0] = own.parts[0].at(
            [i for i, n in enumerate(_lines(own)) if n in first & second]
        )
    lone = sorted(first ^ second)
    yield (
        f"{WARNING} {len(lone)} rows with only one value of their pair were left out: line "
        f"{', '.join(map(str, lone[:12]))}{', ...' * (len(lone) > 12)}."
    )


def marked(sample: Any) -> Any:
    """So that a copula refuses it."""
    if isinstance(sample, Sample):
        sample._set(_has_gaps=True)
        return sample
    return np.asarray(sample).view(Gapped)
