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
    expanded,
    unit_count,
    weights_of,
)
from glfr_jax._samples.terms import Terms, pad, padded_sizes, without_idle_rows
from glfr_jax._samples.validation import check_layout, design_faults, faulty_lanes

# Up to here counts cost nothing to expand, and the fit then shares its resamples' compiled code.
_FEW_UNITS = 256


def _may_hold_idle_rows(sample: Sample) -> bool:
    return sample.counts is not None or isinstance(sample, RightCensored)


def traced_terms(side: str, data: Any, law: Law) -> tuple[Terms, Array, Array]:
    """Terms for the pure layer; whether the design's counts are valid; and whether the values lie
    in the support."""
    sample = as_sample(data)
    check_layout(side, sample, 1)
    points, weights = weights_of(sample, jnp)
    x = real(points)
    valid = ~jnp.isnan(x).any()
    for fault in design_faults(sample, jnp):
        valid &= ~jnp.any(fault.where)
    weights = {name: jnp.asarray(weight, x.dtype) for name, weight in weights.items()}
    if _may_hold_idle_rows(sample):
        x, weights = without_idle_rows(x, weights, law.positive, jnp)
    outside = jnp.isinf(x) | (law.positive & (x <= 0))
    return Terms(Point.at(jnp.where(outside, 1.0, x)), **weights), valid, ~outside.any()


def checked(side: str, data: Any, law: Law | None, axes: int = 1) -> tuple[Sample, Any]:
    """A float64 sample, and which of its lanes are faulty. A single faulty sample raises."""
    sample = as_sample(data)
    check_layout(side, sample, axes)
    spans = sample._of_time_spans
    sample = jax.tree.map(lambda leaf: np.asarray(leaf, dtype=float), sample)
    faulty = faulty_lanes(side, sample, law)
    # Censoring that censors nothing must not cost the sample its exact methods.
    if (isinstance(sample, Progressive) and not sample.removed.any()) or (
        isinstance(sample, RightCensored) and np.all((sample.observed == 1) | (sample.counts == 0))
    ):
        sample = Complete(sample.values, sample.counts)
    sample._set(_of_time_spans=spans)
    return sample, faulty


def compact(sample: Sample) -> Sample:
    """One checked sample, with its counts kept only where they save work."""
    return expanded(sample) if unit_count(sample) <= _FEW_UNITS else sample


def padded_terms(samples: Sequence[Sample], laws: Sequence[Law]) -> tuple[Terms, ...]:
    """NumPy terms for checked samples. In a batch, every weight has the lane axis too."""
    parts = [weights_of(sample, np) for sample in samples]
    sizes = padded_sizes(*(points.shape[-1] for points, _ in parts))
    result = []
    for sample, law, (points, weights), size in zip(samples, laws, parts, sizes, strict=True):
        x = pad(points, size, None)
        weights = {name: np.broadcast_to(pad(w, size), x.shape) for name, w in weights.items()}
        if _may_hold_idle_rows(sample):
            x, weights = without_idle_rows(x, weights, law.positive, np)
        at: Any = Point(x, np.log(x, out=np.zeros_like(x), where=x > 0))
        result.append(Terms(at, **weights))
    return tuple(result)
