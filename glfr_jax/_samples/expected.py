"""The expected log-likelihood of a plan, as `Terms` on quadrature nodes."""

from typing import Any

import numpy as np
from scipy.special import gammaincc, gammaln

from glfr_jax._samples import plans
from glfr_jax._samples.terms import pad, padded_sizes


def has_expected_terms(plan: plans.Plan) -> bool:
    """True unless the plan watches the clock, which ties its weights to the parameters."""
    return plans.fixed_event_count(plan) is not None and not isinstance(
        plan, plans.AdaptiveProgressive
    )


def _gamma_density(ranks: Any, depth: Any) -> Any:
    ranks = np.asarray(ranks, dtype=float)[:, None]
    return np.exp((ranks - 1) * np.log(depth) - depth - gammaln(ranks))


def _failure_densities(removed: Any, depth: Any) -> Any:
    """The density of each failure of a progressive test, from its chain of numbers at risk."""
    from scipy.integrate import solve_ivp

    at_risk = np.cumsum(removed[::-1] + 1.0)[::-1]

    def flow(_: float, state: Any) -> Any:
        leaving = at_risk * state
        return np.append(0, leaving[:-1]) - leaving

    start = np.eye(1, len(at_risk))[0]
    band = {"lband": min(1, len(at_risk) - 1), "uband": 0}
    chain = solve_ivp(flow, (0, depth[-1]), start, "LSODA", depth, rtol=1e-11, atol=1e-22, **band)
    return at_risk[:, None] * chain.y


def expected_weights(plan: plans.Plan) -> tuple[Any, Any, dict[str, Any]]:
    """log F and log S at the nodes, and the weights there. None of them depends on the family."""
    ranks = np.arange(1, plan.n + 1) if isinstance(plan, plans.Records) else np.ones(1)
    if isinstance(plan, plans.RecordRankedSet):
        ranks = np.array(plan.ranks)
    sharpest = len(plan.removed) if isinstance(plan, plans.Progressive) else ranks.max()
    step = min(0.2, 0.6 / np.sqrt(sharpest))
    depth = np.exp(np.arange(-40, np.log(60 + 3 * ranks.max() + np.log(plan.n)), step))
    depth = depth[gammaincc(ranks.max(), depth) > 1e-30]

    kind = getattr(plan, "kind", "upper")
    if isinstance(plan, plans.Progressive):
        removed = np.array(plan.removed, dtype=float)
        density = _failure_densities(removed, depth)
        weights = {"event": density.sum(0), "survival": removed @ density}
    elif isinstance(plan, plans.RecordRankedSet):
        density = _gamma_density(ranks, depth)
        weights = {"event": density.sum(0), kind: (ranks - 1) @ density}
    elif isinstance(plan, plans.Records):
        density = _gamma_density(ranks, depth)
        tail = "survival" if kind == "upper" else "cdf"
        weights = {"event": density.sum(0), tail: -density[:-1].sum(0)}
    else:
        weights = {"event": plan.n * np.exp(-depth)}

    (size,) = padded_sizes(len(depth))
    weights = {name: pad(weight * depth * step, size) for name, weight in weights.items()}
    near = -pad(depth, size, 1.0)
    far = np.where(near < -1, np.log1p(-np.exp(np.minimum(near, -1))), np.log(-np.expm1(near)))
    return (far, near, weights) if kind == "upper" else (near, far, weights)
