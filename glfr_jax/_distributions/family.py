"""The public class `Family`, and the table of built-in ones."""

import contextlib
from collections.abc import Callable, Mapping, Sequence

import jax
import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from glfr_jax._distributions import catalogue
from glfr_jax._distributions.law import Law, Point
from glfr_jax._distributions.moments import from_moments
from glfr_jax._distributions.user_defined import UserLaw
from glfr_jax._numerics.special import complement, epsilon, real, tiny
from glfr_jax._runtime.compilation import keep_code_for
from glfr_jax._runtime.errors import exactly_one_of, number, one_of
from glfr_jax._runtime.settings import usual_promotion
from glfr_jax._runtime.types import Params


class Family:
    """A family of distributions. Get one from `family` or `define_family`.

    Its functions are pure, broadcast their arguments, and give NaN for invalid parameters.

    >>> round(float(gj.family("glfr").quantile(0.5, a=1.0, b=2.0, alpha=1.5)), 4)
    0.6154
    """

    def __init__(self, law: Law) -> None:
        self._latest = law
        keep_code_for(self, law.code_owners)

    @property
    def _law(self) -> Law:
        if (law := self._latest.refreshed()) is not self._latest:
            self._latest = law
            keep_code_for(self, law.code_owners)
        return self._latest

    @property
    def name(self) -> str:
        return self._latest.name

    @property
    def parameters(self) -> tuple[str, ...]:
        return self._latest.names

    def __repr__(self) -> str:
        return f"Family({self.name!r}, parameters={self.parameters})"

    def __reduce__(self) -> tuple[object, ...]:
        # Built-in families keep their identity, and with it their compiled code, across processes.
        if _BUILT_IN.get(self.name) is self:
            return family, (self.name,)
        with contextlib.suppress(ValueError, NameError):  # a result outlives a broken function
            return Family, (self._law,)
        return Family, (self._latest,)

    def __deepcopy__(self, _: object) -> "Family":
        return self

    def _params(self, params: Mapping[str, ArrayLike]) -> Params:
        if set(params) != set(self.parameters):
            raise ValueError(
                f"The family {self.name} takes the parameters {', '.join(self.parameters)}, "
                f"but got: {', '.join(params) or 'none'}."
            )
        return {name: real(value) for name, value in params.items()}

    @usual_promotion()
    def _evaluate(
        self,
        formula: str,
        x: ArrayLike,
        params: Mapping[str, ArrayLike],
        below: float,
        above: float,
    ) -> Array:
        """Return the law's formula at x, with `below` and `above` as its values off the support."""
        law, p, x = self._law, self._params(params), real(x)
        low, high = x <= law.widest_support[0], x >= law.widest_support[1]
        value = getattr(law, formula)(p, Point.at(jnp.where(low | high, 0.5, x)))
        value = jnp.where(low, below, jnp.where(high, above, value))
        return jnp.where(law.valid(p) & ~jnp.isnan(x), value, jnp.nan)

    def log_pdf(self, x: ArrayLike, /, **params: ArrayLike) -> Array:
        """Return the log-density.

        Parameters
        ----------
        x
            The values.
        **params
            The family's parameters.

        Returns
        -------
        :
            -inf outside the support, which for a lifetime family is x > 0.

        Raises
        ------
        ValueError
            If a parameter is missing or unknown.
        """
        return self._evaluate("log_pdf", x, params, -jnp.inf, -jnp.inf)

    def log_cdf(self, x: ArrayLike, /, **params: ArrayLike) -> Array:
        """Return log F, the logarithm of the distribution function.

        Parameters
        ----------
        x
            The values.
        **params
            The family's parameters.

        Returns
        -------
        :
            With all its digits in both tails.

        Raises
        ------
        ValueError
            If a parameter is missing or unknown.
        """
        return self._evaluate("log_cdf", x, params, -jnp.inf, 0.0)

    def log_survival(self, x: ArrayLike, /, **params: ArrayLike) -> Array:
        """Return log(1 - F), the logarithm of the survival function.

        Parameters
        ----------
        x
            The values.
        **params
            The family's parameters.

        Returns
        -------
        :
            With all its digits in both tails.

        Raises
        ------
        ValueError
            If a parameter is missing or unknown.
        """
        return self._evaluate("log_survival", x, params, 0.0, -jnp.inf)

    @usual_promotion()
    def hazard(self, x: ArrayLike, /, **params: ArrayLike) -> Array:
        """Return the hazard rate.

        Parameters
        ----------
        x
            The values.
        **params
            The family's parameters.

        Returns
        -------
        :
            f / (1 - F). At x = 0 it is the limit from above.

        Raises
        ------
        ValueError
            If a parameter is missing or unknown.
        """
        value = jnp.exp(self._evaluate("log_hazard", x, params, -jnp.inf, jnp.nan))
        if not self._latest.positive:
            return value
        limit = self._latest.hazard_at_zero(self._params(params), jnp.zeros((), value.dtype))
        return jnp.where((real(x) == 0) & ~jnp.isnan(value), limit, value)

    @usual_promotion()
    def quantile(self, probability: ArrayLike, /, **params: ArrayLike) -> Array:
        """Return the quantile, which is the inverse of F.

        Parameters
        ----------
        probability
            The values of F.
        **params
            The family's parameters.

        Returns
        -------
        :
            NaN for a probability outside [0, 1].

        Raises
        ------
        ValueError
            If a parameter is missing or unknown.
        """
        law, p, u = self._law, self._params(params), real(probability)
        inside = jnp.where((u == 0) | (u == 1), 0.5, u)
        x = law.invert(p, jnp.log(inside), jnp.log1p(-inside)).x
        x = jnp.select([u == 0, u == 1], [*law.support(p)], x)
        return jnp.where(law.valid(p) & (u >= 0) & (u <= 1), x, jnp.nan)

    @usual_promotion()
    def sample(self, key: Array, shape: tuple[int, ...] = (), /, **params: ArrayLike) -> Array:
        """Draw random values.

        Parameters
        ----------
        key
            A JAX key.
        shape
            How many.
        **params
            The family's parameters.

        Returns
        -------
        :
            Of the shape `shape` + the parameters' shape.

        Raises
        ------
        ValueError
            If a parameter is missing or unknown.
        """
        law, p = self._law, self._params(params)
        shape = (*shape, *jnp.broadcast_shapes(*(value.shape for value in p.values())))
        draws = jax.random.exponential(key, shape, jnp.result_type(*p.values()))
        log_survival = -jnp.maximum(draws, tiny(draws))
        x = law.invert(p, complement(log_survival), log_survival).x
        x = jnp.maximum(x, tiny(x)) if law.positive else x
        x = jnp.minimum(x, 1 - epsilon(x) / 2) if law.below_one else x
        return jnp.where(law.valid(p), x, jnp.nan)

    def from_moments(
        self, mean: float, sd: float | None = None, **known: float
    ) -> dict[str, float]:
        """Return the parameters that give this mean and standard deviation.

        Parameters
        ----------
        mean, sd
            With one parameter to find, give only the mean.
        **known
            The values of any further parameters.

        Returns
        -------
        :
            All the family's parameters.

        Raises
        ------
        ValueError
            If no member of the family has them.

        Examples
        --------
        >>> round(gj.family("gamma").from_moments(400, 50)["shape"], 6)
        64.0
        """
        given = {
            exactly_one_of("parameter", n, self.parameters): number(n, v) for n, v in known.items()
        }
        return from_moments(
            self._law, number("mean", mean), None if sd is None else number("sd", sd), given
        )


