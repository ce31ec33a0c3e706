"""A fit on one page."""

from collections.abc import Callable

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from scipy.special import expit

from glfr_jax._estimation.crossover_profile import has_crossover
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of, value_of
from glfr_jax._plotting.covariates import covariate_panels
from glfr_jax._plotting.distributions import densities, hazards, probability, survival
from glfr_jax._plotting.inference import crossover, profile, systems
from glfr_jax._plotting.pairs import pairs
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
    """Densities, survival, the probability plot, profiles and systems, as a new figure.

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
    question, is_plain = (
        Reliability.of(s, k, safety_factor, system),
        bool(plain_reliability(lane.structure)),
    )
    has_r, title = is_plain or question != Reliability.of(), literal(fit.model)
    panels: list[Callable[..., object]] = [densities, survival]
    with_values = [
        n
        for n, plan in zip(lane.structure.names, lane.experiment.plans, strict=True)
        if plan._form != "moments"
    ]
    panels += [probability] if with_values and not lane.unfailed else []
    is_open = has_r and not question.under(lane.structure).given(fit.model.fixed).is_settled
    if is_open and not lane.unfailed:
        panels.append(lambda fit, ax: profile(fit, s, k, ax, system=system, **factor))
    if lane.structure.is_paired:
        panels.append(pairs)
    elif lane.structure.has_columns:
        panels += covariate_panels(fit)
    else:
        panels.append(crossover if has_crossover(lane) else hazards)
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
        title += "" if question.s_and_k else literal(f" for {question.system!r}"[:60])
        title += "" if safety_factor == 1 else f" with the safety factor {safety_factor:g}"
    figure.suptitle(title, wrap=True)
    return figure
