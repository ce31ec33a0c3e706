"""Read a formula such as "arrhenius(temp_c) + log(volts) * grade + (1 | batch)".

Nothing in it runs as code. Its columns and calls are read here, and each gets a plain name. Only
the algebra of those names goes on to formulaic.
"""

import ast
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from glfr_jax._features.covariates.algebra import Nesting, check_algebra
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.temperatures import CELSIUS, ZERO_CELSIUS, TemperatureScale

_KELVIN_PER_EV = 11604.518121550082
_LONGEST = 4000


def _kelvin(celsius: HostArray) -> HostArray:
    return np.where(celsius > -ZERO_CELSIUS, celsius + ZERO_CELSIUS, np.nan)


_FUNCTIONS: dict[str, Callable[[HostArray], HostArray]] = {
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "kelvin": _kelvin,
    "arrhenius": lambda celsius: _KELVIN_PER_EV / _kelvin(celsius),
    "power_law": np.log,
    "I": lambda x: x,
}
_THERMAL = ("arrhenius", "kelvin")
_OUTERMOST = ("C", "offset", "eyring")
_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_COLUMN = re.compile(r"x\d+")
_NAME = r"`[^`]+`|[^\W\d][\w.]*"
_TOKEN = re.compile(rf"\s*+({_NAME}|(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?|\*\*|[-+*/:^()|])")


class Factor(NamedTuple):
    """One column, or a function of some."""

    label: str
    arithmetic: str
    """This is in Python's syntax, with x0, x1, ... for the `columns`."""
    columns: tuple[str, ...]
    kind: Literal["column", "numbers", "levels", "offset"]
    multiplies_the_values: bool = False
    """This says whether an offset is the log of a factor on the values, on whichever parameter."""

    @property
    def is_a_column(self) -> bool:
        return self.arithmetic == "x0"

    def numbers(
        self, table: Mapping[str, HostArray], scales: Mapping[str, TemperatureScale]
    ) -> HostArray:
        """Return its value in each row. A temperature that is not in `scales` is in °C."""
        columns = [(table[name], scales.get(name, CELSIUS)) for name in self.columns]
        with np.errstate(all="ignore"):
            return _computed(_tree(self.arithmetic), columns)

    def temperatures(self) -> Iterator["Factor"]:
        """Yield each argument of a function that takes a temperature."""
        for node in ast.walk(_tree(self.arithmetic)):
            match node:
                case ast.Call(ast.Name(function), [argument]) if function in _THERMAL:
                    yield from self._part(argument)

    def _part(self, node: ast.expr) -> Iterator["Factor"]:
        """Yield the node as a factor of its own columns, unless it has none."""
        arithmetic = ast.unparse(node)
        used = list(dict.fromkeys(_COLUMN.findall(arithmetic)))
        renumbered = _COLUMN.sub(lambda name: f"x{used.index(name[0])}", arithmetic)
        if columns := tuple(self.columns[int(name[1:])] for name in used):
            yield Factor(self.label, renumbered, columns, "numbers")


@dataclass(frozen=True)
class Formula:
    """A formula that has been read."""

    text: str
    algebra: str
    """This is the formula with f0, f1, ... for the `factors`."""
    factors: tuple[Factor, ...]
    batch: tuple[str, ...]
    """These columns together name a unit's batch."""
    nestings: tuple[Nesting, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in self.factors for name in each.columns))


def _tree(arithmetic: str) -> ast.expr:
    return ast.parse(arithmetic, mode="eval").body


def _computed(node: ast.expr, columns: list[tuple[HostArray, TemperatureScale]]) -> HostArray:
    """Return the expression's value in each row. Raise SyntaxError for what is not allowed."""
    match node:
        case ast.Constant(int() | float() as value):
            return np.array(value, float)
        case ast.Name(name) if name not in _FUNCTIONS:
            return columns[int(name[1:])][0]
        case ast.UnaryOp(ast.USub(), operand):
            return -_computed(operand, columns)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_computed(left, columns), _computed(right, columns))
        case ast.Call(ast.Name(name), [ast.Name(column)], []) if (
            name in _THERMAL and column not in _FUNCTIONS
        ):
            # Only a bare column is converted, since an expression may hold the conversion itself.
            readings, scale = columns[int(column[1:])]
            return _FUNCTIONS[name](scale.to_celsius(readings))
        case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_computed(argument, columns))
    raise SyntaxError


def _tokens(text: str) -> Iterator[str]:
    position = 0
    while text[position:].strip():
        if not (found := _TOKEN.match(text, position)):
            raise ValueError(f"{text[position:].strip()[0]!r} has no meaning there")
        position = found.end()
        yield found[1]


def _is_name(token: str) -> bool:
    return bool(re.fullmatch(_NAME, token))


