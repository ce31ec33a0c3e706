"""A fit on one page."""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from glfr_jax._core.result import show_probability
from glfr_jax._estimation.crossover_profile import has_crossover
from glfr_jax._estimation.estimate import Estimate, fitted_of
from glfr_jax._intervals.methods import is_known
from glfr_jax._model.system import system_of
from glfr_jax.plots._distributions import densities, hazards, probability, survival
from glfr_jax.plots._inference import crossover, profile, systems
from glfr_jax.plots._style import literal, symbol


def overview(fit: Estimate, s: int = 1, k: int = 1, *, safety_factor: float = 1.0) -> Figure:
    """Densities, survival, the probability plot, profiles and systems, as a new figure."""
    fitted, factor = fitted_of(fit), {"safety_factor": safety_factor}
    panels: list[Callable[..., Any]] = [densities, survival, probability]
    if not is_known(fitted.structure, system_of(s, k, safety_factor)):
        panels.append(lambda fit, ax: profile(fit, s, k, ax, **factor))
    panels.append(crossover if has_crossover(fitted) else hazards)
    panels.append(lambda fit, ax: systems(fit, max(k, 6), ax, **factor))
    figure = plt.figure(figsize=(12.5, 7.2), layout="constrained")
    for position, panel in enumerate(panels, 1):
        panel(fit, ax=figure.add_subplot(2, 3, position))
    estimate = show_probability(
        fit.reliability(s, k, **factor), fit.failure_probability(s, k, **factor)
    )
    with_factor = "" if safety_factor == 1 else f" with the safety factor {safety_factor:g}"
    figure.suptitle(f"{literal(fit.model)}:  {symbol(s, k)} = {estimate}{with_factor}")
    return figure
