"""This module holds the estimates of a single fit, and their covariance."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from glfr_jax._estimation import information
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._model.likelihood import joint_log_likelihood
from glfr_jax._model.model import BaseModel
from glfr_jax._model.sides import by_side
from glfr_jax._quantities import systems
from glfr_jax._quantities.arrangement import Limits
from glfr_jax._quantities.quantity import Question
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.compilation import kernel
from glfr_jax._runtime.errors import FitError, whole_number
from glfr_jax._runtime.lanes import take
from glfr_jax._runtime.result import Result, read_only
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import HostArray, Lanes
from glfr_jax._samples.annotated import bare
from glfr_jax._samples.designs.truncated import Truncated as TruncatedSample
from glfr_jax._samples.sample import Sample

INFORMATION_KINDS = ("observed", "expected")


def information_criteria(log_likelihood: Lanes, free: int, n: Lanes | int) -> dict[str, Lanes]:
    """Return AIC, AICc and BIC. `n` counts the units on test, or the records."""
    aic = 2 * free - 2 * log_likelihood
    with np.errstate(divide="ignore", invalid="ignore"):
        aicc = aic + 2 * free * (free + 1) / np.maximum(n - free - 1, 0)
        return {"aic": aic, "aicc": aicc, "bic": free * np.log(n) - 2 * log_likelihood}


def log_likelihood_of(fit: BlockFit) -> Lanes:
    """Return the log-likelihood at the estimates, also where they maximise something else."""
    if fit.structure.has_many_peaks:  # the search's own value may include a penalty
        return np.asarray(kernel(joint_log_likelihood)(fit.structure, fit.params, fit.data))
    if fit.experiment.estimator == "mle":
        return np.asarray(fit.maximum.log_likelihood)
    found = fit.driver.run(information.curvature, fit.structure, fit.params, fit.data)
    return np.asarray(found.log_likelihood)


def covariance_of(fit: BlockFit) -> Lanes:
    if not fit.structure.free:
        return np.zeros((len(fit.ok), 0, 0))
    relative, unit = np.asarray(fit.curvature.covariance), np.asarray(fit.curvature.units)
    return relative * unit[:, None] * unit[:, :, None]


class PointEstimates(Result):
    """These are the figures of a single fit. `Fit` adds the methods that users call."""

    model: BaseModel
    strength: Sample | dict[str, Sample] | None
    """The sample, as checked; or one for each kind. None for a side without data."""
    stress: Sample | dict[str, Sample] | None
    estimator: str
    log_likelihood: float
    free_parameters: tuple[str, ...]
    at_bound: tuple[str, ...]
    """The parameters whose estimate is exactly 0, on the edge of the family."""
    aic: float
    aicc: float
    bic: float
    _lane: BlockFit
    _samples: tuple[Sample, ...]

    def __init__(self, lane: BlockFit, samples: Sequence[Sample]) -> None:
        model, params = lane.experiment.model, take(lane.params, 0)
        log_likelihood = log_likelihood_of(lane)
        n = sum(plan.n for plan in lane.experiment.plans)
        criteria = information_criteria(log_likelihood, len(model.free_parameters), n)
        super().__init__(
            _lane=lane,
            _samples=tuple(samples),
            model=model,
            **by_side(model, samples),
            estimator=lane.experiment.estimator,
            log_likelihood=log_likelihood.item(),
            free_parameters=model.free_parameters,
            at_bound=tuple(n for n in lane.structure.with_edge if params[n] == 0),
            **{name: value.item() for name, value in criteria.items()},
        )

    @property
    def params(self) -> dict[str, float]:
        """Return every parameter, fixed ones included."""
        return {name: self._lane.params[name].item() for name in self.model.parameters}

    @cached_property
    @in_float64
    def covariance(self) -> HostArray:
        """Return the inverse of the observed information.

        A parameter in `at_bound` is taken as known, so its row and column are zero.
        """
        return read_only(covariance_of(self._lane)[0])

    @property
    def standard_errors(self) -> dict[str, float]:
        """Return the standard errors of the free parameters.

        Those in `at_bound`, and thresholds at the first value, are left out.
        """
        errors = zip(self.free_parameters, np.sqrt(np.diag(self.covariance)), strict=True)
        lane = self._lane
        is_known = information.on_edge(lane.structure, lane.params) if self.free_parameters else ()
        known = [
            name for name, each in zip(self.free_parameters, is_known, strict=True) if each.item()
        ]
        return {name: float(error) for name, error in errors if name not in known}

    @property
    @in_float64
    def score(self) -> HostArray:
        """Return the gradient of what was maximised. It is zero, except for those in `at_bound`."""
        if not self.free_parameters:
            return np.zeros(0)
        return np.asarray(self._lane.curvature.score / self._lane.curvature.units)[0]


def common_limits(fit: PointEstimates) -> dict[str, Limits]:
    """Return the limits of each truncated sample, or none if any has a limit for each unit."""
    units = zip(fit._lane.structure.names, map(bare, fit._samples), strict=True)
    limits = {n: (each.low, each.high) for n, each in units if isinstance(each, TruncatedSample)}
    for low, high in limits.values():
        if any(end is not None and np.ptp(end) != 0 for end in (low, high)):
            return {}

    def as_one(end: HostArray | None) -> float | None:
        return None if end is None else float(end.flat[0])

    return {name: (as_one(low), as_one(high)) for name, (low, high) in limits.items()}


def truncation_limits(fit: PointEstimates, truncated: bool) -> dict[str, Limits]:
    """Return the samples' limits if an answer is to be for the truncated laws, and else none."""
    limits = common_limits(fit) if truncated else {}
    if truncated and not limits:
        raise ValueError(
            "truncated needs a Truncated sample with one limit for all its units. Otherwise "
            "give the limits as a system: gj.systems.Truncated(strength=(low, high))."
        )
    return limits


def asked(fit: PointEstimates, question: Reliability, truncated: bool) -> Reliability:
    """Return the question, put within the samples' limits of truncation if that is wanted."""
    if not (limits := truncation_limits(fit, truncated)):
        return question
    inner = None if question.s_and_k == (1, 1) else question.system
    return replace(question, system=systems.TruncatedSystem(inner, **limits))


def seeded(fit: PointEstimates, seed: int) -> BlockFit:
    """Return the fit's one lane, with its resamples drawn from this seed."""
    return fit._lane.seeded(whole_number("seed", seed, 0))


def lane_of(fit: PointEstimates) -> BlockFit:
    if not isinstance(fit, PointEstimates):
        raise TypeError(f"Expected the result of gj.fit, not a {type(fit).__name__}.")
    return fit._lane


@in_float64
def value_of(fit: PointEstimates, question: Question) -> float:
    """Return the estimate, on the quantity's working scale."""
    value = fit._lane.values(question.under(fit._lane.structure)).item()
    if math.isnan(value):
        raise FitError(
            "The integral for R did not reach its accuracy at these estimates. A family's "
            "function must be smooth, and finite over the range of both fitted laws; and "
            "for Ageing under a constant load, the strength must move one way with age, in each "
            "of its parts."
        )
    return value
