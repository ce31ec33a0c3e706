"""The table of combinations as the manual shows it. Running this module updates the page."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from glfr_jax._features.combinations import (
    DESIGNS,
    FEATURES,
    METHODS,
    SYSTEMS,
    why_not_with_design,
    why_not_with_feature,
    why_not_with_method,
    why_not_with_system,
)

Cell = Callable[[str, str], str]


def _with_feature(feature: str, other: str) -> str:
    if feature == other:
        return "-"
    if not why_not_with_feature(feature, other, on_one_variable=True):
        return "yes"
    return "no" if why_not_with_feature(feature, other, on_one_variable=False) else "elsewhere"


def _with_design(feature: str, design: str) -> str:
    if not why_not_with_design(feature, design):
        return "yes"
    return "no" if why_not_with_design(feature, design, is_a_plan=True) else "plan"


def _with_system(feature: str, system: str) -> str:
    return "no" if why_not_with_system(feature, system) else "yes"


def _with_method(feature: str, method: str) -> str:
    return "no" if why_not_with_method(feature, method) else "yes"


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _section(title: str, names: Sequence[str], cell: Cell, mark: str = "`") -> Iterator[str]:
    """Yield a heading and its rows. Names whose cells are all the same share a row."""
    rows: dict[tuple[str, ...], list[str]] = {}
    for name in names:
        cells = tuple(cell(feature, name) for feature in FEATURES)
        rows.setdefault(cells, []).append(f"{mark}{name}{mark}")
    yield _line([f"**{title}**", *[""] * len(FEATURES)])
    for cells, alike in rows.items():
        yield _line([", ".join(alike), *cells])


def markdown_table() -> str:
    """Return the table in Markdown, with a column for each feature."""
    lines = [
        _line(["With", *FEATURES]),
        _line(["---"] * (1 + len(FEATURES))),
        *_section("Features", FEATURES, _with_feature, mark=""),
        *_section("Designs", DESIGNS, _with_design),
        *_section("Systems", SYSTEMS, _with_system),
        *_section("Methods", METHODS, _with_method),
    ]
    return "\n".join(lines)


def with_present_table(page: str) -> str:
    """Return the text of the manual's page, with its table replaced by the present one."""
    start = page.index("| With |")
    return page[:start] + markdown_table() + page[page.index("\n\n", start) :]


if __name__ == "__main__":
    path = Path("docs", "combinations.md")
    path.write_text(with_present_table(path.read_text(encoding="utf-8")), encoding="utf-8")
