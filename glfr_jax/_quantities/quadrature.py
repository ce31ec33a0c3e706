"""The log-odds of R_{s,k} for any two laws, by quadrature in log space.

With f the density of the strength that decides the system and G the stress's cdf, R = ∫ f G and
1 - R = ∫ f (1 - G). The smaller of the two is integrated. Panels break at quantiles of both laws,
so that neither a narrow law nor a far tail can hide inside one, and are then halved as needed.
"""

import functools
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from glfr_jax._core.special import complement, constant, epsilon
from glfr_jax._core.types import HostArray, Params, Scalar
from glfr_jax._families.law import Law, Point

# Falls of a log-density from its peak. The quadrature breaks its range at each of them.
FALLS = np.array([1.5, 5, 13, 28, 55, 110, 250, 750, 5e3, 1e6])


class System(NamedTuple):
    """The system holds while its (k - s + 1)-th weakest component does."""

    others: tuple[float, float] | None
    """How many components are weaker, and how many stronger, than that one. None if k = 1."""
    log_beta: float
    odds: HostArray
    """Breakpoints for that component's strength, as log-odds of F."""
    safety_factor: Scalar | None


@functools.lru_cache(maxsize=512)
def break_odds(rank: int, s: int) -> HostArray:
    """The log-odds at which the log-density of logit Beta(rank, s) has fallen by `FALLS`."""

    def log_density(z: HostArray) -> HostArray:
        return -rank * np.logaddexp(0, -z) - s * np.logaddexp(0, z)

    peak = np.log(rank / s)
    falls = np.concatenate([FALLS[::-1], FALLS])
    inner, outer = np.full(falls.shape, peak), np.repeat([-2e6, 2e6], len(FALLS))
    for _ in range(45):
        middle = (inner + outer) / 2
        beyond = log_density(peak) - log_density(middle) > falls
        inner, outer = np.where(beyond, inner, middle), np.where(beyond, middle, outer)
    return np.insert(outer, len(FALLS), peak)


_MIDDLE = len(FALLS)
_SATURATED = int(np.searchsorted(FALLS, 45)) + 1
_SPLITS = 31
_ROUGH_PANELS = 8


def _gauss(order: int) -> tuple[Any, Any]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


_NODES, _WEIGHTS = _gauss(16)
_ROUGH_NODES, _ROUGH_WEIGHTS = _gauss(8)
# Values at the nodes times these give the last two Legendre coefficients.
_LAST_TERMS = 30 * np.polynomial.legendre.legvander(2 * _NODES - 1, 15)[:, 14:].T * _WEIGHTS

Laws = tuple[Law, ...]
Pair = tuple[Params, Params]


def _rule(left: Array, width: Array, nodes: Any, weights: Any) -> tuple[Array, Array]:
    """A row of points, and one of weights, for each panel."""
    nodes, weights = constant(nodes, left.dtype), constant(weights, left.dtype)
    return left[:, None] + width[:, None] * nodes, width[:, None] * weights


class _Frame(NamedTuple):
    """On the strength's axis t, which is log(x) for a positive law and x otherwise."""

    breaks: Array
    of_failure: Array
    stress_range: tuple[Array, Array]
    """On the stress's own axis. Beyond it the stress's factor is constant to the last digit."""


def _axis(law: Law, at: Point) -> Array:
    return at.log_x if law.positive else at.x


def _convert(t: Array, source: Law, target: Law, factor: Any) -> Array:
    """Multiply by `factor` the point at t on the source's axis, and put it on the target's."""
    if factor is not None:
        t = t + jnp.log(factor) if source.positive else t * factor
    if source.positive == target.positive:
        return t
    if source.positive:
        return jnp.exp(jnp.minimum(t, 0.9 * np.log(jnp.finfo(t.dtype).max)))
    return jnp.where(t > 0, jnp.log(jnp.where(t > 0, t, 1.0)), -jnp.inf)


def _point(law: Law, t: Array) -> Point:
    return Point.at_log(t) if law.positive else Point(t, t)


