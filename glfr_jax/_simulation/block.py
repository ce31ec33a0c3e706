"""One block of replications, and what each method makes of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import expit

from glfr_jax._bayes import conjugate, tail
from glfr_jax._bayes.engine import Updated, gamma_draws, odds_of_draws
from glfr_jax._bayes.odds_laws import DrawnLaw, GammaRatioLaw, OddsLaw
from glfr_jax._bayes.spaces import DensitySpace, GammaSpace, Space
from glfr_jax._core.compilation import over_lanes
from glfr_jax._core.errors import one_of
from glfr_jax._core.lanes import stop_if_cancelled, take, to_host
from glfr_jax._core.snapshot import with_fresh_arrays
from glfr_jax._estimation import pivot
from glfr_jax._estimation.engine import Fitted, Setting
from glfr_jax._estimation.maximum import check_estimator
from glfr_jax._intervals import methods, profile, unbiased
from glfr_jax._intervals.request import Request
from glfr_jax._model.likelihood import Data
from glfr_jax._model.model import structure_of
from glfr_jax._model.reliability import ratio_of
from glfr_jax._model.system import System, system_of
from glfr_jax._samples import plans
from glfr_jax._samples.samples import Complete
from glfr_jax._simulation.spec import Row, Spec

_POSTERIORS = ("conjugate", "empirical_bayes", "nuts")
_FROM_SUFFICIENT = ("mle", "umvue", "conjugate", "auto", "exact", "plugin_f", "wald", "logit")
ESTIMATORS = (
    *("mle", "spacings", "umvue", "lindley", "lindley_mode", "tierney_kadane"),
    *(f"{source}{summary}" for source in _POSTERIORS for summary in ("", "_median", "_mode")),
)
INTERVALS = (
    *("auto", *methods.METHODS, "wald_expected", "logit_expected"),
    *(f"{source}_{kind}" for source in _POSTERIORS for kind in ("hpd", "equal_tailed")),
)


class Outcome(NamedTuple):
    """For each lane: an estimate of R or the log-odds of two ends; NaN after a failure."""

    estimate: Any = None
    ends: Any = None
    status: Any = 0
    """Of the fit on which it rests, if it rests on one."""
    warned: Any = False


def _split(method: str) -> tuple[str, str]:
    """A Bayesian method's source and summary."""
    source = next((name for name in _POSTERIORS if method.startswith(name)), "")
    return source, method.removeprefix(source).lstrip("_")


def is_slow(row: Row, setting: Setting, safety_factor: float) -> bool:
    """Whether one replication takes many fits or draws."""
    if row.method == "auto" and not row.function:
        system = system_of(safety_factor=safety_factor)
        return not methods.has_exact(setting.structure, setting.plans, system)
    return not row.function and row.method.startswith(("profile", "nuts", *methods.RESAMPLING))


def is_only_tested(spec: Spec, method: str) -> bool:
    """Whether a test of the true R takes the place of the search for an interval's ends."""
    return spec.coverage_only and method in ("profile", "calibrated")


def revision_of(spec: Spec, row: Row, method: str) -> int:
    """Grows whenever a release changes what a method gives, if only in rare samples."""
    if row.function:
        return 1
    revised = method.startswith(("nuts", "empirical_bayes", "lindley", "tierney_kadane"))
    revised |= method == "conjugate" and not structure_of(spec.model).ratio
    return 2 if revised or (method == "calibrated" and spec.coverage_only) else 1


def can_condense(spec: Spec, setting: Setting) -> bool:
    """Whether the whole cell depends on its samples through the two sufficient statistics alone."""
    return (
        spec.true_model == spec.model
        and all(isinstance(plan, plans.Complete) for plan in setting.plans)
        and bool(pivot.exact_counts(setting.structure, setting.plans))
        and all(not row.function and row.method.startswith(_FROM_SUFFICIENT) for row in spec.rows)
    )


