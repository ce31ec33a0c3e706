"""A verdict says how a system fares under one load, given how each component would."""

import functools
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import logsumexp

from glfr_jax._numerics.roots import find_root
from glfr_jax._numerics.special import cumulative_hazard, log, log1mexp_exp, log_sigmoid
from glfr_jax._runtime.fusion import fence, is_tuned
from glfr_jax._runtime.types import HostArray, Value, pytree

_OUTWARDS = np.array([2.5, 6.5, 14.5, 32, 56, 111, 251, 751, 5e3, 1e6])
MARKS = np.concatenate([-_OUTWARDS[::-1], [0], _OUTWARDS])
"""A quadrature looks at a law's quantiles at these log-odds."""
MIDDLE = len(_OUTWARDS)
NEVER = -1e6
"""This stands for log(0), and has derivatives."""
_PANELS = 256
_DEGREE = 9
_FEW_STATES = 12


class Tails(NamedTuple):
    log_cdf: Array
    log_survival: Array


class Chances(NamedTuple):
    """These are the logarithms of the chances that a system holds, and that it fails."""

    holds: Array
    fails: Array


class Verdict:
    """A verdict maps the components' log tails at a load to the system's `Chances`."""

    is_monotone: ClassVar[bool] = True
    """This is true if a larger load is always worse."""

    @property
    def marks(self) -> HostArray:
        """Return the log-odds of a component's failure at which the system's are about `MARKS`."""
        return MARKS.copy()

    def __call__(self, tails: Sequence[Tails]) -> Chances:
        raise NotImplementedError

    def chance(self, tails: Sequence[Tails], of_failure: Array) -> Array:
        """Return the log chance that the system fails if `of_failure`, or else that it holds."""
        holds, fails = self(tails)
        return jnp.where(of_failure, fails, holds)


@pytree
class Single(Verdict):
    """The system is one component."""

    def __call__(self, tails: Sequence[Tails]) -> Chances:
        return Chances(holds=tails[0].log_survival, fails=tails[0].log_cdf)


def all_fail(log_cdfs: Array, log_survivals: Array, times: Value = 1.0) -> Chances:
    """Return the chances of a system that fails only if all its components do.

    They are independent and lie along the first axis. Each counts so many `times`.
    """
    log_depth = jax.nn.logsumexp(cumulative_hazard(log_survivals, log_cdfs)[1], 0) + jnp.log(times)
    return Chances(holds=log1mexp_exp(log_depth), fails=times * log_cdfs.sum(0))


@pytree
class AnyHolds(Verdict):
    """The system holds if any of its components does."""

    def __call__(self, tails: Sequence[Tails]) -> Chances:
        return all_fail(*map(jnp.stack, zip(*tails, strict=True)))


@pytree
class Inside(Verdict):
    """The value lies above a first one, and below a second."""

    is_monotone = False

    def __call__(self, tails: Sequence[Tails]) -> Chances:
        low, high = tails
        fails = jnp.logaddexp(low.log_survival, low.log_cdf + high.log_cdf)
        return Chances(low.log_cdf + high.log_survival, fails)


def _over_states(table: HostArray | Array, tails: Sequence[Tails]) -> Array:
    """Return the log of the total chance of the states in a table of `States`."""
    logs = [each.log_survival for each in tails] + [each.log_cdf for each in tails]
    table = jnp.asarray(table, logs[0].dtype)

    def log_chances(ways: Array, *counts: Array) -> Array:
        return ways + sum(count * each for count, each in zip(counts, logs, strict=True))

    if is_tuned() and table.shape[1] <= _FEW_STATES:  # these then fuse into one loop
        terms = [log_chances(*state) for state in table.T]
        peak = fence(jax.lax.stop_gradient(functools.reduce(jnp.maximum, terms)))
        return peak + log(sum(jnp.exp(each - peak) for each in terms))
    every = log_chances(*table.reshape(*table.shape, *[1] * logs[0].ndim))
    peak = jax.lax.stop_gradient(every).max(0)
    return peak + log(jnp.exp(every - peak).sum(0))


@pytree
class States(Verdict):
    """This verdict for several kinds of component sums over the survival signature.

    Each state has a column. That gives the log of the number of ways to reach it, then how many of
    each kind are sound, and then how many have failed.
    """

    holding: HostArray
    failing: HostArray

    def __call__(self, tails: Sequence[Tails]) -> Chances:
        return Chances(_over_states(self.holding, tails), _over_states(self.failing, tails))

    def chance(self, tails: Sequence[Tails], of_failure: Array) -> Array:
        """Compute only the sum that is needed. Impossible states pad the shorter table."""
        size = max(self.holding.shape[1], self.failing.shape[1])
        never = np.eye(len(self.holding), 1) * np.full(size, -1e30)
        failing, holding = (
            jnp.concatenate([table, never[:, table.shape[1] :]], axis=1)
            for table in (self.failing, self.holding)
        )
        return _over_states(jnp.where(of_failure, failing, holding), tails)


