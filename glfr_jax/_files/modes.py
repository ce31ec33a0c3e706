"""This module reads a column that says by which mode each unit failed, and which did not."""

import re
from collections.abc import Sequence, Set
from dataclasses import replace
from typing import Any

from glfr_jax._distributions.catalogue import MOST_MODES
from glfr_jax._features.modes.sample import WithModes
from glfr_jax._files import cells, flags, roles
from glfr_jax._files.attached import cells_beside, spelt_two_ways
from glfr_jax._files.cells import Cell, Column
from glfr_jax._files.layout import Part, SideCells
from glfr_jax._files.names import DESIGN_KEYS, FLAG_KEYS, FROM_MODES, WARNING
from glfr_jax._files.options import Options, for_side
from glfr_jax._files.spelling import option
from glfr_jax._files.survivors import filled_cells, named_survivors, survivor_notes, survivors_in
from glfr_jax._files.table import Table
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.given import as_sample
from glfr_jax._samples.labels import label_of
from glfr_jax._samples.prepare import checked

_HEADERS = {"mode", "modes", "failure mode", "fracture mode", "mode of failure", "failure cause"}
_HEADERS |= {"cause of failure", "versagensart", "bruchart"}
# These are taken only if they mark survivors, which must not be read as failures.
_HEADERS_WITH_SURVIVORS = {"cause", "failure modes", "failure type", "type of failure"}
_HEADERS_WITH_SURVIVORS |= {"failure code", "failure mechanism", "failure reason", "fail mode"}
_UNKNOWN = {"?", "unknown", "unclear", "unbekannt"}
_SAY_WHO_FAILED = ("flag", "end", "removed", "tested", "failed", "passed")
_JOINED = re.compile(r"[/+&,;]| and | or ")


def _places_of(table: Table, keys: tuple[str, ...], options: Options) -> list[int]:
    """Return the places of the columns that these options name for the strength."""
    given = (for_side(options, "strength")[key] for key in keys)
    return [place for name in given if name is not None for place in roles.by_option(table, name)]


def _found_place(table: Table, options: Options) -> int | None:
    """Return the place of a column whose header and cells show that it holds modes."""
    taken = _places_of(table, (*DESIGN_KEYS, "group", "value"), options)
    for headers in (_HEADERS, _HEADERS_WITH_SURVIVORS):
        found = [i for i in table.visible if roles.phrase(table.header[i]) in headers]
        if len(found) != 1 or found[0] in taken:
            continue
        column = table.column(found[0])
        if flags.settled_by_words(column) or flags.are_verdicts(column):
            continue
        survivors = survivors_in(column, options)
        count = len(set(map(label_of, filled_cells(column) - survivors)))
        are_modes = headers is _HEADERS and not flags.are_states(column)
        if (survivors and count) or (are_modes and 2 <= count <= MOST_MODES):
            return found[0]
    return None


def take_modes(table: Table, options: Options) -> int | None:
    """Return the place of the modes, and hide it from the search for the values."""
    if options["modes"] is not None:
        place = roles.single(table, "modes", roles.required(table, options["modes"], "modes"))
    else:
        place = _found_place(table, options)
    if place is not None and place not in _places_of(table, FLAG_KEYS, options):
        table.set_apart([place], "the failure modes")
    return place


def holds_survivor_value(table: Table, place: int | None, options: Options) -> bool:
    """Return whether the survivors' code is meant for the modes, and not for a column of flags."""
    if place is None or place not in table.apart:
        return False
    return bool(named_survivors(table.column(place), options))


def _says_who_failed(part: Part) -> bool:
    """Say whether the part's own columns or marks already tell failures from survivors."""
    kinds = set(map(roles.kind_of, part.design))
    has_marks = bool((cells.marks(part.values) > 0).any())
    return has_marks or part.failed is not None or not kinds.isdisjoint(_SAY_WHO_FAILED)


def _check_outcomes(column: Column, survivors: Set[Cell], options: Options) -> None:
    """Refuse a cell that leaves open whether its unit failed, or by which mode."""
    for index, cell in enumerate(column.cells):
        if cell in survivors:
            continue
        if str(cell).strip().casefold() in _UNKNOWN:
            raise column.error(
                index,
                "may be a failure whose mode is not known. Fill that in, leave it blank for a "
                "survivor, or give the survivors a column of their own",
            )
        if cells.is_missing(cell) and options["modes"] is None:
            raise column.error(
                index, f"may be a survivor. If so, name the column with {option('modes')}"
            )


