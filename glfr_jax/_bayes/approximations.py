"""These are Lindley's and Tierney and Kadane's approximations for one pair of samples."""

import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np
from scipy.special import expit

from glfr_jax._bayes import tail, traced
from glfr_jax._bayes.conflict import prior_notes
from glfr_jax._bayes.expansions import Approximation
from glfr_jax._bayes.posterior import posterior
from glfr_jax._bayes.prior import PriorSpec
from glfr_jax._bayes.spaces import DensitySpace
from glfr_jax._bayes.update import Updated, updated
from glfr_jax._estimation.fitting import point_estimates
from glfr_jax._estimation.point_estimates import lane_of, value_of
from glfr_jax._model.model import BaseModel
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.quantity import Question
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.errors import FitError, ReliabilityWarning, one_of
from glfr_jax._runtime.result import with_digits
from glfr_jax._runtime.settings import in_float64
from glfr_jax._samples.sample import Samples

if TYPE_CHECKING:
    import pandas as pd

_CLOSE_ENOUGH = 1.35  # an approximation may differ from the sampled mean by this factor
_NO_MODE = "The posterior has no regular mode to expand at. Use gj.posterior, or a firmer prior."


def _is_traced(*arguments: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments))


class _CheckedMean(NamedTuple):
    mean: float
    failure_mean: float
    notes: list[str]

    def warned(self) -> float:
        for note in self.notes:
            warnings.warn(note, ReliabilityWarning, stacklevel=3)
        return self.mean


def _checked_mean(
    name: str, update: Updated, found: Approximation, if_invalid: str
) -> _CheckedMean:
    """Return the approximation with its notes, or raise `if_invalid` if it is not finite."""
    mean, failure_mean, is_unreliable = (leaf.item() for leaf in found)
    if not math.isfinite(mean):
        raise FitError(if_invalid)
    notes = prior_notes(update, DensitySpace(update).params_at(np.asarray(update.mode.point)[0]))
    if min(mean, failure_mean) < 0:
        notes.append(
            f"{name} gave {with_digits(mean, 4)}, outside [0, 1]: the samples are too small for "
            "the expansion. Use gj.posterior."
        )
    elif is_unreliable:
        notes.append(
            f"{name} cannot be trusted here: the smaller of R and 1 - R is too uncertain for it, "
            "and may be off by orders of magnitude. Use gj.posterior."
        )
    return _CheckedMean(mean, failure_mean, notes)


@in_float64
def _lindley(
    model: BaseModel,
    strength: Samples,
    stress: Samples,
    prior: PriorSpec,
    question: Question,
    at: str,
) -> _CheckedMean:
    update, name = updated(model, strength, stress, prior), "Lindley's approximation"
    update.experiment.structure.check_method("lindley_mode" if at == "mode" else "lindley")
    quantity = question.under(update.experiment.structure)
    if at == "mode":
        return _checked_mean(name, update, update.lindley_at_mode(quantity), _NO_MODE)
    estimate = point_estimates(model, strength, stress)
    if estimate.at_bound:
        raise FitError(
            f"The MLE lies on the edge {' = '.join(estimate.at_bound)} = 0, where Lindley's "
            'expansion is not valid. Use at="mode".'
        )
    invalid = 'The prior is zero, or the information singular, at the MLE. Use at="mode".'
    return _checked_mean(
        name, update, update.lindley_at_mle(quantity, lane_of(estimate).maximum), invalid
    )


def lindley(
    model: BaseModel,
    *,
    strength: Samples = None,
    stress: Samples = None,
    prior: PriorSpec = None,
    s: int = 1,
    k: int = 1,
    at: str = "mle",
    safety_factor: float = 1.0,
    system: System | str | None = None,
) -> float:
    """Return Lindley's approximation. Under `jit` or `vmap` this is `gj.pure.lindley`.

    Parameters
    ----------
    model
        The families, and what they share.
    strength, stress
        The samples.
    prior
        See `gj.posterior`.
    s, k, safety_factor, system
        Which reliability: see `gj.reliability`.
    at
        "mle" expands in the parameters themselves, as the papers do. "mode" expands at the
        posterior mode, in unconstrained coordinates.

    Returns
    -------
    :
        The posterior mean of R, with a `ReliabilityWarning` where it cannot be trusted.

    Raises
    ------
    DataError
        If a sample cannot be used as given.
    FitError
        If there is no regular point to expand at, as with an edge maximum.
    """
    question = Reliability.of(s, k, safety_factor, system)
    if _is_traced(strength, stress):
        return traced.lindley_mean(model, strength, stress, prior, question, at)  # type: ignore[return-value]
    at = one_of("expansion point", at, ("mle", "mode"))
    return _lindley(model, strength, stress, prior, question, at).warned()


