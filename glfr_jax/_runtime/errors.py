"""The library's exceptions and warnings, and checks of plain arguments."""

import math
import numbers
from collections.abc import Iterable


class DataError(ValueError):
    """A sample or a file cannot be used as given."""

    side: str | None = None
    """The sample at fault: "strength", "stress" or a group's name."""
    position: int | None = None
    """Of the value at fault, if there is just one."""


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
    """The choice that `value` names, in any letter case."""
    choices = tuple(choices)
    if isinstance(value, str):
        alike = [choice for choice in choices if choice.casefold() == value.casefold()]
        if value in choices or len(alike) == 1:
            return value if value in choices else alike[0]
    raise ValueError(f"Unknown {what} {value!r}. Choose from: {', '.join(choices)}.")


def exactly_one_of(what: str, value: object, choices: Iterable[str]) -> str:
    """For keys and the names of parameters, where the letter case counts."""
    choices = tuple(choices)
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"Unknown {what} {value!r}. Choose from: {', '.join(choices)}.")
    return value


def number(what: str, value: object) -> float:
    """`value` as a finite float."""
    try:
        result = math.nan if isinstance(value, bool | str) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        result = math.nan
    if not math.isfinite(result):
        raise ValueError(f"{what} must be a finite number, not {value!r}.")
    return result


def whole_number(what: str, value: object, least: int = 1) -> int:
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    if isinstance(whole, numbers.Integral) and not isinstance(whole, bool) and int(whole) >= least:
        return int(whole)
    raise ValueError(f"{what} must be a whole number of at least {least}, not {value!r}.")


def probability(what: str, value: object) -> float:
    if not 0 < number(what, value) < 1:
        raise ValueError(f"{what} must lie strictly between 0 and 1 (such as 0.95), not {value!r}.")
    return number(what, value)


def missing_extra(package: str, extra: str) -> ImportError:
    return ImportError(
        f"This needs {package}. Install it with `pip install {package}`, "
        f'or install glfr_jax with its "{extra}" extra.'
    )
