"""Show progress bars on standard error."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm


def is_watched() -> bool:
    """Say whether standard error is a terminal or a notebook, and not a log."""
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or (sys.stderr is not None and sys.stderr.isatty())


def progress_bar(show: bool | None, description: str, total: int | None, unit: str) -> "tqdm":
    """Return a tqdm bar. With `show=None` it appears after a few seconds, and never in a log."""
    from tqdm import tqdm

    return tqdm(
        desc=description,
        total=total,
        unit=f" {unit}",
        disable=not (is_watched() if show is None else show),
        delay=0 if show else 5,
        leave=bool(show),
        mininterval=0.5,
    )
