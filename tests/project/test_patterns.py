"""No regular expression may take more than linear time, since most of them read a user's text."""

import ast
import contextlib
import importlib
import re
import time
from pathlib import Path

import pytest

import glfr_jax as gj

PACKAGE = Path(gj.__file__).parent
METHODS = {"match", "fullmatch", "search", "findall", "finditer", "sub", "split"}
PIECES = ["a", "1", " ", "(", "[", "$", '"', "a ", "1 ", "1,", " (", "a_", "a:", "+ ", "m ", "(a)("]
# At this length a pattern of quadratic cost takes many seconds, and a linear one milliseconds.
LENGTH, MOST_SECONDS = 60_000, 0.5


def uses():
    """Yield each pattern that is known without running its function, with the method called."""
    for path in sorted(PACKAGE.rglob("*.py")):
        if "import re\n" not in (source := path.read_text(encoding="utf-8")):
            continue
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        known = vars(importlib.import_module(name))
        for node in ast.walk(ast.parse(source)):
            match node:
                case ast.Call(ast.Attribute(ast.Name("re"), method), [ast.Constant(text), *_]):
                    if method in METHODS:
                        yield re.compile(text), method
                case ast.Attribute(ast.Name(pattern), method) if method in METHODS:
                    if isinstance(known.get(pattern), re.Pattern):
                        yield known[pattern], method


def seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def test_every_pattern_is_quick_on_long_text():
    found = {(pattern, name if "match" in name else "findall") for pattern, name in uses()}
    assert len(found) > 30
    texts = [
        f"{start}{piece * (LENGTH // len(piece))}{end}"
        for piece in PIECES
        for start, end in [("", "\n!1"), ("<1", "!\n!")]
    ]
    for pattern, method in found:
        for text in texts:
            assert seconds(getattr(pattern, method), text) < MOST_SECONDS, (pattern, text[:9])


@pytest.mark.parametrize("piece", PIECES)
def test_a_long_name_is_read_or_refused_at_once(tmp_path, piece):
    name, path = f"x{piece * (3000 // len(piece))}!", tmp_path / "long.csv"
    quoted = name.replace('"', '""')
    path.write_text(f'"strength {quoted}",note\n1.5,"{quoted}"\n2.5,\n3.5,\n', encoding="utf-8")

    def attempt():
        for formula in (f"(1 | {name}/panel)", f"(1 | {name[:-1]}/panel)", f"arrhenius(`{name}`)"):
            with contextlib.suppress(ValueError):
                gj.Model("normal", depends={"mu": formula})
        with contextlib.suppress(ValueError):
            gj.Model(f"weakest({name})")
        assert list(gj.read_samples(strength=path, value=1, ignore=2).strength) == [1.5, 2.5, 3.5]

    assert seconds(attempt) < 10
