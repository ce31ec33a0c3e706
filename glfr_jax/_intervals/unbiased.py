"""The UMVUE of R_{s,k} where the F pivot exists.

R (for proportional hazards, 1 - R) is Π j/(j + ρ) = Σ c_j·j/(j + ρ), and with t = T₁/(j T₂) the
UMVUE of j/(j + ρ) is E[(1 - t W)₊^(N₂-1)] for W ~ Beta(1, N₁ - 1). The papers expand that into an
alternating sum. Expanded in powers of 1 - t (or 1 - 1/t) instead, all its terms are positive.
"""

import decimal
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._core.compilation import compiled
from glfr_jax._core.lanes import in_float64
from glfr_jax._estimation import pivot
from glfr_jax._estimation.maximum import checked_pair, fit_single
from glfr_jax._intervals.methods import NEEDS
from glfr_jax._model.model import Model, Structure, structure_of
from glfr_jax._model.reliability import ratio_of
from glfr_jax._model.system import System, system_of
from glfr_jax._samples.plans import Plan, plan_of
from glfr_jax._samples.terms import pad, padded_sizes

_LARGEST_FLOAT_CANCELLATION = 1e6


class Series(NamedTuple):
    """The numbers of one UMVUE, in any arithmetic. Coefficients start with the highest power."""

    j: Any
    weights: Any
    below_one: Any
    above_one: Any


def _tail_sums(q: int, n: int, one: Any) -> list[Any]:
    """P(K ≥ m) for m = 0..q + 1, where K is beta-binomial(q; 1, n - 1)."""
    tails = [one]
    for m in range(q):
        tails.append(tails[-1] * (q - m) / (q + n - 1 - m))
    return [*tails, 0 * one]


def _ranks(structure: Structure, system: System) -> range:
    assert structure.ratio is not None
    rank, s = (int(count) + 1 for count in system.others or (0, 0))
    return range(rank if structure.ratio.kind == "reversed" else s, rank + s)


def _partial_fractions(ranks: range) -> list[Fraction]:
    count, last = len(ranks), ranks[-1]
    weight = Fraction(math.comb(last, count) * count)
    weights = []
    for position, j in enumerate(ranks):
        weights.append(weight / j)
        weight *= Fraction(position + 1 - count, position + 1)
    return weights


def _series(ranks: range, counts: Sequence[int], one: Any) -> Series:
    first, second = counts
    tails = _tail_sums(second - 1, first, one)
    below_one = [tails[m] - tails[m + 1] for m in range(second)]
    above_one = _tail_sums(first - 1, second, one)[1:]
    weights = [one * weight.numerator / weight.denominator for weight in _partial_fractions(ranks)]
    return Series(list(ranks), weights, below_one[::-1], above_one[::-1])


def counts_for(
    structure: Structure, plans: Sequence[Plan], system: System, what: str
) -> tuple[int, int]:
    counts = pivot.exact_counts(structure, plans)
    if counts is None or ratio_of(structure, system) is None:
        raise ValueError(f"There is no {what} here: {NEEDS['exact']}. Use the MLE, from gj.fit.")
    return counts


def float_series(structure: Structure, plans: Sequence[Plan], system: System) -> Series:
    ranks = _ranks(structure, system)
    counts = counts_for(structure, plans, system, "UMVUE")
    if sum(map(abs, _partial_fractions(ranks))) > _LARGEST_FLOAT_CANCELLATION:
        raise ValueError(
            "For a system this large the UMVUE needs more digits than a float has. "
            "gj.umvue computes it for one pair of samples; in a study, use the MLE."
        )
    j, weights, *polynomials = _series(ranks, counts, 1.0)
    (size,), width = padded_sizes(max(counts)), max(len(j), 3)
    padded = (pad(coefficients[::-1], size)[::-1] for coefficients in polynomials)
    return Series(pad(j, width, None), pad(weights, width), *padded)


def log_exposure_ratio(structure: Structure, counts: Sequence[Any], effect: Any) -> Any:
    """log(T₁/T₂), from the MLE of the effect. Each multiplier's MLE is N/T."""
    assert structure.ratio is not None
    sign = -1 if structure.ratio.kind == "reversed" else 1
    return sign * effect + jnp.log(counts[0] / counts[1])


@compiled
def from_effect(
    structure: Structure, series: Series, counts: Sequence[int], effect: Array
) -> Array:
    return from_exposures(structure, series, log_exposure_ratio(structure, counts, effect))


@compiled
def from_exposures(structure: Structure, series: Series, log_ratio: Array) -> Array:
    """The UMVUE at each log(T₁/T₂)."""
    log_t = log_ratio[..., None] - jnp.log(series.j)
    near = jnp.exp(-jnp.abs(log_t))
    below = jnp.polyval(series.below_one, 1 - near, unroll=16)
    above = near * jnp.polyval(series.above_one, 1 - near, unroll=16)
    product = (series.weights * jnp.where(log_t <= 0, below, above)).sum(-1)
    assert structure.ratio is not None
    return product if structure.ratio.kind == "reversed" else 1 - product


def _in_many_digits(ranks: range, counts: Sequence[int], log_ratio: float, reverse: bool) -> float:
    def horner(coefficients: Any, x: Any) -> Any:
        total = 0 * x
        for coefficient in coefficients:
            total = total * x + coefficient
        return total

    lost = max(weight.numerator.bit_length() for weight in _partial_fractions(ranks)) // 3
    with decimal.localcontext(prec=lost + 350):
        series = _series(ranks, counts, decimal.Decimal(1))
        ratio = decimal.Decimal(log_ratio).exp()
        product = decimal.Decimal(0)
        for j, weight in zip(series.j, series.weights, strict=True):
            t = ratio / j
            term = (
                horner(series.below_one, 1 - t)
                if t <= 1
                else horner(series.above_one, 1 - 1 / t) / t
            )
            product += weight * term
        return float(product if reverse else 1 - product)


@in_float64
def umvue(
    model: Model, *, strength: Any, stress: Any, s: int = 1, k: int = 1, safety_factor: float = 1.0
) -> float:
    """The unbiased estimate of R_{s,k} with the least variance, wherever an exact interval exists.

    With fewer observations than the system has components it is still unbiased, but may lie
    outside [0, 1].

    >>> data = gj.datasets.record_example()
    >>> round(gj.umvue(gj.Model("exponential"), strength=data.strength, stress=data.stress), 4)
    0.2833
    """
    system, structure = system_of(s, k, safety_factor), structure_of(model)
    samples = checked_pair(model, strength, stress)[0]
    counts = counts_for(structure, list(map(plan_of, samples)), system, "UMVUE")
    effect = np.asarray(fit_single(model, samples).effect(system))[0]
    log_ratio = float(log_exposure_ratio(structure, counts, effect))
    reverse = structure.ratio is not None and structure.ratio.kind == "reversed"
    return _in_many_digits(_ranks(structure, system), counts, log_ratio, reverse)
