"""A unit has several independent strengths, and fails by the weakest."""

import functools
import itertools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._distributions import unobserved
from glfr_jax._distributions.composite import Component, Composite
from glfr_jax._distributions.law import Ends, Law, Point
from glfr_jax._distributions.spans import LOG_OF_NONE
from glfr_jax._numerics.special import cumulative_hazard, log1mexp_exp
from glfr_jax._parameters.axes import Frame, SampleRows, Scale
from glfr_jax._runtime.types import Params

# Where the modes were not recorded, the spreads of two may differ by this factor at most.
LARGEST_RATIO = 20.0
_MOST_STARTS = 27


def removal_of(mode: str) -> str:
    """Return the name of the condition that takes this component away."""
    return f"without the mode {mode}"


class WeakestOf(Composite):
    def present(self, p: Params) -> Sequence[Component]:
        return [part for part in self.components if removal_of(part.label) not in p]

    def logs(self, p: Params, at: Point) -> list[Array]:
        """Return log F, log S and the log-hazard, each with the components along a first axis."""
        logs = zip(*(part.logs(p, at, "log_hazard") for part in self.present(p)), strict=True)
        return [jnp.stack(jnp.broadcast_arrays(*each)) for each in logs]

    def beyond_an_end(self, value: Array) -> Array:
        """Return the value, with -inf in place of the number that stands for log(0)."""
        if not self.has_moving_ends:
            return value
        return jnp.where(value < LOG_OF_NONE / 2, -jnp.inf, value)

    def log_survival(self, p: Params, at: Point) -> Array:
        return self.beyond_an_end(self.logs(p, at)[1].sum(0))

    def log_cdf(self, p: Params, at: Point) -> Array:
        totals = cumulative_hazard(*self.logs(p, at)[:2])[1]
        return self.beyond_an_end(log1mexp_exp(jax.nn.logsumexp(totals, 0)))

    def log_hazard(self, p: Params, at: Point) -> Array:
        return self.beyond_an_end(jax.nn.logsumexp(self.logs(p, at)[2], 0))

    def log_pdf(self, p: Params, at: Point) -> Array:
        _, survivals, hazards = self.logs(p, at)
        return self.beyond_an_end(jax.nn.logsumexp(hazards, 0) + survivals.sum(0))


class Weakest(WeakestOf):
    """The components are only numbered, since the data do not say by which one a unit failed."""

    def __init__(self, name: str, components: Sequence[Component]) -> None:
        super().__init__(name, components)
        unobserved.check_smooth(self)
        self.largest_ratio = LARGEST_RATIO

    def frame(self, rows: SampleRows) -> Frame:
        return unobserved.quantiles(rows)

    def starts(self, scale: Scale) -> dict[str, Array]:
        windows = unobserved.memberships(self, by_median=False)
        # A narrow mode ends the sample, so it can only lie at the top.
        is_possible = ((windows.sum(-1) > 0.25) | (windows[..., -1] > 0)).all(-1)
        return unobserved.starts(self, scale, windows[is_possible], LARGEST_RATIO)


class WeakestOfNamed(WeakestOf):
    """The components have names, by which the data can say how each unit failed."""

    has_named_components = True

    def __init__(self, name: str, components: Sequence[Component]) -> None:
        super().__init__(name, components)
        self.is_unbounded = any(part.law.is_unbounded for part in components)

    def ends(self, p: Params) -> Ends:
        if not self.has_moving_ends:
            return Law.ends(self, p)
        lows, highs = zip(*(part.law.ends(part.local(p)) for part in self.present(p)), strict=True)
        low = None if any(end is None for end in lows) else functools.reduce(jnp.minimum, lows)
        finite = [end for end in highs if end is not None]
        return Ends(low, functools.reduce(jnp.minimum, finite) if finite else None)

    def starts(self, scale: Scale) -> dict[str, Array]:
        own = [part.law.starts(part.scale(scale)) for part in self.components]
        # Up to nine starts of each component are crossed, with the most promising ones first.
        lengths = [len(next(iter(each.values()))) for each in own]
        counts = [range(min(length, 9)) for length in lengths]
        choices = np.array(sorted(itertools.product(*counts), key=max)[:_MOST_STARTS])
        return {
            part.name_of(name): values[choice]
            for part, found, choice in zip(self.components, own, choices.T, strict=True)
            for name, values in found.items()
        }
