"""This module holds the library's exceptions and warnings, and checks of plain arguments."""

import math
import numbers
from collections.abc import Iterable


class DataError(ValueError):
    """A sample or a file cannot be used as given."""

    side: str | None = None
    """This names the sample at fault: "strength", "stress" or a group's name."""
    position: int | None = None
    """This is the index of the value at fault, if there is just one."""


class OptionError(DataError):
    """The data are sound, but an option does not suit them. The command line names its flag."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


class FitError(ValueError):
    """The data are valid, but the model has no estimate for them."""


class ReliabilityWarning(UserWarning):
    """A result was computed, but should not be trusted without a second look."""


def one_of(what: str, value: object, choices: Iterable[str]) -> str:
    """Return the choice that `value` names, in any letter case."""
    choices = tuple(choices)
    if isinstance(value, str):
        if value in choices:
            return value
        alike = [choice for choice in choices if choice.casefold() == value.casefold()]
        if len(alike) == 1:
            return alike[0]
    raise ValueError(f"Unknown {what} {value!r}. Choose from: {', '.join(choices)}.")


def exactly_one_of(what: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is a choice. The letter case counts, as for keys and parameters."""
    choices = tuple(choices)
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"Unknown {what} {value!r}. Choose from: {', '.join(choices)}.")
    return value


def number(what: str, value: object) -> float:
    """Return `value` as a finite float, or raise a `ValueError` that calls it `what`."""
    try:
        result = math.nan if isinstance(value, bool | str) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        result = math.nan
    if not math.isfinite(result):
        raise ValueError(f"{what} must be a finite number, not {value!r}.")
    return result


def whole_number(what: str, value: object, least: int = 1) -> int:
    """Return `value` as an int of at least `least`, or raise a `ValueError`."""
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    if isinstance(whole, numbers.Integral) and not isinstance(whole, bool) and int(whole) >= least:
        return int(whole)
    raise ValueError(f"{what} must be a whole number of at least {least}, not {value!r}.")


def probability(what: str, value: object) -> float:
    """Return `value` as a float strictly between 0 and 1, or raise a `ValueError`."""
    if not 0 < number(what, value) < 1:
        raise ValueError(f"{what} must lie strictly between 0 and 1 (such as 0.95), not {value!r}.")
    return number(what, value)


def missing_extra(package: str, extra: str) -> ImportError:
    """Return the error that tells the user how to install an optional package."""
    return ImportError(
        f"This needs {package}. Install it with `pip install {package}`, "
        f'or install glfr_jax with its "{extra}" extra.'
    )
