"""The general solver, and the rescue: `optax.lbfgs` from every start."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._estimation.chart import Chart
from glfr_jax._estimation.multistart import from_starts
from glfr_jax._estimation.newton import tight_tolerance
from glfr_jax._estimation.solve import Fixed, Solution, conclude
from glfr_jax._model.likelihood import Data, joint_log_likelihood
from glfr_jax._model.model import Structure

_MAX_STEPS = 300
_POLISHED = 3


def search_lbfgs(structure: Structure, fixed: Fixed, data: Data, no_tie: Array) -> Solution:
    import optax

    chart = Chart(structure, fixed, data)
    box = chart.box()
    two_edges = box.closed & (box.upper == 1)

    # Squares turn each edge into an ordinary stationary point of an unconstrained problem.
    def bounded(u: Array) -> Array:
        return jnp.where(two_edges, jnp.sin(u) ** 2, jnp.where(box.closed, u**2, u))

    def unbounded(z: Array) -> Array:
        return jnp.where(two_edges, jnp.arcsin(jnp.sqrt(z)), jnp.where(box.closed, jnp.sqrt(z), z))

    def loss(u: Array) -> Array:
        value = -joint_log_likelihood(structure, chart.params(bounded(u)), data)
        return jnp.where(jnp.isfinite(value), value, jnp.inf)

    solver = optax.lbfgs()

    def descend(start: Array) -> tuple[Array, Array]:
        def step(carry: Any) -> Any:
            u, state, last, _, count = carry
            value, gradient = jax.value_and_grad(loss)(u)
            update, state = solver.update(
                gradient, state, u, value=value, grad=gradient, value_fn=loss
            )
            moving = (value < last - 1e-11) & jnp.isfinite(update).all()
            return jnp.where(moving, u + update, u), state, value, moving, count + 1

        first = start, solver.init(start), jnp.array(jnp.inf, start.dtype), jnp.array(True), 0
        u, _, value, _, _ = jax.lax.while_loop(lambda c: c[3] & (c[4] < _MAX_STEPS), step, first)
        return bounded(u), value

    ends, losses = jax.lax.map(descend, unbounded(chart.starts()))
    ends = jnp.clip(ends[jnp.argsort(losses)[:_POLISHED]], box.lower, box.upper)
    # A few Newton steps land on an edge exactly, and tell a maximum from an asymptote.
    likelihood, no_hold = chart.expansion(), np.zeros(chart.size, bool)
    best = from_starts(lambda z: (likelihood(z), None), box, ends, no_hold, tight_tolerance(ends))
    return conclude(chart, best)
