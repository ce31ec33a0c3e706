"""Every system is one integral, over its load, of the chance that it holds (or fails) there."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from glfr_jax._distributions.law import Ends, Law, Point, choose_point
from glfr_jax._distributions.spans import Edge
from glfr_jax._model.dependence import Dependence
from glfr_jax._numerics.special import complement, log_sigmoid
from glfr_jax._quantities.line import Line, is_constant
from glfr_jax._quantities.verdicts import MARKS, MIDDLE, NEVER, Tails, Verdict, all_fail
from glfr_jax._runtime.drivers import INLINE, Driver
from glfr_jax._runtime.types import HostArray, Params, Value

_LIKELY = 0.6


class Marginal(NamedTuple):
    """A marginal is a law with its parameters. It meets `factor` times the load."""

    law: Law
    params: Params
    factor: Value | None = None

    def ends(self) -> Ends:
        factor = self.factor
        return Ends._make(
            end if end is None or factor is None or is_constant(end, 0) else end / factor
            for end in self.law.ends(self.params)
        )

    def tails(self, at: Point) -> Tails:
        at = at if self.factor is None else at.times(self.factor)
        found = self.law.log_cdf(self.params, at), self.law.log_survival(self.params, at)
        return Tails(*found)


class Tie(NamedTuple):
    """A tie is the dependence between the load and the strengths, with its parameters."""

    dependence: Dependence
    params: Params


class Marked(NamedTuple):
    """This holds the places of some quantiles on the line, and a point safely in the support."""

    marks: Array
    middle: Point


class NodeGuide(NamedTuple):
    """This holds what a rule needs to place its nodes. It is not differentiated."""

    loads: tuple[Marked, ...]
    probes: tuple[Marked, ...]
    marks: Array
    """These are the marks of the largest load."""
    of_failure: Array
    """This says whether failure is integrated. The rarer outcome is, so both keep their digits."""
    heights: Array
    """These are the log-chances of that outcome at the `marks`."""


def _outermost(
    ends: Sequence[Value | None], pick: Callable[..., Value], open_wins: bool
) -> Value | None:
    """Return the end that `pick` chooses. With `open_wins`, any infinite end (None) is chosen."""
    finite = [end for end in ends if end is not None]
    if not finite or (open_wins and len(finite) < len(ends)):
        return None
    if all(isinstance(end, float) for end in finite):
        pick_of_floats = max if pick is jnp.maximum else min
        return pick_of_floats(map(float, finite))
    return functools.reduce(pick, finite)


def _quantiles(
    law: Law, limits: Params, odds: HostArray, repeats: Value | None, p: Params
) -> Point:
    """Return the quantiles at these log-odds, for the largest of so many `repeats`."""
    at = jnp.asarray(odds, jnp.result_type(*p.values(), 1.0))
    return law.landmarks({**p, **limits}, log_sigmoid(at), log_sigmoid(-at), repeats)


def largest_of(tails: Sequence[Tails], repeats: Value | None) -> Tails:
    """Return the tails of the largest of `repeats` values from each of these laws."""
    log_cdfs, log_survivals = map(jnp.stack, zip(*tails, strict=True))
    # The largest lies below a point if all the values do, which is what `all_fail` computes.
    some_above, all_below = all_fail(log_cdfs, log_survivals, 1.0 if repeats is None else repeats)
    return Tails(all_below, some_above)


class Integrand(NamedTuple):
    """This is the load's density times the chance that the system holds, or fails, at that load.

    The load is the largest of `repeats` values from each of the `loads`. The `verdict` follows from
    the tails of the `probes` at that load.
    """

    loads: tuple[Marginal, ...]
    repeats: Value | None
    probes: tuple[Marginal, ...]
    verdict: Verdict
    tie: Tie | None = None

    @property
    def chance_is_monotone(self) -> bool:
        """Say whether a larger load is always worse.

        That need not be so with a tie, which may pair it with a far larger strength.
        """
        return self.verdict.is_monotone and self.tie is None

    def _load_ends(self) -> Ends:
        lows, highs = zip(*(each.ends() for each in self.loads), strict=True)
        return Ends(_outermost(lows, jnp.maximum, False), _outermost(highs, jnp.maximum, True))

    def line(self) -> Line:
        """Return the range of loads to integrate over.

        Below every strength a system holds, and above all of them it fails. The line lies between.
        """
        low, high = self._load_ends()
        if not self.verdict.is_monotone:
            return Line(low, high)
        lows, highs = zip(*(each.ends() for each in self.probes), strict=True)
        low = _outermost([low, _outermost(lows, jnp.minimum, True)], jnp.maximum, False)
        high = _outermost([high, _outermost(highs, jnp.maximum, True)], jnp.minimum, False)
        return Line(low, high)

    def landmarks(self, driver: Driver = INLINE) -> list[Point]:
        """Return the quantiles of each load, and then of each probe, at their marks."""

        def at(marginal: Marginal, odds: HostArray, repeats: Value | None) -> Point:
            own = {name: marginal.params[name] for name in marginal.law.names}
            limits = {name: value for name, value in marginal.params.items() if name not in own}
            run = driver.kernel(_quantiles, 4, cost=len(MARKS))
            return run(marginal.law, limits, odds, repeats, own)

        loads = [at(each, MARKS.copy(), self.repeats) for each in self.loads]
        return loads + [at(each, self.verdict.marks, None) for each in self.probes]

    def _marked(self, marginal: Marginal, at: Point) -> Marked:
        if marginal.factor is not None:
            at = at.times(1 / marginal.factor)
        line = self.line()
        middle = Point(at.x[MIDDLE], at.log_x[MIDDLE])
        return Marked(line.locate(at, marginal.law.positive), line.like_its_points(middle))

    def frame(self, landmarks: Sequence[Point] | None = None) -> NodeGuide:
        self = jax.lax.stop_gradient(self)
        marked = tuple(map(self._marked, self.loads + self.probes, landmarks or self.landmarks()))
        loads, probes = marked[: len(self.loads)], marked[len(self.loads) :]
        dtype = loads[0].marks.dtype
        marks = functools.reduce(jnp.maximum, (each.marks for each in loads))
        holds, fails = self.verdict(self._tails(loads, probes, marks, self.line().point(marks)[0]))
        chance = (jnp.exp(holds[MIDDLE - 1 : MIDDLE + 2]) * np.array([1, 2, 1], dtype)).sum() / 4
        return NodeGuide(
            loads, probes, marks, chance > _LIKELY, jnp.where(chance > _LIKELY, fails, holds)
        )

    def _tails(
        self, loads: Sequence[Marked], probes: Sequence[Marked], t: Array, at: Point
    ) -> list[Tails]:
        """Return the tails of each probe, given that the load lies at this point."""
        pairs = zip(self.probes, probes, strict=True)
        found = [_tails_anywhere(probe, own, t, at) for probe, own in pairs]
        if self.tie is None:
            return found
        dependence, own = self.tie
        load = _tails_anywhere(self.loads[0], loads[0], t, at)
        odds = (
            dependence.strength_given_load(own, lower - upper, load.log_cdf - load.log_survival)
            for lower, upper in found
        )
        return [Tails(*(jnp.maximum(log_sigmoid(s * z), NEVER) for s in (1, -1))) for z in odds]

    def _log_density(self, frame: NodeGuide, t: Array, at: Point) -> Array:
        if len(self.loads) == 1 and self.repeats is None:
            return self.loads[0].law.log_pdf(self.loads[0].params, at)
        rates, log_cdf = [], 0 * t
        for load, own in zip(self.loads, frame.loads, strict=True):
            inside = (t > own.marks[0]) & (t < own.marks[-1])
            rate = load.law.hazard_and_tail(
                load.params, choose_point(inside, at, own.middle), "lower"
            )[0]
            rates.append(jnp.where(inside, rate, NEVER))
            log_cdf += _tails_anywhere(load, own, t, at).log_cdf
        repeats = 1.0 if self.repeats is None else self.repeats
        return jnp.log(repeats) + repeats * log_cdf + logsumexp(jnp.stack(rates), 0)

    def log_values(self, frame: NodeGuide, t: Array) -> Array:
        at, log_slope = self.line().point(t)
        chance = self.verdict.chance(
            self._tails(frame.loads, frame.probes, t, at), frame.of_failure
        )
        return self._log_density(frame, t, at) + log_slope + chance

    def _load_tails(self, frame: NodeGuide, x: Value) -> Tails:
        pairs = zip(self.loads, frame.loads, strict=True)
        at = Point.at(jnp.asarray(x))
        return largest_of(
            [tails_at(load, at, Point(*own.middle[:2])) for load, own in pairs], self.repeats
        )

    def _at_zero(self, frame: NodeGuide) -> Array:
        """Return the log-chance that the load is 0, and that the integrated outcome occurs."""
        zero, low = Point.at(jnp.zeros_like(frame.marks[0])), self.line().low

        def tails_at_zero(marginal: Marginal) -> Tails:
            log_cdf, log_survival = Edge.anywhere(marginal.law, marginal.params, zero)[1:]
            return Tails(jnp.maximum(log_cdf, NEVER), jnp.maximum(log_survival, NEVER))

        loads = [tails_at_zero(each) for each in self.loads]
        probes = [tails_at_zero(each) for each in self.probes]
        load_is_zero = largest_of(loads, self.repeats).log_cdf
        found = load_is_zero + self.verdict.chance(probes, frame.of_failure)
        # If the line starts above 0, `log_odds` has counted this with the loads beyond its end.
        return jnp.where(low is not None and low > 0, NEVER, found)

    def log_odds(self, frame: NodeGuide, log_integral: Array) -> Array:
        """Return the log-odds that the system holds, counting loads beyond the line's ends."""
        line, own = self.line(), self._load_ends()
        for side, (end, load_end) in enumerate(zip(line, own, strict=True)):
            if end is not None and not (isinstance(end, float) and is_constant(load_end, end)):
                beyond = self._load_tails(frame, end)[side]
                beyond = jnp.where(frame.of_failure == bool(side), beyond, NEVER)
                log_integral = jnp.logaddexp(log_integral, beyond)
        if any(each.law.has_atom for each in self.loads):
            log_integral = jnp.logaddexp(log_integral, self._at_zero(frame))
        return jnp.where(frame.of_failure, -1, 1) * (log_integral - complement(log_integral))


