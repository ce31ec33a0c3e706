"""Progress bars on standard error."""

from typing import Any


def progress_bar(show: bool | None, description: str, total: int | None, unit: str) -> Any:
    """A tqdm bar. With `show=None` it appears only once the work has taken a few seconds."""
    from tqdm import tqdm

    return tqdm(
        desc=description,
        total=total,
        unit=f" {unit}",
        disable=show is False,
        delay=0 if show else 5,
        leave=bool(show),
        mininterval=0.5,
    )
