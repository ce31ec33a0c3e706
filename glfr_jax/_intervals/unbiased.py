"""This module computes the UMVUE of R_{s,k} where the F pivot exists.

R (for proportional hazards, 1 - R) is Π j/(j + ρ) = Σ c_j·j/(j + ρ), and with t = T₁/(j T₂) the
UMVUE of j/(j + ρ) is E[(1 - t W)₊^(N₂-1)] for W ~ Beta(1, N₁ - 1). The papers expand that into an
alternating sum. Expanded in powers of 1 - t (or 1 - 1/t) instead, all its terms are positive.
"""

import decimal
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.fitting import checked_samples, fit_single
from glfr_jax._intervals.f_pivot import why_not_exact
from glfr_jax._model import multipliers
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.sides import observing
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import LaneParams, Lanes
from glfr_jax._samples.padding import pad, padded_sizes
from glfr_jax._samples.plan import Plan, plan_of
from glfr_jax._samples.sample import Samples

_MOST_CANCELLATION = 1e6  # Weights whose sizes add up to more would cost a float too many digits.

N = TypeVar("N", float, decimal.Decimal)


class Series(NamedTuple):
    """This holds the numbers of one UMVUE, as floats or as decimals.

    The `weights` are the c_j. The two polynomials serve for t ≤ 1 and for t > 1, and their
    coefficients start with the highest power.
    """

    j: Any
    weights: Any
    below_one: Any
    above_one: Any


def _tail_sums(q: int, n: int, one: N) -> list[N]:
    """Return P(K ≥ m) for m = 0..q + 1, where K is beta-binomial(q; 1, n - 1)."""
    tails: list[N] = [one]
    for m in range(q):
        tails.append(tails[-1] * (q - m) / (q + n - 1 - m))
    tails.append(one - one)
    return tails


def _partial_fractions(ranks: range) -> list[Fraction]:
    """Return the exact c_j for which Π j/(j + ρ) = Σ c_j·j/(j + ρ), with j over the ranks."""
    count = len(ranks)
    weight = Fraction(math.comb(ranks[-1], count) * count)
    weights = []
    for position, j in enumerate(ranks):
        weights.append(weight / j)
        weight *= Fraction(position + 1 - count, position + 1)
    return weights


def _series(ranks: range, counts: Sequence[int], one: N) -> Series:
    """Return the series for these numbers of failures, in the arithmetic of the number `one`."""
    first, second = counts
    tails = _tail_sums(second - 1, first, one)
    below_one = [tails[m] - tails[m + 1] for m in range(second)]
    above_one = _tail_sums(first - 1, second, one)[1:]
    weights = [one * weight.numerator / weight.denominator for weight in _partial_fractions(ranks)]
    return Series(list(ranks), weights, below_one[::-1], above_one[::-1])


def counts_for(quantity: Quantity, plans: Sequence[Plan], what: str) -> tuple[int, ...]:
    """Return each side's number of failures. Without an F pivot, raise an error that says there is
    no `what`."""
    quantity.structure.check_method("umvue")
    if obstacle := why_not_exact(quantity, plans):
        raise ValueError(f"There is no {what} here: {obstacle}. Use the MLE, from gj.fit.")
    return multipliers.exact_counts(quantity.structure, plans) or ()


def why_not_in_floats(quantity: Quantity, plans: Sequence[Plan]) -> str:
    """Return the reason why the UMVUE cannot be computed in floats, or "" if it can."""
    if quantity.ranks and sum(map(abs, _partial_fractions(quantity.ranks))) > _MOST_CANCELLATION:
        return (
            "for a system this large the UMVUE needs more digits than a float has; gj.umvue "
            "computes it for one pair of samples"
        )
    if obstacle := why_not_exact(quantity, plans):
        return obstacle
    return "" if quantity.ranks else "it is known for s out of k only"


def float_series(quantity: Quantity, plans: Sequence[Plan]) -> Series:
    """Return the series in floats, padded so that similar sizes share one compiled kernel."""
    counts = counts_for(quantity, plans, "UMVUE")
    obstacle = why_not_in_floats(quantity, plans)
    if obstacle or not quantity.ranks:
        raise ValueError(f"There is no UMVUE here: {obstacle}.")
    j, weights, *polynomials = _series(quantity.ranks, counts, 1.0)
    (size,) = padded_sizes(max(counts))
    width = max(len(j), 3)
    padded = (pad(coefficients[::-1], size)[::-1] for coefficients in polynomials)
    return Series(pad(j, width, None), pad(weights, width), *padded)


