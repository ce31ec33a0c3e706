"""Units that differ, carried to the covariates of one by their residuals."""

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


@compiled
def _carried(law: Law, own: Params, p: Params, at: Point) -> Point:
    tails = (jnp.maximum(tail(own, at), -700) for tail in (law.log_cdf, law.log_survival))
    return law.invert(p, *tails)


def adjusted_terms(
    fit: BlockFit, number: int, columns: Mapping[str, HostArray] | None = None
) -> Terms:
    """Each value is the one with the same F, for the unit that questions are about. Where no
    covariates were given, that has the mean of every column. `columns` give each row its own."""
    variable, terms = fit.structure.sampled[number], take(fit.data[number], 0)
    if not variable.covariates:
        return terms
    p = cast(Params, take(variable.local(fit.params), 0))
    there = {**p, **{n: np.resize(each, len(terms.exact)) for n, each in (columns or {}).items()}}
    given = variable.law, terms.local(p), there
    start = terms.start and to_host(_carried(*given, terms.start))
    return terms._replace(at=to_host(_carried(*given, terms.at)), start=start)
