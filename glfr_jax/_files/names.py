"""This module matches column names as people write them."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

WARNING = "Warning:"
# These stop at the next opening bracket, so that many unclosed ones are not each read to the end.
IN_ROUND_BRACKETS = r"\((?:[^()]++|\([^()]*+\))*+\)"
IN_BRACKETS = rf"{IN_ROUND_BRACKETS}|\[[^\[\]]*+\]"
_IN_BRACKETS = re.compile(IN_BRACKETS)
KNOWN = {
    "group": ("role", "group", "side"),
    "value": ("value", "values"),
    "observed": ("observed", "event", "events", "failed", "failure", "uncensored", "status"),
    "censored": ("censored", "suspended", "suspension", "survived", "runout", "run out"),
    "counts": (
        *("count", "counts", "freq", "frequency", "frequencies", "quantity", "qty", "multiplicity"),
        *(f"number {of}" for of in ("in state", "in group", "of events", "of units", "of items")),
    ),
    "removed": ("removed", "removals", "withdrawn"),
    "rank": ("rank", "ranks"),
    "left_censored": ("left censored", "leftcensored", "nondetect", "non detect", "below limit"),
    "truncated_below": ("truncated below", "left truncation", "left truncated at"),
    "truncated_above": ("truncated above", "right truncation", "right truncated at"),
}
FLAG_KEYS = ("observed", "censored")
FROM_MODES = "flags from the modes"
LIMIT_KEYS = ("truncated_below", "truncated_above")
DESIGN_KEYS: tuple[str, ...] = (
    *FLAG_KEYS,
    "counts",
    "removed",
    "rank",
    "end",
    "left_censored",
    *LIMIT_KEYS,
)
DESIGN_KEYS += ("tested", "failed")
# These head flags only over 1 and 0, or yes and no. Otherwise they name a load or a failure mode.
OVER_CODES = {
    "observed": (
        *("fracture", "fractured", "rupture", "ruptured", "broke", "broken", "break", "breakage"),
        *("fail", "burst", "breakdown", "bruch", "gebrochen", "ausfall"),
    ),
    "censored": ("unbroken", "unfailed", "intact", "survivor", "running", "durchläufer"),
}
# These name the time at which a unit came under observation, and that at which it left.
ENTRIES = ("tstart", "t start", "entry", "entry time", "entry age", "age at entry", "enter")
EXITS = ("tstop", "t stop", "stop", "stop time", "exit", "exit time", "exit age", "age at exit")
# A load or a stress with one of these words was measured on a specimen, and not chosen for it.
OF_A_SPECIMEN = ("yield", "ultimate", "break", "breaking", "breakdown", "fracture", "rupture")
OF_A_SPECIMEN_OR_NOT = ("failure", "max", "maximum", "peak")
STARTS = ("start", "start time", "left", "low", "lower", "lower bound", "xl", "last inspected")
ENDS = ("end", "end time", "right", "high", "upper", "upper bound", "xr", "state end time")

_OF_AN_AGE = {"age", "time", "hours", "days", "weeks", "months", "years", "cycles", "km", "miles"}
_OF_AN_AGE |= {"mileage", "at", "of", "observation", "h"}


def plain(name: Any) -> str:
    """Return the name without letter case, odd spaces or invisible characters."""
    return _plain(str(name))


@functools.lru_cache(maxsize=256)  # a header is compared with many names
def _plain(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).casefold()
    return " ".join("".join(c for c in text if unicodedata.category(c) != "Cf").split())


def words(name: Any) -> list[str]:
    """Return the words and numbers of a name, without anything in brackets, such as a unit."""
    return list(_words(str(name)))


@functools.lru_cache(maxsize=256)
def _words(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W\d_]+|\d+", _IN_BRACKETS.sub(" ", plain(name))))


def matching(header: Sequence[Any], names: Iterable[Any], *, loosely: bool = True) -> list[int]:
    """Return the places of the columns that have one of these names.

    Failing that, the names are compared by their words alone. Failing that too, and only if
    `loosely`, a name may stand among other words.
    """
    names = list(names)
    phrases = [" ".join(words(name)) for name in names if words(name)]

    def has_the_name(cell: Any) -> bool:
        return plain(cell) in map(plain, names)

    def has_the_words(cell: Any) -> bool:
        return " ".join(words(cell)) in phrases

    def contains_the_words(cell: Any) -> bool:
        padded = f" {' '.join(words(cell))} "
        return loosely and any(f" {phrase} " in padded for phrase in phrases)

    for test in (has_the_name, has_the_words, contains_the_words):
        if found := [place for place, cell in enumerate(header) if test(cell)]:
            return found
    return []


def _without_age(phrase: str) -> str:
    return " ".join(word for word in phrase.split() if word not in _OF_AN_AGE)


def names_a_start(phrase: str) -> bool:
    """Return whether these words head the starts of spans, as "start age" and "left" do."""
    return not {phrase, _without_age(phrase)}.isdisjoint((*STARTS, *ENTRIES, "begin", "starting"))


def names_an_end(phrase: str) -> bool:
    """Return whether these words head the ends of spans, as "age at end" and "right" do."""
    return not {phrase, _without_age(phrase)}.isdisjoint((*ENDS, *EXITS, "ending"))


def has_word(name: Any, choices: Iterable[str]) -> bool:
    return not set(words(name)).isdisjoint(choices)
