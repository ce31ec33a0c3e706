"""A `BlockFit` holds the fits of some lanes, and computes what intervals need from them.

Single fits, batches, bootstraps and simulation studies all go through here. They differ in their
experiment's driver.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from glfr_jax._estimation import information
from glfr_jax._estimation.experiment import BlockData, Experiment, Resamples, child_ids, seed_words
from glfr_jax._estimation.information import Curvature, DeltaMethod
from glfr_jax._estimation.objectives import OBJECTIVES
from glfr_jax._model.editing import changed
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.structure import Structure, renamed
from glfr_jax._quantities.evaluation import Effect, effect_and_gradient
from glfr_jax._quantities.quantity import Quantity
from glfr_jax._quantities.scales import REAL
from glfr_jax._runtime import lanes
from glfr_jax._runtime.compilation import kernel
from glfr_jax._runtime.drivers import MANY, ONE, Driver
from glfr_jax._runtime.lanes import take, to_host
from glfr_jax._runtime.once import once
from glfr_jax._runtime.types import LaneParams, Lanes, Numbers
from glfr_jax._samples.expected import expected_rows
from glfr_jax._search import maximum
from glfr_jax._search.constrained import Constrained, Effort, climb, search_constrained
from glfr_jax._search.maximum import Maximum, Search, Status
from glfr_jax._search.starts import has_one_peak
from glfr_jax._search.tuning import STARTS

THOROUGH, FOLLOWING = Effort(26, 1e-9), Effort(1, 1e-9)
PERSISTENT = Effort(STARTS.most + 1, 1e-9, few_lanes=True, scatters=True)
FIRST_LOOK, FOR_A_RESAMPLE = Effort(1, 1e-2), Effort(5, 1e-2, few_lanes=True)
_LARGEST_MISS = 0.05
_INFORMATION_DRAWS = 2048


def maximize_block(
    driver: Driver,
    model: BaseModel,
    data: BlockData,
    searcher: Search = maximum.search,
    *hints: LaneParams,
) -> Maximum:
    """Return the model's maximum in each lane. The `hints` are passed on to the `searcher`."""
    return maximum.maximize(driver, structure_of(model), dict(model.fixed), data, searcher, *hints)


