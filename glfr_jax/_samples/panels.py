"""A sample's rows in panels of one width, so that one kernel serves every sample size."""

from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np

from glfr_jax._core.drivers import Driver, Host
from glfr_jax._core.types import Numbers
from glfr_jax._samples.padding import pad
from glfr_jax._samples.terms import Terms

T = TypeVar("T")
_WIDTH = 32


def _split(terms: Terms) -> Terms:
    rows = terms.exact.shape[-1]
    if rows % _WIDTH:
        rows += -rows % _WIDTH
        weights = {kind: pad(weight, rows) for kind, weight in terms.weights.items()}
        at, start = jax.tree.map(lambda leaf: pad(leaf, rows, None), (terms.at, terms.start))
        terms = Terms.of(at, weights, start)
    return jax.tree.map(lambda leaf: leaf.reshape(len(leaf), -1, _WIDTH), terms)


class Panels:
    """Its kernels take one shared argument, a lane's own, and some of that lane's terms. On the
    device a panel is the whole sample."""

    def __init__(self, driver: Driver, terms: Terms) -> None:
        self.driver, self.rows, terms = driver, terms.exact.shape[-1], terms._replace(observed=None)
        self.terms = _split(terms) if isinstance(driver, Host) else terms

    def _each(self, function: Callable[..., T], shared: object, own: object, terms: Terms) -> T:
        lanes, count, _ = terms.exact.shape
        own = jax.tree.map(lambda leaf: np.repeat(leaf, count, 0), own) if count > 1 else own
        terms = jax.tree.map(lambda leaf: leaf.reshape(-1, _WIDTH), terms)
        found = self.driver.kernel(function, 1, _WIDTH)(shared, own, terms)
        return jax.tree.map(lambda leaf: leaf.reshape(lanes, count, *leaf.shape[1:]), found)

    def total(
        self, function: Callable[..., T], shared: object, own: object, which: Numbers | None = None
    ) -> T:
        """For a function that is a sum over the rows."""
        terms = self.terms if which is None else self.driver.take(self.terms, which)
        if not isinstance(self.driver, Host):
            return self.driver.kernel(function, 1)(shared, own, terms)
        return jax.tree.map(lambda leaf: leaf.sum(1), self._each(function, shared, own, terms))

    def by_row(self, function: Callable[..., T], shared: object, own: object) -> T:
        """For a function with a result for each row."""
        if not isinstance(self.driver, Host):
            return self.driver.kernel(function, 1)(shared, own, self.terms)
        found = self._each(function, shared, own, self.terms)
        return jax.tree.map(lambda leaf: leaf.reshape(len(leaf), -1)[:, : self.rows], found)
