"""Variables whose likelihood is λ**N exp(-λ T), for a multiplier λ of log F or of log S.

If λ is all that is unknown, they have a closed-form maximum and a conjugate prior. Where N is fixed
by design, λ T is Gamma(N), which gives the F pivot and the UMVUE.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.law import Law, Ratio, weighed
from glfr_jax._model.structure import Structure
from glfr_jax._runtime.types import Params, library_of
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.terms import TAIL_KINDS, Data, Terms, log_likelihood_terms


class Sufficient(NamedTuple):
    events: Array
    log_exposure: Array


def suits(ratio: Ratio, terms: Terms) -> bool:
    """Whether the design weighs only the tail that the multiplier scales."""
    return terms.weights.keys() <= {"exact", *TAIL_KINDS[ratio.tail]}


def multipliers(structure: Structure, data: Data) -> tuple[Ratio, ...]:
    """Each variable's multiplier if every variable has one that its design suits, or else
    nothing."""
    pairs = zip(structure.sampled, data, strict=True)
    found = tuple(g.multiplier for g, terms in pairs if g.multiplier and suits(g.multiplier, terms))
    return found if len(found) == len(data) else ()


def has_closed_form(structure: Structure, data: Data) -> bool:
    """Whether those multipliers are all that is unknown."""
    return len(multipliers(structure, data)) == len(structure.free) > 0


def plug_in_counts(structure: Structure, plans: Sequence[Plan]) -> tuple[int, ...] | None:
    """Each side's N, if the F pivot would exist once the shared parameters were known."""
    ratio = structure.ratio
    if not ratio or any(variable.role(ratio.name) != "own" for variable in structure.variables):
        return None
    counts = tuple(plan._tail in (None, ratio.tail) and plan._fixed_events or 0 for plan in plans)
    return counts if all(counts) else None


def exact_counts(structure: Structure, plans: Sequence[Plan]) -> tuple[int, ...] | None:
    """Each side's N, if the F pivot exists."""
    return plug_in_counts(structure, plans) if len(structure.free) == 2 else None


def split_terms(ratio: Ratio, law: Law, p: Params, terms: Terms) -> list[Array]:
    """Each row's log-likelihood is the first of these less the second, its share of λ T."""
    beyond, given, rank = TAIL_KINDS[ratio.tail]
    log_hazard, log_tail = law.hazard_and_tail(p, terms.at, ratio.tail)
    ranked = log_likelihood_terms(law, p, terms, [rank]) if rank in terms.weights else 0
    return [
        weighed(law, terms.exact, log_hazard) + ranked,
        -weighed(law, terms.total("exact", beyond) - terms.total(given), log_tail),
    ]


def exposures(ratio: Ratio, law: Law, p: Params, terms: Terms) -> Array:
    return split_terms(ratio, law, p, terms)[1]


def reference(ratio: Ratio, samples: Sequence[Terms]) -> Array:
    """A value of the parameter at which the exposures neither overflow nor all vanish."""
    xp, by_value = library_of(samples[0].exact), ratio.is_location and not ratio.of_log
    values = xp.concatenate([each.at.x if by_value else each.at.log_x for each in samples], -1)
    extreme = ratio.unit * (values.max(-1) if ratio.tail == "upper" else values.min(-1))
    return extreme if ratio.is_location else xp.exp(extreme)


def parameter_at(ratio: Ratio, known: Params, log_multiplier: Array) -> Array:
    value = log_multiplier / ratio.exponent(known)
    return value if ratio.is_location else jnp.exp(value)


def sufficient(ratio: Ratio, law: Law, known: Params, terms: Terms) -> Sufficient:
    """N and log T for one variable. `known` holds its other parameters, under the family's
    names."""
    p = {**known, ratio.name: reference(ratio, [terms])}
    log_exposure = jnp.log(exposures(ratio, law, p, terms).sum())
    return Sufficient(terms.event_count(), log_exposure - ratio.log_multiplier(p))


def closed_form_maximum(structure: Structure, fixed: Params, data: Data) -> dict[str, Array]:
    params = dict(fixed)
    for ratio, variable, terms in zip(
        multipliers(structure, data), structure.sampled, data, strict=True
    ):
        known = variable.local(fixed)
        events, log_exposure = sufficient(ratio, variable.law, known, terms)
        log_multiplier = jnp.log(events) - log_exposure
        params[variable.slot(ratio.name)] = parameter_at(ratio, known, log_multiplier)
    return params
