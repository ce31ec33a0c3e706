"""A quantile of one variable's law. Its lower bounds are the A- and B-basis values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import expit, logit

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.law import Law, Point
from glfr_jax._distributions.spans import HIGH, LOG_OF_NONE, LOW, Restricted
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Variable
from glfr_jax._numerics.special import log_sigmoid
from glfr_jax._parameters.axes import Scale
from glfr_jax._quantities.arrangement import Limits
from glfr_jax._quantities.evaluation import Effect, Goal, Landmarks
from glfr_jax._quantities.quantity import Affine, Contrast, LinkedEffect, Quantity
from glfr_jax._quantities.scales import POSITIVE, REAL
from glfr_jax._runtime.errors import exactly_one_of, probability
from glfr_jax._runtime.lanes import in_lanes
from glfr_jax._runtime.types import STATIC, LaneParams, Numbers, Params, pytree

_LOG_VALUE = "logarithm of the quantile"


@pytree
class _Quantile(Effect):
    odds: float
    link: Affine
    limits: dict[str, Array]
    conditions: dict[str, float]
    variable: str = field(metadata=STATIC)

    def law_and_arguments(self, structure: Structure, params: Params) -> tuple[Law, Params]:
        variable = structure.named(self.variable)
        law = Restricted(variable.law) if self.limits else variable.law
        conditions = {name: jnp.asarray(value) for name, value in self.conditions.items()}
        return law, variable.local(params) | conditions | self.limits

    def __call__(self, structure: Structure, params: Params, landmarks: Landmarks = None) -> Array:
        law, p = self.law_and_arguments(structure, params)
        odds = jnp.asarray(self.odds)
        at = law.invert(p, log_sigmoid(odds), log_sigmoid(-odds))
        return ((at.log_x if law.positive else at.x) - self.link.centre) / self.link.unit


@pytree
class _QuantileWithAnAtom(_Quantile):
    """Among the zeros it is flat, so a search holds the tail at its value instead."""

    ceiling, is_smooth = -0.99 * LOG_OF_NONE, False

    def __call__(self, structure: Structure, params: Params, landmarks: Landmarks = None) -> Array:
        found = _Quantile.__call__(self, structure, params)
        return jnp.where(self.link(found) < -self.ceiling, LOG_OF_NONE, found)

    def equivalent(self) -> Effect:
        return _AsTail(self)


@pytree
class _AsTail(Effect):
    quantile: _Quantile

    def __call__(self, structure: Structure, params: Params, landmarks: Landmarks = None) -> Array:
        law, p = self.quantile.law_and_arguments(structure, params)
        at = Point.at_log(params[_LOG_VALUE])
        return law.log_cdf(p, at) - law.log_survival(p, at)

    def held_at(
        self, target: Numbers, structure: Structure, fixed: LaneParams, scales: Mapping[str, Scale]
    ) -> Goal:
        odds, link = self.quantile.odds, self.quantile.link
        return Goal(0 * target + odds, None, {_LOG_VALUE: link.centre + link.unit * target})


@dataclass(frozen=True)
class Quantile:
    """This is the question for a quantile of the variable `of`.

    `near` is its usual value, and `further` is its value at odds that differ by a factor of e.
    Together they set the origin and the unit of the effect.
    """

    probability: float
    of: str | None = None
    within: Mapping[str, Limits] = field(default_factory=dict, hash=False)
    """These are the limits of the variables whose laws are taken as truncated."""
    near: float | None = field(default=None, compare=False)
    further: float = field(default=1.0, compare=False)

    def __post_init__(self) -> None:
        self.__dict__["probability"] = probability("A quantile's probability", self.probability)

    def _variable(self, structure: Structure) -> Variable:
        names = [variable.name for variable in structure.variables if variable.law is not CONSTANT]
        if self.of is None and len(structure.on("strength")) > 1:
            raise ValueError(f"Say whose quantile, with of: {', '.join(names)}.")
        return structure.named(exactly_one_of("group", self.of or names[0], names))

    @property
    def columns(self) -> dict[str, int | str]:
        whose = f" of {self.of}" if self.of else ""
        return {"quantity": f"{self.probability:g} quantile{whose}"}

    def framed(self, structure: Structure, params: Mapping[str, float]) -> "Quantile":
        lane = in_lanes(params, 1)
        inwards = expit(logit(self.probability) + np.sign(0.6 - self.probability))
        quantities = (
            Quantile(each, self.of, self.within).under(structure)
            for each in (self.probability, inwards)
        )
        near, further = (
            each.scale.natural(np.asarray(each.values(lane))).item() for each in quantities
        )
        return replace(self, near=near, further=further)

    def under(self, structure: Structure) -> Quantity:
        variable, link = self._variable(structure), Affine(0.0, 1.0)
        structure.check_conditions([variable.name])
        scale = POSITIVE if variable.law.positive else REAL
        floor = scale.natural(np.array(-np.inf))
        if self.near is not None and min(self.near, self.further) > floor:
            centre = scale.working(self.near)
            link = Affine(centre, abs(scale.working(self.further) - centre) or 1.0)
        low, high = self.within.get(variable.name, (None, None))
        least, most = variable.law.widest_support
        limits = {}
        if low is not None and low > least:
            limits[LOW] = jnp.asarray(low)
        if high is not None and high < most:
            limits[HIGH] = jnp.asarray(high)
        kind = _QuantileWithAnAtom if variable.law.has_atom else _Quantile
        odds = float(logit(self.probability))
        effect = kind(odds, link, limits, variable.conditions, variable.name)
        whose = f"truncated {variable.name}" if limits else variable.name
        return Quantity(
            structure,
            LinkedEffect(effect, link),
            f"the {self.probability:g} quantile of the {whose}",
            scale,
            is_settled=variable.has_known_law,
            contrast=None if limits else Contrast(variable.name, probability=self.probability),
            question=self,
            variables=(variable.name,),
        )
