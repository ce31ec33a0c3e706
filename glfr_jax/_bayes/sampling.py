"""These are the ways to draw from one lane's posterior."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glfr_jax._bayes import conjugate
from glfr_jax._bayes.diagnostics import Diagnostics, diagnose, independent
from glfr_jax._bayes.nuts import Sampler
from glfr_jax._bayes.prior import Prior
from glfr_jax._bayes.spaces import DensitySpace, GammaSpace, Space
from glfr_jax._bayes.update import Updated, gamma_draws
from glfr_jax._model.editing import changed
from glfr_jax._model.structure import renamed
from glfr_jax._quantities.quantity import values_of_draws
from glfr_jax._quantities.reliability import plain_reliability
from glfr_jax._runtime.errors import FitError
from glfr_jax._runtime.lanes import take, to_host
from glfr_jax._runtime.types import HostArray, LaneParams


class Drawn(NamedTuple):
    draws: LaneParams
    """Each parameter's draws have the shape (chains, draws)."""
    diverging: HostArray
    diagnostics: Diagnostics
    space: Space
    gammas: conjugate.Gammas | None = None
    plugged_in: Mapping[str, float] = {}


def _by_nuts(update: Updated, sampler: Sampler) -> Drawn:
    structure = update.experiment.structure
    if not np.isfinite(np.asarray(update.mode.value)).all():
        raise FitError(
            "The posterior density is zero wherever it was tried. Check that the prior and any "
            "fixed values suit the data's unit, and that gj.fit can fit this family."
        )
    chains = take(update.chains(sampler, np.zeros((1, 2), np.uint32)), 0)
    watched = {name: np.asarray(chains.params[name]) for name in structure.free}
    if (quantity := plain_reliability(structure)) and not quantity.is_settled:
        watched["reliability"] = values_of_draws(quantity, chains.params)
    diverging, space = np.asarray(chains.diverging), DensitySpace(update, 0, chains.params)
    return Drawn(chains.params, diverging, diagnose(watched, diverging), space)


def _by_gammas(update: Updated, sampler: Sampler, plug_in: bool = False) -> Drawn:
    structure, gammas = update.experiment.structure, to_host(update.gammas(plug_in=plug_in))
    conjugate.check_informed(structure, gammas)
    if not all(np.isfinite(value) for value in gammas.unit_params.values()):
        raise FitError("The data lie beyond the fixed baseline's range. Check its unit.")
    rng, shape = np.random.default_rng(update.experiment.seed), (sampler.chains, sampler.draws)
    draws = gamma_draws(structure, take(gammas, 0), rng, sampler.chains * sampler.draws)
    draws = {name: values.reshape(shape) for name, values in draws.items()}
    checks = independent({name: draws[name] for name in conjugate.multiplier_slots(structure)})
    return Drawn(
        draws, np.zeros(shape, bool), checks, GammaSpace(structure, take(gammas, 0)), gammas
    )


def _empirical_bayes(update: Updated, sampler: Sampler) -> Drawn:
    structure, prior = update.experiment.structure, update.prior
    kept = conjugate.multiplier_slots(structure)
    if prior.expected:
        raise ValueError("Empirical Bayes does not take Jeffreys' prior. Use method='nuts'.")
    if len(kept) < len(structure.sampled):
        raise ValueError(
            "Empirical Bayes needs a free alpha (or rate, or Weibull scale) on each side to keep "
            "uncertain. Use method='nuts'."
        )
    known = {name: update.plug_in[name].item() for name in structure.free if name not in kept}
    if np.isnan(list(known.values())).any():
        raise FitError(f"The posterior of {', '.join(known)} has no maximum. Use method='nuts'.")
    if not conjugate.why_not_conjugate(structure, prior, update.data, plug_in=True):
        return _by_gammas(update, sampler, plug_in=True)._replace(plugged_in=known)
    experiment = replace(update.experiment, model=changed(update.experiment.model, fixed=known))
    laws = {slot: law for slot, law in prior.laws.items() if slot in kept}
    bounds = tuple(bound for bound in prior.bounds if bound[0] in kept)
    drawn = _by_nuts(Updated(experiment, Prior(laws, bounds), update.data), sampler)
    # Two variables' parameters, plugged in at the same value, have come back under one name.
    draws = renamed(drawn.draws, experiment.structure, structure)
    return drawn._replace(draws=draws, plugged_in=known)


SAMPLERS: dict[str, Callable[[Updated, Sampler], Drawn]] = {
    "nuts": _by_nuts,
    "conjugate": _by_gammas,
    "empirical_bayes": _empirical_bayes,
}
