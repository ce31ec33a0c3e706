"""Likelihood-ratio tests of a regression's terms, and its table of coefficients."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtrc

from glfr_jax._estimation.block_fit import BlockFit, maximize_block
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of
from glfr_jax._features.covariates.dependences import dependences_in
from glfr_jax._intervals.hypothesis import HypothesisTest
from glfr_jax._intervals.root import root_function
from glfr_jax._methods.single import coefficient_quantity, parameter_interval
from glfr_jax._model.editing import changed
from glfr_jax._model.model import BaseModel
from glfr_jax._model.structure import Structure
from glfr_jax._runtime.errors import FitError, exactly_one_of
from glfr_jax._search.maximum import Status, search_supremum

if TYPE_CHECKING:
    import pandas as pd


def p_value_of_zero(fit: BlockFit, slot: str) -> float:
    """Return the p-value of the likelihood-ratio test that this coefficient is 0."""
    quantity = coefficient_quantity(fit, slot)
    root = root_function(fit, quantity)(np.array([quantity.effect_at(0.0)]))
    return float(chdtrc(1, root.value.item() ** 2)) if root.is_sure.item() else np.nan


def highest_under(fit: BlockFit, model: BaseModel) -> tuple[float, dict[str, float]]:
    """Return the highest log-likelihood of the fit's data under `model`, and the parameters."""
    found = maximize_block(fit.driver, model, fit.data, search_supremum)
    if found.status[0] != Status.OK:
        raise FitError(f"The search for the maximum under {model} failed, so there is no test.")
    return found.log_likelihood.item(), {name: v.item() for name, v in found.params.items()}


def _terms(structure: Structure) -> Iterator[tuple[str, list[str]]]:
    """Yield the name of each term that can be tested, with its free coefficients."""
    for variable in structure.sampled:
        dependences = dependences_in(variable.features)
        # Each coefficient can be tested alone, and so can each term with all its coefficients.
        own = {each.name: [each.name] for each in variable.law.parameters if each.stands_for}
        if dependences:
            own |= dependences.terms()
        for term, names in own.items():
            if free := [slot for slot in map(variable.slot, names) if slot in structure.free]:
                yield f"{variable.name}_{term}", free


def term_test(fit: BlockFit, term: str) -> HypothesisTest:
    """Test that all the coefficients of a term are 0, by the likelihood ratio."""
    terms, model = dict(_terms(fit.structure)), fit.experiment.model
    if not terms:
        raise ValueError("This model has no covariates. Give it some with depends.")
    meant = [name for name in terms if name.partition(":")[2] in (term, f"sd({term})")]
    if len(meant) == 1:
        term = meant[0]
    term = exactly_one_of("term", term, terms)
    slots = terms[term]
    narrow, _ = highest_under(fit, changed(model, fixed=dict.fromkeys(slots, 0.0)))
    statistic = max(2 * (fit.maximum.log_likelihood.item() - narrow), 0.0)
    p_value = float(chdtrc(len(slots), statistic))
    notes: tuple[str, ...] = ()
    if slots[0] in fit.structure.with_edge:
        # On an edge, the statistic is 0 half of the time in large samples (Self and Liang).
        p_value = p_value / 2 if fit.params[slots[0]].item() else 1.0
        notes = ("With few batches this test has little power. Keep the effect even so.",)
    return HypothesisTest(f"{term} = 0", statistic, p_value, "likelihood ratio", notes)


def coefficient_table(fit: PointEstimates, level: float) -> "pd.DataFrame":
    """Return each free parameter with its profile interval, and each coefficient with its test."""
    import pandas as pd

    lane = lane_of(fit)

    def row(slot: str) -> tuple[float, ...]:
        kind, p_value = lane.structure.parameters[slot].kind, math.nan
        if kind == "effect_sd":
            p_value = term_test(lane, slot).p_value
        elif kind == "coefficient":
            p_value = p_value_of_zero(lane, slot)
        ends = parameter_interval(lane, slot, "profile", level, "two-sided")
        return fit.params[slot], fit.standard_errors.get(slot, math.nan), *ends, p_value

    columns = ["estimate", "standard_error", "low", "high", "p_value"]
    return pd.DataFrame(map(row, fit.free_parameters), list(fit.free_parameters), columns)
