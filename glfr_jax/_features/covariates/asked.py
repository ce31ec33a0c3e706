"""The value of a covariate at which a question is asked, read as its column was."""

import math
from collections.abc import Sequence

import numpy as np

from glfr_jax._runtime.errors import OptionError
from glfr_jax._samples.labels import label_of
from glfr_jax._samples.temperatures import TemperatureScale, split_scale


def _number_in(given: float | str) -> float:
    """Return the value as a float, or NaN for a text that is no number."""
    try:
        return float(given)
    except ValueError:
        return math.nan


def level_meant(name: str, given: float | str, levels: Sequence[str]) -> float | str:
    """Return the level of that spelling, or else the only one that is the same number."""
    if label_of(given) in levels:
        return given
    same = [level for level in levels if _number_in(level) == _number_in(given)]
    if len(same) != 1:
        raise OptionError(
            f"{name!r} has no level {label_of(given)!r}. The tested ones are {list(levels)}.", "at"
        )
    return same[0]


def number_meant(name: str, given: float | str, scale: TemperatureScale | None) -> float:
    """Return the number. A temperature such as "40 °C" is converted to the column's scale."""
    number, own_scale = given, None
    if scale and isinstance(given, str):
        number, own_scale = split_scale(given)
    value = _number_in(number)
    if not math.isfinite(value):
        raise OptionError(
            f"{name!r} is a column of numbers, but {given!r} is not a finite number. Give one in "
            "the column's own unit, without that unit's name.",
            "at",
        )
    if scale and own_scale and own_scale != scale:
        return float(scale.from_celsius(own_scale.to_celsius(np.array(value))))
    return value
