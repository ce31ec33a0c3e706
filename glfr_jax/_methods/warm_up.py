"""Compile an interval's code while the fit that it needs is still being compiled."""

import contextlib
import threading
from collections.abc import Sequence

import numpy as np

from glfr_jax._core.lanes import WORKER
from glfr_jax._core.settings import in_float64
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._estimation.fitting import as_one_lane, checked_samples
from glfr_jax._methods.method import Situation
from glfr_jax._methods.table import best_interval
from glfr_jax._model.model import Model
from glfr_jax._model.sides import observing
from glfr_jax._quantities.quantity import Question
from glfr_jax._samples.sample import Sample, Samples
from glfr_jax._search.maximum import Maximum


@in_float64
def _rehearse(model: Model, samples: Sequence[Sample], question: Question) -> None:
    experiment, data = as_one_lane(model, samples)
    params = {name: np.ones(1) for name in model.parameters}
    stand_in = Maximum({**params}, np.zeros(1), np.zeros(1, np.int32))
    fit = BlockFit(experiment, data, stand_in, np.zeros((1, 2), np.uint32))
    quantity = question.under(experiment.structure)
    method = best_interval(Situation(experiment, quantity, lambda: data, single=fit))
    if method in ("r_star", "calibrated", "profile") and not quantity.is_settled:
        fit.constrained(quantity, np.zeros(1))


def warm_up(model: Model, strength: Samples, stress: Samples, question: Question) -> None:
    """The search under a constraint takes longest to compile. XLA does that on another core, once
    a thread has run it on stand-in estimates. Any error is left for the real fit to raise."""

    def run() -> None:
        with contextlib.suppress(Exception):
            seen = observing(model, strength, stress)
            _rehearse(seen, checked_samples(seen, strength, stress), question)

    threading.Thread(target=run, name=WORKER, daemon=True).start()
