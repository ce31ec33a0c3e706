"""This module finds where a NumPyro distribution has mass.

Its declared `support` may be wider than that, and its `log_prob` ignores both.
"""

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


def _declared_support(law: "Distribution") -> tuple[Scalar, Scalar]:
    support = law.support
    return getattr(support, "lower_bound", -math.inf), getattr(support, "upper_bound", math.inf)


def density_from(law: "Distribution") -> type | None:
    """Return the class that defines the law's `log_prob`, or None if the instance has its own."""
    if "log_prob" in vars(law):
        return None
    return next(each for each in type(law).__mro__ if "log_prob" in vars(each))


def _has_numpyros_density(law: "Distribution") -> bool:
    source = density_from(law)
    return source is not None and source.__module__.startswith("numpyro.")


def _components(law: "Distribution") -> list["Distribution"] | None:
    """Return the components of a mixture, or None for any other law."""
    if hasattr(law, "component_distributions"):
        return list(law.component_distributions)
    return [law.component_distribution] if hasattr(law, "component_distribution") else None


def range_of(law: "Distribution") -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest value at which the law has any mass."""
    from numpyro import distributions as dist

    ranges = [_declared_support(law)]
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
    """Return the log-density at a scalar `x`, which is -inf wherever the law has no mass."""
    from numpyro import distributions as dist

    is_numpyros = _has_numpyros_density(law)
    if is_numpyros and (components := _components(law)):
        parts = jnp.concatenate([jnp.atleast_1d(_log_prob(each, x)) for each in components])
        return logsumexp(parts + jax.nn.log_softmax(law.mixing_distribution.logits))
    if is_numpyros and isinstance(law, dist.FoldedDistribution):
        return jnp.logaddexp(_log_prob(law.base_dist, x), _log_prob(law.base_dist, -x))
    if is_numpyros and type(law) is dist.TransformedDistribution:
        log_jacobian = jnp.zeros_like(x)
        for transform in reversed(law.transforms):
            after = x
            x = transform.inv(after)
            log_jacobian += transform.log_abs_det_jacobian(x, after)
        return _log_prob(law.base_dist, x) - log_jacobian
    low, high = _declared_support(law)
    inside = (x >= low) & (x <= high)
    # Outside the support, evaluate at a point inside it, so that the gradient is not NaN.
    margin = 1e-3 * jnp.minimum(high - low, 1)
    harmless = jnp.clip(1.0, low + margin, high - margin)
    return jnp.where(inside, law.log_prob(jnp.where(inside, x, harmless)), -jnp.inf)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class WhereItHasMass:
    """This wraps a law that is made of others, so that it has no density in their gaps."""

    law: "Distribution"

    def log_prob(self, x: Array) -> Array:
        return jnp.vectorize(lambda x: _log_prob(self.law, x))(x)


def may_have_gaps(law: "Distribution") -> bool:
    """Say whether the law is a mixture or a folded law, or a transform of one."""
    from numpyro import distributions as dist

    if _components(law) or isinstance(law, dist.FoldedDistribution):
        return True
    return type(law) is dist.TransformedDistribution and may_have_gaps(law.base_dist)
