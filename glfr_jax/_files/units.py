"""This module reads units of measurement, as people write them in headers and in cells."""

import functools
import re
import unicodedata
from collections.abc import Hashable
from typing import NamedTuple

from glfr_jax._files.names import IN_ROUND_BRACKETS

# These are exact by definition, in newtons, metres and seconds.
_LBF = 4.4482216152605
_KGF = 9.80665
_INCH = 0.0254
_DAY = 86400
_PSI = _LBF / _INCH**2
# Each size is in SI units, with its spellings. A weight stands for its force.
_SIZES: dict[str, dict[str, float]] = {
    "stress": {
        **{"Pa N/m2": 1, "hPa mbar": 1e2, "kPa kN/m2": 1e3, "N/cm2": 1e4, "bar": 1e5},
        **{"MPa N/mm2 MN/m2 МПа": 1e6, "kN/cm2 daN/mm2": 1e7, "GPa kN/mm2 GN/m2 ГПа": 1e9},
        **{"psi lbf/in2 lb/in2": _PSI, "ksi kpsi kip/in2": 1e3 * _PSI, "Msi Mpsi": 1e6 * _PSI},
        **{"psf lbf/ft2": _PSI / 144, "ksf": 1e3 * _PSI / 144, "atm": 101325},
        **{"kgf/cm2 kg/cm2": 1e4 * _KGF, "kgf/mm2 kg/mm2": 1e6 * _KGF},
    },
    "force": {
        **{"mN": 1e-3, "cN": 1e-2, "N newtons Н": 1, "daN": 10, "kN кН": 1e3, "MN": 1e6},
        **{"lbf lb lbs pounds": _LBF, "kip kips klbf": 1e3 * _LBF, "ozf oz": _LBF / 16},
        **{"gf g grams": _KGF / 1e3, "kgf kg kp": _KGF, "tonnes": 1e3 * _KGF},
    },
    "torque": {
        **{"Nmm N.mm": 1e-3, "Ncm N.cm": 1e-2, "Nm N.m": 1, "kNm kN.m": 1e3},
        "lbf.in in.lbf lb.in in.lb": _LBF * _INCH,
        "lbf.ft ft.lbf lb.ft ft.lb": 12 * _LBF * _INCH,
    },
    "time": {
        **{"μs": 1e-6, "ms": 1e-3, "s sec secs second seconds": 1, "min mins minute minutes": 60},
        **{"h hr hrs hour hours": 3600, "kh": 3.6e6, "d day days": _DAY, "wk week weeks": 7 * _DAY},
        **{"month months": 365.25 * _DAY / 12, "yr yrs year years": 365.25 * _DAY},
    },
    "length": {
        **{"nm": 1e-9, "μm um microns": 1e-6, "mm": 1e-3, "cm": 1e-2, "m metres meters": 1},
        **{"km": 1e3, "in inch inches": _INCH, "ft feet": 12 * _INCH, "mi miles": 63360 * _INCH},
    },
    "speed": {"m/s": 1, "km/h kph": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600},
    "count of cycles": {"cycle cycles": 1, "kcycles kilocycles": 1e3, "Mcycles megacycles": 1e6},
    "voltage": {"mV": 1e-3, "V volts": 1, "kV": 1e3, "MV": 1e6},
    "electric field": {"V/mm kV/m": 1e3, "kV/cm": 1e5, "kV/mm MV/m V/μm": 1e6, "MV/cm": 1e8},
    "energy": {"mJ": 1e-3, "J joules": 1, "kJ": 1e3, "MJ": 1e6},
    "ratio": {"%": 1e-2, "ppm": 1e-6, "ppb": 1e-9},
    "temperature": {"K kelvin": 1, "°C degC": 1, "°F degF": 5 / 9},
}
_ZEROS = {"°C degC": 273.15, "°F degF": 459.67 * 5 / 9}
# Outside brackets these are as likely to be words, or labels.
_ALSO_WORDS = {"min", "in", "bar", "second", "minute", "hour", "day", "week", "month", "year"}
_ALSO_WORDS |= {"cycle", "ms", "mi", "um", "dan", "pa", "kip", "kp", "cn", "sec", "atm", "%"}
_QUANTITY = re.compile(r"([<>≤≥=+\-−\s]*+[.,]?\d[\d.,'’\s]*+(?:[eE][+-]?\d++)?+\+?+)\s*+(\D.*+)")
_BRACKETS = re.compile(rf"[(\[]((?:[^()\[\]]++|{IN_ROUND_BRACKETS})*+)[)\]]")
_MOST_WORDS = 200  # at the end of a name, among which a unit is looked for


