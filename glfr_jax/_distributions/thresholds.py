"""The support of these laws starts at a parameter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions import probing
from glfr_jax._distributions.derived import ByHazard, Depth
from glfr_jax._distributions.law import Ends, Law, Point
from glfr_jax._distributions.transformed import Transformed, with_mean
from glfr_jax._numerics.special import constant, epsilon, log, log1p_over, tiny
from glfr_jax._parameters.axes import Axis, Log, OneParameter, Range, Scale, can_anchor
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params

_GAPS = np.array([0.5, 0.1, 2.5, 0.015, 15])  # of the starts, in standard deviations
_SHARP_GAPS = np.array([0.0, 0.5])  # a first value that is an interval's end has no chance at 0
_FURTHEST = 7.0  # as the logarithm of a gap. The law is then as good as its limit.
_USUAL_GAP = 4.0


@dataclass(frozen=True)
class Threshold(OneParameter):
    """A threshold's coordinate is the log of its gap to the first value, in units of the spread.

    With the unit "log", the gap is that between the two logarithms.
    """

    is_closed: bool = False
    """If this is true the gap can be 0, and the coordinate is log(1 + gap)."""

    def gap(self, value: Array, scale: Scale) -> Array:
        if self.unit == "log":
            return log(scale.first / value) / scale.log_spread
        return (scale.first - value) / scale.spread

    def value(self, z: Sequence[Array], scale: Scale, p: Params) -> dict[str, Array]:
        gap = jnp.expm1(z[0]) if self.is_closed else jnp.exp(z[0])
        if self.unit == "log":
            return {self.name: scale.first * jnp.exp(-gap * scale.log_spread)}
        return {self.name: scale.first - gap * scale.spread}

    def locate(self, p: Params, scale: Scale) -> list[Array]:
        gap = self.gap(p[self.name], scale)
        # One group's proposal for a shared threshold may lie above another's first value.
        if self.is_closed:
            return [jnp.log1p(jnp.maximum(gap, 0))]
        return [log(jnp.where(gap > 0, gap, 0.3))]

    def ranges(self, scale: Scale) -> list[Range]:
        if self.is_closed:
            return [Range(0.0, _FURTHEST, closed=True)]
        size = 1 / scale.log_spread if self.unit == "log" else jnp.abs(scale.first) / scale.spread
        nearest = jnp.log(epsilon(size) ** 0.8 * (size + 1e-10))
        return [Range(nearest, _FURTHEST, 0.5, singular_below=nearest + 3, settled_first=True)]

    def interior(self) -> Axis:
        return replace(self, is_closed=False)

    def sharpened(self) -> Axis:
        return replace(self, is_closed=True)

    def _log_stretch(self, p: Params, scale: Scale) -> Array:
        """Return the log of the size of the threshold's derivative by the gap."""
        return jnp.log(p[self.name] * scale.log_spread if self.unit == "log" else scale.spread)

    def log_jacobian(self, z: Sequence[Array], scale: Scale, p: Params) -> Array:
        return z[0] + self._log_stretch(p, scale)

    def log_prior(self, p: Params, scale: Scale) -> Array:
        """Return the log prior, under which the gap is exponential.

        That is flat near the data, and its tail is too light to drift to the family's limit.
        """
        mean = _USUAL_GAP * jnp.hypot(1, scale.tail)
        return -self.gap(p[self.name], scale) / mean - jnp.log(mean) - self._log_stretch(p, scale)


def _distance_from_end(at: Point, end: Array) -> tuple[Array, Array]:
    """Return whether a point lies before the end, and its distance, which is never quite 0."""
    gap = at.above(end)
    return gap < 0, jnp.where(gap < 0, 1.0, gap + tiny(gap) ** 0.4)


class Shifted(Transformed):
    """h = x - threshold."""

    adds = Parameter("threshold", "real", 1, is_end=True)

    def __init__(self, name: str, baseline: Law) -> None:
        super().__init__(name, baseline)
        self.positive = False
        self.below_one = False
        self.has_moving_ends = True
        self.has_sharp_end = probing.is_level_at_zero(baseline)
        self.exponential_in = "x" if self.has_sharp_end and probing.is_exponential(baseline) else ""
        self.is_unbounded |= not self.has_sharp_end
        self.has_limits = baseline.has_limits or not self.has_sharp_end

    def _with_unit(self, parameter: Parameter) -> Parameter:
        return parameter

    def _forward(self, at: Point, added: Array | None) -> tuple[Point, Array]:
        assert added is not None
        return Point.at(_distance_from_end(at, added)[1]), 0 * at.x

    def _back(self, at: Point, added: Array | None) -> Point:
        assert added is not None
        return Point.at(added + at.x)

    def _formula(self, name: str, p: Params, at: Point) -> Array:
        before = 0.0 if name == "log_survival" else -jnp.inf
        return jnp.where(at.above(p[self.added]) < 0, before, super()._formula(name, p, at))

    def ends(self, p: Params) -> Ends:
        high = self.baseline.ends(p).high
        return Ends(p[self.added], None if high is None else p[self.added] + high)

    def baseline_scale(self, scale: Scale, added: Array | None) -> Scale:
        end = scale.first - scale.spread if added is None else added
        first = scale.first - end
        mean = first + jnp.maximum(scale.typical - scale.first, scale.spread / 10)
        return with_mean(scale, mean, scale.spread)._replace(
            smallest=first + mean / 100,
            first=first,
            last=scale.last - end,
            largest=scale.largest - end,
        )

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return [Threshold(self.added, 1), *self.baseline_axes(role)]

    def starts(self, scale: Scale) -> dict[str, Array]:
        gaps = constant(_SHARP_GAPS if self.has_sharp_end else _GAPS, scale.first.dtype)
        return self.starts_at(scale, scale.first - gaps * scale.spread)


class Pareto(ByHazard):
    """S = (scale / x)^shape, from x = scale on."""

    name = "pareto"
    has_moving_ends = True
    has_sharp_end = True
    has_limits = False
    exponential_in = "log"
    parameters = (Parameter("shape"), Parameter("scale", unit=1, is_end=True))

    def ends(self, p: Params) -> Ends:
        return Ends(p["scale"], None)

    def log_survival(self, p: Params, at: Point) -> Array:
        is_before, gap = _distance_from_end(at, p["scale"])
        near = jnp.minimum(gap / p["scale"], 2.0)
        depth = jnp.where(near < 1, near * log1p_over(near), at.log_x - log(p["scale"]))
        return jnp.where(is_before, 0.0, -p["shape"] * depth)

    def log_total(self, p: Params, at: Point) -> Array:
        total = -self.log_survival(p, at)
        return jnp.where(total > 0, log(jnp.where(total > 0, total, 1.0)), -jnp.inf)

    def log_hazard(self, p: Params, at: Point) -> Array:
        return jnp.where(at.above(p["scale"]) < 0, -jnp.inf, log(p["shape"]) - at.log_x)

    def at_total(self, p: Params, log_total: Array) -> Point:
        depth = jnp.exp(log_total) / p["shape"]
        return Point(p["scale"] * jnp.exp(depth), log(p["scale"]) + depth)

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        anchored = Depth("shape", law=self, tail="upper")
        return [
            Threshold("scale", "log"),
            anchored if can_anchor(role, "shape", "scale") else Log("shape"),
        ]

    def starts(self, scale: Scale) -> dict[str, Array]:
        gaps = constant(_SHARP_GAPS, scale.first.dtype)
        lowest = scale.first * jnp.exp(-gaps * scale.log_spread)
        return {"shape": 1 / scale.log_spread + 0 * gaps, "scale": lowest}
