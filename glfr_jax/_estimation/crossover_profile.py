"""The profile log-likelihood along the scanned coordinate, for showing its several maxima."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from glfr_jax._core.compilation import compiled
from glfr_jax._core.lanes import take
from glfr_jax._core.types import HostArray, Params
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._model.structure import Structure, Submodel
from glfr_jax._samples.terms import Data
from glfr_jax._search.chart import Chart, group_axes
from glfr_jax._search.multistart import from_starts
from glfr_jax._search.newton import Problem
from glfr_jax._search.starts import starts_of
from glfr_jax._search.surface import surface_of

_POSITIONS = np.sin(np.linspace(0, np.pi / 2, 161)) ** 2  # denser near the edges


@compiled
def _profile(structure: Structure, fixed: Params, data: Data) -> tuple[Array, Array]:
    chart = Chart(structure, fixed, data)
    box, likelihood, scanned = chart.box(), surface_of(chart), chart.scanned()

    def step(point: Array, position: Array) -> tuple[Array, tuple[Array, Array]]:
        pinned = box._replace(
            lower=box.lower.at[scanned].set(position), upper=box.upper.at[scanned].set(position)
        )
        best = from_starts(Problem(likelihood, pinned), point.at[scanned].set(position)[None])
        p = structure.groups[0].local(chart.params(best.point))
        return best.point, (p["a"] / p["b"], jnp.where(best.converged, best.value, jnp.nan))

    return jax.lax.scan(step, starts_of(chart, only_first=True)[0], jnp.asarray(_POSITIONS))[1]


def _scans_once(part: Submodel) -> bool:
    structure = part.structure
    axes = ((g, axis) for g in structure.groups for axis in group_axes(structure, g))
    return (
        len({group.slot("a") for group, axis in axes if axis.scanned})
        == 1
        == len(structure.with_edge) // 2
    )


def has_crossover(fit: BlockFit) -> bool:
    return any(map(_scans_once, fit.structure.parts()))


def crossover_profiles(fit: BlockFit) -> dict[str, tuple[HostArray, HostArray]]:
    """a/b, from 0 to infinity, and the profile log-likelihood less its maximum."""
    result = {}
    for part in filter(_scans_once, fit.structure.parts()):
        fixed, data = part.local(fit.experiment.model.fixed), take(part.of(fit.data), 0)
        ratio, value = map(np.asarray, _profile(part.structure, fixed, data))
        result[" and ".join(part.of(fit.structure.names))] = ratio, value - np.nanmax(value)
    return result
