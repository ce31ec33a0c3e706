"""The rows of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any

from glfr_jax._core.errors import DataError, missing_extra
from glfr_jax._files import text
from glfr_jax._files.cells import is_blank
from glfr_jax._files.names import plain

Rows = Sequence[tuple[int, Sequence[Any]]]


def workbook_rows(content: bytes, source: str, sheet: str | None) -> dict[str, Rows]:
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("openpyxl", "xlsx") from None

    def filled(worksheet: Any) -> Iterable[tuple[int, Sequence[Any]]]:
        # Some programs store wrong dimensions, which would cut the table short.
        worksheet.reset_dimensions()
        return (
            row
            for row in enumerate(worksheet.iter_rows(values_only=True), 1)
            if not is_blank(row[1])
        )

    try:
        unpacked = sum(
            member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()
        )
        if unpacked <= 2 * text.LARGEST_FILE:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
                titles = [each.title for each in book.worksheets]
                chosen = [
                    title for title in titles if sheet is None or plain(title) == plain(sheet)
                ]
                sheets = {title: list(filled(book[title])) for title in chosen}
    except Exception as error:  # a damaged workbook can fail in any of several libraries
        raise DataError(
            f"{source} is not a readable xlsx workbook ({error}). Save it again."
        ) from None
    if unpacked > 2 * text.LARGEST_FILE:
        raise DataError(
            f"{source} unpacks beyond the limit of {2 * text.LARGEST_FILE // 10**6} MB. "
            "Save it as CSV."
        )
    if not chosen:
        raise DataError(f"{source} has no sheet {sheet!r}. Its sheets are: {', '.join(titles)}.")
    return {title: rows for title, rows in sheets.items() if rows}
