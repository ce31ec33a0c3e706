"""What every interval method takes and gives. End points are on the quantity's working scale."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from glfr_jax._estimation.family_choice import Families
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.errors import one_of, probability
from glfr_jax._runtime.types import Advance, Lanes, Numbers

SIDE_CHOICES = ("two-sided", "lower", "upper")


def tails_of(level: float, side: str) -> tuple[float, float]:
    """The probability left below and above an interval."""
    miss = 1 - probability("level", level)
    shares = {"two-sided": (miss / 2, miss / 2), "lower": (miss, 0.0), "upper": (0.0, miss)}
    return shares[one_of("side", side, SIDE_CHOICES)]


@dataclass(frozen=True, eq=False)
class Request:
    quantity: Quantity
    tails: tuple[float, float]
    information: str = "observed"
    resamples: int = 1999
    inner_resamples: int = 25
    advance: Advance = None
    families: Families = None


class Bounds(NamedTuple):
    """For each lane. An end that could not be found is NaN."""

    low: Numbers
    high: Numbers
    failed: Lanes | int = 0
    """Resamples without an estimate, out of `drawn`."""
    drawn: Lanes | int = 0
    is_unproven: Lanes | bool = False
    """The search for an end failed, so that end is infinite."""
    lacks_a_family: Lanes | bool = False
    notes: tuple[str, ...] = ()
    """For a single fit."""
    set_by: str = ""


class Evidence(NamedTuple):
    """For each lane, the p-values for the quantity being above and below a tested value."""

    statistic: Lanes
    above: Lanes
    below: Lanes
    failed: Lanes | int = 0
    notes: tuple[str, ...] = ()

    @classmethod
    def normal(cls, z: Lanes) -> "Evidence":
        return cls(z, ndtr(-z), ndtr(z))


def open_ends(bounds: Bounds, tails: tuple[float, float]) -> Bounds:
    """Remove the end that a one-sided bound does not have."""
    shape = np.shape(bounds.low)
    return bounds._replace(
        low=bounds.low if tails[0] else np.full(shape, -np.inf),
        high=bounds.high if tails[1] else np.full(shape, np.inf),
    )


def quantile(values: Lanes, level: Lanes | float) -> Lanes:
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


def share_beyond(resampled: Lanes, observed: Lanes) -> Lanes:
    """The Monte Carlo p-value, over the resamples that have a statistic."""
    count = (~np.isnan(resampled)).sum(-1)
    share = (1 + (resampled >= observed[:, None]).sum(-1)) / (1 + count)
    return np.where(np.isnan(observed) | (count == 0), np.nan, share)
