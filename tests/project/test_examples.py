"""The examples in the docstrings, the README and the manual."""

import ast
import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import jax
import numpy as np
import pytest

import glfr_jax as gj
from glfr_jax._cli import main
from glfr_jax._cli.arguments import parse

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MODULES = [
    importlib.import_module(found.name) for found in pkgutil.walk_packages(gj.__path__, "glfr_jax.")
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "module",
    [m for m in MODULES if ">>>" in Path(m.__file__).read_text(encoding="utf-8")],
    ids=lambda m: m.__name__,
)
def test_docstrings(module):
    """They are found in the source, since some classes claim their public module."""
    runner, names = doctest.DocTestRunner(), {"gj": gj, "np": np, "jnp": jax.numpy}
    for node in ast.walk(ast.parse(Path(module.__file__).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            text, name = ast.get_docstring(node) or "", getattr(node, "name", "")
            runner.run(doctest.DocTestParser().get_doctest(text, vars(module) | names, name, "", 0))
    result = runner.summarize(verbose=False)
    assert result.attempted > 0
    assert result.failed == 0


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_pages(page, tmp_path, monkeypatch, capsys):
    """A page's blocks run in order. A comment after `print(...)` is what it prints."""
    monkeypatch.chdir(tmp_path)
    for language, name in (("csv", "tests.csv"), ("toml", "study.toml")):
        for block in blocks(page, language)[:1]:
            Path(name).write_text(block, encoding="utf-8")
    code = "".join(blocks(page, "python"))
    exec(compile(code, page.name, "exec"), {})
    promised = re.findall(r"^\s*print\(.*\)  # (.*)$", code, re.MULTILINE)
    assert promised
    assert [line for line in capsys.readouterr().out.splitlines() if line in promised] == promised


def test_the_readme_shows_what_the_engineers_command_prints(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    command = shlex.split(blocks(PAGES[0], "sh")[2].split(" --report")[0])
    assert main(command[1:]) == 3
    assert capsys.readouterr().out.startswith(blocks(PAGES[0], "text")[0])


def test_commands_parse_and_links_lead_somewhere():
    commands = [
        c
        for page in PAGES
        for block in blocks(page, "sh")
        for c in re.findall(r"\bglfr ((?:fit|simulate).*)", block)
    ]
    assert len(commands) > 5
    for command in commands:
        assert parse(shlex.split(command, comments=True)).command in command
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
