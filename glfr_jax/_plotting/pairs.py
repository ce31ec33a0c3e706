"""Pairs of a strength and a stress, over their fitted law."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from matplotlib.axes import Axes

from glfr_jax._checks.adjusted import adjusted_terms
from glfr_jax._distributions.coupled import DEPENDENCE
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of, params_of
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.special import log_sigmoid
from glfr_jax._plotting.distributions import adjustment
from glfr_jax._plotting.style import BLUE, NEUTRAL, axes, colour_of, finish
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import Params

_SHARES = 0.95, 0.8, 0.5
_REACH, _GRID = 7.0, 160


@compiled
def _joint(structure: Structure, params: Params) -> tuple[Array, ...]:
    """On a grid of quantiles: the strengths, the stresses, the log-density and each cell's mass."""
    assert structure.copula is not None
    odds = jnp.linspace(-_REACH, _REACH, _GRID)
    tails = log_sigmoid(odds), log_sigmoid(-odds)
    points = [g.law.invert(g.local(params), *tails) for g in structure.variables]
    x, y = (
        g.law.log_pdf(g.local(params), at)
        for g, at in zip(structure.variables, points, strict=True)
    )
    first, second = jnp.meshgrid(odds, odds, indexing="ij")
    coupling = structure.copula.log_density(first, second, params[DEPENDENCE])
    cell = tails[0] + tails[1]
    return (
        points[0].x,
        points[1].x,
        coupling + x[:, None] + y,
        jnp.exp(coupling + cell[:, None] + cell),
    )


@in_float64
def pairs(fit: PointEstimates, ax: Axes | None = None) -> Axes:
    """Each pair, with contours that hold 50, 80 and 95% of the fitted law.

    Parameters
    ----------
    fit
        From `gj.fit`, with a copula.
    ax
        Where to draw. By default on a new figure.

    Returns
    -------
    :
        The axes. A unit below the diagonal fails.

    Raises
    ------
    ValueError
        If this is not a fit to pairs.
    """
    lane, structure = lane_of(fit), lane_of(fit).structure
    if not (structure.is_paired and structure.copula):
        raise ValueError("This needs a fit to pairs, of a model with a copula.")
    ax, (x, y, height, mass) = axes(ax), map(np.asarray, _joint(structure, params_of(fit)))
    order = np.argsort(-height, None)
    held = np.cumsum(mass.ravel()[order]) / mass.sum()
    levels = np.unique(height.ravel()[order][np.searchsorted(held, _SHARES)])
    ax.contour(y, x, height, levels, colors=NEUTRAL, linewidths=0.7, linestyles="solid")
    strength, stress = (adjusted_terms(lane, number) for number in range(2))
    for marker, label, first, second in (
        ("o", "pair", "exact", "exact"),
        ("^", "strength censored", "above", "exact"),
        (">", "stress censored", "exact", "above"),
        ("x", "both censored", "above", "above"),
    ):
        if (shown := np.asarray(strength.total(first) * stress.total(second)) > 0).any():
            ax.plot(
                stress.at.x[shown], strength.at.x[shown], marker, ms=3.5, color=BLUE, label=label
            )
    ax.axline(
        (y[_GRID // 2],) * 2, slope=1, color=colour_of(structure, structure.names[1]), label="equal"
    )
    for limit, own, terms in ((ax.set_xlim, y, stress), (ax.set_ylim, x, strength)):
        shown = np.append(own[[_GRID // 8, -_GRID // 8]], terms.at.x)
        limit(shown.min() - np.ptp(shown) / 30, shown.max() + np.ptp(shown) / 30)
    tau = structure.copula.tau(fit.params[DEPENDENCE])
    names = (variable.name + adjustment(variable) for variable in structure.variables[::-1])
    return finish(ax, next(names), next(names), f"{structure.copula.name} copula, tau = {tau:.2f}")
