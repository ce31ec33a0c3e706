"""This module moves units that differ to the conditions of one unit, by their residuals."""

from collections.abc import Mapping
from typing import cast

import jax.numpy as jnp
import numpy as np

from glfr_jax._distributions.law import Law, Point
from glfr_jax._estimation.block_fit import BlockFit
from glfr_jax._runtime.compilation import compiled
from glfr_jax._runtime.lanes import take, to_host
from glfr_jax._runtime.types import HostArray, Params
from glfr_jax._samples.terms import Terms

_SMALLEST_LOG = -700  # a tail below this would underflow


@compiled
def _carried(law: Law, own: Params, there: Params, at: Point) -> Point:
    """Return the point that has the same tails under `there` as `at` has under `own`."""
    tails = (jnp.maximum(tail(own, at), _SMALLEST_LOG) for tail in (law.log_cdf, law.log_survival))
    return law.invert(there, *tails)


def adjusted_terms(
    fit: BlockFit, number: int, columns: Mapping[str, HostArray] | None = None
) -> Terms:
    """Return one sample, with each value moved to the unit that questions are about.

    A value keeps its F. With `columns`, each row is moved to conditions of its own instead.
    """
    variable, terms = fit.structure.sampled[number], take(fit.data[number], 0)
    if not variable.conditionals:
        return terms
    p = cast(Params, take(variable.local(fit.params), 0))
    own = {name: np.resize(each, len(terms.exact)) for name, each in (columns or {}).items()}
    given = variable.likelihood.law, terms.local(p), {**p, **variable.conditions, **own}
    start = None if terms.start is None else to_host(_carried(*given, terms.start))
    return terms._replace(at=to_host(_carried(*given, terms.at)), start=start)
