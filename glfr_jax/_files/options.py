"""The options for reading a table, as each side sees them."""

from collections.abc import Mapping
from typing import Any

from glfr_jax._core.errors import one_of
from glfr_jax._samples.pair import SIDES

Options = Mapping[str, Any]
BY_SIDE = ("value", "observed", "censored", "failure_value", "counts", "removed", "rank")


def checked_options(options: Options) -> Options:
    result = dict(options)
    for name, choices in (("decimal", (".", ",")), ("records", ("upper", "lower"))):
        if options[name] is not None:
            result[name] = one_of(name, options[name], choices)
    for name in (name for name in BY_SIDE if isinstance(options[name], Mapping)):
        given = options[name].items()
        result[name] = {one_of(f"side in {name}", side, SIDES): value for side, value in given}
    ignore = () if options["ignore"] is None else options["ignore"]
    return result | {"ignore": [ignore] if isinstance(ignore, str | int) else list(ignore)}


def for_side(options: Options, side: str) -> Options:
    own = {n: options[n].get(side) for n in BY_SIDE if isinstance(options[n], Mapping)}
    return {**options, **own}


def only_for(options: Options, side: str | None) -> Options:
    """With just the choices made for this side alone; or, given None, for both at once."""
    if side is None:
        return {**options, **{n: None for n in BY_SIDE if isinstance(options[n], Mapping)}}
    both = {name: None for name in BY_SIDE if not isinstance(options[name], Mapping)}
    return for_side({**options, **both}, side)
