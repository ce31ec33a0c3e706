import re

import numpy as np
import pytest

import glfr_jax as gj

RNG = np.random.default_rng(8)
X, Y = RNG.uniform(1, 2, (2, 24))
GRADE = np.repeat(["a", "b"], 12)
VALUES = 10 + 3 / X + Y + RNG.normal(0, 0.3, 24)
SAMPLE = gj.WithCovariates(VALUES, {"x": X, "y": Y, "grade": GRADE, "oven temp": X})


def fit(formula):
    return gj.fit(gj.Model("normal", depends={"strength_mu": formula}), strength=SAMPLE)


@pytest.mark.parametrize(
    ("formula", "meant"),
    [
        ("1/x", "I(1/x)"),
        ("grade + 1 / x + (1 | grade)", "I(1/x)"),
        ("1/`oven temp`", "I(1/`oven temp`)"),
        ("1/kelvin(x)", "I(1/kelvin(x))"),
        ("1/(x + 273.15)", "I(1/(x+273.15))"),
        ("1000/x", "I(1000/x)"),
        ("x/y", "I(x/y)"),
        ("log(x)/y", "I(log(x)/y)"),
        ("x - y", "I(x-y)"),
        ("-x", "I(-x)"),
        ("x + x*x", "I(x*x)"),
        ("x:x", "I(x*x)"),
        ("x^2", "I(x**2)"),
        ("(x - 1)**2", "I((x-1)**2)"),
        ("0*x", "I(0*x)"),
        ("x + 20", "I(x+20)"),
    ],
)
def test_arithmetic_outside_a_function_is_refused(formula, meant):
    with pytest.raises(ValueError, match=re.escape(f"as in {meant}.")):
        fit(formula)


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("I(1/x)", [X**0, 1 / X]),
        ("x - 1", [X]),
        ("-1 + x", [X]),
        ("x*y - x:y", [X**0, X, Y]),
        ("(x + y)**2", [X**0, X, Y, X * Y]),
        ("grade/x", [X**0, GRADE == "b", X * (GRADE == "a"), X * (GRADE == "b")]),
    ],
)
def test_the_algebra_of_terms_agrees_with_least_squares(formula, columns):
    squares = np.linalg.lstsq(np.array(columns, float).T, VALUES, rcond=None)[1].item()
    assert fit(formula).params["strength_sigma"] == pytest.approx(np.sqrt(squares / 24))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (
            "(1 | manufacturing_batch_identifier/panel)",
            "(1 | manufacturing_batch_identifier:panel)",
        ),
        ("(x | grade)", "of the form (1 | column)"),
        ("x * (1 | grade)", "of the form (1 | column)"),
        ("(1 | grade", "of the form (1 | column)"),
        ("(1 | grade) + (1 | y)", "only one batch effect"),
    ],
)
def test_a_batch_effect_of_another_form(formula, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        gj.Model("normal", depends={"strength_mu": formula})
