"""A sample of upper or lower records comes from one sequence, or has one each from many."""

from collections.abc import Iterable, Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike
from scipy.special import gammainc, gammaincc, gammaln

from glfr_jax._distributions.law import Law
from glfr_jax._runtime.errors import one_of, whole_number
from glfr_jax._runtime.types import ArrayLibrary, HostArray, Lanes, Numbers, Params
from glfr_jax._samples.arrays import stored
from glfr_jax._samples.draws import (
    at_depth,
    exponentials,
)
from glfr_jax._samples.padding import pad
from glfr_jax._samples.plan import Plan, Recipe, counts_in, depths, published
from glfr_jax._samples.rows import Rows
from glfr_jax._samples.sample import Fault, Sample, falls, is_not_whole
from glfr_jax._samples.terms import Terms

_KINDS = ("upper", "lower")
_GIVEN = {"upper": "given_above", "lower": "given_below"}

_BEYOND = {"upper": "above", "lower": "below"}


class Records(Sample):
    """These are the successive records of one sequence.

    Parameters
    ----------
    values
        The records, in the order in which they were set.
    kind
        "upper" or "lower".
    k
        For k-records: each is the k-th largest (or smallest) value so far.
    """

    _settings = ("kind", "k")
    kind: str
    k: int

    def __init__(self, values: ArrayLike, kind: str = "upper", k: int = 1) -> None:
        self._set_values(values, kind=one_of("kind", kind, _KINDS), k=whole_number("k", k))

    def _rows(self, xp: ArrayLibrary) -> Rows:
        beaten = 1.0 * (xp.arange(len(self)) < len(self) - 1)
        others = {_BEYOND[self.kind]: (self.k - 1) * (1 - beaten)} if self.k > 1 else {}
        return Rows(self.values, {"exact": xp.ones(len(self)), _GIVEN[self.kind]: beaten, **others})

    def _plan(self) -> Plan:
        return RecordsPlan(len(self), self.kind, self.k)

    def _value_faults(self) -> Iterator[Fault]:
        upper = self.kind == "upper"
        order = "increasing" if upper else "decreasing"
        cause = f"is out of order. Give {self.kind} records in {order} order, or change kind"
        yield Fault(falls(self.values if upper else -self.values), "values", cause)


class RecordRankedSet(Sample):
    """These records are independent, since each comes from a sequence of its own.

    Parameters
    ----------
    values
        The records.
    ranks
        Which record of its sequence each is. By default 1, 2, and so on.
    kind
        "upper" or "lower".
    """

    _arrays = ("values", "ranks")
    _settings = ("kind",)
    ranks: HostArray
    kind: str

    def __init__(
        self, values: ArrayLike, ranks: ArrayLike | None = None, kind: str = "upper"
    ) -> None:
        self._set_values(values, kind=one_of("kind", kind, _KINDS))
        size = (np.shape(self.values) or (0,))[-1]
        self._set(ranks=stored(np.arange(1, size + 1) if ranks is None else ranks))

    def _rows(self, xp: ArrayLibrary) -> Rows:
        return Rows(
            self.values, {"exact": xp.ones(len(self)), f"{self.kind}_rank": self.ranks - 1.0}
        )

    def _plan(self) -> Plan:
        return RecordRankedSetPlan(self.ranks, self.kind)

    def _count_faults(self, xp: ArrayLibrary) -> Iterator[Fault]:
        cause = "is not a rank. Ranks are whole numbers from 1"
        yield Fault(is_not_whole(self.ranks, 1, xp), "ranks", cause)


class _RecordPlan(Plan):
    """A record of rank r has a Gamma(r) depth, which is -log S for an upper one."""

    kind: str
    _form = "records"

    @property
    def _tail(self) -> str:
        return self.kind

    def _gamma_variables(self, terms: Terms, depth: Lanes) -> tuple[Numbers | int, Lanes]:
        """Return the shapes and the values of independent gamma variables."""
        raise NotImplementedError

    def _typical_depths(self, terms: Terms) -> HostArray:
        return np.asarray(terms.total("upper_rank", "lower_rank")) + 1

    def _typical_survival(self, terms: Terms) -> HostArray:
        tail = np.exp(-self._typical_depths(terms))
        return tail if self.kind == "upper" else 1 - tail

    def _uniforms(self, terms: Terms, log_cdf: Lanes, log_survival: Lanes) -> list[Lanes]:
        upper = self.kind == "upper"
        variables = self._gamma_variables(terms, -log_survival if upper else -log_cdf)
        tails = [np.log(np.maximum(f(*variables), 1e-300)) for f in (gammainc, gammaincc)]
        return tails if upper else tails[::-1]


