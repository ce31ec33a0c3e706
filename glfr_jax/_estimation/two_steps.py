"""The margins as if they were independent, and then the copula at those margins (Joe and Xu)."""

from dataclasses import replace

from glfr_jax._distributions.coupled import DEPENDENCE, Coupled
from glfr_jax._model.structure import Structure, Variable
from glfr_jax._runtime.drivers import Driver
from glfr_jax._runtime.types import Params
from glfr_jax._samples.terms import Data
from glfr_jax._search.maximum import Maximum, maximize


def _margin(variable: Variable) -> Variable:
    if not isinstance(variable.law, Coupled):
        return variable
    return replace(
        variable, law=variable.law.inner, slots=variable.slots[:-1], roles=variable.roles[:-1]
    )


def _known(variable: Variable) -> Variable:
    pairs = zip(variable.slots, variable.roles, strict=True)
    return replace(
        variable, roles=tuple(role if slot == DEPENDENCE else "fixed" for slot, role in pairs)
    )


def search_in_two_steps(driver: Driver, structure: Structure, fixed: Params, data: Data) -> Maximum:
    known = {name: value for name, value in fixed.items() if name != DEPENDENCE}
    first = maximize(driver, Structure(tuple(map(_margin, structure.variables))), known, data)
    rest = Structure(tuple(map(_known, structure.variables)))
    second = maximize(driver, rest, {**fixed, **first.params}, data) if rest.free else first
    params = {name: first.log_likelihood * 0 + value for name, value in fixed.items()}
    return Maximum(
        params | second.params,
        second.log_likelihood,
        driver.xp.maximum(first.status, second.status),
    )
