"""What two samples, or two plans, must be for the i-th strength to go with the i-th stress."""

from collections.abc import Sequence

import numpy as np

from glfr_jax._features.combinations import why_not_with_design
from glfr_jax._features.covariates.sample import NO_COLUMNS, WithCovariates, WithCovariatesPlan
from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.types import is_on_the_host
from glfr_jax._samples.annotated import bare, has_gaps
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.validation import check_layout

FEATURE_NAME = "copulas"
"""This is the feature's name in the table of combinations."""


def _in_own_rows(given: Sample | Plan) -> Sample | Plan:
    """Return the sample or plan with a table, if only an empty one, so no unit leaves its row."""
    if isinstance(given, Plan):
        return given if isinstance(given, WithCovariatesPlan) else WithCovariatesPlan(given, {})
    if not isinstance(given, WithCovariates):
        given = WithCovariates(given, {})
    if given._encoding is None:
        return given._encoded(NO_COLUMNS)
    return given


def _check_one_side(name: str, given: Sample | Plan) -> None:
    """Refuse a sample or a plan whose rows cannot be paired with the other side's."""
    for design in given._design_names:
        if reason := why_not_with_design(FEATURE_NAME, design, is_a_plan=isinstance(given, Plan)):
            raise DataError(f"{name}: {reason}")
    if isinstance(given, Plan):
        return
    check_layout(name, bare(given), None)
    if has_gaps(given):
        raise DataError(
            f"{name}: its rows do not match the other side's, since cells were missing or the "
            "units are named in another order. Read the file with paired=True."
        )


def paired(names: Sequence[str], both: Sequence[Sample | Plan]) -> list[Sample | Plan]:
    """Return the strength and the stress, with one pair in each row. Raise if they do not match."""
    for name, given in zip(names, both, strict=True):
        _check_one_side(name, given)
    strengths, stresses = (len(each) if isinstance(each, Sample) else each.n for each in both)
    if strengths != stresses:
        raise DataError(
            f"A copula needs pairs, but there are {strengths} strengths and {stresses} stresses. "
            "Where one value of a pair is missing, leave out both."
        )
    samples = [bare(each) for each in both if isinstance(each, Sample)]
    counts = [each._units(np) for each in samples if is_on_the_host(each.counts)]
    if len(counts) == 2 and not np.all(np.equal(*counts)):
        raise DataError("The strength and the stress of a pair must have the same count.")
    return list(map(_in_own_rows, both))
