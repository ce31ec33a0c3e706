"""This module computes the score and the information, by autodiff.

They are taken by *relative* changes of the free parameters (see `Structure.units`).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Variable
from glfr_jax._numerics.linear import invert
from glfr_jax._numerics.taylor import Jet
from glfr_jax._runtime.drivers import INLINE, Driver
from glfr_jax._runtime.types import LaneParams, Lanes, Numbers, Params, library_of
from glfr_jax._samples.expected import ExpectedRows
from glfr_jax._samples.terms import Data, Terms, log_likelihood_constant
from glfr_jax._search.surface import Surface


class Curvature(NamedTuple):
    log_likelihood: Numbers
    score: Numbers
    information: Numbers
    covariance: Numbers
    units: Numbers


class DeltaMethod(NamedTuple):
    value: Lanes
    error: Lanes
    """This is the quantity's standard error, on its working scale."""
    direction: Lanes
    """This is the least favourable direction for the quantity: covariance times gradient."""


def units(structure: Structure, params: LaneParams) -> Numbers:
    return library_of(*params.values()).stack(list(structure.units(params).values()), -1)


def on_edge(structure: Structure, params: LaneParams) -> Numbers:
    """Say for each free parameter whether it lies on an edge. Any lane axis comes last."""

    def is_there(name: str) -> Numbers:
        parameter = structure.parameters[name]
        if parameter.kind == "dependence" and structure.coupling:
            return structure.coupling.dependence.is_on_an_edge(parameter.name, params[name])
        is_at_zero = (params[name] == 0) & (name in structure.with_edge)
        return is_at_zero | (name in structure.sharp_ends)

    return library_of(*params.values()).stack(list(map(is_there, structure.free)))


def moved(structure: Structure, params: Params, change: Array) -> dict[str, Array]:
    """Return the parameters after a relative `change` of the free ones."""
    sizes = structure.units(params).items()
    shifted = {name: params[name] + unit * change[i] for i, (name, unit) in enumerate(sizes)}
    return {**params, **shifted}


def no_change(structure: Structure, params: Params) -> Array:
    return jnp.zeros(len(structure.free), jnp.result_type(*params.values()))


def relative_jets(
    structure: Structure, params: LaneParams
) -> tuple[list[Jet], list[tuple[int, ...]]]:
    """Return each owner's parameters by relative changes, and their places among the free ones."""
    sizes = structure.units(params)
    jets = [Jet.scaled(owner.local(params), owner.local(sizes)) for owner in structure.searched]
    places = {slot: number for number, slot in enumerate(structure.free)}
    return jets, [tuple(owner.local(places).values()) for owner in structure.searched]


def curvature(driver: Driver, structure: Structure, params: LaneParams, data: Data) -> Curvature:
    jets, indices = relative_jets(structure, params)
    value, score, hessian = Surface(driver, structure, data, indices)(jets)
    value = value + sum(map(log_likelihood_constant, data))
    covariance = relative_covariance(structure, params, -hessian.T)
    return Curvature(value, score.T, -hessian.T, covariance, units(structure, params))


def expected_information(
    structure: Structure, rows: tuple[ExpectedRows, ...], params: Params
) -> Array:
    def expected(variable: Variable, each: ExpectedRows) -> Terms:
        tails = jnp.asarray(each.log_cdf), jnp.asarray(each.log_survival)
        at = variable.likelihood.law.invert(variable.local(params), *tails)
        return Terms.of(at, each.weights)

    data = tuple(map(expected, structure.sampled, rows))
    return jnp.asarray(curvature(INLINE, structure, params, data).information)


@np.errstate(all="ignore")
def relative_covariance(structure: Structure, params: LaneParams, information: Numbers) -> Numbers:
    """Return the inverse of the information. A parameter on an edge is taken as known."""
    return invert(information.T, on_edge(structure, params)).T
