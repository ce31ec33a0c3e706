"""Run notebooks from the top: `python notebooks/run.py [--quick] [NOTEBOOK ...]`.

With --quick they run at reduced size, and are left as they are. Otherwise their outputs are stored.
"""

import argparse
import os
import time
from pathlib import Path

import nbclient
import nbformat

FOLDER = Path(__file__).parent


def run(path, store):
    notebook, start = nbformat.read(path, as_version=4), time.perf_counter()
    options = {"timeout": None, "record_timing": False, "resources": {"metadata": {"path": FOLDER}}}
    nbclient.NotebookClient(notebook, **options).execute()
    if store:
        for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
            # Standard error holds progress bars, and warnings with this machine's paths.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        nbformat.write(notebook, path)
    print(f"{path.name}: {time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, default=sorted(FOLDER.glob("*.ipynb")))
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    os.environ["GLFR_QUICK"] = "1" if arguments.quick else ""
    for each in arguments.notebooks:
        run(each, store=not arguments.quick)
