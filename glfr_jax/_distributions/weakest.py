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
from glfr_jax._runtime.types import Params, Value

MODE = "mode of the unit"
"""A column with the number of each failure's mode."""
LARGEST_RATIO = 20.0  # of two spreads, where the modes were not recorded
_MOST_STARTS = 27


def removal_of(mode: str) -> str:
    """Among the parameters, this name takes that mode away."""
    return f"without the mode {mode}"


class WeakestOf(Composite):
    def present(self, p: Params) -> Sequence[Component]:
        return [part for part in self.components if removal_of(part.label) not in p]

    def _logs(self, p: Params, at: Point) -> list[Array]:
        """log F, log S and the log-hazard, each with the components along a first axis."""
        logs = zip(*(part.logs(p, at, "log_hazard") for part in self.present(p)), strict=True)
        return [jnp.stack(jnp.broadcast_arrays(*each)) for each in logs]

    def _at_an_end(self, value: Array) -> Array:
        return (
            jnp.where(value < LOG_OF_NONE / 2, -jnp.inf, value) if self.has_moving_ends else value
        )

    def log_survival(self, p: Params, at: Point) -> Array:
        return self._at_an_end(self._logs(p, at)[1].sum(0))

    def log_cdf(self, p: Params, at: Point) -> Array:
        totals = cumulative_hazard(*self._logs(p, at)[:2])[1]
        return self._at_an_end(log1mexp_exp(jax.nn.logsumexp(totals, 0)))

    def log_hazards(self, p: Params, at: Point) -> Array:
        return self._logs(p, at)[2]

    def _own(self, p: Params, hazards: Array) -> Array:
        """That of the unit's own mode, if that is known."""
        if MODE not in p:
            return jax.nn.logsumexp(hazards, 0)
        return jnp.asarray(sum(jnp.where(p[MODE] == i, each, 0) for i, each in enumerate(hazards)))

    def log_hazard(self, p: Params, at: Point) -> Array:
        return self._at_an_end(self._own(p, self.log_hazards(p, at)))

    def log_pdf(self, p: Params, at: Point) -> Array:
        _, survivals, hazards = self._logs(p, at)
        return self._at_an_end(self._own(p, hazards) + survivals.sum(0))


class Weakest(WeakestOf):
    """The modes were not recorded."""

    def __init__(self, name: str, components: Sequence[Component]) -> None:
        super().__init__(name, components)
        unobserved.check_smooth(self)
        self.largest_ratio, self.has_many_peaks = LARGEST_RATIO, True

    def frame(self, rows: SampleRows) -> Frame:
        return unobserved.quantiles(rows)

    def penalty(self, p: Params, usual: Params) -> Value:
        return unobserved.penalty(self, p, usual, LARGEST_RATIO, by_median=False)

    def starts(self, scale: Scale) -> dict[str, Array]:
        windows = unobserved.memberships(self, by_median=False)
        # A narrow mode ends the sample, so it can only lie at the top.
        is_possible = ((windows.sum(-1) > 0.25) | (windows[..., -1] > 0)).all(-1)
        return unobserved.starts(self, scale, windows[is_possible], LARGEST_RATIO)


class Modes(WeakestOf):
    """Each failure says by which mode it was, and so censors the others."""

    def __init__(self, name: str, components: Sequence[Component]) -> None:
        super().__init__(name, components)
        self.modes = tuple(part.label for part in components)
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
        counts = (range(min(len(next(iter(each.values()))), 9)) for each in own)
        choices = np.array(sorted(itertools.product(*counts), key=max)[:_MOST_STARTS])
        return {
            part.name_of(name): values[choice]
            for part, found, choice in zip(self.components, own, choices.T, strict=True)
            for name, values in found.items()
        }

    def drawn_columns(self, key: Array, p: Params, at: Point) -> dict[str, Array]:
        """Given its value, a failure is by each mode in proportion to that mode's hazard."""
        return {MODE: jax.random.categorical(key, self.log_hazards(p, at), 0).astype(at.x.dtype)}
