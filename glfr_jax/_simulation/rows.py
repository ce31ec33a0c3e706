"""This module looks up the method of one row of a study's table, for one cell."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from glfr_jax._bayes.loss import BayesEstimator
from glfr_jax._intervals.request import Request
from glfr_jax._methods.analysis import Analysis
from glfr_jax._methods.method import Confidence, Method, Outcome, Situation
from glfr_jax._methods.table import ESTIMATORS, EXPECTED, INTERVALS, resolve
from glfr_jax._quantities.scales import PROBABILITY
from glfr_jax._runtime.lanes import stop_if_cancelled
from glfr_jax._simulation.own_methods import OwnMethods
from glfr_jax._simulation.spec import Row, Spec

_VALUES_TRIED = 12
"""A search for an interval's ends tests about this many values."""


@dataclass(frozen=True)
class ReadyRow:
    """This is a row of a study's table, with the function that computes its outcomes."""

    method: Method
    outcome: Callable[[Analysis, float], Outcome]
    """This takes the analysis and the quantity's true value, on its working scale."""
    revision: int = 1
    has_ends: bool = True
    """This is false if a test of the true value replaces the search for an interval's ends."""
    fits: int = 1
    """A replication takes about this many fits."""


def _interval_outcome(
    method: Confidence,
    request: Request,
    only_tested: bool,
    required: float | None,
    analysis: Analysis,
    true: float,
) -> Outcome:
    """Return the outcome of a confidence interval in each lane.

    With `only_tested`, the ends are not searched for. The method tests the `true` value, which
    gives the coverage, and any `required` one, which gives the power.
    """
    fit = analysis.fit
    demonstrates = None
    if only_tested and method.tested:
        bounds = method.tested(fit, request, true)
        if required is not None:
            working_required = request.quantity.scale.working(required)
            demonstrates = method.tested(fit, request, working_required).low > 0
    else:
        bounds = method.bounds(fit, request)
    warned = np.greater(bounds.failed, 0) | bounds.is_unproven | bounds.lacks_a_family
    if method.may_clip:
        for end, tail in zip(bounds[:2], request.tails, strict=True):
            warned = warned | (np.isinf(end) & (tail > 0))
    # An inversion may rest on the spacings, and is NaN where it has no estimate.
    needs_the_mle = (method.needs_a_failure or method.is_slow) and not method.tested
    status = fit.maximum.status if needs_the_mle else 0
    return Outcome(None, (bounds.low, bounds.high), status, warned, demonstrates)


def ready(spec: Spec, row: Row, case: Situation, own_methods: OwnMethods) -> ReadyRow:
    """Look up the row's method. Raise, before any work is done, if it does not apply."""
    rule = row.function
    if isinstance(rule, BayesEstimator):
        source = ESTIMATORS[resolve(rule.posterior, ESTIMATORS, case, "posterior")]
        return ReadyRow(
            source, lambda analysis, _: Outcome(rule(analysis.law(rule.posterior, case.quantity)))
        )
    if row.function:

        def own(analysis: Analysis, _: float) -> Outcome:
            stop_if_cancelled()
            return own_methods[row](analysis.data)

        return ReadyRow(Method(), own)
    table = ESTIMATORS if row.kind == "estimator" else INTERVALS
    name = resolve(row.method, table, case, f"entry of {row.kind}s")
    method = table[name]
    information = "expected" if name in EXPECTED else "observed"
    request = Request(
        case.quantity,
        spec.tails,
        information,
        spec.resamples,
        spec.inner_resamples,
        families=spec.families,
    )
    revision = method.revision(case)
    if not isinstance(method, Confidence):
        return ReadyRow(method, lambda analysis, _: method.compute(analysis, request), revision)
    only_tested = spec.coverage_only and method.tested is not None
    required = spec.required if case.quantity.scale == PROBABILITY else None
    outcome = partial(_interval_outcome, method, request, only_tested, required)
    fits = _VALUES_TRIED if method.tested and not only_tested else 1
    if method.refits:
        fits += request.resamples
    return ReadyRow(method, outcome, revision, has_ends=not only_tested, fits=fits)
