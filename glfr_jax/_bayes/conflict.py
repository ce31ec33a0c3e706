"""This module checks whether a prior overrules the data."""

import numpy as np
from scipy.special import chdtri

from glfr_jax._bayes.update import Updated
from glfr_jax._estimation import diagnosis
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._model import multipliers
from glfr_jax._model.likelihood import joint_log_likelihood
from glfr_jax._model.structure import Structure
from glfr_jax._runtime import lanes
from glfr_jax._runtime.compilation import kernel
from glfr_jax._runtime.types import LaneParams, Numbers, Params
from glfr_jax._samples.terms import Data

_DRAWS_CHECKED = 128


def _log_likelihood(structure: Structure, data: Data, params: Params) -> Numbers:
    return joint_log_likelihood(structure, params, data)


def prior_notes(update: Updated, draws: LaneParams) -> list[str]:
    """Return a note if the prior, and not the data, decides the result.

    It does so if the data alone cannot determine the model, or if most `draws` lie outside their
    95% likelihood-ratio confidence region.
    """
    structure = update.experiment.structure
    if any(each.lanes.any() for each in diagnosis.obstacles(structure, update.data)):
        return ["These data alone cannot determine the model, so the prior decides the result."]
    if not update.prior.laws and multipliers.has_closed_form(structure, update.data):
        return []  # the default is then 1/x in effect
    thinned = {
        name: np.ravel(values)[np.linspace(0, np.size(values) - 1, _DRAWS_CHECKED).astype(int)]
        for name, values in draws.items()
    }
    at_draws = kernel(_log_likelihood, 2)(structure, lanes.take(update.data, 0), thinned)
    at_maximum = np.asarray(BlockFit.of(update.experiment, update.data).maximum.log_likelihood)[0]
    median_deviance = 2 * (at_maximum - np.median(at_draws))
    most_lie_outside = median_deviance > chdtri(len(structure.free), 0.05)
    if not most_lie_outside:
        return []
    remedy = "Check it and its unit, or widen it" if update.prior.laws else "Give a wider one"
    return [
        "The prior overrules the data: most of the posterior lies outside their 95% confidence "
        f"region. {remedy}, and compare with gj.fit."
    ]