@published
class RecordsPlan(_RecordPlan):
    """Observe the first records of one sequence.

    Parameters
    ----------
    n
        How many.
    kind
        "upper" or "lower".
    k
        For k-records.
    """

    n: int
    kind: str
    k: int
    _title = "records"
    _unsaid = (("k", 1),)

    def __init__(self, n: int, kind: str = "upper", k: int = 1) -> None:
        super().__init__(
            n=whole_number("n", n), kind=one_of("kind", kind, _KINDS), k=whole_number("k", k)
        )

    @property
    def _fixed_events(self) -> int:
        return self.n

    def _recipe(self, size: int) -> Recipe:
        return Recipe(_draw_records, {"event": self._ones(size)}, (self.kind, self.k))

    def _traced_sample(self, terms: Terms) -> Sample:
        return Records(terms.at.x[: self.n], self.kind, self.k)

    def _expected(self) -> tuple[HostArray, dict[str, HostArray]]:
        depth = depths(self.n, self.n)
        density = _gamma_density(np.arange(1, self.n + 1), depth)
        weights = {"exact": density.sum(0), _GIVEN[self.kind]: density[:-1].sum(0)}
        weights[_BEYOND[self.kind]] = (self.k - 1) * density[-1]
        return depth / self.k, {kind: self.k * each for kind, each in weights.items()}

    def _gamma_variables(self, terms: Terms, depth: Lanes) -> tuple[int, Lanes]:
        return 1, self.k * np.maximum(np.diff(depth, prepend=0), 0)

    def _typical_depths(self, terms: Terms) -> HostArray:
        return (1 + np.arange(len(terms.exact))) / self.k


@published
class RecordRankedSetPlan(_RecordPlan):
    """Observe independent records, each from a sequence of its own.

    Parameters
    ----------
    ranks
        Which record to take from each sequence. An int n means 1, ..., n.
    kind
        "upper" or "lower".
    """

    ranks: tuple[int, ...]
    kind: str
    _title = "record ranked set"

    def __init__(self, ranks: int | Iterable[int], kind: str = "upper") -> None:
        if not isinstance(ranks, Iterable):
            ranks = range(1, whole_number("The number of records", ranks) + 1)
        ranks = counts_in("ranks", ranks, 1)
        super().__init__(ranks=ranks, kind=one_of("kind", kind, _KINDS), n=len(ranks))

    @property
    def _fixed_events(self) -> int:
        return sum(self.ranks)

    def _recipe(self, size: int) -> Recipe:
        # The highest rank is rounded up to a power of 2, so that similar plans share their code.
        longest = min(max(8, 1 << (max(self.ranks) - 1).bit_length()), 64)
        return Recipe(
            _draw_ranked_set,
            {"event": self._ones(size), "ranks": pad(self.ranks, size, 1.0)},
            (self.kind, longest),
        )

    def _traced_sample(self, terms: Terms) -> Sample:
        return RecordRankedSet(terms.at.x[: self.n], self.ranks, self.kind)

    def _expected(self) -> tuple[HostArray, dict[str, HostArray]]:
        depth = depths(self.n, max(self.ranks))
        ranks = np.array(self.ranks)
        density = _gamma_density(ranks, depth)
        return depth, {"exact": density.sum(0), f"{self.kind}_rank": (ranks - 1) @ density}

    def _gamma_variables(self, terms: Terms, depth: Lanes) -> tuple[Numbers, Lanes]:
        return terms.total("upper_rank", "lower_rank") + 1, depth


def _draw_records(key: Array, law: Law, p: Params, kind: str, k: int, event: Array) -> Terms:
    at = at_depth(law, p, jnp.cumsum(event * exponentials(key, event.shape)) / k, kind)
    beaten = jnp.append(event[1:], 0)
    others = {_BEYOND[kind]: (k - 1) * (event - beaten)} if k > 1 else {}
    return Terms.of(at, {"exact": event, _GIVEN[kind]: beaten, **others})


def _draw_ranked_set(
    key: Array, law: Law, p: Params, kind: str, longest: int, event: Array, ranks: Array
) -> Terms:
    if longest <= 32:  # a short sum of exponentials is much faster than jax.random.gamma
        steps = exponentials(key, (longest, *event.shape))
        depth = jnp.where(jnp.arange(longest)[:, None] < ranks, steps, 0).sum(0)
    else:
        depth = jax.random.gamma(key, ranks)
    at = at_depth(law, p, jnp.where(event > 0, depth, depth[0]), kind)
    return Terms.of(at, {"exact": event, f"{kind}_rank": ranks - 1})


def _gamma_density(ranks: HostArray, depth: HostArray) -> HostArray:
    """Return the gamma density at each depth, with a row for each rank as the shape."""
    ranks = np.asarray(ranks, dtype=float)[:, None]
    return np.exp((ranks - 1) * np.log(depth) - depth - gammaln(ranks))
