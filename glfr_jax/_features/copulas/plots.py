"""Pairs of a strength and a stress, over their fitted law."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from matplotlib.axes import Axes

from glfr_jax._checks.adjusted import adjusted_terms
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of
from glfr_jax._features.copulas.axis import DEPENDENCE
from glfr_jax._features.copulas.catalogue import copula_of
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.special import log_sigmoid
from glfr_jax._plotting.distributions import adjustment
from glfr_jax._plotting.style import BLUE, NEUTRAL, axes, colour_of, finish
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import Params

_SHARES = 0.95, 0.8, 0.5  # of the fitted law, inside each contour
_REACH, _GRID = 7.0, 160  # the largest log-odds of the grid, and its points along each axis


@compiled
def _joint(structure: Structure, local: list[Params], theta: Array) -> tuple[Array, ...]:
    """Return a grid of strengths and of stresses, with the log-density and each cell's mass."""
    copula = copula_of(structure)
    assert copula is not None
    odds = jnp.linspace(-_REACH, _REACH, _GRID)
    tails = log_sigmoid(odds), log_sigmoid(-odds)
    laws = [variable.law for variable in structure.variables]
    points = [law.invert(p, *tails) for law, p in zip(laws, local, strict=True)]
    x, y = (law.log_pdf(p, at) for law, p, at in zip(laws, local, points, strict=True))
    first, second = jnp.meshgrid(odds, odds, indexing="ij")
    coupling = copula.log_density(first, second, theta)
    cell = tails[0] + tails[1]
    return (
        points[0].x,
        points[1].x,
        coupling + x[:, None] + y,
        jnp.exp(coupling + cell[:, None] + cell),
    )


@in_float64
def pairs(fit: PointEstimates, ax: Axes | None = None) -> Axes:
    """Plot each pair, with contours that hold 50, 80 and 95% of the fitted law.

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
    copula = copula_of(structure)
    if not (copula and structure.joint):
        raise ValueError("This needs a fit to pairs, of a model with a copula.")
    ax, local = axes(ax), [each.in_service(fit.params) for each in structure.variables]
    x, y, height, mass = map(np.asarray, _joint(structure, local, fit.params[DEPENDENCE]))
    # A contour is the density at which the cells, from the densest down, add up to its share.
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
    tau = copula.tau(fit.params[DEPENDENCE])
    strength_label, stress_label = (each.name + adjustment(each) for each in structure.variables)
    return finish(ax, stress_label, strength_label, f"{copula.name} copula, tau = {tau:.2f}")
