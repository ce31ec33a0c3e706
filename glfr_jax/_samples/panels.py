"""A sample's rows in panels of one width, so that one kernel serves every sample size."""

from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np

from glfr_jax._distributions.predictors import BATCH
from glfr_jax._runtime.drivers import Driver, Host
from glfr_jax._runtime.types import Numbers
from glfr_jax._samples.padding import pad
from glfr_jax._samples.terms import Data, Terms

T = TypeVar("T")
_WIDTH, _WIDE = 32, 8192
_NODES = 32  # about as many times over, a batch effect evaluates each row


def _width(terms: Terms) -> int:
    """The units of a batch must stay together. A jet with many coefficients costs more to copy to
    a narrow panel than that does to evaluate."""
    rows, columns = terms.exact.shape[-1], terms.columns or {}
    if BATCH in columns:
        return rows
    return _WIDE if columns and rows >= _WIDE else _WIDTH


def _split(terms: Terms, width: int) -> Terms:
    rows = terms.exact.shape[-1]
    if rows % width:
        rows += -rows % width
        weights = {kind: pad(weight, rows) for kind, weight in terms.weights.items()}
        others = terms.at, terms.start, terms.columns
        at, start, columns = jax.tree.map(lambda leaf: pad(leaf, rows, None), others)
        terms = Terms.of(at, weights, start)._replace(columns=columns)
    return jax.tree.map(lambda leaf: leaf.reshape(len(leaf), -1, width), terms)


def _without_padding(terms: Data) -> Data:
    """But for what fills up the last wide panel."""
    weights = [weight for each in terms for weight in each.weights.values()]
    count = np.flatnonzero(np.any([weight.any((0, 2)) for weight in weights], 0)).max() + 1
    return jax.tree.map(lambda leaf: leaf[:, :count], terms)


class Panels:
    """Its kernels take one shared argument, a lane's own, and some rows of that lane's terms: of
    one sample, or of the two of a pair. On the device a panel is the whole sample."""

    def __init__(self, driver: Driver, *samples: Terms) -> None:
        self.driver, self.rows, self.width = driver, samples[0].exact.shape[-1], _width(samples[0])
        self.terms = tuple(terms._replace(observed=None) for terms in samples)
        if isinstance(driver, Host):
            self.terms = tuple(_split(terms, self.width) for terms in self.terms)
        is_wide = isinstance(driver, Host) and self.width == _WIDE < self.rows
        self.summed = _without_padding(self.terms) if is_wide else self.terms

    def _each(self, function: Callable[..., T], shared: object, own: object, terms: Data) -> T:
        lanes, count, width = terms[0].exact.shape
        own = jax.tree.map(lambda leaf: np.repeat(leaf, count, 0), own) if count > 1 else own
        terms = jax.tree.map(lambda leaf: leaf.reshape(-1, width), terms)
        cost = width * (_NODES if BATCH in (terms[0].columns or {}) else 1)
        found = self.driver.kernel(function, 1, cost)(shared, own, *terms)
        return jax.tree.map(lambda leaf: leaf.reshape(lanes, count, *leaf.shape[1:]), found)

    def total(
        self, function: Callable[..., T], shared: object, own: object, which: Numbers | None = None
    ) -> T:
        """For a function that is a sum over the rows."""
        is_whole = which is None or self.terms[0].exact.shape[:-2] == (1,) == which.shape
        terms = self.summed if which is None or is_whole else self.driver.take(self.summed, which)
        if not isinstance(self.driver, Host):
            return self.driver.kernel(function, 1)(shared, own, *terms)
        return jax.tree.map(lambda leaf: leaf.sum(1), self._each(function, shared, own, terms))

    def by_row(self, function: Callable[..., T], shared: object, own: object) -> T:
        """For a function with a result for each row."""
        if not isinstance(self.driver, Host):
            return self.driver.kernel(function, 1)(shared, own, *self.terms)
        found = self._each(function, shared, own, self.terms)
        return jax.tree.map(lambda leaf: leaf.reshape(len(leaf), -1)[:, : self.rows], found)
