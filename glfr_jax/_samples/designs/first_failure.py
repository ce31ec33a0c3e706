"""Units are tested in groups, and only the first failure of a group is seen (Wu and Kuş)."""

from collections.abc import Iterable

import numpy as np
from jax.typing import ArrayLike

from glfr_jax._runtime.errors import whole_number
from glfr_jax._runtime.types import ArrayLibrary, HostArray
from glfr_jax._samples.designs.progressive import Progressive, ProgressivePlan
from glfr_jax._samples.plan import Plan, published
from glfr_jax._samples.rows import Rows
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.terms import Terms


class FirstFailure(Progressive):
    """This is a sample under progressive first-failure censoring.

    Parameters
    ----------
    values
        The first failures, in increasing order.
    removed
        How many other groups were withdrawn at each.
    group_size
        The units in a group.
    """

    _settings = ("group_size",)
    group_size: int

    def __init__(self, values: ArrayLike, removed: ArrayLike, group_size: int) -> None:
        super().__init__(values, removed)
        self._set(group_size=whole_number("group_size", group_size))

    def _rows(self, xp: ArrayLibrary) -> Rows:
        survivors = self.group_size * (self.removed + 1.0) - 1
        return Rows(self.values, {"exact": xp.ones(len(self)), "above": survivors})

    def _plan(self) -> Plan:
        return FirstFailurePlan(self.removed, self.group_size)

    def _simplified(self) -> Sample:
        return self

    def _unit_count(self) -> HostArray | int:
        return self.group_size * super()._unit_count()


@published
class FirstFailurePlan(ProgressivePlan):
    """Test groups of units, and withdraw groups at each first failure.

    Parameters
    ----------
    removed
        How many other groups at each.
    group_size
        The units in a group.
    """

    group_size: int
    _title = "progressive first-failure censoring"

    def __init__(self, removed: Iterable[int], group_size: int) -> None:
        super().__init__(removed)
        size = whole_number("group_size", group_size)
        Plan.__init__(self, group_size=size, n=size * self.n)

    @property
    def _leaving(self) -> HostArray:
        return self.group_size * (np.array(self.removed) + 1.0) - 1

    def _traced_sample(self, terms: Terms) -> Sample:
        return FirstFailure(terms.at.x[: self._length], np.array(self.removed), self.group_size)
