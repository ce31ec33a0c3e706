"""Only the size, the mean and the standard deviation of a normal sample are known."""

import numpy as np

from glfr_jax._distributions.law import Law
from glfr_jax._distributions.standard import NORMAL
from glfr_jax._runtime.errors import DataError, number, whole_number
from glfr_jax._runtime.types import ArrayLibrary
from glfr_jax._samples.designs.complete import CompletePlan
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.rows import Rows
from glfr_jax._samples.sample import Sample


class Moments(Sample):
    """This summary of a complete sample is all that the normal family needs.

    Parameters
    ----------
    n, mean
        The sample's size and its mean.
    sd
        Its standard deviation, with the divisor n - 1.
    """

    _settings = ("n", "mean", "sd")
    n: int
    mean: float
    sd: float

    def __init__(self, n: int, mean: float, sd: float) -> None:
        n = whole_number("n", n, 2)
        mean = number("mean", mean)
        sd = number("sd", sd)
        if sd <= 0:
            raise DataError(f"sd must be positive, not {sd}.")
        # Half the units at each of these two points have the same likelihood.
        self._set_values(mean + np.array([-sd, sd]) * np.sqrt(1 - 1 / n), n=n, mean=mean, sd=sd)

    def __repr__(self) -> str:
        return f"Moments(n={self.n}, mean={self.mean!r}, sd={self.sd!r})"

    def _rows(self, xp: ArrayLibrary) -> Rows:
        return Rows(self.values, {"exact": xp.full(2, self.n / 2)})

    def _plan(self) -> Plan:
        return _MomentsPlan(self.n)

    def _check_law(self, variable: str, law: Law) -> None:
        if law.standard is not NORMAL or law.positive:
            raise DataError(
                f"{variable}: a mean and an sd determine the likelihood of the normal family only, "
                f"not of {law.name}. Give the values; or take the law as known, by fixing "
                f"{variable}_mean and {variable}_sd."
            )

    def _unit_count(self) -> int:
        return self.n


class _MomentsPlan(CompletePlan):
    _title = "mean and sd"
    _form = "moments"
