"""This module finds the cells in a column of failure modes that say that a unit did not fail."""

from collections.abc import Iterator, Set

from glfr_jax._files import cells, flags
from glfr_jax._files.cells import Cell, Column
from glfr_jax._files.names import WARNING
from glfr_jax._files.options import Options
from glfr_jax._files.spelling import option
from glfr_jax._samples.labels import label_of


def filled_cells(column: Column) -> set[Cell]:
    """Return the distinct cells that are filled. As a mode, "None" says that nothing failed."""
    return {c for c in set(column.cells) if not cells.is_missing(c) or cells.says_none(c)}


def named_survivors(column: Column, options: Options) -> set[Cell]:
    """Return the cells that the option survivor_value names."""
    given = options["survivor_value"]
    wanted = set() if given is None else flags.labels_in(given)
    return {cell for cell in set(column.cells) if cells.label_of(cell) in wanted}


def _in_words(column: Column) -> set[Cell]:
    """Return the cells that mark a survivor in full words."""
    found = filled_cells(column)
    return {cell for cell in found if flags.is_word_for_survivor(cell) or cells.says_none(cell)}


def _in_codes(column: Column, options: Options) -> set[Cell]:
    """Return the short codes, such as C or S, that stand out from the names of the modes.

    Beside A and B, C is the third mode; and beside AF and CF, so is NF.
    """
    others = filled_cells(column) - _in_words(column)
    codes = set(filter(flags.is_code_for_survivor, others))
    if options["survivor_value"] is not None or codes == others:
        return set()
    names = (label_of(cell) for cell in others - codes)
    lengths = {len(name) for name in names if name.isalpha() and name.casefold() != "f"}
    return {code for code in codes if len(label_of(code)) not in lengths}


def survivors_in(column: Column, options: Options) -> set[Cell]:
    """Return the distinct cells that mark survivors."""
    return named_survivors(column, options) | _in_words(column) | _in_codes(column, options)


def _listed(found: Set[Cell]) -> str:
    return " or ".join(sorted({repr(label_of(cell)) for cell in found}))


def survivor_notes(column: Column, options: Options) -> Iterator[str]:
    """Yield what was taken for a survivor, and warn of each code that could be read either way."""
    survivors = survivors_in(column, options)
    if guessed := _in_codes(column, options):
        yield (
            f"{WARNING} {_listed(guessed)} in {column.name!r} was taken for a survivor. Confirm "
            f"that with {option('survivor_value')}; or if it is a failure mode, spell it out."
        )
    elif survivors:
        yield f"Took {_listed(survivors)} in the column {column.name!r} for a survivor."
    rest = filled_cells(column) - survivors if options["survivor_value"] is None else set()
    zeros = {cell for cell in rest if cells.label_of(cell) == 0}
    if ambiguous := zeros | set(filter(flags.is_code_for_survivor, rest)):
        note = (
            f"{_listed(ambiguous)} in {column.name!r} was taken for a failure mode. If it marks a "
            f"survivor, the result is wrong: give it to {option('survivor_value')}."
        )
        # Whoever names a column of A, B and C as the modes has said what C is.
        yield note if options["modes"] is not None and not zeros else f"{WARNING} {note}"
