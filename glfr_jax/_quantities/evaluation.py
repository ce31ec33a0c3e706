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
"""These are quantiles of the laws, by which an integral places its nodes."""


class Goal(NamedTuple):
    """A goal says, for each lane, where a search holds an effect.

    `value` is the effect's value, `unit` is a moderate change of it if that is not 1, and `given`
    holds any further parameters that the effect takes.
    """

    value: Numbers
    unit: Numbers | None = None
    given: LaneParams | None = None


class Effect:
    """An effect is a number that grows with a quantity, and that searches can hold fixed.

    It is a pytree, so that effects which differ only in numbers share their compiled code. It knows
    the variables by their names, and nothing of what they share.
    """

    is_costly: ClassVar[bool] = False
    """This says whether it is an integral, so that `near` is only an approximation."""
    ceiling: ClassVar[float] = math.inf
    """From this size on it stands for infinity."""
    is_smooth: ClassVar[bool] = True
    """If it is not smooth, every search holds its `equivalent`."""

    @property
    def cost(self) -> int:
        """Return about how often it evaluates a law."""
        return 16

    def with_nodes(self, nodes: int) -> "Effect":
        """Return the effect by a quick rule of this size, which gives NaN if it is too coarse."""
        return self

    def landmarks(self, driver: Driver, structure: Structure, params: LaneParams) -> Landmarks:
        return None

    def __call__(self, structure: Structure, params: Params, landmarks: Landmarks = None) -> Array:
        raise NotImplementedError

    def near(
        self, structure: Structure, centre: Params, landmarks: Landmarks
    ) -> Callable[[Params], Array]:
        """Return a function that gives the effect near `centre`, well enough to steer a search."""
        return lambda params: self(structure, params)

    def equivalent(self) -> "Effect":
        """Return an equivalent constraint that stays smooth at a support's end, if there is one."""
        return self

    def held_at(
        self, target: Numbers, structure: Structure, fixed: LaneParams, scales: Mapping[str, Scale]
    ) -> Goal:
        return Goal(target)

    def is_certain(self, structure: Structure, fixed: Mapping[str, float]) -> bool:
        """Say whether it is infinite whatever the free parameters are."""
        return False


def _value(structure: Structure, effect: Effect, params: Params, landmarks: Landmarks) -> Array:
    return effect(structure, params, landmarks)


def effect_of(driver: Driver, structure: Structure, effect: Effect, params: LaneParams) -> Numbers:
    apart = structure.unshared
    params = renamed(params, structure, apart)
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
    """Return the effect, and its gradient by relative changes of the free parameters."""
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
    pairs = zip(structure.owners, local, strict=True)
    return {slot: value for owner, own in pairs for slot, value in owner.named(own).items()}  # type: ignore[misc]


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
    """Return `Effect.near` to second order, from the jet of each owner that is searched.

    `indices` gives the places of their coordinates among the model's.
    """
    apart, places = structure.unshared, sum(indices, ())
    searched = dict(zip((owner.name for owner in structure.searched), jets, strict=True))
    jets = side_by_side(
        [
            searched[owner.name] if owner.name in searched else Jet.scaled(owner.local(known), {})
            for owner in structure.owners
        ]
    )
    landmarks = effect.landmarks(driver, apart, _named(apart, [jet.params for jet in jets]))
    found = driver.kernel(_expansion, 2, effect.cost * structure.cost)(
        apart, effect, jets, landmarks, given or {}
    )
    return assemble(found, places, len(set(places)))