def _factor(tokens: list[str], label: str, kind: Literal["numbers", "levels", "offset"]) -> Factor:
    """Return the factor that these tokens spell, after trying it on a row of ones."""
    columns, words = dict[str, str](), []
    for token, following in zip(tokens, [*tokens[1:], ""], strict=True):
        if _is_name(token) and following != "(":
            token = columns.setdefault(token.strip("`"), f"x{len(columns)}")
        elif _is_name(token) and token not in _FUNCTIONS:
            known = ", ".join([*_FUNCTIONS, *_OUTERMOST])
            raise ValueError(f"it has no function {token} there. Its functions are {known}")
        words.append("**" if token == "^" else token)
    factor = Factor(label, " ".join(words), tuple(columns), kind)
    try:
        if not columns or (kind == "levels" and len(tokens) > 1):
            raise SyntaxError
        factor.numbers(dict.fromkeys(columns, np.ones(1)), {})
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise ValueError(f"{label} is not a function of one or more columns") from None
    return factor


def _called(name: str, inside: list[str]) -> list[Factor]:
    """Return the factors of a call such as log(volts). That of eyring also has an offset."""
    shown = "".join(inside).replace("`", "")
    if name in (*_THERMAL, "eyring") and inside[:2] == ["kelvin", "("] and inside[-1] == ")":
        raise ValueError(f"{name} converts to kelvin itself, so leave out kelvin(...)")
    if name == "eyring":
        law = _called("arrhenius", inside)[0]._replace(label=f"eyring({shown})")
        (offset,) = _called("offset", ["-", "log", "(", "kelvin", "(", *inside, ")", ")"])
        return [law, offset._replace(multiplies_the_values=True)]
    if name == "C":
        return [_factor(inside, shown, "levels")]
    if name == "offset":
        return [_factor(inside, f"offset({shown})", "offset")]
    return [_factor([name, "(", *inside, ")"], f"{name}({shown})", "numbers")]


def _without_batch(tokens: list[str]) -> tuple[list[str], tuple[str, ...]]:
    """Return the tokens that are left without "+ (1 | batch)", and the batch's columns."""
    if "|" not in tokens:
        return tokens, ()
    if tokens.count("|") > 1:
        raise ValueError("it can have only one batch effect")
    bar = tokens.index("|")
    end = tokens.index(")", bar) if ")" in tokens[bar:] else bar
    before, inside, after = tokens[:bar], tokens[bar + 1 : end], tokens[end + 1 :]
    names, separators = inside[::2], inside[1::2]
    if "/" in separators and all(map(_is_name, names)):
        raise ValueError(
            "it can have only one batch effect, and batches within batches are two. Take "
            f"(1 | {names[0]}) for the outer ones, or (1 | {':'.join(names)}) for the inner ones"
        )
    is_a_term = before[-3:] in (["(", "1"], ["+", "(", "1"]) and after[:1] in ([], ["+"], ["-"])
    are_columns = len(names) > len(separators) and all(map(_is_name, names))
    if not (is_a_term and are_columns and set(separators) <= {":"}):
        raise ValueError("a batch effect is a term of its own, of the form (1 | column)")
    return [*before[:-3], *after], tuple(name.strip("`") for name in names)


def _read(text: str) -> Formula:
    tokens, batch = _without_batch(list(_tokens(text)))
    factors, written = dict[Factor, str](), dict[str, str]()
    # In the outline a call has one name, even if it gives two factors, as eyring does.
    algebra, outline = list[str](), list[str]()
    while tokens:
        token = tokens.pop(0)
        if not _is_name(token):
            algebra.append(token)
            outline.append(token)
            continue
        found = [Factor(token.strip("`"), "x0", (token.strip("`"),), "column")]
        if tokens[:1] == ["("]:
            depths = np.cumsum([int(each == "(") - int(each == ")") for each in tokens])
            if not (depths == 0).any():
                raise ValueError("a bracket is not closed")
            end = int(np.argmax(depths == 0))  # the bracket that closes the call
            found = _called(token, tokens[1:end])
            token, tokens = token + "".join(tokens[: end + 1]), tokens[end + 1 :]
        names = [factors.setdefault(each, f"f{len(factors)}") for each in found]
        algebra.append(f"({' + '.join(names)})")
        outline.append(names[0])
        written[names[0]] = token
    nestings = check_algebra(outline or ["1"], written)
    return Formula(text, " ".join(algebra) or "1", tuple(factors), batch, tuple(nestings))


def unreadable(text: str, cause: object) -> ValueError:
    """Return the error for a formula that cannot be read."""
    return ValueError(
        f"Cannot read the formula {text[:200]!r}: {cause}. Write it like "
        '"arrhenius(temp_c) + log(volts) + (1 | batch)", with `backticks` around an odd name.'
    )


def read_formula(text: str) -> Formula:
    """Return the formula that the user's text spells."""
    try:
        if not 0 < len(text.strip()) <= _LONGEST:
            raise ValueError(f"it must have 1 to {_LONGEST} characters")
        return _read(text.strip().removeprefix("~").strip())
    except ValueError as error:
        raise unreadable(text, error) from None
