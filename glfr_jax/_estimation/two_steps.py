"""Fit the margins as if they were independent, and then their dependence (Joe and Xu)."""

from dataclasses import replace

from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import all_as
from glfr_jax._runtime.drivers import Driver
from glfr_jax._runtime.types import Params
from glfr_jax._samples.terms import Data
from glfr_jax._search.maximum import Maximum, maximize


def search_in_two_steps(driver: Driver, structure: Structure, fixed: Params, data: Data) -> Maximum:
    assert structure.joint is not None
    of_the_margins = {n: value for n, value in fixed.items() if n not in structure.joint.slots}
    first = maximize(driver, Structure(structure.variables), of_the_margins, data)
    known = (replace(each, roles=all_as("fixed", each)) for each in structure.variables)
    rest = Structure(tuple(known), structure.joint)
    second = maximize(driver, rest, {**fixed, **first.params}, data) if rest.free else first
    # Adding a zero for each lane gives the fixed values a lane axis.
    params = {name: first.log_likelihood * 0 + value for name, value in fixed.items()}
    status = driver.xp.maximum(first.status, second.status)
    return Maximum(params | second.params, second.log_likelihood, status)
