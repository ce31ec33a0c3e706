"""The highest likelihood at which a quantity has a given value."""

from dataclasses import dataclass
from typing import NamedTuple

import jax

from glfr_jax._core.drivers import Driver
from glfr_jax._core.taylor import Taylor
from glfr_jax._core.types import Numbers, Params
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.evaluation import Effect, expand_effect
from glfr_jax._samples.terms import Data, log_likelihood_constant
from glfr_jax._search.chart import Chart
from glfr_jax._search.maximum import Maximum, conclude, hold_first
from glfr_jax._search.multistart import from_starts
from glfr_jax._search.newton import Problem
from glfr_jax._search.starts import Starts
from glfr_jax._search.surface import Surface


@jax.tree_util.register_static
@dataclass(frozen=True)
class Effort:
    starts: int
    tolerance: float
    few_lanes: bool = False


class Constrained(NamedTuple):
    maximum: Maximum
    multiplier: Numbers
    """Lagrange's: what the log-likelihood gains for each unit of the effect."""


def search_constrained(
    driver: Driver,
    structure: Structure,
    fixed: Params,
    effect: Effect,
    effort: Effort,
    data: Data,
    unconstrained: Maximum,
    target: Numbers,
) -> Constrained:
    """The maximum at which `effect` equals `target`, for any model: by sequential quadratic
    programming, from the `unconstrained` maximum and then from the model's own starts."""
    chart = Chart(structure, fixed, data)
    indices, starts = chart.all_indices(), Starts(driver, chart)
    surface = Surface(driver, structure, data, indices)

    def evaluate(z: Numbers, which: Numbers) -> tuple[Taylor, Taylor]:
        jets, (known, wanted) = (
            chart.jets(driver, z, which),
            driver.take((chart.fixed, target), which),
        )
        found = expand_effect(driver, structure, effect, known, jets, indices)
        return surface(jets, which), found._replace(value=found.value - wanted)

    problem = Problem(evaluate, starts.box)
    if structure.may_be_unbounded:
        peak = unconstrained.log_likelihood - sum(map(log_likelihood_constant, data))
        problem = problem._replace(ceiling=peak + 1e-3)
    points = [starts.at(unconstrained.params)[None], starts.best(effort.starts - 1)]
    hold = hold_first(chart, starts.box)
    best = from_starts(
        driver,
        problem,
        driver.xp.concatenate(points),
        hold=hold,
        tolerance=effort.tolerance,
        few_lanes=effort.few_lanes,
    )
    params = chart.named(chart.jets(driver, best.point))
    return Constrained(conclude(driver, chart, starts.box, best, params), best.multiplier)
