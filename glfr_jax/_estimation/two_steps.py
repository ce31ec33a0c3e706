"""The margins as if they were independent, and then the copula at those margins (Joe and Xu)."""

from dataclasses import replace

from glfr_jax._distributions.coupled import DEPENDENCE, Coupled
from glfr_jax._model.structure import Group, Structure
from glfr_jax._runtime.drivers import Driver
from glfr_jax._runtime.types import Params
from glfr_jax._samples.terms import Data
from glfr_jax._search.maximum import Maximum, maximize


def _margin(group: Group) -> Group:
    if not isinstance(group.law, Coupled):
        return group
    return replace(group, law=group.law.inner, slots=group.slots[:-1], roles=group.roles[:-1])


def _known(group: Group) -> Group:
    pairs = zip(group.slots, group.roles, strict=True)
    return replace(
        group, roles=tuple(role if slot == DEPENDENCE else "fixed" for slot, role in pairs)
    )


def search_in_two_steps(driver: Driver, structure: Structure, fixed: Params, data: Data) -> Maximum:
    known = {name: value for name, value in fixed.items() if name != DEPENDENCE}
    first = maximize(driver, Structure(tuple(map(_margin, structure.every))), known, data)
    rest = Structure(tuple(map(_known, structure.every)))
    second = maximize(driver, rest, {**fixed, **first.params}, data) if rest.free else first
    params = {name: first.log_likelihood * 0 + value for name, value in fixed.items()}
    return Maximum(
        params | second.params,
        second.log_likelihood,
        driver.xp.maximum(first.status, second.status),
    )
