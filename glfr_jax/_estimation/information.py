"""Score, information and the delta method, by autodiff.

They are taken by *relative* changes of the free parameters (see `Structure.units`).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.coupled import DEPENDENCE
from glfr_jax._model.structure import Structure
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
    """The quantity's standard error, on its working scale."""
    direction: Lanes
    """The least favourable one for it."""


def units(structure: Structure, params: LaneParams) -> Numbers:
    return library_of(*params.values()).stack(list(structure.units(params).values()), -1)


def on_edge(structure: Structure, params: LaneParams) -> Numbers:
    """For each free parameter. Any lane axis comes last."""

    def is_there(name: str) -> Numbers:
        if name == DEPENDENCE and structure.copula:
            return structure.copula.is_on_an_edge(params[name])
        return ((params[name] == 0) & (name in structure.with_edge)) | (
            name in structure.sharp_ends
        )

    return library_of(*params.values()).stack(list(map(is_there, structure.free)))


def moved(structure: Structure, params: Params, change: Array) -> dict[str, Array]:
    sizes = structure.units(params).items()
    return {**params, **{n: params[n] + unit * change[i] for i, (n, unit) in enumerate(sizes)}}


def no_change(structure: Structure, params: Params) -> Array:
    return jnp.zeros(len(structure.free), jnp.result_type(*params.values()))


def relative_jets(
    structure: Structure, params: LaneParams
) -> tuple[list[Jet], list[tuple[int, ...]]]:
    """Each variable's parameters by relative changes, and the places of those among the free
    ones."""
    sizes = structure.units(params)
    jets = [
        Jet.scaled(variable.local(params), variable.local(sizes)) for variable in structure.sampled
    ]
    places = {slot: number for number, slot in enumerate(structure.free)}
    return jets, [tuple(variable.local(places).values()) for variable in structure.sampled]


def curvature(driver: Driver, structure: Structure, params: LaneParams, data: Data) -> Curvature:
    jets, indices = relative_jets(structure, params)
    value, score, hessian = Surface(driver, structure, data, indices)(jets)
    value = value + sum(map(log_likelihood_constant, data))
    covariance = relative_covariance(structure, params, -hessian.T)
    return Curvature(value, score.T, -hessian.T, covariance, units(structure, params))


def expected_information(
    structure: Structure, rows: tuple[ExpectedRows, ...], params: Params
) -> Array:
    data = tuple(
        Terms.of(
            variable.law.invert(variable.local(params), *map(jnp.asarray, each[:2])), each.weights
        )
        for variable, each in zip(structure.sampled, rows, strict=True)
    )
    return jnp.asarray(curvature(INLINE, structure, params, data).information)


@np.errstate(all="ignore")
def relative_covariance(structure: Structure, params: LaneParams, information: Numbers) -> Numbers:
    """A parameter on an edge is taken as known."""
    return invert(information.T, on_edge(structure, params)).T
