"""What a command has to say, as text and as JSON."""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from glfr_jax._intervals.interval import Interval
from glfr_jax._runtime.result import Report, with_digits

if TYPE_CHECKING:
    import pandas as pd


def _as_text(title: str, table: "pd.DataFrame") -> Report:
    """Long notes go below the table."""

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
    return Report(title, [rows, *(["\n".join(notes)] if notes else [])])


def _finite(value: Any) -> Any:
    """JSON has no infinity. Unlike pandas's own, this keeps all the digits."""
    if isinstance(value, Interval):
        return _finite(asdict(value))
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass
class Output:
    blocks: list[object] = field(default_factory=list)
    fields: dict[str, object] = field(default_factory=dict)
    status: int = 0

    def add(self, block: object, **fields: object) -> None:
        self.blocks.append(block)
        self.fields |= fields

    def add_table(self, key: str, title: str, table: "pd.DataFrame") -> None:
        self.add(_as_text(title, table), **{key: table.to_dict("records")})

    def show(self, as_json: bool) -> None:
        print(
            json.dumps(_finite(self.fields), indent=2)
            if as_json
            else "\n\n".join(filter(None, map(str, self.blocks)))
        )
