"""The manual shows the table that the library goes by."""

from pathlib import Path

from glfr_jax._features.manual_table import markdown_table

PAGE = Path(__file__).parents[3] / "docs" / "combinations.md"


def test_the_page_holds_the_present_table():
    advice = "Run `python -m glfr_jax._features.manual_table`, which updates the page."
    assert f"\n\n{markdown_table()}\n\n" in PAGE.read_text(encoding="utf-8"), advice
