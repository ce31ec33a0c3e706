"""What two samples, or two plans, must be for the i-th strength to go with the i-th stress."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from glfr_jax._model.structure import Structure
from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.types import is_on_the_host
from glfr_jax._samples.designs.complete import Complete, CompletePlan
from glfr_jax._samples.designs.right_censored import RightCensored, RightCensoredPlan
from glfr_jax._samples.designs.timed import TypeICensoredPlan
from glfr_jax._samples.designs.with_covariates import (
    WithCovariates,
    WithCovariatesPlan,
    bare,
    has_gaps,
)
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.sample import Sample
from glfr_jax._samples.validation import check_layout

_IN_PAIRS = Complete | RightCensored | CompletePlan | RightCensoredPlan | TypeICensoredPlan


def _units(given: Sample | Plan) -> Any:
    if isinstance(given, Sample):
        return bare(given)
    return given.plan if isinstance(given, WithCovariatesPlan) else given


def _in_own_rows(given: Sample | Plan) -> Sample | Plan:
    if isinstance(given, Plan):
        return given if isinstance(given, WithCovariatesPlan) else WithCovariatesPlan(given, {})
    given = given if isinstance(given, WithCovariates) else WithCovariates(given, {})
    return given if given._encoding is not None else given._encoded({})


def paired(structure: Structure, both: Sequence[Sample | Plan]) -> list[Any]:
    units = list(map(_units, both))
    for name, each, given in zip(structure.names, units, both, strict=True):
        if not isinstance(each, _IN_PAIRS):
            raise DataError(
                f"{name}: in pairs a value is exact or right-censored, in a row of its own, so it "
                f"cannot be {type(each).__name__}. Use RightCensored, or leave out the copula."
            )
        if isinstance(each, Sample):
            check_layout(name, each, None)
        if isinstance(given, Sample) and has_gaps(given):
            raise DataError(
                f"{name}: its rows do not match the other side's, since cells were missing or the "
                "units are named in another order. Read the file with paired=True."
            )
    sizes = [len(each) if isinstance(each, Sample) else each.n for each in units]
    if sizes[0] != sizes[1]:
        raise DataError(
            f"A copula needs pairs, but there are {sizes[0]} strengths and {sizes[1]} stresses. "
            "Where one value of a pair is missing, leave out both."
        )
    counts = [
        each._units(np)
        for each in units
        if isinstance(each, Sample) and is_on_the_host(each.counts)
    ]
    if len(counts) == 2 and not np.all(np.equal(*counts)):
        raise DataError("The strength and the stress of a pair must have the same count.")
    return list(map(_in_own_rows, both))
