from pathlib import Path

from glfr_jax._cli import main
from glfr_jax._results import validation

PAGE = Path(__file__).parents[2] / "docs" / "validation.md"


def test_the_page_is_what_the_command_prints(capsys):
    """To rewrite it: glfr validate > docs/validation.md"""
    assert main(["validate"]) == 0
    assert capsys.readouterr().out == PAGE.read_text(encoding="utf-8")


def test_a_row_that_differs_fails_the_command(capsys, monkeypatch):
    rows = [
        validation.ValidatedValue("x", *pair)
        for pair in (("2.355", 2.3568), ("29", 30), ("0.50", 0.51))
    ]
    monkeypatch.setattr(validation, "_SOURCES", {"source": lambda: rows})
    assert main(["validate"]) == 1
    out = capsys.readouterr().out
    assert (out.count("DIFFERS"), "1 of 3 values agree" in out) == (2, True)
