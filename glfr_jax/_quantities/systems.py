"""Systems of components: when does the whole hold?"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from glfr_jax._core.errors import whole_number
from glfr_jax._quantities.verdicts import Counts

LARGEST_K = 10_000


@dataclass(frozen=True)
class OutOf:
    """At least `s` of `k` like components are stronger than the stress that they share.

    Parameters
    ----------
    s, k
        How many must hold, and how many there are.
    """

    s: int
    k: int

    def __post_init__(self) -> None:
        s, k = whole_number("s", self.s), whole_number("k", self.k)
        if s > k:
            raise ValueError(
                f"s = {s} exceeds k = {k}. A system needs s of its k components: s <= k."
            )
        if k > LARGEST_K:
            raise ValueError(f"k = {k} is beyond the limit of {LARGEST_K:,} components.")
        self.__dict__.update(s=s, k=k)

    def _counts(self) -> Counts:
        j = np.arange(self.k + 1)
        sets = gammaln(self.k + 1) - gammaln(j + 1) - gammaln(self.k - j + 1)
        return Counts(
            *(tuple(np.where(which, sets, -np.inf)) for which in (j >= self.s, j < self.s))
        )
