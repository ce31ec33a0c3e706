"""An s-out-of-k system, as a pytree, so that different systems share a compilation."""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import betaln

from glfr_jax._core.errors import number, whole_number
from glfr_jax._samples.terms import pad

LARGEST_K = 10_000
# Falls of a log-density from its peak. The quadrature breaks its range at each of them.
FALLS = np.array([1.5, 5, 13, 28, 55, 110, 250, 750, 5e3, 1e6])


class System(NamedTuple):
    """The system holds while its (k - s + 1)-th weakest component does."""

    others: Any
    """How many components are weaker, and how many stronger, than that one. None if k = 1."""
    log_beta: Any
    odds: Any
    """Breakpoints for that component's strength, as log-odds of F."""
    reversed_factors: Any
    """1/j for j = k - s + 1..k, padded with zeros"""
    hazard_factors: Any
    """1/j for j = s..k, padded with zeros"""
    safety_factor: Any = None


@functools.lru_cache(maxsize=512)
def break_odds(rank: int, s: int) -> Any:
    """The log-odds at which the log-density of logit Beta(rank, s) has fallen by `FALLS`."""

    def log_density(z: Any) -> Any:
        return -rank * np.logaddexp(0, -z) - s * np.logaddexp(0, z)

    peak = np.log(rank / s)
    falls = np.concatenate([FALLS[::-1], FALLS])
    inner, outer = np.full(falls.shape, peak), np.repeat([-2e6, 2e6], len(FALLS))
    for _ in range(45):
        middle = (inner + outer) / 2
        beyond = log_density(peak) - log_density(middle) > falls
        inner, outer = np.where(beyond, inner, middle), np.where(beyond, middle, outer)
    return np.insert(outer, len(FALLS), peak)


def system_of(s: Any = 1, k: Any = 1, safety_factor: Any = 1.0) -> System:
    s, k = whole_number("s", s), whole_number("k", k)
    if s > k:
        raise ValueError(f"s = {s} exceeds k = {k}. A system needs s of its k components: s <= k.")
    if k > LARGEST_K:
        raise ValueError(f"k = {k} is beyond the limit of {LARGEST_K:,} components.")
    if not isinstance(safety_factor, jax.core.Tracer):
        safety_factor = number("safety_factor", safety_factor)
        if safety_factor <= 0:
            raise ValueError(f"safety_factor must be positive, not {safety_factor}.")
        safety_factor = None if safety_factor == 1 else safety_factor
    rank = k - s + 1
    size = next(size for size in (4, 32, 256, 2048, LARGEST_K) if size >= k)
    return System(
        None if k == 1 else (rank - 1.0, s - 1.0),
        float(betaln(rank, s)),
        break_odds(rank, s),
        pad(1 / np.arange(rank, k + 1), size),
        pad(1 / np.arange(s, k + 1), size),
        safety_factor,
    )


def label(s: int, k: int, safety_factor: float = 1.0) -> str:
    name = "R" if k == 1 else f"R_{{{s},{k}}}"
    return name if safety_factor == 1 else f"{name} (safety factor {safety_factor:g})"
