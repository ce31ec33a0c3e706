import numpy as np
import pandas as pd
import pytest
from scipy import stats

from glfr_jax._checks.between_groups import clearly_differ
from tests.files.lab import run_fit
from tests.files.reading import data_warnings, read

OPTIONS = "--family normal --stress-value 200 --interval none"


def is_doubted(columns, **options):
    data = read(strength=pd.DataFrame(columns), value="strength", **options)
    return any("clearly differ" in note for note in data_warnings(data))


def test_pooled_parts_are_warned_of_on_standard_error(capsys):
    error = run_fit(capsys, "parts", OPTIONS).err
    assert error.count("glfr: warning: ") == 1
    assert "pooled over the 20 groups of the column 'part', which clearly differ" in error
    assert "giving 'part' to the option --group and the group to the option --strength" in error


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "remedy",
    ["--group part --strength P01", "--depends part --at part=P01", "--ignore part --ignore 3"],
)
def test_each_remedy_ends_the_warning(capsys, remedy):
    found = run_fit(capsys, "parts", f"{OPTIONS} {remedy}")
    assert (found.status, found.err) == (0, "")


def test_the_level_is_that_of_scipys_kruskal_wallis_test():
    groups = np.repeat([0, 1, 2], 20)
    values = np.exp(3 * (np.random.default_rng(0).normal(size=60) + 0.8 * groups))
    p_value = stats.kruskal(*values.reshape(3, 20)).pvalue
    assert clearly_differ(values, values, groups, 0 * groups, 1.001 * p_value)
    assert not clearly_differ(values, values, groups, 0 * groups, 0.999 * p_value)


def test_two_small_conditions_and_censored_ones():
    strengths = [101, 98, 103, 99, 102, 81, 79, 84, 80, 78]
    assert is_doubted({"strength": strengths, "condition": ["dry"] * 5 + ["wet"] * 5})
    lives = np.random.default_rng(1).weibull(3, 40) * np.repeat([1, 2.5], 20)
    columns = {"strength": lives.clip(max=2), "failed": lives < 2, "rig": np.repeat([7, 9], 20)}
    assert is_doubted(columns)


def test_what_the_model_or_the_outcome_explains_is_not_doubted():
    heat = np.repeat([20, 80], 20)
    strength = np.random.default_rng(2).normal(500 - heat, 10).round()
    columns = {"strength": strength, "temp": heat, "oven": np.repeat(["x", "y"], 20)}
    assert is_doubted(columns)
    assert not is_doubted(columns, covariates="temp")
    assert not is_doubted({"strength": strength, "spec": np.where(strength > 450, "ok", "nok")})


def ordinary_table(rng):
    """Return like units, a third of the time censored, beside three columns that do not matter."""
    size = rng.choice([10, 20, 30, 60, 200])
    laws = [rng.normal(100, 8, size), rng.weibull(1.2, size), rng.lognormal(0, 1.5, size)]
    values = laws[rng.integers(3)]
    ends = rng.permutation(values) * (1.5 if rng.random() < 1 / 3 else np.inf)
    return {
        "strength": np.minimum(values, ends),
        "failed": values <= ends,
        "condition": np.arange(size) * rng.integers(2, 5) // size,
        "operator": rng.choice(["Ann", "Bo", "Cy"], size),
        "part": np.arange(size) // 5,
    }


@pytest.mark.parametrize(
    ("tables", "most"), [(200, 1), pytest.param(3000, 9, marks=pytest.mark.exhaustive)]
)
def test_ordinary_tables_are_seldom_doubted(tables, most):
    rng = np.random.default_rng(3)
    assert sum(is_doubted(ordinary_table(rng)) for _ in range(tables)) <= most
