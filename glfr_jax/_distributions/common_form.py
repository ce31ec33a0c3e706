"""One law stands for four standard forms, so that a comparison of them compiles once."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from glfr_jax._distributions.law import Law, Point
from glfr_jax._distributions.location_scale import LocationScale
from glfr_jax._distributions.standard import LARGEST, LOGISTIC, NORMAL, SMALLEST, Standard
from glfr_jax._parameters.parameter import Parameter
from glfr_jax._runtime.types import Params

_FORMS = (SMALLEST, NORMAL, LOGISTIC, LARGEST)
FORM = "form"


def _is_mirrored(p: Params) -> Array:
    """Say whether the form is the largest extreme value, the mirror image of the smallest."""
    return jnp.asarray(p[FORM] == _FORMS.index(LARGEST))


def _chosen(p: Params, formula: Callable[[Standard], Array]) -> Array:
    """Return the formula's value for the form that `p` names, or for its mirror image."""
    smallest, normal, logistic = map(formula, (SMALLEST, NORMAL, LOGISTIC))
    return jnp.where(p[FORM] == 1, normal, jnp.where(p[FORM] == 2, logistic, smallest))


def _swapped(p: Params, below: Array, above: Array) -> tuple[Array, Array]:
    """Return the two tails, which change places in a mirror image."""
    return jnp.where(_is_mirrored(p), above, below), jnp.where(_is_mirrored(p), below, above)


class _CommonForm(LocationScale):
    """A model fixes its `form`. The logistic law, which lies between the others, gives starts."""

    log_hazard = Law.log_hazard
    log_reversed_hazard = Law.log_reversed_hazard

    def __init__(self, name: str, *, positive: bool) -> None:
        super().__init__(name, LOGISTIC, positive=positive)
        self.parameters += (Parameter(FORM, "real"),)

    def _tails(self, p: Params, at: Point) -> tuple[Array, Array]:
        """Return log F and log S."""
        z = jnp.where(_is_mirrored(p), -1, 1) * self.z(p, at)
        below = _chosen(p, lambda form: form.log_cdf(z))
        above = _chosen(p, lambda form: form.log_survival(z))
        return _swapped(p, below, above)

    def log_pdf(self, p: Params, at: Point) -> Array:
        z = jnp.where(_is_mirrored(p), -1, 1) * self.z(p, at)
        return _chosen(p, lambda form: form.log_pdf(z)) + self.log_slope(p, at)

    def log_cdf(self, p: Params, at: Point) -> Array:
        return self._tails(p, at)[0]

    def log_survival(self, p: Params, at: Point) -> Array:
        return self._tails(p, at)[1]

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        tails = _swapped(p, log_cdf, log_survival)
        z = jnp.where(_is_mirrored(p), -1, 1) * _chosen(p, lambda form: form.quantile(*tails))
        value = p["mu"] + p["sigma"] * z
        return Point.at_log(value) if self.positive else Point.at(value)


_OF_X = _CommonForm("of x", positive=False)
_OF_LOG = _CommonForm("of log(x)", positive=True)


def in_common_form(law: Law) -> tuple[Law, int] | None:
    """Return the equivalent common law and the value of its `form`, or None if there is none."""
    if law.standard not in _FORMS:
        return None
    common = _OF_LOG if law.positive else _OF_X
    return common, _FORMS.index(law.standard)
