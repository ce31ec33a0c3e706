"""A plan's expected log-likelihood is written here as weights on quadrature nodes."""

from typing import NamedTuple

import numpy as np

from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.padding import pad, padded_sizes
from glfr_jax._samples.plan import Plan


class ExpectedRows(NamedTuple):
    """These are the nodes, as log tails, and their weights. None depends on the family."""

    log_cdf: HostArray
    log_survival: HostArray
    weights: dict[str, HostArray]


def expected_rows(plan: Plan) -> ExpectedRows | None:
    """Return the plan's nodes and weights, or None if it has no formula for them."""
    found = plan._expected()
    if found is None:
        return None
    depth, densities = found
    (size,) = padded_sizes(len(depth))
    step = np.log(depth[1] / depth[0])  # The nodes are even in log(depth).
    weights = {kind: pad(density * depth * step, size) for kind, density in densities.items()}
    near = -pad(depth, size, 1.0)
    # This is log(1 - exp(near)), in the form that keeps its digits.
    far = np.where(near < -1, np.log1p(-np.exp(np.minimum(near, -1))), np.log(-np.expm1(near)))
    log_cdf, log_survival = (near, far) if plan._tail == "lower" else (far, near)
    return ExpectedRows(log_cdf, log_survival, weights)
