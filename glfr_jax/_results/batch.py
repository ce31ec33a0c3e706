"""This module fits many pairs of samples at once."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import jax
import numpy as np
from scipy.special import expit

from glfr_jax._estimation import diagnosis
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.experiment import BlockData, Experiment
from glfr_jax._estimation.fitting import SOLVERS, checked_lanes, solve_block
from glfr_jax._estimation.objectives import check_estimator
from glfr_jax._estimation.point_estimates import (
    covariance_of,
    information_criteria,
    log_likelihood_of,
)
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.sides import observing
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.errors import DataError, one_of
from glfr_jax._runtime.lanes import in_lanes, take
from glfr_jax._runtime.result import Report, Reported, Result, read_only
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import Lanes
from glfr_jax._samples.designs.complete import CompletePlan
from glfr_jax._samples.plan import plan_of
from glfr_jax._samples.prepare import padded_terms
from glfr_jax._samples.sample import Sample, Samples, unit_count
from glfr_jax._search.maximum import Maximum, Status


def _lanes_of(sample: Sample, index: Lanes | int) -> Sample:
    return jax.tree.map(lambda leaf: leaf[index] if leaf.ndim == 2 else leaf, sample)


def _terms_of(experiment: Experiment, samples: Sequence[Sample], index: Lanes) -> BlockData:
    own = [_lanes_of(sample, index) for sample in samples]
    return BlockData(padded_terms(own, experiment.structure.laws))


class FitBatch(Reported, Result):
    """This has the fields of `Fit`, as arrays with one entry a lane. Get one from `fit_batch`.

    Where `status` is not `Status.OK` (0), every number of the lane is NaN.
    """

    model: BaseModel
    status: Lanes
    params: Mapping[str, Lanes]
    log_likelihood: Lanes
    at_bound: Mapping[str, Lanes]
    """For each free parameter, whether its estimate is exactly 0, on the edge of the family."""
    free_parameters: tuple[str, ...]
    aic: Lanes
    aicc: Lanes
    bic: Lanes
    _experiment: Experiment
    _samples: tuple[Sample, ...]

    def __len__(self) -> int:
        return len(self.status)

    @in_float64
    def _over_lanes(self, function: Callable[[BlockFit], Lanes], *, needs_data: bool) -> Lanes:
        fixed = in_lanes(self.model.fixed, len(self))
        maximum = Maximum({**fixed, **self.params}, self.log_likelihood, self.status)

        def run(index: Lanes) -> Lanes:
            data = (
                _terms_of(self._experiment, self._samples, index) if needs_data else BlockData(())
            )
            return function(BlockFit(self._experiment, data, take(maximum, index), index))

        values = self._experiment.map_lanes(run, len(self))
        return np.where(self.status == Status.OK, values.T, np.nan).T

    @cached_property
    def covariance(self) -> Lanes:
        return read_only(self._over_lanes(covariance_of, needs_data=True))

    def _odds(self, s: int, k: int, safety_factor: float, system: System | str | None) -> Lanes:
        quantity = Reliability.of(s, k, safety_factor, system).under(self._experiment.structure)
        return self._over_lanes(lambda fit: fit.values(quantity), needs_data=False)

    def reliability(
        self,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        system: System | str | None = None,
    ) -> Lanes:
        """Return the probability that the system holds.

        Parameters
        ----------
        s, k, safety_factor, system
            Which reliability: see `gj.reliability`.

        Returns
        -------
        :
            An estimate for each lane.

        Raises
        ------
        ValueError
            If an argument is not valid.
        """
        return expit(self._odds(s, k, safety_factor, system))

    def failure_probability(
        self,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        system: System | str | None = None,
    ) -> Lanes:
        """Return 1 - `reliability`, with all its digits.

        Parameters
        ----------
        s, k, safety_factor, system
            Which reliability: see `gj.reliability`.

        Returns
        -------
        :
            An estimate for each lane.

        Raises
        ------
        ValueError
            If an argument is not valid.
        """
        return expit(-self._odds(s, k, safety_factor, system))

    def summary(self) -> Report:
        """Return what the batch prints.

        Returns
        -------
        :
            How many lanes ended in each status.
        """
        counts = zip(Status, np.bincount(self.status, minlength=len(Status)), strict=True)
        rows = [(str(count), status.name, status.message) for status, count in counts if count]
        return Report(f"{len(self)} fits of {self.model}", [[("lanes", "status", ""), *rows]])


def _fit_block(
    experiment: Experiment, samples: Sequence[Sample], data: BlockData, faulty: Lanes, solver: str
) -> Maximum:
    """Return one block's maxima, with NaN and a status in each lane that has no estimate."""
    status = np.where(faulty, Status.INVALID_DATA, Status.OK)
    for blocked, reason, _ in diagnosis.obstacles(experiment.structure, data):
        status = np.where((status == Status.OK) & blocked, reason, status)
    # A hopeless lane would keep its block waiting, so it borrows a sound lane's data.
    sound = status == Status.OK
    if not sound.all():
        data = take(data, np.where(sound, np.arange(len(sound)), sound.argmax()))
    found = solve_block(experiment, data, solver if sound.any() else "newton")
    fit = BlockFit(experiment, data, found, sound)
    value, status = log_likelihood_of(fit), np.where(sound, found.status, status)
    runs_away = sound & diagnosis.lanes_without_an_estimate(fit, samples)
    status = np.where(runs_away, Status.NO_FINITE_MAXIMUM, status)
    params, value = jax.tree.map(
        lambda v: np.where(status == Status.OK, v, np.nan), (found.params, value)
    )
    return Maximum(params, value, status)


