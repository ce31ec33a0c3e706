"""Lindley's and Tierney and Kadane's approximations for one pair of samples."""

import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax

from glfr_jax._bayes import traced
from glfr_jax._bayes.posterior import posterior, updated
from glfr_jax._bayes.prior import PriorSpec
from glfr_jax._core.errors import FitError, ReliabilityWarning, one_of
from glfr_jax._core.lanes import in_float64
from glfr_jax._estimation.estimate import Estimate, fitted_of
from glfr_jax._estimation.maximum import checked_pair, fit_single
from glfr_jax._model.model import Model, current
from glfr_jax._model.system import system_of

if TYPE_CHECKING:
    import pandas as pd

_NO_MODE = "The posterior has no regular mode to expand at. Use gj.posterior, or a firmer prior."


def _is_traced(*arguments: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments))


def _estimate(model: Model, strength: Any, stress: Any) -> Estimate:
    model = current(model)
    samples = checked_pair(model, strength, stress)[0]
    return Estimate(fit_single(model, samples), samples)


def _flagged(name: str, result: Any, if_invalid: str) -> float:
    value = float(result[0])
    if not math.isfinite(value):
        raise FitError(if_invalid)
    if not 0 <= value <= 1:
        warnings.warn(
            f"{name} gave {value:.4g}, outside [0, 1]: the samples are too small for the "
            "expansion. Use gj.posterior.",
            ReliabilityWarning,
            stacklevel=5,
        )
    return value


@in_float64
def _lindley(
    model: Model, strength: Any, stress: Any, prior: PriorSpec, system: Any, at: str
) -> float:
    update = updated(model, strength, stress, prior)
    if at == "mode":
        return _flagged("Lindley's approximation", update.lindley_at_mode(system), _NO_MODE)
    estimate = _estimate(model, strength, stress)
    if estimate.at_bound:
        raise FitError(
            f"The MLE lies on the edge {' = '.join(estimate.at_bound)} = 0, where Lindley's "
            'expansion is not valid. Use at="mode".'
        )
    invalid = 'The prior is zero, or the information singular, at the MLE. Use at="mode".'
    value = update.lindley_at_mle(system, fitted_of(estimate).solution)
    return _flagged("Lindley's approximation", value, invalid)


def lindley(
    model: Model,
    *,
    strength: Any,
    stress: Any,
    prior: PriorSpec = None,
    s: int = 1,
    k: int = 1,
    at: str = "mle",
    safety_factor: float = 1.0,
) -> float:
    """Lindley's approximation to the posterior mean of R_{s,k}, with a warning outside [0, 1].

    `at="mle"` expands in the parameters themselves, as the papers do, and refuses at an edge
    maximum. `at="mode"` expands at the posterior mode in unconstrained coordinates. Under `jit` or
    `vmap` this is `gj.pure.lindley`.
    """
    if _is_traced(strength, stress):
        options: Any = {"prior": prior, "s": s, "k": k, "at": at, "safety_factor": safety_factor}
        return traced.lindley(model, strength=strength, stress=stress, **options)  # type: ignore[return-value]
    at = one_of("expansion point", at, ("mle", "mode"))
    return _lindley(model, strength, stress, prior, system_of(s, k, safety_factor), at)


@in_float64
def _tierney_kadane(
    model: Model, strength: Any, stress: Any, prior: PriorSpec, system: Any
) -> float:
    value = updated(model, strength, stress, prior).tierney_kadane(system)
    return _flagged("Tierney and Kadane's approximation", value, _NO_MODE)


def tierney_kadane(
    model: Model,
    *,
    strength: Any,
    stress: Any,
    prior: PriorSpec = None,
    s: int = 1,
    k: int = 1,
    safety_factor: float = 1.0,
) -> float:
    """Tierney and Kadane's approximation to the posterior mean of R_{s,k}, in unconstrained
    coordinates. Under `jit` or `vmap` this is `gj.pure.tierney_kadane`."""
    if _is_traced(strength, stress):
        options: Any = {"prior": prior, "s": s, "k": k, "safety_factor": safety_factor}
        return traced.tierney_kadane(model, strength=strength, stress=stress, **options)  # type: ignore[return-value]
    return _tierney_kadane(model, strength, stress, prior, system_of(s, k, safety_factor))


def bayes_table(
    model: Model,
    *,
    strength: Any,
    stress: Any,
    prior: PriorSpec = None,
    s: int = 1,
    k: int = 1,
    safety_factor: float = 1.0,
    seed: int = 0,
) -> "pd.DataFrame":
    """The MLE of R_{s,k} beside its posterior mean by Lindley, Tierney-Kadane and NUTS.

    A method that does not apply has no estimate, and the reason in `note`.
    """
    import pandas as pd

    system, inputs = system_of(s, k, safety_factor), (model, strength, stress, prior)
    post = posterior(model, strength=strength, stress=stress, prior=prior, method="nuts", seed=seed)
    exact = post.reliability(s, k, safety_factor=safety_factor)
    mle = in_float64(_estimate)
    methods: dict[str, Callable[[], float]] = {
        "mle": lambda: mle(model, strength, stress).reliability(s, k, safety_factor=safety_factor),
        "lindley": lambda: _lindley(*inputs, system, "mle"),
        "lindley_mode": lambda: _lindley(*inputs, system, "mode"),
        "tierney_kadane": lambda: _tierney_kadane(*inputs, system),
    }
    rows = {}
    for name, method in methods.items():
        try:
            value = method()
            rows[name] = value, "" if 0 <= value <= 1 else "Outside [0, 1]."
        except FitError as error:
            rows[name] = math.nan, str(error)
    note = f"Monte Carlo error {exact.monte_carlo_error:.2g}."
    rows["nuts"] = exact.mean, " ".join([note, *post.notes])
    return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "note"]).rename_axis("method")