class Unit(NamedTuple):
    """A value x in this unit is `size` * x + `zero` in SI units."""

    name: str
    """This is the unit as it was written."""
    measures: str | None = None
    """This is a kind of quantity, such as "force", or None if the unit is not known."""
    size: float = 1.0
    zero: float = 0.0

    @property
    def meaning(self) -> object:
        """Return a value that is equal for two spellings of one unit."""
        if self.measures:
            return self.measures, self.size, self.zero
        return _spelling(self.name).casefold()


def _spelling(text: str) -> str:
    """Return a unit's text in the form of the table above, such as "N/mm2" for "N / mm²"."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).strip().removesuffix(".")
    text = "/".join(part.strip() for part in text.replace("^", "").split("/")).replace("° ", "°")
    return re.sub(r"[\s·⋅*-]+", ".", text)


_KNOWN = {
    spelling: Unit(spelling, measures, size, _ZEROS.get(spellings, 0.0))
    for measures, sizes in _SIZES.items()
    for spellings, size in sizes.items()
    for spelling in spellings.split()
}
_FOLDED = [spelling.casefold() for spelling in _KNOWN]
_IN_ANY_CASE = {
    folded: unit
    for folded, unit in zip(_FOLDED, _KNOWN.values(), strict=True)
    if len(folded) > 1 and _FOLDED.count(folded) == 1
}


@functools.lru_cache(maxsize=1024)
def known_unit(text: str) -> Unit | None:
    """Return the unit that the text spells, or None if it is not known.

    The letter case counts only where it tells two apart, as mN from MN, or in a single letter.
    """
    found = _KNOWN.get(_spelling(text)) or _IN_ANY_CASE.get(_spelling(text).casefold())
    return found and found._replace(name=text.strip())


def split_unit(cell: Hashable) -> tuple[Hashable, Unit | None]:
    """Return the number and the unit of a cell such as "612.4 MPa". Any other cell stays whole."""
    if isinstance(cell, str) and (match := _QUANTITY.fullmatch(cell.strip())):
        mark = "+" if match[2].endswith("+") else ""
        if unit := known_unit(match[2].removesuffix("+")):
            return match[1].strip() + mark, unit
    return cell, None


class Mention(NamedTuple):
    """This is a unit that a name mentions."""

    unit: Unit
    is_sure: bool = True
    """This is false for a unit that may be a word, as in "stress_min"."""
    follows_a_number: bool = False
    """After a number, a unit more likely describes the specimen, as in "10 mm"."""


def _among_words(name: str) -> Mention | None:
    """Return the last of a name's words that is likely to be a unit, or None."""
    # After a word of four letters or more, a slash or a dot is a separator, as in "load/kN".
    separated = re.sub(r"(?<=[^\W\d_]{4})[/.](?=\w)", " ", name)
    tokens = re.findall(r"[^\s_,]+", separated)[-_MOST_WORDS:]
    found = [(i, unit) for i, token in enumerate(tokens) if (unit := known_unit(token))]
    if not found:
        return None
    index, unit = found[-1]
    before = tokens[index - 1] if index else ""
    if before.casefold() == "per" or (before != "in" and known_unit(before)):  # as in "N_mm2"
        return Mention(Unit(f"{before} {unit.name}"))
    is_numbered = index == 2 and tokens[0].casefold() == "strength" and len(before) == 1
    is_plain = len(unit.name) > 1 and unit.name.casefold() not in _ALSO_WORDS
    if not is_plain and (index + 1 < len(tokens) or not index):
        return _among_words(" ".join(tokens[:index]))
    if before[-1:].isdecimal() and not (is_numbered and unit.measures in ("stress", "force")):
        return _among_words(" ".join(tokens[:index])) or Mention(
            unit, is_sure=False, follows_a_number=True
        )
    return Mention(unit, is_plain or before == "in")


def mention_in(name: str) -> Mention | None:
    """Return the unit that a name mentions, or None.

    A known unit in brackets comes first, then one among the words, then whatever is in brackets.
    """
    inside = [text.strip().removeprefix("in ") for text in _BRACKETS.findall(name)]
    for text in inside:
        if unit := next(filter(None, map(known_unit, re.split("[,;]", text))), None):
            return Mention(unit)
    bare = re.sub(r"(?i)(?<![a-z])(k?N|kgf?)_([cm]?m2)", r"\1/\2", _BRACKETS.sub(" ", name))
    if found := _among_words(bare):
        return found
    for text in filter(None, inside):
        if unit := split_unit(text.lstrip("x× "))[1]:
            return Mention(unit._replace(name=text), is_sure=False, follows_a_number=True)
        if not text[0].isdecimal():
            return Mention(Unit(text))
    return None


def without_unit(name: str) -> str:
    name = _BRACKETS.sub(lambda found: "" if mention_in(found[0]) else found[0], name)
    words = re.split(r"[\s_,]+|(?<=[^\W\d_]{4})/", name.strip())
    return " ".join(word for word in words if not known_unit(word)).strip()
