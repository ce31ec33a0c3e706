"""This module finds the roots of functions of one variable.

`find_root` serves floats, NumPy arrays and JAX arrays. It steps outwards from a start until the
function changes sign, and Brent's method then narrows that bracket. Both stages share one loop, so
that a JAX kernel holds the function only once.

`bisect` is for kernels in which the time to compile matters more than the number of evaluations.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from glfr_jax._runtime.fusion import fence
from glfr_jax._runtime.types import Scalar

X = TypeVar("X", bound=Scalar)

_GROWTH = 4  # Each outward trial lies this many times as far from the start as the one before.
# This stands for any larger value, so that interpolation stays finite. It is a NumPy number, so
# that comparisons with it give NumPy booleans, and a float32, so that it promotes no array.
_LARGEST_VALUE = np.float32(1e9)
_MOST_EVALUATIONS = 200


class _Evaluation(NamedTuple):
    x: Any
    value: Any


class _RootSearch(NamedTuple):
    """This is the state between two evaluations. Each array has one entry for each root."""

    trial: Any
    """The function is evaluated here next. Once the search has ended, this stays as it is."""
    best: _Evaluation
    """This is the end of the bracket whose value is nearer to 0, or else the last trial."""
    opposite: _Evaluation
    """This is the other end of the bracket. It is NaN until the function has changed sign."""
    step: Any
    step_before: Any
    distance: Any
    """The next outward trial lies this far from the start, unless that is out of reach."""
    root: Any
    """This is NaN until the root is found."""
    has_ended: Any


def find_root(
    rising: Callable[[X], Scalar],
    start: X,
    reach: Scalar,
    *,
    first_step: Scalar | None = None,
    tolerance: float = 1e-12,
) -> X:
    """Return where `rising` passes from negative to positive, or NaN if no such place is found.

    If `start` is an array, then `rising` must work elementwise, and each entry is a search of its
    own, whose result does not depend on the others. No derivative flows through a JAX result.

    Parameters
    ----------
    rising
        The function may be infinite, and it may jump past 0.
    start
        The search begins here. The result has the same type and shape.
    reach
        The function is never evaluated further from the start than this.
    first_step
        The first trial lies this far from the start. The default is `reach / 1024`.
    tolerance
        The result lies within this distance of the root, apart from rounding.

    Returns
    -------
    :
        The result is NaN if the sign does not change within reach, if the function is NaN at a
        trial, or if 200 evaluations do not suffice.
    """
    is_jax = isinstance(start, jax.Array)
    origin: Any = start if is_jax else np.asarray(start, float)[()]
    rounding = 4 * float(np.finfo(origin.dtype).eps)
    zero = jnp.zeros_like(origin) if is_jax else np.zeros_like(origin)[()]
    unknown = _Evaluation(zero + np.nan, zero + np.nan)
    search = _RootSearch(
        trial=origin,
        best=unknown,
        opposite=unknown,
        step=zero,
        step_before=zero,
        distance=zero + (reach / 1024 if first_step is None else first_step),
        root=zero + np.nan,
        has_ended=zero != 0,
    )

    if is_jax:

        def is_running(state: tuple[int, _RootSearch]) -> jax.Array:
            count, search = state
            return (count < _MOST_EVALUATIONS) & ~search.has_ended.all()

        def turn(state: tuple[int, _RootSearch]) -> tuple[int, _RootSearch]:
            count, search = state
            value = fence(jax.lax.stop_gradient(rising(search.trial)))
            return count + 1, _advance(search, value, origin, reach, tolerance, rounding)

        return jax.lax.while_loop(is_running, turn, (0, search))[1].root

    for _ in range(_MOST_EVALUATIONS):
        value = np.asarray(rising(search.trial), float)[()]
        with np.errstate(all="ignore"):
            search = _advance(search, value, origin, reach, tolerance, rounding)
        if search.has_ended.all():
            break
    return search.root if search.root.ndim else search.root.item()


def bisect(
    is_within: Callable[[jax.Array], jax.Array], inner: jax.Array, outer: jax.Array, halvings: int
) -> jax.Array:
    """Return how far a condition holds on the way from `inner` to `outer`, elementwise.

    The result is at `inner` if the condition holds nowhere, and next to `outer` if it holds
    throughout.
    """
    # This loop compiles in less than half the time of `find_root`: 0.9 s against 2.6 s for draws
    # from a Gaussian dependence, and 0.4 s against 1.0 s for the knee of a normal tail.

    def halve(_: int, ends: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        inner, outer = ends
        middle = (inner + outer) / 2
        holds = is_within(middle)
        return jnp.where(holds, middle, inner), jnp.where(holds, outer, middle)

    return jax.lax.fori_loop(0, halvings, halve, (inner, outer))[0]


def _advance(
    search: _RootSearch, value: Any, start: Any, reach: Scalar, tolerance: float, rounding: float
) -> _RootSearch:
    """Return the next state, given the function's `value` at the trial."""
    value = _where(value > _LARGEST_VALUE, _LARGEST_VALUE, value)
    value = _where(value < -_LARGEST_VALUE, -_LARGEST_VALUE, value)
    latest = _Evaluation(search.trial, value)

    # A change of sign gives a new bracket.
    has_crossed = _signs_differ(latest.value, search.best.value)
    opposite = _choose(has_crossed, search.best, search.opposite)
    step = _where(has_crossed, latest.x - search.best.x, search.step)
    step_before = _where(has_crossed, step, search.step_before)
    is_bracketed = ~_is_nan(opposite.value)

    # Brent's method goes on from the end whose value is nearer to 0.
    must_swap = abs(opposite.value) < abs(latest.value)
    previous = _choose(must_swap, latest, search.best)
    best = _choose(must_swap, opposite, latest)
    opposite = _choose(must_swap, latest, opposite)

    # It takes an interpolated step if that stays well inside the bracket, and is less than half
    # of the step before the last. Otherwise it bisects.
    least_step = (tolerance + rounding * abs(best.x)) / 2
    bisection = (opposite.x - best.x) / 2
    interpolation = _interpolated_step(best, previous, opposite)
    is_improving = (abs(step_before) > least_step) & (abs(best.value) < abs(previous.value))
    is_inside = 2 * abs(interpolation) < 3 * abs(bisection) - least_step
    is_shrinking = 2 * abs(interpolation) < abs(step_before)
    interpolates = is_improving & is_inside & is_shrinking
    step_before = _where(interpolates, step, bisection)
    step = _where(interpolates, interpolation, bisection)
    shortest = _where(bisection > 0, least_step, -least_step)
    inward = best.x + _where(abs(step) > least_step, step, shortest)

    # Until there is a bracket, the search goes outwards, to the side on which the root must lie.
    distance = _where(search.distance < reach, search.distance, reach)
    outward = start + _where(value < 0, distance, -distance)
    is_out_of_reach = ~is_bracketed & (outward == latest.x)

    is_nan = _is_nan(latest.value)
    is_found = ~is_nan & ((best.value == 0) | (abs(bisection) < least_step))
    has_ended = search.has_ended | is_found | is_nan | is_out_of_reach
    return _RootSearch(
        trial=_where(has_ended, search.trial, _where(is_bracketed, inward, outward)),
        best=best,
        opposite=opposite,
        step=step,
        step_before=step_before,
        distance=_GROWTH * search.distance,
        root=_where(is_found & ~search.has_ended, best.x, search.root),
        has_ended=has_ended,
    )


