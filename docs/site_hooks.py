"""For `mkdocs build`: add the README and the notebooks as pages, and turn formulas into MathML."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_config(config):
    config.nav.append({"Notebooks": [f"notebooks/{path.stem}.md" for path in NOTEBOOKS]})


def on_files(files, config):
    def add(name, content):
        files.append(File.generated(config, name, content=content))

    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    readme = readme.replace("](notebooks)", f"](notebooks/{NOTEBOOKS[0].name})")
    add("index.md", readme.replace("](docs/", "]("))
    for path in NOTEBOOKS:
        resources = {"output_files_dir": path.stem}
        text, resources = MarkdownExporter().from_filename(str(path), resources)
        # The theme styles only tables that have no class.
        text = re.sub(r"<style.*?</style>|(?<=<table)[^>]*", "", text, flags=re.DOTALL)
        add(f"notebooks/{path.stem}.md", text.replace("](../docs/", "](../"))
        for name, picture in resources["outputs"].items():
            add(f"notebooks/{name}", picture)


def on_page_markdown(markdown, **_):
    return markdown.replace("](../notebooks/", "](notebooks/").replace(".ipynb)", ".md)")


def on_page_content(content, **_):
    def as_mathml(found):
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return FORMULA.sub(as_mathml, content)
