"""This module knows the scales of temperature, and how a name or a value states one."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from glfr_jax._runtime.types import HostArray

ZERO_CELSIUS = 273.15


class TemperatureScale(NamedTuple):
    symbol: str
    freezing: float
    """This is the scale's reading at 0 °C."""
    degrees_per_kelvin: float

    def to_celsius(self, readings: HostArray) -> HostArray:
        return (readings - self.freezing) / self.degrees_per_kelvin

    def from_celsius(self, celsius: HostArray) -> HostArray:
        return celsius * self.degrees_per_kelvin + self.freezing


CELSIUS = TemperatureScale("°C", 0.0, 1.0)
KELVIN = TemperatureScale("K", ZERO_CELSIUS, 1.0)
FAHRENHEIT = TemperatureScale("°F", 32.0, 1.8)
RANKINE = TemperatureScale("°R", 491.67, 1.8)

_BY_LETTER = {"c": CELSIUS, "k": KELVIN, "f": FAHRENHEIT}
_BY_WORD = {
    "celsius": CELSIUS,
    "centigrade": CELSIUS,
    "kelvin": KELVIN,
    "kelvins": KELVIN,
    "fahrenheit": FAHRENHEIT,
    "rankine": RANKINE,
}
_DEGREES = ("°", "deg", "degree", "degrees", "grad")
_TEMPERATURE = ("t", "temp", "temperature", "temperatur")
_WORD = re.compile(r"°|[^\W\d_]+")
_CAPITAL_IN_A_WORD = re.compile(r"(?<=[a-z])(?=[A-Z])")
_LETTER_IN_BRACKETS = re.compile(r"[(\[] *+(?:in )?([CKFckf]) *+[)\]]")


def _words(text: str) -> list[str]:
    """Return the words of the text in lower case. "TempK" and "degf" are two words each."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°"))
    found = []
    for word in _WORD.findall(_CAPITAL_IN_A_WORD.sub(" ", text)):
        stem = word[:-1].casefold()
        last = word[-1].casefold()
        # Tf and Tk are as often a film's temperature, or the k-th one.
        is_joined = stem in (*_DEGREES, *_TEMPERATURE) and (stem != "t" or word.isupper())
        found += [stem, last] if is_joined and last in _BY_LETTER else [word.casefold()]
    return found


def scale_in_name(name: str) -> TemperatureScale | None:
    """Return the scale that the name of a column of temperatures states, as "TempK" does."""
    words = _words(name)
    pairs = list(zip(["", *words], words, strict=False))
    for before, word in reversed(pairs):
        if word in _BY_WORD:
            return _BY_WORD[word]
        if before in _DEGREES and word in (*_BY_LETTER, "r"):
            return _BY_LETTER.get(word, RANKINE)
    if in_brackets := _LETTER_IN_BRACKETS.search(name):
        return _BY_LETTER[in_brackets[1].casefold()]
    for before, word in pairs:
        if before in _TEMPERATURE and word in _BY_LETTER:
            return _BY_LETTER[word]
    return _BY_LETTER.get(words[-1]) if len(words) > 1 else None


def scale_named(text: str) -> TemperatureScale | None:
    """Return the scale, if the text is nothing but its name, such as "°F", "F" or "deg C"."""
    words = _words(text)
    is_a_unit = len(words) == 1 or (len(words) == 2 and words[0] in _DEGREES)
    if not is_a_unit or any(map(str.isdecimal, text)):
        return None
    return scale_in_name(f"temp {text}") if words[-1] in (*_BY_WORD, *_BY_LETTER, "r") else None


def split_scale(text: str) -> tuple[str, TemperatureScale | None]:
    """Return the number and the scale of a text such as "176 °F". Any other stays whole."""
    end = max(map(text.rfind, "0123456789")) + 1
    scale = scale_named(text[end:]) if end else None
    return (text[:end].strip(), scale) if scale else (text, None)


def _are_round(celsius: HostArray, slack: float) -> bool:
    """Say whether all are multiples of 5, as the settings of an oven are."""
    return bool((np.abs(celsius - 5 * np.round(celsius / 5)) <= slack).all())


def likelier_scale(readings: HostArray) -> TemperatureScale | None:
    """Return another scale than °C, if these readings look as if they were on it."""
    distinct = np.unique(readings)
    is_round_in_kelvin = _are_round(KELVIN.to_celsius(distinct), 0.2)
    if len(distinct) > 1 and _are_round(FAHRENHEIT.to_celsius(distinct), 0.01):
        return FAHRENHEIT
    if distinct[0] >= 273 or (distinct[0] >= 200 and is_round_in_kelvin):
        return KELVIN
    return None
