"""What a single fit knows by itself: its estimates, their covariance, and R."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from glfr_jax._core.compilation import kernel
from glfr_jax._core.errors import FitError, one_of
from glfr_jax._core.lanes import in_float64, take
from glfr_jax._core.result import Result, read_only
from glfr_jax._estimation import information
from glfr_jax._estimation.engine import Fitted
from glfr_jax._model.likelihood import joint_log_likelihood
from glfr_jax._model.model import Model
from glfr_jax._model.system import system_of
from glfr_jax._samples.samples import Sample

INFORMATION_KINDS = ("observed", "expected")


def information_criteria(log_likelihood: Any, free: int, n: Any) -> dict[str, Any]:
    """`n` counts the units on test, or the records."""
    aic = 2 * free - 2 * log_likelihood
    with np.errstate(divide="ignore", invalid="ignore"):
        aicc = aic + 2 * free * (free + 1) / np.maximum(n - free - 1, 0)
        return {"aic": aic, "aicc": aicc, "bic": free * np.log(n) - 2 * log_likelihood}


def log_likelihood_of(fitted: Fitted) -> Any:
    """At the estimates, also where they maximise something else."""
    if fitted.setting.estimator == "mle":
        return np.asarray(fitted.solution.log_likelihood)
    return np.asarray(kernel(joint_log_likelihood)(fitted.structure, fitted.params, fitted.data))


def units_of(fitted: Fitted) -> Any:
    return np.asarray(kernel(information.units)(fitted.structure, fitted.params))


def covariance_of(fitted: Fitted) -> Any:
    if not fitted.structure.free:
        return np.zeros((len(fitted.ok), 0, 0))
    matrix = fitted.observed_information()[1]
    relative = kernel(information.relative_covariance)(fitted.structure, fitted.params, matrix)
    unit = units_of(fitted)
    return np.asarray(relative) * unit[:, None] * unit[:, :, None]


class Estimate(Result):
    """The estimates for one pair of samples. Vectors and matrices follow `free_parameters`."""

    model: Model
    strength: Sample
    stress: Sample
    estimator: str
    log_likelihood: float
    free_parameters: tuple[str, ...]
    at_bound: tuple[str, ...]
    """The parameters whose estimate is exactly 0, on the edge of the family."""
    aic: float
    aicc: float
    bic: float
    _fitted: Fitted

    def __init__(self, fitted: Fitted, samples: Sequence[Sample]) -> None:
        model, params = fitted.setting.model, take(fitted.params, 0)
        log_likelihood = float(log_likelihood_of(fitted)[0])
        n = sum(plan.n for plan in fitted.setting.plans)
        criteria = information_criteria(log_likelihood, len(model.free_parameters), n)
        super().__init__(
            _fitted=fitted,
            model=model,
            strength=samples[0],
            stress=samples[1],
            estimator=fitted.setting.estimator,
            log_likelihood=log_likelihood,
            free_parameters=model.free_parameters,
            at_bound=tuple(n for n in fitted.structure.with_edge if params[n] == 0),
            **{name: float(value) for name, value in criteria.items()},
        )

    @property
    def params(self) -> dict[str, float]:
        """Every parameter, fixed ones included."""
        return {name: float(self._fitted.params[name][0]) for name in self.model.parameters}

    @cached_property
    @in_float64
    def covariance(self) -> Any:
        """The inverse of the observed information. A parameter in `at_bound` is taken as known,
        so its row and column are zero."""
        return read_only(covariance_of(self._fitted)[0])

    @property
    def standard_errors(self) -> dict[str, float]:
        """For the free parameters that are not in `at_bound`."""
        errors = zip(self.free_parameters, np.sqrt(np.diag(self.covariance)), strict=True)
        return {name: float(error) for name, error in errors if name not in self.at_bound}

    @property
    @in_float64
    def score(self) -> Any:
        """The gradient of what was maximised: zero, but for parameters in `at_bound`."""
        if not self.free_parameters:
            return np.zeros(0)
        return (np.asarray(self._fitted.observed_information()[0]) / units_of(self._fitted))[0]

    @in_float64
    def information(self, kind: str = "observed") -> Any:
        """The "observed" or the "expected" Fisher information."""
        observed, fitted = (
            one_of("information", kind, INFORMATION_KINDS) == "observed",
            self._fitted,
        )
        if not self.free_parameters:
            return np.zeros((0, 0))
        matrix = fitted.observed_information()[1] if observed else fitted.expected_information()
        unit = units_of(fitted)[0]
        return np.asarray(matrix)[0] / unit / unit[:, None]

    @in_float64
    def _odds(self, s: int, k: int, safety_factor: float) -> float:
        odds = float(np.asarray(self._fitted.odds(system_of(s, k, safety_factor)))[0])
        if math.isnan(odds):
            raise FitError(
                "The integral for R did not reach its accuracy at these estimates. A family's "
                "function must be smooth, and finite over the range of both fitted laws."
            )
        return odds

    def reliability(self, s: int = 1, k: int = 1, *, safety_factor: float = 1.0) -> float:
        """P(at least s of k strengths exceed `safety_factor` times the stress)."""
        return float(expit(self._odds(s, k, safety_factor)))

    def failure_probability(self, s: int = 1, k: int = 1, *, safety_factor: float = 1.0) -> float:
        """1 - `reliability`, with all its digits."""
        return float(expit(-self._odds(s, k, safety_factor)))

    @in_float64
    def reliability_gradient(self, s: int = 1, k: int = 1, *, safety_factor: float = 1.0) -> Any:
        """The gradient of R_{s,k} by the free parameters."""
        if not self.free_parameters:
            return np.zeros(0)
        fitted, odds = self._fitted, self._odds(s, k, safety_factor)
        system = system_of(s, k, safety_factor)
        gradient = kernel(information.odds_gradient, 2)(fitted.structure, system, fitted.params)
        return expit(odds) * expit(-odds) * (np.asarray(gradient) / units_of(fitted))[0]


def fitted_of(estimate: Estimate) -> Fitted:
    if not isinstance(estimate, Estimate):
        raise TypeError(f"Expected the result of gj.fit, not a {type(estimate).__name__}.")
    return estimate._fitted
