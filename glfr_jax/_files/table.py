"""This module finds the header and the rows in a text file, a workbook or a DataFrame."""

import itertools
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from glfr_jax._files import text
from glfr_jax._files.cells import Cell, Column, is_blank, is_missing, looks_numeric
from glfr_jax._files.delimited import DELIMITERS, WHITESPACE, fill_by_position, split_rows
from glfr_jax._files.names import matching
from glfr_jax._files.spelling import option
from glfr_jax._files.units import known_unit, split_unit
from glfr_jax._files.workbook import Rows, UncomputedCell, workbook_rows
from glfr_jax._runtime.errors import DataError

Wanted = Sequence[Sequence[Any]]
_HEAD = 200
_BROKEN = re.compile(r"#[A-Z/0]+[!?]|[+-]?inf(inity)?", re.IGNORECASE)
_RDB_FORMAT = re.compile(r"\d*[sdn]", re.IGNORECASE)
_COMMENT = re.compile(r"# (?!\d)")


@dataclass
class Table:
    """This is a table's header and numbered rows. Without a header, numbers name the columns."""

    source: str
    header: list[str]
    rows: Rows
    has_header: bool = True
    delimiter: str | None = None
    numeric_rows_above: int = 0
    ignored: dict[int, str] = field(default_factory=dict)
    """These are the names of the columns that the user set aside. In `header` they have none."""
    skipped: frozenset[int] = frozenset()
    kept: frozenset[int] = frozenset()
    """The user has confirmed these lines as data."""
    possibly_closing: dict[int, str] = field(default_factory=dict)
    """These lines may be closing rows. Each maps to the statistic that it matches."""

    apart: dict[int, str] = field(default_factory=dict)
    """These of the `ignored` columns have a use of their own. Each maps to that use."""
    categorical: frozenset[int] = frozenset()
    """These columns had a categorical dtype in a DataFrame."""

    def set_apart(self, places: Iterable[int], use: str) -> None:
        """Hide these columns from the search for the values, and record their `use`."""
        for index in places:
            self.ignored.setdefault(index, self.header[index])
            self.header[index] = ""
            self.apart[index] = use

    def put_back(self, place: int) -> None:
        """Undo `set_apart` for one column."""
        self.header[place] = self.ignored.pop(place)
        del self.apart[place]

    @property
    def visible(self) -> list[int]:
        """Return the places of the columns that are not set aside."""
        return [index for index in range(len(self.header)) if index not in self.ignored]

    def column(self, index: int, most: int | None = None) -> Column:
        """Return the column at this place, with at `most` so many of its first rows."""
        rows = self.rows[:most]
        cells = [row[index] if index < len(row) else "" for _, row in rows]
        return Column(self.source, self.header[index], index, [line for line, _ in rows], cells)


def _is_damaged(head: Rows, position: int) -> bool:
    """Say whether a row without a number is still one of data, such as "S,n/a" above "S,381"."""
    row = head[position][1]
    below = [cells for _, cells in head[position + 1 : position + 30]]
    for index, cell in enumerate(row):
        recurs = not is_missing(cell) and any(cell in other[index : index + 1] for other in below)
        if recurs or _BROKEN.fullmatch(str(cell).strip()):
            return True
    return False


def _is_rdb_format(row: Sequence[Cell]) -> bool:
    """Say whether the row gives widths and types, such as "5s" and "10d", as USGS files do."""
    is_format = all(_RDB_FORMAT.fullmatch(str(cell).strip()) for cell in row)
    return is_format and len(row) > 1 and any(str(cell)[0].isdecimal() for cell in row)


def _have_numbers(rows: Sequence[Sequence[Cell]]) -> list[bool]:
    """Say for each row whether it holds a number.

    One with a unit counts only if there are others in its column. Alone, "10 mm" is a name.
    """
    with_unit = [{i for i, cell in enumerate(row) if split_unit(cell)[1]} for row in rows]
    in_column = Counter(index for indices in with_unit for index in indices)
    return [
        any(looks_numeric(cell) or isinstance(cell, UncomputedCell) for cell in row)
        or any(in_column[index] > 1 for index in indices)
        for row, indices in zip(rows, with_unit, strict=True)
    ]


