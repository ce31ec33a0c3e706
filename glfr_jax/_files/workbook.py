"""This module reads the rows of an xlsx workbook."""

import contextlib
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from glfr_jax._files import text
from glfr_jax._files.cells import Cell, is_blank
from glfr_jax._files.names import plain
from glfr_jax._runtime.errors import DataError, missing_extra

Rows = Sequence[tuple[int, Sequence[Cell]]]
_OPENPYXL_WARNINGS = ("ignore", None, UserWarning, re.compile(r"openpyxl\b"), 0)


@dataclass(frozen=True)
class UncomputedCell:
    """This is a formula whose value the workbook does not hold."""

    address: str
    text: str

    def __str__(self) -> str:
        return f"={self.text}"


@contextlib.contextmanager
def _without_remarks_on_styles() -> Iterator[None]:
    """Silence openpyxl's warnings within this context.

    `catch_warnings` would swap the whole list of filters, which another thread may never restore.
    """
    filters: Any = warnings.filters
    filters.insert(0, _OPENPYXL_WARNINGS)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            filters.remove(_OPENPYXL_WARNINGS)


def _rows(values: Any, formulas: Any, never_calculated: bool) -> Rows:
    """Return a sheet's rows that are not blank, with an `UncomputedCell` where a value is lacking.

    `values` and `formulas` are two views of the sheet. Without any formula, the second is None.
    """
    for sheet in filter(None, (values, formulas)):
        sheet.reset_dimensions()  # some programs store wrong ones, which would cut the table short
    rows = []
    zeros = []
    calculated = False
    sources = formulas.iter_rows() if formulas else itertools.repeat(())
    for line, (row, source) in enumerate(zip(values.iter_rows(), sources, strict=False), 1):
        cells = [cell.value for cell in row]
        for index in (i for i, cell in enumerate(source) if cell.data_type == "f"):
            written = str(getattr(source[index].value, "text", source[index].value))
            formula = UncomputedCell(source[index].coordinate, written.removeprefix("="))
            if cells[index] is None and row[index].data_type not in ("s", "str"):
                cells[index] = formula
            elif cells[index] == 0:
                zeros.append((cells, index, formula))
            else:
                calculated = True
        rows.append((line, cells))
    # Some libraries store 0 for every formula, and ask the spreadsheet to calculate on opening.
    if never_calculated and not calculated:
        for cells, index, formula in zeros:
            cells[index] = formula
    return [row for row in rows if not is_blank(row[1])]


def _sheets(content: bytes, source: str, sheet: str | None) -> dict[str, Rows]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > 2 * text.LARGEST_FILE:
        raise DataError(
            f"{source} unpacks beyond the limit of {2 * text.LARGEST_FILE // 10**6} MB. "
            "Save it as CSV."
        )

    def mentions(pattern: bytes) -> bool:
        return any(re.search(pattern, archive.read(n)) for n in archive.namelist() if "xml" in n)

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    formulas = None
    if mentions(rb"<(\w+:)?f[ >/]"):
        formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
    titles = [each.title for each in book.worksheets]
    chosen = [title for title in titles if sheet is None or plain(title) == plain(sheet)]
    if not chosen:
        raise DataError(f"{source} has no sheet {sheet!r}. Its sheets are: {', '.join(titles)}.")
    never_calculated = bool(formulas) and mentions(rb'fullCalcOnLoad="(1|true)"')
    return {t: _rows(book[t], formulas and formulas[t], never_calculated) for t in chosen}


def workbook_rows(content: bytes, source: str, sheet: str | None) -> dict[str, Rows]:
    """Return the rows of each sheet that has any, or of just this `sheet`, by the sheet's title."""
    try:
        with _without_remarks_on_styles():
            sheets = _sheets(content, source, sheet)
    except ImportError:
        raise missing_extra("openpyxl", "xlsx") from None
    except DataError:
        raise
    except Exception as error:  # a damaged workbook can fail in any of several libraries
        raise DataError(
            f"{source} is not a readable xlsx workbook ({error}). Save it again."
        ) from None
    return {title: rows for title, rows in sheets.items() if rows}
