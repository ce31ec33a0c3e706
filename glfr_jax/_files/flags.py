"""This module reads which units failed, from a column of words or of codes."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from glfr_jax._files.cells import Cell, Column, is_missing, label_of
from glfr_jax._files.names import words
from glfr_jax._files.spelling import option
from glfr_jax._runtime.errors import DataError

_TRUE = (1, "true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "sí", "si")
_FALSE = (0, "false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso")
_CODES: dict[object, bool] = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)

_COARSE_CODES: dict[object, str] = {-1: "left", 2: "interval"}

_FAILED = {"f", "fail", "failed", "failure", "observed", "event", "complete", "exact", "uncensored"}
_FAILED |= {"broke", "broken", "fracture", "fractured", "rupture", "ruptured", "notcensored"}
_CENSORED = {"censored", "rightcensored", "cens", "rightcens", "runout", "runouts"}
_CENSORED |= {"suspended", "suspension", "susp", "survived", "survivor", "unbroken"}
_CENSORED |= {"unfailed", "unfail", "notfailed", "nofail", "nofailure"}
# Under an unknown header these count only beside a word for failure.
_CENSORED_LETTERS = {"s", "c", "rc", "ro", "uf", "nf"}
# These count only in a column that is known to hold flags.
_CENSORED_IF_FLAGS = {"r", "right", "running", "intact"}
_STATES = dict.fromkeys(_FAILED, True)
_STATES |= dict.fromkeys(_CENSORED | _CENSORED_LETTERS | _CENSORED_IF_FLAGS, False)
# A unit may pass a load, or its strength may pass a specification.
_PASSED = {"pass", "passed", "p", "held", "withstood", "bestanden"}
_OUTCOMES = _FAILED | _PASSED | {"ok", "nok", "notok", "io", "nio", "go", "nogo", "good", "bad"}
_OUTCOMES |= {"intact", "running", "alive", "dead", "working", "success", "cracked", "leak"}
_UNBROKEN = re.compile(r"\b(no|not|without|didn t) (break|brok|fail|fractur|ruptur)")
_UNBROKEN_AS_A_WHOLE = re.compile(
    r"(?:(?:test|specimen|unit|did|has|had|does|is|was) ){0,3}"
    r"(?:no|not|non|never|without|didn t|didnt|hasn t)(?: yet)? (?:break|brok|fail|fractur|ruptur)"
)
# In place of a failure mode these mark a survivor, with or without the fillers.
_STILL_GOOD = (_PASSED - {"p"}) | {"ok", "okay", "good", "intact", "running", "alive", "working"}
_STILL_GOOD |= {"operating", "operational", "inservice", "surviving", "survive", "survival", "dnf"}
_STILL_GOOD |= {"censor", "suspend", "withdrawn", "stopped", "terminated", "endof", "undamaged"}
_STILL_GOOD |= {"nodamage", "nodefect", "nofault", "durchlaufer", "keinbruch", "keinausfall", "io"}
_CENSORED_ABROAD = {"zensiert", "censure", "censuree", "censurado", "censurato", "suspendu"}
_FILLERS = {"still", "test", "unit", "specimen"}
_LEFT = {"left", "leftcensored"}
_INTERVAL = {"interval", "intervalcensored"}
_STATES |= dict.fromkeys(_LEFT | _INTERVAL, True)


def _word(cell: Cell) -> str:
    return "".join(words(cell))


def _words_in(column: Column) -> set[str]:
    return {_word(cell) for cell in set(column.cells) if not is_missing(cell)}


def settled_by_words(column: Column) -> bool:
    """Say whether the cells are flags whose words give their sense, whatever their header."""
    found = _words_in(column)
    if not found <= _FAILED | _CENSORED | _CENSORED_LETTERS | {"leftcensored"} | _INTERVAL:
        return False
    return bool(
        found & (_CENSORED | {"leftcensored", "intervalcensored"})
        or (found & _FAILED and found & _CENSORED_LETTERS)
    )


def are_states(column: Column) -> bool:
    """Say whether the cells of a column of flags are all words that need no header."""
    return _words_in(column) <= _STATES.keys()


def are_all_censored(column: Column) -> bool:
    return _words_in(column) <= _CENSORED | _CENSORED_LETTERS


def says_survived(cell: Cell) -> bool:
    """Say whether the cell marks a survivor. "Censored" does not, as it leaves the side open."""
    return _word(cell) in _CENSORED - {"censored", "cens"} | {"s", "rc", "ro", "r", "right"}


def _without_accents(cell: Cell) -> list[str]:
    letters = unicodedata.normalize("NFKD", str(cell))
    return words("".join(each for each in letters if not unicodedata.combining(each)))


def denies_failure(cell: Cell) -> bool:
    """Return whether the cell says in full words that its unit did not fail."""
    found = _without_accents(cell)
    return (
        "".join(found) in _CENSORED | _CENSORED_ABROAD
        or "".join(word for word in found if word not in _FILLERS) in _CENSORED
        or bool(_UNBROKEN_AS_A_WHOLE.match(" ".join(found)))
    )


def is_word_for_survivor(cell: Cell) -> bool:
    """Return whether, in place of a failure mode, the cell marks a survivor."""
    subject = "".join(word for word in _without_accents(cell) if word not in _FILLERS)
    return denies_failure(cell) or subject in _STILL_GOOD


def is_code_for_survivor(cell: Cell) -> bool:
    """Return whether it is a letter or two, such as S, that mark survivors in many tables."""
    return str(cell).strip().casefold() in _CENSORED_LETTERS


def is_coarse_in_full(cell: Cell) -> bool:
    """Return whether the cell says "left censored" or "interval censored"."""
    return _word(cell) in ("leftcensored", "intervalcensored")


def is_state(*cells: Cell) -> bool:
    """Say whether all the cells are words for how a test ended, such as "failed" or "ok"."""
    return all(_word(cell) in _STATES or _word(cell) in _OUTCOMES for cell in cells)


def are_codes(column: Column) -> bool:
    """Say whether every filled cell is 1 or 0, or a word for yes or no."""
    return all(is_missing(cell) or label_of(cell) in _CODES for cell in set(column.cells))


def speaks_of_censoring(column: Column) -> bool:
    """Say whether some cell speaks of censoring in full words, perhaps among other words."""
    phrases = [words(cell) for cell in set(column.cells)]
    found = {word for each in phrases for word in (*each, *map("".join, pairwise(each)))}
    return bool(found & (_CENSORED | {"leftcensored", "intervalcensored"})) or any(
        _UNBROKEN.search(" ".join(each)) for each in phrases
    )


def hints_at_censoring(column: Column) -> bool:
    """Say whether the cells speak of censoring, in full words or by letters such as F and S."""
    found = _words_in(column)
    letters = found <= _CENSORED_LETTERS or {"f", "s"} <= found or "interval" in found
    return letters or speaks_of_censoring(column)


def are_verdicts(column: Column) -> bool:
    """Say whether the cells say that units passed, and perhaps that others failed."""
    found = _words_in(column)
    return bool(found & _PASSED) and found <= _PASSED | _FAILED and found != {"p"}


def may_be_outcomes(column: Column) -> bool:
    """Say whether the cells may be the outcomes of tests, even if they are all the same."""
    found = _words_in(column)
    return bool(found & (_OUTCOMES - {"f", "p"})) or found <= {*_OUTCOMES, *_CODES} - {"n", "t"}


@dataclass(frozen=True)
class AllBut:
    """As the option failure_value, this says that every flag but the survivors' means a failure."""

    survivor_value: object

    def __str__(self) -> str:
        return f"all but {self.survivor_value}"


