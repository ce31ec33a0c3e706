"""Print the interpreters on the PATH and under pyenv that the package supports, oldest first."""

import os
import re
import subprocess
from pathlib import Path

project = Path(__file__).parents[1].joinpath("pyproject.toml").read_text(encoding="utf-8")
least = int(re.findall(r'requires-python = ">=3\.(\d+)"', project)[0])
pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
question = "import ensurepip, sys; print(sys.version_info.minor, sys.version_info.releaselevel)"

found: dict[int, Path] = {}
for path in (path for folder in folders for path in sorted(folder.glob("python3*"))):
    if re.fullmatch(r"python3(\.\d+)?", path.name) and os.access(path, os.X_OK):
        answer = subprocess.run([path, "-c", question], capture_output=True, text=True, check=False)
        if (words := answer.stdout.split())[1:] == ["final"] and int(words[0]) >= least:
            found.setdefault(int(words[0]), path)
if not found:
    raise SystemExit(f"There is no Python 3.{least} or later with the venv module. Install one.")
print(*(found[minor] for minor in sorted(found)), sep="\n")
