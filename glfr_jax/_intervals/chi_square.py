"""This module gives bounds where one multiplier λ is all that is unknown. With T as the total
exposure, λT is then a gamma variable.

If the clock stops the test, the number of failures N is random. The usual bounds then count one
more on the unsafe side (2N + 2 degrees of freedom), as for a Poisson count. They need no failure.
"""

from collections.abc import Sequence

import numpy as np
from jax import Array
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._intervals.request import Bounds, Evidence, Request
from glfr_jax._model import multipliers
from glfr_jax._model.structure import Structure
from glfr_jax._model.variable import Variable
from glfr_jax._numerics.roots import find_root
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._runtime.compilation import kernel
from glfr_jax._runtime.lanes import to_host
from glfr_jax._runtime.types import LaneParams, Lanes, Params
from glfr_jax._samples.plan import Plan
from glfr_jax._samples.terms import Terms


def has_gamma_pivot(variable: Variable, plan: Plan) -> bool:
    """Say whether the variable's multiplier has a gamma pivot, given its other parameters."""
    return bool(variable.multiplier and plan._tail in (None, variable.multiplier.tail))


def lone_multiplier(quantity: Quantity, plans: Sequence[Plan]) -> int | None:
    """Return the number of the variable whose multiplier is the only free parameter. Return None
    unless there is one, it has a gamma pivot, and the quantity is monotone."""
    structure = quantity.structure
    if len(structure.free) != 1 or not quantity.is_monotone:
        return None
    number = structure.having(structure.free[0])[0]
    return number if has_gamma_pivot(structure.sampled[number], plans[number]) else None


def _at_unit_rate(structure: Structure, params: Params, terms: Terms) -> tuple[Array, Array]:
    """Return N, and the value of the multiplier's parameter at which λT is 1, for one lane."""
    (variable,) = structure.sampled
    assert variable.multiplier is not None
    events, log_exposure = multipliers.sufficient(variable.multiplier, variable.law, params, terms)
    return events, multipliers.parameter_at(variable.multiplier, params, -log_exposure)


def unit_rate(fit: BlockFit, number: int) -> tuple[Lanes, dict[str, Lanes]]:
    """Return N, and the variable's parameters (by the family's names) at which λT is 1."""
    variable = fit.structure.sampled[number]
    assert variable.multiplier is not None
    params = to_host(variable.local(fit.params))
    events, value = to_host(kernel(_at_unit_rate)(Structure((variable,)), params, fit.data[number]))
    return np.asarray(events), {**params, variable.multiplier.name: value}  # type: ignore[dict-item]


def at_rate(variable: Variable, unit: LaneParams, rate: Lanes) -> dict[str, Lanes]:
    """Return the multiplier's parameter, under its name in the model, at which λT equals `rate`.
    The parameters `unit` are those at which it is 1."""
    assert variable.multiplier is not None
    moved = variable.multiplier.multiplied(unit, np.log(np.maximum(rate, 1e-150)))
    return {variable.slot(variable.multiplier.name): np.asarray(moved)}


class _GammaPivot:
    """This holds the number of failures, and gives the quantity as a function of λT."""

    def __init__(self, fit: BlockFit, quantity: Quantity) -> None:
        number = lone_multiplier(quantity, fit.experiment.plans)
        assert number is not None
        self.fit = fit
        self.quantity = quantity
        self.variable = fit.structure.sampled[number]
        self.events, self.unit = unit_rate(fit, number)
        is_count_random = fit.experiment.plans[number]._fixed_events is None
        # This is the gamma law's shape for an upper bound on the rate.
        self.upper_events = self.events + 1 if is_count_random else self.events
        self.rises = self.value(2 * self.upper_events) > self.value(self.upper_events / 2)

    def value(self, rate: Lanes) -> Lanes:
        """Return the quantity where λT equals `rate`."""
        moved = at_rate(self.variable, self.unit, rate)
        return np.asarray(self.quantity.values({**self.fit.params, **moved}))


def interval(fit: BlockFit, request: Request) -> Bounds:
    """Return the quantity at two quantiles of the gamma pivot."""
    pivot = _GammaPivot(fit, request.quantity)

    def end(tail: float, sign: int) -> Lanes:
        is_large = pivot.rises == (sign > 0)
        rate = np.where(
            is_large, gammainccinv(pivot.upper_events, tail), gammaincinv(pivot.events, tail)
        )
        # With no failure, the rate has no lower bound.
        is_open = ~is_large & (pivot.events == 0)
        return np.where(is_open, sign * np.inf, pivot.value(np.where(is_open, 1, rate)))

    return Bounds(end(request.tails[0] or 0.5, -1), end(request.tails[1] or 0.5, 1))


def test(fit: BlockFit, request: Request, tested: float) -> Evidence:
    """Return the test of a value, for a single fit. Its statistic is 2λT."""
    pivot = _GammaPivot(fit, request.quantity)
    sign = 1 if pivot.rises.item() else -1

    def excess(log_rate: float) -> float:
        return sign * (pivot.value(np.exp([log_rate])).item() - tested)

    rate = np.exp([find_root(excess, 0.0, 256)])
    p_smaller_rate = gammaincc(pivot.upper_events, rate)
    p_larger_rate = np.where(pivot.events > 0, gammainc(pivot.events, rate), 1)
    if sign > 0:
        return Evidence(2 * rate, above=p_larger_rate, below=p_smaller_rate)
    return Evidence(2 * rate, above=p_smaller_rate, below=p_larger_rate)