@in_float64
def fit_batch(
    model: BaseModel,
    *,
    strength: Samples = None,
    stress: Samples = None,
    estimator: str = "mle",
    solver: str = "auto",
) -> FitBatch:
    """Fit many pairs of samples at once, as `fit` does one.

    Parameters
    ----------
    model
        The families, and what they share.
    strength, stress
        Samples whose values have the shape (lanes, n).
    estimator, solver
        See `gj.fit`.

    Returns
    -------
    :
        A lane that fails gets a `status`, and disturbs no other.

    Raises
    ------
    DataError
        If the shapes are wrong, or the fault is not one lane's own.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x, y = rng.exponential(3, (1000, 20)), rng.exponential(1, (1000, 25))
    >>> fits = gj.fit_batch(gj.Model("exponential"), strength=x, stress=y)
    >>> round(float(fits.reliability().mean()), 2)
    0.74
    """
    model = observing(model, strength, stress)
    samples, by_sample = zip(*checked_lanes(model, strength, stress, axes=2), strict=True)
    for variable, own in zip(structure_of(model).names, by_sample, strict=True):
        if len(own) != len(by_sample[0]):
            raise DataError(
                f"{structure_of(model).names[0]} has {len(by_sample[0])} lanes, but {variable} has "
                f"{len(own)}."
            )
    faulty = np.any(by_sample, axis=0)
    solver = one_of("solver", solver, SOLVERS)
    # Only the kind and the size of a plan matter here, so any sound lane's will do.
    sampling = tuple(
        CompletePlan(len(sample))
        if faulty.all() or sample.counts is not None
        else plan_of(_lanes_of(sample, int(faulty.argmin())))
        for sample in samples
    )
    experiment = Experiment(
        model, sampling, check_estimator(estimator, structure_of(model), sampling)
    )
    experiment = experiment.for_fits(len(faulty))

    def run(index: Lanes) -> Maximum:
        with np.errstate(invalid="ignore"):
            data = _terms_of(experiment, samples, index)
            return _fit_block(experiment, samples, data, faulty[index], solver)

    params, value, status = jax.tree.map(read_only, experiment.map_lanes(run, len(faulty)))
    free, with_edge = model.free_parameters, experiment.structure.with_edge
    return FitBatch(
        model=model,
        status=status,
        params={name: params[name] for name in model.parameters},
        log_likelihood=value,
        at_bound={name: (params[name] == 0) & (name in with_edge) for name in free},
        free_parameters=free,
        **information_criteria(np.asarray(value), len(free), sum(map(unit_count, samples))),
        _experiment=experiment,
        _samples=samples,
    )
