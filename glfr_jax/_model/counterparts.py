"""Which parameter a formula is for, and which one takes its place in another family."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from glfr_jax._distributions.composite import Composite
from glfr_jax._distributions.law import Law
from glfr_jax._distributions.scaled import FACTOR, scaling_power
from glfr_jax._distributions.zeros import ZeroInflated
from glfr_jax._model.covariates import SIZE_POWER, Covariates, Dependence
from glfr_jax._model.formula import Formula
from glfr_jax._runtime.errors import DataError


def _parts(law: Law) -> list[tuple[Law, Callable[[str], str]]]:
    """Return its components, or itself, each with what it calls their parameters."""
    law = law.inner if isinstance(law, ZeroInflated) else law
    if isinstance(law, Composite):
        return [(part.law, part.name_of) for part in law.components]
    return [(law, str)]


def _location_of(law: Law) -> str:
    """Return the parameter that moves a law's values, or that comes nearest to it."""
    with_a_unit = [each.name for each in law.parameters if each.unit and not each.is_end]
    return next(name for name in ("mu", "scale", *with_a_unit, law.names[-1]) if name in law.names)


def locations_of(law: Law) -> list[str]:
    """Return the location of the law, or that of each of its components."""
    return [named(_location_of(part)) for part, named in _parts(law)]


def _spread_of(law: Law) -> str | None:
    return next((name for name in ("sigma", "shape") if name in law.names), None)


def _is_shifted_by_its_location(law: Law) -> bool:
    return not law.positive and not any(each.is_end for each in law.parameters)


def _has_own_offset(dependence: Dependence) -> bool:
    """Say whether the user wrote an offset. That of eyring adapts itself to the parameter."""
    factors = dependence.factors if isinstance(dependence, Formula) else ()
    return any(each.kind == "offset" and not each.multiplies_the_values for each in factors)


def _location_will_do(law: Law, dependence: Dependence | None) -> bool:
    """Say whether this dependence of the location alone moves the whole law, as it is written."""
    if law.below_one or _is_shifted_by_its_location(law):  # neither is to be scaled
        return True
    power = scaling_power(law, _location_of(law))
    return power == 1 if dependence and _has_own_offset(dependence) else power != 0


def meant_by(law: Law, name: str | None, dependence: Dependence | None = None) -> list[str]:
    """Return the parameter of that name, or that of every component.

    None stands for the whole law. That is its location if this moves all its values alike, and
    otherwise a factor on the values.
    """
    if name in law.names or (name == FACTOR and not law.below_one):
        return [str(name)]
    if name is None and not all(_location_will_do(part, dependence) for part, _ in _parts(law)):
        return [FACTOR]
    own = ((part, named, name or _location_of(part)) for part, named in _parts(law))
    return [named(each) for part, named, each in own if each in part.names]


class _Counterpart(NamedTuple):
    name: str
    ratio: float | None
    """What a slope must be multiplied by to keep its meaning. None if it has none there."""
    keeps_the_level: bool = False
    """Whether the intercept keeps its meaning too."""


def _power(law: Law, name: str) -> float:
    return 1.0 if name == FACTOR else scaling_power(law, name)


def _of_the_location(name: str, old: Law, target: str, new: Law) -> _Counterpart:
    if name != FACTOR and all(map(_is_shifted_by_its_location, (old, new))):
        return _Counterpart(target, 1.0, keeps_the_level=True)
    was, now = _power(old, name), _power(new, target)
    if not (was and now):
        return _Counterpart(target, None)
    return _Counterpart(target, now / was, was == now == 1 and FACTOR not in (name, target))


def _in_a_single_law(
    name: str, dependence: Dependence, old: Law, new: Law, *, may_scale: bool
) -> _Counterpart | None:
    """Return the counterpart: location to location, and spread to spread."""
    if old.names == new.names and old.positive == new.positive:
        return _Counterpart(name, 1.0, keeps_the_level=True)
    is_formula = isinstance(dependence, Formula)
    is_linear = isinstance(dependence, Formula) and all(
        each.kind != "offset" for each in dependence.factors
    )
    if name in (FACTOR, _location_of(old)):
        target = meant_by(new, None, dependence)[0] if may_scale else _location_of(new)
        found = _of_the_location(name, old, target, new)
        is_eyring = is_formula and not _has_own_offset(dependence) and found.ratio is not None
        is_as_written = found.ratio == 1 and (is_formula or found.keeps_the_level)
        return found if is_linear or is_eyring or is_as_written else None
    spread = _spread_of(new)
    if name != _spread_of(old) or not spread or not is_linear:
        return None
    if not (old.standard and new.standard):
        return _Counterpart(spread, None)
    # There a shape is 1 / sigma.
    return _Counterpart(spread, 1.0 if name == spread else -1.0, old.positive == new.positive)


def _counterpart(name: str, dependence: Dependence, old: Law, new: Law) -> _Counterpart | None:
    """Return None if the dependence is dropped with its component's weight.

    If there are fewer components, the last takes those that are left over.
    """
    old_parts, new_parts = _parts(old), _parts(new)
    is_single = len(new_parts) == 1
    if name == FACTOR and not is_single:
        return _Counterpart(FACTOR, 1.0)
    for number, (was, old_name) in enumerate(old_parts if len(new_parts) <= len(old_parts) else ()):
        now, new_name = new_parts[min(number, len(new_parts) - 1)]
        for own in [FACTOR] if name == FACTOR else [n for n in was.names if old_name(n) == name]:
            if found := _in_a_single_law(own, dependence, was, now, may_scale=is_single):
                return found._replace(name=new_name(found.name))
    if name in old.names and old.parameters[old.names.index(name)].constraint == "share":
        return _Counterpart(name, 1.0, keeps_the_level=True) if name in new.names else None
    raise DataError(f"The formula for the {name} of {old.name} has no counterpart in {new.name}.")


def _known_coefficients(
    covariates: Covariates, name: str, counterpart: _Counterpart, new: Law
) -> Iterator[tuple[str, float]]:
    """Yield the fixed coefficients of that parameter, as they are in the other family."""
    for key, value in covariates.known:
        owner, _, label = key.partition(":")
        if owner != name:
            continue
        is_level = label == "intercept"
        keeps_its_meaning = (
            counterpart.keeps_the_level if is_level else counterpart.ratio is not None
        )
        if not keeps_its_meaning and (value != 0 or is_level):  # no effect is none on any scale
            raise DataError(f"The fixed coefficient {key} has no counterpart in {new.name}.")
        converted = value * (counterpart.ratio or 1.0)
        yield (
            f"{counterpart.name}:{label}",
            abs(converted) if label.startswith("sd(") else converted,
        )


def carried_over(covariates: Covariates, old: Law, new: Law) -> Covariates:
    """Return the same dependences for another family. Raises if one has no meaning there."""
    depends: dict[str, Dependence] = {}
    known = [pair for pair in covariates.known if pair[0] == SIZE_POWER]
    kept = []
    for number, (name, dependence) in enumerate(covariates.depends):
        found = _counterpart(name, dependence, old, new)
        if found and found.name not in depends:
            depends[found.name] = dependence
            known += _known_coefficients(covariates, name, found, new)
            kept.append(number)
    coding = covariates.coding and covariates.coding._replace(
        products=tuple(covariates.coding.products[number] for number in kept)
    )
    return replace(covariates, depends=(*depends.items(),), known=tuple(known), coding=coding)
