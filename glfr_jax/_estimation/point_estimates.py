"""What a single fit knows by itself: its estimates, their covariance, and R."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from glfr_jax._estimation import information
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.fitting import checked_samples, fit_single
from glfr_jax._model.likelihood import joint_log_likelihood
from glfr_jax._model.model import Model
from glfr_jax._model.sides import by_side, observing
from glfr_jax._quantities import systems
from glfr_jax._quantities.arrangement import Limits, System
from glfr_jax._quantities.quantity import Question
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.compilation import kernel
from glfr_jax._runtime.errors import FitError, one_of
from glfr_jax._runtime.lanes import take
from glfr_jax._runtime.result import Result, read_only
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import HostArray, Lanes
from glfr_jax._samples.designs.truncated import Truncated as TruncatedSample
from glfr_jax._samples.designs.with_covariates import bare
from glfr_jax._samples.given import as_sample
from glfr_jax._samples.pair import named_samples
from glfr_jax._samples.sample import Sample, Samples

INFORMATION_KINDS = ("observed", "expected")


def information_criteria(log_likelihood: Lanes, free: int, n: Lanes | int) -> dict[str, Lanes]:
    """`n` counts the units on test, or the records."""
    aic = 2 * free - 2 * log_likelihood
    with np.errstate(divide="ignore", invalid="ignore"):
        aicc = aic + 2 * free * (free + 1) / np.maximum(n - free - 1, 0)
        return {"aic": aic, "aicc": aicc, "bic": free * np.log(n) - 2 * log_likelihood}


def log_likelihood_of(fit: BlockFit) -> Lanes:
    """At the estimates, also where they maximise something else."""
    if any(law.family.has_many_peaks for law in fit.structure.laws):  # without any penalty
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
    """The part of `Fit` that needs no interval. Vectors and matrices follow `free_parameters`."""

    model: Model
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

    def __init__(self, lane: BlockFit, samples: Sequence[Sample]) -> None:
        model, params = lane.experiment.model, take(lane.params, 0)
        log_likelihood = log_likelihood_of(lane)
        n = sum(plan.n for plan in lane.experiment.plans)
        criteria = information_criteria(log_likelihood, len(model.free_parameters), n)
        super().__init__(
            _lane=lane,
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
        """Every parameter, fixed ones included."""
        return {name: self._lane.params[name].item() for name in self.model.parameters}

    @cached_property
    @in_float64
    def covariance(self) -> HostArray:
        """The inverse of the observed information. A parameter in `at_bound` is taken as known,
        so its row and column are zero."""
        return read_only(covariance_of(self._lane)[0])

    @property
    def standard_errors(self) -> dict[str, float]:
        """For the free parameters, but for those in `at_bound` and thresholds at the first
        value."""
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
        """The gradient of what was maximised: zero, but for parameters in `at_bound`."""
        if not self.free_parameters:
            return np.zeros(0)
        return np.asarray(self._lane.curvature.score / self._lane.curvature.units)[0]

    @in_float64
    def information(self, kind: str = "observed") -> HostArray:
        """The Fisher information.

        Parameters
        ----------
        kind
            "observed" or "expected".

        Returns
        -------
        :
            A matrix in the order of `free_parameters`.

        Raises
        ------
        ValueError
            If an argument is not valid.
        """
        observed, lane = one_of("information", kind, INFORMATION_KINDS) == "observed", self._lane
        if not self.free_parameters:
            return np.zeros((0, 0))
        matrix = lane.curvature.information if observed else lane.expected_information()
        unit = np.asarray(lane.curvature.units)[0]
        return np.asarray(matrix)[0] / unit / unit[:, None]

    def _limits(self, truncated: bool) -> dict[str, Limits]:
        limits = common_limits(self) if truncated else {}
        if truncated and not limits:
            raise ValueError(
                "truncated needs a Truncated sample with one limit for all its units. Otherwise "
                "give the limits as a system: gj.systems.Truncated(strength=(low, high))."
            )
        return limits

    def _question(
        self, s: int, k: int, safety_factor: float, system: System | str | None, truncated: bool
    ) -> Reliability:
        question = Reliability.of(s, k, safety_factor, system)
        if not (limits := self._limits(truncated)):
            return question
        inner = None if question.s_and_k == (1, 1) else question.system
        return replace(question, system=systems.TruncatedSystem(inner, **limits))

    def reliability(
        self,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        system: System | str | None = None,
        truncated: bool = False,
    ) -> float:
        """The probability that the system holds.

        Parameters
        ----------
        s, k, safety_factor, system
            Which reliability: see `gj.reliability`.
        truncated
            Whether it is for the laws within the limits of `Truncated` samples, and not the whole.

        Returns
        -------
        :
            Its estimate.

        Raises
        ------
        ValueError
            If an argument is not valid.
        FitError
            If the integral for R does not reach its accuracy.
        """
        return float(expit(value_of(self, self._question(s, k, safety_factor, system, truncated))))

    def failure_probability(
        self,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        system: System | str | None = None,
        truncated: bool = False,
    ) -> float:
        """1 - `reliability`.

        Parameters
        ----------
        s, k, safety_factor, system
            Which reliability: see `gj.reliability`.
        truncated
            Whether it is for the laws within the limits of `Truncated` samples, and not the whole.

        Returns
        -------
        :
            Its estimate, with all its digits.

        Raises
        ------
        ValueError
            If an argument is not valid.
        FitError
            If the integral for R does not reach its accuracy.
        """
        return float(expit(-value_of(self, self._question(s, k, safety_factor, system, truncated))))

    @in_float64
    def reliability_gradient(
        self,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        system: System | str | None = None,
    ) -> HostArray:
        """The gradient of `reliability`.

        Parameters
        ----------
        s, k, safety_factor, system
            Which reliability: see `gj.reliability`.

        Returns
        -------
        :
            A vector in the order of `free_parameters`.

        Raises
        ------
        ValueError
            If an argument is not valid.
        FitError
            If the integral for R does not reach its accuracy.
        """
        if not self.free_parameters:
            return np.zeros(0)
        lane, question = self._lane, Reliability.of(s, k, safety_factor, system)
        odds, gradient = (
            value_of(self, question),
            lane.value_and_gradient(question.under(lane.structure))[1],
        )
        return expit(odds) * expit(-odds) * np.asarray(gradient / lane.curvature.units)[0]


def common_limits(fit: PointEstimates) -> dict[str, Limits]:
    """Of the truncated samples; nothing if any has a limit for each unit."""
    samples = named_samples(fit.strength, fit.stress).items()
    units = ((name, bare(as_sample(each))) for name, each in samples)
    limits = {n: (each.low, each.high) for n, each in units if isinstance(each, TruncatedSample)}
    if any(end is not None and np.ptp(end) != 0 for pair in limits.values() for end in pair):
        return {}
    ends = {
        name: [end if end is None else float(end.flat[0]) for end in pair]
        for name, pair in limits.items()
    }
    return {name: (low, high) for name, (low, high) in ends.items()}


def params_of(fit: PointEstimates) -> dict[str, float]:
    """With the values of any columns."""
    return {name: value.item() for name, value in fit._lane.params.items()}


def lane_of(fit: PointEstimates) -> BlockFit:
    if not isinstance(fit, PointEstimates):
        raise TypeError(f"Expected the result of gj.fit, not a {type(fit).__name__}.")
    return fit._lane


@in_float64
def value_of(fit: PointEstimates, question: Question) -> float:
    """The estimate, on the quantity's working scale."""
    value = fit._lane.values(question.under(fit._lane.structure)).item()
    if math.isnan(value):
        raise FitError(
            "The integral for R did not reach its accuracy at these estimates. A family's "
            "function must be smooth, and finite over the range of both fitted laws; and "
            "for Ageing under a constant load, the strength must move one way with age, in each "
            "mode, population and batch."
        )
    return value


def point_estimates(model: Model, strength: Samples, stress: Samples) -> PointEstimates:
    model = observing(model, strength, stress)
    samples = checked_samples(model, strength, stress)
    return PointEstimates(fit_single(model, samples), samples)
