"""Compiled conversions between parameters, the effect and the log-odds, for many lanes."""

from typing import Any

import numpy as np
from jax import Array

from glfr_jax._core.compilation import compiled, kernel
from glfr_jax._model import reliability
from glfr_jax._model.model import Structure
from glfr_jax._model.system import System


def for_effect(structure: Structure, system: System) -> System:
    """Only what the effect needs of a system, so that other systems share its compiled code."""
    if reliability.ratio_of(structure, system):
        return System(None, None, None, None, None, system.safety_factor)
    return system._replace(reversed_factors=None, hazard_factors=None)


def odds_at(structure: Structure, system: System, params: Any) -> Array:
    effect = kernel(reliability.effect, 2)(structure, for_effect(structure, system), params)
    return odds_of(structure, system, effect)


@compiled
def odds_of(structure: Structure, system: System, effect: Array) -> Array:
    return reliability.odds_of_effect(reliability.ratio_of(structure, system), system, effect)


def effect_at(structure: Structure, system: System, odds: float) -> float:
    """The inverse of `odds_of`."""
    if reliability.ratio_of(structure, system) is None:
        return odds
    from scipy.optimize import brentq

    def excess(effect: float) -> float:
        return float(odds_of(structure, system, np.array([effect]))[0]) - odds

    return float(brentq(excess, -abs(odds) - 30, abs(odds) + 30, xtol=1e-13))
