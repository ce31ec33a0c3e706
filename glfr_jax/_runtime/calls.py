"""Read a text such as "Repeated(1000, of=OutOf(2, 4))". It is parsed, and never evaluated."""

import ast
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from glfr_jax._runtime.errors import one_of

T = TypeVar("T")
_LONGEST = 100_000


class Call(NamedTuple):
    """This is a parsed call. Each argument is a literal, a name or another call."""

    name: str
    args: list[object]
    keywords: dict[str, object]


def _read(node: ast.expr) -> object:
    """Return a name as a string, a call as a `Call`, and a literal as its value."""
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        keywords = {str(each.arg): _read(each.value) for each in node.keywords}
        return Call(node.func.id, list(map(_read, node.args)), keywords)
    return ast.literal_eval(node)


def parse_call(what: str, text: str, example: str) -> Call:
    """Return the call that the text spells. A bare name is a call without arguments."""
    try:
        found = _read(ast.parse(text.strip()[:_LONGEST], mode="eval").body)
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        found = None
    if isinstance(found, str):
        return Call(found, [], {})
    if not isinstance(found, Call):
        raise ValueError(f'Cannot read the {what} {text[:80]!r}. Write it like "{example}".')
    return found


def look_up(what: str, name: str, table: Mapping[str, T]) -> T:
    """Return the table's entry for a name, ignoring underscores and the letter case."""
    return table[one_of(what, name.replace("_", ""), table)]


def build(what: str, call: Call, table: Mapping[str, Callable[..., T]]) -> T:
    """Call the table's function of that name, after building any calls among its arguments."""

    def value(given: object) -> object:
        return build(what, given, table) if isinstance(given, Call) else given

    try:
        keywords = {name: value(given) for name, given in call.keywords.items()}
        return look_up(what, call.name, table)(*map(value, call.args), **keywords)
    except TypeError as error:
        raise ValueError(f"The {what} {call.name} got wrong arguments: {error}") from None
