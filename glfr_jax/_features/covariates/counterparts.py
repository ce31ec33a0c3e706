"""Which parameter a formula is for, and which one takes its place in another family."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from glfr_jax._distributions.composite import Composite
from glfr_jax._distributions.law import Law
from glfr_jax._distributions.wrapping import unwrapped
from glfr_jax._features.covariates.dependences import Dependences, FixedCoefficient, Form
from glfr_jax._features.covariates.formula import Formula
from glfr_jax._features.covariates.rules import INTERCEPT, spread_label
from glfr_jax._features.covariates.scaled import FACTOR, scaling_power
from glfr_jax._runtime.errors import DataError


def _parts(law: Law) -> list[tuple[Law, Callable[[str], str]]]:
    """Return the law's components, or itself, each with a function that names its parameters."""
    law = unwrapped(law)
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


def _has_own_offset(dependence: Form) -> bool:
    """Return whether the user wrote an offset. That of eyring adapts itself to the parameter."""
    factors = dependence.factors if isinstance(dependence, Formula) else ()
    return any(each.kind == "offset" and not each.multiplies_the_values for each in factors)


def _location_will_do(law: Law, dependence: Form | None) -> bool:
    """Return whether this dependence of the location alone moves the whole law, as written."""
    if law.below_one or _is_shifted_by_its_location(law):  # neither is to be scaled
        return True
    power = scaling_power(law, _location_of(law))
    if dependence and _has_own_offset(dependence):
        return power == 1
    return power != 0


def meant_by(law: Law, name: str | None, dependence: Form | None = None) -> list[str]:
    """Return the parameter of that name, or that of every component.

    None stands for the whole law. That is its location if this moves all its values alike, and
    otherwise a factor on the values.
    """
    if name in law.names or (name == FACTOR and not law.below_one):
        return [str(name)]
    if name is None and not all(_location_will_do(part, dependence) for part, _ in _parts(law)):
        return [FACTOR]
    meant = []
    for part, named in _parts(law):
        own_name = name or _location_of(part)
        if own_name in part.names:
            meant.append(named(own_name))
    return meant


class _Counterpart(NamedTuple):
    """The parameter of another family that takes over a dependence."""

    name: str
    ratio: float | None
    """A slope must be multiplied by this to keep its meaning. It is None if there is none."""
    keeps_the_level: bool = False
    """This says whether the intercept keeps its meaning too."""


def _power(law: Law, name: str) -> float:
    return 1.0 if name == FACTOR else scaling_power(law, name)


def _of_the_location(name: str, old: Law, target: str, new: Law) -> _Counterpart:
    """Return `target` in the new law as the counterpart of the old law's location."""
    if name != FACTOR and all(map(_is_shifted_by_its_location, (old, new))):
        return _Counterpart(target, 1.0, keeps_the_level=True)
    old_power, new_power = _power(old, name), _power(new, target)
    if old_power == 0 or new_power == 0:
        return _Counterpart(target, None)
    are_scales = old_power == 1 and new_power == 1
    keeps_the_level = are_scales and FACTOR not in (name, target)
    return _Counterpart(target, new_power / old_power, keeps_the_level)


def _in_a_single_law(
    name: str, dependence: Form, old: Law, new: Law, *, may_scale: bool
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
    ratio = 1.0 if name == spread else -1.0
    return _Counterpart(spread, ratio, keeps_the_level=old.positive == new.positive)


def _counterpart(name: str, dependence: Form, old: Law, new: Law) -> _Counterpart | None:
    """Return the counterpart, or None if the dependence is dropped with its component's weight.

    If there are fewer components, the last takes those that are left over.
    """
    old_parts, new_parts = _parts(old), _parts(new)
    is_single = len(new_parts) == 1
    if name == FACTOR and not is_single:
        return _Counterpart(FACTOR, 1.0)
    if len(new_parts) <= len(old_parts):
        for number, (old_part, old_name) in enumerate(old_parts):
            new_part, new_name = new_parts[min(number, len(new_parts) - 1)]
            if name == FACTOR:
                own_names = [FACTOR]
            else:
                own_names = [own for own in old_part.names if old_name(own) == name]
            for own in own_names:
                found = _in_a_single_law(own, dependence, old_part, new_part, may_scale=is_single)
                if found:
                    return found._replace(name=new_name(found.name))
    if name in old.names and old.parameter(name).constraint == "share":
        return _Counterpart(name, 1.0, keeps_the_level=True) if name in new.names else None
    raise DataError(f"The formula for the {name} of {old.name} has no counterpart in {new.name}.")


def _known_coefficients(
    covariates: Dependences, name: str, form: Form, counterpart: _Counterpart, new: Law
) -> Iterator[FixedCoefficient]:
    """Yield the fixed coefficients of that parameter, as they are in the other family."""
    for known in covariates.known:
        if known.parameter != name:
            continue
        is_level = known.label == INTERCEPT
        keeps_its_meaning = (
            counterpart.keeps_the_level if is_level else counterpart.ratio is not None
        )
        # A slope of 0 means no effect on any scale.
        if not keeps_its_meaning and (known.value != 0 or is_level):
            raise DataError(f"The fixed coefficient {known.name} has no counterpart in {new.name}.")
        value = known.value * (counterpart.ratio or 1.0)
        is_a_spread = bool(form.batch) and known.label == spread_label(form.batch)
        yield FixedCoefficient(counterpart.name, known.label, abs(value) if is_a_spread else value)


def carried_over(covariates: Dependences, old: Law, new: Law) -> Dependences:
    """Return the same dependences for another family. Raise if one has no meaning there."""
    depends: dict[str, Form] = {}
    supplied = [term.parameter for term in covariates.supplied]  # they belong to no family
    known = [each for each in covariates.known if each.parameter in supplied]
    kept = []
    for number, (name, dependence) in enumerate(covariates.depends):
        found = _counterpart(name, dependence, old, new)
        if found and found.name not in depends:
            depends[found.name] = dependence
            known += _known_coefficients(covariates, name, dependence, found, new)
            kept.append(number)
    coding = covariates.coding
    if coding is not None:
        coding = coding._replace(products=tuple(coding.products[number] for number in kept))
    return replace(covariates, depends=(*depends.items(),), known=tuple(known), coding=coding)