def _find_header(head: Rows, wanted: Wanted) -> tuple[int | None, int]:
    """Return the header's position in `head`, and how many of the `wanted` kinds of name it has.

    The header is the row of text with the most such names. Of several with no data between them, it
    is the last.
    """
    best: int | None = None
    best_score = -1
    data_since_best = False
    numbers = _have_numbers([row for _, row in head])
    in_data = Counter(
        place for _, row in itertools.compress(head, numbers) for place in enumerate(map(str, row))
    )
    for position, ((_, row), numeric) in enumerate(zip(head, numbers, strict=True)):
        named = {found[0] for names in wanted if (found := matching(row, names))}
        # "strength" and "failed" name columns, but are also what a row of data says.
        own_count = 1 if numeric else 0  # `in_data` includes this row if it is numeric
        labels = {i for i in named if in_data[i, str(row[i])] > own_count}
        is_like_data = numeric or len(labels) + any(map(is_missing, row)) > 1
        if labels and (is_like_data or (data_since_best and best is not None)):
            named.clear()
        if best == position - 1 and (
            _is_rdb_format(row)
            or (len(named) <= best_score and _is_units(row, head[best][1], head[position + 1 :]))
        ):
            continue
        named_by_text = sum(not looks_numeric(row[i]) for i in named)
        if all(map(is_missing, row)) or (numeric and named_by_text < max(2, best_score + 1)):
            data_since_best = True
            continue
        score = len(named)
        is_better = score > best_score and (not data_since_best or score > 1)
        is_as_good = score == best_score and not data_since_best
        if is_better or (is_as_good and not _is_damaged(head, position)):
            best = position
            best_score = score
            data_since_best = False
    return best, best_score


def _is_units(row: Sequence[Cell], header: Sequence[Cell], below: Rows) -> bool:
    """Say whether a row below the header gives the units.

    It does if its cells are all in brackets, or if they are text below names and one of them is a
    known unit above a number.
    """
    texts = {i: str(cell).strip() for i, cell in enumerate(row) if not is_missing(cell)}
    if all(re.fullmatch(r"\((?!\d).*\)|\[(?!\d).*\]", each) for each in texts.values()):
        return bool(texts)
    first = below[0][1] if below else ()
    above_numbers = [each for i, each in texts.items() if any(map(looks_numeric, first[i : i + 1]))]
    return (
        not any(map(looks_numeric, row))
        and not any(is_blank(header[i : i + 1]) for i in texts)
        and any(known_unit(each.strip("()[]")) for each in above_numbers)
    )


def _with_unit(name: Cell, unit: Cell) -> str:
    """Return the name with its unit after it, in brackets."""
    text = "" if is_missing(unit) else str(unit).strip()
    if text and not text.startswith(("(", "[")):
        text = f"({text})"
    return f"{name or ''} {text}"


def _table(source: str, header: Any, rows: Any, delimiter: str | None = None) -> Table:
    """Return the table, with any row of units merged into its header. Refuse a row that is too
    long.
    """
    if header and len(rows) > 1 and _is_rdb_format(rows[0][1]) and not _is_rdb_format(rows[1][1]):
        rows = rows[1:]
    if header and rows and _is_units(rows[0][1], header, rows[1:2]):
        pairs = itertools.zip_longest(header, rows[0][1][: len(header)])
        header = list(itertools.starmap(_with_unit, pairs))
        rows = rows[1:]
    if not rows:
        raise DataError(f"{source} has no rows of data.")
    names = [str(number + 1) for number in range(max(len(row) for _, row in rows[:_HEAD]))]
    if header:
        names = [str("" if cell is None else cell).strip().removeprefix("# ") for cell in header]
    for line, row in rows:
        if delimiter and len(row) > len(names) and not is_blank(row[len(names) :]):
            raise DataError(
                f"{source}, line {line}: there are {len(row)} cells, but {len(names)} columns. Put "
                "a number that holds a comma or a space in quotes, or separate columns with ';'."
            )
    return Table(source, names, rows, bool(header), delimiter)


