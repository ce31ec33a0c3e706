"""A sample, from whatever stands for one."""

import sys
from typing import Any

import numpy as np

from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.designs.inspected import IntervalCensored
from glfr_jax._samples.sample import Sample, SampleLike


class Gapped(np.ndarray):
    """Values from a file, of which some rows were skipped that the other side has."""


def _from_scipy(data: Any) -> Sample:
    """`scipy.stats.CensoredData` has no public way to its values."""
    exact, left, right, between = data._uncensored, data._left, data._right, data._interval
    return IntervalCensored(
        np.concatenate([exact, right, left - np.inf, between[:, 0]]),
        np.concatenate([exact, right + np.inf, left, between[:, 1]]),
    )._simplified()


def as_sample(data: SampleLike) -> Sample:
    if isinstance(data, getattr(sys.modules.get("scipy.stats"), "CensoredData", ())):
        return _from_scipy(data)
    sample = data if isinstance(data, Sample) else Complete(data)
    if isinstance(data, Gapped):
        sample._set(_has_gaps=True)
    return sample
