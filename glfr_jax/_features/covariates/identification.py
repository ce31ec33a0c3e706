"""Tables from which some coefficient cannot be estimated."""

import numpy as np

from glfr_jax._features.covariates.regression import regression_in
from glfr_jax._features.covariates.rules import LinearRule
from glfr_jax._features.covariates.sample import WithCovariatesPlan
from glfr_jax._model.feature import VariableView
from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.plan import Plan

_COLLINEAR = 1e-13  # the share of a column's variance that the others leave


def _check_columns(
    variable: VariableView, columns: dict[str, HostArray], has_intercept: bool
) -> None:
    """Refuse columns of which one is constant, or some are collinear."""
    names, matrix = list(columns), np.array(list(columns.values()))
    sizes = np.abs(matrix).max(1)
    if has_intercept:
        matrix = matrix - matrix.mean(1, keepdims=True)
    products = matrix @ matrix.T
    lengths = np.sqrt(np.diag(products))
    is_constant = lengths <= 1e-13 * sizes * np.sqrt(matrix.shape[1])
    if is_constant.any():
        index = int(np.argmax(is_constant))
        raise DataError(
            f"{variable.name}: the column of {names[index]} is the same for every unit, so it is "
            "collinear with the intercept. Leave it out, or fix its coefficient."
        )
    shares, directions = np.linalg.eigh(products / lengths / lengths[:, None])
    if shares[0] < _COLLINEAR * len(names):
        alike = [
            name for name, part in zip(names, directions[:, 0], strict=True) if abs(part) > 1e-4
        ]
        raise DataError(
            f"{variable.name}: the columns of {' and '.join(alike)} are collinear, so their "
            "effects cannot be told apart. Leave one out, or fix its coefficient."
        )


def check_identified(variable: VariableView, plan: Plan) -> None:
    """Raise if the plan's columns cannot tell the free coefficients of a formula apart."""
    law = regression_in(variable.law)
    if law is None or not isinstance(plan, WithCovariatesPlan):
        return
    for rule in law.rules.values():
        if not isinstance(rule, LinearRule):
            continue
        pairs = zip(rule.coefficients, rule.columns, strict=True)
        free = {variable.slot(c): plan._columns[x] for c, x in pairs if variable.role(c) == "own"}
        has_intercept = bool(rule.intercept and variable.role(rule.intercept) == "own")
        if free:
            _check_columns(variable, free, has_intercept)
