"""This module escapes text so that LaTeX prints it as it was typed, with no package."""

import re
import unicodedata

_SIGNS = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "|": "textbar"}
_SIGNS |= {"<": "textless", ">": "textgreater", "'": "textquotesingle", "`": "textasciigrave"}
_MATH = {"≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "∞": r"\infty", "−": "-"}
_MATH |= {"√": r"\surd", "∑": r"\sum", "∫": r"\int", "∂": r"\partial", "∈": r"\in", "′": "'"}
_MATH |= {"ε": r"\varepsilon", "ϵ": r"\epsilon", "φ": r"\varphi", "ϕ": r"\phi", "ϑ": r"\vartheta"}
_MATH |= {"ς": r"\varsigma", "λ": r"\lambda", "Λ": r"\Lambda", "ℓ": r"\ell"}
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))


def _greek(letter: str) -> str:
    """Return the LaTeX command for a Greek letter."""
    name = unicodedata.name(letter).split()[-1]
    return "\\" + (name.lower() if letter.islower() else name.title())


_MATH = {each: _greek(each) for each in "αβγδζηθικμνξπρστυχψωΓΔΘΞΠΣΥΦΨΩ"} | _MATH
_MATH |= {low: f"_{digit}" for digit, low in enumerate("₀₁₂₃₄₅₆₇₈₉")}
_MATH |= {high: f"^{digit}" for digit, high in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")} | {"⁻": "^-"}
_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: f"\\{name}{{}}" for character, name in _SIGNS.items()}
    | {character: f"\\ensuremath{{{math}}}" for character, math in _MATH.items()}
    | _LIKE_LATIN
    # The row's \\ would read these as its own; and only the typewriter font has a straight quote.
    | {"[": "{[}", "*": "{*}", '"': r"\texttt{\symbol{34}}"}
)


def escape(text: str) -> str:
    """Return the text with LaTeX's special characters, Greek letters and symbols escaped."""
    escaped = unicodedata.normalize("NFC", text).translate(_ESCAPES)
    # A repeated hyphen or comma would fuse into a dash or a quotation mark.
    return re.sub(r"([-,])(?=\1)", r"\1{}", escaped)
