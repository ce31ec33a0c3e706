"""Refuse a formula whose operators were meant as arithmetic.

Outside a function the operators combine terms. So `1/x`, `x*x` and `x - y` would all fit plain x.
"""

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

_MOST_CROSSINGS = 8
# Python has no ":", so its "@" stands in.
_IN_PYTHON = {":": "@", "^": "**"}


class Nesting(NamedTuple):
    """An `a/b`, which is a + a:b. Only the table can tell whether a has levels to nest b in."""

    outer: frozenset[str]
    complaint: str


def _names(node: ast.AST) -> frozenset[str]:
    """Return the names that occur in the expression."""
    return frozenset(each.id for each in ast.walk(node) if isinstance(each, ast.Name))


def _is_product(node: ast.AST) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div | ast.MatMult)


def _operands(node: ast.expr) -> Iterator[ast.expr]:
    """Yield the operands of a chain of the operators *, / and :."""
    if isinstance(node, ast.BinOp) and _is_product(node):
        yield from _operands(node.left)
        yield from _operands(node.right)
    else:
        yield node


def _has_a_number(node: ast.expr) -> bool:
    """Return whether it holds a number that is neither an intercept's 0 or 1, nor a power."""
    match node:
        case ast.Constant(value):
            return repr(value) not in ("0", "1")
        case ast.BinOp(left, ast.Pow(), _) | ast.UnaryOp(_, left):
            return _has_a_number(left)
        case ast.BinOp(left, _, right):
            return _has_a_number(left) or _has_a_number(right)
    return False


def _is_arithmetic(node: ast.AST) -> bool:
    """Return whether the operation makes sense only as arithmetic, as x**2, -x and x*x do."""
    match node:
        case ast.BinOp(left, ast.Pow(), _):
            return len(_names(left)) < 2 or _has_a_number(left)
        case ast.BinOp(left, ast.Sub(), right):
            return not _names(right).issubset(_names(left))
        case ast.UnaryOp(ast.USub(), operand):
            return bool(_names(operand))
        case ast.BinOp() if _is_product(node):
            operands = list(_operands(node))
            has_a_repeat = len(set(map(ast.dump, operands))) < len(operands)
            has_a_constant = any(not _names(operand) for operand in operands)
            return has_a_repeat or has_a_constant or _has_a_number(node)
    return False


def _complaint(node: ast.AST, written: Mapping[str, str]) -> str:
    """Return the advice to put this expression inside I(...), with the user's own names."""
    text = ast.unparse(node).replace(" ", "").replace("@", "*")
    text = re.sub(r"f\d+", lambda name: written[name[0]], text)
    return (
        "outside a function the operators combine terms, and do not calculate. Arithmetic belongs "
        f"inside I(...), as in I({text})"
    )


def _check_size(words: Sequence[str]) -> None:
    """Refuse a formula whose crossings or powers would expand into too many terms."""
    powers = [words[i + 1] for i, word in enumerate(words[:-1]) if word in ("**", "^")]
    has_a_refused_power = len(powers) > 1 or any(power not in ("2", "3") for power in powers)
    if words.count("*") > _MOST_CROSSINGS or has_a_refused_power:
        raise ValueError("it has too many interactions")


def check_algebra(words: Sequence[str], written: Mapping[str, str]) -> list[Nesting]:
    """Raise for what is surely arithmetic, and return what may be.

    The `words` are operators, numbers and names such as f0. `written` has the user's text of each.
    """
    try:
        tree = ast.parse(" ".join(_IN_PYTHON.get(word, word) for word in words), mode="eval").body
        nodes = list(ast.walk(tree))
        if any(isinstance(node, ast.Call | ast.Tuple | ast.Starred) for node in nodes):
            raise SyntaxError
        for node in nodes:
            if _is_arithmetic(node):
                raise ValueError(_complaint(node, written))
        if _has_a_number(tree):
            raise ValueError(_complaint(tree, written))
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError("its operators and brackets do not fit together") from None
    _check_size(words)
    return [
        Nesting(_names(node.left), _complaint(node, written))
        for node in nodes
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div)
    ]