def _log_exposure_ratio(quantity: Quantity, counts: Sequence[int], params: LaneParams) -> Lanes:
    """Return log(T₁/T₂) from the MLE, which for each multiplier is N/T."""
    assert quantity.ratio is not None
    effects = np.asarray(quantity.effects(params))
    return np.log(counts[0] / counts[1]) - quantity.ratio.sign * effects


def of_block(fit: BlockFit, quantity: Quantity) -> Array:
    """Return the UMVUE for each lane."""
    plans = fit.experiment.plans
    log_ratio = _log_exposure_ratio(quantity, counts_for(quantity, plans, "UMVUE"), fit.params)
    return from_exposures(quantity.structure, float_series(quantity, plans), log_ratio)


@compiled
def from_exposures(structure: Structure, series: Series, log_ratio: Array) -> Array:
    """Return the UMVUE at each log(T₁/T₂)."""
    log_t = log_ratio[..., None] - jnp.log(series.j)
    near = jnp.exp(-jnp.abs(log_t))
    below = jnp.polyval(series.below_one, 1 - near, unroll=16)
    above = near * jnp.polyval(series.above_one, 1 - near, unroll=16)
    product = (series.weights * jnp.where(log_t <= 0, below, above)).sum(-1)
    assert structure.ratio is not None
    return product if structure.ratio.tail == "lower" else 1 - product


def _in_many_digits(
    ranks: range, counts: Sequence[int], log_ratio: float, is_lower_tail: bool
) -> float:
    """Return the UMVUE, computed in decimals with enough digits for a system of any size."""

    def horner(coefficients: list[decimal.Decimal], x: decimal.Decimal) -> decimal.Decimal:
        total = 0 * x
        for coefficient in coefficients:
            total = total * x + coefficient
        return total

    # The sum cancels as many digits as the largest weight has, and a digit is over three bits.
    lost = max(weight.numerator.bit_length() for weight in _partial_fractions(ranks)) // 3
    with decimal.localcontext(prec=lost + 350):
        series = _series(ranks, counts, decimal.Decimal(1))
        ratio = decimal.Decimal(log_ratio).exp()
        product = decimal.Decimal(0)
        for j, weight in zip(series.j, series.weights, strict=True):
            t = ratio / j
            if t <= 1:
                term = horner(series.below_one, 1 - t)
            else:
                term = horner(series.above_one, 1 - 1 / t) / t
            product += weight * term
        return float(product if is_lower_tail else 1 - product)


@in_float64
def umvue(
    model: BaseModel,
    *,
    strength: Samples = None,
    stress: Samples = None,
    s: int = 1,
    k: int = 1,
    safety_factor: float = 1.0,
    system: System | str | None = None,
) -> float:
    """Return the unbiased estimate of R_{s,k} with the least variance.

    Parameters
    ----------
    model
        The families, and what they share.
    strength, stress
        The samples.
    s, k, safety_factor, system
        Which reliability: see `gj.reliability`.

    Returns
    -------
    :
        With fewer observations than the system has components it may lie outside [0, 1].

    Raises
    ------
    DataError
        If a sample cannot be used as given.
    ValueError
        Where there is no exact interval.

    Examples
    --------
    >>> data = gj.datasets.record_example()
    >>> round(gj.umvue(gj.Model("exponential"), strength=data.strength, stress=data.stress), 4)
    0.2833
    """
    model = observing(model, strength, stress)
    quantity = Reliability.of(s, k, safety_factor, system).under(structure_of(model))
    samples = checked_samples(model, strength, stress)
    counts = counts_for(quantity, list(map(plan_of, samples)), "UMVUE")
    if not (quantity.ranks and quantity.ratio):
        raise ValueError("There is a UMVUE only for s out of k. Use the MLE, from gj.fit.")
    log_ratio = _log_exposure_ratio(quantity, counts, fit_single(model, samples).params).item()
    return _in_many_digits(quantity.ranks, counts, log_ratio, quantity.ratio.tail == "lower")
