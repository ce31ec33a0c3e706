"""This module says which families are candidates for each side, when the family is not known."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

from glfr_jax._distributions.catalogue import SETS
from glfr_jax._distributions.family import Family, family
from glfr_jax._runtime.errors import one_of
from glfr_jax._samples.pair import SIDES

Listed: TypeAlias = str | Family | Iterable[str | Family]
Families: TypeAlias = Listed | Mapping[str, Listed] | None
CheckedFamilies: TypeAlias = tuple[Family, ...] | dict[str, tuple[Family, ...]] | None

# The lower tail of a strength decides, and the upper tail of a load. Each set has the heaviest
# tail that is usual on its side.
DEFAULT_SETS = {"strength": "location_scale", "stress": "loads"}


def families_in(names: Listed) -> tuple[Family, ...]:
    """Return the families that are named, with each set replaced by its members."""
    names = [names] if isinstance(names, str | Family) else names
    members: list[Family] = []
    for name in names:
        listed = SETS.get(name.casefold(), [name]) if isinstance(name, str) else [name]
        members += map(family, listed)
    found = tuple(dict.fromkeys(members))
    if not found:
        raise ValueError("families is empty. Name at least one, or a set such as 'location_scale'.")
    return found


def checked_families(families: Families) -> CheckedFamilies:
    """Return the same choice with every name looked up, so that a wrong one is found early."""
    if families is None:
        return None
    if not isinstance(families, Mapping):
        return families_in(families)
    if not families:
        raise ValueError("families is empty. Give the candidates of the strength or of the stress.")
    return {one_of("side", side, SIDES): families_in(own) for side, own in families.items()}


def families_by_side(families: Families) -> dict[str, tuple[Family, ...]]:
    """Return each side's candidates. A side that is missing keeps the model's own family."""
    checked = checked_families(DEFAULT_SETS if families is None else families)
    assert checked is not None
    return checked if isinstance(checked, dict) else dict.fromkeys(SIDES, checked)


def family_names(families: Families) -> list[str] | dict[str, list[str]] | None:
    """Return the choice as plain names, which can be printed or stored."""
    checked = checked_families(families)
    if isinstance(checked, dict):
        return {side: [each.name for each in own] for side, own in checked.items()}
    return None if checked is None else [each.name for each in checked]
