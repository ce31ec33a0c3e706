"""The age, or the value of another covariate, up to which a requirement is met."""

import functools
import re
import warnings
from dataclasses import replace

from scipy.special import logit

from glfr_jax._estimation.family_choice import Families
from glfr_jax._estimation.point_estimates import PointEstimates, lane_of, value_of
from glfr_jax._features.ageing.limit_search import LimitSearch, SearchRange
from glfr_jax._features.ageing.system import Ageing
from glfr_jax._features.covariates.dependences import all_dependences
from glfr_jax._methods.single import bounds_for
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._runtime.errors import FitError, ReliabilityWarning, exactly_one_of, probability

# "temp" may stand anywhere, as in oiltemp, but attempts and templates are no temperatures.
_OF_A_TEMPERATURE = "(?i)temp(?!t|lat)|celsius|fahrenheit|°|arrhenius|kelvin"


def _is_a_temperature(structure: Structure, name: str) -> bool:
    """Return whether the column is a temperature, which unlike an age can become negative."""
    factors = (factor for each in all_dependences(structure) for factor in each.factors)
    uses = (name, *(factor.arithmetic for factor in factors if name in factor.columns))
    return bool(re.search(_OF_A_TEMPERATURE, " ".join(uses)))


def _at(fit: PointEstimates, covariate: str, value: float) -> PointEstimates:
    return PointEstimates(lane_of(fit).at({covariate: value}), fit._samples)


def limit_of_covariate(
    fit: PointEstimates,
    covariate: str,
    required: float,
    level: float | None,
    question: Reliability,
    method: str,
    seed: int,
    families: Families,
) -> float:
    """Return the covariate's value at which R, or with a `level` its bound, is `required`."""
    goal = logit(probability("required", required))
    ranges: dict[str, tuple[float, float]] = {}
    for dependences in all_dependences(lane_of(fit).structure):
        ranges.update(dependences.coded.tested)
    low, high = ranges[exactly_one_of("covariate of numbers", covariate, ranges or ["(none)"])]
    system = question.system
    period = system if isinstance(system, Ageing) and system.age == covariate else None

    def asked(x: float) -> tuple[PointEstimates, Reliability]:
        if period:
            until_then = Ageing(covariate, x, period.rate, period.start)
            return fit, replace(question, system=until_then)
        return _at(fit, covariate, x), question

    @functools.cache
    def estimated_margin(x: float) -> float:
        return value_of(*asked(x)) - goal

    @functools.cache
    def margin(x: float) -> float:
        if level is None:
            return estimated_margin(x)
        there, own = asked(x)
        bound = bounds_for(there, own, method, level, "lower", seed, None, families)
        assert bound.log_odds is not None
        return float(bound.log_odds[0] - goal)

    if period:
        span = SearchRange.of_a_period(period.start, low, high)
    else:
        may_be_negative = low < 0 or _is_a_temperature(lane_of(fit).structure, covariate)
        span = SearchRange.around(low, high, may_be_negative=may_be_negative)
    estimated_margin(span.high)  # so that a wrong argument is not taken for the range's end
    search = LimitSearch(margin, estimated_margin, span)
    subject = "R" if level is None else f"the lower {100 * level:g}% bound on R"
    limit = search.limit()
    if limit is None:
        relation = "below" if search.start is None else "above"
        raise FitError(
            f"{subject} is {relation} {required} for every "
            f"{covariate} that was tried, from {min(search.values):.3g} to "
            f"{max(search.values):.3g}."
        )
    notes = _at(fit, covariate, limit.value)._lane.structure.beyond_the_tests()
    if limit.other_end is not None:
        ends = sorted([limit.value, limit.other_end])
        notes.append(
            f"The requirement has two limits: {subject} reaches {required} between {covariate} "
            f"= {ends[0]:.6g} and {ends[1]:.6g}, and falls short on either side."
        )
    for note in notes:
        warnings.warn(note, ReliabilityWarning, stacklevel=4)
    return limit.value
