"""Systems that are made from others, or whose components meet different loads."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.arrangement import (
    Arrangement,
    Limits,
    System,
    kinds_in,
    only_strength,
    optional,
    side_of,
)
from glfr_jax._quantities.coherent import OutOf
from glfr_jax._quantities.verdicts import AnyHolds, Inside
from glfr_jax._runtime.errors import exactly_one_of, number, whole_number

MOST_STAGES, MOST_LOADS = 32, 10**9


class AroundAnother(System, is_public=False):
    """Such a system changes something about the system `of`, or about one component."""

    of: System | None

    def _wrap(self, of: System | None) -> None:
        if not isinstance(of, System | None):
            raise ValueError(f"of must be a system, such as OutOf(2, 4), not {of!r}.")
        self._set(of=of)

    def _inner(self, structure: Structure) -> Arrangement:
        system = self.of or OutOf(1, 1)
        inner = system._arranged(structure)
        if inner.over_time:
            name = inner.over_time._name
            raise ValueError(f"{name} is for one component, and cannot be part of another system.")
        return inner

    def _check_features(self, structure: Structure, plan: Arrangement) -> None:
        super()._check_features(structure, plan)
        if self.of:
            self.of._check_features(structure, plan)


@dataclass(frozen=True, init=False, repr=False)
class Repeated(AroundAnother):
    """The same components meet several independent stresses, and must hold under each.

    Parameters
    ----------
    loads
        How many, up to 1e9.
    of
        The system. By default one component.
    """

    loads: int
    of: System | None = optional()

    def __init__(self, loads: int, of: System | None = None) -> None:
        if whole_number("loads", loads) > MOST_LOADS:
            raise ValueError(f"{loads:,} loads are beyond the limit of {MOST_LOADS:,}.")
        self._set(loads=int(loads))
        self._wrap(of)

    def _involved(self, structure: Structure, plan: Arrangement) -> tuple[str, ...]:
        return super()._involved(structure, plan) if self.loads > 1 else ()

    def _arranged(self, structure: Structure) -> Arrangement:
        inner = self._inner(structure)
        if inner.spares > 1:
            raise ValueError(
                "A spare meets only the loads after its turn has come, which Repeated cannot "
                "describe. If each spare meets them all, write Standby(n, of=Repeated(...))."
            )
        return replace(inner, repeats=inner.repeats * self.loads)


@dataclass(frozen=True, init=False, repr=False)
class Standby(AroundAnother):
    """When one unit fails the next takes over, and meets a new stress.

    Parameters
    ----------
    units
        How many in all, the first included.
    of
        What a unit is. By default one component.
    """

    units: int
    of: System | None = optional()

    def __init__(self, units: int, of: System | None = None) -> None:
        self._set(units=whole_number("units", units))
        self._wrap(of)

    def _arranged(self, structure: Structure) -> Arrangement:
        inner = self._inner(structure)
        return replace(inner, spares=inner.spares * self.units)


@dataclass(frozen=True, init=False, repr=False)
class Under(AroundAnother):
    """Only some of a model's kinds of stress act. Otherwise a system must hold under all of them.

    Parameters
    ----------
    stresses
        Their names.
    of
        The system. By default one component.
    """

    stresses: tuple[str, ...]
    of: System | None = optional()

    def __init__(self, stresses: str | Iterable[str], of: System | None = None) -> None:
        self._set(stresses=(stresses,) if isinstance(stresses, str) else tuple(stresses))
        self._wrap(of)
        if not self.stresses or isinstance(of, Between):
            raise ValueError("Name at least one stress, for a system that does not name its own.")

    def _arranged(self, structure: Structure) -> Arrangement:
        return replace(self._inner(structure), loads=kinds_in(structure, "stress", self.stresses))


def _within_both(name: str, first: Limits, second: Limits) -> Limits:
    """Return the range that is left to a kind which has its own limits and those of its side."""
    low = max((each for each, _ in (first, second) if each is not None), default=None)
    high = min((each for _, each in (first, second) if each is not None), default=None)
    if low is not None and high is not None and low >= high:
        raise ValueError(f"The limits of {name} and those of its side do not overlap. Widen them.")
    return low, high


@dataclass(frozen=True, init=False, repr=False)
class TruncatedSystem(AroundAnother, name="Truncated"):
    """The values are confined, as strengths are by a proof test, or stresses by a limiter that
    discards the larger ones.

    Parameters
    ----------
    of
        The system. By default one component.
    **limits
        For a side, or a kind: (low, high), where None is no limit.

    Examples
    --------
    >>> gj.systems.Truncated(strength=(400, None))
    Truncated(strength=(400.0, None))
    """

    limits: tuple[tuple[str, Limits], ...]
    of: System | None = optional()

    def __init__(self, of: System | None = None, **limits: Limits) -> None:
        found = {}
        for name, pair in limits.items():
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise ValueError(
                    f"{name} must be (low, high), with None for no limit, not {pair!r}."
                )
            low, high = (
                None if end is None or end == open_end else number(name, end)
                for end, open_end in zip(pair, (-math.inf, math.inf), strict=True)
            )
            if low is not None and high is not None and low >= high:
                raise ValueError(f"The lower limit of {name} must lie below its upper one.")
            found[name] = low, high
        self._set(limits=tuple(found.items()))
        self._wrap(of)

    def __repr__(self) -> str:
        parts = [f"{name}={pair!r}" for name, pair in self.limits]
        if self.of:
            parts.append(f"of={self.of!r}")
        return f"Truncated({', '.join(parts)})"

    def _event(self, stress: str) -> str:
        ranges = []
        for name, (low, high) in self.limits:
            words = [name]
            if low is not None:
                words.append(f"from {low:g}")
            if high is not None:
                words.append(f"up to {high:g}")
            ranges.append(" ".join(words))
        if self.of:
            inner = self.of._event(stress)
        else:
            inner = f"a component's strength exceeds {stress} on it"
        return f"{inner}, for the truncated laws: {', '.join(ranges)}"

    def _involved(self, structure: Structure, plan: Arrangement) -> tuple[str, ...]:
        return tuple(plan.limits)

    def _arranged(self, structure: Structure) -> Arrangement:
        inner = self._inner(structure)
        limits: dict[str, Limits] = {}
        variables = [variable for variable in structure.variables if variable.law is not CONSTANT]
        choices = dict.fromkeys(name for each in variables for name in (each.name, each.side))
        for name, (low, high) in self.limits:
            exactly_one_of("group to truncate", name, choices)
            for variable in variables:
                if name not in (variable.name, variable.side):
                    continue
                least, most = variable.law.widest_support
                if (low is not None and low >= most) or (high is not None and high <= least):
                    raise ValueError(f"The limits of {name} leave nothing of {variable.law.name}.")
                own = (
                    None if low is None or low <= least else low,
                    None if high is None or high >= most else high,
                )
                if variable.name in limits:
                    own = _within_both(variable.name, limits[variable.name], own)
                if own != (None, None):
                    limits[variable.name] = own
        if limits.keys() & inner.limits.keys():
            raise ValueError("A group is truncated twice. Give both its limits at once.")
        return replace(inner, limits={**inner.limits, **limits})


@dataclass(frozen=True, init=False, repr=False)
class Cascade(System):
    """When a component fails the next takes over, under a share of the same stress.

    Parameters
    ----------
    shares
        For each stage, from the first.
    kinds
        The kind of each stage's component, if the model has several.
    """

    shares: tuple[float, ...]
    kinds: tuple[str, ...] | None = optional()

    def __init__(self, shares: Iterable[float], kinds: Iterable[str] | None = None) -> None:
        shares = tuple(number(f"shares[{i}]", share) for i, share in enumerate(shares))
        kinds = None if kinds is None else tuple(kinds)
        if (
            not 0 < len(shares) <= MOST_STAGES
            or min(shares) <= 0
            or len(kinds or shares) != len(shares)
        ):
            raise ValueError(f"Give 1 to {MOST_STAGES} positive shares, and as many kinds if any.")
        self._set(shares=shares, kinds=kinds)

    def _arranged(self, structure: Structure) -> Arrangement:
        kinds = self.kinds or [only_strength(structure, self)] * len(self.shares)
        probes = kinds_in(structure, "strength", kinds)
        return Arrangement(side_of(structure, "stress"), probes, AnyHolds, self.shares)


@dataclass(frozen=True, init=False, repr=False)
class Between(System):
    """The strength lies between two kinds of stress: P(low < strength < high).

    Parameters
    ----------
    low, high
        Their names.
    kind
        The kind of component, if the model has several.
    """

    low: str
    high: str
    kind: str | None = optional()

    def __init__(self, low: str, high: str, kind: str | None = None) -> None:
        self._set(low=low, high=high, kind=kind)

    def _event(self, stress: str) -> str:
        return f"a strength lies between {stress} {self.low} and {stress} {self.high}"

    def _arranged(self, structure: Structure) -> Arrangement:
        """Return the arrangement, in which the strength takes the place of the load."""
        strength = kinds_in(structure, "strength", [self.kind or only_strength(structure, self)])
        return Arrangement(strength, kinds_in(structure, "stress", (self.low, self.high)), Inside)
