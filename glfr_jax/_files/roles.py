"""This module judges what a column is, by the options, by its header and by its cells."""

import re
from collections.abc import Mapping, Sequence

from glfr_jax._files import flags
from glfr_jax._files.cells import Column, is_missing, looks_numeric, number_in
from glfr_jax._files.names import (
    DESIGN_KEYS,
    FLAG_KEYS,
    FROM_MODES,
    KNOWN,
    LIMIT_KEYS,
    OVER_CODES,
    matching,
    words,
)
from glfr_jax._files.options import Options
from glfr_jax._files.spelling import option
from glfr_jax._files.table import Table
from glfr_jax._files.units import split_unit
from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.pair import SIDES

_TL_TR = {"tl": "truncated_below", "tr": "truncated_above"}
_LIFELINES = {"e": "observed", "weights": "counts", "entry": "truncated_below"}
# Short names that mean something only beside a tool's own name for the values.
_CONVENTIONS = {
    "x": {"c": "censored", "n": "counts", **_TL_TR},  # SurPyval, and reliability's XCN
    "event time": {"censor code": "censored"},  # reliability
    "xl": {"c": "censored", "n": "counts", **_TL_TR},
    "t": _LIFELINES,
    "duration": _LIFELINES,
    "rank": {"set size": "set_size"},
    "removed": {"group size": "group_size"},
}
_NUMBER_OF = {"number", "no", "num", "n", "of", "units", "specimens", "items", "count", "total"}
_TESTED = ("tested", "inspected", "trials", "tests", "shots", "exposed", "sample size")
_TRIALS = {
    "tested": (*_TESTED, ""),  # the last is "n" or "total" alone
    "failed": ("failed", "failures", "fails", "fail", "cracked", "broken", "responses", "fired"),
    "passed": ("passed", "passes", "pass", "survived", "survivors"),
}
_UNCLEAR_FLAGS = {"cens", "censor", "censoring", "cnsr"}
_AROUND_A_FLAG = {"is", "has", "was", "did", "specimen", "flag", "occurred", "y", "n"}
_NEGATIONS = {"not", "non", "no"}
_NUMBERING_WORDS = {"id", "index", "specimen", "serial", "row", "sample", "test", "item"}
NOTE_WORDS = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
NOTE_WORDS |= {"bemerkung", "bemerkungen", "kommentar", "remarque", "commentaire", "notas"}
_LABEL_WORDS = {*_NUMBERING_WORDS, "batch", "lot", "heat", "panel", "coupon", "operator"}
_LABEL_WORDS |= {"replicate", "probe", "charge", "éprouvette", "probeta", "lote"}
_LABEL_ENDINGS = {"no", "nr", "num", "number", "name", "code", "label"}
_OUTCOME_HEADERS = {"result", "outcome", "verdict", "ergebnis", "résultat", "resultado"}


def listing(table: Table, indices: Sequence[int] | None = None) -> str:
    """Return the names of the first few of these columns, or of the visible ones, for a message."""
    places = table.visible if indices is None else indices
    names = [table.ignored.get(i, table.header[i]) for i in places]
    return ", ".join(repr(name[:30]) for name in names[:12]) + (", ..." if len(names) > 12 else "")


def phrase(name: str) -> str:
    """Return the `words` of a name, joined by spaces."""
    return " ".join(words(name))


def by_option(table: Table, name: object) -> list[int]:
    """Return the places of the columns that an option gives by name, or else by number from 1.

    Several may be given, with commas between them.
    """
    number = int(str(name)) if str(name).strip().isdecimal() else 0
    by_number = [number - 1] if 0 < number <= len(table.header) else []
    found = matching(table.header, [name], loosely=not number) or by_number
    if found or "," not in str(name):
        return found
    parts = [by_option(table, part) for part in str(name).split(",")]
    return [index for part in parts for index in part] if all(parts) else []


def required(table: Table, name: object, key: str) -> list[int]:
    """Return the places of the column that the option `key` names."""
    if found := by_option(table, name):
        return found
    for place, own in table.ignored.items():
        if matching([own], [name], loosely=False):
            use = f"taken for {table.apart[place]}" if place in table.apart else "ignored"
            raise DataError(f"The column {own!r} is {use}, so {option(key)} cannot name it too.")
    raise DataError(
        f"{table.source} has no column {name!r}, which {option(key)} names. It has: "
        f"{listing(table, range(len(table.header)))}."
    )


def single(table: Table, key: str, found: Sequence[int]) -> int | None:
    """Return the one place that was `found`, or else None. Raise if there are several."""
    if len(found) > 1:
        raise DataError(
            f"{table.source}: it is ambiguous which column is the {key}: {listing(table, found)}. "
            f"Name it, or give its number, with {option(key)}."
        )
    return found[0] if found else None


