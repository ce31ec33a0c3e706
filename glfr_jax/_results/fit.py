"""The fit of one pair of samples."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from glfr_jax._checks.goodness_of_fit import goodness_of_fit, misfit_notes
from glfr_jax._core.errors import whole_number
from glfr_jax._core.lanes import in_float64
from glfr_jax._core.result import Report, Reported
from glfr_jax._estimation.engine import Fitted
from glfr_jax._estimation.estimate import Estimate
from glfr_jax._estimation.maximum import checked_pair, fit_single
from glfr_jax._intervals.hypothesis import HypothesisTest, reliability_test, sharing_test
from glfr_jax._intervals.interval import Interval, confidence_interval
from glfr_jax._intervals.parameters import parameter_interval
from glfr_jax._model.model import Model, current
from glfr_jax._model.system import label, system_of
from glfr_jax._results.summary import fit_report, remarks

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Fit(Reported, Estimate):
    """A fitted model. Get one from `fit`.

    Methods that resample are reproducible for a `seed`. They show a progress bar after a few
    seconds, unless `progress` says otherwise.
    """

    def _seeded(self, seed: int) -> Fitted:
        return self._fitted.seeded(whole_number("seed", seed, 0))

    @in_float64
    def interval(
        self,
        s: int = 1,
        k: int = 1,
        method: str = "auto",
        level: float = 0.95,
        side: str = "two-sided",
        *,
        safety_factor: float = 1.0,
        information: str = "observed",
        resamples: int | None = None,
        inner_resamples: int = 25,
        seed: int = 0,
        progress: bool | None = None,
    ) -> Interval:
        """A confidence interval for R_{s,k}; with `side` "lower" or "upper", a bound.

        "auto" is "exact" where that exists, and otherwise "calibrated" ("profile" from 5,000
        failures a side). The others are "plugin_f", "logit" and "wald" (both on the "observed" or
        "expected" `information`), and the bootstraps "percentile", "studentized",
        "nested_studentized" and "bca". `resamples` is 1999 unless the level needs more.
        """
        system, effort = system_of(s, k, safety_factor), (resamples, inner_resamples, progress)
        found = confidence_interval(
            self._seeded(seed), system, method, level, side, information, *effort
        )
        return replace(found, of=label(s, k, safety_factor))

    @in_float64
    def parameter_interval(
        self, name: str, method: str = "profile", level: float = 0.95
    ) -> tuple[float, float]:
        """A "profile" or "wald" confidence interval for one free parameter."""
        return parameter_interval(self, name, method, level)

    @in_float64
    def test(
        self,
        required: float,
        s: int = 1,
        k: int = 1,
        *,
        alternative: str = "greater",
        method: str = "auto",
        safety_factor: float = 1.0,
        resamples: int = 1999,
        seed: int = 0,
        progress: bool | None = None,
    ) -> HypothesisTest:
        """Test R_{s,k} against `required`. By default a small p-value shows that R is above it.

        `alternative` is "greater", "less" or "two-sided". `method` names the interval whose test
        this is; of those that resample, only "calibrated".
        """
        system, options = system_of(s, k, safety_factor), (alternative, method, resamples, progress)
        return reliability_test(
            self._seeded(seed), system, label(s, k, safety_factor), required, *options
        )

    @in_float64
    def test_sharing(
        self,
        names: Iterable[str] | str | None = None,
        *,
        method: str = "bootstrap",
        resamples: int = 999,
        seed: int = 0,
        progress: bool | None = None,
    ) -> HypothesisTest:
        """The likelihood-ratio test of whether the shared parameters (or just `names`) are equal.

        The p-value is by "bootstrap", since "chi_square" does not hold near an edge.
        """
        return sharing_test(self._seeded(seed), names, method, resamples, progress)

    @in_float64
    def goodness_of_fit(
        self, *, resamples: int = 999, seed: int = 0, progress: bool | None = None
    ) -> "pd.DataFrame":
        """Kolmogorov-Smirnov, Anderson-Darling and Cramér-von Mises tests for each side.

        `p_value` is by parametric bootstrap. `p_value_if_parameters_known` is the papers' plain
        Kolmogorov-Smirnov one, which is much too large when the parameters were estimated.
        """
        return goodness_of_fit(self._seeded(seed), resamples, progress)

    @cached_property
    @in_float64
    def notes(self) -> tuple[str, ...]:
        """What a reader should know: a clear misfit, an edge maximum, R below 0.5."""
        return (*misfit_notes(self._fitted), *remarks(self))

    def summary(
        self,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        interval: Interval | None = None,
    ) -> Report:
        """What the fit prints, for any system, and with an `interval` for that system."""
        if interval and interval.of not in ("", wanted := label(s, k, safety_factor)):
            raise ValueError(
                f"The interval is for {interval.of}, not {wanted}. Give both the same s and k."
            )
        return fit_report(self, s, k, safety_factor, interval, self.notes)

    def plot(self, s: int = 1, k: int = 1, *, safety_factor: float = 1.0) -> "Figure":
        """A one-page overview."""
        from glfr_jax.plots import overview

        return overview(self, s, k, safety_factor=safety_factor)


@in_float64
def fit(
    model: Model, *, strength: Any, stress: Any, estimator: str = "mle", solver: str = "auto"
) -> Fit:
    """Find the global maximum of the likelihood; or, with `estimator="spacings"`, of the product
    of spacings.

    `solver` is "newton" (a scan with Newton steps), "lbfgs" (`optax.lbfgs` from many starts) or
    "auto" (the first, rescued by the second).

    >>> data = gj.datasets.jute()
    >>> model = gj.Model("glfr", shared=("a", "b"))
    >>> fit = gj.fit(model, strength=data.strength, stress=data.stress)
    >>> round(fit.reliability(), 4), fit.at_bound
    (0.5486, ('a',))
    """
    model = current(model)
    samples = checked_pair(model, strength, stress)[0]
    return Fit(fit_single(model, samples, solver, estimator), samples)
