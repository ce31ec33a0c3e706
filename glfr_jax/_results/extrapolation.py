"""This module says how far beyond the data a failure probability lies."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._checks.adjusted import adjusted_terms
from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.probing import logs_at
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of
from glfr_jax._model.structure import Structure
from glfr_jax._quantities import trapezoid
from glfr_jax._quantities.effects import Setup
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._quantities.stress_strength import setup_of
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.types import Params


@compiled
def _failing_loads(structure: Structure, setup: Setup, params: Params) -> Array:
    """Return the median of the loads under which the system fails."""
    integrand = setup.integrand(structure, params)
    frame = integrand.frame()
    heights = jnp.where(frame.of_failure, frame.heights, 0)
    frame = frame._replace(of_failure=jnp.array(True), heights=heights)
    rule = trapezoid.rule_for(integrand, frame, 2000)
    values = jnp.nan_to_num(integrand.log_values(frame, rule.t), nan=-jnp.inf)
    shares = jnp.cumsum(jnp.exp(values - values.max()) * rule.weights)
    return integrand.line().point(rule.t[jnp.searchsorted(shares, shares[-1] / 2)])[0].x


def design_points(fit: PointEstimates, question: Reliability) -> dict[str, float]:
    """Return each variable's value in a typical failure."""
    structure = lane_of(fit).structure
    plan = question.system._arranged(structure)
    setup = setup_of(structure, question, plan)
    factors = {
        name: float(factor or 1)
        for name, factor in zip(plan.probes[::-1], setup.factors[::-1], strict=True)
    }
    constant = next(
        (name for name in (*plan.loads, *plan.probes) if structure.named(name).law is CONSTANT),
        None,
    )
    if constant:
        load = fit.params[f"{constant}_value"] / factors.get(constant, 1.0)
    else:
        load = float(_failing_loads(structure, setup, fit.params))
    return {name: load * factors.get(name, 1.0) for name in (*plan.probes, *plan.loads)}


def extrapolation(fit: PointEstimates, points: Mapping[str, float]) -> list[tuple[str, ...]]:
    """Return a table of where each variable's point lies, compared with its data."""
    lane = lane_of(fit)
    rows: list[tuple[str, ...]] = [
        ("sample", "data range", "value that matters", "fitted tail there", "verdict")
    ]
    data = (adjusted_terms(lane, number) for number in range(len(lane.data)))
    for variable, plan, terms in zip(
        lane.structure.sampled, lane.experiment.plans, data, strict=True
    ):
        if variable.name not in points:
            continue
        has_units = np.asarray(terms.total("exact", "above", "below", "between")) > 0
        seen = np.asarray(terms.at.x)[has_units]
        x, (low, high) = points[variable.name], variable.law.widest_support
        tail = 0.0
        if low < x < high:
            log_tails = logs_at(variable.law, [variable.in_service(fit.params)], np.array([x]))[:2]
            tail = float(np.exp(log_tails.min()))
        expected = tail * plan.n  # the number of units that the fit expects beyond x
        has_values = plan._form != "moments"
        is_in_range = has_values and seen.min() <= x <= seen.max()
        if expected >= 1 and (is_in_range or not has_values):
            verdict = "within the data"
        elif expected >= 0.5 or is_in_range:
            verdict = "at the edge of the data" if expected < 5 else "beyond what was observed"
        elif tail:
            verdict = f"extrapolated: {1 / expected:.3g} times rarer than 1 in {plan.n}"
        else:
            verdict = "extrapolated: outside the fitted support"
        span = f"{seen.min():.6g} to {seen.max():.6g}" if has_values else "not given"
        if variable.where:
            span += ", moved to these conditions"
        rows.append((variable.name, span, f"{x:.6g}", f"{tail:.3g}", verdict))
    return rows
