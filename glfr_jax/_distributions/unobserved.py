"""Components that the data do not tell apart: where their estimate is defined, and its starts.

Their likelihood is unbounded, since one can shrink onto a single value. The estimate is the maximum
among those whose spreads differ by a limited factor (Hathaway). A spread is the interquartile range
of log(x), or of x if that can be negative. Components of one family also keep an order.
"""

import itertools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.composite import Composite
from glfr_jax._numerics.special import constant
from glfr_jax._parameters.axes import TYPICAL_CDF, Frame, SampleRows, Scale
from glfr_jax._runtime.types import HostArray, Params, library_of

_STIFFNESS = 100.0  # for each failure. A maximum then lies about 0.1% beyond the limit.
_QUANTILES, _POINTS = "quantiles", 44
# They crowd towards the ends, where a lone value can carry a component.
_ANGLES = np.linspace(1e-3, np.pi - 1e-3, _POINTS)
_PLACES, _MASSES = (1 - np.cos(_ANGLES)) / 2, np.sin(_ANGLES) + 0.04
_SPLITS = 0.5, 0.25, 0.75, 0.1, 0.9, 0.38, 0.62


def check_smooth(law: Composite) -> None:
    if law.has_moving_ends:
        raise ValueError(
            f"{law.name} has no estimate: an end of one component's support could sit at any of "
            "the values, with a peak at each. Choose families without a threshold."
        )


def _quartiles(law: Composite, p: Params) -> list[Array]:
    own = [p[name] for part in law.components for name in map(part.name_of, part.law.names)]
    shares = constant([0.25, 0.5, 0.75], jnp.result_type(*own))
    shares = shares.reshape(3, *[1] * max(map(jnp.ndim, own)))
    logs = jnp.log(shares), jnp.log1p(-shares)
    found = (each.law.invert(each.local(p), *logs) for each in law.components)
    return [at.log_x if law.positive else at.x for at in found]


def penalty(law: Composite, p: Params, usual: Params, ratio: float, *, by_median: bool) -> Array:
    """The order is by rising median, or else by falling spread. It only names the components, so
    it need hold for just the `usual` unit."""
    here = _quartiles(law, p)
    there, excesses = here if usual is p else _quartiles(law, usual), []
    for i, j in itertools.combinations(range(len(here)), 2):
        spreads, usually = ([each[n][2] - each[n][0] for n in (i, j)] for each in (here, there))
        excesses.append(jnp.abs(jnp.log(spreads[1] / spreads[0])) - math.log(ratio))
        if law.components[i].law == law.components[j].law:
            gap = (there[i][1] - there[j][1]) / sum(usually)
            excesses.append(gap if by_median else jnp.log(usually[1] / usually[0]))
    return _STIFFNESS * jnp.asarray(sum(jnp.where(each > 0, each, 0) ** 2 for each in excesses))


def quantiles(rows: SampleRows) -> Frame:
    """Of the failures, from the first to the last."""
    xp = library_of(rows.x)
    order = xp.argsort(rows.x, -1)
    reached = xp.cumsum(xp.take_along_axis(rows.failures, order, -1), -1)
    shares = constant(_PLACES[:, None], reached.dtype)
    places = (reached[..., None, :] < shares * reached[..., None, -1:]).sum(-1)
    return {_QUANTILES: xp.take_along_axis(rows.x, xp.take_along_axis(order, places, -1), -1)}


def squeezed(scale: Scale, share: Array, by_logarithm: bool) -> Scale:
    """As if the values lay nearer to their middle."""
    assert scale.frame is not None
    x = scale.frame[_QUANTILES]
    middle = x[_POINTS // 2]
    x = middle * (x / middle) ** share if by_logarithm else middle + share * (x - middle)
    spreads = {name: share * getattr(scale, name) for name in ("spread", "log_spread")}
    return scale._replace(frame={**scale.frame, _QUANTILES: x}, **spreads)


def _between(low: float, high: float) -> HostArray:
    """Each quantile's share of the failures, if it lies there."""
    return ((low <= _PLACES) & (high >= _PLACES)) * _MASSES / _MASSES.sum()


def _partitions(count: int) -> list[list[HostArray]]:
    """Ways to deal the quantiles out: in runs, or with a cluster for one and the rest to others."""
    cuts = [sorted(each) for each in itertools.combinations(_SPLITS, count - 1)][:12]
    found = [list(itertools.starmap(_between, itertools.pairwise([0, *each, 1]))) for each in cuts]
    rests = [[_between(0, 1)]] if count == 2 else [[_between(0, 0.5), _between(0.5, 1)]]
    clusters = [_between(low, low + 0.2) for low in np.linspace(0, 0.8, 9)]
    clusters += [_between(*ends) for ends in itertools.pairwise([0, *_PLACES, 1])]
    return found + [[cluster, *rest] for cluster in clusters for rest in rests]


def memberships(law: Composite, *, by_median: bool) -> HostArray:
    """With the axes (start, component, quantile). Each comes in every order that could be valid."""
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
    result, dealt = dict[str, Array](), constant(windows, scale.typical.dtype).swapaxes(0, 1)
    for part, own in zip(law.components, dealt, strict=True):
        found = jax.vmap(lambda w, part=part: part.law.starts(_scale_of(w, scale, 1.2 / ratio)))(
            own
        )
        result |= {part.name_of(name): values[:, 0] for name, values in found.items()}
    return result
