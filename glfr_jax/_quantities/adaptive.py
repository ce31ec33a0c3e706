"""This rule suits any integrand. It is Gauss's, in log space, on panels halved as needed.

Panels first break at quantiles of every law, so that neither a narrow law nor a far tail can hide
inside one.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from glfr_jax._numerics.special import constant, epsilon
from glfr_jax._quantities.integrand import Integrand, Marginal, NodeGuide, Tie
from glfr_jax._quantities.line import FAR, is_constant
from glfr_jax._quantities.verdicts import NEVER
from glfr_jax._runtime.settings import usual_promotion

_SPLITS = 31
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# The rule is moved from (-1, 1) to (0, 1).
_NODES = (_NODES + 1) / 2
_WEIGHTS = _WEIGHTS / 2
# Values at the nodes times these give the last two Legendre coefficients.
_LAST_TERMS = 30 * np.polynomial.legendre.legvander(2 * _NODES - 1, 15)[:, 14:].T * _WEIGHTS
_TOWARDS_AN_END = np.array([3.0, 8, 18, 40, 90, 700])
# A table of panels has a column for each, and these rows.
_LEFT, _WIDTH, _LOG_MASS, _LOG_ERROR = range(4)


def _rule(left: Array, width: Array) -> tuple[Array, Array]:
    """Return a row of points, and one of weights, for each panel."""
    nodes = constant(_NODES, left.dtype)
    weights = constant(_WEIGHTS, left.dtype)
    return left[:, None] + width[:, None] * nodes, width[:, None] * weights


def _breaks(integrand: Integrand, frame: NodeGuide) -> Array:
    """Return the ends of the first panels, in increasing order."""
    marks = jnp.concatenate([each.marks for each in (*frame.loads, *frame.probes)])
    has_other_end = any(end is not None and not is_constant(end, 0) for end in integrand.line())
    all_are_positive = all(each.law.positive for each in integrand.loads + integrand.probes)
    if has_other_end or not all_are_positive:
        # A law may go on past an end of the line, and so leave no marks near it.
        inside = jnp.abs(marks) != FAR
        steps = constant(_TOWARDS_AN_END, marks.dtype)
        first = jnp.where(inside, marks, FAR).min()
        last = jnp.where(inside, marks, -FAR).max()
        marks = jnp.concatenate([jnp.clip(marks, first, last), first - steps, last + steps])
    return jnp.sort(jnp.clip(marks, frame.marks[0], frame.marks[-1]))


def _finite(log_values: Array) -> Array:
    """Replace NaN and +inf by -inf, so that such nodes add nothing."""
    return jnp.where(log_values < jnp.inf, log_values, -jnp.inf)


def _refine(integrand: Integrand, frame: NodeGuide) -> tuple[Array, Array, Array]:
    """Halve the worst panel until the integral is accurate, or no split is left.

    Return the panels' left ends and widths, and the log of the integral, which is NaN if it is
    unreliable.
    """

    def measure(left: Array, width: Array) -> Array:
        """Return the table of these panels."""
        t, _ = _rule(left, width)
        values = _finite(integrand.log_values(frame, t))
        peak = jnp.maximum(values.max(-1), jnp.finfo(t.dtype).min)
        scaled = jnp.exp(values - peak[:, None])
        mass = (scaled * constant(_WEIGHTS, t.dtype)).sum(-1)
        last = jnp.abs((scaled[:, None] * constant(_LAST_TERMS, t.dtype)).sum(-1)).sum(-1)
        # Gauss's rule errs by about the square of the last coefficient; the power 1.5 is cautious.
        error = mass * jnp.minimum(last / jnp.maximum(mass, 1e-9), 1) ** 1.5
        logs = jnp.log(jnp.stack([mass, error])) + peak + jnp.log(width)
        return jnp.concatenate([jnp.stack([left, width]), logs])

    def log_error(panels: Array) -> Array:
        """Return the log of the largest error over the largest mass."""
        return panels[_LOG_ERROR].max() - panels[_LOG_MASS].max()

    def unfinished(state: tuple[Array, Array]) -> Array:
        panels, used = state
        return (used < panels.shape[1]) & (log_error(panels) > np.log(1e4 * epsilon(panels)))

    def halve_worst(state: tuple[Array, Array]) -> tuple[Array, Array]:
        panels, used = state
        worst = panels[_LOG_ERROR].argmax()
        column = jnp.arange(panels.shape[1])
        left = panels[_LEFT, worst]
        half = panels[_WIDTH, worst] / 2
        new = measure(jnp.stack([left, left + half]), jnp.stack([half, half]))
        panels = jnp.where(column == worst, new[:, :1], panels)
        return jnp.where(column == used, new[:, 1:], panels), used + 1

    breaks = _breaks(integrand, frame)
    first = measure(breaks[:-1], jnp.diff(breaks))
    spare = jnp.array([0, 0, -jnp.inf, -jnp.inf], first.dtype)[:, None].repeat(_SPLITS, 1)
    start = jnp.concatenate([first, spare], axis=1), jnp.int32(first.shape[1])
    panels, _ = jax.lax.while_loop(unfinished, halve_worst, start)
    total = logsumexp(panels[_LOG_MASS])
    # Far below the smallest float, only the order of magnitude is of any use.
    unreliable = (log_error(panels) > np.log(epsilon(panels)) / 2.5) & (total > -750)
    total = jnp.where(unreliable, jnp.nan, jnp.maximum(total, NEVER))
    return panels[_LEFT], panels[_WIDTH], total


@jax.custom_jvp
def _log_integral(integrand: Integrand, frame: NodeGuide) -> Array:
    return _refine(integrand, frame)[2]


@_log_integral.defjvp
@usual_promotion()
def _log_integral_jvp(
    primals: tuple[Integrand, NodeGuide], tangents: tuple[Integrand, NodeGuide]
) -> tuple[Array, Array]:
    """Differentiate the integral with its nodes held where the refinement put them."""
    frozen, frame = jax.lax.stop_gradient(primals)
    left, width, total = _refine(frozen, frame)
    t, weights = (each.ravel() for each in _rule(left, width))
    shares = _finite(frozen.log_values(frame, t) + jnp.log(weights))
    # Nodes that add nothing are moved, as their derivatives may overflow.
    matters = shares > shares.max() + np.log(epsilon(t)) - 10
    t = jnp.where(matters, t, t[shares.argmax()])
    log_weights = jnp.where(matters, jnp.log(weights), -jnp.inf)

    def fixed_rule(
        loads: tuple[Marginal, ...], probes: tuple[Marginal, ...], tie: Tie | None
    ) -> Array:
        moved = frozen._replace(loads=loads, probes=probes, tie=tie)
        return logsumexp(moved.log_values(frame, t) + log_weights)

    at = primals[0].loads, primals[0].probes, primals[0].tie
    along = tangents[0].loads, tangents[0].probes, tangents[0].tie
    value, slope = jax.jvp(fixed_rule, at, along)
    return total + jnp.nan_to_num(value - jax.lax.stop_gradient(value)), slope


def log_odds(integrand: Integrand, frame: NodeGuide) -> Array:
    """Return the log-odds that the system holds, or NaN if the integral is not accurate."""
    return integrand.log_odds(frame, _log_integral(integrand, frame))