@in_float64
def _tierney_kadane(
    model: BaseModel, strength: Samples, stress: Samples, prior: PriorSpec, question: Question
) -> _CheckedMean:
    update, name = updated(model, strength, stress, prior), "Tierney and Kadane's approximation"
    update.experiment.structure.check_method("tierney_kadane")
    quantity = question.under(update.experiment.structure)
    found = _checked_mean(name, update, update.tierney_kadane(quantity), _NO_MODE)
    small = min(found.mean, found.failure_mean)
    if 0 < small < tail.SMALL:
        odds, weights = DensitySpace(update).sample_tail(quantity, np.random.default_rng(0), 128)
        sampled = weights @ expit(odds if found.mean < 0.5 else -odds)
        if not 1 / _CLOSE_ENOUGH < small / sampled < _CLOSE_ENOUGH:
            found.notes.append(
                f"{name} gives {small:.3g} for the smaller of R and 1 - R, but sampling gives "
                f"{sampled:.3g}: the posterior is far from normal. Use gj.posterior."
            )
    return found


def tierney_kadane(
    model: BaseModel,
    *,
    strength: Samples = None,
    stress: Samples = None,
    prior: PriorSpec = None,
    s: int = 1,
    k: int = 1,
    safety_factor: float = 1.0,
    system: System | str | None = None,
) -> float:
    """Return Tierney and Kadane's approximation.

    Under `jit` or `vmap` this is `gj.pure.tierney_kadane`.

    Parameters
    ----------
    model
        The families, and what they share.
    strength, stress
        The samples.
    prior
        See `gj.posterior`.
    s, k, safety_factor, system
        Which reliability: see `gj.reliability`.

    Returns
    -------
    :
        The posterior mean of R, with a `ReliabilityWarning` where it cannot be trusted.

    Raises
    ------
    DataError
        If a sample cannot be used as given.
    FitError
        If the posterior has no regular mode.
    """
    question = Reliability.of(s, k, safety_factor, system)
    if _is_traced(strength, stress):
        return traced.tierney_kadane_mean(model, strength, stress, prior, question)  # type: ignore[return-value]
    return _tierney_kadane(model, strength, stress, prior, question).warned()


def bayes_table(
    model: BaseModel,
    *,
    strength: Samples = None,
    stress: Samples = None,
    prior: PriorSpec = None,
    s: int = 1,
    k: int = 1,
    safety_factor: float = 1.0,
    seed: int = 0,
    system: System | str | None = None,
) -> "pd.DataFrame":
    """Return the MLE of R beside its posterior mean by Lindley, Tierney-Kadane and NUTS.

    Parameters
    ----------
    model
        The families, and what they share.
    strength, stress
        The samples.
    prior
        See `gj.posterior`.
    s, k, safety_factor, system
        Which reliability: see `gj.reliability`.
    seed
        The same seed gives the same result.

    Returns
    -------
    :
        A row for each. A method that does not apply has no estimate, and the reason in `note`.

    Raises
    ------
    DataError
        If a sample cannot be used as given.
    FitError
        If there is no posterior.
    """
    import pandas as pd

    question, inputs = Reliability.of(s, k, safety_factor, system), (model, strength, stress, prior)
    post = posterior(model, strength=strength, stress=stress, prior=prior, method="nuts", seed=seed)
    exact = post.reliability(s, k, safety_factor=safety_factor, system=system)

    @in_float64
    def mle() -> _CheckedMean:
        odds = value_of(point_estimates(model, strength, stress), question)
        return _CheckedMean(expit(odds), expit(-odds), [])

    methods: dict[str, Callable[[], _CheckedMean]] = {
        "mle": mle,
        "lindley": lambda: _lindley(*inputs, question, "mle"),
        "lindley_mode": lambda: _lindley(*inputs, question, "mode"),
        "tierney_kadane": lambda: _tierney_kadane(*inputs, question),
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