def labels_in(codes: object) -> set[float | str]:
    """Return the labels of an option's codes, which may be a list or have commas between them."""
    given = codes if isinstance(codes, list | tuple) else [codes]
    return {label_of(part) for each in given for part in str(each).split(",")}


def _by_failure_value(column: Column, failure_value: object) -> dict[Cell, bool]:
    """Return whether each distinct cell means a failure, by the option failure_value."""
    labels = {cell: label_of(cell) for cell in column.cells if not is_missing(cell)}
    if isinstance(failure_value, AllBut):
        survivors = labels_in(failure_value.survivor_value)
        return {
            cell: label not in survivors and not is_word_for_survivor(cell)
            for cell, label in labels.items()
        }
    wanted = labels_in(failure_value)
    others = {label for label in labels.values() if label not in wanted}
    if len({label for label in others if _STATES.get(_word(label), True)}) > 1:
        raise DataError(
            f"{column.source}, column {column.name!r}: besides the failure value "
            f"{failure_value!r} it holds {_listed(others)}. Only one value can stand for censored "
            f"units. List all those for a failure in {option('failure_value')}, with commas."
        )
    return {cell: label in wanted for cell, label in labels.items()}


def _listed(labels: Iterable[object]) -> str:
    return ", ".join(sorted(f"{x:g}" if isinstance(x, float) else repr(x) for x in labels)[:6])


def coarseness(cell: Cell, sense: str) -> str | None:
    """Return "left" or "interval" if the cell says so, by a word or SurPyval's codes -1 and 2."""
    by_code = _COARSE_CODES.get(label_of(cell)) if sense == "censored" else None
    if by_code:
        return by_code
    if _word(cell) in _LEFT:
        return "left"
    if _word(cell) in _INTERVAL:
        return "interval"
    return None


def read_flags(column: Column, sense: str, failure_value: object, *, states: bool) -> list[bool]:
    """Return whether each unit failed.

    `sense` says what 1 or yes stands for, "observed" or "censored". It is "verdict" if a unit that
    passed has survived. With `states`, F stands for failed, and not for false.
    """

    def failed(cell: Cell) -> bool | None:
        if sense == "verdict" and _word(cell) in _PASSED:
            return False
        if label_of(cell) in _CODES and not states:
            return _CODES[label_of(cell)] == (sense == "observed")
        return True if coarseness(cell, sense) else _STATES.get(_word(cell))

    known: dict[Cell, bool | None] = {cell: failed(cell) for cell in set(column.cells)}
    if failure_value is not None:
        known = {**_by_failure_value(column, failure_value)}
    for index, cell in enumerate(column.cells):
        if known.get(cell) is not None:
            continue
        if is_missing(cell):
            raise column.error(index, "is not a flag. Fill in every row that has a value")
        raise column.error(
            index,
            "is not a flag. Use 1 and 0, yes and no, or F and S; or say with "
            f"{option('failure_value')} which value means a failure, or with "
            f"{option('survivor_value')} which means a survivor",
        )
    return [bool(known[cell]) for cell in column.cells]
