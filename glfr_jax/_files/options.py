"""This module checks the options for reading a table, and gives each side its own."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from glfr_jax._files.cells import looks_numeric, number_in
from glfr_jax._files.names import DESIGN_KEYS, LIMIT_KEYS
from glfr_jax._files.spelling import option
from glfr_jax._files.units import Unit, known_unit
from glfr_jax._runtime.errors import one_of
from glfr_jax._samples.pair import SIDES

Options = Mapping[str, Any]
BY_SIDE = ("value", "failure_value", "step", "design", "skip_lines", "keep_lines", *DESIGN_KEYS)
BY_SIDE += ("covariates",)
_YES_OR_NO = ("True", "False")


def _lines(name: str, given: object) -> frozenset[int]:
    """Return the line numbers in an option, which holds numbers or text such as "12,15-17"."""
    if given is None:
        return frozenset()
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    found: set[int] = set()
    for part in given if is_list else str(given).split(","):  # type: ignore[attr-defined]
        match = re.fullmatch(r"\s*(\d{1,8})(?:-(\d{1,8}))?\s*", str(part))
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span:
            raise ValueError(f"Give {option(name)} lines such as 12,15-17, not {given!r}.")
        found.update(span)
    return frozenset(found)


def lines_for(options: Options, name: str, sides: Iterable[str]) -> frozenset[int]:
    """Return the lines that the option `name` gives for the file that holds these sides."""
    return frozenset().union(*(_lines(name, for_side(options, side)[name]) for side in sides))


def checked_options(options: Options) -> Options:
    """Return the options with their defaults, checked and in the form that the readers take."""
    result: dict[str, Any] = {"covariates": None, "modes": None, "paired": False, "batches": ()}
    result |= {"survivor_value": None, "named_by": {}, "levels": ()}
    # The command line knows which columns its formulas take as levels. Python has no model yet.
    result |= {"knows_the_model": "levels" in options, **options}
    for name, choices in (("decimal", (".", ",")), ("records", ("upper", "lower"))):
        if options[name] is not None:
            result[name] = one_of(name, options[name], choices)
    for name in BY_SIDE:
        if isinstance(result[name], Mapping):
            pairs = result[name].items()
            result[name] = {one_of(f"side in {name}", side, SIDES): value for side, value in pairs}
    if options["go_no_go"] is not None:
        result["go_no_go"] = one_of("go_no_go", str(options["go_no_go"]), _YES_OR_NO) == "True"
    unit = options["unit"]
    if not isinstance(unit, Unit | None):
        result["unit"] = known_unit(str(unit))
        if not result["unit"]:
            raise ValueError(f"Unknown unit {unit!r}. Give one such as MPa, ksi, kN, lbf or hours.")
    result["limits"] = dict(options.get("limits", {}))
    # A number is a limit for all units. Anything else names a column.
    for name in LIMIT_KEYS:
        if name in result["limits"]:
            continue
        given = result[name]
        if not isinstance(given, Mapping):
            given = dict.fromkeys(SIDES, given)
        numbers = {side: number_in(value) for side, value in given.items() if looks_numeric(value)}
        result["limits"][name] = numbers
        if numbers:
            result[name] = {side: value for side, value in given.items() if side not in numbers}
    if batch := result.pop("batch", None):
        own = {side: for_side(result, side)["covariates"] or [] for side in SIDES}
        own = {side: [names] if isinstance(names, str) else [*names] for side, names in own.items()}
        result["covariates"] = own | {"strength": [*own["strength"], batch]}
        result["batches"] = [batch]
    has_kinds = any(isinstance(result[side], list | tuple) and result[side] for side in SIDES)
    if result["paired"] and has_kinds:
        raise ValueError("Pairs are of one kind of strength and one kind of stress.")
    ignore = () if options["ignore"] is None else options["ignore"]
    return result | {"ignore": [ignore] if isinstance(ignore, str | int) else list(ignore)}


def for_side(options: Options, side: str) -> Options:
    """Return the options, with this side's choice wherever each side has its own."""
    own = {n: options[n].get(side) for n in BY_SIDE if isinstance(options[n], Mapping)}
    return {**options, **own}


def only_for(options: Options, side: str | None) -> Options:
    """Return the options with just the choices for this side alone, or for None those for both."""
    if side is None:
        return {**options, **{n: None for n in BY_SIDE if isinstance(options[n], Mapping)}}
    both = {name: None for name in BY_SIDE if not isinstance(options[name], Mapping)}
    return for_side({**options, **both}, side)
