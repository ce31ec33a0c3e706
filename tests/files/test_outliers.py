import numpy as np
import pandas as pd
import pytest

from glfr_jax._checks.outliers import far_values, maximum_normed_residual
from tests.files.reading import CLEAN, data_warnings, read, table

LAWS = {
    "strengths": lambda rng, n: 640 * rng.weibull(25, n),
    "normal": lambda rng, n: rng.normal(0, 1, n),
    "exponential": lambda rng, n: rng.exponential(size=n),
    "early failures": lambda rng, n: rng.weibull(0.5, n),
    "lognormal": lambda rng, n: rng.lognormal(0, 2, n),
    "with zeros": lambda rng, n: rng.lognormal(0, 1.5, n).round(1),
}


@pytest.mark.parametrize("n", [5, 30])
def test_normal_samples_exceed_the_critical_value_as_often_as_the_level_says(n):
    samples = np.random.default_rng(n).normal(size=(8000, n))
    share = np.mean([maximum_normed_residual(each).is_outlier for each in samples])
    assert share == pytest.approx(0.05, abs=3 * (0.05 * 0.95 / 8000) ** 0.5)


def test_the_statistic():
    found = maximum_normed_residual(np.array([1.0, 2, 9, 3, 5]))
    assert (found.position, found.statistic) == (2, pytest.approx(5 / 10**0.5))


@pytest.mark.parametrize("slip", [6124, 61.24, 118.2, 0, -999])
def test_a_slip_is_named_and_kept(write, slip):
    values = [*CLEAN[:3], slip, *CLEAN[3:]]
    data = read(strength=(path := write(table("x", values))))
    assert data.strength.tolist() == values
    assert [f"line 5, column 'x': {slip} lies far" in note for note in data.notes] == [True]
    assert read(strength=path, keep_lines=[5]).notes == ()


def test_one_does_not_hide_another():
    assert far_values(np.array([61.2, *CLEAN, 65.5])) == [0, 11]
    assert far_values(1e200 * np.array([61.2, *CLEAN])) == [0]


def test_each_side_is_judged_alone_and_survivors_not_at_all():
    frame = pd.DataFrame({"role": ["strength"] * 10 + ["stress"], "value": [*CLEAN, 61.2]})
    assert read(frame).notes == ()
    frame = pd.DataFrame({"x": [9000, *CLEAN, 61.2], "event": [0] + [1] * 11})
    assert ["line 12" in note for note in data_warnings(read(strength=frame))] == [True]


@pytest.mark.parametrize("law", LAWS)
def test_ordinary_samples_are_seldom_doubted(law):
    rng = np.random.default_rng(0)
    alarms = [bool(far_values(LAWS[law](rng, n))) for n in (5, 10, 30, 200) for _ in range(250)]
    assert np.mean(alarms) < 0.015