def numbers_in(table: Table, index: int) -> list[float]:
    """Return the column's first numbers, or none if there is text among them."""
    cells = [cell for cell in table.column(index, 200).cells if not is_missing(cell)]
    found = [number for cell in cells if (number := number_in(cell)) is not None]
    return found if len(found) == len(cells) else []


def holds_labels(table: Table, index: int) -> bool:
    """Say whether the header says that the column holds notes, or names specimens or batches."""
    found = [word for word in words(table.header[index]) if not word.isdecimal()]
    if found and found[0] in _LABEL_WORDS and set(found) <= _LABEL_WORDS | _LABEL_ENDINGS:
        return all(number.is_integer() for number in numbers_in(table, index))
    return bool(NOTE_WORDS.intersection(found))


def holds_quantities(table: Table, index: int) -> bool:
    """Say whether the column holds numbers with units that vary from row to row.

    A few that recur are more likely the names of groups.
    """
    cells = [cell for cell in table.column(index, 200).cells if not is_missing(cell)]
    return 2 * len({cell for cell in cells if split_unit(cell)[1]}) > len(cells)


def is_numbering(table: Table, index: int) -> bool:
    """Say whether the column counts the rows, perhaps anew in each group.

    Under a header such as "id", distinct whole numbers need not be in order.
    """
    numbers = numbers_in(table, index)
    is_named_so = set(words(table.header[index])) & _NUMBERING_WORDS
    are_distinct = len(set(numbers)) == len(numbers)
    if is_named_so and are_distinct and len(numbers) > 1:
        return all(number.is_integer() for number in numbers) and min(numbers) <= 1
    if len(numbers) < 3 or numbers[0] not in (0, 1):
        return False
    first = numbers[0]
    # Wherever it does not go up by 1, it must start again, after a run of at least five rows.
    steps = zip(numbers, numbers[1:], strict=False)
    breaks = [(before, after) for before, after in steps if after != before + 1]
    return all(after == first and before > first + 3 for before, after in breaks)


def holds_measurements(table: Table, index: int) -> bool:
    """Say whether the column has more than two distinct numbers, or one that is no flag's code."""
    numbers = {number_in(cell) for cell in table.column(index, 200).cells} - {None}
    return len(numbers) > 2 or not numbers <= {-1, 0, 1, 2}


def _holds_counts(table: Table, index: int, name: str) -> bool:
    """Say whether a column that is named like counts holds them.

    A constant "frequency", or one in Hz, is that of a fatigue test.
    """
    numbers = numbers_in(table, index)
    if name.startswith("freq") and (len(set(numbers)) == 1 and numbers[0] != 1):
        return False
    return bool(numbers) and not re.search(r"(?i)hz *[)\]]", table.header[index])


def _by_header(table: Table, index: int, name: str) -> str | None:
    """Return the role that the column's `name` suggests, if its cells allow that role."""
    for partner, roles in _CONVENTIONS.items():
        if name in roles and partner in map(phrase, table.header):
            if roles[name] in LIMIT_KEYS and not (name == "entry" and is_numbering(table, index)):
                return roles[name]
            is_a_count = roles[name] in ("counts", "set_size", "group_size")
            fits = is_a_count or set(numbers_in(table, index)) <= {-1, 0, 1, 2}
            if fits and (numbers_in(table, index) or flags.are_codes(table.column(index))):
                return roles[name]
    bare = " ".join(word for word in name.split() if not word.isdecimal())
    if bare in KNOWN["counts"]:
        return "counts" if _holds_counts(table, index, bare) else None
    for key in (*LIMIT_KEYS, "left_censored"):
        if matching([name], KNOWN[key]):
            return None if key == "left_censored" and holds_measurements(table, index) else key
    for key in ("censored", "observed", "removed", "rank"):
        if matching([name], KNOWN[key]):
            exactly = matching([table.header[index]], KNOWN[key], loosely=False)
            misnamed = key in FLAG_KEYS and not exactly and holds_measurements(table, index)
            return None if misnamed else key
    subject = " ".join(word for word in name.split() if word not in _AROUND_A_FLAG)
    for key, names in OVER_CODES.items():
        if subject in names and flags.are_codes(table.column(index)):
            return key
    return None


def role_of(table: Table, index: int, without: Sequence[str] = ()) -> str | None:
    """Return the column's role in the design, or None if it has none.

    Besides the `DESIGN_KEYS`, the role may be "state" for flags whose words say their sense, or
    "unclear" for flags whose sense is open. The words `without` name the column's side.
    """
    found = [word for word in words(table.header[index]) if word not in without]
    role = _by_header(table, index, " ".join(found))
    column = table.column(index, 200)
    if role not in (None, *FLAG_KEYS) or all(map(is_missing, table.column(index).cells)):
        return role
    unclear = set(found) & (_NEGATIONS if role else _UNCLEAR_FLAGS)
    if not role and not unclear:
        is_text = not any(map(looks_numeric, column.cells))
        column = table.column(index) if is_text else column
        settled = flags.are_states if "state" in found else flags.settled_by_words
        return "state" if is_text and settled(column) else None
    column = table.column(index)
    # A column of nothing but F could be false throughout, unless it is named a status.
    only_false = role == "observed" and "status" not in found and flags.are_codes(column)
    if flags.are_states(column) and not only_false:
        return "state"
    loosely = role and len(found) > 1 and matching([" ".join(found)], KNOWN[role])
    if loosely and not (flags.are_codes(column) or flags.hints_at_censoring(column)):
        return None  # such as "failure mode"
    return "unclear" if unclear and not holds_measurements(table, index) else role