@dataclass(frozen=True, eq=False)
class BlockFit:
    """This is one block (or one lane) of data, with its estimates."""

    experiment: Experiment
    data: BlockData
    maximum: Maximum
    ids: Lanes
    """Each lane has two ids, from which its resamples take their random numbers."""
    unfailed: tuple[str, ...] = ()
    """These variables of a single fit have no failure. Their parameters are 50% bounds."""
    in_a_limit: Lanes | bool = False
    """This marks the lanes whose parameters only lie on the way to their supremum."""

    @classmethod
    def of(cls, experiment: Experiment, data: BlockData, ids: Lanes | None = None) -> "BlockFit":
        """Fit every lane of the data by the experiment's estimator."""
        ids = np.zeros((lanes.count(data), 2), np.uint32) if ids is None else ids
        searcher = OBJECTIVES[experiment.estimator].search or maximum.search
        found = maximize_block(
            experiment.driver, experiment.model, experiment.objective(data), searcher
        )
        return cls(experiment, data, found, ids)

    @property
    def driver(self) -> Driver:
        return self.experiment.driver

    @property
    def structure(self) -> Structure:
        return self.experiment.structure

    @property
    def params(self) -> LaneParams:
        return self.maximum.params

    @property
    def ok(self) -> Lanes:
        return np.asarray(self.maximum.status) == Status.OK

    def seeded(self, seed: int) -> "BlockFit":
        return replace(self, experiment=replace(self.experiment, seed=seed_words(seed)))

    def at(self, conditions: Mapping[str, float | str]) -> "BlockFit":
        """Return the same fit, with its questions put for a unit under these conditions."""
        model = self.experiment.model.at(**conditions)
        return replace(self, experiment=replace(self.experiment, model=model))

    def before_resampling(self) -> "BlockFit":
        """Return the same fit, set to search with the kernels that its resamples will need."""
        if not self.driver.alone:
            return self
        return replace(self, experiment=replace(self.experiment, driver=ONE))

    def by(self, estimator: str) -> "BlockFit":
        """Return the fit of the same data by this estimator."""
        if self.experiment.estimator == estimator:
            return self
        return BlockFit.of(replace(self.experiment, estimator=estimator), self.data, self.ids)

    def refit(self, resamples: Resamples) -> "BlockFit":
        """Fit the resamples. If the family has limits or the data are truncated, a limit counts.

        Resamples whose likelihood is highest in a limit are common there, so leaving them out would
        bias the rest.
        """
        experiment, data, ids = self.experiment.of_resamples, resamples.data, resamples.ids
        is_truncated = any(plan._form == "truncated values" for plan in experiment.plans)
        has_limits = is_truncated or any(law.has_limits for law in self.structure.laws)
        if not has_limits or OBJECTIVES[experiment.estimator].search:
            return BlockFit.of(experiment, data, ids)
        given = experiment.model, experiment.objective(data), maximum.search_supremum
        found = to_host(maximize_block(experiment.driver, *given, resamples.params))
        return BlockFit(experiment, data, _with_limits(found), ids)

    def refit_to_limits(self, resamples: Resamples) -> "BlockFit":
        """Fit the resamples, and climb towards the supremum in those that have no maximum.

        A resample with no failure, or with only counts, may have no maximum. Its likelihood is
        bounded, though, and leaving it out would make a bound too bold.
        """
        again = self.refit(resamples)
        if all(plan._fixed_events for plan in self.experiment.plans):
            return again
        data = to_host(again.data)
        is_bounded = np.any([~terms.exact.any(-1) for terms in data], 0)
        is_unfailed = np.any([~terms.failures().any(-1) for terms in data], 0)
        index = np.flatnonzero(is_unfailed | (is_bounded & ~again.ok))
        if not index.size:
            return again
        model = self.structure, dict(self.experiment.model.fixed)
        found = MANY.run(climb, *model, *take((again.objective, resamples.params), index))
        in_a_limit = np.isin(np.arange(len(is_bounded)), index)
        return replace(again, maximum=lanes.put(again.maximum, index, found), in_a_limit=in_a_limit)

    def only(self, index: Lanes) -> "BlockFit":
        """Return the fits of these lanes. The host drives them, since it takes any number."""
        if self.driver.alone:
            return self
        return BlockFit(
            replace(self.experiment, driver=MANY), *take((self.data, self.maximum, self.ids), index)
        )

    @once
    def objective(self) -> BlockData:
        return self.experiment.objective(self.data)

    @once
    def _effects(self) -> dict[Effect, Lanes]:
        return {}

    @once
    def _sound_params(self) -> LaneParams:
        """Return the estimates, with NaN where the search failed.

        A failed search may have ended where an integral is slow.
        """
        return {name: np.where(self.ok, values, np.nan) for name, values in self.params.items()}

    def effects(self, quantity: Quantity) -> Lanes:
        if (effect := quantity.formula.effect) not in self._effects:
            params = self._sound_params if effect.is_costly else self.params
            self._effects[effect] = np.asarray(quantity.effects(params, self.driver))
        return self._effects[effect]

    def values(self, quantity: Quantity) -> Lanes:
        return np.asarray(quantity.value_of(self.effects(quantity)))

    def value_and_gradient(self, quantity: Quantity) -> tuple[Lanes, Lanes]:
        """Return the quantity's value, and its gradient by relative changes of the parameters."""
        effect, gradient = quantity.by_quickest_rule(
            effect_and_gradient, self._sound_params, self.driver
        )
        value, slope = to_host(quantity.value_and_slope(quantity.unfloored(effect)))
        return np.asarray(value), np.asarray(gradient) * np.asarray(slope)[:, None]

    def curvature_at(self, params: LaneParams) -> Curvature:
        return to_host(
            self.driver.run(information.curvature, self.structure, params, self.objective)
        )

    @once
    def curvature(self) -> Curvature:
        found = self.curvature_at(self.params)
        if self.unfailed or not OBJECTIVES[self.experiment.estimator].has_information:
            return found._replace(covariance=np.full_like(found.covariance, np.nan))
        return found

    def expected_information(self) -> Numbers:
        """Return the expected information, by quadrature.

        Where a plan depends on the clock, it is a mean over simulated samples instead.
        """
        params, rows = to_host(self.params), tuple(map(expected_rows, self.experiment.plans))
        if None not in rows:
            return kernel(information.expected_information, 2)(self.structure, rows, params)

        def observed(new: Resamples) -> Numbers:
            driver = self.experiment.of_resamples.driver
            return driver.run(
                information.curvature, self.structure, new.params, new.data
            ).information

        ids = child_ids(self.ids, _INFORMATION_DRAWS)
        return self.experiment.resample(params, ids, observed).mean(1)

    def delta_method(self, quantity: Quantity, kind: str = "observed") -> DeltaMethod:
        """Return the quantity's standard error, from the observed or the expected information."""
        if kind == "observed":
            covariance = self.curvature.covariance
        else:
            given = to_host((self.params, self.expected_information()))
            covariance = information.relative_covariance(self.structure, *given)
        value, gradient = self.value_and_gradient(quantity)
        covariance = np.asarray(covariance)
        with np.errstate(all="ignore"):
            gradient = np.where(np.diagonal(covariance, 0, 1, 2) == 0, 0, gradient)  # on an edge
            direction = np.einsum("lij,lj->li", covariance, gradient)
            variance = np.einsum("li,li->l", direction, gradient)
        return DeltaMethod(value, np.sqrt(np.maximum(variance, 0)), direction)

    def has_one_search(self, quantity: Quantity) -> bool:
        """Say whether the constrained maximum comes from a scan, whatever the effort."""
        return bool(quantity.ratio) and maximum.can_tie(self.structure)

    def can_follow(self, quantity: Quantity) -> bool:
        """Say whether it saves work to follow one constrained maximum from value to value."""
        has_starts = not has_one_peak(self.structure) and not self.has_one_search(quantity)
        return self.driver.alone and has_starts and not quantity.pins

    def constrained(
        self,
        quantity: Quantity,
        target: Lanes,
        effort: Effort = THOROUGH,
        near: LaneParams | None = None,
    ) -> Maximum:
        """Return the highest likelihood at which the quantity's effect equals `target`.

        Unless the status is OK, the true maximum may be higher. The search starts at the estimate,
        and at `near`.

        A rough integral steers the search. To first order, Lagrange's multiplier turns its error
        into likelihood.
        """
        if self.has_one_search(quantity):
            fixed = dict(self.experiment.model.fixed)
            given = self.structure, fixed, self.objective, target
            return _with_limits(to_host(self.driver.run(maximum.search, *given)))
        if quantity.pins and self.driver.alone and not effort.scatters:
            return self._pinned(quantity, target)
        steered = self._steered(quantity, target, effort, near)
        if not quantity.formula.effect.is_costly:
            return steered.maximum
        found, miss = self._corrected(quantity, target, steered)
        # Where a density is nearly a step, the rough integral is off by more. The search is then
        # repeated, with its target shifted by the amount that it missed.
        index = np.flatnonzero(np.isinf(found.log_likelihood) & (np.abs(miss) < 1))
        if index.size:
            fit = self.only(index)
            target, miss, near = take((target, miss, found.params), index)
            steered = fit._steered(quantity, target - miss, Effort(1, effort.tolerance), near)
            found = lanes.put(found, index, fit._corrected(quantity, target, steered)[0])
        return found

    @np.errstate(invalid="ignore")
    def _corrected(
        self, quantity: Quantity, target: Lanes, steered: Constrained
    ) -> tuple[Maximum, Lanes]:
        """Return the corrected maximum, and how far the accurate effect misses the target.

        If the miss is large, the correction cannot be trusted, and the height is -inf.
        """
        found, multiplier = steered
        reached = np.isfinite(found.log_likelihood) & self.ok
        params = lanes.pick(reached, found.params, self._sound_params)
        miss = np.where(reached, quantity.effects(params, self.driver) - target, np.nan)
        is_near = np.abs(miss) < _LARGEST_MISS * np.maximum(np.abs(target) / 10, 1)
        height = np.where(is_near, found.log_likelihood - multiplier * miss, -np.inf)
        return found._replace(log_likelihood=height), miss

    def steering(self, quantity: Quantity) -> Effect:
        """Return the rough version of the effect, which steers a constrained search.

        With edges the search serves resamples. Elsewhere r* needs more digits, so it has more
        nodes.
        """
        return quantity.formula.effect.with_nodes(48 if self.structure.with_edge else 96)

    def _steered(
        self, quantity: Quantity, target: Lanes, effort: Effort, near: LaneParams | None
    ) -> Constrained:
        """Return the constrained maximum under the rough effect, with its Lagrange multiplier."""
        starts, effect = [self.params], self.steering(quantity)
        if near and effort.starts == 1:
            starts = [near]
        elif near and (self.driver.alone or effort.scatters):
            starts.append(near)
        may_peak_anywhere = self.structure.with_edge or self.structure.has_many_peaks
        if effort == THOROUGH and self.driver.alone and may_peak_anywhere:
            effort = replace(effort, starts=STARTS.most + 1)
        if effort.scatters or not (self.structure.is_regular and effect.is_smooth):
            effect = effect.equivalent()
        model = self.structure, dict(self.experiment.model.fixed), effect
        given = effort, self.objective, list(map(dict, starts)), self.maximum.log_likelihood, target
        return to_host(self.driver.run(search_constrained, *model, *given))

    def _pinned(self, quantity: Quantity, target: Lanes) -> Maximum:
        """Return the constrained maximum by the ordinary search, with one parameter fixed."""
        working = np.asarray(quantity.value_of(target))
        working = working if quantity.scale == REAL else working.clip(-300, 300)
        value = quantity.scale.natural(working).item()
        model = changed(self.experiment.model, fixed={str(quantity.pins): value})
        found = to_host(maximize_block(self.driver, model, self.objective, maximum.search_supremum))
        params = renamed(found.params, structure_of(model), self.structure)
        return _with_limits(found._replace(params=params))


def _with_limits(found: Maximum) -> Maximum:
    """Return the same maxima, with the status OK for a limit of finite height."""
    _, height, status = found
    is_limit = (status == Status.NO_FINITE_MAXIMUM) & np.isfinite(height)
    return found._replace(status=status * ~is_limit)  # Status.OK is 0
