"""This module collects a command's results, and prints them as text or as JSON."""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from glfr_jax._intervals.interval import Interval
from glfr_jax._runtime.result import Report, with_digits

if TYPE_CHECKING:
    import pandas as pd


def _as_text(title: str, table: "pd.DataFrame") -> Report:
    """Return the table as a report. Notes are long, so they go below it."""

    def show(cell: object) -> str:
        return with_digits(cell, 5).replace("nan", "-") if isinstance(cell, float) else str(cell)

    shown = table.drop(columns="note", errors="ignore")
    rows = [list(shown.columns), *(list(map(show, row)) for row in shown.itertuples(index=False))]
    labels = (
        " ".join(cell for cell in row[:2] if isinstance(cell, str)).strip()
        for row in shown.to_numpy()
    )
    notes = [
        f"{label}: {note}"
        for label, note in zip(labels, table.get("note", ()), strict=False)
        if note
    ]
    if not notes:
        return Report(title, [rows])
    return Report(title, [rows, "\n".join(notes)])


def _for_json(value: Any) -> Any:
    """Return the value with None for each infinity or NaN, which JSON lacks.

    Unlike pandas's own conversion, this keeps all the digits.
    """
    if isinstance(value, Interval):
        return _for_json(asdict(value))
    if isinstance(value, dict):
        return {key: _for_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_for_json, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass
class Output:
    """This holds a command's `blocks` of text, the same as JSON `fields`, and its exit status."""

    blocks: list[object] = field(default_factory=list)
    fields: dict[str, object] = field(default_factory=dict)
    status: int = 0

    def add(self, block: object, **fields: object) -> None:
        """Add a block of text, and the JSON fields that say the same."""
        self.blocks.append(block)
        self.fields |= fields

    def add_table(self, key: str, title: str, table: "pd.DataFrame") -> None:
        self.add(_as_text(title, table), **{key: table.to_dict("records")})

    def show(self, as_json: bool) -> None:
        if as_json:
            print(json.dumps(_for_json(self.fields), indent=2))
        else:
            texts = [str(block) for block in self.blocks]
            print("\n\n".join(text for text in texts if text))
