"""This module holds the result of a test, and the test of whether parameters are shared."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.experiment import Resamples, child_ids
from glfr_jax._intervals.interval import failure_note
from glfr_jax._intervals.request import share_beyond
from glfr_jax._model.editing import changed
from glfr_jax._runtime.errors import FitError, exactly_one_of, one_of, whole_number
from glfr_jax._runtime.progress import progress_bar
from glfr_jax._runtime.types import Lanes


@dataclass(frozen=True, repr=False)
class HypothesisTest:
    """This is the result of a test. A small `p_value` speaks against `null`."""

    null: str
    statistic: float
    p_value: float
    method: str
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        result = f"statistic {self.statistic:.4g}, p = {self.p_value:.4g}"
        return "\n".join([f"Test of {self.null} ({self.method}): {result}", *self.notes])


def sharing_test(
    fit: BlockFit,
    names: Iterable[str] | str | None,
    method: str,
    resamples: int,
    progress: bool | None,
) -> HypothesisTest:
    """Test the fit against the model in which the parameters `names` are not shared, by the
    likelihood ratio. If `names` is None, all shared parameters are tested."""
    fit = fit.by("mle")
    model = fit.experiment.model
    if not model.shared:
        raise ValueError("This model shares nothing. Fit one with shared=..., and test that fit.")
    if names is None:
        names = model.shared
    elif isinstance(names, str):
        names = [names]
    names = [
        exactly_one_of("shared parameter", name, model.shared) for name in dict.fromkeys(names)
    ]
    wider = replace(fit.experiment, model=changed(model, separate=names))

    def deviance(narrow: BlockFit) -> Lanes:
        """Return twice the log-likelihood that the wider model gains, or NaN if a fit failed."""
        wide = BlockFit.of(wider, narrow.data)
        gain = np.asarray(wide.maximum.log_likelihood) - np.asarray(narrow.maximum.log_likelihood)
        return np.where(wide.ok & narrow.ok, np.maximum(2 * gain, 0), np.nan)

    observed = deviance(fit)
    null = f"shared {', '.join(names)}"
    if np.isnan(observed[0]):
        raise FitError(f"{wider.model} has no estimate for these data. Fit it to see why.")
    method = one_of("method", method, ("bootstrap", "chi_square"))
    if method == "chi_square":
        return HypothesisTest(null, observed.item(), chdtrc(len(names), observed).item(), method)

    def statistic(new: Resamples) -> Lanes:
        return deviance(fit.refit(new))

    ids = child_ids(fit.ids, whole_number("resamples", resamples))
    with progress_bar(progress, "sharing test", resamples, "fits") as bar:
        resampled = fit.experiment.resample(fit.params, ids, statistic, bar.update)
    notes = tuple(failure_note(int(np.isnan(resampled).sum()), resamples))
    p_value = share_beyond(resampled, observed).item()
    return HypothesisTest(null, observed.item(), p_value, method, notes)
