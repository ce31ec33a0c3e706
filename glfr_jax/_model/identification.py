"""Tables from which some coefficient cannot be estimated."""

import numpy as np

from glfr_jax._distributions.predictors import BATCH, LinearRule
from glfr_jax._distributions.regression import regression_in
from glfr_jax._model.structure import Variable
from glfr_jax._runtime.errors import DataError
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.designs.with_covariates import WithCovariatesPlan
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.tied_zeros import may_rank_zeros

_COLLINEAR = 1e-13  # the share of a column's variance that the others leave


def _check_columns(variable: Variable, columns: dict[str, HostArray], has_intercept: bool) -> None:
    names, matrix = list(columns), np.array(list(columns.values()))
    sizes = np.abs(matrix).max(1)
    matrix = matrix - matrix.mean(1, keepdims=True) * has_intercept
    products = matrix @ matrix.T
    lengths = np.sqrt(np.diag(products))
    for index in np.flatnonzero(lengths <= 1e-13 * sizes * np.sqrt(matrix.shape[1])).tolist():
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


def check_design(variable: Variable, plan: Plan) -> None:
    if not variable.covariates or not isinstance(plan, WithCovariatesPlan):
        return
    law = regression_in(variable.law)
    assert law is not None
    for rule in (rule for rule in law.rules.values() if isinstance(rule, LinearRule)):
        pairs = zip(rule.coefficients, rule.columns, strict=True)
        if free := {
            variable.slot(c): plan._columns[x] for c, x in pairs if variable.role(c) == "own"
        }:
            _check_columns(
                variable, free, bool(rule.intercept and variable.role(rule.intercept) == "own")
            )
    if BATCH in plan._columns and variable.role(variable.batch_sd) == "own":
        (count, freedom), name = plan._batch_freedom, ":".join(variable.covariates.batch)
        if freedom < 1 or count == plan.n:
            cause = "every batch has one unit" if freedom > 0 else "the other terms fit every batch"
            raise DataError(
                f"{variable.name}: the spread between the batches of {name!r} cannot be estimated, "
                f"since {'there is only one' if count == 1 else cause}. Test more, or leave it out."
            )


def check_plan_for_zeros(variable: Variable, plan: Plan) -> None:
    """Raise if a study would draw samples whose zeros tie, which a fit refuses."""
    if variable.law.has_atom and may_rank_zeros(plan):
        raise DataError(
            f"{variable.name}: {plan._title} ranks units against each other, and the zeros of "
            f"{variable.law.name} tie, which its likelihood does not allow for. Plan a complete "
            "sample, or one that is censored only at its end."
        )
