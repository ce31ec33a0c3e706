"""Make a sample from whatever stands for one."""

import sys
from typing import Any

import numpy as np

from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.designs.inspected import IntervalCensored
from glfr_jax._samples.sample import Sample, SampleLike


class Gapped(np.ndarray):
    """These values come from a file that skipped some rows which the other side has."""


def _from_scipy(data: Any) -> Sample:
    """Convert a `scipy.stats.CensoredData`, which has no public way to its values."""
    exact = data._uncensored
    left = data._left
    right = data._right
    between = data._interval
    return IntervalCensored(
        np.concatenate([exact, right, left - np.inf, between[:, 0]]),
        np.concatenate([exact, right + np.inf, left, between[:, 1]]),
    )._simplified()


def as_sample(data: SampleLike) -> Sample:
    # Data can be SciPy's only if scipy.stats has been imported, which is slow to do here.
    scipy_class = getattr(sys.modules.get("scipy.stats"), "CensoredData", ())
    if isinstance(data, scipy_class):
        return _from_scipy(data)
    sample = data if isinstance(data, Sample) else Complete(data)
    if isinstance(data, Gapped):
        sample._set(_has_gaps=True)
    return sample
