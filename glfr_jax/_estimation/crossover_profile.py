"""The profile log-likelihood along the scanned coordinate shows a fit's several maxima."""

from dataclasses import replace

import numpy as np

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._model.structure import Structure, Submodel
from glfr_jax._runtime import lanes
from glfr_jax._runtime.drivers import MANY, Driver
from glfr_jax._runtime.types import HostArray, LaneParams
from glfr_jax._samples.terms import Data
from glfr_jax._search.chart import Chart, axes_of
from glfr_jax._search.multistart import from_starts
from glfr_jax._search.newton import Problem
from glfr_jax._search.starts import Starts
from glfr_jax._search.surface import Surface

_POSITIONS = np.sin(np.linspace(0, np.pi / 2, 161)) ** 2  # denser near the edges


def _profile(
    driver: Driver, structure: Structure, fixed: LaneParams, data: Data
) -> tuple[HostArray, HostArray]:
    """Return a/b and the profile log-likelihood. There is a lane for each position."""
    chart = Chart(structure, fixed, data)
    starts, surface = Starts(driver, chart), Surface(driver, structure, data, chart.all_indices())
    box, scanned = starts.box, chart.scanned(starts.box)
    assert scanned is not None
    lower, upper = (np.where(box.only(scanned), _POSITIONS, end) for end in (box.lower, box.upper))
    box = replace(box, lower=lower, upper=upper)
    problem = Problem(lambda z, which: (surface(chart.jets(driver, z, which), which), None), box)
    best = from_starts(driver, problem, box.clip(starts.best(3)))
    p = chart.jets(driver, best.point)[0].params
    return np.divide(p["a"], p["b"]), np.where(best.converged, best.value, np.nan)


def _scans_once(part: Submodel) -> bool:
    """Say whether this part of the model has exactly one pair of a and b, which is scanned."""
    structure = part.structure
    scanned_slots = {
        variable.slot("a")
        for variable in structure.sampled
        for axis in axes_of(structure, variable)
        if axis.scanned
    }
    return len(scanned_slots) == 1 and len(structure.with_edge) // 2 == 1


def has_crossover(fit: BlockFit) -> bool:
    return any(map(_scans_once, fit.structure.parts()))


def crossover_profiles(fit: BlockFit) -> dict[str, tuple[HostArray, HostArray]]:
    """Return a/b, from 0 to infinity, and the profile log-likelihood less its maximum."""
    result = {}
    for part in filter(_scans_once, fit.structure.parts()):
        fixed = part.local(fit.experiment.model.fixed)
        data = lanes.repeat(lanes.take(part.of(fit.data), 0), len(_POSITIONS))
        ratio, value = MANY.run(_profile, part.structure, fixed, data)
        result[" and ".join(part.of(fit.structure.names))] = ratio, value - np.nanmax(value)
    return result
