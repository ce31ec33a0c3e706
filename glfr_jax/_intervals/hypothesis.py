"""Tests of R_{s,k} against a required value, and of whether parameters are shared."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, expit, logit, ndtr

from glfr_jax._core.errors import FitError, exactly_one_of, one_of, probability, whole_number
from glfr_jax._core.progress import progress_bar
from glfr_jax._estimation.engine import Fitted, child_ids
from glfr_jax._intervals import methods
from glfr_jax._intervals.closed_form import f_shapes, log_f_cdf
from glfr_jax._intervals.interval import failure_note
from glfr_jax._intervals.profile import resampled_roots, root_function
from glfr_jax._intervals.request import Request
from glfr_jax._model.effects import effect_at
from glfr_jax._model.likelihood import Data
from glfr_jax._model.model import changed
from glfr_jax._model.system import System

TEST_METHODS = ("auto", "calibrated", "profile", "exact", "plugin_f", "logit", "wald")


@dataclass(frozen=True, repr=False)
class HypothesisTest:
    """A small `p_value` speaks against `null`."""

    null: str
    statistic: float
    p_value: float
    method: str
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        result = f"statistic {self.statistic:.4g}, p = {self.p_value:.4g}"
        return "\n".join([f"Test of {self.null} ({self.method}): {result}", *self.notes])


class Evidence(NamedTuple):
    """For each lane, the p-values for R being above and below the tested value."""

    statistic: Any
    above: Any
    below: Any
    failed: Any = 0


def share_beyond(resampled: Any, observed: Any) -> Any:
    """The Monte Carlo p-value, over the resamples that have a statistic."""
    count = (~np.isnan(resampled)).sum(-1)
    share = (1 + (resampled >= observed[:, None]).sum(-1)) / (1 + count)
    return np.where(np.isnan(observed) | (count == 0), np.nan, share)


def evidence(method: str, fitted: Fitted, request: Request, odds: float) -> Evidence:
    """The test that the interval of the same `method` inverts."""
    system = request.system
    if method in ("wald", "logit"):
        estimate = np.asarray(fitted.odds(system))
        gap = estimate - odds
        if method == "wald":
            gap = expit(-odds) / expit(-estimate) - expit(odds) / expit(estimate)
        z = gap / np.asarray(fitted.delta_method(system, request.information)[0])
        return Evidence(z, ndtr(-z), ndtr(z))
    fitted, effect = fitted.by_likelihood(), effect_at(fitted.structure, system, odds)
    if method in ("exact", "plugin_f"):
        top, bottom = f_shapes(fitted.structure, fitted.setting.plans)
        gap = np.asarray(fitted.effect(system)) - effect
        return Evidence(np.exp(gap), log_f_cdf(bottom, top, -gap), log_f_cdf(top, bottom, gap))
    root = root_function(fitted, system)(effect)
    if method == "profile":
        return Evidence(root.value, ndtr(-root.value), ndtr(root.value))
    roots = resampled_roots(fitted, request, root)
    tails = share_beyond(roots, root.value), share_beyond(-roots, -root.value)
    return Evidence(root.value, *tails, np.isnan(roots).sum(-1))


def reliability_test(
    fitted: Fitted,
    system: System,
    label: str,
    required: float,
    alternative: str,
    method: str,
    resamples: int,
    progress: bool | None,
) -> HypothesisTest:
    relation = {"greater": "<=", "less": ">=", "two-sided": "="}
    alternative = one_of("alternative", alternative, relation)
    null = f"{label} {relation[alternative]} {required}"
    odds, resamples = logit(probability("required", required)), whole_number("resamples", resamples)
    method = one_of("test method", method, TEST_METHODS)
    method = methods.resolve_for(method, fitted, system)
    if methods.is_known(fitted.structure, system):
        raise ValueError("The model settles R without any data. Free a parameter to test R.")
    with progress_bar(
        progress if method == "calibrated" else False, method, resamples, "fits"
    ) as bar:
        request = Request(system, (0, 0), resamples=resamples, advance=bar.update)
        found = evidence(method, fitted, request, odds)
    statistic, above, below, failed = (np.asarray(leaf).item() for leaf in found)
    if np.isnan(above) or np.isinf(statistic):
        raise FitError(
            f"The model could not be fitted with {label} = {required}, which it may be unable to "
            "reach. Compare the value with fit.interval(), or use method='logit'."
        )
    p_value = {"greater": above, "less": below, "two-sided": min(1, 2 * min(above, below))}
    notes = tuple(failure_note(failed, resamples))
    return HypothesisTest(null, statistic, float(p_value[alternative]), method, notes)


def sharing_test(
    fitted: Fitted, names: Any, method: str, resamples: int, progress: bool | None
) -> HypothesisTest:
    fitted = fitted.by_likelihood()
    model = fitted.setting.model
    if not model.shared:
        raise ValueError("This model shares nothing. Fit one with shared=..., and test that fit.")
    names = model.shared if names is None else [names] if isinstance(names, str) else names
    names = [
        exactly_one_of("shared parameter", name, model.shared) for name in dict.fromkeys(names)
    ]
    wider = replace(fitted.setting, model=changed(model, shared=set(model.shared) - set(names)))

    def deviance(narrow: Fitted) -> Any:
        wide = wider.fit(narrow.data)
        gain = np.asarray(wide.solution.log_likelihood) - np.asarray(narrow.solution.log_likelihood)
        return np.where(wide.ok & narrow.ok, np.maximum(2 * gain, 0), np.nan)

    observed, null = deviance(fitted), f"shared {', '.join(names)}"
    if np.isnan(observed[0]):
        raise FitError(f"{wider.model} has no estimate for these data. Fit it to see why.")
    if (method := one_of("method", method, ("bootstrap", "chi_square"))) == "chi_square":
        return HypothesisTest(null, observed.item(), chdtrc(len(names), observed).item(), method)

    def statistic(data: Data, ids: Any, _: Any) -> Any:
        return deviance(fitted.setting.fit(data, ids))

    ids = child_ids(fitted.ids, whole_number("resamples", resamples))
    with progress_bar(progress, "sharing test", resamples, "fits") as bar:
        resampled = fitted.setting.resample(fitted.params, ids, statistic, bar.update)
    notes = tuple(failure_note(int(np.isnan(resampled).sum()), resamples))
    return HypothesisTest(
        null, observed.item(), share_beyond(resampled, observed).item(), method, notes
    )
