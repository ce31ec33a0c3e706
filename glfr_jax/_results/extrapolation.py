"""How far beyond the data a failure probability lies."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._checks.adjusted import adjusted_terms
from glfr_jax._distributions.constant import CONSTANT
from glfr_jax._distributions.probing import logs_at
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of, params_of
from glfr_jax._model.structure import Structure
from glfr_jax._quantities import trapezoid
from glfr_jax._quantities.effects import Setup
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.types import Params


@compiled
def _failing_loads(structure: Structure, setup: Setup, params: Params) -> Array:
    """The median of the loads under which the system fails."""
    integrand = setup.integrand(structure, params)
    frame = integrand.frame()
    heights = jnp.where(frame.of_failure, frame.heights, 0)
    frame = frame._replace(of_failure=jnp.array(True), heights=heights)
    rule = trapezoid.rule_for(integrand, frame, 2000)
    values = jnp.nan_to_num(integrand.log_values(frame, rule.t), nan=-jnp.inf)
    shares = jnp.cumsum(jnp.exp(values - values.max()) * rule.weights)
    return integrand.line().point(rule.t[jnp.searchsorted(shares, shares[-1] / 2)])[0].x


def design_points(fit: PointEstimates, question: Reliability) -> dict[str, float]:
    """For each variable, its value in a typical failure."""
    structure = lane_of(fit).structure
    plan = question.system._arranged(structure)
    setup = question._setup(plan, structure.named(plan.loads[0]).side == "strength")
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
        load = float(_failing_loads(structure, setup, params_of(fit)))
    return {name: load * factors.get(name, 1.0) for name in (*plan.probes, *plan.loads)}


def extrapolation(fit: PointEstimates, points: Mapping[str, float]) -> list[tuple[str, ...]]:
    """A table of where each variable's point lies, against its data."""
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
        seen = np.asarray(terms.at.x)[
            np.asarray(terms.total("exact", "above", "below", "between")) > 0
        ]
        x, (low, high) = points[variable.name], variable.law.widest_support
        tail = 0.0
        if low < x < high:
            tail = float(
                np.exp(
                    logs_at(variable.law, [variable.local(params_of(fit))], np.array([x]))[:2].min()
                )
            )
        has_values = plan._form != "moments"
        if tail * plan.n >= 1 and (not has_values or seen.min() <= x <= seen.max()):
            verdict = "within the data"
        elif tail * plan.n >= 0.5 or (has_values and seen.min() <= x <= seen.max()):
            verdict = "at the edge of the data" if tail * plan.n < 5 else "beyond what was observed"
        else:
            rarer = (
                f"{1 / (tail * plan.n):.3g} times rarer than 1 in {plan.n}"
                if tail
                else "outside the fitted support"
            )
            verdict = f"extrapolated: {rarer}"
        span = f"{seen.min():.6g} to {seen.max():.6g}" if has_values else "not given"
        span += ", moved to these conditions" * bool(
            variable.covariates and variable.covariates.columns
        )
        rows.append((variable.name, span, f"{x:.6g}", f"{tail:.3g}", verdict))
    return rows
