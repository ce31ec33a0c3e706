"""The class `System`, and the `Arrangement` by which a system says when it holds."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from glfr_jax._model.structure import Structure
from glfr_jax._quantities.verdicts import Verdict
from glfr_jax._runtime.errors import exactly_one_of

Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class Arrangement:
    """An arrangement says which loads act on which variables, and when the system holds.

    The load is the largest of `repeats` values from each variable in `loads`. Each variable in
    `probes` meets its `shares` of that load, and the `verdict` follows.
    """

    loads: tuple[str, ...]
    probes: tuple[str, ...]
    verdict: Callable[[], Verdict]
    shares: tuple[float, ...] | None = None
    repeats: int = 1
    spares: int = 1
    """So many such systems try in turn, each under a new load."""
    limits: Mapping[str, Limits] = field(default_factory=dict)
    like: "System | None" = None
    """This is the system, if it is a coherent one of like components."""
    imposed: tuple[str, ...] = ()
    """These conditions are given to the law of every strength, each with the value 1."""
    over_time: "System | None" = None
    """This is the system, if it follows a unit through time and so computes its own effect."""


class System:
    """When does the whole hold? Use one of the subclasses."""

    _by_name: ClassVar[dict[str, type["System"]]] = {}
    """This holds every public system, so that one can be made from its text."""
    _name: ClassVar[str]

    def __init_subclass__(cls, name: str | None = None, is_public: bool = True) -> None:
        cls._name = name or cls.__name__
        if is_public:
            System._by_name.setdefault(cls._name, cls)

    def _arranged(self, structure: Structure) -> Arrangement:
        raise NotImplementedError

    def _involved(self, structure: Structure, plan: Arrangement) -> tuple[str, ...]:
        """Return the variables whose features must go with this kind of system."""
        return *plan.probes, *plan.loads

    def _check_features(self, structure: Structure, plan: Arrangement) -> None:
        """Raise if the table of combinations does not list it with one of those features."""
        if reason := structure.why_not_with("system", self._name, self._involved(structure, plan)):
            raise ValueError(reason)

    def _event(self, stress: str) -> str:
        """Describe in words the event that it holds."""
        return f"the system {self!r} holds under {stress}"

    def _set(self, **settings: object) -> None:
        self.__dict__.update(settings)

    def __repr__(self) -> str:
        def plain(value: object) -> object:
            return list(map(plain, value)) if isinstance(value, tuple) else value

        parts = []
        for each in fields(self):  # type: ignore[arg-type]
            value = getattr(self, each.name)
            if value != each.default:
                keyword = f"{each.name}=" if each.kw_only else ""
                parts.append(f"{keyword}{plain(value)!r}")
        return f"{type(self).__name__}({', '.join(parts)})"


def optional(default: object = None) -> Any:
    """Return a field that the system's text shows by its name, unless it has this value."""
    return field(default=default, kw_only=True)


def side_of(structure: Structure, side: str) -> tuple[str, ...]:
    """Return the names of that side's variables. Raise if it has none."""
    if not (names := tuple(variable.name for variable in structure.on(side))):
        raise ValueError(
            f"R needs a {side}, and this model has none. Give {side} data; or a constant, with "
            f"{side}_value; or fix all of the {side}'s parameters. Quantiles need no other side."
        )
    return names


def kinds_in(structure: Structure, side: str, names: Iterable[str]) -> tuple[str, ...]:
    """Return these names, once each is known to be that of a variable on that side."""
    return tuple(
        exactly_one_of(f"kind of {side}", name, side_of(structure, side)) for name in names
    )


def only_strength(structure: Structure, system: System) -> str:
    """Return the name of the model's strength. Raise if it has several."""
    first, *others = side_of(structure, "strength")
    if others:
        raise ValueError(
            f"This model has several kinds of component, and {system!r} does not say which it is "
            f"made of. Give a system that does, such as gj.systems.OutOf(1, {{{first!r}: 1}})."
        )
    return first
