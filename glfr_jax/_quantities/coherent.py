"""In a coherent system all components meet one load, and their states decide the system's."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.special import gammaln

from glfr_jax._model.structure import Structure
from glfr_jax._quantities.arrangement import (
    Arrangement,
    System,
    kinds_in,
    only_strength,
    optional,
    side_of,
)
from glfr_jax._quantities.verdicts import Counts, Single, States, Verdict, curve_of
from glfr_jax._runtime.errors import number, one_of, whole_number
from glfr_jax._runtime.types import HostArray

LARGEST_K = 10_000
LONGEST_LINE = 1000
MOST_ENUMERATED = 24
MOST_STATES = 2000


def _log(count: int | Fraction) -> float:
    """Return the log of an exact number, which may be too large for a float."""
    return math.log(count.numerator) - math.log(count.denominator) if count else -math.inf


def _log_choose(n: HostArray | int, j: HostArray) -> HostArray:
    return gammaln(n + 1) - gammaln(j + 1) - gammaln(n - j + 1)


class Coherent(System, is_public=False):
    """Such a system holds or fails according to which of its components are sound."""

    @property
    def _kinds(self) -> Mapping[str, int] | None:
        """Return the number of components of each kind, or None if it names no kinds."""
        return None

    def _holding_sets(self) -> Sequence[int | Fraction]:
        """Return, for j from 0, in how many ways it can hold with j sound like components."""
        raise NotImplementedError

    def _holding_shares(self, sound: HostArray) -> HostArray:
        """Return the share of the ways in which it holds, for each column of `sound`.

        A column gives the number of sound components of each kind.
        """
        raise NotImplementedError

    def _counts(self) -> Counts:
        holding = self._holding_sets()
        failing = [math.comb(len(holding) - 1, j) - ways for j, ways in enumerate(holding)]
        return Counts(tuple(map(_log, holding)), tuple(map(_log, failing)))

    def _log_signature(self) -> HostArray:
        """Return, for s from 1, the log chance that the order of failures makes it s out of k."""
        holding = self._holding_sets()
        shares = [Fraction(ways) / math.comb(len(holding) - 1, j) for j, ways in enumerate(holding)]
        return np.array([_log(more - fewer) for fewer, more in itertools.pairwise(shares)])

    def _check_states(self) -> None:
        """Raise if several kinds of component give too many states to sum over."""
        states = math.prod(count + 1 for count in (self._kinds or {}).values())
        if len(self._kinds or ()) > 1 and states > MOST_STATES:
            raise ValueError(
                f"These kinds have {states:,} states (the product of their numbers plus one), "
                f"which is beyond the limit of {MOST_STATES:,}. Merge kinds, or split the system."
            )

    def _verdict(self) -> Verdict:
        kinds = self._kinds or {}
        if len(kinds) < 2:
            counts = self._counts()
            return Single() if len(counts.holding) == 2 else curve_of(counts)
        sizes = np.array(list(kinds.values()))
        sound = np.indices(tuple(sizes + 1)).reshape(len(sizes), -1)
        ways = _log_choose(sizes[:, None], sound).sum(0)
        shares = self._holding_shares(sound)

        def table(share: HostArray) -> HostArray:
            """Return the columns of `States`, for the states that have some of this share."""
            with np.errstate(divide="ignore"):
                log_ways = ways + np.log(share)
            return np.vstack([log_ways, sound, sizes[:, None] - sound])[:, share > 0]

        return States(holding=table(shares), failing=table(1 - shares))

    def _arranged(self, structure: Structure) -> Arrangement:
        probes = kinds_in(structure, "strength", self._kinds or [only_strength(structure, self)])
        like = self if len(probes) == 1 else None
        return Arrangement(side_of(structure, "stress"), probes, self._verdict, like=like)


@dataclass(frozen=True, init=False, repr=False)
class OutOf(Coherent):
    """At least `s` of `k` components are stronger than the stress that they share.

    Parameters
    ----------
    s
        How many must hold: in all, or as a dict for each kind.
    k
        How many there are: a number, or a dict for each kind.
    """

    s: int | tuple[tuple[str, int], ...]
    k: int | tuple[tuple[str, int], ...]

    def __init__(self, s: int | Mapping[str, int], k: int | Mapping[str, int]) -> None:
        def counted(what: str, given: int | Mapping[str, int], least: int) -> dict[str, int]:
            """Return the checked counts by kind. A plain number has the kind ""."""
            if not isinstance(given, Mapping):
                return {"": whole_number(what, given)}
            return {kind: whole_number(f"{what}[{kind!r}]", n, least) for kind, n in given.items()}

        needed = counted("s", s, 0)
        present = counted("k", k, 1)
        total = sum(present.values())
        if not any(needed.values()):
            raise ValueError("At least one component must be needed.")
        for kind, count in needed.items():
            most = present.get(kind, 0) if kind else total
            if count > most:
                of_kind = f" for {kind}" if kind else ""
                raise ValueError(
                    f"s = {count} exceeds k = {most}{of_kind}. A system needs s of its k "
                    "components: s <= k."
                )
        if total > LARGEST_K:
            raise ValueError(f"k = {total} is beyond the limit of {LARGEST_K:,} components.")
        self._set(
            s=needed.get("") or tuple(needed.items()), k=present.get("") or tuple(present.items())
        )
        self._check_states()

    def __repr__(self) -> str:
        s, k = (n if isinstance(n, int) else dict(n) for n in (self.s, self.k))
        return f"OutOf({s}, {k})"

    @property
    def _kinds(self) -> Mapping[str, int] | None:
        return None if isinstance(self.k, int) else dict(self.k)

    @property
    def _totals(self) -> tuple[int, int]:
        """Return s and k, each summed over the kinds."""
        s, k = (n if isinstance(n, int) else sum(dict(n).values()) for n in (self.s, self.k))
        return s, k

    def _event(self, stress: str) -> str:
        if self._kinds:
            return super()._event(stress)
        if self.k == 1:
            return f"a component's strength exceeds {stress} on it"
        return (
            f"at least {self.s} of {self.k} components are stronger than {stress} that they share"
        )

    def _counts(self) -> Counts:
        s, k = self._totals
        j = np.arange(k + 1)
        log_ways = _log_choose(k, j)
        holding = np.where(j >= s, log_ways, -np.inf)
        failing = np.where(j < s, log_ways, -np.inf)
        return Counts(tuple(holding), tuple(failing))

    def _holding_shares(self, sound: HostArray) -> HostArray:
        if isinstance(self.s, int):
            return 1.0 * (sound.sum(0) >= self.s)
        needed = [[dict(self.s).get(kind, 0)] for kind in self._kinds or ()]
        return np.where((sound >= needed).all(0), 1.0, 0.0)


@dataclass(frozen=True, init=False, repr=False)
class Paths(Coherent):
    """The system holds if all the components of some path do. It may have up to 24 components.

    Parameters
    ----------
    paths
        Its minimal path sets, as lists of the components' numbers.
    kinds
        If the model has several: the kind of each component, in the order of their numbers.

    Examples
    --------
    >>> bridge = gj.systems.Paths([[0, 3], [1, 4], [0, 2, 4], [1, 2, 3]])
    >>> params = {"strength_a": 1, "stress_a": 9}
    >>> round(float(gj.reliability(gj.Model("exponential"), params, system=bridge)), 4)
    0.9605
    """

    paths: tuple[tuple[int, ...], ...]
    kinds: tuple[str, ...] | None = optional()

    def __init__(self, paths: Iterable[Iterable[int]], kinds: Iterable[str] | None = None) -> None:
        given = list(paths) if isinstance(paths, Iterable) else []
        if not given or not all(isinstance(path, Iterable) for path in given):
            raise ValueError("paths must be lists of components' numbers, such as [[0, 1], [2]].")
        sets = tuple(
            tuple(sorted({whole_number("A component", c, 0) for c in path})) for path in given
        )
        self._set(paths=sets, kinds=None if kinds is None else tuple(kinds))
        size = len(self._components)
        if not all(sets) or (self.kinds is not None and len(self.kinds) != size):
            raise ValueError(
                f"No path may be empty, and kinds needs one entry for each of the {size} "
                "components."
            )
        if size > MOST_ENUMERATED:
            raise ValueError(
                f"{size} components are beyond the limit of {MOST_ENUMERATED} whose states can be "
                "enumerated. Give the system by its Signature, or as OutOf or Consecutive."
            )
        self._check_states()

    @property
    def _components(self) -> list[int]:
        return sorted({component for path in self.paths for component in path})

    @property
    def _kinds(self) -> Mapping[str, int] | None:
        return None if self.kinds is None else {kind: self.kinds.count(kind) for kind in self.kinds}

    @functools.cached_property
    def _holding(self) -> HostArray:
        """Return the states in which it holds, as integers with a bit for each sound component."""
        bit = {component: 1 << place for place, component in enumerate(self._components)}
        holds = np.zeros(1 << len(bit), bool)
        holds[[sum(bit[component] for component in path) for path in self.paths]] = True
        # A state that holds still does with one more sound component.
        for step in bit.values():
            pairs = holds.reshape(-1, 2, step)
            pairs[:, 1] |= pairs[:, 0]
        return np.flatnonzero(holds).astype(np.uint32)

    def _holding_sets(self) -> list[int]:
        return np.bincount(np.bitwise_count(self._holding)).tolist()

    def _holding_shares(self, sound: HostArray) -> HostArray:
        sizes = self._kinds or {}
        place = np.zeros(len(self._holding), np.int32)
        for kind, size in sizes.items():
            mask = sum(1 << i for i, own in enumerate(self.kinds or ()) if own == kind)
            place = place * (size + 1) + np.bitwise_count(self._holding & np.uint32(mask))
        ways = [math.prod(map(math.comb, sizes.values(), state)) for state in sound.T.tolist()]
        return np.bincount(place, minlength=len(ways)) / ways


@dataclass(frozen=True, init=False, repr=False)
class Signature(Coherent):
    """This system of like components is given by Samaniego's signature.

    Parameters
    ----------
    chances
        For each i, the chance that the system fails with the i-th component to fail. There may
        be up to 1,000.
    """

    chances: tuple[float, ...]

    def __init__(self, chances: Iterable[float]) -> None:
        chances = tuple(number(f"chances[{i}]", chance) for i, chance in enumerate(chances))
        if not 0 < len(chances) <= LONGEST_LINE or min(chances) < 0 or abs(sum(chances) - 1) > 1e-6:
            raise ValueError(
                f"A signature is 1 to {LONGEST_LINE:,} probabilities that add up to 1."
            )
        self._set(chances=chances)

    def _holding_sets(self) -> list[Fraction]:
        shares = [Fraction(0), *itertools.accumulate(map(Fraction, self.chances[::-1]))]
        return [
            share / shares[-1] * math.comb(len(self.chances), j) for j, share in enumerate(shares)
        ]


@functools.lru_cache(maxsize=16)
def _without_a_run(run: int, n: int, circular: bool) -> tuple[int, ...]:
    """Return, for each j, the ways to mark j of n places and leave no `run` in a row unmarked.

    The marks leave gaps of fewer than `run` places: j + 1 gaps on a line, and j on a circle.
    """
    ways = np.array([1] + [0] * n, dtype=object)
    result = []
    for j in range(n + 1):
        # Here ways[m] counts the ways to share m unmarked places among j gaps. The running sums
        # then add one more gap.
        around = n * ways[n - j] // j if j else 0
        sums = np.cumsum(ways[: n - j + 1])
        ways = np.concatenate([sums[:run], sums[run:] - sums[:-run]])
        result.append(int(around if circular else ways[n - j]))
    return tuple(result)


@dataclass(frozen=True, init=False, repr=False)
class Consecutive(Coherent):
    """Like components stand in a row or in a ring, and runs of neighbours decide the outcome.

    Parameters
    ----------
    run, n
        How many in a row, out of up to 1,000.
    kind
        "F" fails when so many in a row have failed. "G" holds when so many in a row hold.
    circular
        Whether the last component is next to the first.
    """

    run: int
    n: int
    kind: str = optional("F")
    circular: bool = optional(False)

    def __init__(self, run: int, n: int, kind: str = "F", circular: bool = False) -> None:
        if not whole_number("run", run) <= whole_number("n", n) <= LONGEST_LINE:
            raise ValueError(f"run must be at most n, and n at most the limit of {LONGEST_LINE:,}.")
        self._set(run=int(run), n=int(n), kind=one_of("kind", kind, "FG"), circular=bool(circular))

    def _holding_sets(self) -> Sequence[int]:
        ways = _without_a_run(self.run, self.n, self.circular)
        if self.kind == "F":
            return ways
        # A "G" system fails if no run is sound, so the marks now stand for the failed components.
        return [math.comb(self.n, j) - failing for j, failing in enumerate(ways[::-1])]
