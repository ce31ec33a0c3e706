"""The docstrings from which the reference manual is made."""

import inspect
import re
from pathlib import Path

import pytest

import glfr_jax as gj

ROOT = Path(__file__).parents[2]


def public(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from public(f"{name}.{member}", getattr(thing, member))
        return
    yield name, thing
    for key, member in (
        inspect.getmembers(thing, inspect.isroutine) if inspect.isclass(thing) else ()
    ):
        is_ours = "glfr_jax" in str(getattr(member, "__module__", ""))
        if callable(member) and is_ours and not key.startswith(("_", "tree_")):
            yield f"{name}.{key}", member


PUBLIC = dict(public("gj", gj))


def section(docstring, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=\n\n|\Z)", docstring, re.MULTILINE | re.DOTALL)
    return re.findall(r"^\S.*", found[1], re.MULTILINE) if found else []


@pytest.mark.parametrize("name", PUBLIC)
def test_it_documents_its_arguments_and_its_result(name):
    thing = PUBLIC[name]
    docstring = inspect.getdoc(thing)
    assert docstring
    documented = re.findall(r"\w+", " ".join(section(docstring, "Parameters")))
    if documented or not inspect.isclass(thing):
        assert sorted(documented) == sorted(set(inspect.signature(thing).parameters) - {"self"})
    assert inspect.isclass(thing) or section(docstring, "Returns")


def test_the_reference_has_every_public_name():
    pages = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/reference/*.md"))
    assert sorted(re.findall(r"^::: glfr_jax\.(\w+)$", pages, re.MULTILINE)) == sorted(gj.__all__)
