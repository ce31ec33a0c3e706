"""This quick rule has a fixed number of nodes, and checks its own error.

The trapezoid rule converges geometrically for a smooth function that dies away at both ends. The
nodes are even in v, where t = centre + width·sinh(v), so they crowd where the integrand changes
fastest and still reach a long tail.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._numerics.special import constant
from glfr_jax._quantities.integrand import Integrand, NodeGuide
from glfr_jax._quantities.line import FAR
from glfr_jax._quantities.verdicts import MARKS, MIDDLE
from glfr_jax._runtime.fusion import fence, sum_last

_NEGLIGIBLE = 27.0  # as a logarithm
_CROWDING = 2.5
# The error is the integrand's Fourier amplitude at one cycle a node. It is unseen, but far below
# these at a third and at half of that frequency, and below the last for the share of an end node.
_LIMITS = np.array([3e-5, 3e-5, 5e-8, 1e-11, 1e-11])


class Nodes(NamedTuple):
    frame: NodeGuide
    t: Array
    weights: Array


def _range(frame: NodeGuide, integrand: Integrand) -> tuple[Array, Array]:
    """Return the range of t, from the first to the last stretch between marks that could matter."""
    marks = frame.marks
    tail = constant(-np.abs(MARKS), frame.marks.dtype)
    least = (frame.heights + tail).max() - _NEGLIGIBLE
    most = jnp.maximum(frame.heights[1:], frame.heights[:-1])
    if not integrand.chance_is_monotone:
        # The chance of holding may then peak between two marks, and with a tie so may that of
        # failing. Such a chance is bounded only by 1, which is a height of 0.
        most = most * (frame.of_failure & (not integrand.verdict.is_monotone))
    most = most + np.maximum(tail[1:], tail[:-1])
    low = jnp.where(most > least, marks[:-1], jnp.inf).min()
    high = jnp.where(most > least, marks[1:], -jnp.inf).max()
    # Where the load goes on past an end of the line, the integrand falls like exp(-|t|).
    inside = jnp.abs(marks) != FAR
    first = jnp.where(inside, marks, FAR).min()
    last = jnp.where(inside, marks, -FAR).max()
    return jnp.where(low == -FAR, first - 32, low), jnp.where(high == FAR, last + 32, high)


def rule_for(integrand: Integrand, frame: NodeGuide, nodes: int) -> Nodes:
    """Return so many nodes and their weights, crowded where the laws overlap."""
    low, high = _range(frame, integrand)
    marks = jnp.stack([frame.marks, *(each.marks for each in frame.probes)])
    central_range = (MARKS[MIDDLE + 1] - MARKS[MIDDLE - 1]).item()
    widths = (marks[:, MIDDLE + 1] - marks[:, MIDDLE - 1]) / central_range
    # The centre is the mean of the medians, weighted by precision. Normal laws would overlap there.
    sharpness = jnp.where(widths > 0, ((high - low) / widths) ** 2, 0) + 1e-12
    centre = jnp.clip((sharpness * marks[:, MIDDLE]).sum() / sharpness.sum(), low, high)
    width = _CROWDING * (high - low) / jnp.sqrt(sharpness.sum() + 100)
    first, last = jnp.arcsinh((jnp.stack([low, high]) - centre) / width)
    step = (last - first) / (nodes - 1)
    centre, width, first, step = fence((centre, width, first, step))
    # With grown = exp(v), these are centre + width·sinh(v) and its derivative times the step.
    grown = jnp.exp(first + step * np.arange(nodes, dtype=low.dtype))
    t = centre + width * (grown - 1 / grown) / 2
    weights = width * step * (grown + 1 / grown) / 2
    return Nodes(frame, *fence((t, weights)))


def _shares(integrand: Integrand, rule: Nodes) -> tuple[Array, Array]:
    """Return the log of the integrand's peak, and each node's term divided by that peak."""
    values = integrand.log_values(rule.frame, rule.t)
    peak = jax.lax.stop_gradient(values).max()
    return peak, jnp.exp(values - peak) * rule.weights


def near(centre: Integrand, frame: NodeGuide, nodes: int) -> Callable[[Integrand], Array]:
    """Return a function for the log-odds of integrands near this one, to steer a search.

    It keeps the nodes where they are, and does not check its error.
    """
    rule = rule_for(centre, frame, nodes)

    def rough(integrand: Integrand) -> Array:
        peak, shares = _shares(integrand, rule)
        return integrand.log_odds(rule.frame, peak + jnp.log(sum_last(shares)))

    return rough


def log_odds(integrand: Integrand, frame: NodeGuide, nodes: int) -> Array:
    """Return the log-odds that the system holds, or NaN unless they are good to about 1e-10."""
    rule = rule_for(integrand, frame, nodes)
    peak, shares = _shares(integrand, rule)
    total = sum_last(shares)
    index = np.arange(nodes)
    angle = 2 * np.pi * index / 3
    waves = np.stack([np.cos(angle), np.sin(angle), (-1) ** index, index == 0, index == nodes - 1])
    amplitudes = jnp.abs(jnp.dot(constant(waves, total.dtype), jax.lax.stop_gradient(shares)))
    is_sure = (amplitudes < constant(_LIMITS, total.dtype) * total).all()
    return jnp.where(is_sure, integrand.log_odds(rule.frame, peak + jnp.log(total)), jnp.nan)
