"""Every unit is observed."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from glfr_jax._distributions.law import Law
from glfr_jax._numerics.special import log
from glfr_jax._runtime.errors import whole_number
from glfr_jax._runtime.fusion import sum_last
from glfr_jax._runtime.types import ArrayLibrary, HostArray, Params
from glfr_jax._samples.arrays import stored
from glfr_jax._samples.draws import (
    at_depth,
    independent,
    uniforms,
)
from glfr_jax._samples.plan import Plan, Recipe, depths, published
from glfr_jax._samples.rows import Rows
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.terms import Terms


class Complete(Sample):
    """Every unit was observed. A list, an array or a Series means the same.

    Parameters
    ----------
    values
        The measurements. In every sample, time spans are taken in seconds.
    counts
        How many units had each value, if not one.
    """

    _arrays = ("values", "counts")

    def __init__(self, values: ArrayLike, counts: ArrayLike | None = None) -> None:
        self._set_values(values, counts=None if counts is None else stored(counts))

    def _rows(self, xp: ArrayLibrary) -> Rows:
        return Rows(self.values, {"exact": self._units(xp)})

    def _plan(self) -> Plan:
        return CompletePlan(int(self._unit_count()))


@published
class CompletePlan(Plan):
    """Observe every unit.

    Parameters
    ----------
    n
        The number of units.
    """

    n: int
    _title = "complete"
    _tail = None

    def __init__(self, n: int) -> None:
        super().__init__(n=whole_number("The sample size", n))

    @property
    def _fixed_events(self) -> int:
        return self.n

    def _recipe(self, size: int) -> Recipe:
        return Recipe(_draw, {"present": self._ones(size)})

    def _traced_sample(self, terms: Terms) -> Sample:
        return Complete(terms.at.x[: self.n])

    def _expected(self) -> tuple[HostArray, dict[str, HostArray]]:
        depth = depths(self.n)
        return depth, {"exact": self.n * np.exp(-depth)}


def as_plan(plan: int | Plan) -> Plan:
    """Return a plan as it is, and a number as the plan that observes so many units."""
    return plan if isinstance(plan, Plan) else CompletePlan(plan)


def _draw(key: Array, law: Law, p: Params, present: Array) -> Terms:
    return Terms(independent(key, law, p, present), present)


def draw_condensed(key: Array, law: Law, p: Params, tail: str, present: Array) -> Terms:
    """Draw a complete sample, condensed to one record, which spares all quantiles but one.

    The record has the same likelihood for a multiplier of log S ("upper") or of log F ("lower").
    """
    u = uniforms(key, present.shape)
    depth = -sum_last(present * log(1 - u if tail == "upper" else u))
    count = present.sum(keepdims=True)
    return Terms.of(
        at_depth(law, p, depth[None], tail),
        {"exact": jnp.ones_like(count), f"{tail}_rank": count - 1},
    )
