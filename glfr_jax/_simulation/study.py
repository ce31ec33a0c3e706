"""This module turns a study's sums into its table of results."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from glfr_jax._runtime.result import Result, with_digits
from glfr_jax._runtime.writing import write_atomically
from glfr_jax._simulation import export, store
from glfr_jax._simulation.runner import Chunk
from glfr_jax._simulation.sums import figures

PathLike = str | os.PathLike[str]
_LABELS = ("strength", "stress", "s", "k", "quantity", "method", "kind", "true")
_ESTIMATED = ("bias", "mse", "coverage", "miss_low", "miss_high", "length")
_FIGURES = (
    "mean",
    *(name + suffix for name in _ESTIMATED for suffix in ("", "_se")),
    *("low", "high", "power", "power_se", "edge", "failed", "warned", "replications"),
)


def _record(cell: store.Manifest, row: store.Manifest, sums: dict[str, float]) -> dict[str, object]:
    """Return one row of the table: the true parameters, then the labels, then the figures."""
    taken = (*_LABELS, *_FIGURES)
    params = {
        f"param_{name}" if name in taken else name: value for name, value in cell["params"].items()
    }
    described = {"quantity": f"OutOf({row.get('s')}, {row.get('k')})"} | cell | row
    labels = {name: described.get(name, math.nan) for name in _LABELS}
    has_power = bool(row.get("has_power", row["has_ends"]))
    found = figures(sums, row["true"], row["kind"], row["has_ends"], has_power)
    return params | labels | dict.fromkeys(_FIGURES, math.nan) | found


def _table(manifest: store.Manifest, chunks: Sequence[Chunk]) -> pd.DataFrame:
    """Add up the chunks, and return a table with a row for each cell, quantity and method."""
    names = manifest["sums"]
    # Each cell starts with a block of zeros, so that one with no chunks still has its rows.
    by_cell: list[list[np.ndarray]] = [
        [np.zeros((1, len(cell["rows"]), len(names)))] for cell in manifest["cells"]
    ]
    for chunk in chunks:
        by_cell[chunk.span.cell].append(chunk.sums)

    records = []
    for cell, parts in zip(manifest["cells"], by_cell, strict=True):
        by_row = np.concatenate(parts).transpose(1, 2, 0)  # (rows, sums, blocks)
        for row, blocks in zip(cell["rows"], by_row, strict=True):
            sums = dict(zip(names, map(math.fsum, blocks), strict=True))
            records.append(_record(cell, row, sums))

    unasked = []
    if manifest["study"]["required"] is None:
        unasked += ["power", "power_se"]
    if not any("quantity" in row for row in manifest["cells"][0]["rows"]):
        unasked.append("quantity")
    columns = [name for name in records[0] if name not in unasked]
    return pd.DataFrame({name: [record[name] for record in records] for name in columns})


class Study(Result):
    """This is the result of `simulate`. Its `table` has a row for each cell, system and method."""

    table: pd.DataFrame
    level: float
    parameters: tuple[str, ...]
    """These columns of `table` hold the true parameters."""

    def __init__(self, manifest: store.Manifest, chunks: Sequence[Chunk]) -> None:
        table = _table(manifest, chunks)
        parameters = tuple(table.columns[: table.columns.get_loc("strength")])
        super().__init__(
            table=table, level=1 - sum(manifest["study"]["tails"]), parameters=parameters
        )

    @classmethod
    def load(cls, folder: PathLike) -> "Study":
        """Return the study that a folder holds, whether or not it has finished.

        Parameters
        ----------
        folder
            The `out` of `gj.simulate`.

        Returns
        -------
        :
            See the column `replications` for how far it got.

        Raises
        ------
        DataError
            If the folder holds no study.
        """
        return cls(*store.fullest_run(Path(folder)))

    def _brief(self) -> pd.DataFrame:
        """Return the columns that are shown when the study is printed."""
        varying = [name for name in self.parameters if self.table[name].nunique() > 1]
        shown = [
            "strength",
            "stress",
            *(["quantity"] if "quantity" in self.table else ["s", "k"]),
            "method",
            "true",
            "bias",
            "mse",
            "coverage",
            "length",
        ]
        shown += [
            name for name in ("power", "edge") if name in self.table and self.table[name].any()
        ]
        brief = self.table[[*varying, *shown, "failed"]].dropna(axis=1, how="all")
        return brief.assign(true=[with_digits(true, 4) for true in brief["true"]])

    def __repr__(self) -> str:
        return str(self._brief().to_string(index=False, na_rep="", float_format="{:.4g}".format))

    def _repr_html_(self) -> str:
        shown = self._brief().to_html(index=False, na_rep="", float_format="{:.4g}".format)
        return f'<div class="tex2jax_ignore mathjax_ignore">{shown}</div>'

    @staticmethod
    def _written(text: str, path: PathLike | None) -> str:
        """Return the text, after writing it to `path` if there is one."""
        if path is not None:
            write_atomically(Path(path), text)
        return text

    def _chosen(self, columns: Sequence[str] | None) -> pd.DataFrame:
        """Return these `columns` of the table, or all of it for None."""
        if unknown := [name for name in columns or () if name not in self.table]:
            raise ValueError(
                f"Unknown column {unknown[0]!r}. Choose from: {', '.join(self.table)}."
            )
        return self.table if columns is None else self.table[list(columns)]

    def to_csv(self, path: PathLike | None = None, *, columns: Sequence[str] | None = None) -> str:
        """Return the table as CSV.

        Parameters
        ----------
        path
            Also write it there.
        columns
            By default all.

        Returns
        -------
        :
            The text, with all the digits.

        Raises
        ------
        ValueError
            If a column is unknown.
        """
        return self._written(export.as_csv(self._chosen(columns)), path)

    def to_markdown(
        self, path: PathLike | None = None, *, columns: Sequence[str] | None = None, digits: int = 4
    ) -> str:
        """Return the table as Markdown.

        Parameters
        ----------
        path
            Also write it there.
        columns
            By default all.
        digits
            Significant ones.

        Returns
        -------
        :
            The text.

        Raises
        ------
        ValueError
            If a column is unknown.
        """
        return self._written(export.as_markdown(self._chosen(columns), digits), path)

    def to_latex(
        self, path: PathLike | None = None, *, columns: Sequence[str] | None = None, digits: int = 4
    ) -> str:
        """Return the table as a LaTeX tabular.

        Parameters
        ----------
        path
            Also write it there.
        columns
            By default all.
        digits
            Significant ones.

        Returns
        -------
        :
            The text.

        Raises
        ------
        ValueError
            If a column is unknown.
        """
        return self._written(export.as_latex(self._chosen(columns), digits), path)
