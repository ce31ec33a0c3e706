"""A quantity: a differentiable function of the parameters, with its label, scale and short cuts.

It is computed in two steps. The *effect* is a number of moderate size that grows with the quantity,
and is what searches hold fixed. The *link* turns it into the quantity's value on its working scale.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, TypeVar

import jax
import numpy as np
from jax import Array

from glfr_jax._distributions.law import Ratio
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.roots import find_root
from glfr_jax._quantities.evaluation import Effect, effect_of
from glfr_jax._quantities.scales import PROBABILITY, WorkingScale
from glfr_jax._quantities.verdicts import NEVER
from glfr_jax._runtime import lanes
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.drivers import MANY, ONE_SMALL, Driver
from glfr_jax._runtime.machine import Work, block_size
from glfr_jax._runtime.types import HostArray, LaneParams, Numbers, Params, pytree

T = TypeVar("T")
NODES_FOR_ONE, NODES_IN_A_BLOCK = 768, 128


class Link:
    """An increasing function, for arrays of any shape. This one changes nothing."""

    def __call__(self, effect: Array) -> Array:
        return effect

    def invert(self, value: float) -> float:
        return value


@pytree
class Identity(Link):
    pass


@pytree
class Affine(Link):
    centre: float
    unit: float

    def __call__(self, effect: Array) -> Array:
        return self.centre + self.unit * effect

    def invert(self, value: float) -> float:
        return (value - self.centre) / self.unit


class Curved(Link):
    """A link that stays within a factor of the effect, and is inverted numerically."""

    def invert(self, value: float) -> float:
        def excess(effect: float) -> float:
            return float(_apply(self, np.array([effect]))[0]) - value

        return find_root(excess, 0.0, abs(value) + 30, first_step=abs(value) + 1, tolerance=1e-13)


@pytree
class LinkedEffect:
    """All that a kernel needs of a quantity."""

    effect: Effect
    link: Link

    def __call__(self, structure: Structure, params: Params) -> Array:
        return self.link(self.effect(structure, params))


@compiled
def _apply(link: Link, effect: Array) -> Array:
    return link(effect)


@compiled
def _with_slope(link: Link, effect: Array) -> tuple[Array, Array]:
    return jax.jvp(link, (effect,), (0 * effect + 1,))


class Contrast(NamedTuple):
    """A quantity compares the variable `upper` with `factor` times the variable `lower`; or it is
    the quantile of `upper` at this `probability`."""

    upper: str
    lower: str | None = None
    factor: float = 1.0
    probability: float | None = None


@dataclass(frozen=True, eq=False)
class Quantity:
    """Its methods take and give arrays with a lane axis, on the working scale."""

    structure: Structure
    formula: LinkedEffect
    label: str
    scale: WorkingScale
    is_settled: bool = False
    """Whether the model gives it without any data."""
    ratio: Ratio | None = None
    """Short cut: the effect is the log of the ratio of the two sides' multipliers, less a constant.
    That allows the F pivot, and exact conjugate posteriors."""
    ranks: range | None = None
    """Short cut: it, or its complement, is Π j/(j + ρ) over these j. That allows the UMVUE."""
    pins: str | None = None
    """Short cut: holding it fixes this one parameter."""
    contrast: Contrast | None = None
    """Short cut: for normal laws, the noncentral t."""
    is_monotone: bool = True
    """Whether it moves one way as a variable's values grow. One unknown multiplier then has exact
    bounds."""
    question: "Question | None" = None
    """What it answers, if that can be asked under another family too."""
    variables: tuple[str, ...] = ()
    """The variables of whose parameters it is a function. If none is named, it may be of all."""
    notes: tuple[str, ...] = ()
    """What a reader of any answer for it should know."""

    @property
    def rests_on(self) -> tuple[str, ...]:
        """Return the sampled variables that it depends on, and any fitted jointly with them."""
        structure = self.structure
        slots = {slot for name in self.variables for slot in structure.named(name).slots}
        tied: set[str] = set()
        for part in structure.parts():
            variables = part.of(structure.sampled)
            if any(slots.intersection(variable.slots) for variable in variables):
                tied.update(variable.name for variable in variables)
        return tuple(name for name in structure.names if name in tied) or structure.names

    def by_quickest_rule(
        self, algorithm: Callable[..., T], params: LaneParams, driver: Driver | None = None
    ) -> T:
        """Run an algorithm whose first result is the effect's value, by the quickest rule first.

        Lanes for which one rule of integration is not enough go on to the next.
        """
        driver = driver or (ONE_SMALL if lanes.count(params) == 1 else MANY)
        effect, alone = self.formula.effect, driver == ONE_SMALL
        first, *others = (NODES_FOR_ONE, 0) if alone else (NODES_IN_A_BLOCK, NODES_FOR_ONE, 0)
        found = driver.run(algorithm, self.structure, effect.with_nodes(first), params)
        for nodes in others if effect.is_costly else ():
            is_valid = np.isfinite(sum(map(np.asarray, params.values())))
            if (unsure := np.flatnonzero(np.isnan(jax.tree.leaves(found)[0]) & is_valid)).size:
                given = self.structure, effect.with_nodes(nodes), lanes.take(params, unsure)
                found = lanes.put(found, unsure, (driver if alone else MANY).run(algorithm, *given))
        return found

    def effects(self, params: LaneParams, driver: Driver | None = None) -> Numbers:
        return self.unfloored(self.by_quickest_rule(effect_of, params, driver))

    def unfloored(self, effect: Numbers) -> Numbers:
        """Return the effect, with infinity for the large number that a kernel has in its place."""
        if math.isinf(ceiling := self.formula.effect.ceiling):
            return effect
        return np.where(
            np.abs(effect := np.asarray(effect)) >= ceiling, np.copysign(np.inf, effect), effect
        )

    def values(self, params: LaneParams) -> Numbers:
        return self.value_of(self.effects(params))

    def value_of(self, effect: Numbers) -> Numbers:
        link = self.formula.link
        if isinstance(link, Identity):
            return effect
        return np.where(np.isinf(effect), effect, _apply(link, effect))

    def value_and_slope(self, effect: Numbers) -> tuple[Numbers, Numbers]:
        if isinstance(self.formula.link, Identity):
            return effect, np.ones(effect.shape)
        value, slope = _with_slope(self.formula.link, effect)
        return np.where(np.isinf(effect), effect, value), slope

    def effect_at(self, value: float) -> float:
        return self.formula.link.invert(value)

    def effects_at(self, values: HostArray) -> HostArray:
        if isinstance(link := self.formula.link, Identity | Affine):
            return np.asarray(link.invert(values))  # type: ignore[arg-type]
        is_infinite = np.isinf(values)
        goal = np.where(is_infinite, 0.0, values)
        found = find_root(lambda z: np.asarray(self.value_of(z)) - goal, goal, 1e10, first_step=1.0)
        return np.where(is_infinite, values, found)

    def given(self, fixed: Mapping[str, float]) -> "Quantity":
        """Return the quantity under a model's fixed values, which may settle it."""
        is_certain = not self.is_settled and self.formula.effect.is_certain(self.structure, fixed)
        return replace(self, is_settled=True) if is_certain else self


class Question(Protocol):
    """A quantity, before there is a model. A study puts the same one to the true model and to the
    fitted one."""

    @property
    def columns(self) -> Mapping[str, int | str]:
        """Return what tells it from other questions in a study's table."""

    def framed(self, structure: Structure, params: Mapping[str, float]) -> "Question":
        """Return the same question, with its effect in units that suit these parameters."""

    def under(self, structure: Structure) -> Quantity: ...


def values_at(quantity: Quantity, params: LaneParams) -> HostArray:
    """Return the quantity on its working scale, at parameters that all have one shape."""
    shape = np.shape(next(iter(params.values())))
    flat = {name: np.asarray(values).ravel() for name, values in params.items()}
    work: Work = "short search" if quantity.formula.effect.is_costly else "direct"
    block = block_size(math.prod(shape), 128, work)
    return np.reshape(np.asarray(lanes.map_lanes(quantity.values, block, flat)), shape)


def values_of_draws(quantity: Quantity, params: LaneParams) -> HostArray:
    """Return the values for summaries that need finite numbers.

    Log-odds are cut off where R is 0 or 1 to any precision.
    """
    values = values_at(quantity, params)
    return values.clip(NEVER, -NEVER) if quantity.scale == PROBABILITY else values