def _frame(laws: Laws, pair: Pair, system: System) -> _Frame:
    def breaks(law: Law, p: Params, odds: Any) -> Array:
        return _axis(law, law.invert(p, jax.nn.log_sigmoid(odds), jax.nn.log_sigmoid(-odds)))

    own = breaks(laws[0], pair[0], system.odds)
    stress = breaks(laws[1], pair[1], constant(break_odds(1, 1), own.dtype))
    other = _convert(stress, laws[1], laws[0], system.safety_factor)
    of_failure = own[_MIDDLE] > other[_MIDDLE]
    low = jnp.where(of_failure, own[0], jnp.maximum(own[0], other[0]))
    high = jnp.where(of_failure, jnp.minimum(own[-1], other[-1]), own[-1])
    merged = jnp.sort(jnp.clip(jnp.concatenate([own, other]), low, jnp.maximum(low, high)))
    stress_low = jnp.where(of_failure, stress[_MIDDLE - _SATURATED], stress[0])
    stress_high = jnp.where(of_failure, stress[-1], stress[_MIDDLE + _SATURATED])
    return _Frame(merged, of_failure, (stress_low, stress_high))


def _log_integrand(laws: Laws, pair: Pair, system: System, frame: _Frame, t: Array) -> Array:
    (law, stress_law), (p, stress_p) = laws, pair
    at = _point(law, t)
    value = law.log_pdf(p, at) + (t if law.positive else 0) - system.log_beta
    if system.others is not None:
        for count, tail in zip(system.others, (law.log_cdf, law.log_survival), strict=True):
            value += jnp.where(count > 0, count * tail(p, at), 0)
    factor = None if system.safety_factor is None else 1 / system.safety_factor
    u, (low, high) = _convert(t, law, stress_law, factor), frame.stress_range
    at = _point(stress_law, jnp.where(u < low, low, jnp.where(u > high, high, u)))
    tails = stress_law.log_survival(stress_p, at), stress_law.log_cdf(stress_p, at)
    return value + jnp.where(frame.of_failure, *tails)


def _finite(log_values: Array) -> Array:
    return jnp.where(log_values < jnp.inf, log_values, -jnp.inf)


def _refine(laws: Laws, pair: Pair, system: System, frame: _Frame) -> tuple[Array, Array, Array]:
    """The panels' left ends and widths, and the log of the integral (NaN if it is unreliable)."""

    def measure(left: Array, width: Array) -> Array:
        t, _ = _rule(left, width, _NODES, _WEIGHTS)
        values = _finite(_log_integrand(laws, pair, system, frame, t))
        peak = jnp.maximum(values.max(-1), jnp.finfo(t.dtype).min)
        scaled = jnp.exp(values - peak[:, None])
        mass = (scaled * constant(_WEIGHTS, t.dtype)).sum(-1)
        last = jnp.abs((scaled[:, None] * constant(_LAST_TERMS, t.dtype)).sum(-1)).sum(-1)
        # Gauss's rule errs by about the square of the last coefficient; the power 1.5 is cautious.
        error = mass * jnp.minimum(last / jnp.maximum(mass, 1e-9), 1) ** 1.5
        logs = jnp.log(jnp.stack([mass, error])) + peak + jnp.log(width)
        return jnp.concatenate([jnp.stack([left, width]), logs])

    def log_error(panels: Array) -> Array:
        return panels[3].max() - panels[2].max()

    def unfinished(state: tuple[Array, Array]) -> Array:
        panels, used = state
        return (used < panels.shape[1]) & (log_error(panels) > np.log(1e4 * epsilon(panels)))

    def halve_worst(state: tuple[Array, Array]) -> tuple[Array, Array]:
        panels, used = state
        worst, column = panels[3].argmax(), jnp.arange(panels.shape[1])
        left, half = panels[0, worst], panels[1, worst] / 2
        new = measure(jnp.stack([left, left + half]), jnp.stack([half, half]))
        panels = jnp.where(column == worst, new[:, :1], panels)
        return jnp.where(column == used, new[:, 1:], panels), used + 1

    first = measure(frame.breaks[:-1], jnp.diff(frame.breaks))
    spare = jnp.array([0, 0, -jnp.inf, -jnp.inf], first.dtype)[:, None].repeat(_SPLITS, 1)
    start = jnp.concatenate([first, spare], axis=1), jnp.int32(first.shape[1])
    panels, _ = jax.lax.while_loop(unfinished, halve_worst, start)
    total = logsumexp(panels[2])
    # Far below the smallest float, only the order of magnitude is of any use.
    unreliable = (log_error(panels) > np.log(epsilon(panels)) / 2.5) & (total > -750)
    return panels[0], panels[1], jnp.where(unreliable, jnp.nan, jnp.maximum(total, -FALLS[-1]))


