"""How a system fares under one load, given how each of its components would."""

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
"""Log-odds at which a quadrature looks at a law."""
MIDDLE = len(_OUTWARDS)
NEVER = -1e6
"""Stands for log(0), and has derivatives."""
_PANELS, _DEGREE = 256, 9
_FEW_STATES = 12


class Tails(NamedTuple):
    log_cdf: Array
    log_survival: Array


class Chances(NamedTuple):
    """Their logarithms."""

    holds: Array
    fails: Array


class Verdict:
    is_monotone: ClassVar[bool] = True
    """Whether a larger load is always worse."""

    @property
    def marks(self) -> HostArray:
        """The log-odds of a component's failure at which the system's are about `MARKS`."""
        return MARKS.copy()

    def __call__(self, tails: Sequence[Tails]) -> Chances:
        raise NotImplementedError

    def chance(self, tails: Sequence[Tails], of_failure: Array) -> Array:
        holds, fails = self(tails)
        return jnp.where(of_failure, fails, holds)


@pytree
class Single(Verdict):
    def __call__(self, tails: Sequence[Tails]) -> Chances:
        return Chances(holds=tails[0].log_survival, fails=tails[0].log_cdf)


def all_fail(log_cdfs: Array, log_survivals: Array, times: Value = 1.0) -> Chances:
    """Of independent components along the first axis, each so many `times`."""
    log_depth = jax.nn.logsumexp(cumulative_hazard(log_survivals, log_cdfs)[1], 0) + jnp.log(times)
    return Chances(holds=log1mexp_exp(log_depth), fails=times * log_cdfs.sum(0))


@pytree
class AnyHolds(Verdict):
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
    """For several kinds: the survival signature. A state has a column, which gives the logarithm of
    the number of ways to it, then how many of each kind are sound, then how many have failed."""

    holding: HostArray
    failing: HostArray

    def __call__(self, tails: Sequence[Tails]) -> Chances:
        return Chances(_over_states(self.holding, tails), _over_states(self.failing, tails))

    def chance(self, tails: Sequence[Tails], of_failure: Array) -> Array:
        """Only the sum that is needed. The shorter table is filled up with impossible states."""
        size = max(self.holding.shape[1], self.failing.shape[1])
        never = np.eye(len(self.holding), 1) * np.full(size, -1e30)
        failing, holding = (
            jnp.concatenate([table, never[:, table.shape[1] :]], axis=1)
            for table in (self.failing, self.holding)
        )
        return _over_states(jnp.where(of_failure, failing, holding), tails)


@pytree
class OddsCurve(Verdict):
    """For like components, the system's log-odds of failure as a function of one component's.

    That is smooth, and a straight line far out. As a table of polynomials it costs the same for
    every system, and all systems share their compiled code.
    """

    centre: float
    width: float
    panels_a_step: float
    """Panels are even in arcsinh((z - centre) / width)."""
    table: HostArray
    """For each: its middle, 1 / its half-width, and coefficients from the highest power down."""
    at_marks: HostArray

    @property
    def marks(self) -> HostArray:
        return self.at_marks

    def __call__(self, tails: Sequence[Tails]) -> Chances:
        z = tails[0].log_cdf - tails[0].log_survival
        u = ((jax.lax.stop_gradient(z) - self.centre) / self.width).astype(jnp.float32)
        step = jnp.sign(u) * jnp.log(jnp.abs(u) + jnp.sqrt(u * u + 1))
        panel = jnp.clip(step * self.panels_a_step + (_PANELS / 2 + 1), 0, _PANELS + 1).astype(
            jnp.int32
        )
        columns = jnp.asarray(self.table, z.dtype)
        middle, stretch, odds, *rest = (each.at[panel].get(mode="clip") for each in columns)
        x = (z - middle) * stretch
        for coefficient in rest:
            odds = odds * x + coefficient
        return Chances(log_sigmoid(-odds), log_sigmoid(odds))


class Counts(NamedTuple):
    """For j = 0..k: the log of the number of sets of j sound components with which the system
    holds, and of those with which it fails."""

    holding: tuple[float, ...]
    failing: tuple[float, ...]

    def odds_of_failure(self, z: HostArray) -> HostArray:
        def total(counts: HostArray) -> HostArray:
            j = np.flatnonzero(counts > -np.inf)
            # Counted from the end that matters, so that large terms do not cancel.
            steps = np.where(z < 0, len(counts) - 1, 0)[..., None] - j
            return logsumexp(counts[j] + steps * z[..., None], axis=-1)

        return total(np.array(self.failing)) - total(np.array(self.holding))

    def straight_from(self) -> float:
        """Beyond ± this, one term of each sum outweighs the others by the last digit."""
        slopes = [0.0]
        for counts in map(np.array, self):
            j = np.flatnonzero(counts > -np.inf)
            for lead, rest in ((j[0], j[1:]), (j[-1], j[:-1])):
                slopes += ((counts[rest] - counts[lead]) / np.abs(rest - lead)).tolist()
        return 38 + max(slopes)


@functools.lru_cache(maxsize=256)
def curve_of(counts: Counts) -> OddsCurve:
    marks = find_root(lambda z: counts.odds_of_failure(z) - MARKS, 0 * MARKS, 1e10, first_step=1.0)
    centre, width = marks[MIDDLE], (marks[MIDDLE + 1] - marks[MIDDLE - 1]) / 5
    reach = np.arcsinh((counts.straight_from() + abs(centre)) / width)
    ends = centre + width * np.sinh(np.linspace(-reach, reach, _PANELS + 1))
    middle, half = (ends[1:] + ends[:-1]) / 2, np.diff(ends) / 2
    nodes = np.polynomial.chebyshev.chebpts1(_DEGREE + 1)
    values = np.array([counts.odds_of_failure(middle + half * x) for x in nodes])
    table = np.zeros((_DEGREE + 3, _PANELS + 2))
    table[:, 1:-1] = np.vstack([middle, 1 / half, np.linalg.solve(np.vander(nodes), values)])
    for column, end, outwards in ((0, ends[0], -1), (-1, ends[-1], 1)):
        here, further = counts.odds_of_failure(np.array([end, end + outwards]))
        table[[0, 1, -2, -1], column] = end, 1, round((further - here) * outwards), here
    return OddsCurve(float(centre), float(width), float(_PANELS / 2 / reach), table, marks)
