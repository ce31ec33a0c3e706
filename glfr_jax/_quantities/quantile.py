"""A quantile of one group's law. Its lower bounds are the A- and B-basis values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import expit, logit

from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.law import Point
from glfr_jax._distributions.spans import HIGH, LOG_OF_NONE, LOW, Restricted
from glfr_jax._model.structure import Group, Structure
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
    group: str = field(metadata=STATIC)

    def __call__(self, structure: Structure, params: Params, landmarks: Landmarks = None) -> Array:
        group, odds = structure.named(self.group), jnp.asarray(self.odds)
        law = Restricted(group.law) if self.limits else group.law
        at = law.invert(group.local(params) | self.limits, log_sigmoid(odds), log_sigmoid(-odds))
        return ((at.log_x if law.positive else at.x) - self.link.centre) / self.link.unit


@pytree
class _WithZeros(_Quantile):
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
        group, log_x = structure.named(self.quantile.group), params[_LOG_VALUE]
        law = Restricted(group.law) if self.quantile.limits else group.law
        p, at = group.local(params) | self.quantile.limits, Point(jnp.exp(log_x), log_x)
        return law.log_cdf(p, at) - law.log_survival(p, at)

    def held_at(
        self, target: Numbers, structure: Structure, fixed: LaneParams, scales: Mapping[str, Scale]
    ) -> Goal:
        odds, link = self.quantile.odds, self.quantile.link
        return Goal(0 * target + odds, None, {_LOG_VALUE: link.centre + link.unit * target})


@dataclass(frozen=True)
class Quantile:
    """`near` is its usual value, and `further` that for odds e times as large."""

    probability: float
    of: str | None = None
    within: Mapping[str, Limits] = field(default_factory=dict, hash=False)
    """For the groups whose laws are taken as truncated."""
    near: float | None = field(default=None, compare=False)
    further: float = field(default=1.0, compare=False)

    def __post_init__(self) -> None:
        self.__dict__["probability"] = probability("A quantile's probability", self.probability)

    def _group(self, structure: Structure) -> Group:
        names = [group.name for group in structure.every if group.law is not CONSTANT]
        if self.of is None and len(structure.on("strength")) > 1:
            raise ValueError(f"Say whose quantile, with of: {', '.join(names)}.")
        return structure.named(exactly_one_of("group", self.of or names[0], names))

    @property
    def columns(self) -> dict[str, int | str]:
        return {"quantity": f"{self.probability:g} quantile{f' of {self.of}' if self.of else ''}"}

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
        group, link = self._group(structure), Affine(0.0, 1.0)
        structure.check_placed([group.name])
        scale = POSITIVE if group.law.positive else REAL
        if self.near is not None and min(self.near, self.further) > scale.natural(
            np.array(-np.inf)
        ):
            centre = scale.working(self.near)
            link = Affine(centre, abs(scale.working(self.further) - centre) or 1.0)
        (low, high), (least, most) = (
            self.within.get(group.name, (None, None)),
            group.law.widest_support,
        )
        limits = {LOW: jnp.asarray(low)} if low is not None and low > least else {}
        limits |= {HIGH: jnp.asarray(high)} if high is not None and high < most else {}
        effect = _WithZeros if group.law.has_atom else _Quantile
        return Quantity(
            structure,
            LinkedEffect(effect(float(logit(self.probability)), link, limits, group.name), link),
            f"the {self.probability:g} quantile of the {'truncated ' * bool(limits)}{group.name}",
            scale,
            is_settled=not Structure((group,)).free,
            contrast=None if limits else Contrast(group.name, probability=self.probability),
            question=self,
            groups=(group.name,),
        )