def _fixed_rule(
    laws: Laws, pair: Pair, system: System, frame: _Frame, t: Array, weights: Array
) -> Array:
    """A differentiable sum. Nodes that add nothing are moved, as their derivatives may overflow."""
    frozen = jax.lax.stop_gradient((pair, system))
    t, log_weights = t.ravel(), jnp.log(weights.ravel())
    shares = _finite(_log_integrand(laws, *frozen, frame, t) + log_weights)
    matters = shares > shares.max() + np.log(epsilon(t)) - 10
    values = _log_integrand(laws, pair, system, frame, jnp.where(matters, t, t[shares.argmax()]))
    return logsumexp(values + jnp.where(matters, log_weights, -jnp.inf))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _log_integral(laws: Laws, pair: Pair, system: System) -> Array:
    return _refine(laws, pair, system, _frame(laws, pair, system))[2]


@_log_integral.defjvp
def _log_integral_jvp(laws: Laws, primals: Any, tangents: Any) -> tuple[Array, Array]:
    frozen = jax.lax.stop_gradient(primals)
    frame = _frame(laws, *frozen)
    left, width, total = _refine(laws, frozen[0], frozen[1], frame)
    t, weights = _rule(left, width, _NODES, _WEIGHTS)

    def rule(pair: Pair, factor: Any) -> Array:
        return _fixed_rule(laws, pair, frozen[1]._replace(safety_factor=factor), frame, t, weights)

    at, along = ((pair, system.safety_factor) for pair, system in (primals, tangents))
    value, slope = jax.jvp(rule, at, along)
    return total + jnp.nan_to_num(value - jax.lax.stop_gradient(value)), slope


def _as_odds(log_integral: Array, of_failure: Array) -> Array:
    return jnp.where(of_failure, -1, 1) * (log_integral - complement(log_integral))


def log_odds(laws: Laws, pair: Pair, system: System) -> Array:
    frame = _frame(laws, *jax.lax.stop_gradient((pair, system)))
    return _as_odds(_log_integral(laws, pair, system), frame.of_failure)


def rough_log_odds(laws: Laws, near: Pair, system: System) -> Callable[[Pair], Array]:
    """A function of the parameters, good to a few digits `near` these, and ten times as fast.

    For steering a search, whose result is then corrected with `log_odds`.
    """
    frame = _frame(laws, near, system)
    breaks, index = frame.breaks, jnp.arange(frame.breaks.shape[0])
    heights = _finite(_log_integrand(laws, near, system, frame, breaks))
    bounds = jnp.maximum(heights[1:], heights[:-1]) + jnp.log(jnp.diff(breaks))
    matters = bounds > bounds.max() - 9
    first, last = matters.argmax(), matters.shape[0] - matters[::-1].argmax()
    position = first + (last - first) * np.linspace(0, 1, _ROUGH_PANELS + 1)
    ends = (jnp.maximum(1 - jnp.abs(position[:, None] - index), 0) * breaks).sum(-1)
    t, weights = _rule(ends[:-1], jnp.maximum(jnp.diff(ends), 0), _ROUGH_NODES, _ROUGH_WEIGHTS)

    def rough(pair: Pair) -> Array:
        values = _log_integrand(laws, pair, system, frame, t.ravel())
        return _as_odds(logsumexp(values + jnp.log(weights.ravel())), frame.of_failure)

    return rough
