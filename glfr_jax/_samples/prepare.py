"""From what the user passed to `Terms`."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.law import Law, Point
from glfr_jax._numerics.special import real
from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.types import ArrayLibrary, Lanes
from glfr_jax._samples.given import as_sample
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.padding import pad, padded_sizes
from glfr_jax._samples.rows import Rows, informative, with_columns
from glfr_jax._samples.sample import Sample, SampleLike, expanded, unit_count
from glfr_jax._samples.terms import Data, Terms
from glfr_jax._samples.validation import check_layout, faulty_lanes

# Up to here counts cost nothing to expand, and the fit then shares its resamples' compiled code.
_FEW_UNITS = 256


def check_same_unit(samples: Iterable[SampleLike]) -> None:
    if len({as_sample(each)._of_time_spans for each in samples}) > 1:
        raise DataError(
            "One side holds time spans, and the other plain numbers of an unknown unit. "
            "Give both as time spans, or both as numbers."
        )


def _without_idle_rows(sample: Sample, rows: Rows, law: Law, xp: ArrayLibrary) -> Rows:
    if sample.counts is None and not sample._has_idle_rows:
        return rows
    return informative(rows, law, xp)


class TracedTerms(NamedTuple):
    terms: Terms
    valid: Array
    """This says whether no value is NaN, and the design and the likelihood find no fault."""
    inside: Array
    """This says whether the values lie in the support."""


def traced_terms(variable: str, sample: Sample, likelihood: Likelihood) -> TracedTerms:
    """Return a sample's terms for the pure layer, where bad values are flagged and not refused."""
    law = likelihood.law
    check_layout(variable, sample, 1)
    sample._check_law(variable, law)
    rows = sample._rows(jnp)
    x = real(rows.points)
    valid = ~jnp.isnan(x).any()
    for fault in (*sample._count_faults(jnp), *likelihood.faults(sample, jnp)):
        valid &= ~jnp.any(fault.where)
    rows = jax.tree.map(lambda leaf: jnp.asarray(real(leaf), x.dtype), rows)
    rows = _without_idle_rows(sample, rows, law, jnp)
    outside = (rows.points <= law.widest_support[0]) | (rows.points >= law.widest_support[1])
    terms = rows._replace(points=jnp.where(outside, 0.5, rows.points)).as_terms()
    columns = {name: jnp.asarray(real(each), x.dtype) for name, each in sample._columns().items()}
    return TracedTerms(with_columns(terms, columns), valid, ~jnp.any(outside))


def checked(
    variable: str, data: SampleLike, likelihood: Likelihood | None, axes: int = 1
) -> tuple[Sample, Lanes]:
    """Return the sample in float64, and which of its lanes are faulty.

    A faulty sample that is not a batch is refused.
    """
    given = as_sample(data)
    check_layout(variable, given, axes)
    if likelihood:
        given._check_law(variable, likelihood.law)
    sample: Sample = jax.tree.map(lambda leaf: np.asarray(leaf, dtype=float), given)
    faulty = faulty_lanes(variable, sample, likelihood)
    sample = sample._simplified()
    sample._set(_of_time_spans=given._of_time_spans)
    return sample, faulty


def compact(sample: Sample) -> Sample:
    """Return one checked sample, with its counts kept only where they save work."""
    return expanded(sample) if sample._may_expand and unit_count(sample) <= _FEW_UNITS else sample


def _on_host(rows: Rows) -> Terms:
    start = None if rows.start is None else Point.on_host(np.asarray(rows.start))
    return Terms.of(Point.on_host(np.asarray(rows.points)), rows.weights, start)


def padded_terms(samples: Sequence[Sample], laws: Sequence[Law]) -> Data:
    """Return NumPy terms for checked samples. In a batch, every weight has the lane axis too."""
    parts = [sample._rows(np) for sample in samples]
    sizes = padded_sizes(*(rows.points.shape[-1] for rows in parts))
    result = []
    for sample, law, rows, size in zip(samples, laws, parts, sizes, strict=True):
        x = pad(rows.points, size, None)
        weights = {kind: np.broadcast_to(pad(w, size), x.shape) for kind, w in rows.weights.items()}
        rows = Rows(x, {**weights}, None if rows.start is None else pad(rows.start, size, None))
        terms = _on_host(_without_idle_rows(sample, rows, law, np))
        result.append(with_columns(terms, sample._columns()))
    return tuple(result)


def terms_under(law: Law, terms: Terms) -> tuple[Terms, Lanes]:
    """Return terms that were made for another law, and the lanes outside this law's support."""
    rows = informative(Rows.of(terms), law, np)
    low, high = law.widest_support
    is_outside = np.any((rows.points <= low) | (rows.points >= high), -1)
    return with_columns(_on_host(rows), terms.columns or {}), is_outside
