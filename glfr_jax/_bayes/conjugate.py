"""The multipliers have gamma posteriors, given known or plugged-in other parameters."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._bayes.density import Density, vague_gamma
from glfr_jax._bayes.prior import GammaLaw, Prior
from glfr_jax._model import multipliers
from glfr_jax._model.structure import Structure
from glfr_jax._runtime.drivers import INLINE
from glfr_jax._runtime.errors import FitError
from glfr_jax._runtime.types import Params
from glfr_jax._samples.terms import Data
from glfr_jax._search.multistart import from_starts

_LEAST_SHAPE = 0.1


class Gammas(NamedTuple):
    """Each variable's multiplier is a Gamma(shape, 1) variable times its value in `unit_params`."""

    shapes: tuple[Array, ...]
    unit_params: dict[str, Array]


def multiplier_slots(structure: Structure) -> list[str]:
    """Return the name in the model of each sampled variable's multiplier, if it has one."""
    return [
        variable.slot(variable.multiplier.name)
        for variable in structure.sampled
        if variable.multiplier
    ]


def why_not_conjugate(
    structure: Structure, prior: Prior, data: Data, *, plug_in: bool = False
) -> str:
    """Return why the multipliers' posterior is not gamma, or an empty string if it is."""
    if prior.expected:
        return "Jeffreys' prior is not a gamma law here"
    ratios = multipliers.multipliers(structure, data)
    if not ratios or not (plug_in or multipliers.has_closed_form(structure, data)):
        return (
            "each side must have just one unknown: alpha, with a complete sample or lower records, "
            "or an exponential-type rate, with a complete or censored sample or upper records"
        )
    for ratio, slot in zip(ratios, multiplier_slots(structure), strict=True):
        law = prior.laws.get(slot)
        has_plug_in_default = plug_in and law is None
        if not ratio.is_plain and not has_plug_in_default:
            is_reciprocal = isinstance(law, GammaLaw) and not (
                np.any(law.shape) or np.any(law.rate)
            )
            if not is_reciprocal:
                return f'the prior on {slot} must be "reciprocal"'
        elif not isinstance(law, GammaLaw | None):
            return f'the prior on {slot} must be a Gamma, or "reciprocal"'
    return ""


def gamma_posterior(
    structure: Structure, prior: Prior, known: Mapping[str, Array], data: Data
) -> Gammas:
    """Return the multipliers' posterior, with the other parameters at their `known` values."""
    shapes = []
    params = dict(known)
    for ratio, variable, terms in zip(
        multipliers.multipliers(structure, data), structure.sampled, data, strict=True
    ):
        local = variable.local(known)
        slot = variable.slot(ratio.name)
        statistics = multipliers.sufficient(ratio, variable.law, local, terms)
        default = vague_gamma(statistics) if ratio.is_plain else GammaLaw(0.0, 0.0)
        law = prior.laws.get(slot, default)
        assert isinstance(law, GammaLaw)
        shapes.append(jnp.asarray(law.shape + statistics.events))
        log_rate = jnp.logaddexp(jnp.log(law.rate), statistics.log_exposure)
        params[slot] = multipliers.parameter_at(ratio, local, -log_rate)
    return Gammas(tuple(shapes), params)


def check_informed(structure: Structure, gammas: Gammas) -> None:
    """Raise a `FitError` if the shape of a gamma posterior is too small to compute with.

    With no failure, a vague prior leaves nearly all the mass below the smallest float.
    """
    for variable, slot, shape in zip(
        structure.sampled, multiplier_slots(structure), gammas.shapes, strict=True
    ):
        if np.any(np.asarray(shape) < _LEAST_SHAPE):
            raise FitError(
                f"{variable.name} has no failure, so under a vague prior the posterior of {slot} "
                "is a point at the end of its range, whatever the test. Use a proper prior that "
                f"says what you know, such as a Gamma with a shape of at least {_LEAST_SHAPE}; or "
                'take the confidence bound, gj.fit(...).interval(side="lower").'
            )


def plug_in_estimate(
    structure: Structure, fixed: Params, prior: Prior, data: Data
) -> dict[str, Array]:
    """Return the mode of the other parameters' posterior, with the multipliers integrated out.

    Under a Gamma(γ, λ) prior, ∫ α^(N+γ-1) exp(-α(λ + T)) dα and the maximum over log α of
    α^(N+γ) exp(-α(λ + T)) are both proportional to (λ + T)^-(N+γ), so maximising jointly is enough.
    """
    kept = multiplier_slots(structure)
    flat = {slot: GammaLaw(0.0, 0.0) for slot in kept}
    density = Density(structure, fixed, Prior(flat | prior.laws, prior.bounds), data)

    def objective(z: Array) -> Array:
        params = density.chart.params(z)
        value = density.log_joint(params) + sum(jnp.log(params[slot]) for slot in kept)
        for slot, law in prior.laws.items():
            # A gamma shape below 1 makes the density infinite at 0, so maximise it for the log.
            if slot not in kept and isinstance(law, GammaLaw):
                value += (law.shape < 1) * jnp.log(params[slot])
        return value

    best = from_starts(INLINE, density.to_maximize(objective), density.starts())
    found = best.converged | best.flat  # flat: the maximum is on an edge
    return {
        name: jnp.where(found, v, jnp.nan) for name, v in density.chart.params(best.point).items()
    }
