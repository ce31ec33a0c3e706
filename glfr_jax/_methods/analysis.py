"""An `Analysis` holds one block of data, and the work on it that several methods share."""

from dataclasses import dataclass, field

import jax
import numpy as np

from glfr_jax._bayes import tail
from glfr_jax._bayes.nuts import Chains, Sampler
from glfr_jax._bayes.prior import Prior
from glfr_jax._bayes.quantity_laws import DrawnLaw, GammaRatioLaw, QuantityLaw
from glfr_jax._bayes.spaces import DensitySpace, GammaSpace, Space
from glfr_jax._bayes.update import Updated, gamma_draws
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.experiment import BlockData, Experiment
from glfr_jax._quantities.quantity import Quantity, values_of_draws
from glfr_jax._quantities.scales import PROBABILITY
from glfr_jax._runtime.lanes import take, to_host
from glfr_jax._runtime.once import once
from glfr_jax._runtime.types import Lanes


@dataclass(frozen=True, eq=False)
class Analysis:
    """This computes a block's fit and posteriors when they are first needed, and keeps them.

    A posterior's `source` is "nuts", "conjugate" or "empirical_bayes".
    """

    experiment: Experiment
    data: BlockData
    ids: Lanes
    prior: Prior
    sampler: Sampler
    wanted: Lanes
    """This marks the lanes that are more than padding."""
    _laws: dict[tuple[str, Quantity], QuantityLaw] = field(default_factory=dict)

    @once
    def fit(self) -> BlockFit:
        return BlockFit.of(self.experiment, self.data, self.ids)

    @once
    def update(self) -> Updated:
        return Updated(self.experiment, self.prior, self.data)

    @once
    def chains(self) -> Chains:
        return to_host(self.update.chains(self.sampler, self.ids))

    def _rng(self, lane: int) -> np.random.Generator:
        return np.random.default_rng([*self.experiment.seed, self.ids[lane, 0]])

    def _new_law(self, source: str, quantity: Quantity) -> QuantityLaw:
        if source == "nuts":
            values = values_of_draws(quantity, self.chains.params).reshape(len(self.ids), -1)
            has_nan = np.isnan(values).any(-1, keepdims=True)
            return DrawnLaw(quantity.scale, np.where(has_nan, np.nan, values))
        gammas = to_host(self.update.gammas(plug_in=source == "empirical_bayes"))
        if quantity.ratio:
            return GammaRatioLaw(quantity, gammas)
        count = self.sampler.chains * self.sampler.draws
        draws = [
            gamma_draws(quantity.structure, take(gammas, lane), self._rng(lane), count)
            for lane in range(len(self.ids))
        ]
        stacked = jax.tree.map(lambda *rows: np.stack(rows), *draws)
        return DrawnLaw(quantity.scale, values_of_draws(quantity, stacked))

    def law(self, source: str, quantity: Quantity) -> QuantityLaw:
        if (source, quantity) not in self._laws:
            self._laws[source, quantity] = self._new_law(source, quantity)
        return self._laws[source, quantity]

    def _space(self, source: str, lane: int) -> Space:
        if source == "nuts":
            return DensitySpace(self.update, lane, take(self.chains.params, lane))
        gammas = self.update.gammas(plug_in=source == "empirical_bayes")
        return GammaSpace(self.experiment.structure, take(gammas, lane))

    def mean(self, source: str, quantity: Quantity) -> Lanes:
        """Return the posterior mean. Where a probability's tail is small, it is sampled anew."""
        law, natural = self.law(source, quantity), quantity.scale.natural
        mean = law.expect(natural)
        if not isinstance(law, DrawnLaw) or quantity.is_settled or quantity.scale != PROBABILITY:
            return mean
        for lane in np.flatnonzero(tail.is_small(law.values) & self.wanted).tolist():
            odds, weights = self._space(source, lane).sample_tail(quantity, self._rng(lane), 128)
            small = weights @ natural(odds if mean[lane] < 0.5 else -odds)
            mean[lane] = small if mean[lane] < 0.5 else 1 - small
        return mean
