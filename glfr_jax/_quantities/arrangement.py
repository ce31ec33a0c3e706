"""What every system has to say about itself."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from glfr_jax._model.structure import Structure
from glfr_jax._quantities.verdicts import Verdict
from glfr_jax._runtime.errors import exactly_one_of

Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class Arrangement:
    """The load is the largest of `repeats` values from each variable in `loads`. Each variable in
    `probes` meets its `shares` of that load, and the `verdict` follows."""

    loads: tuple[str, ...]
    probes: tuple[str, ...]
    verdict: Callable[[], Verdict]
    shares: tuple[float, ...] | None = None
    repeats: int = 1
    spares: int = 1
    """So many such systems try in turn, each under a new load."""
    limits: Mapping[str, Limits] = field(default_factory=dict)
    like: "System | None" = None
    """The system, if it is a coherent one of like components."""
    removed: tuple[str, ...] = ()
    """The modes by which no component fails."""
    period: "System | None" = None
    """The system, if its loads arrive over a period."""


class System:
    """When does the whole hold? Use one of the subclasses."""

    def _arranged(self, structure: Structure) -> Arrangement:
        raise NotImplementedError

    def _event(self, stress: str) -> str:
        """That it holds, in words."""
        return f"the system {self!r} holds under {stress}"

    def _set(self, **settings: object) -> None:
        self.__dict__.update(settings)

    def __repr__(self) -> str:
        def plain(value: object) -> object:
            return list(map(plain, value)) if isinstance(value, tuple) else value

        given = ((each, getattr(self, each.name)) for each in fields(self))  # type: ignore[arg-type]
        parts = (
            f"{each.name + '=' if each.kw_only else ''}{plain(value)!r}"
            for each, value in given
            if value != each.default
        )
        return f"{type(self).__name__}({', '.join(parts)})"


def optional(default: object = None) -> Any:
    """A field that is shown by its name, unless it has this value."""
    return field(default=default, kw_only=True)


def side_of(structure: Structure, side: str) -> tuple[str, ...]:
    if not (names := tuple(variable.name for variable in structure.on(side))):
        raise ValueError(
            f"R needs a {side}, and this model has none. Give {side} data; or a constant, with "
            f"{side}_value; or fix all of the {side}'s parameters. Quantiles need no other side."
        )
    return names


def kinds_in(structure: Structure, side: str, names: Iterable[str]) -> tuple[str, ...]:
    return tuple(
        exactly_one_of(f"kind of {side}", name, side_of(structure, side)) for name in names
    )


def only_strength(structure: Structure, system: System) -> str:
    first, *others = side_of(structure, "strength")
    if others:
        raise ValueError(
            f"This model has several kinds of component, and {system!r} does not say which it is "
            "made "
            f"of. Give a system that does, such as gj.systems.OutOf(1, {{{first!r}: 1}})."
        )
    return first
