"""This module holds a strength sample together with its stress sample."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from glfr_jax._runtime.errors import DataError
from glfr_jax._samples.given import as_sample
from glfr_jax._samples.sample import SampleLike, Samples, unit_count

SIDES = ("strength", "stress")


def named_samples(strength: Samples, stress: Samples) -> dict[str, SampleLike]:
    """Return every sample by its name, which is that of its kind or else of its side."""
    named: dict[str, SampleLike] = {}
    for side, given in zip(SIDES, (strength, stress), strict=True):
        if isinstance(given, Mapping):
            named.update(given)
        elif given is not None:
            named[side] = given
    return named


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SamplePair:
    """A pair holds two samples, their source, and what a reader of the results should know.

    Parameters
    ----------
    strength, stress
        The samples; for several kinds, a dict of them. None for a side that has no data.
    source
        The credit, or the files.
    notes
        What was skipped, and any doubt about the reading.
    columns
        For each file, what its columns were taken for, and which were not used.
    label
        What the values measure, with their unit, for a report's axes.
    """

    strength: Samples = None
    stress: Samples = None
    source: str = ""
    notes: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    label: str = ""

    @property
    def units(self) -> dict[str, dict[str, int]]:
        """Return each sample's numbers of "failures", "censored" units and units in "total".

        If some failures are not known exactly, "in_intervals" gives their number.
        """
        result = {}
        for name, sample in named_samples(self.strength, self.stress).items():
            inner = as_sample(sample)
            while inner._inner is not None:
                inner = inner._inner
            points, weights, _ = inner._rows(np)
            total = int(unit_count(inner))
            coarse = int((weights.get("between", 0) * (points < np.inf)).sum())
            failures = int(weights["exact"].sum()) + coarse
            result[name] = {"failures": failures, "censored": total - failures, "total": total}
            if coarse:
                result[name]["in_intervals"] = coarse
        return result

    def __repr__(self) -> str:
        loads = named_samples(None, self.stress)
        lines = list(self.columns or [self.source])
        for name, units in self.units.items():
            noun = "measured" if name in loads else "failures"
            coarse = f" ({units['in_intervals']} in intervals)" if "in_intervals" in units else ""
            lines.append(
                f"{name}: {units['failures']} {noun}{coarse}, {units['censored']} censored, "
                f"{units['total']} in total."
            )
        lines.extend(self.notes)
        return "\n".join(line for line in lines if line)


def from_systems(*, strength: ArrayLike, stress: ArrayLike) -> SamplePair:
    """Return the samples from n systems, each with k strengths and one stress.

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
        strengths = np.array(strength, dtype=float)
        stresses = np.array(stress, dtype=float)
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