def flag_survivors(own: SideCells, place: int, options: Options) -> None:
    """Give the side flags from its modes, unless something else says which units failed."""
    column = cells_beside(own, place)
    survivors = survivors_in(own.table.column(place), options)
    for index, cell in enumerate(column.cells):
        if flags.is_coarse_in_full(cell):
            raise column.error(index, "is no failure mode. Give the censoring a column of its own")
    if any(map(_says_who_failed, own.parts)) or not (survivors or options["modes"] is not None):
        return
    _check_outcomes(column, survivors, options)
    for part in own.parts:
        modes = cells_beside(replace(own, parts=[part]), place)
        survived = (cell in survivors or cells.is_missing(cell) for cell in modes.cells)
        states = ["censored" if each else "failed" for each in survived]
        part.design[FROM_MODES] = modes._replace(cells=states)


def _failures(sample: Any, count: int) -> Sequence[bool]:
    """Return whether each of the sample's `count` rows is a failure."""
    units = as_sample(sample)
    observed = getattr(units._inner or units, "observed", None)
    return [True] * count if observed is None else observed


def _check_agreement(column: Column, failures: Sequence[bool], options: Options) -> None:
    """Refuse a failure whose mode says in full words that there was none."""
    denials = named_survivors(column, options) | set(filter(flags.denies_failure, column.cells))
    for index, (cell, failed) in enumerate(zip(column.cells, failures, strict=True)):
        if failed and cell in denials:
            raise column.error(
                index,
                "marks a survivor, but the rest of its row says that it failed. Correct it, or "
                f"give one of the columns to {option('ignore')}",
            )


def with_modes(sample: Any, own: SideCells, place: int, options: Options) -> tuple[Any, list[str]]:
    """Return the sample with its modes, and notes.

    A column that no option named is left unused if it does not suit the sample, with the cause in
    a warning. Its survivors are in the sample by then, so none of them becomes a failure.
    """
    column = cells_beside(own, place)
    notes: list[str] = []
    failures = _failures(sample, len(column.cells))
    _check_agreement(column, failures, options)
    modes = [
        label_of(cell) if failed and not cells.is_missing(cell) else None
        for cell, failed in zip(column.cells, failures, strict=True)
    ]
    gives_flags = any(FROM_MODES in part.design for part in own.parts)
    has_flags = not gives_flags and any(map(_says_who_failed, own.parts))
    if not has_flags:
        notes += survivor_notes(own.table.column(place)._replace(name=column.name), options)
    blanks = len(column.cells) - _count_filled(column)
    if gives_flags and blanks:
        notes.append(f"Took the {blanks} rows without a failure mode for survivors.")
    try:
        if not (has_flags or gives_flags):
            _check_outcomes(column, set(), options)
        found = WithModes(sample, modes)
        checked("strength", found, None)
    except DataError as error:
        where = "" if error.position is None else f"{column.where(error.position)}: "
        if options["modes"] is not None:
            raise DataError(f"{where}{error}") from None
        if place in own.table.apart and not gives_flags:
            own.table.put_back(place)
        warning = f"{WARNING} the failure modes in {column.name!r} were not used. {where}{error}"
        return sample, [*notes, warning]
    return found, [*notes, *spelt_two_ways(column.name, found.labels)]


def _count_filled(column: Column) -> int:
    filled = filled_cells(column)
    return sum(cell in filled for cell in column.cells)


def combined_codes(labels: Sequence[str]) -> list[str]:
    """Return the labels that name several modes at once, as LAT/LAB does."""
    known = {label.casefold() for label in labels}

    def is_combined(label: str) -> bool:
        parts = [part.strip() for part in _JOINED.split(label) if part.strip()]
        are_codes = all(len(part) <= 4 and not part.islower() for part in parts)
        if len(parts) > 1 and (are_codes or any(part.casefold() in known for part in parts)):
            return True
        # A space or a hyphen is as often part of one name.
        words = label.casefold().replace("-", " ").split()
        return len(words) > 1 and known.issuperset(words)

    return list(filter(is_combined, labels))
