"""A strength sample together with its stress sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from glfr_jax._core.errors import DataError

SIDES = ("strength", "stress")


@dataclass(frozen=True, eq=False, kw_only=True)
class SamplePair:
    """Two samples, where they come from, and anything a reader of the results should know."""

    strength: Any
    stress: Any
    source: str = ""
    notes: tuple[str, ...] = ()


def from_systems(*, strength: Any, stress: Any) -> SamplePair:
    """Data laid out as n systems, each with k strengths (a row of `strength`) and one stress.

    The components are independent, so the likelihood is that of n·k strengths and n stresses.

    >>> gj.from_systems(strength=[[5, 6, 7], [4, 8, 6]], stress=[3, 5]).strength.shape
    (6,)
    """
    try:
        strengths, stresses = np.array(strength, dtype=float), np.array(stress, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"Every system needs the same count of numbers, but: {error}") from error
    if strengths.ndim != 2 or stresses.shape != strengths.shape[:1]:
        raise DataError(
            "strength must have the shape (systems, k) and stress the shape (systems,), "
            f"not {strengths.shape} and {stresses.shape}."
        )
    systems, k = strengths.shape
    note = f"The data are {systems} systems of k = {k} components, each under one stress."
    return SamplePair(strength=strengths.ravel(), stress=stresses, notes=(note,))
