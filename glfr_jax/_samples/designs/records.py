"""Upper or lower records: those of one sequence, or one each from many."""

from collections.abc import Iterable, Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike
from scipy.special import gammainc, gammaincc, gammaln

from glfr_jax._core.errors import one_of, whole_number
from glfr_jax._core.types import ArrayLibrary, HostArray, Lanes, Numbers, Params
from glfr_jax._families.law import Law
from glfr_jax._samples.arrays import stored
from glfr_jax._samples.draws import (
    at_depth,
    exponentials,
)
from glfr_jax._samples.padding import pad
from glfr_jax._samples.plan import Plan, Recipe, counts_in, depths, published
from glfr_jax._samples.sample import Fault, Rows, Sample, falls, is_not_whole
from glfr_jax._samples.terms import Terms

_KINDS = ("upper", "lower")
_GIVEN = {"upper": "given_above", "lower": "given_below"}


class Records(Sample):
    """The successive records of one sequence.

    Parameters
    ----------
    values
        The records, in the order in which they were set.
    kind
        "upper" or "lower".
    """

    _settings = ("kind",)
    kind: str

    def __init__(self, values: ArrayLike, kind: str = "upper") -> None:
        self._set_values(values, kind=one_of("kind", kind, _KINDS))

    def _rows(self, xp: ArrayLibrary) -> Rows:
        beaten = 1.0 * (xp.arange(len(self)) < len(self) - 1)
        return Rows(self.values, {"exact": xp.ones(len(self)), _GIVEN[self.kind]: beaten})

    def _plan(self) -> Plan:
        return RecordsPlan(len(self), self.kind)

    def _value_faults(self) -> Iterator[Fault]:
        upper = self.kind == "upper"
        order = "increasing" if upper else "decreasing"
        cause = f"is out of order. Give {self.kind} records in {order} order, or change kind"
        yield Fault(falls(self.values if upper else -self.values), "values", cause)


class RecordRankedSet(Sample):
    """Independent records, each from a sequence of its own.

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
    _of_records = True

    @property
    def _tail(self) -> str:
        return self.kind

    def _gamma_variables(self, terms: Terms, depth: Lanes) -> tuple[Numbers | int, Lanes]:
        """The shapes and the values of independent gamma variables."""
        raise NotImplementedError

    def _uniforms(self, terms: Terms, log_cdf: Lanes, log_survival: Lanes) -> list[Lanes]:
        upper = self.kind == "upper"
        variables = self._gamma_variables(terms, -log_survival if upper else -log_cdf)
        tails = [np.log(np.maximum(f(*variables), 1e-300)) for f in (gammainc, gammaincc)]
        return tails if upper else tails[::-1]


@published
class RecordsPlan(_RecordPlan):
    """The first records of one sequence.

    Parameters
    ----------
    n
        How many.
    kind
        "upper" or "lower".
    """

    n: int
    kind: str
    _title = "records"

    def __init__(self, n: int, kind: str = "upper") -> None:
        super().__init__(n=whole_number("n", n), kind=one_of("kind", kind, _KINDS))

    @property
    def _fixed_events(self) -> int:
        return self.n

    def _recipe(self, size: int) -> Recipe:
        return Recipe(_draw_records, {"event": self._ones(size)}, (self.kind,))

    def _traced_sample(self, terms: Terms) -> Sample:
        return Records(terms.at.x[: self.n], self.kind)

    def _expected(self) -> tuple[HostArray, dict[str, HostArray]]:
        depth = depths(self.n, self.n)
        density = _gamma_density(np.arange(1, self.n + 1), depth)
        return depth, {"exact": density.sum(0), _GIVEN[self.kind]: density[:-1].sum(0)}

    def _gamma_variables(self, terms: Terms, depth: Lanes) -> tuple[int, Lanes]:
        return 1, np.maximum(np.diff(depth, prepend=0), 0)


@published
class RecordRankedSetPlan(_RecordPlan):
    """Independent records, each from a sequence of its own.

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
        longest = min(max(8, 1 << (max(self.ranks) - 1).bit_length()), 64)
        return Recipe(
            _draw_ranked_set,
            {"event": self._ones(size), "ranks": pad(self.ranks, size, 1.0)},
            (self.kind, longest),
        )

    def _traced_sample(self, terms: Terms) -> Sample:
        return RecordRankedSet(terms.at.x[: self.n], self.ranks, self.kind)

    def _expected(self) -> tuple[HostArray, dict[str, HostArray]]:
        depth, ranks = depths(self.n, max(self.ranks)), np.array(self.ranks)
        density = _gamma_density(ranks, depth)
        return depth, {"exact": density.sum(0), f"{self.kind}_rank": (ranks - 1) @ density}

    def _gamma_variables(self, terms: Terms, depth: Lanes) -> tuple[Numbers, Lanes]:
        return terms.total("upper_rank", "lower_rank") + 1, depth


def _draw_records(key: Array, law: Law, p: Params, kind: str, event: Array) -> Terms:
    at = at_depth(law, p, jnp.cumsum(event * exponentials(key, event.shape)), kind)
    return Terms.of(at, {"exact": event, _GIVEN[kind]: jnp.append(event[1:], 0)})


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
    ranks = np.asarray(ranks, dtype=float)[:, None]
    return np.exp((ranks - 1) * np.log(depth) - depth - gammaln(ranks))