@pytree
class OddsCurve(Verdict):
    """This curve maps the log-odds of failure of one of several like components to the system's.

    That is smooth, and a straight line far out. As a table of polynomials it costs the same for
    every system, and all systems share their compiled code.
    """

    centre: float
    width: float
    panels_a_step: float
    """Panels are even in arcsinh((z - centre) / width)."""
    table: HostArray
    """Each panel has its middle, 1 / its half-width, and coefficients from the highest power down.
    """
    at_marks: HostArray

    @property
    def marks(self) -> HostArray:
        return self.at_marks

    def __call__(self, tails: Sequence[Tails]) -> Chances:
        z = tails[0].log_cdf - tails[0].log_survival
        u = ((jax.lax.stop_gradient(z) - self.centre) / self.width).astype(jnp.float32)
        step = jnp.sign(u) * jnp.log(jnp.abs(u) + jnp.sqrt(u * u + 1))  # arcsinh(u)
        position = step * self.panels_a_step + (_PANELS / 2 + 1)
        panel = jnp.clip(position, 0, _PANELS + 1).astype(jnp.int32)
        columns = jnp.asarray(self.table, z.dtype)
        middle, stretch, odds, *rest = (each.at[panel].get(mode="clip") for each in columns)
        x = (z - middle) * stretch
        for coefficient in rest:
            odds = odds * x + coefficient
        return Chances(log_sigmoid(-odds), log_sigmoid(odds))


class Counts(NamedTuple):
    """These count the sets of j sound components with which the system holds, and fails.

    Each has the logarithms of the counts for j = 0..k.
    """

    holding: tuple[float, ...]
    failing: tuple[float, ...]

    def odds_of_failure(self, z: HostArray) -> HostArray:
        """Return the system's log-odds of failure, given a component's log-odds z."""

        def total(counts: HostArray) -> HostArray:
            j = np.flatnonzero(counts > -np.inf)
            # Counted from the end that matters, so that large terms do not cancel.
            steps = np.where(z < 0, len(counts) - 1, 0)[..., None] - j
            return logsumexp(counts[j] + steps * z[..., None], axis=-1)

        return total(np.array(self.failing)) - total(np.array(self.holding))

    def straight_from(self) -> float:
        """Return the |z| beyond which one term makes up each sum, so that the curve is straight."""
        slopes = [0.0]
        for counts in map(np.array, self):
            j = np.flatnonzero(counts > -np.inf)
            for lead, rest in ((j[0], j[1:]), (j[-1], j[:-1])):
                slopes += ((counts[rest] - counts[lead]) / np.abs(rest - lead)).tolist()
        return 38 + max(slopes)  # exp(-38) is below the rounding error.


@functools.lru_cache(maxsize=256)
def curve_of(counts: Counts) -> OddsCurve:
    """Tabulate the system's log-odds of failure, by Chebyshev interpolation on each panel."""
    marks = find_root(lambda z: counts.odds_of_failure(z) - MARKS, 0 * MARKS, 1e10, first_step=1.0)
    centre = marks[MIDDLE]
    width = (marks[MIDDLE + 1] - marks[MIDDLE - 1]) / 5
    reach = np.arcsinh((counts.straight_from() + abs(centre)) / width)
    ends = centre + width * np.sinh(np.linspace(-reach, reach, _PANELS + 1))
    middle = (ends[1:] + ends[:-1]) / 2
    half = np.diff(ends) / 2
    nodes = np.polynomial.chebyshev.chebpts1(_DEGREE + 1)
    values = np.array([counts.odds_of_failure(middle + half * x) for x in nodes])
    table = np.zeros((_DEGREE + 3, _PANELS + 2))
    table[:, 1:-1] = np.vstack([middle, 1 / half, np.linalg.solve(np.vander(nodes), values)])
    # The two outermost panels are straight lines, with whole-number slopes.
    for column, end, outwards in ((0, ends[0], -1), (-1, ends[-1], 1)):
        here, further = counts.odds_of_failure(np.array([end, end + outwards]))
        table[[0, 1, -2, -1], column] = end, 1, round((further - here) * outwards), here
    return OddsCurve(float(centre), float(width), float(_PANELS / 2 / reach), table, marks)
