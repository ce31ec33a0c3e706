"""A fit on one page."""

from collections.abc import Callable

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from glfr_jax._core.result import show_probability
from glfr_jax._estimation.crossover_profile import has_crossover
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of
from glfr_jax._quantities.reliability import Reliability
from glfr_jax.plots._distributions import densities, hazards, probability, survival
from glfr_jax.plots._inference import crossover, profile, systems
from glfr_jax.plots._style import literal, symbol


def overview(fit: PointEstimates, s: int = 1, k: int = 1, *, safety_factor: float = 1.0) -> Figure:
    """Densities, survival, the probability plot, profiles and systems, as a new figure.

    Parameters
    ----------
    fit
        From `gj.fit`.
    s, k, safety_factor
        Which reliability: see `gj.reliability`.

    Returns
    -------
    :
        A new figure.

    Raises
    ------
    ValueError
        If an argument is not valid.
    """
    lane, factor = lane_of(fit), {"safety_factor": safety_factor}
    question = Reliability.of(s, k, safety_factor)
    panels: list[Callable[..., object]] = [densities, survival, probability]
    if not question.under(lane.structure).is_settled:
        panels.append(lambda fit, ax: profile(fit, s, k, ax, **factor))
    panels.append(crossover if has_crossover(lane) else hazards)
    panels.append(lambda fit, ax: systems(fit, max(k, 6), ax, **factor))
    figure = plt.figure(figsize=(12.5, 7.2), layout="constrained")
    for position, panel in enumerate(panels, 1):
        panel(fit, ax=figure.add_subplot(2, 3, position))
    estimate = show_probability(
        fit.reliability(s, k, **factor), fit.failure_probability(s, k, **factor)
    )
    with_factor = "" if safety_factor == 1 else f" with the safety factor {safety_factor:g}"
    figure.suptitle(f"{literal(fit.model)}:  {symbol(question)} = {estimate}{with_factor}")
    return figure
