"""One variable on its family's own probability paper."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from matplotlib.axes import Axes
from scipy.special import expit, logit, ndtri

from glfr_jax._distributions.law import Law, Point
from glfr_jax._distributions.standard import SMALLEST
from glfr_jax._estimation.information import moved, no_change
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of
from glfr_jax._intervals.request import tails_of
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Variable
from glfr_jax._plotting.distributions import adjustment, positions_of
from glfr_jax._plotting.style import NEUTRAL, axes, colour_of, finish, literal
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.errors import exactly_one_of
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import HostArray, Params

_TICKS = np.array([1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999])


def heights(family: Law, cdf: HostArray) -> HostArray:
    """Return where these probabilities lie on the family's paper."""
    return np.asarray((family.standard or SMALLEST).quantile(jnp.log(cdf), jnp.log1p(-cdf)))


@compiled
def _line(
    structure: Structure, own: Structure, conditions: Params, params: Params, cdf: Array
) -> tuple[Array, Array]:
    """Return the fitted quantiles, and the gradient of the height on the paper at each."""
    (variable,) = own.sampled
    law, paper = variable.likelihood.law, variable.family.standard or SMALLEST
    tails = jnp.log(cdf), jnp.log1p(-cdf)
    at = Point.at(law.invert({**variable.local(params), **conditions}, *tails).x)

    def height(change: Array) -> Array:
        p = {**variable.local(moved(structure, params, change)), **conditions}
        return paper.quantile(law.log_cdf(p, at), law.log_survival(p, at))

    if not structure.free:
        return at.x, jnp.zeros((len(cdf), 0))
    return at.x, jax.jacfwd(height)(no_change(structure, params))


@in_float64
def probability_paper(
    fit: PointEstimates, of: str | None = None, ax: Axes | None = None, *, level: float = 0.95
) -> Axes:
    """Plot a sample on axes that make its family straight, with the delta method's pointwise band.

    A family with no location and scale is drawn on Weibull paper.

    Parameters
    ----------
    fit
        From `gj.fit`.
    of
        The group. By default the first.
    ax
        Where to draw. By default on a new figure.
    level
        The band's confidence level.

    Returns
    -------
    :
        The axes.

    Raises
    ------
    ValueError
        If the group has no values.
    """
    lane = lane_of(fit)
    structure, plans = lane.structure, lane.experiment.plans
    names = [
        name for name, plan in zip(structure.names, plans, strict=True) if plan._form != "moments"
    ]
    number = structure.names.index(
        exactly_one_of("group with values", of or structure.names[0], names)
    )
    variable, ax = structure.sampled[number], axes(ax)
    law, colour = variable.family, colour_of(structure, variable.name)
    x, survival = positions_of(fit, variable.name)
    if law.has_atom:
        x, survival = x[x > 0], survival[x > 0]
    ax.plot(x, heights(law, 1 - survival), "o", markersize=3.5, color=colour, label="data")

    ends = np.min(1 - survival, initial=0.01) / 2, 1 - np.min(survival, initial=0.1) / 2
    lowest, highest = logit(np.clip(ends, 1e-12, 1 - 1e-12))
    cdf = expit(np.linspace(lowest, highest, 120))
    line, gradient = map(
        np.asarray, _line(structure, Structure((variable,)), variable.conditions, fit.params, cdf)
    )
    line = np.where(law.has_atom & (line == 0), np.nan, line)
    height = heights(law, cdf)
    ax.plot(line, height, color=NEUTRAL, linewidth=1, label="fit")
    covariance = np.asarray(lane.curvature.covariance)[0] if structure.free else None
    if covariance is not None and np.isfinite(covariance).all():
        error = np.sqrt(np.einsum("xi,ij,xj->x", gradient, covariance, gradient))
        margin = -ndtri(tails_of(level, "two-sided")[0]) * error
        ax.fill_between(
            line,
            height - margin,
            height + margin,
            color=colour,
            alpha=0.15,
            linewidth=0,
            label=f"{100 * level:g}% band",
        )

    return paper_axes(ax, variable, cdf, adjustment(variable))


def paper_axes(ax: Axes, variable: Variable, cdf: HostArray, remark: str = "") -> Axes:
    """Give the axes the scales, ticks and title of the family's paper, and return them."""
    law = variable.family
    ticks = _TICKS[(cdf[0] < _TICKS) & (cdf[-1] > _TICKS)]
    ax.set_yticks(heights(law, ticks), [f"{tick:g}" for tick in ticks])
    ax.set(ylim=heights(law, cdf[[0, -1]]), xscale="log" if law.positive else "linear")
    ax.grid(color="#e4e4e4", linewidth=0.6)
    if law.standard:
        paper = f"{law.name} paper"
    elif law.positive:
        paper = f"{law.name}, on Weibull paper"
    else:
        paper = f"{law.name}, on extreme-value paper"
    return finish(ax, f"value{remark}", "probability", literal(f"{variable.name}: {paper}"))
