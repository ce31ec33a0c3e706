"""These tests stop at a time, or by a rule on the time and the number of failures."""

from collections.abc import Iterator
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from glfr_jax._distributions.law import Law
from glfr_jax._runtime.errors import DataError, number, one_of, whole_number
from glfr_jax._runtime.types import ArrayLibrary, Numbers, Params
from glfr_jax._samples.designs.right_censored import CensoredPlan
from glfr_jax._samples.draws import (
    at_depth,
    censor,
    exponentials,
    order_statistics,
)
from glfr_jax._samples.plan import Plan, Recipe, published, units_and_failures
from glfr_jax._samples.rows import Rows
from glfr_jax._samples.sample import Fault, Sample
from glfr_jax._samples.terms import Terms


class TypeICensored(Sample):
    """This test stopped at a time.

    Parameters
    ----------
    values
        The failures.
    n
        The units on test.
    time
        When it stopped.
    """

    _settings: ClassVar[tuple[str, ...]] = ("n", "time")
    n: int
    time: float

    def __init__(self, values: ArrayLike, n: int, time: float) -> None:
        self._set_values(values, n=whole_number("n", n))
        self._set_time(time)

    def _end(self, xp: ArrayLibrary) -> Numbers:
        """Return the time at which the test stopped."""
        return xp.full((*np.shape(self.values)[:-1], 1), self.time)

    def _rows(self, xp: ArrayLibrary) -> Rows:
        survivors = self.n - len(self)
        # With no survivor the end of the test tells nothing, and may lie far beyond the data.
        end = self._end(xp) if survivors else self.values[..., :1]
        at_end = 1.0 * (xp.arange(len(self) + 1) == len(self))
        points = xp.concatenate([self.values, end], axis=-1)
        return Rows(points, {"exact": 1 - at_end, "above": survivors * at_end})

    def _plan(self) -> Plan:
        return TypeICensoredPlan(self.n, self.time)

    def _check_failures(self, variable: str, least: int, most: int) -> None:
        if not least <= len(self) <= most:
            raise DataError(
                f"{variable} has {len(self)} failures, but its design allows {least} to {most}. "
                "Give only the observed failures, and check n."
            )

    def _check_sizes(self, variable: str) -> None:
        self._check_failures(variable, 0, self.n)

    def _value_faults(self) -> Iterator[Fault]:
        cause = f"lies after the end of the test at {self.time:g}. Give only the failures"
        yield Fault(self.values > self.time, "values", cause)

    def _unit_count(self) -> int:
        return self.n


class HybridCensored(TypeICensored):
    """This test stopped at a number of failures or at a time.

    Parameters
    ----------
    values
        The failures.
    n
        The units on test.
    failures, time
        The two limits.
    stop
        At whichever came "first" (type-I hybrid) or "last" (type-II hybrid).
    """

    _settings = ("n", "failures", "time", "stop")
    failures: int
    stop: str

    def __init__(
        self, values: ArrayLike, n: int, failures: int, time: float, stop: str = "first"
    ) -> None:
        super().__init__(values, n, time)
        failures = whole_number("failures", failures)
        self._set(failures=failures, stop=one_of("stop", stop, ("first", "last")))

    def _end(self, xp: ArrayLibrary) -> Numbers:
        if len(self) != self.failures:
            return super()._end(xp)
        last = xp.max(self.values, axis=-1, keepdims=True)
        return last if self.stop == "first" else xp.maximum(last, self.time)

    def _plan(self) -> Plan:
        return HybridCensoredPlan(self.n, self.failures, self.time, self.stop)

    def _check_sizes(self, variable: str) -> None:
        if self.failures > self.n:
            raise DataError(f"{variable}: failures = {self.failures} exceeds n = {self.n}.")
        allowed = (0, self.failures) if self.stop == "first" else (self.failures, self.n)
        self._check_failures(variable, *allowed)

    def _value_faults(self) -> Iterator[Fault]:
        """Yield the late failures, unless the test ran past its time to wait for them."""
        if self.stop == "first" or len(self) != self.failures:
            yield from super()._value_faults()


@published
class TypeICensoredPlan(CensoredPlan):
    """Test until a time.

    Parameters
    ----------
    n
        The units on test.
    time
        When to stop.
    """

    n: int
    time: float
    _title = "type-I censoring"

    def __init__(self, n: int, time: float) -> None:
        super().__init__(n=whole_number("n", n), time=number("time", time))

    def _recipe(self, size: int) -> Recipe:
        return Recipe(
            _draw_hybrid,
            {"present": self._ones(size), "failures": self.n, "time": self.time},
            ("first",),
        )

    def _sample(self, terms: Terms) -> Sample:
        return TypeICensored(terms.at.x[terms.exact > 0], self.n, self.time)


@published
class HybridCensoredPlan(CensoredPlan):
    """Test until a number of failures or a time.

    Parameters
    ----------
    n
        The units on test.
    failures, time
        The two limits.
    stop
        At whichever comes "first" or "last".
    """

    n: int
    failures: int
    time: float
    stop: str
    _title = "hybrid censoring"

    def __init__(self, n: int, failures: int, time: float, stop: str = "first") -> None:
        n, failures = units_and_failures(n, failures)
        stop = one_of("stop", stop, ("first", "last"))
        super().__init__(n=n, failures=failures, time=number("time", time), stop=stop)

    def _recipe(self, size: int) -> Recipe:
        return Recipe(
            _draw_hybrid,
            {"present": self._ones(size), "failures": self.failures, "time": self.time},
            (self.stop,),
        )

    def _sample(self, terms: Terms) -> Sample:
        values = terms.at.x[terms.exact > 0]
        return HybridCensored(values, self.n, self.failures, self.time, self.stop)


def _draw_hybrid(
    key: Array, law: Law, p: Params, stop: str, present: Array, failures: Array, time: Array
) -> Terms:
    at = at_depth(law, p, order_statistics(exponentials(key, present.shape), present))
    by_time = (present * (at.x <= time)).sum()
    first_or_last = jnp.minimum if stop == "first" else jnp.maximum
    count = first_or_last(by_time, failures)
    end = first_or_last(at.x[failures - 1], time)
    # Counting, rather than comparing with `end`, keeps the last failure whatever the rounding.
    return censor(law, at, jnp.where(jnp.arange(present.shape[0]) < count, jnp.inf, end), present)
