"""These generators transform the values, so that h(X) follows the baseline."""

from collections.abc import Callable
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions.generated import Generated
from glfr_jax._distributions.law import Ends, Law, Point
from glfr_jax._distributions.standard import GUMBEL_SD
from glfr_jax._numerics.special import constant, log, reciprocal, tiny
from glfr_jax._parameters.axes import PRIOR_SD, Axis, Log, Scale
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params, Value

_POWERS = np.array([1, 0.4, 2.5, 0.15, 6, 0.05])


def with_mean(scale: Scale, mean: Array, spread: Array) -> Scale:
    """Return the scale with this mean and spread, and those of a lognormal sample's logs."""
    variance = jnp.log1p((spread / mean) ** 2)
    log_mean = jnp.log(mean) - variance / 2
    log_spread = jnp.sqrt(variance)
    return scale._replace(typical=mean, spread=spread, log_typical=log_mean, log_spread=log_spread)


def _with_log_mean(scale: Scale, log_mean: Array, log_spread: Array) -> Scale:
    """Return the scale with this mean and spread of the logs, and rough ones of the values."""
    mean = jnp.exp(log_mean + log_spread**2 / (2 + log_spread))
    return scale._replace(
        typical=mean, spread=mean * log_spread, log_typical=log_mean, log_spread=log_spread
    )


class Transformed(Generated):
    """h(X) follows the baseline. If h `reverses` the order, the two tails change places."""

    reverses = False

    def __init__(self, name: str, baseline: Law) -> None:
        super().__init__(name, baseline)
        self.parameters = tuple(map(self._with_unit, self.parameters))
        self.has_limits = baseline.has_limits or bool(self.adds)

    def _with_unit(self, parameter: Parameter) -> Parameter:
        """Return the parameter with the unit that it has for X, or 0 if it has none."""
        return replace(parameter, unit=0)

    def _forward(self, at: Point, added: Array | None) -> tuple[Point, Array]:
        """Return h(x), and log|h'(x)|."""
        raise NotImplementedError

    def _back(self, at: Point, added: Array | None) -> Point:
        """Return the x at which h has this value."""
        raise NotImplementedError

    def _moments(self, scale: Scale, added: Array | None) -> Scale:
        """Return the scale with rough means and spreads of h(X) in place of those of X."""
        raise NotImplementedError

    def _formula(self, name: str, p: Params, at: Point) -> Array:
        """Return the baseline's method of this name, evaluated at h(x)."""
        return getattr(self.baseline, name)(p, self._forward(at, p.get(self.added))[0])

    def _rate(self, name: str, p: Params, at: Point) -> Array:
        """Return the baseline's log density or log hazard at h(x), plus log|h'(x)|."""
        return self._formula(name, p, at) + self._forward(at, p.get(self.added))[1]

    def log_pdf(self, p: Params, at: Point) -> Array:
        return self._rate("log_pdf", p, at)

    def log_cdf(self, p: Params, at: Point) -> Array:
        return self._formula("log_survival" if self.reverses else "log_cdf", p, at)

    def log_survival(self, p: Params, at: Point) -> Array:
        return self._formula("log_cdf" if self.reverses else "log_survival", p, at)

    def log_hazard(self, p: Params, at: Point) -> Array:
        return self._rate("log_reversed_hazard" if self.reverses else "log_hazard", p, at)

    def log_reversed_hazard(self, p: Params, at: Point) -> Array:
        return self._rate("log_hazard" if self.reverses else "log_reversed_hazard", p, at)

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        tails = (log_survival, log_cdf) if self.reverses else (log_cdf, log_survival)
        return self._back(self.baseline.invert(p, *tails), p.get(self.added))

    def _mapped(self, p: Params, end: Value) -> Array:
        """Return the x that corresponds to an end of the baseline."""
        x = jnp.asarray(end, jnp.result_type(*p.values()))
        return self._back(Point(x, jnp.log(jnp.abs(x))), p.get(self.added)).x

    def ends(self, p: Params) -> Ends:
        def finite(end: Value) -> Array:
            mapped = self._mapped(p, end)
            return jnp.minimum(mapped, tiny(mapped) ** -0.9)

        order = -1 if self.reverses else 1
        inner = self.baseline.ends(p)[::order]
        widest = self.baseline.widest_support[::order]
        found = []
        for end, limit, own in zip(inner, widest, Law.ends(self, p), strict=True):
            # An end of the baseline's widest support maps to an end of this law's.
            if end is None or (isinstance(end, float) and end == limit):
                found.append(own)
            else:
                found.append(finite(end))
        return Ends(*found)

    def support(self, p: Params) -> tuple[Value, Value]:
        low, high = (self._mapped(p, end) for end in self.baseline.support(p))
        return (high, low) if self.reverses else (low, high)

    def baseline_scale(self, scale: Scale, added: Array | None) -> Scale:
        own = scale.smallest, scale.first, scale.last, scale.largest
        marks = [self._forward(Point.at(mark), added)[0].x for mark in own]
        smallest, first, last, largest = marks[::-1] if self.reverses else marks
        scale = self._moments(scale, added)
        if self.reverses:
            scale = scale._replace(log_cdf=scale.log_survival, log_survival=scale.log_cdf)
        return scale._replace(smallest=smallest, first=first, last=last, largest=largest)

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return self.baseline_axes(role)

    def starts(self, scale: Scale) -> dict[str, Array]:
        return self.baseline.starts(self.baseline_scale(scale, None))

    def starts_at(self, scale: Scale, added: Array) -> dict[str, Array]:
        """Return the baseline's first four starts, at each given value of the added parameter."""
        found = jax.vmap(lambda v: self.baseline.starts(self.baseline_scale(scale, v)))(added)
        columns = {name: values.T[:4] for name, values in found.items()}
        columns[self.added] = jnp.broadcast_to(added, next(iter(columns.values())).shape)
        return {name: values.ravel() for name, values in columns.items()}


