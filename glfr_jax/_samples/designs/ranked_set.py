"""Each value is an order statistic of a small set, ranked without measuring (McIntyre)."""

from collections.abc import Iterable, Iterator

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from scipy.special import betainc, betaln

from glfr_jax._distributions.law import Law
from glfr_jax._runtime.errors import one_of, whole_number
from glfr_jax._runtime.types import ArrayLibrary, HostArray, Lanes, Params
from glfr_jax._samples.arrays import stored
from glfr_jax._samples.draws import at_depth, exponentials
from glfr_jax._samples.padding import pad
from glfr_jax._samples.plan import Plan, Recipe, counts_in, depths, published
from glfr_jax._samples.rows import Rows
from glfr_jax._samples.sample import Fault, Sample, is_not_whole
from glfr_jax._samples.terms import Terms

LARGEST_SET = 256


class RankedSet(Sample):
    """This is a ranked set sample, balanced or not, with perfect ranking.

    The log-likelihood leaves out its combinatorial constant.

    Parameters
    ----------
    values
        The measurements.
    ranks
        The rank of each in its set, from 1 for the smallest.
    set_size
        The units in a set: one number, or one for each value.
    """

    _arrays = ("values", "ranks", "set_size")
    _for_all = ("set_size",)
    ranks: HostArray
    set_size: HostArray

    def __init__(self, values: ArrayLike, ranks: ArrayLike, set_size: ArrayLike) -> None:
        self._set_values(values, ranks=stored(ranks), set_size=stored(set_size))

    def _rows(self, xp: ArrayLibrary) -> Rows:
        others = {"below": self.ranks - 1.0, "above": 1.0 * self.set_size - self.ranks}
        return Rows(self.values, {"exact": xp.ones(len(self)), **others})

    def _plan(self) -> Plan:
        sizes = self.set_size.tolist()
        return RankedSetPlan(sizes, ranks=self.ranks.tolist())

    def _count_faults(self, xp: ArrayLibrary) -> Iterator[Fault]:
        wrong = is_not_whole(self.set_size + 0 * self.ranks, 1, xp) | (self.set_size > LARGEST_SET)
        yield Fault(
            wrong, "set_size", f"is not a set's size, a whole number from 1 to {LARGEST_SET}"
        )
        wrong = is_not_whole(self.ranks, 1, xp) | (self.ranks > self.set_size)
        yield Fault(
            wrong, "ranks", "is not a rank. Ranks are whole numbers from 1 to the set's size"
        )


def _scheme(name: str, size: int) -> list[int]:
    """Return the ranks that the named scheme measures in one cycle of `size` sets."""
    name = one_of("scheme of ranks", name, ("balanced", "median", "extreme"))
    if name == "balanced":
        return list(range(1, size + 1))
    half = size // 2
    median = (size + 1) // 2
    middle = [median] if size % 2 else []
    if name == "median":
        return [median] * half + middle + [half + 1] * half
    return [1] * half + middle + [size] * half


@published
class RankedSetPlan(Plan):
    """Rank small sets, and measure one unit of each.

    Parameters
    ----------
    set_size
        The units in a set: one number, or one for each of the `ranks`.
    cycles
        How often the whole scheme is repeated.
    ranks
        Which to measure in each set of a cycle; or "balanced", "median" or "extreme".
    """

    set_size: int | tuple[int, ...]
    ranks: tuple[int, ...]
    _title = "ranked set"
    _form = "ranked sets"

    def __init__(
        self,
        set_size: int | Iterable[int],
        cycles: int = 1,
        ranks: str | Iterable[int] = "balanced",
    ) -> None:
        several = isinstance(set_size, Iterable)
        cycles = whole_number("cycles", cycles)
        sizes = counts_in("set_size", set_size if several else [set_size], 1)
        if isinstance(ranks, str):
            ranks = _scheme(ranks, sizes[0])
        ranks = counts_in("ranks", ranks, 1)
        if (
            len(sizes) not in (1, len(ranks))
            or max(sizes) > LARGEST_SET
            or np.greater(ranks, sizes).any()
        ):
            raise ValueError(
                "Give one set_size, or one for each rank: at least that rank, and at most "
                f"{LARGEST_SET}."
            )
        size = sizes[0] if len(set(sizes)) == 1 else sizes * cycles
        super().__init__(set_size=size, ranks=ranks * cycles, n=len(ranks) * cycles)

    @property
    def _others(self) -> tuple[HostArray, HostArray]:
        """Return, for each value, how many units of its set lie below it and how many above."""
        return np.subtract(self.ranks, 1.0), np.subtract(self.set_size, self.ranks, dtype=float)

    @property
    def _fixed_events(self) -> int:
        return self.n

    @property
    def _tail(self) -> str:
        below, above = self._others
        if not below.any():
            return "upper"
        return "both" if above.any() else "lower"

    def _recipe(self, size: int) -> Recipe:
        below, above = (pad(each, size) for each in self._others)
        return Recipe(
            _draw, {"event": self._ones(size), "below": below, "above": above}, (max(self.ranks),)
        )

    def _traced_sample(self, terms: Terms) -> Sample:
        return RankedSet(terms.at.x[: self.n], np.array(self.ranks), np.array(self.set_size))

    def _expected(self) -> tuple[HostArray, dict[str, HostArray]]:
        depth = depths(self.n, sharpest=int(np.max(self.set_size)))
        below, above = self._others
        near = np.outer(above + 1, -depth)
        far = np.outer(below, np.log(-np.expm1(-depth)))
        density = np.exp(near + far - betaln(below + 1, above + 1)[:, None])
        weights = {"exact": density.sum(0), "below": below @ density, "above": above @ density}
        if self._tail == "lower":  # its depths are those of F
            density = np.exp(np.outer(below + 1, -depth)) * (below + 1)[:, None]
            weights = {"exact": density.sum(0), "below": below @ density}
        return depth, weights

    def _uniforms(self, terms: Terms, log_cdf: Lanes, log_survival: Lanes) -> list[Lanes]:
        low = terms.total("below") + 1
        high = terms.total("above") + 1
        tails = betainc(low, high, np.exp(log_cdf)), betainc(high, low, np.exp(log_survival))
        return [np.log(np.maximum(tail, 1e-300)) for tail in tails]

    def _typical_survival(self, terms: Terms) -> HostArray:
        return np.asarray((terms.total("above") + 1) / (terms.total("above", "below") + 2))


def _draw(
    key: Array, law: Law, p: Params, highest: int, event: Array, below: Array, above: Array
) -> Terms:
    """Draw each order statistic's cumulative hazard as a sum of exponential spacings (Rényi)."""
    step = jnp.arange(highest)[:, None]
    gaps = exponentials(key, (highest, *event.shape)) / jnp.maximum(below + above + 1 - step, 1)
    depth = jnp.where(step <= below, gaps, 0).sum(0)
    return Terms(at_depth(law, p, jnp.where(event > 0, depth, depth[0])), event, above, below)
