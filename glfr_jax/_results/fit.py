"""The fit of one pair of samples."""

import os
import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

from glfr_jax._checks.components import component_notes
from glfr_jax._checks.goodness_of_fit import goodness_of_fit, misfit_notes
from glfr_jax._estimation.diagnosis import higher_limit_notes, unit_notes
from glfr_jax._estimation.family_choice import Families, checked_families
from glfr_jax._estimation.fitting import (
    apart_from_unfailed,
    checked_samples,
    fit_single,
)
from glfr_jax._estimation.runaway import limit_warnings
from glfr_jax._intervals.hypothesis import HypothesisTest, sharing_test
from glfr_jax._intervals.interval import Interval
from glfr_jax._methods.single import (
    Refitting,
    confidence_interval,
    hypothesis_test,
    parameter_interval,
)
from glfr_jax._model.model import Model
from glfr_jax._model.sides import observing
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.reliability import Reliability, plain_reliability
from glfr_jax._results.assessment import Assessment
from glfr_jax._results.components import Components
from glfr_jax._results.conditions import Conditions
from glfr_jax._results.dependence import Dependence
from glfr_jax._results.summary import fit_report, remarks
from glfr_jax._runtime.errors import ReliabilityWarning, exactly_one_of
from glfr_jax._runtime.result import Report, Reported
from glfr_jax._runtime.settings import in_float64
from glfr_jax._samples.given import as_sample
from glfr_jax._samples.pair import SamplePair, named_samples
from glfr_jax._samples.sample import Samples

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Fit(Reported, Conditions, Components, Dependence):
    """A fitted model. Get one from `fit`. Vectors and matrices follow `free_parameters`."""

    @cached_property
    @in_float64
    def _warnings(self) -> list[str]:
        samples = named_samples(self.strength, self.stress).values()
        return [
            *limit_warnings(self._lane, list(map(as_sample, samples))),
            *self._lane.structure.table_warnings(),
            *unit_notes(self._lane),
            *higher_limit_notes(self._lane),
            *component_notes(self._lane),
        ]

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
        system: System | str | None = None,
        truncated: bool = False,
        families: Families = None,
    ) -> Interval:
        """A confidence interval, or a bound.

        Parameters
        ----------
        s, k, safety_factor, system
            Which reliability: see `gj.reliability`.
        truncated
            Whether it is for the laws within the limits of `Truncated` samples, and not the whole.
        method
            "auto" is the best that there is for the case. The manual's page on intervals has the
            others.
        level, side
            The confidence level, and "two-sided", or "lower" or "upper" for a bound.
        information
            "observed" or "expected", for "wald" and "logit".
        resamples
            For the methods that resample: 1999, unless the level needs more.
        inner_resamples
            For "nested_studentized".
        families
            For "across_families": the candidates, as a list or a set's name. By default those of
            "location_scale" for a strength, and of "loads" for a stress. A mapping such as
            `{"strength": "engineering"}` gives each side its own, and a side that it leaves out
            keeps the model's family.
        seed
            The same seed gives the same result.
        progress
            Whether to show a bar. By default a terminal or a notebook does, after a few seconds.

        Returns
        -------
        :
            The interval for R, and with all its digits that for 1 - R.

        Raises
        ------
        ValueError
            If an argument is not valid, or the method does not apply. The message lists those that
            do.
        FitError
            If the method has no interval for these data.
        """
        question = self._question(s, k, safety_factor, system, truncated)
        quantity = question.under(self._lane.structure)
        effort = Refitting(resamples, inner_resamples, progress, families)
        return confidence_interval(
            self._seeded(seed), quantity, method, level, side, effort, information
        )

    @in_float64
    def parameter_interval(
        self, name: str, method: str = "profile", level: float = 0.95, side: str = "two-sided"
    ) -> tuple[float, float]:
        """A confidence interval for one free parameter.

        Parameters
        ----------
        name
            The parameter.
        method
            "profile", "wald", or another of those for R. For a threshold whose estimate is the
            first value, the profile's critical value is not chi-square, and is found as by "auto".
        level, side
            The confidence level, and "two-sided", or "lower" or "upper" for a bound.

        Returns
        -------
        :
            Its two ends. One that the data do not bound is the end of the parameter's range.

        Raises
        ------
        ValueError
            If an argument is not valid.
        FitError
            If the information is singular.
        """
        structure = self._lane.structure
        slot = exactly_one_of("free parameter", name, structure.free)
        lane = apart_from_unfailed(self._lane, structure.names[structure.having(slot)[0]])
        return parameter_interval(lane, slot, method, level, side)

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
        system: System | str | None = None,
        truncated: bool = False,
        families: Families = None,
    ) -> HypothesisTest:
        """Test the reliability against a value.

        Parameters
        ----------
        required
            The value.
        s, k, safety_factor, system
            Which reliability: see `gj.reliability`.
        truncated
            Whether it is for the laws within the limits of `Truncated` samples, and not the whole.
        alternative
            "greater", "less" or "two-sided".
        method
            The interval whose test this is; of those that resample, "calibrated" or "pivotal".
        resamples
            For "calibrated".
        families
            For "across_families": see `Fit.interval`.
        seed
            The same seed gives the same result.
        progress
            Whether to show a bar. By default a terminal or a notebook does, after a few seconds.

        Returns
        -------
        :
            By default, a small p-value shows that R is above `required`.

        Raises
        ------
        ValueError
            If an argument is not valid, or the method does not apply. The message lists those that
            do.
        FitError
            If the model cannot reach that value.
        """
        question = self._question(s, k, safety_factor, system, truncated)
        quantity = question.under(self._lane.structure)
        effort = Refitting(resamples, progress=progress, families=families)
        return hypothesis_test(self._seeded(seed), quantity, required, alternative, method, effort)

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
        """The likelihood-ratio test of whether shared parameters are equal.

        Parameters
        ----------
        names
            By default all that are shared.
        method
            "bootstrap" or "chi_square", which does not hold near an edge.
        resamples
            For the bootstrap.
        seed
            The same seed gives the same result.
        progress
            Whether to show a bar. By default a terminal or a notebook does, after a few seconds.

        Returns
        -------
        :
            A small p-value speaks against sharing them.

        Raises
        ------
        ValueError
            If the model shares nothing.
        FitError
            If the wider model has no estimate.
        """
        return sharing_test(self._seeded(seed), names, method, resamples, progress)

    @in_float64
    def goodness_of_fit(
        self, *, resamples: int = 999, seed: int = 0, progress: bool | None = None
    ) -> "pd.DataFrame":
        """Kolmogorov-Smirnov, Anderson-Darling and Cramér-von Mises tests for each sample.

        Parameters
        ----------
        resamples
            For the bootstrap.
        seed
            The same seed gives the same result.
        progress
            Whether to show a bar. By default a terminal or a notebook does, after a few seconds.

        Returns
        -------
        :
            `p_value` is by parametric bootstrap. `p_value_if_parameters_known` is the papers' plain
            Kolmogorov-Smirnov one, which is much too large when the parameters were estimated.

        Raises
        ------
        ValueError
            If an argument is not valid.
        """
        return goodness_of_fit(self._seeded(seed), resamples, progress)

    @cached_property
    @in_float64
    def notes(self) -> tuple[str, ...]:
        """What a reader should know: a clear misfit, an edge maximum, R below 0.5."""
        return (*misfit_notes(self._lane), *self._warnings, *remarks(self))

    def summary(
        self,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        interval: Interval | None = None,
        system: System | str | None = None,
        truncated: bool = False,
    ) -> Report:
        """What the fit prints, for any system.

        Parameters
        ----------
        s, k, safety_factor, system
            Which reliability: see `gj.reliability`.
        truncated
            Whether it is for the laws within the limits of `Truncated` samples, and not the whole.
        interval
            From `Fit.interval`, to show beside the estimate.

        Returns
        -------
        :
            A report that shows as text, and in a notebook as HTML.

        Raises
        ------
        ValueError
            If the interval is for another system.
        """
        question = self._question(s, k, safety_factor, system, truncated)
        if interval and interval.of not in ("", wanted := question.label):
            raise ValueError(
                f"The interval is for {interval.of}, not {wanted}. Give both the same s and k."
            )
        asked = question != Reliability.of() or plain_reliability(self._lane.structure)
        return fit_report(self, question if asked else None, interval, self.notes)

    def plot(
        self,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        system: System | str | None = None,
    ) -> "Figure":
        """A one-page overview.

        Parameters
        ----------
        s, k, safety_factor, system
            Which reliability: see `gj.reliability`.

        Returns
        -------
        :
            A new figure.

        Raises
        ------
        ValueError
            If an argument is not valid.
        """
        from glfr_jax.plots import overview

        return overview(self, s, k, safety_factor=safety_factor, system=system)

    @in_float64
    def report(
        self,
        path: str | os.PathLike[str] | None = None,
        s: int = 1,
        k: int = 1,
        *,
        level: float = 0.95,
        required: float | None = None,
        data: SamplePair | None = None,
        families: Families = None,
        method: str = "auto",
        seed: int = 0,
        safety_factor: float = 1.0,
        system: System | str | None = None,
        truncated: bool = False,
        basis: bool = False,
        solve_for: float | None = None,
    ) -> str:
        """One self-contained HTML page, to file with a design.

        Parameters
        ----------
        path
            Also write it there.
        s, k, safety_factor, system, truncated
            Which reliability: see `Fit.reliability`. Without one, it gives the A- and B-basis
            values.
        level, method, seed
            Of the lower bound: see `Fit.interval`.
        required
            A reliability, of which it says whether that is demonstrated.
        data
            From `gj.read_samples`, to say how the files were read.
        families
            Those to compare with: see `Fit.interval`.
        basis
            Adds the A- and B-basis values.
        solve_for
            Adds the largest load and safety factor that have this reliability.

        Returns
        -------
        :
            The page.

        Raises
        ------
        ValueError
            If an argument is not valid.
        """
        from glfr_jax._results.report import write_report

        families = checked_families(families)
        options = level, method, seed, families, truncated, required, solve_for, basis
        case = Assessment(self, Reliability.of(s, k, safety_factor, system), *options)
        return write_report(case, self.notes, data, path)


