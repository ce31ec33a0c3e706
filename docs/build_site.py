"""Build the manual's site in `site/`: the pages, the README and the notebooks, with MathML."""

import html
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

from latex2mathml.converter import convert
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parents[1]
PAGES, SITE = ROOT / "build" / "pages", ROOT / "site"
REMOTE_SHIM = re.compile(r"https://[^\"]*/iframe-worker/shim")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def gather():
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PAGES, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    notebooks = sorted(ROOT.glob("notebooks/*.ipynb"))
    readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    readme = readme.replace("](notebooks)", f"](notebooks/{notebooks[0].name})")
    (PAGES / "index.md").write_text(readme, "utf-8")
    for path in notebooks:
        (PAGES / "notebooks" / path.stem).mkdir(parents=True)
        text, found = MarkdownExporter().from_filename(str(path), {"output_files_dir": path.stem})
        # The theme styles only tables that have no class.
        text = re.sub(r"<style.*?</style>|(?<=<table)[^>]*", "", text, flags=re.DOTALL)
        (PAGES / "notebooks" / f"{path.stem}.md").write_text(
            text.replace("](../docs/", "](../"), "utf-8"
        )
        for name, picture in found["outputs"].items():
            (PAGES / "notebooks" / name).write_bytes(picture)
    for page in PAGES.rglob("*.md"):
        text = page.read_text("utf-8").replace("](../notebooks/", "](notebooks/")
        page.write_text(text.replace(".ipynb)", ".md)"), "utf-8")


def write_search_script():
    """A page that was opened from disk may start no worker from a file, but may from a Blob."""
    (worker,) = SITE.glob("assets/javascripts/workers/search.*.js")
    source = json.dumps(worker.read_text("utf-8"))
    script = f"""if (location.protocol === "file:") {{
  const url = URL.createObjectURL(new Blob([{source}]));
  window.Worker = class extends Worker {{ constructor() {{ super(url); }} }};
}}"""
    (SITE / "search_from_disk.js").write_text(script, "utf-8")


def as_mathml(found):
    return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")


if __name__ == "__main__":
    gather()
    subprocess.run(
        [sys.executable, "-m", "zensical", "build", "--clean", "--strict"], cwd=ROOT, check=True
    )
    write_search_script()
    for page in SITE.rglob("*.html"):
        script = "../" * (len(page.relative_to(SITE).parts) - 1) + "search_from_disk.js"
        text = REMOTE_SHIM.sub(script, FORMULA.sub(as_mathml, page.read_text("utf-8")))
        page.write_text(text, "utf-8")