def check_row(
    spec: Spec, row: Row, setting: Setting, system: System, draw: Callable[[], Data]
) -> None:
    """Raise, before any work is done, if the method does not apply."""
    if row.function:
        return
    one_of(
        f"entry of {row.kind}s", row.method, ESTIMATORS if row.kind == "estimator" else INTERVALS
    )
    structure, source = setting.structure, _split(row.method)[0]
    if source in ("conjugate", "empirical_bayes"):
        obstacle = conjugate.why_not_conjugate(
            structure, spec.prior, draw(), plug_in=source != "conjugate"
        )
        if obstacle:
            raise ValueError(f"A study cannot use {row.method} here: {obstacle}. Use nuts.")
    elif row.method == "umvue":
        unbiased.float_series(structure, setting.plans, system)
    elif row.method == "spacings":
        check_estimator(row.method, setting.plans)
    elif row.kind == "interval" and not source:
        methods.resolve(row.method.removesuffix("_expected"), structure, setting.plans, system)


@dataclass(frozen=True, eq=False)
class _UserMethod:
    function: Callable[..., Any]
    row: Row
    plans: tuple[Any, ...]

    def __call__(self, data: Data) -> Outcome:
        samples = map(plans.traced_sample, self.plans, data)
        strength, stress = (s.values if isinstance(s, Complete) else s for s in samples)
        result = with_fresh_arrays(self.function)(
            strength=strength, stress=stress, s=self.row.s, k=self.row.k
        )
        result, is_estimator = jnp.asarray(result, float), self.row.kind == "estimator"
        if result.shape != (() if is_estimator else (2,)):
            wanted = "one number" if is_estimator else "(low, high)"
            raise ValueError(
                f"{self.row.method} must return {wanted}, not the shape {result.shape}."
            )
        warned = ((result < 0) | (result > 1)).any()
        if is_estimator:
            return Outcome(result, warned=warned)
        return Outcome(ends=tuple(jax.scipy.special.logit(jnp.clip(result, 0, 1))), warned=warned)


def own_methods(spec: Spec, cell_plans: tuple[plans.Plan, ...]) -> dict[Row, Any]:
    """The user's functions as kernels. Each study compiles them anew, and frees them at its end."""
    rows = (row for row in spec.rows if row.function)
    return {row: over_lanes(_UserMethod(row.function, row, cell_plans), 0) for row in rows}  # type: ignore[arg-type]


_sigmoid = jax.jit(jax.nn.sigmoid)
_outside = jax.jit(lambda estimate: (estimate < 0) | (estimate > 1))
_clipped = jax.jit(
    lambda ends, tails: sum(jnp.isinf(e) & (t > 0) for e, t in zip(ends, tails, strict=True))
)


