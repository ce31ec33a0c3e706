"""A sample's rows in panels of one width, so that one kernel serves every sample size."""

from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np

from glfr_jax._runtime.drivers import Driver, Host
from glfr_jax._runtime.types import Numbers
from glfr_jax._samples.likelihood import Likelihood
from glfr_jax._samples.padding import pad
from glfr_jax._samples.terms import Data, Terms

T = TypeVar("T")
_WIDTH, _WIDE = 32, 8192


def _width(likelihood: Likelihood, terms: Terms) -> int:
    """Return the number of rows in a panel."""
    rows = terms.exact.shape[-1]
    if not likelihood.traits.has_independent_rows:
        return rows
    # A jet with many coefficients costs more to copy to a narrow panel than that does to evaluate.
    return _WIDE if terms.columns and rows >= _WIDE else _WIDTH


def _split(terms: Terms, width: int) -> Terms:
    """Return the terms with the axes (lane, panel, row), padded to fill the last panel."""
    rows = terms.exact.shape[-1]
    if rows % width:
        rows += -rows % width
        weights = {kind: pad(weight, rows) for kind, weight in terms.weights.items()}
        others = terms.at, terms.start, terms.columns
        at, start, columns = jax.tree.map(lambda leaf: pad(leaf, rows, None), others)
        terms = Terms.of(at, weights, start)._replace(columns=columns)
    return jax.tree.map(lambda leaf: leaf.reshape(len(leaf), -1, width), terms)


def _without_padding(terms: Data) -> Data:
    """Return the terms without the panels at the end that hold only padding."""
    weights = [weight for each in terms for weight in each.weights.values()]
    count = np.flatnonzero(np.any([weight.any((0, 2)) for weight in weights], 0)).max() + 1
    return jax.tree.map(lambda leaf: leaf[:, :count], terms)


class Panels:
    """This runs a kernel over a sample, panel by panel. On the device, the sample is one panel.

    A kernel takes one argument that all lanes share, one that is the lane's own, and some rows of
    that lane's terms. The rows are of one sample, or of the two of a pair.
    """

    def __init__(self, driver: Driver, likelihood: Likelihood, *samples: Terms) -> None:
        self.driver, self.rows = driver, samples[0].exact.shape[-1]
        self.width = _width(likelihood, samples[0])
        self._cost_of_a_row = likelihood.traits.cost_of_a_row
        self.terms = tuple(terms._replace(observed=None) for terms in samples)
        if isinstance(driver, Host):
            self.terms = tuple(_split(terms, self.width) for terms in self.terms)
        is_wide = isinstance(driver, Host) and self.width == _WIDE and self.rows > _WIDE
        self.summed = _without_padding(self.terms) if is_wide else self.terms

    def _each(self, function: Callable[..., T], shared: object, own: object, terms: Data) -> T:
        lanes, count, width = terms[0].exact.shape
        if count > 1:
            own = jax.tree.map(lambda leaf: np.repeat(leaf, count, 0), own)
        terms = jax.tree.map(lambda leaf: leaf.reshape(-1, width), terms)
        cost = width * self._cost_of_a_row
        found = self.driver.kernel(function, 1, cost)(shared, own, *terms)
        return jax.tree.map(lambda leaf: leaf.reshape(lanes, count, *leaf.shape[1:]), found)

    def total(
        self, function: Callable[..., T], shared: object, own: object, which: Numbers | None = None
    ) -> T:
        """Return the result of a function that is a sum over the rows, for the lanes `which`."""
        terms = self.summed
        if which is not None:
            has_one_lane = self.terms[0].exact.shape[:-2] == (1,)
            if not (has_one_lane and which.shape == (1,)):
                terms = self.driver.take(terms, which)
        if not isinstance(self.driver, Host):
            return self.driver.kernel(function, 1)(shared, own, *terms)
        return jax.tree.map(lambda leaf: leaf.sum(1), self._each(function, shared, own, terms))

    def by_row(self, function: Callable[..., T], shared: object, own: object) -> T:
        """Return the results of a function that has one for each row."""
        if not isinstance(self.driver, Host):
            return self.driver.kernel(function, 1)(shared, own, *self.terms)
        found = self._each(function, shared, own, self.terms)
        return jax.tree.map(lambda leaf: leaf.reshape(len(leaf), -1)[:, : self.rows], found)