def _masked(marginal: Marginal, below: Array, above: Array, at: Point, safe: Point) -> Tails:
    """Return the tails at `at`. For a point `below` or `above`, evaluate the law only at `safe`."""
    found = marginal.tails(choose_point(below | above, safe, at))
    least = Tails(NEVER, 0)  # type: ignore[arg-type]
    if marginal.law.has_atom:  # its marks are those of the positive values
        atom, counts = marginal.law.log_atom(marginal.params), (at.x > 0) | (at.log_x < 0)
        least = Tails(jnp.where(counts, atom, NEVER), jnp.where(counts, complement(atom), 0))
    return Tails(
        jnp.where(below, least[0], jnp.where(above, 0, jnp.maximum(found.log_cdf, NEVER))),
        jnp.where(above, NEVER, jnp.where(below, least[1], jnp.maximum(found.log_survival, NEVER))),
    )


def _tails_anywhere(marginal: Marginal, own: Marked, t: Array, at: Point) -> Tails:
    """Return the tails at any point of the line.

    Beyond its last marks a law is not evaluated: it could overflow, or be undefined.
    """
    return _masked(marginal, t <= own.marks[0], t >= own.marks[-1], at, own.middle)


def tails_at(marginal: Marginal, at: Point, safe: Point) -> Tails:
    """Return the tails at a point that may lie outside the support."""
    low, high = marginal.ends()
    below = at.x <= (-jnp.inf if low is None else low)
    above = at.x >= (jnp.inf if high is None else high)
    return _masked(marginal, below, above, at, safe)
