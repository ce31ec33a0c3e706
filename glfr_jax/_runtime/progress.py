"""Progress bars on standard error."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and not a log."""
    return type(sys.stderr).__module__.startswith("ipykernel") or (
        sys.stderr is not None and sys.stderr.isatty()
    )


def progress_bar(show: bool | None, description: str, total: int | None, unit: str) -> "tqdm":
    """A tqdm bar. With `show=None` it appears only to a watcher, and only after a few seconds."""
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
