"""The profile log-likelihood along the scanned coordinate, for showing its several maxima."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._core.compilation import compiled
from glfr_jax._core.lanes import take, to_host
from glfr_jax._estimation.chart import Chart, side_axes
from glfr_jax._estimation.engine import Fitted
from glfr_jax._estimation.multistart import from_starts
from glfr_jax._estimation.newton import tight_tolerance
from glfr_jax._estimation.solve import Fixed
from glfr_jax._model.likelihood import Data
from glfr_jax._model.model import Structure
from glfr_jax._samples.pair import SIDES

_POSITIONS = np.sin(np.linspace(0, np.pi / 2, 161)) ** 2  # denser near the edges


@compiled
def _profile(structure: Structure, fixed: Fixed, data: Data) -> tuple[Array, Array]:
    chart = Chart(structure, fixed, data)
    box, likelihood, scanned = chart.box(), chart.expansion(), chart.scanned()

    def step(point: Array, position: Array) -> tuple[Array, Any]:
        pinned = box._replace(
            lower=box.lower.at[scanned].set(position), upper=box.upper.at[scanned].set(position)
        )
        start, no_hold = point.at[scanned].set(position)[None], np.zeros(chart.size, bool)
        best = from_starts(
            lambda z: (likelihood(z), None), pinned, start, no_hold, tight_tolerance(start)
        )
        p = structure.sides[0].local(chart.params(best.point))
        return best.point, (p["a"] / p["b"], jnp.where(best.converged, best.value, jnp.nan))

    return jax.lax.scan(step, chart.starts(only_first=True)[0], jnp.asarray(_POSITIONS))[1]


def _parts(fitted: Fitted) -> dict[str, tuple[Structure, Any, Any]]:
    structure, fixed = fitted.structure, dict(fitted.setting.model.fixed)
    parts: dict[str, Any] = {"both sides": (structure, fixed, fitted.data)}
    if not structure.with_role("shared"):
        parts = {
            label: (structure.alone(i), structure.sides[i].local(fixed), (fitted.data[i],))
            for i, label in enumerate(SIDES)
        }

    def scans_once(part: Structure) -> bool:
        roles = {
            side.role("a") for side in part.sides if any(a.scanned for a in side_axes(part, side))
        }
        return roles == ({"shared"} if len(part.sides) == 2 else {"own"})

    return {label: part for label, part in parts.items() if scans_once(part[0])}


def has_crossover(fitted: Fitted) -> bool:
    return bool(_parts(fitted))


def crossover_profiles(fitted: Fitted) -> dict[str, tuple[Any, Any]]:
    """a/b, from 0 to infinity, and the profile log-likelihood less its maximum."""
    found = {
        label: to_host(_profile(s, fixed, take(data, 0)))
        for label, (s, fixed, data) in _parts(fitted).items()
    }
    return {label: (ratio, value - np.nanmax(value)) for label, (ratio, value) in found.items()}