def _with_rows_above(table: Table, rows: Iterable[Sequence[Any]]) -> Table:
    """Record in the table how many of the `rows` above its header look like data, and return it.

    A title may hold one number. A row with two may be data, which must not vanish unseen.
    """
    least = min(len(table.header), 2)
    table.numeric_rows_above = sum(sum(map(looks_numeric, row)) >= least for row in rows)
    return table


def _has_row_names(header: Sequence[str], rows: Rows, lines: Sequence[str], delimiter: str) -> bool:
    """Say whether the rows start with names that the header lacks, as R writes them.

    Such names are in quotes, or they count the rows.
    """
    if not rows or any(len(row) != len(header) + 1 for _, row in rows):
        return False
    quoted = all(lines[n - 1].startswith('"') and not lines[n - 1].endswith('"') for n, _ in rows)
    if all(row[0] == str(i) for i, (_, row) in enumerate(rows, 1)):
        # Under a single name, 1,5 and 1 500 may each be one number.
        return quoted or len(header) > 1 or (delimiter != "," and len(rows) > 3)
    return quoted and delimiter != "," and len({row[0] for _, row in rows}) == len(rows)


def _choose_delimiter(
    head: Sequence[str], source: str, wanted: Wanted, decimal: str | None
) -> tuple[str, Any, int]:
    """Return the delimiter with the best header and most numbers, the header, and its line."""

    def trial(delimiter: str) -> tuple[Any, Any]:
        """Return how well this delimiter does, as a tuple to compare, and what it finds."""
        try:
            rows = [row for row in split_rows(head, delimiter, source) if not is_blank(row[1])]
        except DataError:
            rows = [
                (number, line.split(delimiter))
                for number, line in enumerate(head, 1)
                if line.strip()
            ]
        position, score = _find_header(rows, wanted)
        line, header = (0, None) if position is None else rows[position]
        below = [(number, row) for number, row in rows if number > line]
        if header and _has_row_names(header, below, head, delimiter):
            header = ["", *header]
        body = [row for _, row in below[:30]]
        widths = {len(row) for row in body}
        width_of_body = widths.pop() if len(widths) == 1 else 1
        width = len(header) if header else width_of_body
        numeric = itertools.compress(body, _have_numbers(body))
        fitting = sum(is_blank(row[width:]) for row in numeric)
        splits = width > 1 and delimiter != decimal and any(len(row) == width for row in body)
        score = score if width > 1 else min(score, 1)
        quality = fitting > len(body) / 2, score, fitting, splits
        return quality, (delimiter, header, line)

    delimiter, header, line = max(map(trial, DELIMITERS), key=lambda found: found[0])[1]
    return delimiter, header, line


def _without(rows: Rows, skipped: Set[int], source: str) -> Rows:
    """Return the rows without the `skipped` lines. Raise if one of those is not there."""
    if not skipped:
        return rows
    if absent := skipped - {line for line, _ in rows}:
        raise DataError(f"{source} has no line {min(absent)}. Check {option('skip_lines')}.")
    return [row for row in rows if row[0] not in skipped]


def _blanked(content: str, skipped: Set[int], source: str) -> str:
    """Return the text with the `skipped` lines emptied, so that the others keep their numbers."""
    if not skipped:
        return content
    lines = list(enumerate(content.removesuffix("\n").split("\n"), 1))
    left = dict(_without(lines, skipped, source))
    return "\n".join(str(left.get(number, "")) for number, _ in lines)


