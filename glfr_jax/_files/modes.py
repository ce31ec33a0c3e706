"""A column that says by which mode each unit failed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from glfr_jax._core.errors import DataError
from glfr_jax._files import cells, flags, roles
from glfr_jax._files.attached import cells_beside, spelt_two_ways
from glfr_jax._files.cells import Cell
from glfr_jax._files.layout import SideCells
from glfr_jax._files.names import DESIGN_KEYS, WARNING
from glfr_jax._files.options import Options, for_side
from glfr_jax._files.spelling import option
from glfr_jax._files.table import Table
from glfr_jax._samples.designs.with_modes import WithModes
from glfr_jax._samples.given import as_sample
from glfr_jax._samples.prepare import checked
from glfr_jax._samples.table import label_of

_HEADERS = {"mode", "modes", "failure mode", "fracture mode", "mode of failure", "failure cause"}
_HEADERS |= {"cause of failure", "versagensart", "bruchart"}
_UNKNOWN = {"?", "unknown", "unclear", "unbekannt"}
_MOST_FOUND = 8


def _mode_of(cell: Cell) -> str | None:
    """A single letter, such as S or C, is more likely a mode's name than a word for a survivor."""
    is_survivor = len(str(cell).strip()) > 2 and flags.says_survived(cell)
    return None if cells.is_missing(cell) or is_survivor else label_of(cell)


def _is_unknown(cell: Cell) -> bool:
    return str(cell).strip().casefold() in _UNKNOWN


def _doubts(title: str, modes: set[str], has_flags: bool) -> Iterator[str]:
    yield from spelt_two_ways(title, modes)
    if "0" in modes and not has_flags:
        yield (
            f"{WARNING} 0 in {title!r} was taken for a failure mode. If it marks a survivor, leave "
            f"those cells blank, and name the column with {option('modes')}."
        )


def take_modes(table: Table, options: Options) -> int | None:
    """Its place. The search for the values then does not see it."""
    own = for_side(options, "strength")
    if options["modes"] is not None:
        place = roles.single(table, "modes", roles.required(table, options["modes"]))
    else:
        given = (each for key in (*DESIGN_KEYS, "group", "value") if (each := own[key]) is not None)
        named = [place for name in given for place in roles.by_option(table, name)]
        found = [i for i in table.visible if roles.phrase(table.header[i]) in _HEADERS]
        if len(found) != 1 or found[0] in named or flags.are_states(table.column(found[0])):
            return None
        if (
            not 2
            <= len({*map(_mode_of, table.column(place := found[0]).cells)} - {None})
            <= _MOST_FOUND
        ):
            return None
    table.set_apart([place or 0], "the failure modes")
    return place


def with_modes(sample: Any, own: SideCells, place: int, options: Options) -> tuple[Any, list[str]]:
    """A column that was only found is left unused, with a note, if it does not fit the sample."""
    column, is_named, notes = cells_beside(own, place), options["modes"] is not None, list[str]()
    modes, units = list(map(_mode_of, column.cells)), as_sample(sample)
    if (observed := getattr(units, "observed", None)) is not None:
        modes = [mode if failed else None for mode, failed in zip(modes, observed, strict=True)]
    try:
        if (
            observed is None
            and (unknown := np.flatnonzero(list(map(_is_unknown, column.cells)))).size
        ):
            raise column.error(
                unknown[0],
                "may be a failure whose mode is not known. Fill that in, leave it blank for a "
                "survivor, or fit weakest(...) without the modes",
            )
        blank = np.flatnonzero([cells.is_missing(cell) for cell in column.cells])
        if observed is None and blank.size and not is_named:
            raise column.error(
                blank[0], f"may be a survivor. If so, name it with {option('modes')}"
            )
        notes += _doubts(column.name, {mode for mode in modes if mode}, observed is not None)
        if observed is None and None in modes:
            notes.append(f"Took the {modes.count(None)} rows without a failure mode for survivors.")
        checked("strength", found := WithModes(sample, modes), None)
    except DataError as error:
        problem = (
            str(error) if error.position is None else f"{column.where(error.position)}: {error}"
        )
        if is_named:
            raise DataError(problem) from None
        own.table.put_back(place)
        return sample, [f"{WARNING} the failure modes in {column.name!r} were not used. {problem}"]
    return found, notes
