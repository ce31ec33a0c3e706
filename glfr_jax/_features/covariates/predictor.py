"""A parameter as the user's own function of columns."""

import inspect
from collections.abc import Callable, Hashable, Mapping

from jax import Array

from glfr_jax._runtime.computation import Computation
from glfr_jax._runtime.errors import exactly_one_of, number


class Predictor:
    """A parameter as your own function of columns, for `Model`'s `depends` if no formula will do.

    Parameters
    ----------
    function
        Written in `jax.numpy`, for one unit. Its arguments that are not in `start` are columns of
        numbers. A real parameter is its value, and a positive one the exponential of that.
    start
        A rough value for each coefficient, of the right sign and size.
    batch
        A column of batches, which add a normal effect to its value.

    Raises
    ------
    ValueError
        If the function does not take those arguments, or JAX cannot trace it.

    Examples
    --------
    >>> decay = gj.Predictor(lambda weeks, a, b: a - b * weeks**0.5, start={"a": 10, "b": 0.1})
    >>> decay.columns
    ('weeks',)
    """

    def __init__(
        self, function: Callable[..., Array], start: Mapping[str, float], batch: str | None = None
    ) -> None:
        if not callable(function) or not isinstance(start, Mapping) or not start:
            raise ValueError('Give a function, and a start for each coefficient, as in {"b": 2}.')
        self._arguments = tuple(
            name
            for name, each in inspect.signature(function).parameters.items()
            if name in start or each.default is each.empty
        )
        self.start = {
            exactly_one_of("argument of the function", name, self._arguments): number(name, value)
            for name, value in start.items()
        }
        self.columns = tuple(name for name in self._arguments if name not in start)
        self.batch = () if batch is None else (str(batch),)
        self._function = self._traced(lambda: Computation(function, self._arguments[1:]))

    def _traced(self, make: Callable[[], Computation]) -> Computation:
        try:
            return make()
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"A Predictor must be a jax.numpy function of ({', '.join(self._arguments)}) for "
                f"one unit, but calling it gave: {str(error).splitlines()[0]}"
            ) from error

    def _as_it_is_now(self) -> "Predictor":
        """Return a copy whose function has been traced afresh."""
        result = object.__new__(Predictor)
        result.__dict__.update(vars(self), _function=self._traced(self._function.refreshed))
        return result

    def _identity(self) -> Hashable:
        return self._function, self._arguments, *self.start.items(), self.batch

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Predictor) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        batch = f", batch={self.batch[0]!r}" if self.batch else ""
        return f"Predictor(<function of {', '.join(self.columns)}>, start={self.start}{batch})"