class Inverse(Transformed):
    """h = 1 / x."""

    reverses = True

    def _with_unit(self, parameter: Parameter) -> Parameter:
        return replace(parameter, unit=0 if parameter.unit == "log" else -parameter.unit)

    def _forward(self, at: Point, added: Array | None) -> tuple[Point, Array]:
        return self._back(at, added), -2 * at.log_x

    def _back(self, at: Point, added: Array | None) -> Point:
        return Point(reciprocal(at.x), -at.log_x)

    def _moments(self, scale: Scale, added: Array | None) -> Scale:
        return _with_log_mean(scale, -scale.log_typical, scale.log_spread)


def _power_prior_moments(scale: Scale) -> tuple[Array, float]:
    return jnp.log(GUMBEL_SD / scale.log_spread), PRIOR_SD / 2


class Power(Transformed):
    """h = x^power."""

    adds = Parameter("power")

    def _forward(self, at: Point, added: Array | None) -> tuple[Point, Array]:
        if added is None:
            return at, 0 * at.x
        return Point.at_log(added * at.log_x), log(added) + (added - 1) * at.log_x

    def _back(self, at: Point, added: Array | None) -> Point:
        return at if added is None else Point.at_log(at.log_x / added)

    def _moments(self, scale: Scale, added: Array | None) -> Scale:
        if added is None:
            return scale
        found = _with_log_mean(scale, added * scale.log_typical, added * scale.log_spread)
        return found._replace(typical=scale.typical**added) if self.below_one else found

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return [Log(self.added, prior_moments=_power_prior_moments), *self.baseline_axes(role)]

    def starts(self, scale: Scale) -> dict[str, Array]:
        powers = _POWERS[:1] if len(self.names) == 2 else _POWERS
        factors = constant(powers, scale.typical.dtype)
        return self.starts_at(scale, factors * GUMBEL_SD / scale.log_spread)


class OnUnitInterval(Transformed):
    """h = -log(x), for x in (0, 1)."""

    reverses = True

    def __init__(self, name: str, baseline: Law) -> None:
        super().__init__(name, baseline)
        self.below_one = True

    def _forward(self, at: Point, added: Array | None) -> tuple[Point, Array]:
        return Point.at(jnp.maximum(-at.log_x, tiny(at.x))), -at.log_x

    def _back(self, at: Point, added: Array | None) -> Point:
        return Point.at_log(-at.x)

    def _moments(self, scale: Scale, added: Array | None) -> Scale:
        return with_mean(scale, -scale.log_typical, scale.log_spread)


class Logarithmic(Transformed):
    """h = log(x), as the lognormal law has it."""

    def __init__(self, name: str, baseline: Law) -> None:
        super().__init__(name, baseline)
        self.positive = True

    def _with_unit(self, parameter: Parameter) -> Parameter:
        return replace(parameter, unit="log" if parameter.unit == 1 else 0)

    def _forward(self, at: Point, added: Array | None) -> tuple[Point, Array]:
        return Point.at(at.log_x), -at.log_x

    def _back(self, at: Point, added: Array | None) -> Point:
        return Point.at_log(jnp.minimum(at.x, -0.9 * jnp.log(tiny(at.x))))

    def _moments(self, scale: Scale, added: Array | None) -> Scale:
        return scale._replace(typical=scale.log_typical, spread=scale.log_spread)
