"""The library's exceptions and warnings, and checks of plain arguments."""

import math
import numbers
from collections.abc import Iterable
from typing import Any


class DataError(ValueError):
    """A sample or a file cannot be used as given."""

    side: str | None = None
    position: int | None = None
    """Of the value at fault, if there is just one."""


class FitError(ValueError):
    """The data are valid, but the model has no estimate for them."""


class ReliabilityWarning(UserWarning):
    """A result was computed, but should not be trusted without a second look."""


def one_of(what: str, value: Any, choices: Iterable[str]) -> str:
    """The choice that `value` names, in any letter case."""
    choices = tuple(choices)
    if isinstance(value, str):
        alike = [choice for choice in choices if choice.casefold() == value.casefold()]
        if value in choices or len(alike) == 1:
            return value if value in choices else alike[0]
    raise ValueError(f"Unknown {what} {value!r}. Choose from: {', '.join(choices)}.")


def exactly_one_of(what: str, value: Any, choices: Iterable[str]) -> str:
    """For keys and the names of parameters, where the letter case counts."""
    choices = tuple(choices)
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"Unknown {what} {value!r}. Choose from: {', '.join(choices)}.")
    return value


def number(what: str, value: Any) -> float:
    """`value` as a finite float."""
    try:
        result = math.nan if isinstance(value, bool | str) else float(value)
    except (TypeError, ValueError):
        result = math.nan
    if not math.isfinite(result):
        raise ValueError(f"{what} must be a finite number, not {value!r}.")
    return result


def whole_number(what: str, value: Any, least: int = 1) -> int:
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < least:
        raise ValueError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def probability(what: str, value: Any) -> float:
    if not 0 < number(what, value) < 1:
        raise ValueError(f"{what} must lie strictly between 0 and 1 (such as 0.95), not {value!r}.")
    return float(value)


def missing_extra(package: str, extra: str) -> ImportError:
    return ImportError(
        f"This needs {package}. Install it with `pip install {package}`, "
        f'or install glfr_jax with its "{extra}" extra.'
    )