def _from_text(content: str, source: str, wanted: Wanted, decimal: str | None) -> Table:
    if content.count("\n") > text.MOST_VALUES + _HEAD:
        raise text.too_many_values(source)
    head = [line[:10_000] for line in content.split("\n", _HEAD)[:_HEAD]]
    delimiter, header, header_line = _choose_delimiter(head, source, wanted, decimal)
    value_columns = sum(len(matching(header or [], names)) for names in wanted[:2])
    too_wide = content.count(delimiter) > 10 * text.MOST_VALUES
    if too_wide or (content.count("\n") - header_line) * value_columns > text.MOST_VALUES:
        raise text.too_many_values(source)
    lines = content.split("\n")
    body = ["" if _COMMENT.match(line) else line for line in lines[header_line:]]
    rows = [
        row for row in split_rows(body, delimiter, source, header_line + 1) if not is_blank(row[1])
    ]
    if delimiter == WHITESPACE and header:
        fill_by_position(rows, lines, len(header), source)
    above = (line.split(delimiter) for line in lines[: max(header_line - 1, 0)])
    return _with_rows_above(_table(source, header, rows, delimiter), above)


def _from_workbook(
    content: bytes, source: str, wanted: Wanted, sheet: str | None, skipped: Set[int]
) -> Table:
    """Return the table of the sheet with the best header. Raise if several are equally good."""
    sheets = workbook_rows(content, source, sheet)
    with_numbers = {
        title: rows
        for title, rows in sheets.items()
        if any(looks_numeric(split_unit(cell)[0]) for _, row in rows[:_HEAD] for cell in row)
    }
    headers = {
        title: _find_header(rows[:_HEAD], wanted)
        for title, rows in (with_numbers or sheets).items()
    }
    if not headers:
        raise DataError(f"{source} has no rows of data.")
    best_score = max(score for _, score in headers.values())
    title, *rivals = (title for title, (_, score) in headers.items() if score == best_score)
    if rivals:
        raise DataError(
            f"{source} has data in the sheets {', '.join([title, *rivals])}. "
            f"Give {option('sheet')}."
        )
    rows = _without(sheets[title], skipped, source)
    position, _ = _find_header(rows[:_HEAD], wanted)
    if position is None:
        return _table(source, None, rows)
    table = _table(source, rows[position][1], rows[position + 1 :])
    return _with_rows_above(table, (row for _, row in rows[:position]))


def _from_frame(frame: Any, skipped: Set[int]) -> Table:
    if frame.shape[0] > text.MOST_VALUES:
        raise text.too_many_values("The DataFrame")
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = [row for row in enumerate(cells, 1) if not is_blank(row[1])]
    table = _table("DataFrame", list(frame.columns), _without(rows, skipped, "DataFrame"))
    table.categorical = frozenset(
        place for place, dtype in enumerate(frame.dtypes) if hasattr(dtype, "categories")
    )
    return table


def load_table(source: Any, wanted: Wanted, options: Mapping[str, Any], skipped: Set[int]) -> Table:
    """Return the table in a file or a DataFrame.

    `wanted` lists the names to look for in its header, with those of the two sides first.
    """
    if hasattr(source, "itertuples"):
        return _from_frame(source, skipped)
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"Give a path or a pandas DataFrame, not a {type(source).__name__}.")
    content = text.read_bytes(Path(source).expanduser())
    name = str(source)
    if content.startswith(b"PK\x03\x04"):  # a zip archive, as xlsx is
        return _from_workbook(content, name, wanted, options["sheet"], skipped)
    if content.startswith(b"\xd0\xcf\x11\xe0"):  # Microsoft's compound file format
        raise DataError(
            f"{name} is an old or a password-protected workbook. Save it as xlsx or CSV."
        )
    decoded = text.decode(content, name, options["encoding"])
    return _from_text(_blanked(decoded, skipped, name), name, wanted, options["decimal"])
