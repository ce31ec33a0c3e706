"""This module defines what every interval method takes and gives. End points are on the quantity's
working scale."""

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
    """Return the probabilities left below and above an interval."""
    miss = 1 - probability("level", level)
    shares = {"two-sided": (miss / 2, miss / 2), "lower": (miss, 0.0), "upper": (0.0, miss)}
    return shares[one_of("side", side, SIDE_CHOICES)]


@dataclass(frozen=True, eq=False)
class Request:
    """This says what an interval or a test is for, and holds the settings of its method."""

    quantity: Quantity
    tails: tuple[float, float]
    """These are the probabilities left below and above. A one-sided bound has one of 0."""
    information: str = "observed"
    resamples: int = 1999
    inner_resamples: int = 25
    advance: Advance = None
    families: Families = None

    def tail_at(self, sign: int) -> float:
        """Return the tail beyond the end at which the signed root has this sign. The sign is 1 at
        the lower end, and -1 at the upper."""
        below, above = self.tails
        return below if sign > 0 else above


class Bounds(NamedTuple):
    """This holds the two ends for each lane. An end that could not be found is NaN."""

    low: Numbers
    high: Numbers
    failed: Lanes | int = 0
    """So many of the `drawn` resamples had no estimate."""
    drawn: Lanes | int = 0
    is_unproven: Lanes | bool = False
    """The search for an end failed, so that end is infinite."""
    lacks_a_family: Lanes | bool = False
    notes: tuple[str, ...] = ()
    """Only a single fit has notes."""
    set_by: str = ""


class Evidence(NamedTuple):
    """This holds each lane's p-values for the alternatives that the quantity is above, and that it
    is below, a tested value."""

    statistic: Lanes
    above: Lanes
    below: Lanes
    failed: Lanes | int = 0
    notes: tuple[str, ...] = ()

    @classmethod
    def normal(cls, z: Lanes) -> "Evidence":
        """Return the evidence from a standard normal statistic."""
        return cls(z, ndtr(-z), ndtr(z))


def open_ends(bounds: Bounds, tails: tuple[float, float]) -> Bounds:
    """Remove the end that a one-sided bound does not have."""
    shape = np.shape(bounds.low)
    return bounds._replace(
        low=bounds.low if tails[0] else np.full(shape, -np.inf),
        high=bounds.high if tails[1] else np.full(shape, np.inf),
    )


def quantile(values: Lanes, level: Lanes | float) -> Lanes:
    """Return each row's quantile, ignoring NaN. It is order statistic number (count + 1)·level,
    interpolated between neighbours."""
    ordered = np.sort(values, axis=-1)
    count = (~np.isnan(values)).sum(-1)
    position = np.clip(np.nan_to_num((count + 1) * level) - 1, 0, np.maximum(count - 1, 0))
    # A whole position must stay whole despite rounding, since its neighbour may be infinite.
    position = np.round(position, 9)
    rows = np.arange(len(ordered))
    below = ordered[rows, np.floor(position).astype(int)]
    above = ordered[rows, np.ceil(position).astype(int)]
    with np.errstate(invalid="ignore"):
        share = position % 1
        between = np.where(share == 0, below, (1 - share) * below + share * above)
    return np.where(np.isnan(level), np.nan, between)


def share_beyond(resampled: Lanes, observed: Lanes) -> Lanes:
    """Return the Monte Carlo p-value, over the resamples that have a statistic."""
    count = (~np.isnan(resampled)).sum(-1)
    share = (1 + (resampled >= observed[:, None]).sum(-1)) / (1 + count)
    return np.where(np.isnan(observed) | (count == 0), np.nan, share)