@in_float64
def fit(
    model: Model,
    *,
    strength: Samples = None,
    stress: Samples = None,
    estimator: str = "mle",
    solver: str = "auto",
) -> Fit:
    """Find the global maximum of the likelihood.

    Parameters
    ----------
    model
        The families, and what they share.
    strength, stress
        Each a sequence of numbers, or a sample such as `RightCensored`; for several kinds, a dict
        of them.
    estimator
        "mle"; "spacings" for the maximum product of spacings; or for pairs "two_step", which fits
        the margins first and the copula after them.
    solver
        "newton", "lbfgs" (`optax.lbfgs` from many starts) or "auto" (the first, rescued by the
        second).

    Returns
    -------
    :
        The estimates, with methods for R, intervals, tests and plots.

    Raises
    ------
    DataError
        If a sample cannot be used as given.
    FitError
        If the model has no estimate for these data. The message says why.

    Examples
    --------
    >>> data = gj.datasets.jute()
    >>> model = gj.Model("glfr", shared=("a", "b"))
    >>> fit = gj.fit(model, strength=data.strength, stress=data.stress)
    >>> round(fit.reliability(), 4), fit.at_bound
    (0.5486, ('a',))
    """
    model = observing(model, strength, stress)
    samples = checked_samples(model, strength, stress)
    result = Fit(fit_single(model, samples, solver, estimator), samples)
    for note in result._warnings:
        warnings.warn(note, ReliabilityWarning, stacklevel=3)
    return result
