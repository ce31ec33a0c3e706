"""A unit comes from one of two or three populations, and the data do not say which."""

from collections.abc import Callable, Mapping, Sequence

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions import unobserved
from glfr_jax._distributions.composite import Component, Composite
from glfr_jax._distributions.law import Point
from glfr_jax._numerics.special import consistent, constant, log
from glfr_jax._parameters.axes import TYPICAL_CDF, Axis, Frame, LogOdds, SampleRows, Scale
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params, Scalar, Truth, Value

LARGEST_RATIO = 10.0  # The spreads of two components may differ by this factor at most.


def only_population(label: str) -> str:
    """Return the name that, among the parameters, takes all the other populations away."""
    return f"only the population {label}"


class Mixture(Composite):
    """The last component has the weight that the others leave."""

    def __init__(self, name: str, components: Sequence[Component]) -> None:
        super().__init__(name, components)
        unobserved.check_smooth(self)
        self.largest_ratio = LARGEST_RATIO
        self.weights = tuple(part.name_of("weight") for part in components[:-1])
        self.parameters += tuple(Parameter(name, "share") for name in self.weights)

    def valid(self, p: Mapping[str, Scalar]) -> Truth:
        return super().valid(p) & (sum(p[name] for name in self.weights) < 1)

    def present(self, p: Params) -> Sequence[Component]:
        chosen = [part for part in self.components if only_population(part.label) in p]
        return chosen or self.components

    def shares(self, p: Params) -> list[Value]:
        """Return the weights of all the components."""
        given = [p[name] for name in self.weights]
        return [*given, 1 - sum(given)]

    def _mixed(self, p: Params, at: Point) -> list[Array]:
        """Return the mixture's log F, log S and log-density."""
        first, *others = self.present(p)
        if not others:
            return list(first.logs(p, at, "log_pdf"))
        logs = []
        for part, weight in zip(self.components, self.shares(p), strict=True):
            logs.append([log(weight) + each for each in part.logs(p, at, "log_pdf")])
        stacks = (jnp.stack(jnp.broadcast_arrays(*each)) for each in zip(*logs, strict=True))
        return [jax.nn.logsumexp(each, 0) for each in stacks]

    def log_pdf(self, p: Params, at: Point) -> Array:
        return self._mixed(p, at)[2]

    def log_cdf(self, p: Params, at: Point) -> Array:
        return consistent(*self._mixed(p, at)[:2])[0]

    def log_survival(self, p: Params, at: Point) -> Array:
        return consistent(*self._mixed(p, at)[:2])[1]

    def frame(self, rows: SampleRows) -> Frame:
        return unobserved.quantiles(rows)

    def starts(self, scale: Scale) -> dict[str, Array]:
        windows = unobserved.memberships(self, by_median=True)
        # A component that starts with all the quantiles also has the survivors.
        failed = jnp.minimum(jnp.exp(scale.log_cdf) / TYPICAL_CDF, 1)
        of_failures = constant(windows.sum(-1) + 0.01, failed.dtype)
        sizes = of_failures * jnp.where(windows.all(-1), 1, failed)
        shares = sizes / sizes.sum(-1, keepdims=True)
        weights = dict(zip(self.weights, shares.T, strict=False))
        return unobserved.starts(self, scale, windows, LARGEST_RATIO) | weights

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        order = sorted(self.weights, key=lambda name: role(name) != "fixed")
        shares = (LogOdds(name, before=tuple(order[:i])) for i, name in enumerate(order))
        return [*super().axes(role), *shares]
