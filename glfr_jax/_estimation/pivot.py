"""Models whose likelihood is λ**N exp(-λ T) on each side, for a multiplier λ of a known law.

These have a closed-form maximum and a conjugate prior. Where N is fixed by design, λ T is
Gamma(N), which gives the F pivot and the UMVUE.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from glfr_jax._families.law import Ratio
from glfr_jax._model.likelihood import Data
from glfr_jax._model.model import Side, Structure
from glfr_jax._samples.plans import Plan, fixed_event_count
from glfr_jax._samples.terms import Terms, event_count


class Sufficient(NamedTuple):
    events: Array
    log_exposure: Array


def suits(ratio: Ratio, terms: Terms) -> bool:
    """Whether the design weighs only the tail that the multiplier scales."""
    foreign = (
        (terms.survival, terms.upper) if ratio.kind == "reversed" else (terms.cdf, terms.lower)
    )
    return all(weight is None for weight in (*foreign, terms.previous))


def plan_suits(ratio: Ratio, plan: Plan) -> bool:
    """`suits`, for a plan that also fixes the number of events."""
    if fixed_event_count(plan) is None:
        return False
    tail = getattr(plan, "kind", "upper" if hasattr(plan, "removed") else None)
    return tail in (None, "lower" if ratio.kind == "reversed" else "upper")


def multipliers(structure: Structure, data: Data) -> tuple[Ratio, ...]:
    """Each side's multiplier if every side has one that its design suits, or else nothing."""
    sides = zip(structure.sides, data, strict=True)
    found = tuple(s.multiplier for s, terms in sides if s.multiplier and suits(s.multiplier, terms))
    return found if len(found) == len(data) else ()


def has_closed_form(structure: Structure, data: Data) -> bool:
    """Whether those multipliers are all that is unknown."""
    return len(multipliers(structure, data)) == len(structure.free) > 0


def exact_counts(structure: Structure, plans: Sequence[Plan]) -> tuple[int, int] | None:
    """Each side's N, if the F pivot exists."""
    return plug_in_counts(structure, plans) if len(structure.free) == 2 else None


def plug_in_counts(structure: Structure, plans: Sequence[Plan]) -> tuple[int, int] | None:
    """Each side's N, if the F pivot would exist once the shared parameters were known."""
    ratio = structure.ratio
    if not ratio or any(side.role(ratio.name) != "own" for side in structure.sides):
        return None
    if not all(plan_suits(ratio, plan) for plan in plans):
        return None
    return fixed_event_count(plans[0]) or 0, fixed_event_count(plans[1]) or 0


def sufficient(ratio: Ratio, side: Side, known: Mapping[str, Array], terms: Terms) -> Sufficient:
    """N and log T for one side. `known` holds its other parameters, under the family's names."""
    # A reference value on the data's own scale keeps the cumulative hazards from overflowing.
    log_reference = ratio.unit * terms.at.log_x.max() if ratio.unit else jnp.zeros(())
    p = {**known, ratio.name: jnp.exp(log_reference)}
    if ratio.kind == "reversed":
        depth, extra = -side.law.log_cdf(p, terms.at), terms.cdf
    else:
        depth, extra = -side.law.log_survival(p, terms.at), terms.survival
    exposure = ((terms.event if extra is None else terms.event + extra) * depth).sum()
    return Sufficient(event_count(terms), jnp.log(exposure) - ratio.exponent(p) * log_reference)


def closed_form_maximum(
    structure: Structure, fixed: Mapping[str, Array], data: Data
) -> dict[str, Array]:
    params = dict(fixed)
    for ratio, side, terms in zip(multipliers(structure, data), structure.sides, data, strict=True):
        known = side.local(fixed)
        events, log_exposure = sufficient(ratio, side, known, terms)
        log_multiplier = jnp.log(events) - log_exposure
        params[side.slot(ratio.name)] = jnp.exp(log_multiplier / ratio.exponent(known))
    return params
