"""A strength sample together with its stress sample."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from glfr_jax._core.errors import DataError
from glfr_jax._samples.prepare import as_sample
from glfr_jax._samples.sample import SampleLike, unit_count

SIDES = ("strength", "stress")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SamplePair:
    """Two samples, where they come from, and anything a reader of the results should know.

    Parameters
    ----------
    strength, stress
        The samples.
    source
        The credit, or the files.
    notes
        What was skipped, and any doubt about the reading.
    columns
        For each file, what its columns were taken for, and which were not used.
    """

    strength: SampleLike
    stress: SampleLike
    source: str = ""
    notes: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()

    @property
    def units(self) -> dict[str, dict[str, int]]:
        """Each side's "failures", "censored" units and "total"."""
        result = {}
        for side, sample in zip(SIDES, map(as_sample, (self.strength, self.stress)), strict=True):
            failures, total = int(sample._rows(np).weights["exact"].sum()), int(unit_count(sample))
            result[side] = {"failures": failures, "censored": total - failures, "total": total}
        return result

    def __repr__(self) -> str:
        tallies = (
            "{}: {failures} failures, {censored} censored, {total} in total.".format(side, **units)
            for side, units in self.units.items()
        )
        return "\n".join(filter(None, [*(self.columns or [self.source]), *tallies, *self.notes]))


def from_systems(*, strength: ArrayLike, stress: ArrayLike) -> SamplePair:
    """Data laid out as n systems, each with k strengths and one stress.

    Parameters
    ----------
    strength
        A row for each system.
    stress
        A value for each system.

    Returns
    -------
    :
        n·k strengths and n stresses. The components are independent, so the likelihood is the same.

    Raises
    ------
    DataError
        If the shapes do not match.

    Examples
    --------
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
