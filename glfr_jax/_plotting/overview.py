"""A fit on one page."""

from collections.abc import Callable

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from scipy.special import expit

from glfr_jax._estimation.crossover_profile import has_crossover
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of, value_of
from glfr_jax._estimation.review import feature_pictures
from glfr_jax._plotting.distributions import densities, hazards, probability, survival
from glfr_jax._plotting.inference import crossover, profile, systems
from glfr_jax._plotting.paper import probability_paper
from glfr_jax._plotting.style import literal, symbol
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.reliability import Reliability, plain_reliability
from glfr_jax._runtime.result import show_probability


def overview(
    fit: PointEstimates,
    s: int = 1,
    k: int = 1,
    *,
    safety_factor: float = 1.0,
    system: System | str | None = None,
) -> Figure:
    """Plot the densities, survival, the probability plot, profiles and systems in a new figure.

    Parameters
    ----------
    fit
        From `gj.fit`.
    s, k, safety_factor, system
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
    question = Reliability.of(s, k, safety_factor, system)
    is_plain = bool(plain_reliability(lane.structure))
    has_r = is_plain or question != Reliability.of()
    title = literal(fit.model)
    panels: list[Callable[..., object]] = [densities, survival]
    with_values = [
        name
        for name, plan in zip(lane.structure.names, lane.experiment.plans, strict=True)
        if plan._form != "moments"
    ]
    if with_values and not lane.unfailed:
        panels.append(probability)
    r_is_estimated = has_r and not question.under(lane.structure).given(fit.model.fixed).is_settled
    if r_is_estimated and not lane.unfailed:
        panels.append(lambda fit, ax: profile(fit, s, k, ax, system=system, **factor))
    if pictures := feature_pictures(fit):
        panels += pictures
    elif has_crossover(lane):
        panels.append(crossover)
    else:
        panels.append(hazards)
    if is_plain:
        panels.append(lambda fit, ax: systems(fit, max(k, 6), ax, **factor))
    elif with_values:
        panels.append(lambda fit, ax: probability_paper(fit, with_values[0], ax))

    figure = plt.figure(figsize=(12.5, 7.2), layout="constrained")
    for position, panel in enumerate(panels[:6], 1):
        panel(fit, ax=figure.add_subplot(2, 3, position))
    if has_r:
        odds = value_of(fit, question)
        title += f":  {symbol(question)} = {show_probability(expit(odds), expit(-odds))}"
        if not question.s_and_k:
            title += literal(f" for {question.system!r}"[:60])
        if safety_factor != 1:
            title += f" with the safety factor {safety_factor:g}"
    figure.suptitle(title, wrap=True)
    return figure
