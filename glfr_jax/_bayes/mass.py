"""Where a NumPyro distribution has mass. Its `support` may be wider; `log_prob` ignores both."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from glfr_jax._runtime.types import Scalar

if TYPE_CHECKING:
    from numpyro.distributions import Distribution


def _declared(law: "Distribution") -> tuple[Scalar, Scalar]:
    support = law.support
    return getattr(support, "lower_bound", -math.inf), getattr(support, "upper_bound", math.inf)


def density_from(law: "Distribution") -> type | None:
    """The class that defines its `log_prob`; None if the instance has its own."""
    classes = (each for each in type(law).__mro__ if "log_prob" in vars(each))
    return None if "log_prob" in vars(law) else next(classes)


def _has_numpyros_density(law: "Distribution") -> bool:
    return (source := density_from(law)) is not None and source.__module__.startswith("numpyro.")


def _components(law: "Distribution") -> list["Distribution"] | None:
    if hasattr(law, "component_distributions"):
        return list(law.component_distributions)
    return [law.component_distribution] if hasattr(law, "component_distribution") else None


def range_of(law: "Distribution") -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest value with any mass."""
    from numpyro import distributions as dist

    ranges = [_declared(law)]
    if components := _components(law):
        lows, highs = zip(*map(range_of, components), strict=True)
        ranges.append((min(map(np.min, lows)), max(map(np.max, highs))))
    elif isinstance(law, dist.FoldedDistribution):
        low, high = range_of(law.base_dist)
        ranges.append((np.maximum(low, -high), np.maximum(-low, high)))
    elif isinstance(law, dist.TransformedDistribution):
        ends = jnp.stack(jnp.broadcast_arrays(*range_of(law.base_dist)))
        for transform in law.transforms:
            ends = transform(ends)
        ranges.append((ends.min(0), ends.max(0)))
    elif isinstance(law, dist.ExpandedDistribution | dist.MaskedDistribution | dist.Independent):
        ranges.append(range_of(law.base_dist))
    elif isinstance(law, dist.Levy):
        ranges.append((law.loc, math.inf))
    lows, highs = (np.broadcast_arrays(*each) for each in zip(*ranges, strict=True))
    return np.fmax.reduce(lows), np.fmin.reduce(highs)


def _log_prob(law: "Distribution", x: Array) -> Array:
    from numpyro import distributions as dist

    is_plain = _has_numpyros_density(law)
    if is_plain and (components := _components(law)):
        parts = jnp.concatenate([jnp.atleast_1d(_log_prob(each, x)) for each in components])
        return logsumexp(parts + jax.nn.log_softmax(law.mixing_distribution.logits))
    if is_plain and isinstance(law, dist.FoldedDistribution):
        return jnp.logaddexp(_log_prob(law.base_dist, x), _log_prob(law.base_dist, -x))
    if is_plain and type(law) is dist.TransformedDistribution:
        stretch = jnp.zeros_like(x)
        for transform in reversed(law.transforms):
            x, after = transform.inv(x), x
            stretch += transform.log_abs_det_jacobian(x, after)
        return _log_prob(law.base_dist, x) - stretch
    low, high = _declared(law)
    inside = (x >= low) & (x <= high)
    harmless = jnp.clip(
        1.0, low + 1e-3 * jnp.minimum(high - low, 1), high - 1e-3 * jnp.minimum(high - low, 1)
    )
    return jnp.where(inside, law.log_prob(jnp.where(inside, x, harmless)), -jnp.inf)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class WhereItHasMass:
    """A law made of others, with no density in the gaps between them."""

    law: "Distribution"

    def log_prob(self, x: Array) -> Array:
        return jnp.vectorize(lambda x: _log_prob(self.law, x))(x)


def may_have_gaps(law: "Distribution") -> bool:
    from numpyro import distributions as dist

    if _components(law) or isinstance(law, dist.FoldedDistribution):
        return True
    return type(law) is dist.TransformedDistribution and may_have_gaps(law.base_dist)