_BUILT_IN = {name: Family(law) for name, law in catalogue.LAWS.items()}
"""Each composition of the built-in families is added here once it has been asked for."""


def generated(generator: str, baseline: str | Family) -> Family:
    baseline = family(baseline)
    if _BUILT_IN.get(baseline.name) is not baseline:
        return Family(catalogue.generate(generator, baseline._law))
    if (name := f"{generator}({baseline.name})") not in _BUILT_IN:
        law = catalogue.generate(generator, baseline._law)
        _BUILT_IN[name] = _BUILT_IN.setdefault(law.name, Family(law))
    return _BUILT_IN[name]


def family(name: str | Family) -> Family:
    """Return a built-in family, or a composition such as "exponentiated(inverse(rayleigh))".

    Parameters
    ----------
    name
        In any letter case. A `Family` is returned as it is.

    Returns
    -------
    :
        The same object for the same name.

    Raises
    ------
    ValueError
        If a name is unknown, or a generator does not suit its baseline.
    """
    if isinstance(name, Family):
        return name
    return _from_parts(catalogue.parse(name))


def _from_parts(parsed: catalogue.Parsed) -> Family:
    parts = list(map(_from_parts, parsed.parts))
    if parsed.name in catalogue.COMBINERS:
        return combined(parsed.name, parts, parsed.modes)
    if parts:
        return generated(parsed.name, *parts)
    return _BUILT_IN[parsed.name]


def combined(combiner: str, parts: Sequence[str | Family], modes: Sequence[str] = ()) -> Family:
    families = list(map(family, parts))
    found = Family(catalogue.combine(combiner, [each._law for each in families], modes))
    is_built_in = all(_BUILT_IN.get(each.name) is each for each in families)
    return _BUILT_IN.setdefault(found.name, found) if is_built_in else found


def law_of(name: str | Family) -> Law:
    return family(name)._law


def define_family(
    name: str,
    parameters: Mapping[str, str],
    *,
    log_cdf: Callable[..., Array] | None = None,
    cumulative_hazard: Callable[..., Array] | None = None,
    support: str = "positive",
) -> Family:
    """Define a family of your own. Everything from the density to NUTS follows from one function.

    Parameters
    ----------
    name
        What results call it.
    parameters
        Maps each name to "positive", "nonnegative" or "real".
    log_cdf, cumulative_hazard
        Give one: an elementwise `jax.numpy` function of (x, **parameters).
    support
        "positive", "real", or "unit" for (0, 1). For a threshold, use `gj.generators.shifted`.

    Returns
    -------
    :
        A family that works wherever a built-in one does.

    Raises
    ------
    ValueError
        If the function cannot be called, or does not describe a distribution.

    Examples
    --------
    >>> gompertz = gj.define_family(
    ...     "gompertz",
    ...     {"level": "positive", "rate": "positive"},
    ...     cumulative_hazard=lambda x, level, rate: level * jnp.expm1(rate * x),
    ... )
    >>> round(float(gompertz.hazard(1.0, level=0.5, rate=2.0)), 3)
    7.389
    """
    function = log_cdf or cumulative_hazard
    if function is None or (log_cdf and cumulative_hazard):
        raise ValueError("Give exactly one of log_cdf and cumulative_hazard.")
    if not isinstance(parameters, Mapping) or not parameters:
        raise ValueError('parameters must map names to constraints, such as {"rate": "positive"}.')
    kinds = "positive", "nonnegative", "real"
    parameters = {n: one_of(f"constraint on {n}", kind, kinds) for n, kind in parameters.items()}
    for parameter in parameters:
        if not parameter.isidentifier() or parameter.startswith(("strength_", "stress_")):
            raise ValueError(
                f"Rename the parameter {parameter!r}: it must be a Python identifier that starts "
                "with neither strength_ nor stress_."
            )
    support = one_of("support", support, ("positive", "real", "unit"))
    return Family(UserLaw(name, parameters, function, is_hazard=not log_cdf, support=support))
