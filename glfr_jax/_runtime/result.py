"""Immutable results, and reports that print well in a terminal and in a notebook."""

import html
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

Table = Sequence[Sequence[str]]
_UNDERFLOW = 700


class Result:
    def __init__(self, **fields: object) -> None:
        self.__dict__.update(fields)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed.")


def read_only(array: ArrayLike) -> np.ndarray:
    array = np.array(array)
    array.setflags(write=False)
    return array


def show_probability(value: float, complement: float) -> str:
    """Three or four digits of whichever of the two is the smaller."""
    if value == 0:
        return "0"
    if 0 < complement < 1e-8:
        return f"1 - {complement:.3e}"
    if 0 < value < 1e-3:
        return f"{value:.3e}"
    smaller = min(value, complement)
    return f"{value:.{max(4, 2 - math.floor(math.log10(smaller))) if smaller > 0 else 4}f}"


def show_odds(log_odds: float) -> str:
    """The probability, also where it or its complement is too small for a float."""
    if not _UNDERFLOW < abs(log_odds) < math.inf:
        return show_probability(expit(log_odds), expit(-log_odds)) if log_odds < math.inf else "1"
    power = -abs(log_odds) / math.log(10)
    return "1 - " * bool(log_odds > 0) + f"{10 ** (power % 1):.3f}e{math.floor(power)}"


def with_digits(value: float, digits: int) -> str:
    """Just below 1, with as many more digits as it takes to show two of the distance from 1."""
    if 0.99 < value < 1:
        digits = max(digits, min(1 - math.floor(math.log10(1 - value)), 17))
    return f"{value:.{digits}g}"


@dataclass(frozen=True, repr=False)
class Report:
    """A title, then paragraphs (strings) and tables (rows of strings, the first being the head)."""

    title: str
    parts: Sequence[str | Table]

    def __repr__(self) -> str:
        blocks = [self.title] if self.title else []
        for part in self.parts:
            if isinstance(part, str):
                blocks.append(
                    "\n".join(
                        textwrap.fill(line, 88, break_long_words=False, break_on_hyphens=False)
                        for line in part.splitlines()
                    )
                )
                continue
            widths = [max(map(len, column)) for column in zip(*part, strict=True)]
            rows = ("  ".join(map(str.ljust, row, widths)) for row in part)
            blocks.append("\n".join(f"  {row}".rstrip() for row in rows))
        return "\n\n".join(blocks)

    def html_parts(self) -> list[str]:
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
    """Prints as its `summary()`."""

    def summary(self) -> Report:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
