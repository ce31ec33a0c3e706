"""This general solver runs `optax.lbfgs` from every start. It also retries a failed fit."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from glfr_jax._model.likelihood import joint_log_likelihood
from glfr_jax._model.structure import Structure
from glfr_jax._numerics.taylor import Taylor
from glfr_jax._runtime.drivers import Driver
from glfr_jax._runtime.types import Numbers, Params
from glfr_jax._samples.terms import Data
from glfr_jax._search.box import Box
from glfr_jax._search.chart import Chart
from glfr_jax._search.maximum import Maximum, conclude
from glfr_jax._search.multistart import from_starts
from glfr_jax._search.newton import Problem
from glfr_jax._search.starts import Starts
from glfr_jax._search.surface import Surface

_MAX_STEPS = 300
_POLISHED = 3


class _Descent(NamedTuple):
    point: Array
    solver_state: object
    loss: Array
    moving: Array
    steps: int


def _descents(structure: Structure, fixed: Params, data: Data, box: Box, starts: Array) -> Numbers:
    """Run L-BFGS from every start, and return the best few of the points where it ends."""
    import optax

    chart = Chart(structure, fixed, data)
    closed = box.flags(box.closed)
    two_edges = closed & (box.upper == 1)

    # Squares turn each edge into an ordinary stationary point of an unconstrained problem.
    def bounded(u: Array) -> Array:
        return jnp.where(two_edges, jnp.sin(u) ** 2, jnp.where(closed, u**2, u))

    def unbounded(z: Array) -> Array:
        return jnp.where(two_edges, jnp.arcsin(jnp.sqrt(z)), jnp.where(closed, jnp.sqrt(z), z))

    def loss(u: Array) -> Array:
        value = -joint_log_likelihood(structure, chart.params(bounded(u)), data)
        return jnp.where(jnp.isfinite(value), value, jnp.inf)

    solver = optax.lbfgs()

    def descend(start: Array) -> tuple[Array, Array]:
        def step(now: _Descent) -> _Descent:
            value, gradient = jax.value_and_grad(loss)(now.point)
            update, state = solver.update(
                gradient, now.solver_state, now.point, value=value, grad=gradient, value_fn=loss
            )
            moving = (value < now.loss - 1e-11) & jnp.isfinite(update).all()
            point = jnp.where(moving, now.point + update, now.point)
            return _Descent(point, state, value, moving, now.steps + 1)

        first = _Descent(
            start, solver.init(start), jnp.array(jnp.inf, start.dtype), jnp.array(True), 0
        )
        last = jax.lax.while_loop(lambda now: now.moving & (now.steps < _MAX_STEPS), step, first)
        return bounded(last.point), last.loss

    ends, losses = jax.lax.map(descend, unbounded(starts))
    return box.clip(ends[jnp.argsort(losses)[:_POLISHED]])


def search_lbfgs(driver: Driver, structure: Structure, fixed: Params, data: Data) -> Maximum:
    """Descend by L-BFGS from every start, and polish the best few ends by Newton's method.

    That lands on an edge exactly, and tells a maximum from an asymptote.
    """
    chart = Chart(structure, fixed, data)
    xp = driver.xp
    starts = Starts(driver, chart)
    surface = Surface(driver, structure, data, chart.all_indices())
    given = jax.tree.map(lambda leaf: xp.moveaxis(leaf, -1, 0), (starts.box, starts.best()))
    ends = driver.kernel(_descents, 2, cost=2**20)(structure, fixed, data, *given)

    def evaluate(z: Numbers, which: Numbers) -> tuple[Taylor, None]:
        return surface(chart.jets(driver, z, which), which), None

    problem = Problem(evaluate, starts.box)
    best = from_starts(driver, problem, xp.moveaxis(ends, 0, -1))
    return conclude(driver, chart, starts.box, best, chart.named(chart.jets(driver, best.point)))
