"""Results are immutable, and their reports print well in a terminal and in a notebook."""

import html
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

Table = Sequence[Sequence[str]]
_UNDERFLOW = 700  # exp(-700) is close to the smallest float.


class Result:
    """The fields of a result are set once, when it is made."""

    def __init__(self, **fields: object) -> None:
        self.__dict__.update(fields)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed.")


def read_only(array: ArrayLike) -> np.ndarray:
    """Return a copy that cannot be written to."""
    array = np.array(array)
    array.setflags(write=False)
    return array


def show_probability(value: float, complement: float) -> str:
    """Format a probability, with three or four digits of the smaller of it and its complement."""
    if value == 0:
        return "0"
    if 0 < complement < 1e-8:
        return f"1 - {complement:.3e}"
    if 0 < value < 1e-3:
        return f"{value:.3e}"
    smaller = min(value, complement)
    decimals = max(4, 2 - math.floor(math.log10(smaller))) if smaller > 0 else 4
    return f"{value:.{decimals}f}"


def show_odds(log_odds: float) -> str:
    """Format the probability with these log-odds, even if it or its complement underflows."""
    if not _UNDERFLOW < abs(log_odds) < math.inf:
        return show_probability(expit(log_odds), expit(-log_odds)) if log_odds < math.inf else "1"
    power = -abs(log_odds) / math.log(10)
    smaller = f"{10 ** (power % 1):.3f}e{math.floor(power)}"
    return f"1 - {smaller}" if log_odds > 0 else smaller


def with_digits(value: float, digits: int) -> str:
    """Format a value. Just below 1, add digits until two of its distance from 1 show."""
    if 0.99 < value < 1:
        digits = max(digits, min(1 - math.floor(math.log10(1 - value)), 17))
    return f"{value:.{digits}g}"


def _paragraph_text(paragraph: str) -> str:
    return "\n".join(
        textwrap.fill(line, 88, break_long_words=False, break_on_hyphens=False)
        for line in paragraph.splitlines()
    )


def _table_text(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    rows = ("  ".join(map(str.ljust, row, widths)) for row in table)
    return "\n".join(f"  {row}".rstrip() for row in rows)


@dataclass(frozen=True, repr=False)
class Report:
    """A report has a title, then paragraphs (strings) and tables (rows of strings, head first)."""

    title: str
    parts: Sequence[str | Table]

    def __repr__(self) -> str:
        blocks = [self.title] if self.title else []
        for part in self.parts:
            blocks.append(_paragraph_text(part) if isinstance(part, str) else _table_text(part))
        return "\n\n".join(blocks)

    def html_parts(self) -> list[str]:
        """Return each paragraph and table as HTML."""

        def row(cells: Sequence[str], tag: str) -> str:
            inner = (f'<{tag} style="text-align:left">{html.escape(c)}</{tag}>' for c in cells)
            return f"<tr>{''.join(inner)}</tr>"

        blocks = []
        for part in self.parts:
            if isinstance(part, str):
                blocks.append(f"<p>{'<br>'.join(map(html.escape, part.splitlines()))}</p>")
            else:
                body = "".join(row(cells, "td") for cells in part[1:])
                blocks.append(f"<table><thead>{row(part[0], 'th')}</thead>{body}</table>")
        return blocks

    def _repr_html_(self) -> str:
        blocks = [f"<p><strong>{html.escape(self.title)}</strong></p>", *self.html_parts()]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'


class Reported:
    """An object of this class prints as its `summary()`."""

    def summary(self) -> Report:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
