"""Split text into rows of cells."""

import csv
import re
from collections.abc import Iterator, Sequence

from glfr_jax._core.errors import DataError

WHITESPACE = " "
DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
# A unit in brackets belongs to the name before it.
_TOKEN = re.compile(r"""(?:"[^"]*"|[^ \t]+)(?:[ \t]+(?:\([^)]*\)|\[[^\]]*\]))*""")
NumberedRow = tuple[int, list[str]]


def split_rows(
    lines: Sequence[str], delimiter: str, name: str, first: int = 1
) -> Iterator[NumberedRow]:
    """Each row with the number of the line on which it starts."""
    if delimiter == WHITESPACE:
        for number, line in enumerate(lines, first):
            tokens = _TOKEN.findall(line.removeprefix("# "))
            yield number, [token.strip('"') for token in tokens]
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 0
    try:
        for row in reader:
            # An unclosed quote would swallow the rows below it into one cell.
            if reader.line_num - start > 1 and any(
                c.count(delimiter) > reader.line_num - start - 2 > 0 for c in row
            ):
                raise csv.Error("a quotation mark is not closed")
            yield first + start, row
            start = reader.line_num
    except csv.Error as error:
        raise DataError(
            f"{name}, line {first + start}: {error}. Check the quotation marks."
        ) from None


def fill_by_position(
    rows: Sequence[NumberedRow], lines: Sequence[str], width: int, name: str
) -> None:
    """In whitespace-separated text, put the cells of short rows under their columns."""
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
        if (
            (exact := lines[number - 1].split(" "))
            and len(exact) == width
            and "\t" not in lines[number - 1]
        ):
            cells[:] = exact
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
