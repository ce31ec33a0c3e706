"""What every interval method takes and gives. End points are log-odds of R."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from glfr_jax._core.errors import one_of, probability
from glfr_jax._estimation.engine import Advance
from glfr_jax._model.system import System

SIDE_CHOICES = ("two-sided", "lower", "upper")


def tails_of(level: float, side: str) -> tuple[float, float]:
    """The probability left below and above an interval."""
    miss = 1 - probability("level", level)
    shares = {"two-sided": (miss / 2, miss / 2), "lower": (miss, 0.0), "upper": (0.0, miss)}
    return shares[one_of("side", side, SIDE_CHOICES)]


@dataclass(frozen=True, eq=False)
class Request:
    system: System
    tails: tuple[float, float]
    information: str = "observed"
    resamples: int = 1999
    inner_resamples: int = 25
    advance: Advance = None


class Bounds(NamedTuple):
    """For each lane. An end that could not be found is NaN."""

    low: Any
    high: Any
    failed: Any = 0
    """Resamples without an estimate, out of `drawn`."""
    drawn: Any = 0
    cut_short: Any = False
    """An end lies where the model can go no further, not where the statistic reaches its limit."""


def open_ends(bounds: Bounds, tails: tuple[float, float]) -> Bounds:
    """Remove the end that a one-sided bound does not have."""
    shape = np.shape(bounds.low)
    return bounds._replace(
        low=bounds.low if tails[0] else np.full(shape, -np.inf),
        high=bounds.high if tails[1] else np.full(shape, np.inf),
    )


def quantile(values: Any, level: Any) -> Any:
    """Each row's quantile, ignoring NaN: order statistic number (count + 1)·level."""
    ordered, count = np.sort(values, axis=-1), (~np.isnan(values)).sum(-1)
    position = np.clip(np.nan_to_num((count + 1) * level) - 1, 0, np.maximum(count - 1, 0))
    position = np.round(position, 9)
    rows = np.arange(len(ordered))
    below, above = (ordered[rows, step(position).astype(int)] for step in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        share = position % 1
        between = np.where(share == 0, below, (1 - share) * below + share * above)
    return np.where(np.isnan(level), np.nan, between)
