"""A seeded slice of bench/profile_sweep.py."""

import pytest

from glfr_jax._distributions.catalogue import LAWS
from tests.intervals import grid

QUICK = [
    ("shifted(exponential)", "censored"),
    ("pareto", "inspected"),
    ("weibull", "censored"),
    ("generalized_extreme_value", "complete"),
]
OTHERS = [
    pytest.param(family, grid.DESIGNS[number % 3], marks=pytest.mark.exhaustive)
    for number, family in enumerate(["shifted(weibull)", "glfr", "gompertz", "generalized_pareto"])
]


def test_the_grid_knows_every_family():
    assert set(LAWS) <= set(grid.HAZARDS)


@pytest.mark.parametrize(("family", "design"), QUICK + OTHERS)
def test_profile_ends_are_the_grids(family, design, x64):
    for where in grid.LOADS:
        _, ours, theirs, is_within = grid.compared(family, design, where)
        for sign, end, other in zip((-1, 1), ours, theirs, strict=True):
            assert abs(end - other) < 0.02 or (sign * end > sign * other and is_within(end)), where
