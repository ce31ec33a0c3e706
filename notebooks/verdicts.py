"""Set published figures beside ours, and judge whether they agree within Monte Carlo error."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from IPython.display import Markdown, display

QUICK = bool(os.environ.get("GLFR_QUICK"))
"""Set by CI, which runs only the first rows of each table, with few replications."""
REPLICATIONS = 128 if QUICK else 10_000
PUBLISHED_REPLICATIONS = 1000
STANDARD_ERRORS = 3


def published(name, query=None):
    """A paper's table, as numbers and as printed. The printed digits give the rounding error."""
    path = Path(__file__).parent / "published" / f"{name}.csv"
    numbers = pd.read_csv(path)
    numbers = (numbers.query(query) if query else numbers).head(1 if QUICK else None)
    return numbers, pd.read_csv(path, dtype=str).loc[numbers.index]


def figures(*tables):
    """Rows of studies, as {"method_figure": (value, standard error, replications)}."""
    found = {}
    for row in pd.concat(tables).itertuples():
        # The spread of an end point is not recorded. It is about that of the estimate itself.
        of_end = row.length / 3.5 / row.replications**0.5
        errors = {"mean": row.bias_se, "low": of_end, "high": of_end}
        for name in ("mean", "bias", "mse", "coverage", "length", "low", "high"):
            error = errors[name] if name in errors else getattr(row, f"{name}_se")
            found[f"{row.method}_{name}"] = getattr(row, name), error, row.replications
    return found


def _judge(printed, value, error, replications, is_share):
    digits = len(printed.partition(".")[2])
    if is_share:  # a share of exactly 0 or 1 would otherwise claim no error at all
        share = (float(printed) + value) / 2
        error = max(error, np.sqrt(share * (1 - share) / replications))
    both = error * np.sqrt(1 + replications / PUBLISHED_REPLICATIONS)
    agrees = abs(float(printed) - value) <= STANDARD_ERRORS * both + 10.0**-digits / 2
    return agrees, f"{printed} {'≈' if agrees else '≠'} {value:.{max(digits, 3)}f}"


def side_by_side(printed, ours, keys, reasons):
    """Show "published ≈ ours" or "published ≠ ours" in each cell, and a verdict for each column.

    `ours` has a `figures` for each row. `reasons` says why a column, found by the start of its
    name, might differ; it is shown only if more cells differ than chance allows.
    """
    columns = [name for name in printed if name in ours[0]]
    judged = {
        name: [
            _judge(text, *row[name], name.endswith("coverage"))
            for text, row in zip(printed[name], ours, strict=True)
        ]
        for name in columns
    }
    cells = {name: [text for _, text in column] for name, column in judged.items()}
    with pd.option_context("display.max_rows", None, "display.max_columns", None):
        display(printed[keys].assign(**cells).set_index(keys))
    lines = ["| column | agree | verdict |", "|---|---|---|"]
    for name, column in judged.items():
        differing = sum(not agrees for agrees, _ in column)
        reason = next((why for start, why in reasons.items() if name.startswith(start)), None)
        verdict = "agrees within Monte Carlo error"
        if differing > len(column) // 20:
            verdict = f"**differs**: {reason or 'we have found no cause'}"
        lines.append(f"| `{name}` | {len(column) - differing} of {len(column)} | {verdict} |")
    display(Markdown("\n".join(lines)))


def single_values(rows):
    """For a data analysis. Each row is (what, published, ours, tolerance, why it might differ)."""
    lines = ["| | published | ours | verdict |", "|---|---|---|---|"]
    for what, theirs, ours, tolerance, reason in rows:
        agrees = np.allclose(theirs, ours, rtol=0, atol=tolerance)
        shown = (", ".join(f"{value:.5g}" for value in np.ravel(each)) for each in (theirs, ours))
        verdict = "agrees" if agrees else f"**differs**: {reason or 'we have found no cause'}"
        lines.append(f"| {what} | {' | '.join(shown)} | {verdict} |")
    display(Markdown("\n".join(lines)))
