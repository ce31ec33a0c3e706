"""From what the user passed to `Terms`."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._core.errors import DataError
from glfr_jax._core.special import real
from glfr_jax._core.types import ArrayLibrary, Lanes
from glfr_jax._families.law import Law, Point
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.designs.right_censored import RightCensored
from glfr_jax._samples.padding import pad, padded_sizes
from glfr_jax._samples.sample import Rows, Sample, SampleLike, expanded, unit_count
from glfr_jax._samples.terms import Data, Terms
from glfr_jax._samples.validation import check_layout, faulty_lanes

# Up to here counts cost nothing to expand, and the fit then shares its resamples' compiled code.
_FEW_UNITS = 256


def _from_scipy(data: Any) -> Sample:
    """`scipy.stats.CensoredData` has no public way to its values."""
    if len(data._left) or len(data._interval):
        raise DataError(
            "These CensoredData hold left- or interval-censored values, but only right "
            "censoring can be fitted."
        )
    values = np.concatenate([data._uncensored, data._right])
    return RightCensored(values, np.arange(len(values)) < len(data._uncensored))


def as_sample(data: SampleLike) -> Sample:
    if isinstance(data, getattr(sys.modules.get("scipy.stats"), "CensoredData", ())):
        return _from_scipy(data)
    return data if isinstance(data, Sample) else Complete(data)


def check_same_unit(samples: Iterable[SampleLike]) -> None:
    if len({as_sample(each)._of_time_spans for each in samples}) > 1:
        raise DataError(
            "One side holds time spans, and the other plain numbers of an unknown unit. "
            "Give both as time spans, or both as numbers."
        )


def _without_idle_rows(sample: Sample, rows: Rows, law: Law, xp: ArrayLibrary) -> Rows:
    """Turn into padding the rows that tell nothing: a count of 0, or a lifetime censored at 0."""
    if sample.counts is None and not sample._has_idle_rows:
        return rows
    x = rows.points
    weights = {
        kind: xp.where(law.positive & (kind == "above") & (x == 0), 0.0, weight)
        for kind, weight in rows.weights.items()
    }
    informs = xp.not_equal(sum(weights.values()), 0)
    first = xp.take_along_axis(xp.where(informs, x, 1.0), informs.argmax(-1, keepdims=True), -1)
    return Rows(xp.where(informs, x, first), weights)


class TracedTerms(NamedTuple):
    terms: Terms
    valid: Array
    """Whether the design's counts are."""
    inside: Array
    """Whether the values lie in the support."""


def traced_terms(group: str, sample: Sample, law: Law) -> TracedTerms:
    """For the pure layer."""
    check_layout(group, sample, 1)
    rows = sample._rows(jnp)
    x = real(rows.points)
    valid = ~jnp.isnan(x).any()
    for fault in sample._count_faults(jnp):
        valid &= ~jnp.any(fault.where)
    rows = Rows(x, {kind: jnp.asarray(weight, x.dtype) for kind, weight in rows.weights.items()})
    rows = _without_idle_rows(sample, rows, law, jnp)
    outside = (rows.points <= law.widest_support[0]) | (rows.points >= law.widest_support[1])
    at = Point.at(jnp.where(outside, 0.5, rows.points))
    return TracedTerms(Terms.of(at, rows.weights), valid, ~jnp.any(outside))


def checked(group: str, data: SampleLike, law: Law | None, axes: int = 1) -> tuple[Sample, Lanes]:
    """A float64 sample, and which of its lanes are faulty. A single faulty sample raises."""
    given = as_sample(data)
    check_layout(group, given, axes)
    sample: Sample = jax.tree.map(lambda leaf: np.asarray(leaf, dtype=float), given)
    faulty, sample = faulty_lanes(group, sample, law), sample._simplified()
    sample._set(_of_time_spans=given._of_time_spans)
    return sample, faulty


def compact(sample: Sample) -> Sample:
    """One checked sample, with its counts kept only where they save work."""
    return expanded(sample) if unit_count(sample) <= _FEW_UNITS else sample


def widened(data: Data, rows: int) -> Data:
    """With more padding, so that one compilation serves every size up to `rows`."""

    def wider(terms: Terms) -> Terms:
        weights = {kind: pad(weight, rows) for kind, weight in terms.weights.items()}
        points = jax.tree.map(lambda leaf: pad(leaf, rows, None), (terms.at, terms.start))
        return Terms.of(points[0], weights)._replace(start=points[1])

    return tuple(terms if terms.exact.shape[-1] > rows else wider(terms) for terms in data)


def padded_terms(samples: Sequence[Sample], laws: Sequence[Law]) -> Data:
    """NumPy terms for checked samples. In a batch, every weight has the lane axis too."""
    parts = [sample._rows(np) for sample in samples]
    sizes = padded_sizes(*(rows.points.shape[-1] for rows in parts))
    result = []
    for sample, law, rows, size in zip(samples, laws, parts, sizes, strict=True):
        x = pad(rows.points, size, None)
        rows = Rows(x, {k: np.broadcast_to(pad(w, size), x.shape) for k, w in rows.weights.items()})
        rows = _without_idle_rows(sample, rows, law, np)
        result.append(Terms.of(Point.on_host(np.asarray(rows.points)), rows.weights))
    return tuple(result)
