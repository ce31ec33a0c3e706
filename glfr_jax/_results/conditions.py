"""What a fit with covariates can say: at given values, of its terms, and of a service life."""

import functools
import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Self

from scipy.special import logit

from glfr_jax._estimation.family_choice import Families
from glfr_jax._estimation.point_estimates import value_of
from glfr_jax._intervals.coefficients import p_value_of_zero, size_test, term_test
from glfr_jax._intervals.hypothesis import HypothesisTest
from glfr_jax._methods.single import parameter_interval
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.ageing import Ageing
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._results.design_values import DesignValues
from glfr_jax._results.limit_search import LimitSearch, SearchRange
from glfr_jax._runtime.errors import FitError, ReliabilityWarning, exactly_one_of, probability
from glfr_jax._runtime.settings import in_float64
from glfr_jax._samples.given import as_sample
from glfr_jax._samples.pair import named_samples

if TYPE_CHECKING:
    import pandas as pd


def _is_a_temperature(structure: Structure, name: str) -> bool:
    """An age, a length or a voltage that was never negative cannot become so."""
    formulas = (
        each for g in structure.variables if g.covariates for _, each in g.covariates.depends
    )
    factors = (factor for each in formulas for factor in getattr(each, "factors", ()))
    uses = (name, *(factor.arithmetic for factor in factors if name in factor.columns))
    return bool(re.search("(?i)temp|celsius|fahrenheit|°|arrhenius|kelvin", " ".join(uses)))


class Conditions(DesignValues):
    def at(self, /, **covariates: float | str) -> Self:
        """The same fit, for a unit with these covariates.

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
        samples = named_samples(self.strength, self.stress).values()
        return type(self)(self._lane.at(covariates), list(map(as_sample, samples)))

    def _ranges(self) -> dict[str, tuple[float, float]]:
        variables = self._lane.structure.variables
        return dict(pair for g in variables if g.covariates for pair in g.covariates.coded.tested)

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
        """The age, or the value of another covariate, at which a requirement stops being met.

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
        fit, question = self.at(**at) if at else self, Reliability.of(s, k, safety_factor, system)
        goal, ranges = logit(probability("required", required)), self._ranges()
        low, high = ranges[exactly_one_of("covariate of numbers", covariate, ranges or ["(none)"])]
        system = question.system
        period = system if isinstance(system, Ageing) and system.age == covariate else None

        def asked(x: float) -> tuple[Conditions, Reliability]:
            if period:
                until_then = Ageing(covariate, x, period.rate, period.start)
                return fit, replace(question, system=until_then)
            return fit.at(**{covariate: x}), question

        @functools.cache
        def estimated_margin(x: float) -> float:
            return value_of(*asked(x)) - goal

        @functools.cache
        def margin(x: float) -> float:
            if level is None:
                return estimated_margin(x)
            there, own = asked(x)
            bound = there._bounds(own, method, level, "lower", seed, None, families)
            assert bound.log_odds is not None
            return float(bound.log_odds[0] - goal)

        if period:
            span = SearchRange.of_a_period(period.start, low, high)
        else:
            may_be_negative = low < 0 or _is_a_temperature(self._lane.structure, covariate)
            span = SearchRange.around(low, high, may_be_negative=may_be_negative)
        estimated_margin(span.high)  # so that a wrong argument is not taken for the range's end
        search = LimitSearch(margin, estimated_margin, span)
        subject = "R" if level is None else f"the lower {100 * level:g}% bound on R"
        if (limit := search.limit()) is None:
            raise FitError(
                f"{subject} is {'below' if search.start is None else 'above'} {required} for every "
                f"{covariate} that was tried, from {min(search.values):.3g} to "
                f"{max(search.values):.3g}."
            )
        notes = fit.at(**{covariate: limit.value})._lane.structure.beyond_the_tests()
        if limit.other_end is not None:
            ends = sorted([limit.value, limit.other_end])
            notes.append(
                f"The requirement has two limits: {subject} reaches {required} between {covariate} "
                f"= {ends[0]:.6g} and {ends[1]:.6g}, and falls short on either side."
            )
        for note in notes:
            warnings.warn(note, ReliabilityWarning, stacklevel=3)
        return limit.value

    @in_float64
    def coefficients(self, level: float = 0.95) -> "pd.DataFrame":
        """A table of the free parameters, with a test of each coefficient.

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
        import pandas as pd

        lane = self._lane

        def row(slot: str) -> tuple[float, ...]:
            p_value = math.nan
            if slot in lane.structure.with_edge and ":" in slot:
                p_value = term_test(lane, slot).p_value
            elif ":" in slot and not slot.endswith(":intercept"):
                p_value = p_value_of_zero(lane, slot)
            ends = parameter_interval(lane, slot, "profile", level, "two-sided")
            return self.params[slot], self.standard_errors.get(slot, math.nan), *ends, p_value

        columns = ["estimate", "standard_error", "low", "high", "p_value"]
        return pd.DataFrame(map(row, self.free_parameters), list(self.free_parameters), columns)

    @in_float64
    def test_term(self, term: str) -> HypothesisTest:
        """The likelihood-ratio test of whether a term of a formula has no effect.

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
        """The likelihood-ratio test of the weakest-link law, against a free power of the size.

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
