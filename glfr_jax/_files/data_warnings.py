"""This module looks for signs that a table was misread. Strong ones raise; the rest warn."""

import re
from collections.abc import Iterator, Mapping, Sequence

from glfr_jax._files import roles
from glfr_jax._files.account import unused_columns
from glfr_jax._files.cells import number_in
from glfr_jax._files.layout import SideCells
from glfr_jax._files.names import KNOWN, WARNING, matching, names_a_start
from glfr_jax._files.options import Options
from glfr_jax._files.spelling import option
from glfr_jax._files.table import Table
from glfr_jax._files.workbook import UncomputedCell
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.pair import SIDES

_LIMITS = {"tl", "tr", "xr"}
_ALSO_SPECIFICATIONS = {"left", "low", "lower", "lower bound"}
_DECIDES = re.compile(r"[<>=]|IF|COUNT|LOOKUP|^\$?[A-Z]++\$?\d++$", re.IGNORECASE)


def _refuse_joined_numbers(table: Table) -> None:
    """Refuse a cell such as 1,234,567 in a lone column, where it may be several values."""
    column = table.column(0, 200)
    for index, cell in enumerate(column.cells):
        if isinstance(cell, str) and re.search(r"\d([ ,])\d{3}\1\d", cell):
            raise column.error(
                index, f"may be several values. Put one on a line, or give {option('decimal')}"
            )


def formula_error(table: Table, indices: Sequence[int]) -> DataError | None:
    """Return an error for the first of these columns that has formulas without a stored value."""
    for index in indices:
        if found := [c.address for c in table.column(index).cells if isinstance(c, UncomputedCell)]:
            cells = ", ".join(found if len(found) < 5 else [*found[:2], "...", found[-1]])
            return DataError(
                f"{table.source}, column {table.header[index]!r}: the formulas in {cells} have no "
                "stored value. Recalculate and save the workbook in a spreadsheet program; or if "
                f"the column is not needed, give it to {option('ignore')}."
            )
    return None


def refuse_formulas(table: Table, uses: Mapping[int, str]) -> None:
    """Refuse formulas without a value in a column that is used, or may give flags or counts."""

    def decides(index: int) -> bool:
        cells = table.column(index).cells
        return any(
            isinstance(cell, UncomputedCell) and _DECIDES.search(cell.text) for cell in cells
        )

    if error := formula_error(table, [i for i in table.visible if i in uses or decides(i)]):
        raise error


def _has_only_units(table: Table, index: int, uses: Mapping[int, str]) -> bool:
    """Say whether this unused column holds numbers with units, while no used column does.

    Unless their name says so, the values were then chosen just for being the only plain numbers.
    """
    taken = [table.header[i] for i in uses]
    is_named = matching(taken, [*SIDES, *KNOWN["value"]])
    others = any(roles.holds_quantities(table, i) for i in uses)
    return not is_named and not others and roles.holds_quantities(table, index)


def _may_name_limits(phrase: str) -> bool:
    return phrase in _LIMITS or (names_a_start(phrase) and phrase not in _ALSO_SPECIFICATIONS)


def table_notes(table: Table, uses: Mapping[int, str], options: Options) -> Iterator[str]:
    """Yield warnings of rows above the header, and of unused columns that may matter."""
    if len(table.header) == 1 and options["decimal"] is None:
        _refuse_joined_numbers(table)
    if above := table.numeric_rows_above:
        yield f"{WARNING} {above} rows of numbers above the header were left out."
    for index in unused_columns(table, uses):
        name = table.header[index]
        column = f"{WARNING} in {table.source}, the column {name or index + 1!r} was not used"
        if formula_error(table, [index]):
            yield f"{column}. Its formulas have no stored value. Confirm with {option('ignore')}."
        elif _may_name_limits(roles.phrase(name)) and any(roles.numbers_in(table, index)):
            yield (
                f"{column}. If it holds entry times or other limits of truncation, the result is "
                f"wrong: name it with {option('truncated_below')} or {option('truncated_above')}. "
                f"For intervals, name both ends with {option('value', 'end')}. "
                f"If not, give it to {option('ignore')}."
            )
        elif options["value"] is None and _has_only_units(table, index, uses):
            yield (
                f"{column}, though it alone has units. If it holds the values, name it with "
                f"{option('value')}. If not, give it to {option('ignore')}."
            )
        elif roles.may_be_flags_or_counts(table, index):
            yield (
                f"{column}, but could hold censoring flags or counts. If it does, the result is "
                f"wrong: name it with {option('observed')}, {option('censored')} or "
                f"{option('counts')}. If not, give it to {option('ignore')}."
            )


def rank_notes(sides: Sequence[SideCells], options: Options) -> Iterator[str]:
    """Yield one warning if a column that was read as record ranks may only sort the values."""
    if options["rank"] is not None or options["records"] is not None:
        return
    for side in sides:
        part = side.parts[0]
        ranks = part.design.get("rank")
        is_ranked_set = "set_size" in part.design or options["design"]
        if not ranks or is_ranked_set:
            continue
        cells = zip(part.values.cells, ranks.cells, strict=True)
        pairs = sorted((number_in(value) or 0, number_in(rank) or 0) for value, rank in cells)
        if len(pairs) > 2 and [rank for _, rank in pairs] == list(range(1, len(pairs) + 1)):
            yield (
                f"{WARNING} the column {ranks.name!r} was read as the ranks of upper records. "
                f"If it only sorts the values, give it to {option('ignore')}."
            )
            return
