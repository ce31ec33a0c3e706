"""What the tests of awkward tables share."""

import warnings

import numpy as np
import pytest
from scipy import optimize, stats

import glfr_jax as gj
from tests.oracle import DATA

AWKWARD = DATA / "tables" / "awkward"
CLEAN = [612.4, 655.1, 598.3, 640.7, 671.2, 625.9, 587.5, 633.0, 649.8, 606.6]


def read(*source, **options):
    """Checks that the doubts among the notes, and no others, are also raised as a warning."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        data = gj.read_samples(*source, **options)
    assert bool(raised) == any(note.startswith(("Warning", "Skipped")) for note in data.notes)
    return data


def data_warnings(data):
    return [note for note in data.notes if note.startswith("Warning")]


def table(header, *columns, delimiter=","):
    rows = (delimiter.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows, ""])


def ends(sample):
    """The low and the high end of each row, and its count."""
    if isinstance(sample, gj.IntervalCensored):
        low, high = sample.low, sample.high
    else:
        low, high = sample.values, np.where(sample.observed, sample.values, np.inf)
    return low, high, np.ones(len(low)) if sample.counts is None else sample.counts


def fitted(sample, law, start):
    """By SciPy alone. `law` makes a frozen distribution of two positive parameters."""
    entry = -np.inf
    if isinstance(sample, gj.Truncated):
        sample, entry = sample.sample, sample.low
    low, high, counts = ends(sample)

    def loss(logs):
        each = law(*np.exp(logs))
        chance = np.where(low == high, each.pdf(low), each.sf(low) - each.sf(high))
        return -counts @ (np.log(np.maximum(chance, 1e-300)) - each.logsf(entry))

    options = {"xatol": 1e-8, "fatol": 1e-12}
    return np.exp(optimize.minimize(loss, np.log(start), method="Nelder-Mead", options=options).x)


def assert_weibull(sample, shape, scale):
    found = fitted(sample, lambda c, s: stats.weibull_min(c, scale=s), [0.8 * shape, 1.05 * scale])
    assert found == pytest.approx([shape, scale], rel=1e-4)
