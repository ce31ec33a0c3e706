"""What an engineer designs with: quantiles, the reliability index, safety factors and loads."""

import math
import warnings
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.family_choice import Families
from glfr_jax._estimation.fitting import apart_from_unfailed
from glfr_jax._estimation.point_estimates import PointEstimates, params_of, value_of
from glfr_jax._intervals.interval import Interval, index_of
from glfr_jax._intervals.shortfall import LARGEST_LOG_FACTOR
from glfr_jax._methods.single import Refitting, confidence_interval, factor_across
from glfr_jax._methods.table import ACROSS
from glfr_jax._numerics.roots import find_root
from glfr_jax._quantities.arrangement import System, only_strength, side_of
from glfr_jax._quantities.coherent import Coherent
from glfr_jax._quantities.quantile import Quantile
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.errors import (
    FitError,
    ReliabilityWarning,
    probability as checked_probability,
    whole_number,
)
from glfr_jax._runtime.settings import in_float64


class DesignValues(PointEstimates):
    def _seeded(self, seed: int) -> BlockFit:
        return self._lane.seeded(whole_number("seed", seed, 0))

    @in_float64
    def _bounds(
        self,
        question: Reliability | Quantile,
        method: str,
        level: float,
        side: str,
        seed: int,
        resamples: int | None = None,
        families: Families = None,
    ) -> Interval:
        lane, structure = self._seeded(seed), self._lane.structure
        question = question.framed(structure, params_of(self))
        if isinstance(question, Quantile):
            lane = apart_from_unfailed(lane, question._variable(structure).name)
        quantity = question.under(lane.structure)
        refitting = Refitting(resamples, families=families)
        return confidence_interval(lane, quantity, method, level, side, refitting)

    def quantile(
        self, probability: float, of: str | None = None, *, truncated: bool = False
    ) -> float:
        """A quantile of a fitted law.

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
        question = Quantile(probability, of, self._limits(truncated))
        return (
            question.under(self._lane.structure)
            .scale.natural(np.array(value_of(self, question)))
            .item()
        )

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
        """A confidence interval for a quantile, or a bound.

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
        question = Quantile(probability, of, self._limits(truncated))
        return self._bounds(question, method, level, side, seed, resamples, families)

    def reliability_index(
        self,
        s: int = 1,
        k: int = 1,
        *,
        safety_factor: float = 1.0,
        system: System | str | None = None,
    ) -> float:
        """The reliability index.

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
        """A confidence interval for the reliability index, or a bound.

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
        return as_index(self._bounds(question, method, level, side, seed, families=families))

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
        """The largest factor on the stress at which the reliability meets a requirement.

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
        goal = logit(checked_probability("required", required))
        if not question.under(self._lane.structure).is_monotone:
            raise ValueError(
                "A larger stress is not always worse for this system, so it has no largest factor."
            )

        def at(log_factor: float) -> Reliability:
            return question.times(math.exp(log_factor))

        @np.errstate(divide="ignore")
        def bound_falls_short(log_factor: float) -> float:
            found = self._bounds(at(log_factor), method, level or 0, "lower", seed, None, families)
            return float(goal - np.log(found.low) + np.log(found.failure_high))

        if level is not None and method.lower() == ACROSS:
            quantity = question.under(self._lane.structure)
            found = math.log(factor_across(self._lane, quantity, goal, level, families))
        else:
            found = find_root(lambda z: goal - value_of(self, at(z)), 0.0, LARGEST_LOG_FACTOR)
            if level is not None and not math.isnan(found):
                found = find_root(bound_falls_short, found, LARGEST_LOG_FACTOR, tolerance=1e-7)
        if math.isnan(found):
            raise FitError(
                f"No safety factor gives the reliability {required}. A law that allows values "
                "below 0, "
                "such as the normal, limits what a smaller stress can gain. Try another family."
            )
        return math.exp(found)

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
        """The largest constant load under which the reliability meets a requirement.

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
        if not isinstance(like, Coherent) or len(like._kinds or ()) > 1:
            raise ValueError(
                "This needs a coherent system of like components. For another, give the model a "
                "stress_value, and multiply that by safety_factor_for."
            )
        counts, goal = like._counts(), logit(checked_probability("required", required))
        share = float(
            expit(find_root(lambda z: goal + float(counts.odds_of_failure(np.array(z))), 0.0, 1024))
        )
        of = next(iter(like._kinds or ()), None) or side_of(self._lane.structure, "strength")[0]
        if not like._kinds:
            only_strength(self._lane.structure, like)
        if level is None:
            return self.quantile(share, of, truncated=truncated)
        question = Quantile(share, of, self._limits(truncated))
        bound = self._bounds(question, method, level, "lower", seed, families=families)
        for note in bound.notes if bound.method == ACROSS else ():  # a plain number has no notes
            warnings.warn(note, ReliabilityWarning, stacklevel=2)
        return bound.low


def as_index(interval: Interval) -> Interval:
    assert interval.log_odds is not None
    low, high = map(index_of, interval.log_odds)
    return replace(
        interval,
        low=low,
        high=high,
        failure_low=math.nan,
        failure_high=math.nan,
        log_odds=None,
        of=f"the index of {interval.of}",
    )
