"""Cells that name something, and columns that go row by row with a sample."""

import itertools
import unicodedata
from typing import Any

import numpy as np

from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.arrays import is_number


def label_of(cell: object) -> str:
    """Return the name that a cell stands for. The cells 2, 2.0 and "2" have the same one."""
    if isinstance(cell, int | np.integer) and is_number(cell):
        return str(cell)
    return f"{cell:.15g}" if is_number(cell) else unicodedata.normalize("NFC", str(cell).strip())


def is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or str(cell) in ("nan", "NaT", "<NA>", "--")


def check_same_order(*parts: Any) -> None:
    """Refuse pandas columns that have the same index in different orders.

    Rows are matched by their places here, where pandas would match them by their index.
    """
    found: Any = (getattr(part, "index", None) for part in parts)
    indexes = [index for index in found if hasattr(index, "is_unique")]
    for first, other in itertools.pairwise(indexes):
        differs = len(other) == len(first) and not other.equals(first)
        if differs and other.is_unique and other.isin(first).all():
            raise DataError(
                "These columns have the same pandas index in different orders, but rows are "
                "matched by their places. Sort them alike; or if they are, use .to_numpy()."
            )