def _interpolated_step(best: _Evaluation, previous: _Evaluation, opposite: _Evaluation) -> Any:
    """Return the step from `best` by inverse quadratic interpolation, or by the secant if only two
    of the three points differ."""
    secant = -best.value * (best.x - previous.x) / (best.value - previous.value)
    previous_slope = (previous.value - best.value) / (previous.x - best.x)
    opposite_slope = (opposite.value - best.value) / (opposite.x - best.x)
    numerator = opposite.value * opposite_slope - previous.value * previous_slope
    denominator = opposite_slope * previous_slope * (opposite.value - previous.value)
    return _where(previous.x == opposite.x, secant, -best.value * numerator / denominator)


def _is_nan(value: Any) -> Any:
    return value != value


def _signs_differ(first: Any, second: Any) -> Any:
    return ((first < 0) & (second > 0)) | ((first > 0) & (second < 0))


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """Choose elementwise. For a single number, `np.where` would cost more than all the rest."""
    if isinstance(condition, np.bool_):
        return if_true if condition else if_false
    library = np if isinstance(condition, np.ndarray) else jnp
    return library.where(condition, if_true, if_false)


def _choose(condition: Any, if_true: _Evaluation, if_false: _Evaluation) -> _Evaluation:
    x = _where(condition, if_true.x, if_false.x)
    return _Evaluation(x, _where(condition, if_true.value, if_false.value))
