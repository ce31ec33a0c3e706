"""This module has `gj.fit` and every method of its `Fit`. The work is done elsewhere."""

import os
import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy.special import expit

from glfr_jax._checks.goodness_of_fit import goodness_of_fit, misfit_notes
from glfr_jax._estimation.diagnosis import fit_warnings
from glfr_jax._estimation.family_choice import Families, checked_families
from glfr_jax._estimation.fitting import (
    apart_from_unfailed,
    checked_samples,
    fit_single,
)
from glfr_jax._estimation.point_estimates import (
    INFORMATION_KINDS,
    PointEstimates,
    asked,
    seeded,
    truncation_limits,
    value_of,
)
from glfr_jax._features.ageing.service_life import limit_of_covariate
from glfr_jax._features.copulas import checks as copulas
from glfr_jax._features.covariates.coefficients import coefficient_table, term_test
from glfr_jax._features.mixtures.checks import components_test
from glfr_jax._features.model import Model
from glfr_jax._features.modes.report import modes_frame
from glfr_jax._features.size.checks import size_test
from glfr_jax._intervals.hypothesis import HypothesisTest, sharing_test
from glfr_jax._intervals.interval import Interval, index_of
from glfr_jax._methods.single import (
    Refitting,
    bounds_for,
    confidence_interval,
    hypothesis_test,
    parameter_interval,
)
from glfr_jax._model.model import BaseModel
from glfr_jax._model.sides import observing
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.quantile import Quantile
from glfr_jax._quantities.reliability import Reliability, plain_reliability
from glfr_jax._results import design_values
from glfr_jax._results.assessment import Assessment
from glfr_jax._results.summary import fit_report, remarks
from glfr_jax._runtime.errors import ReliabilityWarning, exactly_one_of, one_of
from glfr_jax._runtime.result import Report, Reported
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.pair import SamplePair
from glfr_jax._samples.sample import Samples

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Fit(Reported, PointEstimates):
    """This is a fitted model. Get one from `fit`. Vectors and matrices follow `free_parameters`."""

    model: Model

    # The reliability.

    def reliability(
        self,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        system: System | str | None = None,
        truncated: bool = False,
    ) -> float:
        """Return the probability that the system holds.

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
        question = asked(self, Reliability.of(s, k, safety_factor, system), truncated)
        return float(expit(value_of(self, question)))

    def failure_probability(
        self,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        system: System | str | None = None,
        truncated: bool = False,
    ) -> float:
        """Return 1 - `reliability`.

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
        question = asked(self, Reliability.of(s, k, safety_factor, system), truncated)
        return float(expit(-value_of(self, question)))

    def reliability_index(
        self,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        system: System | str | None = None,
    ) -> float:
        """Return the reliability index.

        Parameters
        ----------
        s, k, safety_factor, system
            Which reliability: see `gj.reliability`.

        Returns
        -------
        :
            β = -Φ⁻¹(1 - R).

        Raises
        ------
        ValueError
            If an argument is not valid.
        """
        return index_of(value_of(self, Reliability.of(s, k, safety_factor, system)))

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
        """Return a confidence interval, or a bound.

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
        question = asked(self, Reliability.of(s, k, safety_factor, system), truncated)
        quantity = question.under(self._lane.structure)
        effort = Refitting(resamples, inner_resamples, progress, families)
        return confidence_interval(
            seeded(self, seed), quantity, method, level, side, effort, information
        )

    def reliability_index_interval(
        self,
        s: int = 1,
        k: int = 1,
        method: str = "auto",
        level: float = 0.95,
        side: str = "two-sided",
        *,
        safety_factor: float = 1.0,
        system: System | str | None = None,
        seed: int = 0,
        families: Families = None,
    ) -> Interval:
        """Return a confidence interval for the reliability index, or a bound.

        Parameters
        ----------
        s, k, method, level, side, safety_factor, system, seed, families
            See `Fit.interval`.

        Returns
        -------
        :
            That for R, transformed.

        Raises
        ------
        ValueError
            If an argument is not valid, or the method does not apply.
        """
        question = Reliability.of(s, k, safety_factor, system)
        return design_values.as_index(
            bounds_for(self, question, method, level, side, seed, families=families)
        )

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
        question = asked(self, Reliability.of(s, k, safety_factor, system), truncated)
        quantity = question.under(self._lane.structure)
        effort = Refitting(resamples, progress=progress, families=families)
        return hypothesis_test(seeded(self, seed), quantity, required, alternative, method, effort)

    # Design values.

    def quantile(
        self, probability: float, of: str | None = None, *, truncated: bool = False
    ) -> float:
        """Return a quantile of a fitted law.

        Parameters
        ----------
        probability
            The share of the units that lie below it.
        of
            "strength" (the default), "stress" or a kind.
        truncated
            Whether it is of the law within the limits of a `Truncated` sample, and not the whole.

        Returns
        -------
        :
            Its estimate.

        Raises
        ------
        ValueError
            If an argument is not valid.
        """
        return design_values.quantile(self, probability, of, truncated=truncated)

    def quantile_interval(
        self,
        probability: float,
        of: str | None = None,
        method: str = "auto",
        level: float = 0.95,
        side: str = "two-sided",
        *,
        resamples: int | None = None,
        seed: int = 0,
        truncated: bool = False,
        families: Families = None,
    ) -> Interval:
        """Return a confidence interval for a quantile, or a bound.

        The lower 95% bound of the 0.1 quantile is the B-basis, and that of the 0.01 quantile the
        A-basis.

        Parameters
        ----------
        probability, of, truncated
            See `Fit.quantile`.
        method, level, side, resamples, seed, families
            See `Fit.interval`.

        Returns
        -------
        :
            The interval.

        Raises
        ------
        ValueError
            If an argument is not valid, or the method does not apply.
        FitError
            If the method has no interval for these data.

        Examples
        --------
        >>> fit = gj.fit(gj.Model("normal"), strength=gj.Moments(10, 100, 5))
        >>> round(fit.quantile_interval(0.1, side="lower").low, 2)
        88.23
        """
        question = Quantile(probability, of, truncation_limits(self, truncated))
        return bounds_for(self, question, method, level, side, seed, resamples, families)

    def safety_factor_for(
        self,
        required: float,
        level: float | None = None,
        s: int = 1,
        k: int = 1,
        *,
        system: System | str | None = None,
        method: str = "auto",
        seed: int = 0,
        families: Families = None,
    ) -> float:
        """Return the largest factor on the stress at which the reliability meets a requirement.

        Parameters
        ----------
        required
            The reliability.
        level
            With a confidence level, it is the lower bound that must meet it.
        s, k, system
            Which reliability: see `gj.reliability`.
        method, seed, families
            For the bound: see `Fit.interval`.

        Returns
        -------
        :
            Below 1, the requirement is not met as the stress is.

        Raises
        ------
        ValueError
            If an argument is not valid.
        FitError
            If no factor gives that reliability.
        """
        question = Reliability.of(s, k, system=system)
        return design_values.largest_safety_factor(
            self, required, level, question, method, seed, families
        )

    def largest_load(
        self,
        required: float,
        level: float | None = None,
        s: int = 1,
        k: int = 1,
        *,
        system: System | str | None = None,
        method: str = "auto",
        seed: int = 0,
        truncated: bool = False,
        families: Families = None,
    ) -> float:
        """Return the largest constant load under which the reliability meets a requirement.

        Parameters
        ----------
        required, level, s, k, method, seed, families
            See `Fit.safety_factor_for`. Any stress of the model plays no part.
        system
            A coherent one, of like components.
        truncated
            See `Fit.quantile`.

        Returns
        -------
        :
            A quantile of the strength, or its lower bound.

        Raises
        ------
        ValueError
            If an argument is not valid.
        """
        like = Reliability.of(s, k, system=system).system
        return design_values.largest_load(
            self, required, level, like, method, seed, families, truncated=truncated
        )

    # The parameters.

    @in_float64
    def parameter_interval(
        self, name: str, method: str = "profile", level: float = 0.95, side: str = "two-sided"
    ) -> tuple[float, float]:
        """Return a confidence interval for one free parameter.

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
    def information(self, kind: str = "observed") -> HostArray:
        """Return the Fisher information.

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
        lane = self._lane
        observed = one_of("information", kind, INFORMATION_KINDS) == "observed"
        if not self.free_parameters:
            return np.zeros((0, 0))
        matrix = lane.curvature.information if observed else lane.expected_information()
        unit = np.asarray(lane.curvature.units)[0]
        return np.asarray(matrix)[0] / unit / unit[:, None]

    @in_float64
    def reliability_gradient(
        self,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        system: System | str | None = None,
    ) -> HostArray:
        """Return the gradient of `reliability`.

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
        odds = value_of(self, question)
        gradient = lane.value_and_gradient(question.under(lane.structure))[1]
        # The gradient is that of the log-odds, and R changes with those at the rate R (1 - R).
        return expit(odds) * expit(-odds) * np.asarray(gradient / lane.curvature.units)[0]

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
        """Test whether shared parameters are equal, by the likelihood ratio.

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
        return sharing_test(seeded(self, seed), names, method, resamples, progress)

    # Covariates, size and batches.

    def at(self, /, **covariates: float | str) -> Self:
        """Return the same fit, for a unit with these covariates.

        Parameters
        ----------
        **covariates
            A value for each column that the model depends on. The unit is from a new batch.

        Returns
        -------
        :
            It answers all that a fit without covariates does. Its `notes` say if a value lies
            outside the tested range.

        Raises
        ------
        ValueError
            If a name is unknown, or a level was not tested.
        """
        return type(self)(self._lane.at(covariates), self._samples)

    @in_float64
    def solve_for(
        self,
        covariate: str,
        required: float,
        level: float | None = None,
        at: Mapping[str, float | str] | None = None,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        system: System | str | None = None,
        method: str = "auto",
        seed: int = 0,
        families: Families = None,
    ) -> float:
        """Return the age, or the value of another covariate, at which a requirement stops being
        met.

        Parameters
        ----------
        covariate
            A column of numbers.
        required
            The reliability.
        level
            With a confidence level, it is the lower bound that must meet it.
        at
            The values of the other covariates.
        s, k, safety_factor, system
            Which reliability: see `gj.reliability`. For `gj.systems.Ageing` in this covariate, the
            result is the end of the period.
        method, seed, families
            For the bound: see `Fit.interval`.

        Returns
        -------
        :
            The value at which R crosses the requirement. Where there are several, it is the end of
            the first stretch in which the requirement is met, as the covariate grows; or as it
            falls, if R rises throughout the tested range. So for a strength that first rises and
            then falls it is the crossing beyond the peak, and a warning gives the one before it.
            It also warns if the value lies outside the tested range. Only a temperature, or a
            covariate that was negative in the test, is followed below 0.

        Raises
        ------
        ValueError
            If an argument is not valid.
        FitError
            If the requirement is met nowhere, or everywhere.
        """
        fit = self.at(**at) if at else self
        question = Reliability.of(s, k, safety_factor, system)
        return limit_of_covariate(fit, covariate, required, level, question, method, seed, families)

    @in_float64
    def coefficients(self, level: float = 0.95) -> "pd.DataFrame":
        """Return a table of the free parameters, with a test of each coefficient.

        Parameters
        ----------
        level
            Of the profile intervals.

        Returns
        -------
        :
            `estimate`, `standard_error`, `low`, `high`, and the likelihood-ratio `p_value` for a
            coefficient being 0. With few batches, those of a covariate that is constant within a
            batch are too bold: see `Fit.parameter_interval` with the method "few_batches".

        Raises
        ------
        ValueError
            If the level is not valid.
        """
        return coefficient_table(self, level)

    @in_float64
    def test_term(self, term: str) -> HypothesisTest:
        """Test whether a term of a formula has no effect, by the likelihood ratio.

        Parameters
        ----------
        term
            As in "log(volts)", "grade" for all its levels, or "batch". If several parameters have
            it, say which, as in "strength_scale:grade".

        Returns
        -------
        :
            A small p-value shows that it matters.

        Raises
        ------
        ValueError
            If there is no such term.
        FitError
            If the model has no maximum without it.
        """
        return term_test(self._lane, term)

    @in_float64
    def test_size_effect(self) -> HypothesisTest:
        """Test the weakest-link law against a free power of the size, by the likelihood ratio.

        Returns
        -------
        :
            A small p-value speaks against the law. For a Weibull family, the alternative is that
            the scale is any power of the size.

        Raises
        ------
        ValueError
            If the model has no `size`.
        FitError
            If only one size was tested.
        """
        return size_test(self._lane)

    # Modes and mixtures.

    def modes(self, *, safety_factor: float = 1.0) -> "pd.DataFrame":
        """Return what each failure mode costs one component.

        Parameters
        ----------
        safety_factor
            See `gj.reliability`.

        Returns
        -------
        :
            For each mode: its `failures` in the test; its `share` of those under the stress; and
            the `reliability_without` it, with the `failure_probability_without` it. For a bound on
            that, give `gj.systems.Without(mode)` to `Fit.interval`.
            With a copula those two are NaN.

        Raises
        ------
        ValueError
            If the model has no modes, or no stress.
        """
        return modes_frame(self, safety_factor)

    @in_float64
    def test_components(
        self,
        of: str | None = None,
        *,
        resamples: int = 199,
        seed: int = 0,
        progress: bool | None = None,
    ) -> HypothesisTest:
        """Test a `mixture` or a `weakest` against the best law with one component fewer.

        The likelihood ratio is not chi-square there, so it is bootstrapped (McLachlan).

        Parameters
        ----------
        of
            The group. By default the first with such a family.
        resamples
            For the bootstrap.
        seed
            The same seed gives the same result.
        progress
            Whether to show a bar. By default a terminal or a notebook does, after a few seconds.

        Returns
        -------
        :
            A small p-value shows that the extra component is needed.

        Raises
        ------
        ValueError
            If the model has no such family.
        """
        return components_test(seeded(self, seed), of, resamples, progress)

    # Pairs.

    def kendall_tau(self) -> float:
        """Return Kendall's rank correlation of the strength and the stress, under the copula.

        Returns
        -------
        :
            From -1 to 1.

        Raises
        ------
        ValueError
            If the model has no copula.
        """
        return copulas.kendall_tau(self._lane)

    @in_float64
    def kendall_tau_interval(
        self, method: str = "profile", level: float = 0.95, side: str = "two-sided"
    ) -> Interval:
        """Return a confidence interval for `kendall_tau`.

        Parameters
        ----------
        method, level, side
            See `Fit.parameter_interval`.

        Returns
        -------
        :
            That for the copula's parameter, transformed.

        Raises
        ------
        ValueError
            If the model has no copula, or fixes it.
        """
        return copulas.kendall_tau_interval(self._lane, method, level, side)

    @in_float64
    def test_independence(
        self,
        *,
        method: str = "bootstrap",
        resamples: int = 999,
        seed: int = 0,
        progress: bool | None = None,
    ) -> HypothesisTest:
        """Test whether the strength and the stress are independent, by the likelihood ratio.

        Parameters
        ----------
        method
            "bootstrap", or "chi_square", which is too bold with few pairs, and for the Clayton and
            Gumbel copulas with any number.
        resamples
            For the bootstrap.
        seed
            The same seed gives the same result.
        progress
            Whether to show a bar. By default a terminal or a notebook does, after a few seconds.

        Returns
        -------
        :
            A small p-value shows that they are dependent.

        Raises
        ------
        ValueError
            If the model has no copula.
        FitError
            If a margin has no estimate by itself.
        """
        return copulas.independence_test(self._lane, method, resamples, seed, progress)

    @in_float64
    def compare_copulas(self) -> "pd.DataFrame":
        """Compare every copula, and none, under this model's families.

        Returns
        -------
        :
            The best `aic` first, with Akaike's `weight`, `dependence`, `kendall_tau` and the
            `failure_probability` of one component. One that has no estimate comes last.

        Raises
        ------
        ValueError
            If this is not a fit to pairs.
        """
        return copulas.copula_table(self)

    # Checks and reports.

    @in_float64
    def goodness_of_fit(
        self, *, resamples: int = 999, seed: int = 0, progress: bool | None = None
    ) -> "pd.DataFrame":
        """Test each sample by the Kolmogorov-Smirnov, Anderson-Darling and Cramér-von Mises tests.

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
        return goodness_of_fit(seeded(self, seed), resamples, progress)

    @cached_property
    @in_float64
    def _warnings(self) -> list[str]:
        return fit_warnings(self._lane, self._samples)

    @cached_property
    @in_float64
    def notes(self) -> tuple[str, ...]:
        """Return what a reader should know: a clear misfit, an edge maximum, R below 0.5."""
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
        """Return what the fit prints, for any system.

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
        question = asked(self, Reliability.of(s, k, safety_factor, system), truncated)
        if interval and interval.of not in ("", question.label):
            raise ValueError(
                f"The interval is for {interval.of}, not {question.label}. "
                "Give both the same s and k."
            )
        has_r = question != Reliability.of() or plain_reliability(self._lane.structure)
        return fit_report(self, question if has_r else None, interval, self.notes)

    def plot(
        self,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        system: System | str | None = None,
    ) -> "Figure":
        """Draw a one-page overview.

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
        from glfr_jax._plotting.overview import overview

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
        """Return one self-contained HTML page, to file with a design.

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
    model: BaseModel,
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
