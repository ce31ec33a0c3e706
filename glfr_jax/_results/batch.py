"""The fits of many pairs of samples."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import jax
import numpy as np
from scipy.special import expit

from glfr_jax._core import lanes
from glfr_jax._core.errors import DataError, one_of
from glfr_jax._core.lanes import in_float64, take
from glfr_jax._core.result import Report, Reported, Result, read_only
from glfr_jax._estimation import diagnosis
from glfr_jax._estimation.engine import Fitted, Setting
from glfr_jax._estimation.estimate import covariance_of, information_criteria, log_likelihood_of
from glfr_jax._estimation.maximum import SOLVERS, check_estimator, checked_pair, solve_block
from glfr_jax._estimation.solve import Solution, Status
from glfr_jax._model.likelihood import Data
from glfr_jax._model.model import Model, current
from glfr_jax._model.system import system_of
from glfr_jax._samples import plans
from glfr_jax._samples.prepare import padded_terms
from glfr_jax._samples.samples import Sample, unit_count


def _lanes_of(sample: Sample, index: Any) -> Sample:
    return jax.tree.map(lambda leaf: leaf[index] if leaf.ndim == 2 else leaf, sample)


def _terms_of(setting: Setting, samples: Sequence[Sample], index: Any) -> Data:
    return padded_terms([_lanes_of(sample, index) for sample in samples], setting.structure.laws)


class FitBatch(Reported, Result):
    """The fields of `Fit`, as arrays with one entry a lane. Get one from `fit_batch`.

    Where `status` is not `Status.OK` (0), every number of the lane is NaN.
    """

    model: Model
    status: Any
    params: Mapping[str, Any]
    log_likelihood: Any
    at_bound: Mapping[str, Any]
    """For each free parameter, whether its estimate is exactly 0, on the edge of the family."""
    free_parameters: tuple[str, ...]
    aic: Any
    aicc: Any
    bic: Any
    _setting: Setting
    _samples: tuple[Sample, ...]

    def __len__(self) -> int:
        return len(self.status)

    @in_float64
    def _over_lanes(self, function: Callable[[Fitted], Any], *, needs_data: bool) -> Any:
        solution = Solution(dict(self.params), self.log_likelihood, self.status)

        def run(index: Any) -> Any:
            data = _terms_of(self._setting, self._samples, index) if needs_data else ()
            return function(Fitted(self._setting, data, take(solution, index), None))

        values = lanes.map_blocks(run, len(self), self._setting.block)
        return np.where(self.status == Status.OK, values.T, np.nan).T

    @cached_property
    def covariance(self) -> Any:
        return read_only(self._over_lanes(covariance_of, needs_data=True))

    def _odds(self, s: int, k: int, safety_factor: float) -> Any:
        system = system_of(s, k, safety_factor)
        return self._over_lanes(lambda fitted: fitted.odds(system), needs_data=False)

    def reliability(self, s: int = 1, k: int = 1, *, safety_factor: float = 1.0) -> Any:
        return expit(self._odds(s, k, safety_factor))

    def failure_probability(self, s: int = 1, k: int = 1, *, safety_factor: float = 1.0) -> Any:
        return expit(-self._odds(s, k, safety_factor))

    def summary(self) -> Report:
        counts = zip(Status, np.bincount(self.status, minlength=len(Status)), strict=True)
        rows = [(str(count), status.name, status.message) for status, count in counts if count]
        return Report(f"{len(self)} fits of {self.model}", [[("lanes", "status", ""), *rows]])


def _fit_blocks(setting: Setting, data: Data, faulty: Any, solver: str) -> Solution:
    status = np.where(faulty, Status.INVALID_DATA, Status.OK)
    for blocked, reason, _ in diagnosis.obstacles(setting.structure, data):
        status = np.where((status == Status.OK) & blocked, reason, status)
    # A hopeless lane would keep its block waiting, so it borrows a sound lane's data.
    sound = status == Status.OK
    data = (
        data if sound.all() else take(data, np.where(sound, np.arange(len(sound)), sound.argmax()))
    )

    def solved(data: Data) -> Solution:
        found = solve_block(setting, data, solver if sound.any() else "newton")
        return found._replace(log_likelihood=log_likelihood_of(Fitted(setting, data, found, None)))

    starts = range(0, len(sound), setting.block)
    found = lanes.join([solved(take(data, slice(i, i + setting.block))) for i in starts])
    value = found.log_likelihood
    status = np.where(sound, found.status, status)
    params, value = jax.tree.map(
        lambda v: np.where(status == Status.OK, v, np.nan), (found.params, value)
    )
    return Solution(params, value, status)


@in_float64
def fit_batch(
    model: Model, *, strength: Any, stress: Any, estimator: str = "mle", solver: str = "auto"
) -> FitBatch:
    """`fit` for many pairs at once. The values of both samples have the shape (lanes, n).

    A lane that fails gets a `status`, and disturbs no other.

    >>> rng = np.random.default_rng(0)
    >>> x, y = rng.exponential(3, (1000, 20)), rng.exponential(1, (1000, 25))
    >>> fits = gj.fit_batch(gj.Model("exponential"), strength=x, stress=y)
    >>> round(float(fits.reliability().mean()), 2)
    0.74
    """
    model = current(model)
    samples, faulty = checked_pair(model, strength, stress, axes=2)
    if len(faulty[0]) != len(faulty[1]):
        raise DataError(f"strength has {len(faulty[0])} lanes, but stress has {len(faulty[1])}.")
    faulty = faulty[0] | faulty[1]
    solver = one_of("solver", solver, SOLVERS)
    # Only the kind and the size of a plan matter here, so any sound lane's will do.
    sampling = tuple(
        plans.Complete(len(sample))
        if faulty.all() or sample.counts is not None
        else plans.plan_of(_lanes_of(sample, faulty.argmin()))
        for sample in samples
    )
    setting = Setting(model, sampling, check_estimator(estimator, sampling))

    # Several blocks to a task spare the Python around them, as long as there are tasks enough.
    task = setting.block * min(max(len(faulty) // (16 * setting.block), 1), 8)

    def run(index: Any) -> Solution:
        with np.errstate(invalid="ignore"):
            data = _terms_of(setting, samples, index)
            return _fit_blocks(setting, data, faulty[index], solver)

    params, value, status = jax.tree.map(read_only, lanes.map_blocks(run, len(faulty), task))
    free, with_edge = model.free_parameters, setting.structure.with_edge
    return FitBatch(
        model=model,
        status=status,
        params={name: params[name] for name in model.parameters},
        log_likelihood=value,
        at_bound={n: (params[n] == 0) & (n in with_edge) for n in free},
        free_parameters=free,
        **information_criteria(value, len(free), sum(map(unit_count, samples))),
        _setting=setting,
        _samples=samples,
    )
