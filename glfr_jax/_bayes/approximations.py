"""Lindley's and Tierney and Kadane's approximations for one pair of samples."""

import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np
from scipy.special import expit

from glfr_jax._bayes import tail, traced
from glfr_jax._bayes.conflict import prior_notes
from glfr_jax._bayes.engine import Updated
from glfr_jax._bayes.expansions import Approximation
from glfr_jax._bayes.posterior import posterior, updated
from glfr_jax._bayes.prior import PriorSpec
from glfr_jax._bayes.spaces import DensitySpace
from glfr_jax._core.errors import FitError, ReliabilityWarning, one_of
from glfr_jax._core.lanes import in_float64
from glfr_jax._core.result import with_digits
from glfr_jax._estimation.estimate import Estimate, fitted_of
from glfr_jax._estimation.maximum import checked_pair, fit_single
from glfr_jax._model.model import Model, current
from glfr_jax._model.system import system_of

if TYPE_CHECKING:
    import pandas as pd

_CLOSE_ENOUGH = 1.35
_NO_MODE = "The posterior has no regular mode to expand at. Use gj.posterior, or a firmer prior."


def _is_traced(*arguments: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments))


def _estimate(model: Model, strength: Any, stress: Any) -> Estimate:
    model = current(model)
    samples = checked_pair(model, strength, stress)[0]
    return Estimate(fit_single(model, samples), samples)


class _Judged(NamedTuple):
    mean: float
    failure_mean: float
    notes: list[str]

    def warned(self) -> float:
        for note in self.notes:
            warnings.warn(note, ReliabilityWarning, stacklevel=3)
        return self.mean


def _judged(name: str, update: Updated, found: Approximation, if_invalid: str) -> _Judged:
    mean, failure_mean, doubtful = (leaf.item() for leaf in found)
    if not math.isfinite(mean):
        raise FitError(if_invalid)
    notes = prior_notes(update, DensitySpace(update).params_at(np.asarray(update.mode.point)[0]))
    if min(mean, failure_mean) < 0:
        notes.append(
            f"{name} gave {with_digits(mean, 4)}, outside [0, 1]: the samples are too small for "
            "the expansion. Use gj.posterior."
        )
    elif doubtful:
        notes.append(
            f"{name} cannot be trusted here: the smaller of R and 1 - R is too uncertain for it, "
            "and may be off by orders of magnitude. Use gj.posterior."
        )
    return _Judged(mean, failure_mean, notes)


@in_float64
def _lindley(
    model: Model, strength: Any, stress: Any, prior: PriorSpec, system: Any, at: str
) -> _Judged:
    update, name = updated(model, strength, stress, prior), "Lindley's approximation"
    if at == "mode":
        return _judged(name, update, update.lindley_at_mode(system), _NO_MODE)
    estimate = _estimate(model, strength, stress)
    if estimate.at_bound:
        raise FitError(
            f"The MLE lies on the edge {' = '.join(estimate.at_bound)} = 0, where Lindley's "
            'expansion is not valid. Use at="mode".'
        )
    invalid = 'The prior is zero, or the information singular, at the MLE. Use at="mode".'
    return _judged(
        name, update, update.lindley_at_mle(system, fitted_of(estimate).solution), invalid
    )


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
    """Lindley's approximation to the posterior mean of R_{s,k}, with a warning where it fails.

    `at="mle"` expands in the parameters themselves, as the papers do, and refuses at an edge
    maximum. `at="mode"` expands at the posterior mode in unconstrained coordinates. Under `jit` or
    `vmap` this is `gj.pure.lindley`.
    """
    if _is_traced(strength, stress):
        options: Any = {"prior": prior, "s": s, "k": k, "at": at, "safety_factor": safety_factor}
        return traced.lindley(model, strength=strength, stress=stress, **options)  # type: ignore[return-value]
    at = one_of("expansion point", at, ("mle", "mode"))
    return _lindley(model, strength, stress, prior, system_of(s, k, safety_factor), at).warned()


@in_float64
def _tierney_kadane(
    model: Model, strength: Any, stress: Any, prior: PriorSpec, system: Any
) -> _Judged:
    update, name = updated(model, strength, stress, prior), "Tierney and Kadane's approximation"
    found = _judged(name, update, update.tierney_kadane(system), _NO_MODE)
    if 0 < (small := min(found[:2])) < tail.SMALL:
        odds, weights = DensitySpace(update).sample_tail(system, np.random.default_rng(0), 128)
        sampled = weights @ expit(odds if found.mean < 0.5 else -odds)
        if not 1 / _CLOSE_ENOUGH < small / sampled < _CLOSE_ENOUGH:
            found.notes.append(
                f"{name} gives {small:.3g} for the smaller of R and 1 - R, but sampling gives "
                f"{sampled:.3g}: the posterior is far from normal. Use gj.posterior."
            )
    return found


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
    return _tierney_kadane(model, strength, stress, prior, system_of(s, k, safety_factor)).warned()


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

    @in_float64
    def mle() -> _Judged:
        found, factor = _estimate(model, strength, stress), {"safety_factor": safety_factor}
        return _Judged(
            found.reliability(s, k, **factor), found.failure_probability(s, k, **factor), []
        )

    methods: dict[str, Callable[[], _Judged]] = {
        "mle": mle,
        "lindley": lambda: _lindley(*inputs, system, "mle"),
        "lindley_mode": lambda: _lindley(*inputs, system, "mode"),
        "tierney_kadane": lambda: _tierney_kadane(*inputs, system),
    }
    rows = {}
    for name, method in methods.items():
        try:
            mean, failure_mean, notes = method()
            rows[name] = mean, " ".join(n for n in notes if n not in post.notes), failure_mean
        except FitError as error:
            rows[name] = math.nan, str(error), math.nan
    note = f"Monte Carlo error {exact.monte_carlo_error:.2g}."
    rows["nuts"] = exact.mean, " ".join([note, *post.notes]), exact.failure_mean
    columns = ["estimate", "note", "failure_probability"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("method")
