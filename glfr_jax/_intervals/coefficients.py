"""Likelihood-ratio tests of a regression's terms, and its table of coefficients."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from glfr_jax._estimation.block_fit import BlockFit, maximize_block
from glfr_jax._intervals.hypothesis import HypothesisTest
from glfr_jax._intervals.root import root_function
from glfr_jax._model.covariates import SIZE_POWER
from glfr_jax._model.model import Model, changed, with_covariates
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.parameter import parameter
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.errors import FitError, exactly_one_of
from glfr_jax._search.maximum import Status, search_supremum


def coefficient(fit: BlockFit, slot: str) -> Quantity:
    """It has its column's unit, so its standard error sets the size of a step."""
    number, value = fit.structure.free.index(slot), fit.params[slot].item()
    error = np.sqrt(fit.by("mle").curvature.covariance[0, number, number]).item()
    found = parameter(fit.structure, slot, value, error if error > 0 else abs(value) or 1.0)
    return replace(found, pins=None)  # a constraint needs no new kernel for the likelihood


def p_value_of_zero(fit: BlockFit, slot: str) -> float:
    quantity = coefficient(fit, slot)
    root = root_function(fit, quantity)(np.array([quantity.effect_at(0.0)]))
    return float(chdtrc(1, root.value.item() ** 2)) if root.is_sure.item() else np.nan


def _highest(fit: BlockFit, model: Model) -> tuple[float, dict[str, float]]:
    found = maximize_block(fit.driver, model, fit.data, search_supremum)
    if found.status[0] != Status.OK:
        raise FitError(f"The search for the maximum under {model} failed, so there is no test.")
    return found.log_likelihood.item(), {name: v.item() for name, v in found.params.items()}


def _terms(structure: Structure) -> Iterator[tuple[str, list[str]]]:
    for variable in structure.sampled:
        own = variable.covariates.terms() if variable.covariates else {}
        own = {name: [name] for name in variable.law.names if ":" in name} | own
        for term, names in own.items():
            if free := [slot for slot in map(variable.slot, names) if slot in structure.free]:
                yield f"{variable.name}_{term}", free


def term_test(fit: BlockFit, term: str) -> HypothesisTest:
    terms, model = dict(_terms(fit.structure)), fit.experiment.model
    if not terms:
        raise ValueError("This model has no covariates. Give it some with depends.")
    meant = [name for name in terms if name.partition(":")[2] in (term, f"sd({term})")]
    slots = terms[term := exactly_one_of("term", meant[0] if len(meant) == 1 else term, terms)]
    narrow, _ = _highest(fit, changed(model, fixed=dict.fromkeys(slots, 0.0)))
    statistic = max(2 * (fit.maximum.log_likelihood.item() - narrow), 0.0)
    p_value, notes = float(chdtrc(len(slots), statistic)), tuple[str, ...]()
    if slots[0] in fit.structure.with_edge:
        p_value = p_value / 2 if fit.params[slots[0]].item() else 1.0
        notes = ("With few batches this test has little power. Keep the effect even so.",)
    return HypothesisTest(f"{term} = 0", statistic, p_value, "likelihood ratio", notes)


def size_test(fit: BlockFit) -> HypothesisTest:
    own = [variable.covariates for variable in fit.structure.variables]
    if not (sized := [g for g in fit.structure.variables if g.covariates and g.covariates.size]):
        raise ValueError('This model has no size effect. Fit one with size="length".')
    if any(
        low == high
        for g in sized
        if g.covariates
        for n, (low, high) in g.covariates.coded.tested
        if n == g.covariates.size
    ):
        raise FitError("All units have one size, so the data cannot test how it matters.")
    freed = [c and replace(c, known=tuple(k for k in c.known if k[0] != SIZE_POWER)) for c in own]
    wide, params = _highest(fit, with_covariates(fit.experiment.model, freed))
    statistic = max(2 * (wide - fit.maximum.log_likelihood.item()), 0.0)
    powers = " and ".join(f"{params[variable.slot(SIZE_POWER)]:.4g}" for variable in sized)
    note = f"If the number of links may be any power of the size, that power is {powers}."
    p_value = float(chdtrc(len(sized), statistic))
    return HypothesisTest("the weakest-link law", statistic, p_value, "likelihood ratio", (note,))
