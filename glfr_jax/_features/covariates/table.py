"""The user's table of covariates, with one row a unit."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.result import read_only
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.arrays import is_number, seconds
from glfr_jax._samples.labels import check_same_order, is_missing, label_of
from glfr_jax._samples.temperatures import TemperatureScale


def _are_long_names(array: HostArray) -> bool:
    """Return whether these are whole numbers of which some differ only beyond a float's digits."""
    if not all(isinstance(cell, int | np.integer) for cell in array):
        return False
    distinct = set(array.tolist())
    return len({label_of(float(cell)) for cell in distinct}) < len(distinct)


def _column(name: str, given: Any) -> HostArray:
    """Return the column as floats, with NaN for a missing cell; or else as objects, with None."""
    is_categorical = hasattr(getattr(given, "dtype", None), "categories")
    if isinstance(given, np.ma.MaskedArray):
        given = given.tolist()
    array = np.asarray(given, None if hasattr(given, "dtype") else object)
    if array.ndim != 1:
        raise DataError(f"The column {name!r} must be a list with one entry for each unit.")
    is_categorical |= _are_long_names(array)
    if array.dtype.kind in "iufbm" and not is_categorical:
        return seconds(array) if array.dtype.kind == "m" else array.astype(float)
    cells = [None if is_missing(cell) else cell for cell in array]
    if is_categorical:
        cells = [cell if cell is None else label_of(cell) for cell in cells]
    if all(cell is None or is_number(cell) or isinstance(cell, bool | np.bool_) for cell in cells):
        return np.array(cells, float)
    return np.array(cells, object)


class CovariateTable(Mapping[str, HostArray]):
    """Named columns. A table equals only itself, so that it can be static under `jit`."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    scales: Mapping[str, TemperatureScale] = MappingProxyType({})
    """These are the scales of the temperatures whose unit a file stated."""

    def __init__(self, given: Any, scales: Mapping[str, TemperatureScale] | None = None) -> None:
        has_columns = hasattr(given, "items") and hasattr(given, "keys")
        if not has_columns or hasattr(given, "name"):  # a pandas Series has a name
            raise DataError(
                "Give the covariates as a DataFrame or a dict of columns, such as "
                f'{{"temp_c": [150, 170]}}, not as a {type(given).__name__}.'
            )
        check_same_order(*(each for _, each in given.items()))
        self._columns = {str(n): read_only(_column(str(n), each)) for n, each in given.items()}
        if len(self._columns) < len(given.keys()):
            raise DataError("Two columns of the covariates have the same name. Rename one.")
        self.scales = dict(scales or {})

    def __getitem__(self, name: str) -> HostArray:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<table of {', '.join(self) or 'no columns'}>"

    def check_rows(self, variable: str, count: int) -> None:
        """Refuse a column that does not have `count` rows."""
        for name, column in self.items():
            if len(column) != count:
                raise DataError(
                    f"{variable}: the column {name!r} has {len(column)} rows, but the sample has "
                    f"{count}. Give one row for each, censored units included."
                )

    def repeated(self, counts: HostArray) -> "CovariateTable":
        """Return the table with each row as often as its count says."""
        return CovariateTable(
            {name: np.repeat(column, counts) for name, column in self.items()}, self.scales
        )
