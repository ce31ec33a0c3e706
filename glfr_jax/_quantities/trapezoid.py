"""The quick rule: a fixed number of nodes, with a check on its own error.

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
    """From the first to the last stretch between two of the load's marks that could matter."""
    marks, tail = frame.marks, constant(-np.abs(MARKS), frame.marks.dtype)
    least = (frame.heights + tail).max() - _NEGLIGIBLE
    most = jnp.maximum(frame.heights[1:], frame.heights[:-1])
    # Otherwise the chance of holding may peak between two marks.
    if not integrand.chance_is_monotone:  # and with a copula, so may that of failing
        most = most * (frame.of_failure & (not integrand.verdict.is_monotone))
    most = most + np.maximum(tail[1:], tail[:-1])
    low = jnp.where(most > least, marks[:-1], jnp.inf).min()
    high = jnp.where(most > least, marks[1:], -jnp.inf).max()
    # Where the load goes on past an end of the line, the integrand falls like exp(-|t|).
    inside = jnp.abs(marks) != FAR
    first, last = jnp.where(inside, marks, FAR).min(), jnp.where(inside, marks, -FAR).max()
    return jnp.where(low == -FAR, first - 32, low), jnp.where(high == FAR, last + 32, high)


def rule_for(integrand: Integrand, frame: NodeGuide, nodes: int) -> Nodes:
    low, high = _range(frame, integrand)
    marks = jnp.stack([frame.marks, *(each.marks for each in frame.probes)])
    widths = (marks[:, MIDDLE + 1] - marks[:, MIDDLE - 1]) / (
        MARKS[MIDDLE + 1] - MARKS[MIDDLE - 1]
    ).item()
    # Two normal laws would overlap just there.
    sharpness = jnp.where(widths > 0, ((high - low) / widths) ** 2, 0) + 1e-12
    centre = jnp.clip((sharpness * marks[:, MIDDLE]).sum() / sharpness.sum(), low, high)
    width = _CROWDING * (high - low) / jnp.sqrt(sharpness.sum() + 100)
    first, last = jnp.arcsinh((jnp.stack([low, high]) - centre) / width)
    step = (last - first) / (nodes - 1)
    centre, width, first, step = fence((centre, width, first, step))
    grown = jnp.exp(first + step * np.arange(nodes, dtype=low.dtype))
    t, weights = centre + width * (grown - 1 / grown) / 2, width * step * (grown + 1 / grown) / 2
    return Nodes(frame, *fence((t, weights)))


def _shares(integrand: Integrand, rule: Nodes) -> tuple[Array, Array]:
    values = integrand.log_values(rule.frame, rule.t)
    peak = jax.lax.stop_gradient(values).max()
    return peak, jnp.exp(values - peak) * rule.weights


def near(centre: Integrand, frame: NodeGuide, nodes: int) -> Callable[[Integrand], Array]:
    """The log-odds for integrands near this one, unchecked. For steering a search."""
    rule = rule_for(centre, frame, nodes)

    def rough(integrand: Integrand) -> Array:
        peak, shares = _shares(integrand, rule)
        return integrand.log_odds(rule.frame, peak + jnp.log(sum_last(shares)))

    return rough


def log_odds(integrand: Integrand, frame: NodeGuide, nodes: int) -> Array:
    """NaN unless it is good to about 1e-10."""
    rule = rule_for(integrand, frame, nodes)
    peak, shares = _shares(integrand, rule)
    total, index = sum_last(shares), np.arange(nodes)
    angle = 2 * np.pi * index / 3
    waves = np.stack([np.cos(angle), np.sin(angle), (-1) ** index, index == 0, index == nodes - 1])
    amplitudes = jnp.abs(jnp.dot(constant(waves, total.dtype), jax.lax.stop_gradient(shares)))
    is_sure = (amplitudes < constant(_LIMITS, total.dtype) * total).all()
    return jnp.where(is_sure, integrand.log_odds(rule.frame, peak + jnp.log(total)), jnp.nan)