class Block:
    """Work that several rows need is done once."""

    def __init__(
        self, spec: Spec, setting: Setting, data: Data, ids: Any, own_methods: Mapping[Row, Any]
    ) -> None:
        self._own_methods, self.wanted = own_methods, ids[:, 0] < spec.replications
        self.spec, self.setting, self.data, self.ids = spec, setting, data, ids
        self.update = Updated(setting, spec.prior, data)
        self._laws: dict[Any, tuple[OddsLaw, Any]] = {}

    @cached_property
    def fitted(self) -> Fitted:
        return self.setting.fit(self.data, self.ids)

    @cached_property
    def _chains(self) -> Any:
        return to_host(self.update.chains(self.spec.sampler, self.ids))

    def _posterior(self, source: str, system: System) -> tuple[OddsLaw, Any]:
        structure, sampler = self.setting.structure, self.spec.sampler
        if source == "nuts":
            odds = odds_of_draws(structure, system, self._chains.params).reshape(len(self.ids), -1)
            odds = np.where(np.isnan(odds).any(-1, keepdims=True), np.nan, odds)
            return DrawnLaw(odds), self._chains.diverging.any((1, 2))
        gammas = to_host(self.update.gammas(plug_in=source == "empirical_bayes"))
        if ratio_of(structure, system):
            return GammaRatioLaw(structure, system, gammas), False
        draws = [
            gamma_draws(structure, take(gammas, lane), rng, sampler.chains * sampler.draws)
            for lane, rng in enumerate(
                np.random.default_rng([*self.setting.seed, i]) for i in self.ids[:, 0]
            )
        ]
        return DrawnLaw(
            odds_of_draws(structure, system, jax.tree.map(lambda *x: np.stack(x), *draws))
        ), False

    def _mean(self, source: str, system: System, law: OddsLaw) -> Any:
        mean, structure = law.expect(expit), self.setting.structure
        if not isinstance(law, DrawnLaw) or methods.is_known(structure, system):
            return mean
        space: Space
        for lane in np.flatnonzero(tail.is_small(law.odds) & self.wanted).tolist():
            if source == "nuts":
                space = DensitySpace(self.update, lane, take(self._chains.params, lane))
            else:
                gammas = self.update.gammas(plug_in=source == "empirical_bayes")
                space = GammaSpace(structure, take(gammas, lane))
            rng = np.random.default_rng([*self.setting.seed, self.ids[lane, 0]])
            odds, weights = space.sample_tail(system, rng, 128)
            small = weights @ expit(odds if mean[lane] < 0.5 else -odds)
            mean[lane] = small if mean[lane] < 0.5 else 1 - small
        return mean

    def _bayes(self, row: Row, system: System) -> Outcome:
        source, summary = _split(row.method)
        if (key := (source, row.s, row.k)) not in self._laws:
            self._laws[key] = self._posterior(source, system)
        law, warned = self._laws[key]
        if row.kind == "interval":
            return Outcome(ends=law.interval(summary, self.spec.tails), warned=warned)
        if not summary:
            return Outcome(self._mean(source, system, law), warned=warned)
        return Outcome(expit(law.mode() if summary == "mode" else law.quantile(0.5)), warned=warned)

    def _estimate(self, method: str, system: System) -> Outcome:
        setting = self.setting
        if method in ("mle", "spacings"):
            fitted = (
                self.fitted
                if method == "mle"
                else replace(setting, estimator=method).fit(self.data)
            )
            return Outcome(_sigmoid(fitted.odds(system)), status=fitted.solution.status)
        if method == "umvue":
            series = unbiased.float_series(setting.structure, setting.plans, system)
            counts = pivot.exact_counts(setting.structure, setting.plans)
            estimate = unbiased.from_effect(
                setting.structure, series, counts, self.fitted.effect(system)
            )
            return Outcome(estimate, status=self.fitted.solution.status, warned=_outside(estimate))
        if method == "lindley":
            found = self.update.lindley_at_mle(system, self.fitted.solution)
        elif method == "lindley_mode":
            found = self.update.lindley_at_mode(system)
        else:
            found = self.update.tierney_kadane(system)
        return Outcome(found.mean, warned=found.doubtful)

    def _interval(self, name: str, system: System, true_odds: float) -> Outcome:
        spec, fitted = self.spec, self.fitted
        method = methods.resolve(
            name.removesuffix("_expected"), fitted.structure, self.setting.plans, system
        )
        information = "expected" if name.endswith("_expected") else "observed"
        request = Request(system, spec.tails, information, spec.resamples, spec.inner_resamples)
        if is_only_tested(spec, method):
            bounds = profile.tested(fitted, request, true_odds, calibrate=method == "calibrated")
        else:
            bounds = methods.bounds_by(method, fitted, request)
        warned = np.greater(bounds.failed, 0) | bounds.cut_short
        if method in methods.CLIPPED:
            warned = _clipped(bounds[:2], spec.tails) + warned
        return Outcome(None, bounds[:2], fitted.solution.status, warned)

    def outcome(self, row: Row, system: System, true_odds: float) -> Outcome:
        if row.function:
            stop_if_cancelled()
            return self._own_methods[row](self.data)
        if _split(row.method)[0]:
            with np.errstate(all="ignore"):
                return self._bayes(row, system)
        if row.kind == "estimator":
            return self._estimate(row.method, system)
        return self._interval(row.method, system, true_odds)
