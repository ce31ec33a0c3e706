"""Whether a prior overrules the data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import chdtri

from glfr_jax._bayes.engine import Updated
from glfr_jax._core import lanes
from glfr_jax._core.compilation import kernel
from glfr_jax._estimation import diagnosis, pivot
from glfr_jax._model.likelihood import Data, joint_log_likelihood
from glfr_jax._model.model import Structure

_POINTS = 128


def _log_likelihood(structure: Structure, data: Data, params: Mapping[str, Any]) -> Any:
    return joint_log_likelihood(structure, params, data)


def prior_notes(update: Updated, draws: Mapping[str, Any]) -> list[str]:
    """A note if most `draws` lie outside the 95% confidence region of the data alone."""
    structure = update.setting.structure
    if any(blocked.any() for blocked, _, _ in diagnosis.obstacles(structure, update.data)):
        return ["These data alone cannot determine the model, so the prior decides the result."]
    if not update.prior.laws and pivot.has_closed_form(structure, update.data):
        return []  # the default is then 1/x in effect
    params = {
        name: np.ravel(values)[np.linspace(0, np.size(values) - 1, _POINTS).astype(int)]
        for name, values in draws.items()
    }
    heights = kernel(_log_likelihood, 2)(structure, lanes.take(update.data, 0), params)
    highest = np.asarray(update.setting.fit(update.data).solution.log_likelihood)[0]
    if not 2 * (highest - np.median(heights)) > chdtri(len(structure.free), 0.05):
        return []
    remedy = "Check it and its unit, or widen it" if update.prior.laws else "Give a wider one"
    return [
        "The prior overrules the data: most of the posterior lies outside their 95% confidence "
        f"region. {remedy}, and compare with gj.fit."
    ]
