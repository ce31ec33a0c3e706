"""This module splits text into rows of cells."""

import re
from collections.abc import Iterator, Sequence

from glfr_jax._files.cells import looks_numeric
from glfr_jax._files.names import IN_BRACKETS
from glfr_jax._runtime.errors import DataError

WHITESPACE = " "
DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
# A unit in brackets belongs to the name before it.
_TOKEN = re.compile(rf"""(?:"[^"]*+"(?![^ \t])|[^ \t]++)(?:[ \t]++(?:{IN_BRACKETS}))*""")
NumberedRow = tuple[int, list[str]]


def _swallowed_a_row(cells: Sequence[str], delimiter: str) -> bool:
    """Say whether a quoted cell holds a line like a row of data, as between two ditto marks."""
    numeric = [place for place, cell in enumerate(cells) if looks_numeric(cell)]
    for position, cell in enumerate(cells):
        for line in cell.split("\n")[1:]:
            parts = line.split(delimiter)
            found = [place for place, part in enumerate(parts) if looks_numeric(part)]
            reaches_the_cell = position > 0 and len(parts) > position
            has_full_width = len(cells) > 1 and len(parts) == len(cells)
            is_row = reaches_the_cell or has_full_width
            if is_row and found and (set(found) & set(numeric) or not numeric):
                return True
    return False


def _quoted_rows(text: str, delimiter: str, name: str, number: int) -> Iterator[NumberedRow]:
    """Yield the rows of text with quoted cells, as in RFC 4180, with line numbers from `number`.

    A cell that only starts with a quotation, as "38"5 does, keeps its marks.
    """
    end = re.escape(delimiter)
    cell_at = re.compile(rf' *(?:"((?:[^"]|"")*+)" *|([^{end}\n]*))({end}|\n)').match
    position = 0
    start = 0  # of the current row
    cells = []
    while match := cell_at(text, position):
        quoted, bare, closer = match.groups()
        if bare and bare.startswith('"') and bare.count('"') % 2:
            break
        cells.append(bare if quoted is None else quoted.replace('""', '"'))
        position = match.end()
        if closer == "\n":
            lines = text.count("\n", start, position)
            if lines > 1 and _swallowed_a_row(cells, delimiter):
                break
            yield number, cells
            number += lines
            start = position
            cells = []
    if start < len(text):
        raise DataError(
            f"{name}, line {number}: a quotation mark is not closed before the next row of data. "
            'Close it; or if it is a ditto mark, remove it or write it as """".'
        )


def split_rows(
    lines: Sequence[str], delimiter: str, name: str, first: int = 1
) -> Iterator[NumberedRow]:
    """Yield each row with the number of the line on which it starts."""
    if delimiter == WHITESPACE:
        for number, line in enumerate(lines, first):
            tokens = _TOKEN.findall(line.removeprefix("# "))
            yield number, [token.strip('"') for token in tokens]
    elif any('"' in line for line in lines):
        yield from _quoted_rows("\n".join([*lines, ""]), delimiter, name, first)
    else:
        yield from enumerate((line.split(delimiter) for line in lines), first)


def fill_by_position(
    rows: Sequence[NumberedRow], lines: Sequence[str], width: int, name: str
) -> None:
    """Put the cells of short rows under their columns, in whitespace-separated text."""
    if all(len(cells) >= width for _, cells in rows):
        return

    def spans(number: int) -> list[tuple[int, int]]:
        return [token.span() for token in _TOKEN.finditer(lines[number - 1].expandtabs())]

    full = [spans(number) for number, cells in rows if len(cells) == width]
    columns = [
        (min(s for s, _ in column), max(e for _, e in column)) for column in zip(*full, strict=True)
    ]
    aligned = all(left[1] <= right[0] for left, right in zip(columns, columns[1:], strict=False))
    for number, cells in rows:
        if len(cells) >= width:
            continue
        places = [
            [i for i, (s, e) in enumerate(columns) if s < end and start < e]
            for start, end in spans(number)
        ]
        line = lines[number - 1]
        by_single_spaces = line.split(" ")
        if len(by_single_spaces) == width and "\t" not in line:
            cells[:] = by_single_spaces
        elif (
            aligned
            and all(len(place) == 1 for place in places)
            and len({p[0] for p in places}) == len(cells)
        ):
            placed = {place[0]: cell for place, cell in zip(places, cells, strict=True)}
            cells[:] = [placed.get(column, "") for column in range(width)]
        else:
            raise DataError(
                f"{name}, line {number}: {len(cells)} of {width} cells are there, and it is not "
                "clear which. Write NA in the empty ones, or save the file as CSV."
            )
