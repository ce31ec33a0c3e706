"""This module writes tables as CSV, Markdown and LaTeX, with text escaped for each."""

import math
import re
from collections.abc import Callable

import pandas as pd

from glfr_jax._runtime.result import with_digits
from glfr_jax._simulation import latex


def _quote_formula(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def as_csv(table: pd.DataFrame) -> str:
    return str(
        table.map(_quote_formula)
        .rename(columns=_quote_formula)
        .to_csv(index=False, lineterminator="\n")
    )


def _cells(table: pd.DataFrame, digits: int, escape: Callable[[str], str]) -> list[list[str]]:
    """Return the header and the rows as text, with numbers rounded and other cells escaped."""

    def show(cell: object) -> str:
        if isinstance(cell, float):
            return "" if math.isnan(cell) else with_digits(cell, digits)
        return str(escape(" ".join(str(cell).split())))

    return [list(map(show, row)) for row in (table.columns, *table.itertuples(index=False))]


def as_markdown(table: pd.DataFrame, digits: int) -> str:
    def escape(text: str) -> str:
        # An underscore between two letters or digits is not markup, and so is left as it is.
        text = re.sub(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    head, *body = _cells(table, digits, escape)
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *body))


def as_latex(table: pd.DataFrame, digits: int) -> str:
    cells = _cells(table, digits, latex.escape)
    head, *body = (" & ".join(row) + r" \\" for row in cells)
    columns = "".join("r" if dtype.kind in "if" else "l" for dtype in table.dtypes)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])
