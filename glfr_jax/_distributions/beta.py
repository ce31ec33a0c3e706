"""The beta generator: F = I_G(a, b), for a baseline law G (Eugene, Lee and Famoye)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from glfr_jax._distributions import inversion
from glfr_jax._distributions.generated import Generated
from glfr_jax._distributions.law import Law, Parameter, Point
from glfr_jax._distributions.spans import LOG_OF_NONE
from glfr_jax._numerics.special import complement, log, log_sigmoid
from glfr_jax._parameters.axes import Axis, Log, Range, Scale
from glfr_jax._runtime.types import Params

_PAIRS_OF_TERMS, _LARGEST = 72, 2000.0  # so many give all digits for shapes up to this


def _log_beta(a: Array, b: Array) -> Array:
    return gammaln(a) + gammaln(b) - gammaln(a + b)


def _log_tails(a: Array, b: Array, log_x: Array, log_rest: Array) -> tuple[Array, Array]:
    """Of the incomplete beta function, by its continued fraction, which autodiff can follow."""
    is_lower = jnp.exp(log_x) < (a + 1) / (a + b + 2)
    a, b, log_x, log_rest = (
        jnp.where(is_lower, *pair)
        for pair in ((a, b), (b, a), (log_x, log_rest), (log_rest, log_x))
    )
    x = jnp.exp(log_x)

    def two_terms(rest: Array, m: Array) -> tuple[Array, None]:
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        return 1 + odd / (1 + even / rest), None

    steps = jnp.arange(_PAIRS_OF_TERMS, dtype=x.dtype)
    fraction = jax.lax.scan(two_terms, jnp.ones_like(x), steps, reverse=True)[0]
    near = a * log_x + b * log_rest - _log_beta(a, b) - log(a * fraction)
    near = jnp.where(jnp.minimum(a, b) > _LARGEST, jnp.nan, near)
    return jnp.where(is_lower, near, complement(near)), jnp.where(is_lower, complement(near), near)


class _OfTheOdds(Law):
    """Of exp(log-odds), for a beta variable."""

    name, parameters = "beta prime", (Parameter("a"), Parameter("b"))

    def log_pdf(self, p: Params, at: Point) -> Array:
        terms = p["a"] * log_sigmoid(at.log_x) + p["b"] * log_sigmoid(-at.log_x)
        return terms - _log_beta(p["a"], p["b"]) - at.log_x

    def log_cdf(self, p: Params, at: Point) -> Array:
        return _log_tails(p["a"], p["b"], log_sigmoid(at.log_x), log_sigmoid(-at.log_x))[0]

    def log_survival(self, p: Params, at: Point) -> Array:
        return _log_tails(p["a"], p["b"], log_sigmoid(at.log_x), log_sigmoid(-at.log_x))[1]


@dataclass(frozen=True)
class _BetaShape(Log):
    def ranges(self, scale: Scale) -> list[Range]:
        return [Range(-7.0, 7.0)]


def _belief(scale: Scale) -> tuple[float, float]:
    return 0.0, 1.5


class Beta(Generated):
    redundant = {}

    def __init__(self, name: str, baseline: Law) -> None:
        super().__init__(name, baseline)
        depth = sum(each.startswith("beta_a") for each in baseline.names)
        self.shapes: Sequence[str] = [f"beta_{n}{f'_{depth + 1}' * bool(depth)}" for n in "ab"]
        self.parameters += tuple(map(Parameter, self.shapes))
        self.is_unbounded, self.has_sharp_end, self.cost = baseline.has_moving_ends, False, 8

    def _baseline_tails(self, p: Params, at: Point) -> tuple[Array, Array]:
        tails = self.baseline.log_cdf(p, at), self.baseline.log_survival(p, at)
        return jnp.maximum(tails[0], LOG_OF_NONE), jnp.maximum(tails[1], LOG_OF_NONE)

    def _tail(self, p: Params, at: Point, which: int) -> Array:
        found = _log_tails(p[self.shapes[0]], p[self.shapes[1]], *self._baseline_tails(p, at))[
            which
        ]
        return jnp.where(found < LOG_OF_NONE / 1e6, -jnp.inf, found)

    def log_cdf(self, p: Params, at: Point) -> Array:
        return self._tail(p, at, 0)

    def log_survival(self, p: Params, at: Point) -> Array:
        return self._tail(p, at, 1)

    def log_pdf(self, p: Params, at: Point) -> Array:
        (a, b), (lower, upper) = (p[name] for name in self.shapes), self._baseline_tails(p, at)
        return self.baseline.log_pdf(p, at) + (a - 1) * lower + (b - 1) * upper - _log_beta(a, b)

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        shapes = dict(zip("ab", (p[name] for name in self.shapes), strict=True))
        odds = inversion.quantile(_OfTheOdds(), shapes, log_cdf, log_survival).log_x
        return self.baseline.invert(p, log_sigmoid(odds), log_sigmoid(-odds))

    def ratio(self, separate: object, known: object) -> None:
        return None

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return [
            *self.baseline_axes(role),
            *(_BetaShape(name, belief=_belief) for name in self.shapes),
        ]
