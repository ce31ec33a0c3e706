"""An effect and its derivatives for many lanes, from kernels that know only the laws."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, NamedTuple, TypeAlias

import jax
from jax import Array

from glfr_jax._distributions.law import Point
from glfr_jax._model.structure import Structure, renamed
from glfr_jax._numerics.taylor import Jet, Packed, Taylor, assemble, expand_sums, side_by_side
from glfr_jax._parameters.axes import Scale
from glfr_jax._runtime.drivers import Driver
from glfr_jax._runtime.types import LaneParams, Numbers, Params, Scalar

Landmarks: TypeAlias = Sequence[Point] | None
"""Quantiles of the laws, by which an integral places its nodes."""


class Goal(NamedTuple):
    """For each lane: the value at which a search holds an effect, a moderate change of it if that
    is not 1, and further parameters that the effect takes."""

    value: Numbers
    unit: Numbers | None = None
    given: LaneParams | None = None


class Effect:
    """A pytree, so that effects which differ only in numbers share their compiled code. It knows
    the variables by their names, and nothing of what they share."""

    is_costly: ClassVar[bool] = False
    """Whether it is an integral, so that `near` is only an approximation."""
    ceiling: ClassVar[float] = math.inf
    """From this size on it stands for infinity."""
    is_smooth: ClassVar[bool] = True
    """Otherwise every search holds its `equivalent`."""

    @property
    def cost(self) -> int:
        """About how often it evaluates a law."""
        return 16

    def with_nodes(self, nodes: int) -> "Effect":
        """By a fixed rule of this size, which is quick and gives NaN where it is not enough."""
        return self

    def landmarks(self, driver: Driver, structure: Structure, params: LaneParams) -> Landmarks:
        return None

    def __call__(self, structure: Structure, params: Params, landmarks: Landmarks = None) -> Array:
        raise NotImplementedError

    def near(
        self, structure: Structure, centre: Params, landmarks: Landmarks
    ) -> Callable[[Params], Array]:
        """The effect near these parameters, well enough to steer a search."""
        return lambda params: self(structure, params)

    def equivalent(self) -> "Effect":
        """If there is one, an equivalent constraint that stays smooth at a support's end."""
        return self

    def held_at(
        self, target: Numbers, structure: Structure, fixed: LaneParams, scales: Mapping[str, Scale]
    ) -> Goal:
        return Goal(target)

    def is_certain(self, structure: Structure, fixed: Mapping[str, float]) -> bool:
        """Whether it is infinite whatever the free parameters are."""
        return False


def _value(structure: Structure, effect: Effect, params: Params, landmarks: Landmarks) -> Array:
    return effect(structure, params, landmarks)


def effect_of(driver: Driver, structure: Structure, effect: Effect, params: LaneParams) -> Numbers:
    apart, params = structure.unshared, renamed(params, structure, structure.unshared)
    landmarks = effect.landmarks(driver, apart, params)
    return driver.kernel(_value, 2, effect.cost * structure.cost)(apart, effect, params, landmarks)


def _value_and_gradient(
    structure: Structure, effect: Effect, params: Params, units: Params, landmarks: Landmarks
) -> tuple[Array, Params]:
    def value(change: Params) -> Array:
        moved = {name: params[name] + units[name] * each for name, each in change.items()}
        return effect(structure, {**params, **moved}, landmarks)

    return jax.value_and_grad(value)({name: 0 * unit for name, unit in units.items()})


def effect_and_gradient(
    driver: Driver, structure: Structure, effect: Effect, params: LaneParams
) -> tuple[Numbers, Numbers]:
    """By relative changes of the free parameters."""
    apart = structure.unshared
    params, units = (renamed(each, structure, apart) for each in (params, structure.units(params)))
    landmarks = effect.landmarks(driver, apart, params)
    run = driver.kernel(_value_and_gradient, 2, effect.cost * structure.cost)
    value, slopes = run(apart, effect, params, units, landmarks)
    gradient: dict[str, Scalar] = dict.fromkeys(structure.free, 0.0)
    for own, slot in renamed({slot: slot for slot in gradient}, structure, apart).items():
        gradient[slot] = gradient[slot] + slopes[own]
    return value, driver.xp.stack(list(gradient.values()), -1)


def _named(structure: Structure, local: Sequence[LaneParams]) -> Params:
    pairs = zip(structure.variables, local, strict=True)
    return {slot: value for variable, own in pairs for slot, value in variable.named(own).items()}  # type: ignore[misc]


def _expansion(
    structure: Structure, effect: Effect, jets: Sequence[Jet], landmarks: Landmarks, given: Params
) -> Packed:
    near = effect.near(structure, _named(structure, [jet.params for jet in jets]), landmarks)
    return expand_sums(lambda *local: [near({**_named(structure, local), **given})], *jets)[0]


def expand_effect(
    driver: Driver,
    structure: Structure,
    effect: Effect,
    known: LaneParams,
    jets: Sequence[Jet],
    indices: Sequence[tuple[int, ...]],
    given: LaneParams | None = None,
) -> Taylor:
    """`Effect.near` to second order, from the jet of each variable that has a sample. `indices`
    gives their coordinates' places among the model's."""
    observed, apart, places = iter(jets), structure.unshared, sum(indices, ())
    jets = side_by_side(
        [
            next(observed) if g.is_observed else Jet.scaled(g.local(known), {})
            for g in structure.variables
        ]
    )
    landmarks = effect.landmarks(driver, apart, _named(apart, [jet.params for jet in jets]))
    found = driver.kernel(_expansion, 2, effect.cost * structure.cost)(
        apart, effect, jets, landmarks, given or {}
    )
    return assemble(found, places, len(set(places)))
