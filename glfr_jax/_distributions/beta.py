"""The beta generator gives F = I_G(a, b), for a baseline law G (Eugene, Lee and Famoye)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from glfr_jax._distributions import inversion
from glfr_jax._distributions.generated import Generated
from glfr_jax._distributions.law import Law, Point
from glfr_jax._distributions.spans import LOG_OF_NONE
from glfr_jax._numerics.special import complement, log, log_sigmoid
from glfr_jax._parameters.axes import Axis, Log, Range, Scale
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params

# So many pairs of terms of the continued fraction give all digits, for shapes up to the largest.
_PAIRS_OF_TERMS = 72
_LARGEST = 2000.0


def _log_beta(a: Array, b: Array) -> Array:
    return gammaln(a) + gammaln(b) - gammaln(a + b)


def _log_tails(a: Array, b: Array, log_x: Array, log_rest: Array) -> tuple[Array, Array]:
    """Return log I_x(a, b) and log(1 - I_x(a, b)), given log(x) and log(1 - x).

    The incomplete beta function I comes from its continued fraction, which autodiff can follow.
    """
    # The fraction converges fast below this point. Above it, use I_x(a, b) = 1 - I_(1-x)(b, a).
    is_lower = jnp.exp(log_x) < (a + 1) / (a + b + 2)
    a, b = jnp.where(is_lower, a, b), jnp.where(is_lower, b, a)
    log_x, log_rest = jnp.where(is_lower, log_x, log_rest), jnp.where(is_lower, log_rest, log_x)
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


class _BetaPrime(Law):
    """This is the law of the odds B / (1 - B) of a beta variable B."""

    name = "beta prime"
    parameters = (Parameter("a"), Parameter("b"))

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


def _shape_prior_moments(scale: Scale) -> tuple[float, float]:
    return 0.0, 1.5


class Beta(Generated):
    """G(X) has a beta law, where G is the baseline's distribution function."""

    redundant = {}

    def __init__(self, name: str, baseline: Law) -> None:
        super().__init__(name, baseline)
        depth = sum(each.startswith("beta_a") for each in baseline.names)
        suffix = f"_{depth + 1}" if depth else ""
        self.shapes: Sequence[str] = [f"beta_a{suffix}", f"beta_b{suffix}"]
        self.parameters += tuple(map(Parameter, self.shapes))
        self.is_unbounded = baseline.has_moving_ends
        self.has_sharp_end = False
        self.cost = 8

    def _baseline_tails(self, p: Params, at: Point) -> tuple[Array, Array]:
        tails = self.baseline.log_cdf(p, at), self.baseline.log_survival(p, at)
        return jnp.maximum(tails[0], LOG_OF_NONE), jnp.maximum(tails[1], LOG_OF_NONE)

    def _tail(self, p: Params, at: Point, which: int) -> Array:
        """Return log F if `which` is 0, and log S if it is 1."""
        a, b = (p[name] for name in self.shapes)
        found = _log_tails(a, b, *self._baseline_tails(p, at))[which]
        return jnp.where(found < LOG_OF_NONE / 1e6, -jnp.inf, found)

    def log_cdf(self, p: Params, at: Point) -> Array:
        return self._tail(p, at, 0)

    def log_survival(self, p: Params, at: Point) -> Array:
        return self._tail(p, at, 1)

    def log_pdf(self, p: Params, at: Point) -> Array:
        a, b = (p[name] for name in self.shapes)
        lower, upper = self._baseline_tails(p, at)
        return self.baseline.log_pdf(p, at) + (a - 1) * lower + (b - 1) * upper - _log_beta(a, b)

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        a, b = (p[name] for name in self.shapes)
        shapes = {"a": a, "b": b}
        odds = inversion.quantile(_BetaPrime(), shapes, log_cdf, log_survival).log_x
        return self.baseline.invert(p, log_sigmoid(odds), log_sigmoid(-odds))

    def ratio(self, separate: object, known: object) -> None:
        return None

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return [
            *self.baseline_axes(role),
            *(_BetaShape(name, prior_moments=_shape_prior_moments) for name in self.shapes),
        ]
