from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import glfr_jax as gj
from tests.oracle import SHARED

GOOD = [0.3, 1.1, 0.7, 2.4, 1.6]
BAD = [
    ([1, np.nan, 2], "position 1.*NaN"),
    ([1, 2, np.inf], "position 2.*infinite"),
    ([1, -2, 3], "position 1.*support"),
    ([0, 2, 3], "position 0.*support"),
    ([1, "2", 3], "position 1.*not a number"),
    ([1, None, 3], "position 1.*not a number"),
    ([True, False], "position 0.*not a number"),
    ([1, 2j], "not a number"),
    (np.ma.array([1, 2, 3], mask=[0, 1, 0]), "position 1.*missing"),
    (pd.Series([1, pd.NA, 2], dtype="Float64"), "position 1"),
    (pd.to_datetime(["2020-01-01", "2020-01-02"]), "not a number"),
    ([], "empty"),
    (3.0, "sequence"),
    ([[1, 2], [3, 4]], "one-dimensional"),
    (gj.Progressive([1, 2, 3], [0, -1, 0]), "position 1.*negative"),
    (gj.Progressive([1, 2, 3], [0, 0, 0.5]), "position 2.*whole"),
    (gj.Progressive([1, 2, 3], [0, 1]), "length"),
    (gj.Progressive([1, 3, 2], [0, 1, 0]), "position 2.*order"),
    (gj.Records([3, 2, 2.5], "lower"), "position 2.*order"),
    (gj.RecordRankedSet([1, 2, 3], [1, 0, 2]), "position 1.*rank"),
    (gj.RightCensored([1, 2, 3], [1, 2, 0]), "position 1.*flag"),
    (gj.RightCensored([1, 2, 3], [True, None, False]), "None.*position 1"),
    (gj.TypeICensored([1, 2, 9], 5, 4), "position 2.*end of the test"),
    (gj.HybridCensored([1, 2, 3], 9, 2, 4), "3 failures"),
    (gj.RightCensored([1, 2, 3], [0, 0, 0]), "censored.*no finite maximum"),
    (gj.TypeICensored([], 5, 4), "censored.*no finite maximum"),
    ([2, 2, 2, 2], "equal.*no finite maximum"),
    (gj.RightCensored([1, 2, 3, 4], [0, 0, 0, 1]), "largest.*no finite maximum"),
    ([1, 2, 1, 2], "too few distinct"),
]


@pytest.mark.parametrize(("sample", "message"), BAD)
@pytest.mark.parametrize("side", ["strength", "stress"])
def test_names_the_side_the_position_and_the_cause(side, sample, message):
    with pytest.raises(ValueError, match=f"^{side}.*{message}"):
        gj.fit(gj.Model("glfr"), **{"strength": GOOD, "stress": GOOD, side: sample})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "cauchy"}, "glfr, generalized_exponential.*weibull"),
        ({"shared": ["c"]}, "a, b, alpha"),
        ({"stress_family": "weibull", "shared": ["a"]}, "shared parameter 'a'"),
        ({"fixed": {"beta": 1}}, "stress_alpha"),
        ({"fixed": {"alpha": 0}}, "positive"),
        ({"fixed": {"a": np.nan}}, "finite"),
        ({"fixed": {"a": 0, "b": 0}}, "no hazard"),
        ({"fixed": {"a": 1, "stress_a": 2}}, "two values"),
        ({"shared": ["a"], "fixed": {"stress_a": 1}}, "both sides"),
    ],
)
def test_bad_models(arguments, message):
    with pytest.raises(ValueError, match=message):
        gj.Model(**arguments)


@pytest.mark.parametrize(
    ("s", "k", "message"),
    [(3, 2, "exceeds k"), (0, 2, "at least 1"), (1.5, 2, "whole"), (1, 10_001, "limit")],
)
def test_bad_systems(jute_fit, s, k, message):
    with pytest.raises(ValueError, match=message):
        jute_fit.reliability(s, k)


def test_roles_are_keywords_only():
    with pytest.raises(TypeError):
        gj.fit(SHARED, GOOD, GOOD)


def test_any_container_of_numbers_gives_the_same_fit(jute):
    whole = {side: np.round(values) for side, values in jute.items()}
    wanted = gj.fit(SHARED, **whole).params
    for convert in (
        lambda x: x.astype(int).tolist(),
        pd.Series,
        np.float32,
        lambda x: list(map(Decimal, x)),
    ):
        assert (
            gj.fit(SHARED, **{side: convert(values) for side, values in whole.items()}).params
            == wanted
        )


@pytest.mark.exhaustive
@pytest.mark.claim
def test_tight_clusters_fit_or_say_why_not():
    rng = np.random.default_rng(0)
    data = {"strength": rng.normal(1001, 1, 30), "stress": rng.normal(1000, 1, 30)}
    with pytest.raises(gj.FitError, match="tightly clustered.*weibull"):
        gj.fit(SHARED, **data)
    free = gj.mann_whitney(**data).reliability
    for family in ("weibull", "lognormal", "normal"):
        assert gj.fit(gj.Model(family), **data).reliability() == pytest.approx(free, abs=0.06)


def test_the_search_itself_detects_a_likelihood_without_a_maximum(jute):
    with pytest.raises(gj.FitError, match="no finite maximum"):
        gj.fit(
            gj.Model("weibull", shared=["shape"]),
            strength=gj.RightCensored([1, 2], [0, 1]),
            stress=gj.RightCensored([1, 3], [0, 1]),
        )
    with pytest.raises(gj.FitError, match="fixed values suit the data's unit"):
        gj.fit(gj.Model("glfr", fixed={"a": 1, "b": 2}), **jute)
