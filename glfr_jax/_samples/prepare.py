"""From what the user passed to `Terms`."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._core.special import real
from glfr_jax._families.law import Law, Point
from glfr_jax._samples.samples import (
    Complete,
    Progressive,
    RightCensored,
    Sample,
    as_sample,
    weights_of,
)
from glfr_jax._samples.terms import Terms, pad, padded_sizes
from glfr_jax._samples.validation import check_layout, design_faults, faulty_lanes


def traced_terms(side: str, data: Any, law: Law) -> tuple[Terms, Array, Array]:
    """Terms for the pure layer; whether the design's counts are valid; and whether the values lie
    in the support."""
    sample = as_sample(data)
    check_layout(side, sample, 1)
    points, weights = weights_of(sample, jnp)
    x = real(points)
    outside = jnp.isinf(x) | (law.positive & (x <= 0))
    valid = ~jnp.isnan(x).any()
    for fault in design_faults(sample, jnp):
        valid &= ~jnp.any(fault.where)
    weights = {name: jnp.asarray(weight, x.dtype) for name, weight in weights.items()}
    return Terms(Point.at(jnp.where(outside, 1.0, x)), **weights), valid, ~outside.any()


def checked(side: str, data: Any, law: Law | None, axes: int = 1) -> tuple[Sample, Any]:
    """A float64 sample, and which of its lanes are faulty. A single faulty sample raises."""
    sample = as_sample(data)
    check_layout(side, sample, axes)
    sample = jax.tree.map(lambda leaf: np.asarray(leaf, dtype=float), sample)
    faulty = faulty_lanes(side, sample, law)
    # Censoring that censors nothing must not cost the sample its exact methods.
    if (isinstance(sample, Progressive) and not sample.removed.any()) or (
        isinstance(sample, RightCensored) and np.all(sample.observed == 1)
    ):
        sample = Complete(sample.values)
    return sample, faulty


def padded_terms(samples: Sequence[Sample]) -> tuple[Terms, ...]:
    """NumPy terms for checked samples. In a batch, every weight has the lane axis too."""
    parts = [weights_of(sample, np) for sample in samples]
    sizes = padded_sizes(*(points.shape[-1] for points, _ in parts))
    result = []
    for (points, weights), size in zip(parts, sizes, strict=True):
        x = pad(points, size, None)
        at: Any = Point(x, np.log(x, out=np.zeros_like(x), where=x > 0))
        weights = {name: np.broadcast_to(pad(w, size), x.shape) for name, w in weights.items()}
        result.append(Terms(at, **weights))
    return tuple(result)