def kind_of(role: str) -> str:
    """Return "flag" for any role that says which units failed, and otherwise the role itself."""
    return "flag" if role in (*FLAG_KEYS, "state", "unclear", "verdict", FROM_MODES) else role


def failures(table: Table, column: Column, role: str, options: Options) -> list[bool]:
    """Return whether each unit failed, from some rows of a column of flags."""
    if role == FROM_MODES:
        return flags.read_flags(column, role, None, states=True)
    whole = table.column(column.place)
    states = flags.are_states(whole) and not flags.are_codes(whole)
    states |= role == "verdict" or role_of(table, column.place, SIDES) == "state"
    return flags.read_flags(column, role, options["failure_value"], states=states)


def named_roles(table: Table, options: Options) -> dict[int, str]:
    """Return the roles of the columns that the options name, by their places."""
    return {
        index: key
        for key in DESIGN_KEYS
        if options[key] is not None
        for index in required(table, options[key], key)
    }


def _trial_roles(table: Table, named: Mapping[int, str], rest: Sequence[int]) -> dict[int, str]:
    """Return the roles of the columns of counts in a go/no-go table. For others there are none."""
    found = {role: index for index, role in named.items() if role in _TRIALS}
    names = {i: [w for w in words(table.header[i]) if w not in _NUMBER_OF] for i in rest}
    for role, choices in _TRIALS.items():
        fitting = [i for i in rest if " ".join(names[i]) in choices and words(table.header[i])]
        if len(fitting) == 1 and (numbers := numbers_in(table, fitting[0])):
            is_count = all(n.is_integer() for n in numbers) and not is_numbering(table, fitting[0])
            if is_count:
                found = {role: fitting[0]} | found  # a column that an option names stays
    guessed = {index: role for role, index in found.items() if index not in named}
    if len(found) < 2:
        return {}
    if len(guessed) < len(found):
        return guessed
    # Beside "n", or beside each other, failures of 0 and 1 are flags.
    outcomes = [numbers_in(table, i) for i, role in guessed.items() if role != "tested"]
    is_said = "tested" in found and " ".join(names[found["tested"]]) in _TESTED
    has_values = any(numbers_in(table, i) for i in rest if i not in guessed)
    return guessed if has_values and (is_said or max(map(max, outcomes)) > 1) else {}


def design_roles(table: Table, options: Options, taken: Sequence[int]) -> dict[int, str]:
    """Return the roles of the columns that describe the values, by their places.

    A column that an option names takes the place of any other of its kind.
    """
    named = named_roles(table, options)
    named |= _trial_roles(table, named, [i for i in table.visible if i not in (*taken, *named)])
    given = set(map(kind_of, named.values()))
    found = {
        index: role
        for index in table.visible
        if index not in (*taken, *named)
        and (role := role_of(table, index))
        and kind_of(role) not in given
    }
    return named | found


def may_be_flags_or_counts(table: Table, index: int) -> bool:
    """Say whether the column's cells or header suggest flags or counts, and not measurements."""
    column = table.column(index)
    if holds_labels(table, index):
        return flags.speaks_of_censoring(column) or flags.are_verdicts(column)
    labels = {None if is_missing(cell) else str(cell).strip().casefold() for cell in column.cells}
    named_so = set(words(column.name)) & {*KNOWN["counts"], "weights"}
    has_two_labels = len(labels) == 2 and len(column.cells) > 2
    numbers = set(numbers_in(table, index))
    if not numbers:
        filled = sum(not is_missing(cell) for cell in column.cells)
        is_binary = has_two_labels or (len(labels - {None}) == 2 and filled > 2)
        is_prose = any(len(label.split()) > 3 for label in labels if label)
        is_outcome = phrase(column.name) in _OUTCOME_HEADERS or flags.may_be_outcomes(column)
        return (is_binary and not is_prose) or is_outcome or flags.hints_at_censoring(column)
    if not all(number.is_integer() and number >= -1 for number in numbers):
        return has_two_labels
    if len(labels) == 1:
        return bool(named_so) and numbers != {1}
    small = min(numbers) <= 5 or max(numbers) <= 30 or has_two_labels
    return bool(named_so) or (small and not is_numbering(table, index))
