"""The highest likelihood at which a quantity has a given value."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from glfr_jax._model.structure import Structure
from glfr_jax._numerics.linear import magnitude
from glfr_jax._numerics.taylor import Taylor, added
from glfr_jax._quantities.evaluation import Effect, expand_effect
from glfr_jax._runtime.drivers import Driver, Host
from glfr_jax._runtime.types import LaneParams, Numbers, Params
from glfr_jax._samples.terms import Data, log_likelihood_constant
from glfr_jax._search.box import Box
from glfr_jax._search.chart import Chart
from glfr_jax._search.maximum import Maximum, as_supremum, hold_first
from glfr_jax._search.multistart import from_starts
from glfr_jax._search.newton import Problem
from glfr_jax._search.starts import Starts
from glfr_jax._search.surface import Surface
from glfr_jax._search.tuning import STARTS


@jax.tree_util.register_static
@dataclass(frozen=True)
class Effort:
    starts: int
    tolerance: float
    few_lanes: bool = False
    scatters: bool = False
    """This says whether the search also starts all around the estimate."""


class Constrained(NamedTuple):
    maximum: Maximum
    multiplier: Numbers
    """This is Lagrange's multiplier: what the log-likelihood gains for each unit of the effect."""


def _scattered(driver: Driver, box: Box, point: Numbers) -> Numbers:
    """Return starts around the point, each of which is moved along one coordinate."""
    moves = [size * box.only(i) for size in STARTS.scatter for i in range(len(point))]
    return box.clip(driver.xp.stack([point + move * box.stride for move in moves]))


def search_constrained(
    driver: Driver,
    structure: Structure,
    fixed: Params,
    effect: Effect,
    effort: Effort,
    data: Data,
    near: Sequence[LaneParams],
    peak: Numbers,
    target: Numbers,
) -> Constrained:
    """Return the supremum of the likelihood where `effect` equals `target`, for any model.

    It is found by sequential quadratic programming, from the parameters in `near` and then from the
    model's own starts. `peak` is the height without the constraint.
    """
    chart = Chart(structure, fixed, data)
    indices, starts = chart.all_indices(), Starts(driver, chart)
    surface = Surface(driver, structure, data, indices)
    scales = {owner.name: scale for owner, scale in zip(chart.owners, chart.scales, strict=True)}
    goal = effect.held_at(target, structure, chart.fixed, scales)

    def evaluate(z: Numbers, which: Numbers) -> tuple[Taylor, Taylor]:
        jets = chart.jets(driver, z, which)
        known, (wanted, unit, given) = driver.take((chart.fixed, goal), which)
        found = expand_effect(driver, structure, effect, known, jets, indices, given)
        found = found._replace(value=found.value - wanted)
        height = surface(jets, which)
        if unit is not None:
            found = added([found], [1 / unit])
        return height, found

    problem = Problem(evaluate, starts.box, wants_supremum=True, kinks=chart.kinks())
    peak = peak - sum(map(log_likelihood_constant, data))
    if structure.may_be_unbounded:
        problem = problem._replace(ceiling=peak + 1e-3)
    elif structure.is_unbounded:  # a limit may lie a little above the peak, and a spike far above
        problem = problem._replace(ceiling=peak + 1, prefers_peaks=True)
    points = [starts.at(each)[None] for each in near] + [starts.best(effort.starts - 1)]
    if effort.scatters:
        points.append(_scattered(driver, starts.box, points[0][0]))
    best = from_starts(
        driver,
        problem,
        driver.xp.concatenate(points),
        # With an end of the support held, the others may be unable to meet the constraint.
        hold=hold_first(chart, starts.box) & structure.is_regular,
        tolerance=effort.tolerance,
        few_lanes=effort.few_lanes,
    )
    params = chart.named(chart.jets(driver, best.point))
    return Constrained(as_supremum(chart, best, params), best.multiplier)


def climb(
    driver: Host, structure: Structure, fixed: Params, data: Data, start: LaneParams
) -> Maximum:
    """Return the supremum that one ascent reaches, with no constraint.

    Its steps are damped (Levenberg), or they would drift along the directions of which the data say
    nothing.
    """
    chart = Chart(structure, fixed, data)
    starts, surface = Starts(driver, chart), Surface(driver, structure, data, chart.all_indices())

    def evaluate(z: Numbers, which: Numbers) -> tuple[Taylor, None]:
        f = surface(chart.jets(driver, z, which), which)
        damping = np.eye(len(z))[..., None] * magnitude(f.gradient).max(0) / 2
        return f._replace(hessian=f.hessian - damping), None

    problem = Problem(evaluate, starts.box, wants_supremum=True, kinks=chart.kinks())
    best = from_starts(driver, problem, starts.at(start)[None])
    return as_supremum(chart, best, chart.named(chart.jets(driver, best.point)))
