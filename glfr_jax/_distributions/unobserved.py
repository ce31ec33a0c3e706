"""Starting values for components that the data do not tell apart.

The failures are summed up by some quantiles, which are dealt out to the components in many ways.
"""

import functools
import itertools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.composite import Composite
from glfr_jax._distributions.law import Law
from glfr_jax._numerics.special import constant
from glfr_jax._parameters.axes import TYPICAL_CDF, Frame, SampleRows, Scale
from glfr_jax._runtime.types import HostArray, library_of

_QUANTILES, _POINTS = "quantiles", 44
# They crowd towards the ends, where a lone value can carry a component.
_ANGLES = np.linspace(1e-3, np.pi - 1e-3, _POINTS)
_PLACES, _MASSES = (1 - np.cos(_ANGLES)) / 2, np.sin(_ANGLES) + 0.04
_SPLITS = 0.5, 0.25, 0.75, 0.1, 0.9, 0.38, 0.62


def check_smooth(law: Composite) -> None:
    """Refuse a law in which an end of some component's support moves with the parameters."""
    if law.has_moving_ends:
        raise ValueError(
            f"{law.name} has no estimate: an end of one component's support could sit at any of "
            "the values, with a peak at each. Choose families without a threshold."
        )


def quantiles(rows: SampleRows) -> Frame:
    """Return a frame with quantiles of the failures, from the first failure to the last."""
    xp = library_of(rows.x)
    order = xp.argsort(rows.x, -1)
    reached = xp.cumsum(xp.take_along_axis(rows.failures, order, -1), -1)
    shares = constant(_PLACES[:, None], reached.dtype)
    places = (reached[..., None, :] < shares * reached[..., None, -1:]).sum(-1)
    return {_QUANTILES: xp.take_along_axis(rows.x, xp.take_along_axis(order, places, -1), -1)}


def squeezed(scale: Scale, share: Array, by_logarithm: bool) -> Scale:
    """Return the scale as if each value lay only `share` times as far from the median."""
    assert scale.frame is not None
    x = scale.frame[_QUANTILES]
    middle = x[_POINTS // 2]
    x = middle * (x / middle) ** share if by_logarithm else middle + share * (x - middle)
    spreads = {name: share * getattr(scale, name) for name in ("spread", "log_spread")}
    return scale._replace(frame={**scale.frame, _QUANTILES: x}, **spreads)


def _between(low: float, high: float) -> HostArray:
    """Return each quantile's share of the failures, or 0 if its level is outside these two."""
    return ((low <= _PLACES) & (high >= _PLACES)) * _MASSES / _MASSES.sum()


def _partitions(count: int) -> list[list[HostArray]]:
    """Return ways to deal the quantiles out to so many components.

    Either each component gets a run of them, or one gets a cluster and the others share all.
    """
    cuts = [sorted(each) for each in itertools.combinations(_SPLITS, count - 1)][:12]
    found = []
    for cut in cuts:
        found.append([_between(low, high) for low, high in itertools.pairwise([0, *cut, 1])])
    rests = [[_between(0, 1)]] if count == 2 else [[_between(0, 0.5), _between(0.5, 1)]]
    clusters = [_between(low, low + 0.2) for low in np.linspace(0, 0.8, 9)]
    clusters += [_between(*ends) for ends in itertools.pairwise([0, *_PLACES, 1])]
    return found + [[cluster, *rest] for cluster in clusters for rest in rests]


def memberships(law: Composite, *, by_median: bool) -> HostArray:
    """Return each component's share of each quantile, with the axes (start, component, quantile).

    Each partition comes in every order that could be valid. Components with the same law are
    ordered by their place if `by_median`, and otherwise by their size.
    """
    laws, found = [part.law for part in law.components], []

    def key(window: HostArray) -> float:
        return float(np.average(_PLACES, weights=window) if by_median else -window.sum())

    for windows in _partitions(len(laws)):
        for order in itertools.permutations(windows):
            pairs = itertools.combinations(zip(laws, map(key, order), strict=True), 2)
            if all(a != b or first < second + 0.12 for (a, first), (b, second) in pairs):
                found.append(order)
    return np.array(found)


def _scale_of(window: Array, scale: Scale, narrowest: float) -> Scale:
    """Return the scale of the quantiles in one component's window."""
    assert scale.frame is not None
    x, shares = scale.frame[_QUANTILES], window / window.sum()

    def moments(values: Array, whole: Array) -> tuple[Array, Array]:
        mean = shares @ values
        return mean, jnp.maximum(jnp.sqrt(shares @ (values - mean) ** 2), narrowest * whole)

    mean, spread = moments(x, scale.spread)
    log_mean, log_spread = moments(jnp.log(jnp.where(x > 0, x, 1)), scale.log_spread)
    own = scale._replace(
        typical=mean,
        spread=spread,
        log_typical=log_mean,
        log_spread=log_spread,
        log_cdf=jnp.full_like(mean, math.log(TYPICAL_CDF)),
        log_survival=jnp.full_like(mean, math.log(1 - TYPICAL_CDF)),
    )
    # A component with all the quantiles also has the survivors.
    return own._replace(
        log_cdf=jnp.where(window.all(), scale.log_cdf, own.log_cdf),
        log_survival=jnp.where(window.all(), scale.log_survival, own.log_survival),
    )


def starts(
    law: Composite, scale: Scale, windows: Sequence[HostArray] | HostArray, ratio: float
) -> dict[str, Array]:
    """Return starting values for each component, from the quantiles that it is dealt."""

    def proposed(component: Law, window: Array) -> dict[str, Array]:
        return component.starts(_scale_of(window, scale, 1.2 / ratio))

    result: dict[str, Array] = {}
    dealt = constant(windows, scale.typical.dtype).swapaxes(0, 1)
    for part, own in zip(law.components, dealt, strict=True):
        found = jax.vmap(functools.partial(proposed, part.law))(own)
        result |= {part.name_of(name): values[:, 0] for name, values in found.items()}
    return result
